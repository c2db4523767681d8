"""The engine beside a plain loop over slots: no SimPy, no batches, and the paper's own formulas."""

import math
from dataclasses import replace

import numpy as np
import pytest
import torch

from redris.sim import (
    Config,
    Control,
    Geometric,
    Log,
    Nr,
    Periodic,
    Precoder,
    RandomDirection,
    Rate,
    Streams,
    System,
    simulate,
)
from redris.sim.phy.error_models import modelled_estimate
from redris.sim.world.base import links_at
from redris.solvers import Problem, RedrisPartial, Reflective

SLOT_NS = 500_000


def scattering(scheme, setting):
    loss = 10 ** (-scheme.insertion_loss_db / 20)
    if scheme.surface == "reflective":
        return loss * np.diag(np.exp(1j * setting))
    side = math.isqrt(len(setting))
    dft = np.exp(-2j * np.pi * np.outer(range(side), range(side)) / side) / np.sqrt(side)
    Y = np.array([[float(mate == port) for port in range(side**2)] for mate in setting])
    return loss * np.kron(dft, dft) @ Y @ np.kron(dft, dft)


def effective(links, scheme, setting):
    """[F, M, N], also in a flat band."""
    H = links.H_su.conj().mT @ scattering(scheme, setting) @ links.H_bs + links.H_bu.conj().mT
    return H.reshape(-1, *H.shape[-2:])


def transceivers(band, system):
    return [transceiver(H, system) for H in band]


def band_sinrs(bands, in_use, config):
    """[S, M], for the subbands at each instant."""
    pairs = (each for band in bands for each in zip(band, in_use, strict=True))
    return np.array([user_sinrs(H, *pair, config) for H, pair in pairs])


def sum_rate(sinrs, config):
    return np.clip(np.log2(1 + sinrs), 0, config.rate.cap_bps_hz).sum(1).mean()


def transceiver(H, system):
    """Eq. 18, or eq. 30 across cells."""
    users, antennas = H.shape
    power, noise = system.tx_power_w, system.noise_w
    if system.multi_cell:
        v = np.sqrt(power) * H
        return np.sqrt(power) * np.eye(users), np.diag(v).conj() / ((abs(v) ** 2).sum(1) + noise)
    W = np.linalg.solve(H.conj().T @ H + users * noise / power * np.eye(antennas), H.conj().T)
    alpha = np.linalg.norm(W) / np.sqrt(power)
    return W / alpha, np.full(users, alpha)


def user_sinrs(H, F, alpha, config):
    gains, noise = H @ F, config.system.noise_w
    if config.rate.definition == "mmse":
        mse = (abs(alpha[:, None] * gains - np.eye(len(H))) ** 2).sum(1) + abs(alpha) ** 2 * noise
        return 1 / mse - 1
    signal = abs(np.diag(gains)) ** 2
    return signal / ((abs(gains) ** 2).sum(1) - signal + noise)


def solve(config, world, streams, slot, symbols, start):
    system, scheme = config.system, config.scheme
    end_ns = slot * SLOT_NS + symbols * SLOT_NS // 14
    middle_ns = (slot * SLOT_NS + end_ns) // 2
    rng = streams.generator("acquisition", middle_ns)
    links = links_at(world, middle_ns / 1e9)
    seen = modelled_estimate(config.csi, links, system, rng, amplitude=1, calibrated=True)
    problem = Problem(
        **{key: torch.tensor(getattr(seen, key))[None] for key in ("H_bs", "H_su", "H_bu")},
        tx_power_w=system.tx_power_w,
        multi_cell=system.multi_cell,
        seeds=(int(streams.generator("solver", end_ns).integers(2**31)),),
    )
    setting = scheme.solve(problem, start).setting[0].numpy()
    H = effective(seen, scheme, setting)
    return setting, transceivers(H, system), math.ceil(end_ns / SLOT_NS) + 2


def reference(config, replica, plain_loop, plain_nr):
    """Yield each slot's gross rate, net rate and rate under an exact precoder."""
    system, streams = config.system, Streams(config.seed, replica)
    world = config.channel.start(system, config.mobility, streams)
    noise = streams.generator("sounding noise")
    reflective, arrives = config.scheme.surface == "reflective", config.control.loss == 0
    setting = np.zeros(system.ports) if reflective else np.full(system.ports, -1)
    in_use = [(np.zeros((system.antennas, system.users)), np.zeros(system.users))] * system.subbands
    pending, pilots_left, start, due = {}, 0, None, False
    scale, precoder = np.sqrt(system.tx_power_w / system.noise_w), config.precoder
    learns = precoder.predict or precoder.period_slots == "adaptive"
    loop = plain_loop(precoder, system.tx_power_w / (10**-0.7 * 12))
    coded = isinstance(config.link, Nr)
    links = [plain_nr(config.link, system, config.rate, streams) for _ in range(2 * coded)]
    for slot in range(round(config.duration_s * 2000)):
        if slot % round(config.policy.period_ms * 2) == 0:
            pilots_left = 16  # 2 x 2 paths x log2(16 ports)
            new_setting, new_precoder, first_fragment = solve(
                config, world, streams, slot, 16, start
            )
            start = torch.tensor(new_setting)[None] if arrives else None
            switch = first_fragment + 1 + 1
        busy = min(14, pilots_left)
        pilots_left -= busy
        busy += slot == first_fragment
        if slot == switch:
            busy += 2  # the guard and the acknowledgement
            setting, in_use, pending = new_setting if arrives else setting, new_precoder, {}

        samples = config.rate.samples_per_slot
        H, *aged = (
            effective(links_at(world, (slot + share) * SLOT_NS / 1e9), config.scheme, setting)
            for share in [0, *((np.arange(samples) + 0.5) / samples if samples > 1 else [])]
        )
        parts = noise.standard_normal((*H.swapaxes(0, 1).shape, 2), np.float32).swapaxes(0, 1)
        error = parts @ np.array([1, 1j]) / np.sqrt(2)
        heard = H + np.sqrt(system.noise_w / (10**-0.7 * 12)) * error
        if learns:
            who, switches = np.arange(system.users), slot == switch
            sounded, believed = loop.step(
                slot, busy < 14, np.hstack(heard) * scale, who, switches, given=True
            )
            busy += sounded
            if believed is not None:
                in_use = transceivers(np.hsplit(believed / scale, system.subbands), system)
        else:
            due = due or slot % precoder.period_slots == 0
            if due and busy < 14:
                busy, due = busy + 1, False
                pending[slot + precoder.delay_slots] = transceivers(heard, system)
        in_use = transceivers(H, system) if system.multi_cell else pending.pop(slot, in_use)
        sinrs = band_sinrs(aged or [H], in_use, config)
        gross, net = sum_rate(sinrs, config) * np.array([1, (14 - busy) / 14])
        if coded:
            gross, net = (
                link.step(slot, sinrs, symbols, range(system.users)).sum()
                for link, symbols in zip(links, (14, 14 - busy), strict=True)
            )
        yield gross, net, sum_rate(band_sinrs([H], transceivers(H, system), config), config)


WALKING = {"mobility": RandomDirection(speed_mps=1), "duration_s": 0.06, "replicas": 1}
BAND = {"system": System(users=3, ports=16, bs_antennas=8, tx_power_dbm=40, subbands=3)}
BRIEF = {"duration_s": 0.02, "replicas": 1}
CELLS = System(users=3, ports=16, multi_cell=True, tx_power_dbm=40)
CASES = {
    "default": {},
    "reflective": {"scheme": Reflective(insertion_loss_db=3)},
    "slow precoder": {"precoder": Precoder(period_slots=3, delay_slots=4)},
    "always deferred": {"precoder": Precoder(period_slots=16)},
    "instant precoder": {"precoder": Precoder(period_slots=2, delay_slots=0)},
    "predicted": {"precoder": Precoder(period_slots=2, delay_slots=2, predict=True)},
    "adaptive": {"precoder": Precoder(period_slots="adaptive"), **WALKING},
    "both": {"precoder": Precoder(period_slots="adaptive", predict=True), **WALKING},
    "mmse rate": {"rate": Rate(window_ms=0.5, definition="mmse", cap_bps_hz=4)},
    "lost messages": {"control": Control(loss=1, max_retries=0)},
    "multi-cell": {"system": CELLS},
    "band": BAND,
    "predicted band": {"precoder": Precoder(predict=True), **BAND, "replicas": 1},
    "rich band": {"channel": Geometric(bs_paths=20), **BAND, "replicas": 1},
    "ageing in a slot": {"rate": Rate(window_ms=0.5, samples_per_slot=2), **BAND, "replicas": 1},
    "ageing cells": {
        "system": replace(CELLS, subbands=2),
        "rate": Rate(window_ms=0.5, samples_per_slot=3, definition="mmse"),
        "replicas": 1,
    },
    "nr": {"link": Nr(), "duration_s": 0.02},
    "nr in an ageing band": {
        "link": Nr(mcs_table=1, feedback_delay_slots=1, step_db=1),
        "rate": Rate(window_ms=0.5, samples_per_slot=2, cap_bps_hz=5),
        **BAND,
        **BRIEF,
    },
    "nr across cells": {"link": Nr(), "system": replace(CELLS, subbands=2), **BRIEF},
}


@pytest.mark.parametrize("case", CASES)
def test_every_slot_agrees(case, monkeypatch, plain_loop, plain_nr):
    # Odd, short chunks and steps put their edges everywhere in the protocol.
    monkeypatch.setattr("redris.sim.engine.lockstep._STEP_SLOTS", 17)
    monkeypatch.setattr("redris.sim.engine.downlink._CHUNK_ENTRIES", 500)
    keys = {
        "scheme": RedrisPartial(active_ports=6),
        "system": System(users=3, ports=16, bs_antennas=8, tx_power_dbm=40),
        "control": Control(loss=0),
        "rate": Rate(window_ms=0.5),
        "mobility": RandomDirection(speed_mps=10),
        "duration_s": 0.04,
        "replicas": 2,
    }
    config = Config(
        **keys | CASES[case],
        policy=Periodic(period_ms=8),
        warmup_s=0,
        precision="double",
        log=Log(progress=False),
    )
    series = simulate(config).timeseries
    for replica, rows in series.groupby("replica"):
        columns = ["gross_rate_bps_hz", "net_rate_bps_hz", "genie_precoder_rate_bps_hz"]
        expected = np.array(list(reference(config, replica, plain_loop, plain_nr)))
        assert expected[:, 1].mean() > 0.5
        np.testing.assert_allclose(rows[columns], expected, atol=1e-7)

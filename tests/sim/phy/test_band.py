"""The estimators over a band, on links that the tests write down."""

from dataclasses import replace

import numpy as np
import pytest

from redris.sim import LmmseCsi, PathsCsi, TrackerCsi
from redris.sim.phy.each_subband import EachSubband
from redris.solvers import RedrisSearch, Reflective

# Sixteen of the 64 ports are few enough to be kept by beam.
pytestmark = pytest.mark.parametrize(
    "scheme", [RedrisSearch(active_ports=16), Reflective()], ids=["redris", "reflective"]
)
F = 8
WINDOW_NS = F / 30e6 * 1e9
# Gain, u_y, u_z, Doppler shift in Hz and delay in ns. The last delay is beyond the window.
PATHS = [(1e-3, 0.31, -0.22, 25, 41), (6e-4j, -0.58, 0.13, -12, 187), (-4e-4, 0.05, -0.66, 4, 350)]


def power(x):
    return np.mean(abs(x) ** 2)


def error(estimate, true):
    return power(estimate.H_su.conj().mT - true)


def rays(b, clusters=4, each=15):
    """Clusters of rays with one delay and a spread of directions."""
    found = []
    for y, z, ns in b.rng.uniform([-0.5, -0.5, 0], [0.5, 0.5, 120], (clusters, 3)):
        for dy, dz, hz in b.rng.normal(size=(each, 3)) * [0.2, 0.1, 20]:
            found.append((1e-3 * b.normal(1)[0] / (clusters * each) ** 0.5, y + dy, z + dz, hz, ns))
    return found


def test_paths_recovers_each_delay_modulo_the_window(bench, scheme):
    b = bench(scheme, noise=1e-13, subbands=F)
    d = 3e-5 * b.normal(F, 1, 8)

    def direct(times_s):
        return np.exp(2j * np.pi * 280 * np.array(times_s))[:, None, None, None] * d

    estimate, _ = b.acquire(PathsCsi(symbols=24), lambda t: b.band_link(PATHS, t), direct)
    assert error(estimate, b.band_link(PATHS, [0])[0]) < 1e-3 * 1e-6
    assert power(estimate.H_bu.conj().mT - d) < 1e-3 * power(d)
    waves = np.transpose([b.wave(y, z) for _, y, z, *_ in PATHS])
    gains = np.linalg.lstsq(waves, estimate.H_su[..., 0].conj().T)[0]
    turns = np.angle(np.vecdot(gains[:, 1:], gains[:, :-1])) / (2 * np.pi)
    np.testing.assert_allclose(turns % 1 * WINDOW_NS, [41, 187, 350 - WINDOW_NS], atol=0.3)


def test_one_path_is_near_its_cramer_rao_bound(bench, scheme):
    b, ratios = bench(scheme, noise=1e-12, subbands=F), []
    for _ in range(25):
        truth = np.array([0.6, 0.8, *b.rng.uniform(-0.7, 0.7, 2), 0, b.rng.uniform(0, 200)])

        def link(x, times_s):
            return b.band_link([(1e-3 * (x[0] + 1j * x[1]), *x[2:])], times_s)

        estimate, pilots = b.acquire(PathsCsi(symbols=24), lambda t, x=truth: link(x, t))
        leaving, J, D = b.known.leaving(pilots.settings), [], []
        for step in 1e-5 * np.eye(6):
            change = link(truth + step, pilots.times_s) - link(truth - step, pilots.times_s)
            J.append((change @ leaving).ravel() / 2e-5)
            D.append((link(truth + step, [0]) - link(truth - step, [0])).ravel() / 2e-5)
        fisher = 2 * (np.conj(J) @ np.transpose(J)).real / b.noise
        bound = np.trace(np.linalg.solve(fisher, (np.conj(D) @ np.transpose(D)).real)) / (64 * F)
        ratios.append([error(estimate, link(truth, [0])[0]), estimate.errors.su[0, 0]] / bound)
    measured, claimed = np.median(ratios, axis=0)
    assert 0.6 < measured < 2
    assert 0.7 < claimed < 4


@pytest.mark.parametrize(
    ("csi", "gain"),
    [(PathsCsi(symbols=24), 4), (LmmseCsi(symbols=40), 1.6)],
    ids=["paths", "lmmse"],
)
def test_the_band_together_beats_each_subband_alone(bench, scheme, csi, gain):
    def mean_error(estimator):
        b, paths = bench(scheme, noise=2e-11, subbands=F), PATHS[:2]
        tries = [b.acquire(estimator, lambda t: b.band_link(paths, t))[0] for _ in range(3)]
        return np.mean([error(estimate, b.band_link(paths, [0])[0]) for estimate in tries])

    assert gain * mean_error(csi) < mean_error(EachSubband(csi))


def test_lmmse_nears_the_estimate_that_is_told_the_delays(bench, scheme):
    b, symbols = bench(scheme, noise=1e-11, users=6, subbands=F), 40
    delays = np.exp(-2j * np.pi * np.outer(b.known.system.subband_offsets_hz, [30e-9, 140e-9]))
    h = np.einsum("fd,dmk->fmk", delays, 1e-3 * b.normal(2, 6, 64) / 2**0.5)
    estimate, pilots = b.acquire(LmmseCsi(symbols=symbols), lambda t: h)

    leaving = b.known.leaving(pilots.settings)
    A = np.einsum("sfkn,fd->sfndk", leaving - leaving.mean(axis=0), delays).reshape(-1, 128)
    covariance = np.linalg.inv(A.conj().T @ A / b.noise + np.eye(128) / 0.5e-6)
    to_band = np.kron(delays, np.eye(64))
    least = np.trace(to_band @ covariance @ to_band.conj().T).real / (64 * F)
    assert 0.85 < error(estimate, h) / least < 1.5
    assert 0.5 < estimate.errors.su.mean() / error(estimate, h) < 2


def test_paths_makes_next_to_nothing_of_noise(bench, scheme):
    b = bench(scheme, noise=1e-13, users=20, subbands=F)
    estimate, _ = b.acquire(PathsCsi(), lambda t: np.zeros((20, 64)))
    assert estimate.H_su.any(axis=(0, 1)).mean() <= 0.15


def test_paths_owns_up_to_clusters_of_rays(bench, scheme):
    b, rows = bench(scheme, noise=1e-13, subbands=F, rank=1), []
    for _ in range(8):
        paths = [(2e-3, *b.rng.uniform(-0.6, 0.6, 2), 0, 0), *rays(b)]
        estimate, _ = b.acquire(PathsCsi(), lambda t, paths=paths: b.band_link(paths, t))
        true = b.band_link(paths, [0])[0]
        rows.append([error(estimate, true), estimate.errors.su.mean(), power(true)])
    wrong, claimed, total = np.mean(rows, axis=0)
    assert wrong < 0.5 * total
    assert 0.4 < claimed / wrong < 2.5


@pytest.mark.parametrize("clustered", [False, True])
def test_the_tracker_predicts_a_few_paths_and_keeps_training_for_clusters(bench, scheme, clustered):
    b, csi, symbols = bench(scheme, noise=1e-13, subbands=F), TrackerCsi(symbols=24), []
    paths = PATHS[:2] + (rays(b) if clustered else [])
    for now_s in 1 + 0.02 * np.arange(4):
        estimate, pilots = b.acquire(
            csi, lambda t: b.band_link(paths, t), time_s=now_s, lead_s=0.003
        )
        symbols.append(len(pilots.times_s))
        patterns = b.known.memory["training"]
        heard = abs(estimate.H_su.conj().mT @ b.known.leaving(patterns)) ** 2
        b.known = replace(b.known, setting=patterns[heard.sum(axis=(1, 2, 3)).argmax()])
        times_s, settings = now_s + np.arange(8, 40) * 0.5e-3, np.tile(b.known.setting, (32, 1))
        csi.follow(
            b.known, b.pilots(settings, times_s, lambda t: b.band_link(paths, t), lambda t: 0)
        )
    if clustered:
        assert (symbols, estimate.time_s) == ([24] * 4, None)
    else:
        assert symbols == [24, 0, 0, 0]
        # The link as it was at the acquisition would be wrong by 0.24e-6.
        assert error(estimate, b.band_link(paths, [now_s + 0.003])[0]) < 0.03e-6

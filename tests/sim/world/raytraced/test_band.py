"""A replay over a band, against the lengths of real paths."""

import numpy as np
import pytest

from redris.sim import Config, Genie, Log, RandomDirection, Raytraced, Streams, System, simulate
from redris.sim.world.base import links_at
from redris.solvers import NoSurface

C = 299_792_458.0
SYSTEM = System(users=1, ports=1, bs_antennas=1, subbands=8, bandwidth_hz=100e6)
BS, SURFACE, MIRRORED_BS = np.array([[0, 0, 10.0], [500, 100, 10], [-40, 0, 10]])
START, VELOCITY = np.array([300, 0, 10.0]), np.array([30.0, 0, 0])
TIME_S = np.array([0, 0.5])


@pytest.fixture
def two_paths(tmp_path, line_of_sight):
    """A car recedes from a base station with a wall behind it."""
    users = (START + TIME_S[:, None] * VELOCITY)[:, None]
    both = [line_of_sight(source, users, VELOCITY) for source in (BS, MIRRORED_BS)]
    direct = {key: np.concatenate([each[key] for each in both], axis=-1) for key in both[0]}
    links = {
        "bs_ris": line_of_sight(BS, SURFACE),
        "ris_user": line_of_sight(SURFACE, users, VELOCITY),
        "bs_user": direct | {"a": np.broadcast_to([2e-5, -1e-5], direct["a"].shape)},
    }
    arrays = {f"{link}_{key}": value for link in links for key, value in links[link].items()}
    places = {"bs_pos": BS, "ris_pos": SURFACE, "user_pos": users}
    np.savez(path := tmp_path / "paths.npz", frequency_hz=3e9, time_s=TIME_S, **places, **arrays)
    return Raytraced(path=path)


def response(time_s):
    frequencies_hz = 3e9 + 12.5e6 * (np.arange(8) - 3.5)
    lengths_m = np.array([300, 340]) + 30 * time_s
    return np.exp(-2j * np.pi * np.outer(frequencies_hz, lengths_m) / C) @ [2e-5, -1e-5]


@pytest.mark.parametrize("time_s", [0, 0.1, 0.24, 0.26, 0.5])
def test_two_paths_give_their_frequency_response_between_snapshots_too(two_paths, time_s):
    world = two_paths.start(SYSTEM, RandomDirection(), Streams(0, 0))
    found = links_at(world, time_s).H_bu[:, 0, 0].conj()
    np.testing.assert_allclose(found, response(time_s), rtol=1e-6)


def test_two_paths_give_the_rate_of_their_frequency_response(two_paths):
    keys = {"duration_s": 0.01, "warmup_s": 0.2, "replicas": 1, "log": Log(progress=False)}
    config = Config(channel=two_paths, system=SYSTEM, scheme=NoSurface(), policy=Genie(), **keys)
    expected = np.log2(1 + 1e13 * abs(response(0.205)) ** 2).mean()
    assert simulate(config).metrics["gross_rate_bps_hz"].mean == pytest.approx(expected, abs=1e-3)

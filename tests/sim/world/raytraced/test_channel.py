from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat
from scipy.spatial.transform import Rotation

from redris.sim import (
    Config,
    Geometric,
    InputError,
    Log,
    RandomDirection,
    Raytraced,
    Streams,
    System,
    Trace,
    export_paths,
    simulate,
)
from redris.sim.world.base import links_at
from redris.solvers import RedrisTwoPort

SYSTEM = System(ports=16, bs_antennas=8)
EXAMPLES = Path(__file__).parents[4] / "examples"


def world_of(path, **options):
    return Raytraced(path=path, **options).start(SYSTEM, RandomDirection(), Streams(0, 0))


@pytest.fixture
def save(tmp_path):
    def write(arrays):
        np.savez(path := tmp_path / f"{len(list(tmp_path.iterdir()))}.npz", **arrays)
        return path

    return write


def elements(origin, columns, rows, azimuth_deg, tilt_deg):
    grid = [(0, c, r) for c in range(columns) for r in range(rows)]
    turn = Rotation.from_euler("ZY", [azimuth_deg, tilt_deg], degrees=True)
    return origin + turn.apply(np.array(grid) * SYSTEM.wavelength_m / 2)


def spherical_waves(targets, sources):
    distance = np.linalg.norm(targets[:, None] - sources, axis=-1) / SYSTEM.wavelength_m
    return np.exp(-2j * np.pi * distance) / (4 * np.pi * distance)


@pytest.mark.parametrize("time_s", [0, 0.04, 0.46, 0.5, 1.0])
def test_the_channel_is_that_of_the_elements_real_distances(save, free_space, time_s):
    angles = {"surface_azimuth_deg": 100, "surface_tilt_deg": 20}
    world = world_of(save(free_space), **angles, bs_azimuth_deg=-10, bs_tilt_deg=5)
    surface = elements(free_space["ris_pos"], 4, 4, 100, 20)
    bs = elements(free_space["bs_pos"], 4, 2, -10, 5)
    start, _, end = free_space["user_pos"]
    users = start + time_s * (end - start)
    from_surface, direct = world.user_links(np.array([time_s]))
    np.testing.assert_allclose(world.H_bs, spherical_waves(surface, bs), rtol=2e-3)
    np.testing.assert_allclose(from_surface[0], spherical_waves(users, surface), rtol=2e-3)
    np.testing.assert_allclose(direct[0], spherical_waves(users, bs), rtol=2e-3)


def test_the_channel_does_not_depend_on_how_it_is_sampled(save, free_space):
    world, times_s = world_of(save(free_space)), np.linspace(0, 1, 9)
    single = [world.user_links(np.array([time_s]))[0][0] for time_s in times_s[::-1]][::-1]
    rows = world.user_links(times_s, np.complex64)[0]
    assert rows.dtype == np.complex64
    np.testing.assert_allclose(rows, single, rtol=1e-5)


def test_the_surface_faces_the_bs_and_users_and_is_deaf_behind(save, free_space):
    path = save(free_space)
    facts = Raytraced(path=path).facts(SYSTEM, RandomDirection())
    assert (facts.users, facts.carrier_hz, facts.available_s) == (2, 3e9, 1.0)
    # The first user is at 76.1 degrees and the base station at 143.4.
    assert "faces azimuth 109.7 degrees" in facts.notes[1]
    turned = world_of(path, surface_azimuth_deg=180)
    assert turned.user_links(np.zeros(1))[0][0].any(axis=1).tolist() == [False, True]
    assert (turned.path_gains(0)[0] > 0).tolist() == [False, True]
    away = Raytraced(path=path, surface_azimuth_deg=0)
    assert not away.start(SYSTEM, RandomDirection(), Streams(0, 0)).H_bs.any()
    assert "no BS-surface path is in front" in away.facts(SYSTEM, RandomDirection()).notes[2]


def test_padding_is_ignored_and_max_paths_keeps_the_strongest(save, free_space):
    def with_first(**values):
        arrays = dict(free_space)
        for key in (key for key in arrays if key.startswith("ris_user")):
            first = np.full_like(arrays[key], values[name]) if (name := key[9:]) in values else None
            arrays[key] = np.concatenate([arrays[key] if first is None else first, arrays[key]], -1)
        return save(arrays)

    def rows(path, **options):
        return world_of(path, **options).user_links(np.array([0.1]))[0]

    plain, weak = rows(save(free_space)), with_first(a=1e-7)
    np.testing.assert_allclose(rows(with_first(valid=False, a=np.nan, tau=-1)), plain)
    np.testing.assert_allclose(rows(weak, max_paths=1), plain)
    assert not np.allclose(rows(weak), plain, rtol=1e-3, atol=0)


def test_a_path_file_from_matlab(save, free_space, tmp_path):
    as_matlab = {k: v[..., 0] if np.shape(v) == (3, 2, 1) else v for k, v in free_space.items()}
    savemat(tmp_path / "paths.mat", as_matlab)
    worlds = world_of(tmp_path / "paths.mat"), world_of(save(free_space))
    np.testing.assert_array_equal(*(world.user_links(np.array([0.3]))[0] for world in worlds))


@pytest.mark.parametrize(
    ("key", "change", "cause"),
    [
        ("ris_user_tau", None, "no array named ris_user_tau"),
        ("ris_user_a", lambda a: a * np.nan, r"ris_user_a\[0, 0, 0\] .*finite"),
        ("user_pos", lambda a: a * np.inf, r"user_pos\[0, 0, 0\] .*finite"),
        ("bs_user_a", lambda a: a.swapaxes(0, 1), "bs_user_a has shape .*transposed"),
        ("bs_ris_tau", lambda a: a[None], r"bs_ris_tau has shape \[1, 1\]"),
        ("bs_ris_theta_t", np.degrees, "bs_ris_theta_t.*radians"),
        ("bs_ris_tau", lambda a: a * 1e9, "bs_ris_tau.*seconds"),
        ("bs_ris_a", lambda a: 20 * np.log10(abs(a)), "bs_ris_a.*decibels"),
        ("frequency_hz", lambda _: 3.0, "frequency_hz is 3"),
        ("time_s", lambda a: a[[0, 1, 1]], r"time_s\[2\]"),
        ("bs_pos", lambda a: a.astype(object), "bs_pos is a pickled"),
        ("format_version", lambda _: 2, "format_version is 2"),
    ],
)
def test_a_bad_path_file_is_refused_by_key(save, free_space, key, change, cause):
    original = free_space.pop(key, None)
    path = save(free_space | ({key: change(original)} if change else {}))
    with pytest.raises(InputError, match=f"{path.name}: {cause}"):
        world_of(path)


@pytest.mark.parametrize("model", [Geometric(), Geometric(user_los=False, direct_paths=0)])
def test_an_exported_world_replays_as_the_same_channel(tmp_path, model):
    config = Config(system=SYSTEM, channel=model, mobility=RandomDirection(speed_mps=3), seed=5)
    times_s = np.array([0, 0.4, 2.0, 7.5])
    replayed = world_of(export_paths(config, tmp_path / "paths.npz", time_s=times_s, replica=2))
    original = model.start(SYSTEM, config.mobility, Streams(5, 2))

    def error(found, expected):
        return np.abs(found - expected).max() / max(np.abs(expected).max(), 1e-300)

    assert error(replayed.H_bs, original.H_bs) < 1e-12
    # A millisecond on, a Doppler shift of the wrong sign would be off by a third.
    for shift_s, tolerance in ((0, 1e-12), (1e-3, 0.01)):
        links = (world.user_links(times_s + shift_s) for world in (replayed, original))
        assert all(error(*pair) < tolerance for pair in zip(*links, strict=True))
    positions = (world.movement.positions_m(times_s) for world in (replayed, original))
    np.testing.assert_allclose(*positions, atol=1e-9)


def test_an_exported_world_keeps_its_delays_and_its_elements_count_once(tmp_path):
    model, system = Geometric(element="aperture", direct_loss_db=7), replace(SYSTEM, subbands=5)
    config = Config(system=system, channel=model)
    path = export_paths(config, tmp_path / "paths.npz", time_s=[0, 1])
    assert np.load(path)["bs_ris_tau"][0] == pytest.approx(500 / 299_792_458)
    found, expected = (
        links_at(each.start(system, config.mobility, Streams(0, 0)), 1)
        for each in (Raytraced(path=path, element="aperture"), model)
    )
    for name in ("H_bs", "H_su", "H_bu"):
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), rtol=1e-6)


@pytest.mark.parametrize(
    "source",
    [
        {"channel": Raytraced(path=EXAMPLES / "street.npz")},
        {"mobility": Trace(path=EXAMPLES / "plaza.csv")},
    ],
)
@pytest.mark.parametrize("task", ["simulate", "inspect"])
def test_the_examples_run(source, task):
    options = {"duration_s": 0.3, "replicas": 1, "log": Log(progress=False)}
    result = simulate(Config(task=task, scheme=RedrisTwoPort(), system=SYSTEM, **options, **source))
    assert result.metrics["net_rate_bps_hz" if task == "simulate" else "median_speed_mps"].mean > 1
    assert any("faces" in note for note in result.notes)

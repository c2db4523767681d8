"""Paths against their formula, written out element by element."""

import itertools

import numpy as np
import pytest

from redris.sim import Geometric, Linear, Paths, Streams, System
from redris.sim.world.kernels.geometry import interpolate
from redris.sim.world.kernels.phasors import phasor
from redris.sim.world.paths import during
from redris.sim.world.responses import bs_factors, link_rows

TIMES_S = np.linspace(0, 0.1, 70)
SYSTEM = System(users=2, surface_shape=(3, 5), bs_antennas=6)


def response(direction, columns, rows):
    grid = itertools.product(range(columns), range(rows))
    return np.array([np.exp(1j * np.pi * (c * direction[1] + r * direction[2])) for c, r in grid])


def unit(rng, *shape):
    vectors = rng.standard_normal((*shape, 3))
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def groups(rng):
    """Directions that hold, directions that turn, and Doppler shifts over part of the time."""

    def draw(gains, directions, **more):
        values = rng.standard_normal((*gains, 2)) @ [1, 1j]
        ends = {"at_surface": unit(rng, *directions), "at_bs": unit(rng, *directions)}
        return Paths(gains=values, delays_s=rng.random(gains) * 1e-7, **ends, **more)

    shifts = {"doppler_hz": rng.normal(0, 50, (2, 4)), "reference_s": 0.03}
    return [
        draw((70, 2, 3), (2, 3)),
        draw((70, 2, 2), (70, 2, 2)),
        draw((2, 4), (2, 4), **shifts, instants=slice(10, 45)),
        draw((30, 2, 1), (30, 2, 1), instants=slice(40, None)),
    ]


def by_formula(link, end, shape, offset_hz):
    rows = np.zeros((70, 2, shape[0] * shape[1]), complex)
    for paths in link:
        instants = range(70)[paths.instants]
        size = (len(instants), *paths.gains.shape[-2:])
        shifts = 0 if paths.doppler_hz is None else paths.doppler_hz
        gains, delays, shifts = (
            np.broadcast_to(x, size) for x in (paths.gains, paths.delays_s, shifts)
        )
        directions = np.broadcast_to(getattr(paths, f"at_{end}"), (*size, 3))
        for at in np.ndindex(size):
            t = instants[at[0]]
            turns = shifts[at] * (TIMES_S[t] - paths.reference_s) - offset_hz * delays[at]
            rows[t, at[1]] += (
                gains[at] * np.exp(2j * np.pi * turns) * response(directions[at], *shape)
            )
    return rows


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.complex128, 1e-11), (np.complex64, 1e-4)])
@pytest.mark.parametrize("offsets_hz", [[0.0], [7e6], [-9e6, 0, 7e6]])
def test_every_route_gives_the_formula(dtype, tolerance, offsets_hz):
    rng = np.random.default_rng(0)
    link, options = groups(rng), {"offsets_hz": np.array(offsets_hz), "dtype": dtype}
    direct = link_rows(link, "bs", SYSTEM, TIMES_S, **options)
    expected = np.dstack([by_formula(link, "bs", (3, 2), offset) for offset in offsets_hz])
    np.testing.assert_allclose(direct, expected, atol=tolerance)
    subbands = [by_formula(link, "surface", (3, 5), offset) for offset in offsets_hz]
    expected = np.dstack(subbands)
    through = (rng.standard_normal((15, 4, 2)) @ [1, 1j]).astype(dtype)
    for span in (slice(0, 70), slice(5, 42), slice(44, 45), slice(50, 70)):
        part = during(link, 70, span), "surface", SYSTEM, TIMES_S[span]
        np.testing.assert_allclose(link_rows(*part, **options), expected[span], atol=tolerance)
        found = link_rows(*part, through=through, **options)
        assert found.dtype == dtype
        np.testing.assert_allclose(found, np.dstack(subbands @ through)[span], atol=tolerance)


def test_two_paths_cancel_where_their_delays_differ_by_half_a_turn():
    ahead = np.tile([1.0, 0, 0], (2, 1))
    paths = Paths(gains=np.ones(2), delays_s=np.array([0, 50e-9]), at_surface=ahead, at_bs=ahead)
    for offset_hz, amplitude in ((0, 2), (5e6, 2**0.5), (10e6, 0)):
        H_bs = np.matmul(*bs_factors(paths, SYSTEM, np.array([offset_hz])))
        np.testing.assert_allclose(abs(H_bs), amplitude, atol=1e-12)


def test_a_delay_changes_as_its_paths_phase_does():
    """A path that lengthens by a wavelength arrives one period of the carrier later."""
    system = System(users=1, ports=4)
    world = Geometric().start(system, Linear(start_m=((20, 3),), heading_deg=30), Streams(0, 0))
    paths = world.user_paths(np.array([0, 1e-3]))
    assert paths.surface[0].delays_s[0, 0, 0] == pytest.approx(np.hypot(20.2237, 3.5) / 3e8, 1e-3)
    for group in (*paths.surface, *paths.direct):
        heard = group.gains[0] != 0
        turns = np.angle(group.gains[1] * group.gains[0].conj()) / (2 * np.pi)
        later_s = group.delays_s[1] - group.delays_s[0]
        np.testing.assert_allclose(turns[heard], -system.carrier_hz * later_s[heard], atol=1e-6)


def test_the_compiled_phasor_is_the_exponential():
    turns = np.concatenate([np.linspace(-1, 1, 801), np.random.default_rng(0).uniform(-9, 9, 200)])
    found = [phasor(turn) for turn in turns]
    np.testing.assert_allclose(
        found, np.exp(2j * np.pi * (turns - np.rint(turns))), atol=3e-15, rtol=0
    )
    assert phasor(1e9 + 0.25) == pytest.approx(1j, abs=1e-14)


def test_compiled_interpolation_is_numpys():
    rng = np.random.default_rng(0)
    for knots in (1, 2, 9):
        columns = np.vstack([np.sort(rng.random(knots)), rng.random((2, knots))])
        x = np.concatenate([np.linspace(-0.1, 1.1, 50), rng.random(20), columns[0]])
        expected = [np.interp(x, columns[0], column) for column in columns[1:]]
        np.testing.assert_allclose(interpolate(x, columns).T, expected, atol=1e-14)

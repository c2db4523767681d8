"""The estimators against closed forms, on links that the tests write down."""

from dataclasses import replace

import numpy as np
import pytest

from redris.sim import LmmseCsi, PathsCsi
from redris.solvers import RedrisSearch, Reflective

both_surfaces = pytest.mark.parametrize(
    "scheme", [RedrisSearch(), Reflective()], ids=["redris", "reflective"]
)
THREE_PATHS = [(1e-3, 0.31, -0.22, 250), (5e-4j, -0.58, 0.13, -120), (-3e-4, 0.05, -0.66, 40)]


def squared(x):
    return np.sum(abs(x) ** 2)


@both_surfaces
@pytest.mark.parametrize("symbols", [10, 40])
def test_lmmse_has_its_closed_form_error_for_still_users(bench, scheme, symbols):
    p, q, users = 1e-6, 3e-11, 60
    b = bench(scheme, noise=1e-11, users=users)
    h, d = p**0.5 * b.normal(users, 64), q**0.5 * b.normal(users, 8)
    estimate, pilots = b.acquire(LmmseCsi(symbols=symbols), lambda t: h, lambda t: d)

    A = np.hstack([np.hstack(b.known.leaving(pilots.settings)).T, np.tile(np.eye(8), (symbols, 1))])
    prior = np.diag([1 / p] * 64 + [1 / q] * 8)
    errors = np.linalg.inv(A.conj().T @ A / b.noise + prior).diagonal().real
    su, bu = errors[:64].mean(), errors[64:].mean()
    assert squared(estimate.H_su.conj().T - h) / h.size == pytest.approx(su, rel=0.08)
    assert squared(estimate.H_bu.conj().T - d) / d.size == pytest.approx(bu, rel=0.2)
    assert estimate.errors.su.mean() == pytest.approx(su, rel=0.08)
    assert estimate.errors.bu.mean() == pytest.approx(bu, rel=0.2)


@both_surfaces
def test_a_long_training_helps_lmmse_at_rest_and_ruins_it_at_speed(bench, scheme):
    def error(csi, doppler_hz):
        b, path = bench(scheme, noise=1e-12), [(1e-3, 0.3, -0.2, doppler_hz)]
        estimate, _ = b.acquire(csi, lambda t: b.link(path, t)[:, None])
        return squared(estimate.H_su.conj().T - b.link(path, [0])) / 64e-6

    short, long = LmmseCsi(symbols=24), LmmseCsi(symbols=257)
    assert error(long, 0) < error(short, 0) / 5
    assert error(long, 300) > 0.5 > error(short, 100)
    assert error(PathsCsi(symbols=257), 300) < 1e-3


@both_surfaces
@pytest.mark.parametrize("subbands", [1, 3])
def test_lmmse_does_not_take_a_strong_moving_direct_link_for_the_surfaces(bench, scheme, subbands):
    b, band = bench(scheme, noise=1e-13, subbands=subbands), (subbands,) * (subbands > 1)
    h, d = 1e-3 * b.normal(1, 64), 1e-3 * b.normal(2, 8)  # The direct link is 45 dB the stronger.

    def direct(times_s):
        turning = np.exp(2j * np.pi * np.outer(times_s, [90, -60])) @ d
        return turning.reshape(len(times_s), *(1 for _ in band), 1, 8)

    estimate, _ = b.acquire(LmmseCsi(symbols=64), lambda t: h, direct)
    assert np.mean(abs(estimate.H_su.conj().mT - h) ** 2) < 0.1e-6
    assert np.mean(abs(estimate.H_bu.conj().mT - direct([0])[0]) ** 2) < 1e-4 * 1e-6


@both_surfaces
def test_one_still_path_is_within_3_db_of_the_cramer_rao_bound(bench, scheme):
    b, csi, ratios = bench(scheme, noise=1e-13), PathsCsi(symbols=32), []
    for _ in range(80):
        truth = np.array([*b.rng.normal(size=2), *b.rng.uniform(-0.7, 0.7, 2), 0])
        truth[:2] /= np.hypot(*truth[:2])

        def link(x, times_s):
            return b.link([(1e-3 * (x[0] + 1j * x[1]), *x[2:])], times_s)[:, None]

        estimate, pilots = b.acquire(csi, lambda t, x=truth: link(x, t))
        leaving = b.known.leaving(pilots.settings)
        # The bound is tr(D F^-1 D^H), with derivatives by central differences.
        J, D = [], []
        for step in 1e-5 * np.eye(5):
            change = link(truth + step, pilots.times_s) - link(truth - step, pilots.times_s)
            J.append((change @ leaving).ravel() / 2e-5)
            D.append((link(truth + step, [0]) - link(truth - step, [0])).ravel() / 2e-5)
        fisher = 2 * (np.conj(J) @ np.transpose(J)).real / b.noise
        bound = np.trace(np.linalg.solve(fisher, (np.conj(D) @ np.transpose(D)).real))
        error = squared(estimate.H_su.conj().T - link(truth, [0])[0])
        ratios.append([error / bound, estimate.errors.su[0] * 64 / bound])
    measured, claimed = np.mean(ratios, axis=0)
    assert 0.7 < measured < 2
    assert 0.7 < claimed < 3


@both_surfaces
@pytest.mark.parametrize("count", [1, 2, 3])
def test_paths_finds_how_many_there_are_beside_a_stronger_direct_link(bench, scheme, count):
    b, paths = bench(scheme, noise=1e-13), THREE_PATHS[:count]
    d = 3e-5 * b.normal(2, 8)

    def direct(times_s):
        return (np.exp(2j * np.pi * np.outer(times_s, [280, -190])) @ d)[:, None]

    estimate, _ = b.acquire(PathsCsi(symbols=32), lambda t: b.link(paths, t)[:, None], direct)
    assert squared(estimate.H_su.conj().T - b.link(paths, [0])) < 1e-3 * 64e-6
    assert squared(estimate.H_bu.conj().T - direct([0])[0]) < 1e-3 * squared(d)
    # Each plane wave adds one to the rank of the link as a picture of the surface.
    assert np.linalg.matrix_rank(estimate.H_su.reshape(8, 8), rtol=1e-8) == count


@both_surfaces
def test_paths_makes_next_to_nothing_of_noise(bench, scheme):
    b = bench(scheme, noise=1e-13, users=40)
    estimate, _ = b.acquire(PathsCsi(), lambda t: np.zeros((40, 64)))
    assert estimate.H_su.any(axis=0).mean() <= 0.15


@both_surfaces
def test_paths_owns_up_to_what_it_leaves_out(bench, scheme):
    b = bench(scheme, noise=1e-13)
    csi = PathsCsi(symbols=32, max_paths=1)
    estimate, _ = b.acquire(csi, lambda t: b.link(THREE_PATHS, t)[:, None])
    error = squared(estimate.H_su.conj().T - b.link(THREE_PATHS, [0])) / 64
    assert error > 0.2e-6
    assert 0.4 < estimate.errors.su[0] / error < 2.5


def test_paths_leaves_out_the_pilots_of_a_seats_next_user(bench):
    b, csi = bench(Reflective(), noise=1e-13), PathsCsi(symbols=32)

    def surface(times_s):
        first, second = (b.link([path], times_s) for path in THREE_PATHS[:2])
        return np.where(np.arange(32)[:, None] < 20, first, second)[:, None]

    _, pilots = b.acquire(csi, surface)
    pilots = replace(pilots, occupants=(np.arange(32)[:, None] >= 20).astype(int))
    found = csi.estimate(b.known, pilots).H_su.conj().T
    assert squared(found - b.link(THREE_PATHS[:1], [0])) < 1e-3 * 64e-6

"""The tracker, on one user whose paths the tests write down and change."""

from dataclasses import replace

import numpy as np
import pytest

from redris.sim import Pilots, TrackerCsi
from redris.solvers import RedrisSearch, Reflective

pytestmark = pytest.mark.parametrize(
    "scheme", [RedrisSearch(), Reflective()], ids=["redris", "reflective"]
)
PERIOD_S, LEAD_S, SLOT_S = 0.02, 0.003, 0.5e-3
SIGHT, BOUNCE, OTHER = (1e-3, 0.31, -0.22, 30), (4e-4j, -0.58, 0.13, -22), (1e-3, -0.1, 0.6, -28)
EVERY_SLOT = np.arange(8, 40)


def track(b, paths_at, periods, occupant_at=lambda t: 0, slots=EVERY_SLOT, portion=100):
    """Return each acquisition's symbols, its error, the error that it claims, and its H_su."""
    csi, rows = TrackerCsi(symbols=32), []
    direct = 2e-6 * b.normal(8)

    def links(times_s):
        return np.array([b.link(paths_at(t), [t]) for t in times_s])

    def turning(times_s):
        return np.exp(2j * np.pi * 17 * times_s)[:, None, None] * direct

    for period in range(periods):
        now_s = 1 + period * PERIOD_S
        b.known = replace(b.known, occupants=np.array([occupant_at(now_s)]))
        estimate, pilots = b.acquire(csi, links, turning, now_s, LEAD_S)
        assert estimate.time_s == pytest.approx(now_s + LEAD_S)
        true = links([estimate.time_s])[0].conj().T
        errors = np.mean(abs(estimate.H_su - true) ** 2), estimate.errors.su[0]
        rows.append((len(pilots.times_s), *errors / np.mean(abs(true) ** 2), estimate.H_su))

        # The pattern that suits the estimate best stands in for a solver's setting.
        patterns = b.known.memory["training"]
        heard = np.linalg.norm(estimate.H_su.conj().T @ b.known.leaving(patterns), axis=(1, 2))
        b.known = replace(b.known, setting=patterns[heard.argmax()])
        settings = np.tile(b.known.setting, (len(slots), 1))
        if len(slots):
            soundings = vars(b.pilots(settings, now_s + slots * SLOT_S, links, turning))
            for first in range(0, len(slots), portion):
                part = {key: values[first : first + portion] for key, values in soundings.items()}
                csi.follow(b.known, Pilots(**part))
    return tuple(map(np.array, zip(*rows, strict=True)))


@pytest.mark.parametrize("slots", [EVERY_SLOT, np.array([9, 20, 24, 37])], ids=["dense", "sparse"])
def test_it_predicts_turning_paths_with_little_training(bench, scheme, slots):
    symbols, errors, claims, _ = track(
        bench(scheme, noise=1e-13), lambda t: [SIGHT, BOUNCE], 12, slots=slots
    )
    assert symbols[0] == 32
    assert np.count_nonzero(symbols) <= 3
    # The link as it was at the acquisition would be wrong by 0.29.
    assert errors.mean() < 0.03
    assert errors.mean() < 3 * claims.mean() < 0.3


def test_it_follows_a_direction_that_drifts(bench, scheme):
    def paths_at(t):
        return [(1e-3, 0.31 + 0.25 * (t - 1), -0.22, 50)]

    symbols, errors, _, _ = track(bench(scheme, noise=1e-13), paths_at, 15)
    assert np.count_nonzero(symbols) <= 3
    assert errors.max() < 0.05


def test_its_results_do_not_depend_on_the_portions(bench, scheme):
    whole, cut = (
        track(bench(scheme, noise=1e-13), lambda t: [SIGHT, BOUNCE], 4, portion=portion)
        for portion in (100, 5)
    )
    assert not whole[0].all()
    np.testing.assert_allclose(cut[3], whole[3], atol=1e-9)


def test_without_soundings_it_trains_every_time(bench, scheme):
    symbols, errors, _, _ = track(bench(scheme, 1e-13), lambda t: [SIGHT], 3, slots=np.zeros(0))
    assert symbols.tolist() == [32] * 3
    assert errors.max() < 0.05


def test_it_recovers_from_blockage_and_from_its_end(bench, scheme):
    def paths_at(t):
        return [BOUNCE] if 1.045 < t < 1.125 else [SIGHT, BOUNCE]

    symbols, errors, _, _ = track(bench(scheme, noise=1e-13), paths_at, 27)
    assert symbols[3] == 32
    assert errors[3:6].max() < 0.1
    # A setting may not hear the line of sight return, but the search after `refresh_s` does.
    assert errors[-3:].max() < 0.1


def test_a_new_user_is_trained_at_once_and_inherits_nothing(bench, scheme):
    symbols, errors, _, _ = track(
        bench(scheme, noise=1e-13),
        lambda t: [OTHER] if t > 1.0594 else [SIGHT, BOUNCE],
        6,
        occupant_at=lambda t: int(t > 1.0594),
        slots=np.arange(8, 38),
    )
    assert symbols.tolist() == [32, 0, 0, 32, 0, 0]
    assert errors[3:].max() < 0.05

import numpy as np
import pytest
from scipy.special import j0

from redris.sim import Geometric, Linear, RandomDirection, Streams, System
from redris.sim.world.blockage import Blockage

WAVELENGTH_M = 299_792_458 / 3e9
SMALL = System(users=1, ports=4, bs_antennas=2)


def world(mobility, system=SMALL, replica=0, **channel):
    return Geometric(**channel).start(system, mobility, Streams(0, replica))


def test_line_of_sight_is_the_spherical_wave_at_each_element_in_the_far_field():
    user = np.array([3000.0, 1000.0, 1.5])
    mobility = Linear(speed_mps=0, start_m=(tuple(user[:2]),))
    place = world(mobility, System(users=1, ports=16), user_paths=1, surface_height_m=900)
    elements = [(0, c, r) for c in range(4) for r in range(4)] * np.array(WAVELENGTH_M / 2)
    distances_m = np.linalg.norm(user - elements - [0, 0, 900], axis=1)
    amplitude = np.sqrt(1e-3 * distances_m[0] ** -2.5 * 10**0.5)
    expected = amplitude * np.exp(-2j * np.pi * distances_m / WAVELENGTH_M)
    assert place.user_links(np.zeros(1))[0][0, 0] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(("heading_deg", "sign"), [(180, 1), (0, -1)])
def test_a_user_moving_straight_at_the_surface_shows_doppler_v_over_lambda(heading_deg, sign):
    mobility = Linear(speed_mps=10, start_m=((40, 0),), heading_deg=heading_deg)
    times_s = np.arange(200) * 5e-4
    link = world(mobility, user_paths=1, surface_height_m=1.5).user_links(times_s)[0][:, 0, 0]
    doppler_hz = np.polyfit(times_s, np.unwrap(np.angle(link)), 1)[0] / (2 * np.pi)
    assert doppler_hz == pytest.approx(sign * 10 / WAVELENGTH_M, rel=1e-9)


@pytest.mark.parametrize("link", [0, 1], ids=["surface", "direct"])
def test_rich_scattering_decorrelates_as_j0(link):
    users, lags_s = 150, np.arange(0, 0.15, 0.005)
    mobility = Linear(speed_mps=1, min_distance_m=500, max_distance_m=2000)
    system = System(users=users, ports=4, bs_antennas=1)
    place = world(mobility, system, user_los=False, user_paths=12, direct_paths=12, user_exponent=0)
    series = np.concatenate(
        [place.user_links(start_s + lags_s)[link][..., 0] for start_s in np.arange(0, 2, 0.19)], 1
    )
    correlation = (series * series[0].conj()).mean(axis=1) / np.mean(abs(series[0]) ** 2)
    assert correlation == pytest.approx(j0(2 * np.pi * lags_s / WAVELENGTH_M), abs=0.08)


def test_mean_power_is_that_of_the_paths_and_does_not_drift():
    system, times_s = System(users=12, ports=4, bs_antennas=1), np.arange(6) * 7.0
    powers = []
    for replica in range(25):
        place = world(RandomDirection(speed_mps=10), system, replica)
        gains = np.array([place.path_gains(time_s) for time_s in times_s])
        links = np.stack([H[..., 0] for H in place.user_links(times_s)], axis=1)
        powers.append((abs(links) ** 2 / gains).mean(axis=-1))
    by_time = np.mean(powers, axis=0) / [1 + 10**0.5, 2]
    assert by_time == pytest.approx(1, abs=0.2)
    assert by_time.mean(axis=0) == pytest.approx(1, abs=0.08)


def test_fading_scatterers_share_unit_power_and_leave_the_channel_continuous():
    place = world(Linear(speed_mps=1, start_m=((20, -30),), heading_deg=80))
    times_s = np.arange(0, 60, 0.002)
    amplitudes = abs(place.user_paths(times_s).direct[0].gains[:, 0])
    # These scatterers are the only ones in view at some time, and so show their whole gain.
    weights = amplitudes / amplitudes.max(axis=0)
    whole = np.isclose(weights, 1, rtol=1e-12).sum(axis=0) > 1
    known = ~weights[:, ~whole].any(axis=1)
    assert whole.sum() > 6
    assert ((weights[known] > 0.1) & (weights[known] < 0.9)).any()
    assert np.allclose((weights[known] ** 2).sum(axis=-1), 2)
    for link in place.user_links(times_s):
        turn_per_step = 2 * np.pi * 0.002 / WAVELENGTH_M
        assert abs(np.diff(link, axis=0)).max() < 1.5 * turn_per_step * abs(link).max()


def test_two_users_in_one_place_see_one_channel():
    mobility = Linear(speed_mps=(5, 10), start_m=((20, 0), (30, -20)), heading_deg=(0, 90))
    for link in world(mobility, System(users=2)).user_links(np.array([0.0, 2.0])):
        assert link[1, 0] == pytest.approx(link[1, 1], rel=1e-8, abs=0)
        assert link[0, 0] != pytest.approx(link[0, 1], rel=0.1, abs=0)


def test_the_world_does_not_depend_on_when_it_is_sampled():
    def fresh():
        return world(RandomDirection(speed_mps=30), System(), blockage_fraction=0.4)

    times_s, piecemeal = np.linspace(0, 3, 31), fresh()
    whole = fresh().user_links(times_s)
    for index in (30, 4, 17):
        for part, link in zip(piecemeal.user_links(times_s[[index]]), whole, strict=True):
            np.testing.assert_allclose(part[0], link[index], rtol=1e-9)


def test_single_precision_keeps_the_carrier_phase_far_away():
    place, times_s = world(Linear(speed_mps=1000, heading_deg=0)), np.array([100.0])
    for single, double in zip(
        place.user_links(times_s, np.complex64), place.user_links(times_s), strict=True
    ):
        np.testing.assert_allclose(single, double, rtol=1e-4)


def test_the_surface_does_not_reach_behind_itself():
    surface, direct = world(Linear(start_m=((-5, 3),))).user_links(np.zeros(1))
    assert not surface.any()
    assert direct.all()


def test_blockage_has_the_stated_share_and_length():
    blocked = Blockage(20, 0.25, 0.3, Streams(0, 0)).depth(np.arange(0, 100, 0.004)) > 0.5
    spells = (blocked[:, 1:] & ~blocked[:, :-1]).sum()
    assert blocked.mean() == pytest.approx(0.25, abs=0.02)
    assert blocked.sum() * 0.004 / spells == pytest.approx(0.3, rel=0.08)


def test_blockage_lowers_the_line_of_sight_by_its_depth():
    place = world(Linear(speed_mps=0), user_paths=1, blockage_fraction=0.5, blockage_db=20)
    amplitude = abs(place.user_links(np.arange(0, 5, 0.01))[0][:, 0, 0])
    assert amplitude.max() / amplitude.min() == pytest.approx(10)

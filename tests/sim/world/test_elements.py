"""Aperture elements and the direct link's further loss, in every model that has them."""

from dataclasses import replace

import numpy as np
import pytest

from redris.sim import Geometric, RandomDirection, Raytraced, Streams, System

# With this seed no user stands where two scatterers cross-fade.
STREAMS, TIMES_S = Streams(3, 0), np.array([0, 0.3])


def decibels(power):
    return 10 * np.log10(power)


@pytest.mark.parametrize("ports", [1, 256])
def test_free_space_gives_the_closed_form_budget(tmp_path, free_space, ports):
    np.savez(path := tmp_path / "paths.npz", **free_space)
    model = Raytraced(path=path, surface_azimuth_deg=90, element="aperture", direct_loss_db=13)
    system = System(ports=ports, bs_antennas=1)
    world = model.start(system, RandomDirection(), STREAMS)
    surface, direct = (link[0] for link in world.user_links(np.zeros(1)))
    to_bs = free_space["bs_pos"] - free_space["ris_pos"]
    to_users = free_space["user_pos"][0] - free_space["ris_pos"]
    d, r = np.linalg.norm(to_bs), np.linalg.norm(to_users, axis=1)
    cosines = to_bs[1] / d * to_users[:, 1] / r
    expected = (ports * system.wavelength_m**2 / 4) ** 2 * cosines / (4 * np.pi * d * r) ** 2
    in_phase = (abs(surface) @ abs(world.H_bs[:, 0])) ** 2
    np.testing.assert_allclose(decibels(in_phase), decibels(expected), atol=0.01)
    friis = (system.wavelength_m / (4 * np.pi * np.linalg.norm(to_users - to_bs, axis=1))) ** 2
    np.testing.assert_allclose(decibels(abs(direct[:, 0]) ** 2), decibels(friis) - 13, atol=0.01)


def cosine_of(response):
    """Read a path's direction from the phase steps across a 2 x 2 surface."""
    z, y = np.angle(response[1:3] / response[0]) / np.pi
    return np.sqrt(1 - y * y - z * z)


@pytest.mark.parametrize("multi_cell", [False, True])
@pytest.mark.parametrize("in_sight", [False, True])
@pytest.mark.parametrize("moving", [False, True])
def test_each_pass_of_a_geometric_path_gains_pi_cos_theta(moving, in_sight, multi_cell):
    system = System(ports=4, bs_antennas=2, users=2, multi_cell=multi_cell)
    plain = Geometric(bs_paths=1, user_paths=1, user_los=in_sight, scatterer_cell_m=1000)

    def links(model):
        if moving:
            world = model.start(system, RandomDirection(), STREAMS)
            surface, direct = (link[0] for link in world.user_links(TIMES_S))
            return world.H_bs.T, surface, direct, *world.path_gains(0)
        drop = model.drop(system, STREAMS)
        return drop.H_bs.T, drop.H_su.T, drop.H_bu, *drop.path_gains[1:]

    before, after = links(plain), links(replace(plain, element="aperture", direct_loss_db=20))
    for old, new in zip(before[:2], after[:2], strict=True):
        gains = np.pi * np.array([cosine_of(row) for row in old])
        np.testing.assert_allclose(new, old * np.sqrt(gains)[:, None], rtol=1e-6)
    np.testing.assert_allclose(after[2], before[2] / 10)
    # csi.error_scale=path_loss must follow, or kappa would change its meaning.
    np.testing.assert_allclose(after[3], before[3] * gains, rtol=1e-6)
    np.testing.assert_allclose(after[4], before[4] / 100)


def test_only_a_replay_with_isotropic_elements_gets_a_note():
    (note,) = Raytraced().cautions(System(), True)
    assert note.endswith("add channel.element=aperture.")
    assert not Raytraced(element="aperture").cautions(System(), True)
    assert not Geometric().cautions(System(), True)

import numpy as np
import pytest

from redris.sim import Geometric, Streams, System
from redris.sim.world.drops import draw_bs_paths, draw_drop
from redris.solvers.layout import squarest


def drops(count, system, **channel):
    return [draw_drop(system, Geometric(**channel), Streams(1, drop)) for drop in range(count)]


def test_links_have_the_power_of_table_1():
    many = drops(400, System(ports=16), user_los=False, drop_distance_m=(20, 20))
    assert np.mean([abs(d.H_su) ** 2 for d in many]) / (1e-3 * 20**-2.5) == pytest.approx(2, 0.06)
    assert np.mean([abs(d.H_bu) ** 2 for d in many]) / (1e-3 * 500**-3.7) == pytest.approx(2, 0.06)


def test_the_bs_link_has_one_rank_a_path():
    assert squarest(32) == (8, 4)
    assert np.linalg.matrix_rank(drops(1, System())[0].H_bs) == 10


def test_line_of_sight_is_at_least_5_db_above_every_other_path():
    links = [draw_bs_paths(System(), Geometric(), Streams(0, drop))[0] for drop in range(100)]
    leads_db = [20 * np.log10(abs(link.gains[0]) / abs(link.gains[1:]).max()) for link in links]
    assert min(leads_db) == pytest.approx(5)


def test_cells_lie_100_to_500_m_from_the_surface():
    links = drops(1, System(multi_cell=True, users=40, ports=4))[0]
    distances_m = (links.path_gains[0] / 1e-3) ** (-1 / 2.5)
    assert links.H_bu.shape == (40, 40)
    assert 100 <= distances_m.min() < 150
    assert 450 < distances_m.max() <= 500


def test_adding_users_leaves_the_first_ones_alone():
    few, many = (drops(1, System(users=users))[0] for users in (2, 5))
    assert np.array_equal(few.H_su, many.H_su[:, :2])
    assert np.array_equal(few.H_bu, many.H_bu[:, :2])
    assert np.array_equal(few.H_bs, many.H_bs)

"""A noise figure derives the noise, and never silently replaces one that was given."""

from dataclasses import replace

import pytest
import yaml

from redris.sim import Config, System
from redris.sim.config.build import build_config, to_tree
from redris.sim.config.cautions import caution_notes
from redris.sim.config.unused import unused_notes
from redris.solvers import SettingError

SYSTEM = System(noise_figure_db=7, bandwidth_hz=10e6)


def test_the_noise_follows_the_bandwidth_and_the_figure():
    assert SYSTEM.noise_w == pytest.approx(1.380649e-23 * 290 * 10e6 * 10**0.7, rel=0.01, abs=0)
    assert replace(replace(SYSTEM, users=2), bandwidth_hz=100e6).noise_dbm == -87
    assert replace(SYSTEM, noise_figure_db=0).noise_dbm == -104
    assert replace(SYSTEM, noise_dbm=None) == SYSTEM
    assert replace(SYSTEM, noise_figure_db=None, noise_dbm=-80).noise_dbm == -80
    assert System(noise_dbm=None) == System()


def test_a_stored_config_shows_the_noise_and_runs_again():
    config = Config(system=replace(SYSTEM, bandwidth_hz=30e6))
    tree = yaml.safe_load(yaml.safe_dump(to_tree(config)))
    assert tree["system"]["noise_dbm"] == pytest.approx(-92.229, abs=1e-3)
    assert build_config(tree).system == config.system
    tree["system"]["bandwidth_hz"] = 1e6
    with pytest.raises(SettingError, match=r"system\.noise_dbm=null to follow the figure"):
        build_config(tree)
    tree["system"]["noise_dbm"] = None
    assert build_config(tree).system.noise_dbm == -107


@pytest.mark.parametrize(
    "make",
    [
        lambda: System(noise_figure_db=7, noise_dbm=-80),
        lambda: replace(SYSTEM, noise_dbm=-80),
        lambda: replace(SYSTEM, noise_dbm=-100),
        lambda: replace(System(noise_dbm=-80), noise_figure_db=7),
    ],
)
def test_a_noise_that_disagrees_with_the_figure_is_refused(make):
    with pytest.raises(SettingError, match=r"add system\.noise_figure_db=null"):
        make()


def test_a_bandwidth_that_sets_the_noise_gets_no_note():
    system = replace(SYSTEM, noise_figure_db=4)  # which happens to give the default noise
    assert not list(caution_notes(Config(system=system)))
    assert not unused_notes(build_config(to_tree(Config(task="snapshot", system=system))))

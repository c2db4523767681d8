import dataclasses
import doctest

import pytest
import torch

from redris.sim import Config, Geometric, simulate
from redris.sim.config import run
from redris.sim.config.build import build_config, to_tree
from redris.sim.config.devices import check_device
from redris.sim.config.limits import LIMITS, check_limits
from redris.solvers import NoSurface, Reflective, SettingError, settings


def test_config_explains_each_field_and_its_example_runs():
    for field in dataclasses.fields(Config):
        assert field.name.startswith("_") or f" {field.name}: " in Config.__doc__
    failed, attempted = doctest.testmod(run)
    assert attempted > failed == 0


@pytest.mark.parametrize(
    ("group", "name", "remedy"),
    [
        ("scheme", "reflective", "scheme=Reflective(), from redris.solvers"),
        ("scheme", "mirror", " or Reflective() or "),
        ("system", "multi_cell", "system=System(multi_cell=True, users=8), from redris.sim"),
        ("precoder", "zf", "precoder=Precoder(kind='zf')"),
        ("mobility", "trace", "mobility=Trace("),
        ("channel", "geometric", "channel=Geometric()"),
        ("policy", "rate_drop", "policy=RateDrop()"),
        ("csi", "pilot", "csi=PilotCsi()"),
        ("control", "default", "control=Control()"),
        ("rate", "mmse", "rate=Rate()"),
        ("scheme", Reflective, "not a class: scheme=Reflective()"),
    ],
)
def test_a_name_in_place_of_an_object_is_answered_with_the_object(group, name, remedy):
    with pytest.raises(SettingError) as refusal:
        Config(**{group: name})
    assert remedy in str(refusal.value)


@pytest.mark.parametrize(("key", "limit"), LIMITS.items())
def test_a_limit_is_the_last_value_allowed(key, limit):
    group, _, leaf = key.rpartition(".")
    tree = to_tree(Config(scheme=Reflective()))
    (tree[group] if group else tree)[leaf] = limit + 1
    with pytest.raises(SettingError, match=f"^{key}={limit + 1}: .* at most {limit:,}$"):
        build_config(tree)
    config = Config(scheme=Reflective())
    value = dataclasses.replace(getattr(config, group), **{leaf: limit}) if group else limit
    check_limits(dataclasses.replace(config, **{group or leaf: value}))


def test_limits_bind_our_keys_in_a_plug_in_but_not_its_own():
    @settings
    class Patient(NoSurface):
        restarts: int = 10**9

    @settings
    class Rich(Geometric):
        bs_paths: int = 10**6

    check_limits(Config(scheme=Patient()))
    with pytest.raises(SettingError, match=r"channel\.bs_paths"):
        check_limits(Config(channel=Rich()))


def test_a_device_is_checked_by_the_job_and_not_by_its_config():
    config = build_config({"device": "cuda:99"})
    with pytest.raises(SettingError, match=r"^device=cuda:99: not usable on this machine"):
        simulate(config)


def test_a_device_without_an_operation_is_refused(monkeypatch):
    def missing(matrices):
        raise NotImplementedError("linalg_inv does not support complex types")

    check_device(Config(device="cpu:0"))
    monkeypatch.setattr(torch.linalg, "inv_ex", missing)
    with pytest.raises(SettingError, match=r"^device=cpu:0: no complex inverse \(linalg_inv"):
        check_device(Config(device="cpu:0"))

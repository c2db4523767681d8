"""Finds keys that were changed but cannot affect the job, so that nobody believes that they did."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from ...solvers.beams import SweepsBeams
from ..phy.error_models import PerfectCsi
from ..protocol.policies import Genie
from .build import to_tree
from .resolving import scenario_defaults, with_task_defaults
from .run import Config

_FAST_LOOP = tuple(
    f"precoder.{key}" for key in ("period_slots", "delay_slots", "predict", "pilots_per_symbol")
)
_FAIRNESS = ("precoder.memory_ms", "precoder.update_slots")
_OVER_TIME = (
    "mobility",
    "policy",
    "control",
    "link",
    "duration_s",
    "warmup_s",
    *_FAST_LOOP,
    *_FAIRNESS,
    "rate.window_ms",
    "rate.outage_bps_hz",
    "system.carrier_hz",
    "rate.samples_per_slot",
    "system.numerology",
    "system.guard_symbols",
    "channel.surface_height_m",
    "channel.scatterer_cell_m",
    "channel.blockage_fraction",
    "channel.blockage_mean_s",
    "channel.blockage_db",
)
_GEOMETRY = ("system.carrier_hz", "channel.surface_height_m")
_PHASE_CODEC = ("control.phase_codec", "control.beams")


def unused_notes(config: Config) -> list[str]:
    """Takes a resolved config."""
    given, default = to_tree(config), to_tree(with_task_defaults(scenario_defaults(config)))
    notes = []
    for cause, keys in _unused(config):
        if changed := [key for key in keys if _differs(given, default, key)]:
            notes.append(f"{cause} ignores the settings of {', '.join(changed)}.")
    if config.task == "simulate" and isinstance(config.scheme, SweepsBeams):
        notes += _unused_by_sweeps(config, given, default)
    return notes


def _unused_by_sweeps(config: Config, given: dict[str, Any], default: dict[str, Any]) -> list[str]:
    """A sweep needs only the noise of a pilot, and its message is always an index."""
    changed = [key for key in _PHASE_CODEC if _differs(given, default, key)]
    pilots = {key: getattr(config.csi, key) for key in ("pilot_power_dbm", "pilot_length")}
    plain = (
        scenario_defaults(config).csi.for_task(True),
        Config().csi.for_task(True),
        PerfectCsi(),
    )
    if config.csi not in [replace(csi, **pilots) for csi in plain]:
        changed.append("csi (apart from pilot_power_dbm and pilot_length)")
    cause = f"scheme={given['scheme']['name']}"
    return [f"{cause} ignores the settings of {', '.join(changed)}."] if changed else []


def _unused(config: Config) -> Iterator[tuple[str, tuple[str, ...]]]:
    flat = config.system.subbands == 1
    if flat and config.task in ("simulate", "snapshot"):
        yield "system.subbands=1", ("channel.delay_spread_ns",)
    bandwidth = ["system.bandwidth_hz"] * (config.system.noise_figure_db is None)
    if config.task == "snapshot":
        used = _GEOMETRY if config.channel.drops_have_geometry else ()
        yield "task=snapshot", (*(key for key in _OVER_TIME if key not in used), *bandwidth * flat)
    elif config.task == "solve":
        over_time = (key for key in _OVER_TIME if not key.startswith("channel."))
        yield "task=solve", ("channel", *bandwidth, *over_time)
    elif config.task == "simulate":
        yield "task=simulate", ("channel.drop_distance_m",)
        if config.precoder.fairness == "none":
            yield "precoder.fairness=none", _FAIRNESS
        if isinstance(config.policy, Genie):
            yield "policy=genie", (*_FAST_LOOP, "rate.samples_per_slot")
    if config.task != "solve":
        yield f"task={config.task}", ("matrices",)
    if config.system.multi_cell:
        sizes = () if config.task == "solve" else ("system.bs_antennas",)
        yield "system=multi_cell", ("precoder", *sizes)


def _differs(given: dict[str, Any], default: dict[str, Any], key: str) -> bool:
    """A key that the job's own model lacks has not been changed."""
    group, _, leaf = key.partition(".")
    if not leaf:
        return bool(given[group] != default[group])
    return leaf in given[group] and given[group][leaf] != default[group].get(leaf)

"""What a user should know before trusting a simulation's means."""

from collections import Counter

from ..base.clock import nanoseconds
from ..config.run import Config
from ..protocol.policies import Periodic, Static


def simulation_notes(
    config: Config, events: Counter[str], first_switch_ns: int | None
) -> list[str]:
    """`events` counts the measured time's events by kind, over all replicas."""
    if not config.scheme.surface_type.scatters:
        return []
    assert config.duration_s is not None
    notes, policy = [], config.policy
    if events["fail"]:
        notes.append(
            f"{events['fail']} control messages were not acknowledged after "
            f"control.max_retries={config.control.max_retries}; the surface keeps its old setting "
            "unless a whole message arrives."
        )
    if first_switch_ns is None:
        cause = "the run is too short for one reconfiguration; raise duration_s"
        if events["fail"] or events["timeout"] or config.control.loss == 1:
            cause = "no control message arrived whole"
        return [*notes, f"The surface was never configured: {cause}."]
    if first_switch_ns > nanoseconds(config.warmup_s * 1e3) > 0:
        notes.append(
            f"The first switch came at {first_switch_ns / 1e6:g} ms, after the warm-up, so the "
            "means include time on an unconfigured surface; raise warmup_s."
        )
    if isinstance(policy, Static):
        return notes
    if not events["switch"] and not events["skip"] and not events["fail"]:
        notes.append(
            f"duration_s={config.duration_s:g} is too short for one reconfiguration after the "
            "warm-up, so the means leave out its cost; raise duration_s."
        )
    elif isinstance(policy, Periodic):
        periods = config.duration_s * 1e3 / policy.period_ms
        if abs(periods - round(periods)) > 1e-6 and periods < 50:
            notes.append(
                f"duration_s={config.duration_s:g} is {periods:.3g} periods; use a whole number of "
                "them for unbiased means."
            )
        achieved_per_s = (events["switch"] + events["skip"]) / config.replicas / config.duration_s
        if not events["fail"] and achieved_per_s * config.duration_s < 0.95 * periods - 1:
            notes.append(
                f"A reconfiguration outlasts policy.period_ms={policy.period_ms:g}, so they ran "
                f"back to back, one every {1e3 / achieved_per_s:.3g} ms."
            )
    return notes

"""A policy and a scheme that live outside redris. docs/python.md shows how to run them."""

import torch

from redris.sim import Observation, Policy
from redris.solvers import Layout, Problem, Scheme, settings


@settings
class BelowTarget(Policy):
    """Look every `look_ms`, and reconfigure if the measured sum rate was below the target."""

    target_bps_hz: float = 30.0
    look_ms: float = 20.0

    def wait_ns(self, seen: Observation) -> int | None:
        if seen.last_trigger_ns is None:
            return 0
        look_ns = round(self.look_ms * 1e6)
        if seen.now_ns - seen.last_switch_ns < look_ns:
            return seen.last_switch_ns + look_ns - seen.now_ns
        rate = seen.mean_rate_bps_hz(seen.now_ns - look_ns, seen.now_ns)
        return 0 if rate is not None and rate < self.target_bps_hz else look_ns


@settings
class StrongestBeams(Scheme):
    """Join each user's strongest port to the strongest free port from the base station."""

    def choose(self, problem: Problem, start: torch.Tensor | None) -> torch.Tensor:
        arriving = beam_energy(problem.H_bs, problem.layout).sum(-1)
        leaving = beam_energy(problem.H_su.conj(), problem.layout)
        partner = torch.full_like(arriving, -1, dtype=torch.int64)
        drops = torch.arange(len(partner), device=partner.device)
        for energy in leaving.unbind(-1):
            out = energy.masked_fill(partner >= 0, -1).argmax(-1)
            partner[drops, out] = out
            into = arriving.masked_fill(partner >= 0, -1).argmax(-1)
            partner[drops, out], partner[drops, into] = into, out
        return partner


def beam_energy(H: torch.Tensor, layout: Layout) -> torch.Tensor:
    """Return |U H|^2 for H [D, K, columns]."""
    beams = torch.fft.fft2(H.unflatten(1, layout), dim=(1, 2), norm="ortho")
    return beams.flatten(1, 2).abs().square()

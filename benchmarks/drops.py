"""The channels to solve."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import torch

from redris.sim import InputError, Streams, System
from redris.sim.files.matrices import read_drops
from redris.sim.world.drops import draw_drop
from redris.sim.world.propagation import Propagation
from redris.solvers import Problem, Uncertainty

LINKS = ("H_bs", "H_su", "H_bu")
SEED = 2024


def draw_problem(
    drops: int, ports: int = 256, users: int = 4, multi_cell: bool = False, subbands: int = 1
) -> Problem:
    """Drops of the paper's Table I."""
    system, model = (
        System(ports=ports, users=users, multi_cell=multi_cell, subbands=subbands),
        Propagation(user_los=False),
    )
    drawn = [draw_drop(system, model, Streams(SEED, drop)) for drop in range(drops)]
    stacked = (
        np.stack([getattr(links, key) for links in drawn], dtype=np.complex64) for key in LINKS
    )
    H_bs, H_su, H_bu = map(torch.from_numpy, stacked)
    return Problem(H_bs=H_bs, H_su=H_su, H_bu=H_bu, multi_cell=multi_cell)


def read_problem(path: Path, multi_cell: bool) -> Problem:
    drops = read_drops(path)
    if drops.H_bs.ndim > 3:
        raise InputError(f"{path} holds subbands; the NumPy yardstick needs flat channels")
    for key in ("H_bs", "H_su"):
        empty = np.flatnonzero(~getattr(drops, key).any(axis=(1, 2)))
        if len(empty):
            remedy = "the NumPy yardstick needs a path through the surface, so leave this drop out"
            raise InputError(f"{path}: {key} is all zero in drop {empty[0]}; {remedy}")
    H_bs, H_su, H_bu = (torch.from_numpy(getattr(drops, key).astype(np.complex64)) for key in LINKS)
    return Problem(H_bs=H_bs, H_su=H_su, H_bu=H_bu, multi_cell=multi_cell)


def take(problem: Problem, drops: int) -> Problem:
    """The first `drops` drops, going round again if there are too few."""
    index = torch.arange(drops) % len(problem.H_bs)
    return replace(
        problem, H_bs=problem.H_bs[index], H_su=problem.H_su[index], H_bu=problem.H_bu[index]
    )


def with_errors(problem: Problem, kappa: float) -> Problem:
    """Estimates of `problem` under the kappa model, and their error level."""
    generator, links, variances = torch.Generator().manual_seed(SEED), [], []
    for key in LINKS:
        H = getattr(problem, key)
        whole_link = key == "H_bs" and not problem.multi_cell
        variances.append((1 - kappa**2) * H.abs().square().mean((1, 2) if whole_link else 1, True))
        error = torch.randn(H.shape, dtype=H.dtype, generator=generator)
        links.append(kappa * H + variances[-1].sqrt() * error)
    bs, su, bu = variances
    known = Uncertainty(gain=kappa, variance_bs=bs, variance_su=su, variance_bu=bu)
    return replace(problem, H_bs=links[0], H_su=links[1], H_bu=links[2], uncertainty=known)

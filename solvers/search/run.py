"""The search from problem to setting."""

import torch
from torch import Tensor

from ..lens import miswired
from ..precision import has_kernels
from ..problem import Problem
from ..sampling import ChannelSamples
from ..settings import SettingError
from .goal import Goal
from .plan import capped_plans, cold_plan, polish_plan, pool_size
from .pool import gather_pool

# On a CPU, drops go in blocks whose tables stay in the cache and reuse the same memory.
BLOCK_ENTRIES = 2**17


def search(
    problem: Problem, samples: ChannelSamples, goal: Goal, effort: float, start: Tensor | None
) -> Tensor:
    """Return the best `partner` [D, K] found for the mean objective over `samples`.

    The strongest ports are pooled, and each plan is walked through the pool: one from an open
    surface and one from `start`, or only from `start` where changes are capped. Least cost wins.
    """
    drops, ports, _ = problem.H_su.shape
    if start is None:
        start = torch.full((drops, ports), -1, device=problem.H_su.device)
    else:
        start = _checked(start.to(problem.H_su.device))
    if goal.ceiling == 0:
        return torch.full_like(start, -1)
    tables = samples.H_bs.shape[1] * pool_size(ports, goal.ceiling) ** 2
    block = max(1, BLOCK_ENTRIES // max(tables, *(x[0].numel() for x in samples)))
    block = block if has_kernels(start) else drops
    parts = zip(*(torch.split(x.detach(), block) for x in (start, *samples)), strict=True)
    return torch.cat(
        [_search(problem, ChannelSamples(*H), goal, effort, first) for first, *H in parts]
    )


def _search(
    problem: Problem, samples: ChannelSamples, goal: Goal, effort: float, start: Tensor
) -> Tensor:
    if has_kernels(start):
        from .cpu_walk import walk
    else:
        from .walk import walk

    (drops, ports), warm = start.shape, (start >= 0).any(1)
    pool = gather_pool(problem, samples, goal.ceiling, start >= 0)
    best = first = pool.inward(start, goal.ceiling)
    cost = pool.energy.new_full((drops,), torch.inf)

    capped = goal.changes < goal.ceiling // 2
    cold = ~warm if capped else torch.ones_like(warm)
    plans = [polish_plan(goal.ceiling, effort)]
    if capped:
        plans = list(capped_plans(goal.ceiling, effort, goal.changes))
    walks = [(goal, plan, first, warm) for plan in plans]
    empty = torch.full_like(first, first.shape[1] - 1)
    walks.append((goal._replace(changes=ports), cold_plan(goal.ceiling, effort), empty, cold))
    for limits, plan, origin, wanted in walks:
        if wanted.any():
            found, found_cost = walk(pool, limits, plan, origin, wanted)
            better = wanted & (found_cost < cost)
            best = torch.where(better[:, None], found, best)
            cost = torch.where(better, found_cost, cost)
    return pool.outward(best, ports)


def _checked(start: Tensor) -> Tensor:
    remedy = "give each port's partner as an integer, or -1; partners name each other"
    if start.is_floating_point() or start.is_complex():
        raise SettingError("start.dtype", start.dtype, remedy)
    start = start.long()
    wrong = miswired(start)
    if wrong.any():
        drop, port = wrong.nonzero()[0].tolist()
        raise SettingError(f"start[{drop}, {port}]", int(start[drop, port]), remedy)
    return start

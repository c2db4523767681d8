"""The search from problem to setting."""

import torch
from torch import Tensor

from ..criterion import Criterion
from ..lens import miswired
from ..precision import has_kernels
from ..problem import Problem
from ..sampling import ChannelSamples
from ..settings import SettingError
from .plan import Limits
from .pool import beam_links

# On a CPU, drops go in blocks whose beams stay in the cache and reuse the same memory.
BLOCK_ENTRIES = 2**17


def search(
    problem: Problem,
    samples: ChannelSamples,
    criterion: Criterion,
    limits: Limits,
    effort: float,
    start: Tensor | None,
) -> Tensor:
    """Return the `partner` [D, K] of least mean loss over `samples` that was found.

    The strongest ports are pooled (`pool.py`). From `start`, or from an open surface, the search
    follows plans of moves through the pool (`plan.py`, `walk.py`) and scores each move exactly
    (`moves.py`). The `cpu_` modules take the same steps in Numba.
    """
    drops, ports = len(problem.H_su), problem.H_su.shape[-2]
    if start is None:
        start = torch.full((drops, ports), -1, device=problem.H_su.device)
    else:
        start = _checked(start.to(problem.H_su.device))
    if limits.ceiling == 0:
        return torch.full_like(start, -1)
    if has_kernels(start):
        from .cpu_walk import search_drops

        block = max(1, BLOCK_ENTRIES // max(H.numel() // drops for H in samples))
    else:
        from .walk import search_drops

        block = drops
    found = []
    for first in range(0, drops, block):
        rows = slice(first, first + block)
        links = beam_links(problem, ChannelSamples._make(H[rows].detach() for H in samples))
        found.append(search_drops(links, criterion, limits, effort, start[rows]))
    return torch.cat(found)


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

"""Algorithm 4 for one drop."""

import numpy as np
from numpy.typing import NDArray

from .criterion import Complex, KernelCriterion, kernel, loss


@kernel
def drop_links(
    H: Complex, links: Complex, count: int, criterion: KernelCriterion, gone: NDArray[np.bool_]
) -> None:
    """Take `count` of `links` [L, M, N] out of H, the least missed first, and mark them `gone`."""
    users, antennas = H.shape
    trial = np.empty_like(H)
    for _ in range(count):
        best, least = -1, np.inf
        for link in range(len(links)):
            if gone[link]:
                continue
            for m in range(users):
                for n in range(antennas):
                    trial[m, n] = H[m, n] - links[link, m, n]
            value = loss(trial, criterion)
            if best < 0 or value < least:
                best, least = link, value
        gone[best] = True
        for m in range(users):
            for n in range(antennas):
                H[m, n] -= links[best, m, n]

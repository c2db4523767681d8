"""The three links at one instant."""

from dataclasses import dataclass

import numpy as np

from ..base.ndarrays import Complexes, Floats
from .base import World


@dataclass(frozen=True, kw_only=True)
class Links:
    """`H_bs` [K, N], `H_su` [K, M] and `H_bu` [N, M], as in the paper.

    `path_gains` holds each link's path loss as a power gain, ([N], [M], [M]), where it is known.
    """

    H_bs: Complexes
    H_su: Complexes
    H_bu: Complexes
    path_gains: tuple[Floats, Floats, Floats] | None = None


def links_at(world: World, time_s: float) -> Links:
    """Return the true links. The BS-surface link is calibrated, so its path gain is not needed."""
    surface, direct = world.user_links(np.array([time_s]))
    return Links(
        H_bs=world.H_bs,
        H_su=surface[0].conj().T,
        H_bu=direct[0].conj().T,
        path_gains=(np.zeros(direct.shape[-1]), *world.path_gains(time_s)),
    )

"""The effective channel that a setting makes."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .problem import Problem
from .surfaces.base import Surface

if TYPE_CHECKING:
    from torch import Tensor


def effective_channel(
    surface: Surface, problem: Problem, setting: Tensor, amplitude: float = 1.0
) -> Tensor:
    """Return H = amplitude H_su^H S H_bs + H_bu^H, of shape [D, M, N] or [D, F, M, N]."""

    def scattered(field: Tensor) -> Tensor:
        # A surface scatters the subbands as it does any other columns.
        wide = field.transpose(1, 2) if problem.has_band else field
        leaving = surface.scatter(setting, amplitude * wide.flatten(2), problem.layout)
        return leaving.reshape(wide.shape).transpose(1, 2) if problem.has_band else leaving

    if surface.reciprocal:  # There are fewer users than antennas to send through the surface.
        return scattered(problem.H_su.conj()).mT @ problem.H_bs + problem.H_bu.mH
    return problem.H_su.mH @ scattered(problem.H_bs) + problem.H_bu.mH

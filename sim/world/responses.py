"""Turns paths into array responses, by the formula of `Paths`."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from ...solvers.layout import Layout, squarest
from ..base.angles import phasor
from ..base.ndarrays import Complexes, Floats
from ..base.system import System
from .paths import Paths

End = Literal["surface", "bs"]


def steering(
    layout: Layout, directions: Floats, dtype: type[np.complexfloating] = np.complex128
) -> Complexes:
    """Return responses exp(j pi (column y + row z)) [..., elements] for unit vectors [..., 3]."""
    responses = np.zeros((*directions.shape[:-1], layout.elements), dtype)
    _add_dense(responses, np.ones(directions.shape[:-1], dtype), directions, layout)
    return responses


def bs_factors(paths: Paths, system: System, offset_hz: float = 0.0) -> tuple[Complexes, Complexes]:
    """Return [K, P] and [P, N], whose product is H_bs."""
    gains = paths.gains * phasor(-offset_hz * np.asarray(paths.delays_s))
    at_surface, at_bs = _responses(paths, "surface", system), _responses(paths, "bs", system)
    return at_surface.T * gains, at_bs


def link_rows(
    groups: Sequence[Paths],
    end: End,
    system: System,
    times_s: Floats,
    *,
    offset_hz: float = 0.0,
    through: Complexes | None = None,
    dtype: type[np.complexfloating] = np.complex128,
) -> Complexes:
    """Return a user link as it multiplies: H_su^H [T, M, K], or H_bu^H [T, M, N] for the end "bs".

    With `through` [K, Q], return H_su^H `through` [T, M, Q] without forming H_su.
    """
    width = system.ports if end == "surface" else system.antennas
    width = width if through is None else through.shape[1]
    total = np.zeros((len(times_s), system.users, width), dtype)
    for number, paths in enumerate(groups):
        gains, rows = paths.gains_at(times_s, offset_hz, dtype), total[paths.instants]
        if not gains.size:
            continue
        directions = _directions(paths, end)
        # Directions that hold have one response for all instants, which pays if there are several.
        if directions is None or (directions.ndim == 3 and (len(gains) > 1 or through is not None)):
            responses = _responses(paths, end, system, dtype)
            responses = responses if through is None else responses @ through
            if number == 0:  # Writing in place saves a pass over a large array.
                np.matmul(gains.swapaxes(0, 1), responses, out=rows.swapaxes(0, 1))
            else:
                rows += (gains.swapaxes(0, 1) @ responses).swapaxes(0, 1)
        elif through is None:
            _add_dense(rows, gains, directions, _layout(end, system))
        else:
            _add_turning(rows, gains, directions, system.layout, through)
    return total


def _directions(paths: Paths, end: End) -> Floats | None:
    if end == "surface":
        return paths.at_surface
    return paths.at_bs if paths.cell_gains is None else None


def _layout(end: End, system: System) -> Layout:
    return system.layout if end == "surface" else squarest(system.antennas)


def _responses(
    paths: Paths, end: End, system: System, dtype: type[np.complexfloating] = np.complex128
) -> Complexes:
    directions = _directions(paths, end)
    if directions is None:
        return np.asarray(paths.cell_gains, dtype)
    return steering(_layout(end, system), directions, dtype)


def _add_dense(rows: Complexes, gains: Complexes, directions: Floats, layout: Layout) -> None:
    from .kernels.arrays import add_responses

    total = rows.reshape(-1, layout.elements)
    add_responses(gains.flatten(), _flat(directions), layout.rows, total)


def _add_turning(
    rows: Complexes, gains: Complexes, directions: Floats, layout: Layout, through: Complexes
) -> None:
    """Paths whose directions change, such as a line of sight, need a response at each instant."""
    from .kernels.arrays import add_steered

    total, through = rows.reshape(-1, rows.shape[-1]), np.ascontiguousarray(through, rows.dtype)
    add_steered(gains.flatten(), _flat(directions), layout.rows, through, total)


def _flat(directions: Floats) -> Floats:
    """A fresh copy has one memory layout, so that each kernel compiles once."""
    return np.array(directions, float, order="C").reshape(-1, 3)

"""Responses of planar arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....solvers.kernels.compiling import compiler
from ...base.ndarrays import Complexes, Floats
from .phasors import phasor

_fast = compiler(fastmath={"contract", "nsz"}, error_model="numpy")


@_fast
def add_responses(gains: Complexes, directions: Floats, rows: int, total: Complexes) -> None:
    """Add gain x a(direction) to `total` [n, elements], for the same number of paths a row."""
    up, per_row = np.empty(rows, np.complex128), len(gains) // max(len(total), 1)
    for n in range(len(gains)):
        step, power = phasor(directions[n, 2] / 2), 1 + 0j
        for row in range(rows):
            up[row] = power
            power *= step
        step, power = phasor(directions[n, 1] / 2), gains[n] + 0j
        for column in range(total.shape[1] // rows):
            line = total[n // per_row, column * rows : (column + 1) * rows]
            for row in range(rows):
                line[row] += power * up[row]
            power *= step


@_fast
def _fill_powers(
    gains: Complexes, first_turns: Floats, step_turns: Floats, powers: NDArray[Any]
) -> None:
    """Fill `powers` [2 n, lanes] with gain x exp(2j pi (first + k step)), the real parts first."""
    count, n = len(step_turns), len(powers) // 2
    re, im, step_re, step_im = np.empty(count), np.empty(count), np.empty(count), np.empty(count)
    for w in range(count):
        first, step = gains[w] * phasor(first_turns[w]), phasor(step_turns[w])
        re[w], im[w], step_re[w], step_im[w] = first.real, first.imag, step.real, step.imag
    for k in range(n):
        real_row, imag_row = powers[k], powers[n + k]
        for w in range(count):
            real_row[w], imag_row[w] = re[w], im[w]
        for w in range(count):
            x, y = re[w], im[w]
            re[w], im[w] = x * step_re[w] - y * step_im[w], x * step_im[w] + y * step_re[w]


@_fast
def _fold_rows(through: Complexes, rows: int, folded: NDArray[Any]) -> None:
    """Write L [K, Q] as `folded` [2 Q columns, 2 pairs], which multiplies cosines and sines.

    Rows equally far above and below the middle have conjugate responses, and
    L_above exp(jx) + L_below exp(-jx) = (L_above + L_below) cos(x) + j (L_above - L_below) sin(x).
    """
    half, pairs, columns = len(folded) // 2, folded.shape[1] // 2, len(through) // rows
    for column in range(columns):
        for pair in range(pairs):
            above, below = column * rows + rows // 2 + pair, column * rows + (rows - 1) // 2 - pair
            for q in range(through.shape[1]):
                even = through[above, q] + (through[below, q] if above != below else 0)
                odd, line = through[above, q] - through[below, q], q * columns + column
                folded[line, pair], folded[half + line, pair] = even.real, even.imag
                folded[line, pairs + pair], folded[half + line, pairs + pair] = -odd.imag, odd.real


@_fast
def add_steered(
    gains: Complexes, directions: Floats, rows: int, through: Complexes, total: Complexes
) -> None:
    """Add gain x a(direction)^T `through` to `total` [n, Q], for the same number of paths a row.

    The response a is a Kronecker product. One real matrix product sums over the rows, and the sum
    over the columns follows. Many paths go side by side.
    """
    lanes, per_row, width = 128, len(gains) // max(len(total), 1), total.shape[1]
    columns, pairs, real = len(through) // rows, (rows + 1) // 2, total.real.dtype
    half, ones = width * columns, np.ones(lanes, gains.dtype)
    folded, summed = np.empty((2 * half, 2 * pairs), real), np.empty((2 * half, lanes), real)
    up, across = np.zeros((2 * pairs, lanes), real), np.zeros((2 * columns, lanes), real)
    re, im, turns = np.empty(lanes, real), np.empty(lanes, real), np.empty((4, lanes))
    owners = np.empty(lanes, np.int64)
    _fold_rows(through, rows, folded)
    for first in range(0, len(gains), lanes):
        count = min(lanes, len(gains) - first)
        for w in range(count):
            y, z = directions[first + w, 1] / 2, directions[first + w, 2] / 2
            # Heights count from the middle, and the gain takes the middle's own phase.
            turns[0, w], turns[1, w] = z * (rows // 2 - (rows - 1) / 2), z
            turns[2, w], turns[3, w] = z * (rows - 1) / 2, y
            owners[w] = (first + w) // per_row
        _fill_powers(ones, turns[0], turns[1, :count], up)
        _fill_powers(gains[first:], turns[2], turns[3, :count], across)
        np.dot(folded, up, summed)
        for q in range(width):
            re[:], im[:] = 0, 0
            for column in range(columns):
                x, y = summed[q * columns + column], summed[half + q * columns + column]
                u, v = across[column], across[columns + column]
                for w in range(lanes):
                    re[w] += x[w] * u[w] - y[w] * v[w]
                    im[w] += x[w] * v[w] + y[w] * u[w]
            for w in range(count):
                total[owners[w], q] += complex(re[w], im[w])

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
def _fill_powers(firsts: Complexes, cosines: Floats, powers: NDArray[Any]) -> None:
    """Fill `powers` [2 n, lanes] with first x exp(j pi k cosine): n real parts, then imaginary."""
    count, n = len(cosines), len(powers) // 2
    re, im, step_re, step_im = np.empty(count), np.empty(count), np.empty(count), np.empty(count)
    for w in range(count):
        re[w], im[w], step_re[w] = firsts[w].real, firsts[w].imag, cosines[w] / 2
    for w in range(count):
        step = phasor(step_re[w])
        step_re[w], step_im[w] = step.real, step.imag
    for k in range(n):
        real_row, imag_row = powers[k], powers[n + k]
        for w in range(count):
            real_row[w], imag_row[w] = re[w], im[w]
        for w in range(count):
            x, y = re[w], im[w]
            re[w], im[w] = x * step_re[w] - y * step_im[w], x * step_im[w] + y * step_re[w]


@_fast
def add_steered(
    gains: Complexes, directions: Floats, through: NDArray[Any], total: Complexes
) -> None:
    """Add gain x a(direction)^T L to `total` [n, Q], for the same number of paths a row.

    The response a is a Kronecker product. `through` [2 Q columns, 2 rows] is the real form of L
    that sums over the rows, and the sum over the columns follows. Many paths go side by side.
    """
    lanes, per_row, width = 128, len(gains) // max(len(total), 1), total.shape[1]
    half, real = len(through) // 2, through.dtype
    columns, ones = half // width, np.ones(lanes, gains.dtype)
    up, across = np.zeros((through.shape[1], lanes), real), np.zeros((2 * columns, lanes), real)
    summed, re, im = np.empty((2 * half, lanes), real), np.empty(lanes, real), np.empty(lanes, real)
    for first in range(0, len(gains), lanes):
        block = directions[first : first + lanes]
        _fill_powers(ones, block[:, 2], up)
        _fill_powers(gains[first : first + lanes], block[:, 1], across)
        owners = np.arange(first, first + lanes) // per_row
        np.dot(through, up, summed)
        for q in range(width):
            re[:], im[:] = 0, 0
            for column in range(columns):
                x, y = summed[q * columns + column], summed[half + q * columns + column]
                u, v = across[column], across[columns + column]
                for w in range(lanes):
                    re[w] += x[w] * u[w] - y[w] * v[w]
                    im[w] += x[w] * v[w] + y[w] * u[w]
            for w in range(len(block)):
                total[owners[w], q] += complex(re[w], im[w])

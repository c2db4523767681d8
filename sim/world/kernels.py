"""Compiled loops of the worlds. In NumPy, most of their time would go to the cost of each call."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...solvers.kernels.compiling import compiler
from ..base.ndarrays import Complexes, Floats, Integers

# Sums may be reordered, so that they vectorise. Phases and cell edges need exact arithmetic.
_fast = compiler(fastmath={"reassoc", "contract", "nsz"}, error_model="numpy")
_exact = compiler(error_model="numpy")


@_exact
def _phasor(turns: float) -> complex:
    angle = 2 * math.pi * (turns - np.rint(turns))
    return complex(math.cos(angle), math.sin(angle))


@_fast
def fill_steering(directions: Floats, rows: int, responses: Complexes) -> None:
    """Fill `responses` [n, elements] for `directions` [n, 3]."""
    up = np.empty(rows, np.complex128)
    for n in range(len(directions)):
        step, power = _phasor(directions[n, 2] / 2), 1 + 0j
        for row in range(rows):
            up[row] = power
            power *= step
        step, power = _phasor(directions[n, 1] / 2), 1 + 0j
        for column in range(responses.shape[1] // rows):
            line = responses[n, column * rows : (column + 1) * rows]
            for row in range(rows):
                line[row] = power * up[row]
            power *= step


@_fast
def _fill_powers(firsts: Complexes, cosines: Floats, powers: NDArray[Any]) -> None:
    """Fill `powers` [2 n, lanes] with first x exp(j pi k cosine): n real parts, then imaginary."""
    count, n = len(cosines), len(powers) // 2
    re, im, step_re, step_im = np.empty(count), np.empty(count), np.empty(count), np.empty(count)
    for w in range(count):
        re[w], im[w] = firsts[w].real, firsts[w].imag
        step_re[w], step_im[w] = math.cos(math.pi * cosines[w]), math.sin(math.pi * cosines[w])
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
    lanes, per_row, width = 64, len(gains) // max(len(total), 1), total.shape[1]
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


@_exact
def touched_cells(
    positions_m: Floats, to_cells: Complexes, shifts: Complexes, fade_cells: float
) -> list[tuple[int, int, int, int]]:
    """List (seat, layer, i, j), with repeats, for the cells that have weight at any instant."""
    touched = []
    low, high = 0.5 - fade_cells / 2, 0.5 + fade_cells / 2
    for seat in range(positions_m.shape[1]):
        for layer in range(len(shifts)):
            before = (0, -1, 0, -1)
            for t in range(len(positions_m)):
                ground = complex(positions_m[t, seat, 0], positions_m[t, seat, 1])
                at = ground * to_cells[layer] + shifts[layer]
                west, east = math.floor(at.real + low), math.floor(at.real + high)
                south, north = math.floor(at.imag + low), math.floor(at.imag + high)
                if (west, east, south, north) != before:
                    before = west, east, south, north
                    for i in range(west, east + 1):
                        for j in range(south, north + 1):
                            touched.append((seat, layer, i, j))
    return touched


@_exact
def _fade(offset_cells: float, fade_cells: float) -> float:
    share = (0.5 - abs(offset_cells)) / fade_cells + 0.5
    return 0.0 if share <= 0 else 1.0 if share >= 1 else math.sin(math.pi / 2 * share)


@_exact
def last_legs(
    positions_m: Floats,
    to_cells: Complexes,
    shifts: Complexes,
    fade_cells: float,
    cells: Integers,
    spots_m: Floats,
    wavelength_m: float,
) -> tuple[Complexes, Floats]:
    """Return weight x exp(-2j pi length / wavelength), and the length, [T, M, P] each.

    A leg runs from the scatterer of `cells` [M, P, 3] at `spots_m` [M, P, 3] to the user.
    """
    shape = len(positions_m), cells.shape[0], cells.shape[1]
    factors, lengths_m = np.zeros(shape, np.complex128), np.empty(shape)
    for t in range(shape[0]):
        for seat in range(shape[1]):
            x, y, z = positions_m[t, seat, 0], positions_m[t, seat, 1], positions_m[t, seat, 2]
            for p in range(shape[2]):
                spot, layer = spots_m[seat, p], cells[seat, p, 0]
                length_m = math.sqrt((x - spot[0]) ** 2 + (y - spot[1]) ** 2 + (z - spot[2]) ** 2)
                lengths_m[t, seat, p] = length_m
                if layer < 0:
                    continue
                at = complex(x, y) * to_cells[layer] + shifts[layer]
                weight = _fade(at.real - cells[seat, p, 1], fade_cells)
                weight *= _fade(at.imag - cells[seat, p, 2], fade_cells)
                if weight > 0:
                    factors[t, seat, p] = weight * _phasor(-length_m / wavelength_m)
    return factors, lengths_m


@_exact
def lines_of_sight(offsets_m: Floats, wavelength_m: float) -> tuple[Floats, Floats, Complexes]:
    """Return the lengths, unit vectors and exp(-2j pi length / wavelength) of offsets [T, M, 3]."""
    shape = offsets_m.shape[:2]
    lengths_m, directions = np.empty(shape), np.empty((*shape, 1, 3))
    factors = np.empty(shape, np.complex128)
    for t in range(shape[0]):
        for seat in range(shape[1]):
            x, y, z = offsets_m[t, seat, 0], offsets_m[t, seat, 1], offsets_m[t, seat, 2]
            length_m = lengths_m[t, seat] = max(math.sqrt(x * x + y * y + z * z), 1e-9)
            factors[t, seat] = _phasor(-length_m / wavelength_m)
            for axis in range(3):
                directions[t, seat, 0, axis] = offsets_m[t, seat, axis] / length_m
    return lengths_m, directions, factors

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
def add_steered(
    gains: Complexes, directions: Floats, rows: int, through: NDArray[Any], total: Complexes
) -> None:
    """Add gain x a(direction)^T `through` to `total` [n, Q], for the same number of paths a row.

    `through` is [2, Q, K], with real and imaginary parts apart. The response is a Kronecker
    product, so it is a polynomial in two phasors. Many paths go through it side by side.
    """
    lanes, per_row = 128, len(gains) // max(len(total), 1)
    columns, real = through.shape[2] // rows, through.dtype
    up_re, up_im = np.zeros((rows, lanes), real), np.zeros((rows, lanes), real)
    side_re, side_im = np.zeros((columns, lanes), real), np.zeros((columns, lanes), real)
    re, im = np.zeros(lanes, real), np.zeros(lanes, real)
    sum_re, sum_im = np.zeros(lanes, real), np.zeros(lanes, real)
    for first in range(0, len(gains), lanes):
        count = min(lanes, len(gains) - first)
        for w in range(count):
            step, power = _phasor(directions[first + w, 2] / 2), 1 + 0j
            for row in range(rows):
                up_re[row, w], up_im[row, w] = power.real, power.imag
                power *= step
            step, power = _phasor(directions[first + w, 1] / 2), gains[first + w] + 0j
            for column in range(columns):
                side_re[column, w], side_im[column, w] = power.real, power.imag
                power *= step
        for q in range(through.shape[1]):
            sum_re[:], sum_im[:] = 0, 0
            for column in range(columns):
                re[:], im[:] = 0, 0
                for row in range(rows):
                    x, y = through[0, q, column * rows + row], through[1, q, column * rows + row]
                    for w in range(lanes):
                        re[w] += x * up_re[row, w] - y * up_im[row, w]
                        im[w] += x * up_im[row, w] + y * up_re[row, w]
                for w in range(lanes):
                    sum_re[w] += re[w] * side_re[column, w] - im[w] * side_im[column, w]
                    sum_im[w] += re[w] * side_im[column, w] + im[w] * side_re[column, w]
            for w in range(count):
                total[(first + w) // per_row, q] += complex(sum_re[w], sum_im[w])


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

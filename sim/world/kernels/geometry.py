"""Positions, and the lengths and phases of the paths that end at them."""

import math

import numpy as np

from ....solvers.kernels.compiling import compiler
from ...base.ndarrays import Complexes, Floats, Integers
from ...base.system import SPEED_OF_LIGHT_MPS
from .phasors import phasor

_exact = compiler(error_model="numpy")


@_exact
def interpolate(x: Floats, columns: Floats) -> Floats:
    """Return [len(x), values], linear between the knots (x, value, ...) in `columns`."""
    places, last = columns[0], columns.shape[1] - 1
    values, knot = np.empty((len(x), len(columns) - 1)), 0
    for n in range(len(x)):
        if not (knot < last and places[knot] <= x[n] < places[knot + 1]):
            knot, high = 0, last
            while knot < high:
                middle = (knot + high + 1) // 2
                knot, high = (middle, high) if places[middle] <= x[n] else (knot, middle - 1)
        after = min(knot + 1, last)
        span = places[after] - places[knot]
        share = max(x[n] - places[knot], 0.0) / span if span > 0 else 0.0
        for value in range(1, len(columns)):
            start = columns[value, knot]
            values[n, value - 1] = start + share * (columns[value, after] - start)
    return values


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
    return 0.0 if share <= 0 else 1.0 if share >= 1 else phasor(share / 4).imag


@_exact
def bounces(
    positions_m: Floats,
    to_cells: Complexes,
    shifts: Complexes,
    fade_cells: float,
    cells: Integers,
    spots_m: Floats,
    approaches_m: Floats,
    own_gains: Complexes,
    amplitudes: Floats,
    wavelength_m: float,
) -> tuple[Complexes, Floats]:
    """Return the gains and delays [T, M, P] of paths off the scatterers of `cells` [M, P, 3].

    A gain is amplitude x own gain x the cell's weight x exp(-2j pi last leg / wavelength).
    """
    shape = len(positions_m), cells.shape[0], cells.shape[1]
    gains, delays_s = np.zeros(shape, np.complex128), np.empty(shape)
    for t in range(shape[0]):
        for seat in range(shape[1]):
            x, y, z = positions_m[t, seat, 0], positions_m[t, seat, 1], positions_m[t, seat, 2]
            for p in range(shape[2]):
                spot, layer = spots_m[seat, p], cells[seat, p, 0]
                length_m = math.sqrt((x - spot[0]) ** 2 + (y - spot[1]) ** 2 + (z - spot[2]) ** 2)
                delays_s[t, seat, p] = (approaches_m[seat, p] + length_m) * (1 / SPEED_OF_LIGHT_MPS)
                if layer < 0:
                    continue
                at = complex(x, y) * to_cells[layer] + shifts[layer]
                weight = _fade(at.real - cells[seat, p, 1], fade_cells)
                weight *= _fade(at.imag - cells[seat, p, 2], fade_cells)
                if weight > 0:
                    gain = weight * amplitudes[t, seat] * own_gains[seat, p]
                    gains[t, seat, p] = gain * phasor(-length_m / wavelength_m)
    return gains, delays_s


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
            factors[t, seat] = phasor(-length_m / wavelength_m)
            for axis in range(3):
                directions[t, seat, 0, axis] = offsets_m[t, seat, axis] / length_m
    return lengths_m, directions, factors

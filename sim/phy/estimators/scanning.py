"""The compiled search over a grid of directions and Doppler shifts.

Complex arrays come as two planes, [2, ...], so that the sums vectorise.
"""

import numpy as np

from ...base.ndarrays import Complexes, Floats
from .kernels import Singles, fast, phasor


@fast
def fill_best(
    planes: Singles,
    misfit: Complexes,
    times_s: Floats,
    grid: tuple[Singles, Singles, Singles],
    power: float,
    whiten: bool,
    best: Floats,
) -> None:
    """For each shift `best`[q, 0], put the best direction's number and its score beside it.

    A score is |b^H T `misfit`|^2 / (b^H T b + 1 / `power`), for a path with the samples b [R, U].
    T is I, or with `whiten` the inverse of each mode's mean misfit. `grid` holds the responses
    along a row [2, columns, A] and a column [2, rows, B], and |b|^2 of each mode [R, A x B].
    """
    (across, up, coverage), (modes, symbols) = grid, misfit.shape
    columns, rows, height = across.shape[1], up.shape[1], up.shape[2]
    heard = np.full(coverage.shape[1], 1 / power, np.float32)
    matched = np.zeros((2, columns * rows, symbols), np.float32)
    factors = np.empty((2, symbols), np.float32)
    for r in range(modes):
        level = 0.0
        for s in range(symbols):
            level += (misfit[r, s].real ** 2 + misfit[r, s].imag ** 2) / symbols
        trust = 1 / max(level, 1.0) if whiten else 1.0
        for s in range(symbols):
            factors[0, s], factors[1, s] = trust * misfit[r, s].real, -trust * misfit[r, s].imag
        for g in range(len(heard)):
            heard[g] += np.float32(trust) * coverage[r, g]
        for k in range(columns * rows):
            real, imaginary = planes[0, k, r * symbols :], planes[1, k, r * symbols :]
            for s in range(symbols):
                matched[0, k, s] += real[s] * factors[0, s] - imaginary[s] * factors[1, s]
                matched[1, k, s] += real[s] * factors[1, s] + imaginary[s] * factors[0, s]

    lines, beams = np.empty((2, columns, height), np.float32), np.empty((2, 1, height), np.float32)
    for q in range(len(best)):
        for s in range(symbols):
            turn = phasor(best[q, 0] * times_s[s])
            factors[0, s], factors[1, s] = turn.real, turn.imag
        lines[:] = 0
        for k in range(columns * rows):
            cos = sin = np.float32(0)
            for s in range(symbols):
                cos += matched[0, k, s] * factors[0, s] - matched[1, k, s] * factors[1, s]
                sin += matched[0, k, s] * factors[1, s] + matched[1, k, s] * factors[0, s]
            _add_scaled(lines, k // rows, cos, sin, up, k % rows)
        most, where = np.float32(0), 0
        for a in range(across.shape[2]):
            beams[:] = 0
            for column in range(columns):
                _add_scaled(beams, 0, across[0, column, a], across[1, column, a], lines, column)
            for b in range(height):
                score = (beams[0, 0, b] ** 2 + beams[1, 0, b] ** 2) / heard[a * height + b]
                if score > most:
                    most, where = score, a * height + b
        best[q, 1], best[q, 2] = where, most


@fast
def _add_scaled(
    total: Singles, i: int, real: np.float32, imaginary: np.float32, source: Singles, j: int
) -> None:
    for n in range(total.shape[2]):
        x, y = source[0, j, n], source[1, j, n]
        total[0, i, n] += real * x - imaginary * y
        total[1, i, n] += real * y + imaginary * x

"""Compiled loops that fit paths to samples. In NumPy, most of their time would go to the calls.

A path has PARAMETERS phase slopes, in radians: for each column, for each row and for each second.
`planes` [2, K, R x U] holds the real and imaginary parts of S `modes` for U settings, and `which`
[S] says which of them each symbol had.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....solvers.kernels.compiling import compiler
from ...base.ndarrays import Complexes, Floats, Integers

PARAMETERS = 3
Singles = NDArray[np.float32]

fast = compiler(fastmath={"reassoc", "contract", "nsz"}, error_model="numpy")


@fast
def _fill_responses(
    slopes: Floats, planes: Singles, rows: int, which: Integers, times_s: Floats, out: Complexes
) -> None:
    """Fill `out` [4 P, R, S]: each path's samples at unit gain, then their derivatives by path."""
    paths, width = len(slopes), planes.shape[2]
    columns, settings = planes.shape[1] // rows, width // out.shape[1]
    line, total = np.empty((4, width), np.float32), np.empty((6, width), np.float32)
    for p in range(paths):
        total[:] = 0
        for column in range(columns):
            line[:] = 0
            across = np.float32(column - (columns - 1) / 2)
            up = np.float32(-(rows - 1) / 2)
            phase = phasor(slopes[p, 0] * across + slopes[p, 1] * up)
            step = phasor(slopes[p, 1])
            for k in range(column * rows, (column + 1) * rows):
                cos, sin = np.float32(phase.real), np.float32(phase.imag)
                for j in range(width):
                    real = cos * planes[0, k, j] - sin * planes[1, k, j]
                    imaginary = cos * planes[1, k, j] + sin * planes[0, k, j]
                    line[0, j] += real
                    line[1, j] += imaginary
                    line[2, j] += up * real
                    line[3, j] += up * imaginary
                phase *= step
                up += np.float32(1)
            for part in range(2):
                for j in range(width):
                    total[part, j] += line[part, j]
                    total[2 + part, j] += across * line[part, j]
                    total[4 + part, j] += line[2 + part, j]
        first = paths + PARAMETERS * p
        for s in range(len(which)):
            turn = phasor(slopes[p, 2] * times_s[s])
            for r in range(out.shape[1]):
                j = r * settings + which[s]
                out[p, r, s] = turn * complex(total[0, j], total[1, j])
                out[first, r, s] = turn * complex(-total[3, j], total[2, j])
                out[first + 1, r, s] = turn * complex(-total[5, j], total[4, j])
                out[first + 2, r, s] = complex(0, times_s[s]) * out[p, r, s]


@fast
def phasor(angle: float) -> complex:
    return complex(math.cos(angle), math.sin(angle))


@fast
def _fill_gram(vectors: Complexes, weights: Floats, shared: Complexes, gram: Complexes) -> None:
    """Fill `gram` with x_i^H W (I - shared^T conj(shared)) W x_j, summed over the R modes.

    The x are `vectors` [n, R, S], W is diag(`weights` [S]), and `shared` is [D, S].
    """
    (count, modes, symbols), depth = vectors.shape, len(shared)
    # Real and imaginary parts lie apart, so that the sums vectorise.
    x, basis = np.empty((count, 2, modes * symbols)), np.empty((depth, 2, symbols))
    along = np.empty((count, modes * depth), np.complex128)
    for d in range(depth):
        for s in range(symbols):
            basis[d, 0, s], basis[d, 1, s] = shared[d, s].real, shared[d, s].imag
    for i in range(count):
        for r in range(modes):
            for s in range(symbols):
                x[i, 0, r * symbols + s] = weights[s] * vectors[i, r, s].real
                x[i, 1, r * symbols + s] = weights[s] * vectors[i, r, s].imag
            for d in range(depth):
                along[i, r * depth + d] = _inner(basis, d, x, i, r * symbols)
        for j in range(i + 1):
            value = _inner(x, j, x, i, 0)
            for d in range(modes * depth):
                value -= along[j, d].conjugate() * along[i, d]
            gram[j, i], gram[i, j] = value, value.conjugate()


@fast
def _inner(a: Floats, i: int, b: Floats, j: int, offset: int) -> complex:
    a_real, a_imaginary = a[i, 0], a[i, 1]
    b_real, b_imaginary = b[j, 0, offset:], b[j, 1, offset:]
    real = imaginary = 0.0
    for k in range(len(a_real)):
        real += a_real[k] * b_real[k] + a_imaginary[k] * b_imaginary[k]
        imaginary += a_real[k] * b_imaginary[k] - a_imaginary[k] * b_real[k]
    return complex(real, imaginary)


@fast
def _eliminate(matrix: Complexes, count: int) -> None:
    """Gauss-Jordan on `count` pivots: [[A, B], [C, D]] -> [[., A^-1 B], [., D - C A^-1 B]]."""
    for k in range(count):
        scale = 1 / max(matrix[k, k].real, 1e-300)
        for j in range(k + 1, matrix.shape[1]):
            matrix[k, j] *= scale
        for i in range(len(matrix)):
            if i != k:
                for j in range(k + 1, matrix.shape[1]):
                    matrix[i, j] -= matrix[i, k] * matrix[k, j]


@fast
def descend(
    slopes: Floats,
    prior: Floats,
    powers: Floats,
    data: tuple[Any, ...],
    vectors: Complexes,
    plain_gram: Complexes,
    steps: int,
    tolerance: float,
) -> float:
    """Move `slopes` [P, 3] to the least cost by Levenberg-Marquardt, and return that cost.

    The cost is |whitened misfit|^2 + sum |gain|^2 / `powers` + sum precision (slope - mean)^2 / 2,
    at the best gains. `prior` [2, P, 3] holds the means and precisions. The last of `vectors`
    [4 P + 1, R, S] holds the samples. It stops when a step promises less than `tolerance` times
    the misfit of one sample. It leaves `vectors` and `plain_gram` filled for the slopes found.
    """
    planes, rows, which, times_s, weights, shared, most_shift = data
    paths, size = len(slopes), slopes.size
    gram, last = np.empty((len(vectors), len(vectors)), np.complex128), len(vectors) - 1
    normal, system = np.empty((size, size + 1)), np.empty((size, size + 1), np.complex128)
    trial, best, damping, finished = slopes.copy(), np.inf, 1e-3, False
    for step in range(steps + 1):
        _fill_responses(trial, planes, rows, which, times_s, vectors)
        _fill_gram(vectors, weights, shared, plain_gram)
        if finished:
            break
        for i in range(len(gram)):
            for j in range(len(gram)):
                gram[i, j] = plain_gram[i, j]
        for p in range(paths):
            gram[p, p] += 1 / powers[p]
        _eliminate(gram, paths)
        cost = gram[last, last].real
        for i in range(size):
            p, d = divmod(i, PARAMETERS)
            cost += prior[1, p, d] * (trial[p, d] - prior[0, p, d]) ** 2 / 2
        if cost < best:
            best, damping = cost, damping / 5
            for i in range(size):
                p, d = divmod(i, PARAMETERS)
                slopes[p, d], gain = trial[p, d], gram[p, last].conjugate()
                for j in range(size):
                    other = gram[j // PARAMETERS, last]
                    normal[i, j] = (gain * other * gram[paths + i, paths + j]).real
                normal[i, i] += prior[1, p, d] / 2
                pull = prior[1, p, d] * (prior[0, p, d] - trial[p, d]) / 2
                normal[i, size] = (gain * gram[paths + i, last]).real + pull
        else:
            damping = max(10 * damping, 0.3)
        for i in range(size):
            for j in range(size + 1):
                system[i, j] = normal[i, j] * (1 + damping if i == j else 1.0)
        _eliminate(system, size)
        promised = 0.0
        for i in range(size):
            p, d = divmod(i, PARAMETERS)
            trial[p, d] = slopes[p, d] + system[i, size].real
            if d == 2:
                trial[p, d] = min(max(trial[p, d], -most_shift), most_shift)
            promised += (trial[p, d] - slopes[p, d]) * normal[i, size]
        worthwhile = promised > tolerance * max(1.0, best / vectors[0].size)
        if step + 1 == steps or not worthwhile:
            if cost == best:
                break
            trial, finished = slopes, True
    return best


@fast
def fill_posterior(
    powers: Floats,
    data: tuple[Any, ...],
    vectors: Complexes,
    gram: Complexes,
    found: tuple[Complexes, Floats, Complexes, Complexes],
) -> None:
    """Fill the gains [P], their variances [P], the paths' samples [R, S] and the misfit [R, S]."""
    (gains, variances, explained, misfit), weights, shared = found, data[4], data[5]
    paths, last = len(powers), len(gram) - 1
    system = np.zeros((paths, 2 * paths + 1), np.complex128)
    for i in range(paths):
        for j in range(paths):
            system[i, j] = gram[i, j]
        system[i, i] += 1 / powers[i]
        system[i, paths + i], system[i, 2 * paths] = 1, gram[i, last]
    _eliminate(system, paths)
    for p in range(paths):
        gains[p], variances[p] = system[p, 2 * paths], system[p, paths + p].real
    rest = np.empty(len(weights), np.complex128)
    for r in range(len(misfit)):
        for s in range(len(rest)):
            explained[r, s] = 0
            for p in range(paths):
                explained[r, s] += gains[p] * vectors[p, r, s]
            misfit[r, s] = rest[s] = weights[s] * (vectors[last, r, s] - explained[r, s])
        for d in range(len(shared)):
            along = 0j
            for s in range(len(rest)):
                along += shared[d, s].conjugate() * rest[s]
            for s in range(len(rest)):
                misfit[r, s] -= along * shared[d, s]

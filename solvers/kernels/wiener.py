"""The Wiener predictor of each user's channel, for soundings at any spacing."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .criterion import Complex, Real, kernel

Integers = NDArray[np.int64]


@kernel
def _factor(ages: Integers, count: int, r: Complex, noise: float, L: Complex) -> None:
    """Cholesky factor of R_kl = r(age_k - age_l) + noise I, with the diagonal inverted."""
    for k in range(count):
        for other in range(k + 1):
            rest = r[ages[k] - ages[other]]
            for j in range(other):
                rest -= L[k, j] * L[other, j].conjugate()
            if other < k:
                L[k, other] = rest * L[other, other].real
            else:
                L[k, k] = 1 / math.sqrt(rest.real + noise)


@kernel
def _solve(L: Complex, count: int, w: Complex) -> None:
    """Replace w by R^-1 w."""
    for k in range(count):
        for j in range(k):
            w[k] -= L[k, j] * w[j]
        w[k] *= L[k, k].real
    for k in range(count - 1, -1, -1):
        w[k] *= L[k, k].real
        for j in range(k):
            w[j] -= L[k, j].conjugate() * w[k]


@kernel
def extrapolate(
    heard: NDArray[Any],
    slots: Integers,
    switched: Integers,
    occupants: Integers,
    rows: Integers,
    targets: Integers,
    correlation: Complex,
    noise: Real,
    taps: int,
    H: NDArray[Any],
) -> None:
    """Fill H [T, M, N] for the slots `targets`, from the soundings `heard` [S, M, N] up to `rows`.

    A user's taps y_k are its last soundings since a switch or its arrival, as far back as
    `correlation` r [M, lags] reaches. With their ages a_k at the target, the prediction is
    sum_k w_k y_k, where sum_l (r(a_k - a_l) + noise [k = l]) w_l = r(a_k).

    It shrinks as it grows unsure, and a precoder would take that for a weak user, so it is scaled
    to the last sounding's power. Where it is zero, that sounding is held.
    """
    _, users, antennas = heard.shape
    ages, factored = np.zeros(taps, np.int64), np.zeros(taps, np.int64)
    L, w = np.empty((taps, taps), np.complex128), np.empty(taps, np.complex128)
    parts, out = heard.view(heard.real.dtype), H.view(H.real.dtype)
    by_real, by_imag = np.empty(2 * antennas, parts.dtype), np.empty(2 * antennas, parts.dtype)
    for m in range(users):
        r, ready = correlation[m], 0
        for item in range(len(rows)):
            row, count = rows[item], 0
            while (
                count < min(taps, row + 1)
                and switched[row - count] == switched[row]
                and occupants[row - count, m] == occupants[row, m]
                and targets[item] - slots[row - count] < len(r)
            ):
                ages[count] = targets[item] - slots[row - count]
                # Evenly spaced soundings share one factor.
                if factored[count] != ages[count] - ages[0]:
                    factored[count], ready = ages[count] - ages[0], 0
                w[count] = r[ages[count]]
                count += 1
            if count > ready:
                _factor(ages, count, r, noise[m], L)
                ready = count
            _solve(L, count, w)
            # The samples are read as pairs of real numbers, so that the sums vectorise.
            for n in range(2 * antennas):
                by_real[n] = by_imag[n] = 0
            for k in range(count):
                real, imag = parts.dtype.type(w[k].real), parts.dtype.type(w[k].imag)
                for n in range(2 * antennas):
                    by_real[n] += real * parts[row - k, m, n]
                    by_imag[n] += imag * parts[row - k, m, n]
            power = wanted = 0.0
            for n in range(antennas):
                by_real[2 * n] -= by_imag[2 * n + 1]
                by_real[2 * n + 1] += by_imag[2 * n]
            for n in range(2 * antennas):
                power += float(by_real[n]) ** 2
                wanted += float(parts[row, m, n]) ** 2
            scale = math.sqrt(wanted / power) if power > 0 else 0.0
            for n in range(2 * antennas):
                out[item, m, n] = scale * by_real[n] if power > 0 else parts[row, m, n]

"""Each user's Doppler spectrum, fitted to soundings at any spacing.

The spectrum is a sum of narrow Gaussian lines with powers p_g, so that an entry of the channel has

    r(lag) = E h(t + lag) conj(h(t)) = sum_g p_g exp(j w_g lag - (WIDTH w_g lag)^2 / 2).

The shifts w_g, in radians a slot, are spaced geometrically, so one grid serves every speed.
"""

from functools import cache

import numpy as np

from ...solvers.kernels.criterion import Complex, kernel
from ...solvers.kernels.precoder import invert, subroutine
from ..base.ndarrays import Flags, Floats, Integers
from .soundings import Soundings

LONGEST_LAG_SLOTS = 2048
_SHIFTS = np.geomspace(np.pi / 8192, np.pi, 128)
SHIFTS = np.concatenate([-_SHIFTS[::-1], _SHIFTS])
WIDTH = 0.02
STEPS = 3
# A step multiplies a line's power, so each line gets this share of the mean to grow from.
SEED = 1e-2


@cache
def _line_shapes() -> Floats:
    """Return the real and imaginary parts of the positive lines' correlations, [2, lag, G / 2].

    Those of the negative lines are their conjugates.
    """
    angles = np.arange(LONGEST_LAG_SLOTS + 1)[:, None] * _SHIFTS
    fading = np.exp(-((WIDTH * angles) ** 2) / 2)
    shapes: Floats = np.stack([np.cos(angles), np.sin(angles)]) * fading
    return shapes


def correlation(spectra: Floats, lags: int) -> Complex:
    """Return r [M, `lags`] from lag 0 on, for the line powers `spectra` [M, G]."""
    negative, positive = spectra[:, len(_SHIFTS) - 1 :: -1], spectra[:, len(_SHIFTS) :]
    folded = np.array([positive + negative, positive - negative])
    real, imaginary = folded @ _line_shapes()[:, :lags].mT
    r: Complex = real + 1j * imaginary
    return r


def sample_covariance(window: Soundings) -> Complex:
    """Return each user's covariance C [M, S, S] between the S soundings, over the antennas."""
    H = window.H
    products = H.transpose(1, 0, 2) @ H.conj().transpose(1, 2, 0)
    return np.ascontiguousarray(products / H.shape[2], np.complex128)


def refit(spectra: Floats, window: Soundings, sample: Complex, noise: Floats) -> Floats:
    """Raise the likelihood of a `window` of soundings, from the line powers `spectra` [M, G].

    With a user's `sample` covariance C, the covariance K_g of line g and
    R = sum_g p_g K_g + `noise` I, a step multiplies p_g by tr(R^-1 C R^-1 K_g) / tr(R^-1 K_g).
    A switch changes the paths' gains and not their shifts, so soundings on either side of one
    count as independent draws. Only those of a seat's last occupant count.
    """
    spectra = spectra + SEED * spectra.mean(axis=1, keepdims=True)
    own = np.ascontiguousarray((window.occupants == window.occupants[-1]).T)
    _climb(spectra, sample, own, window.slots, window.switched, noise, _line_shapes())
    return spectra


@subroutine
def _multiply(left: Complex, right: Complex, product: Complex) -> None:
    """All three are square, and `right` is Hermitian, so that both are read along their rows."""
    for k in range(len(left)):
        for other in range(len(left)):
            total = 0j
            for j in range(len(left)):
                total += left[k, j] * right[other, j].conjugate()
            product[k, other] = total


@kernel
def _climb(
    spectra: Floats,
    sample: Complex,
    own: Flags,
    slots: Integers,
    switched: Integers,
    noise: Floats,
    shapes: Floats,
) -> None:
    """Take the steps of `refit` in place. Sums over the lines are formed once for each lag.

    `by_lag` holds r, and the sums of the entries of R^-1 C R^-1 and of R^-1 that have each lag.
    `lines` first holds the sum and difference of the powers at +w and -w, and then the even and odd
    parts of the two traces.
    """
    count, half = len(slots), shapes.shape[2]
    span = slots[-1] - slots[0] + 1
    inverse, left = np.empty((count, count), np.complex128), np.empty((count, count), np.complex128)
    squeezed, by_lag = np.empty((count, count), np.complex128), np.empty((3, span), np.complex128)
    lines, used = np.empty((4, half)), np.empty(span)
    for m in range(len(spectra)):
        for _ in range(STEPS):
            for g in range(half):
                positive, negative = spectra[m, half + g], spectra[m, half - 1 - g]
                lines[0, g], lines[1, g] = positive + negative, positive - negative
            for lag in range(span):
                used[lag] = by_lag[1, lag] = by_lag[2, lag] = 0
            for k in range(count):
                for other in range(k + 1):
                    lag, entry = slots[k] - slots[other], 0j
                    if own[m, k] and own[m, other] and switched[k] == switched[other]:
                        if not used[lag]:
                            real = imaginary = 0.0
                            for g in range(half):
                                real += lines[0, g] * shapes[0, lag, g]
                                imaginary += lines[1, g] * shapes[1, lag, g]
                            used[lag], by_lag[0, lag] = 1, complex(real, imaginary)
                        entry = by_lag[0, lag]
                    inverse[k, other], inverse[other, k] = entry, entry.conjugate()
                inverse[k, k] += noise[m]
            invert(inverse)
            _multiply(inverse, sample[m], left)
            _multiply(left, inverse, squeezed)
            for k in range(count):
                for other in range(k + 1):
                    if own[m, k] and own[m, other] and switched[k] == switched[other]:
                        lag, mirrored = slots[k] - slots[other], 1 + (other < k)
                        by_lag[1, lag] += mirrored * squeezed[k, other]
                        by_lag[2, lag] += mirrored * inverse[k, other]
            for g in range(half):
                lines[0, g] = lines[1, g] = lines[2, g] = lines[3, g] = 0
            for lag in range(span):
                if used[lag]:
                    for row in range(4):
                        part = by_lag[1 + row // 2, lag]
                        factor = part.imag if row % 2 else part.real
                        for g in range(half):
                            lines[row, g] += factor * shapes[row % 2, lag, g]
            for g in range(half):
                seen, odd_seen, expected, odd = lines[0, g], lines[1, g], lines[2, g], lines[3, g]
                spectra[m, half + g] *= max(seen + odd_seen, 0.0) / (expected + odd)
                spectra[m, half - 1 - g] *= max(seen - odd_seen, 0.0) / (expected - odd)

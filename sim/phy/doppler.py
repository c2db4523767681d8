"""Each user's Doppler spectrum, fitted to soundings at any spacing.

The spectrum is a sum of narrow Gaussian lines with powers p_g, so that an entry of the channel has

    r(lag) = E h(t + lag) conj(h(t)) = sum_g p_g exp(j w_g lag - (WIDTH w_g lag)^2 / 2).

The shifts w_g, in radians a slot, are spaced geometrically, so one grid serves every speed.
"""

from functools import cache

import numpy as np

from ..base.ndarrays import Complexes, Floats
from .soundings import Soundings

LONGEST_LAG_SLOTS = 2048
_SHIFTS = np.geomspace(np.pi / 8192, np.pi, 128)
SHIFTS = np.concatenate([-_SHIFTS[::-1], _SHIFTS])
WIDTH = 0.02
STEPS = 3
# A step multiplies a line's power, so each line gets this share of the mean to grow from.
SEED = 1e-2


@cache
def line_shapes() -> Complexes:
    """Return each line's correlation at each lag, [lag, G]."""
    angles = np.arange(LONGEST_LAG_SLOTS + 1)[:, None] * SHIFTS
    shapes: Complexes = np.exp(1j * angles - (WIDTH * angles) ** 2 / 2)
    return shapes


def refit(spectra: Floats, window: Soundings, noise: Floats) -> Floats:
    """Raise the likelihood of a `window` of soundings, from the line powers `spectra` [M, G].

    With a user's sample covariance C [S, S] over the antennas, the covariance K_g of line g and
    R = sum_g p_g K_g + `noise` I, a step multiplies p_g by tr(R^-1 C R^-1 K_g) / tr(R^-1 K_g).
    A switch changes the paths' gains and not their shifts, so soundings on either side of one
    count as independent draws. Only those of a seat's last occupant count.
    """
    count, _, antennas = window.H.shape
    own = (window.occupants == window.occupants[-1]).T
    linked = own[:, :, None] & own[:, None, :] & (window.switched[:, None] == window.switched)
    Y = window.H.astype(complex).swapaxes(0, 1)
    sample = Y @ Y.conj().swapaxes(1, 2) / antennas

    signed = (window.slots[:, None] - window.slots).ravel()
    order = np.argsort(signed, kind="stable")
    lags, starts = np.unique(signed[order], return_index=True)
    places = np.searchsorted(lags, signed).reshape(count, count)
    shapes = line_shapes()[abs(lags)]
    shapes.imag[lags < 0] *= -1
    conjugates, floor = shapes.conj(), noise[:, None, None] * np.eye(count)

    spectra = spectra + SEED * spectra.mean(axis=1, keepdims=True)
    for _ in range(STEPS):
        inverse = np.linalg.inv((spectra @ shapes.T)[:, places] * linked + floor)
        both = (np.stack([inverse @ sample @ inverse, inverse]) * linked).reshape(-1, count**2)
        by_lag = np.add.reduceat(both[:, order], starts, axis=1)
        seen, expected = (by_lag @ conjugates).real.reshape(2, len(spectra), -1)
        spectra = spectra * np.maximum(seen, 0) / expected
    return spectra

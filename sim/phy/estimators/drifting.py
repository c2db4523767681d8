"""How a linear estimator sets the direct link apart: as a polynomial in time."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from ...base.ndarrays import Complexes, Floats

_MOST_TERMS = 128
# A term belongs to the direct link if it has this many times the energy that chance gives it.
_STANDS_OUT = 6.0
# The search ends after this many terms in a row that do not.
_QUIET = 2


class Drift(NamedTuple):
    """Orthonormal polynomials `basis` [J, S], and `taps` [S] that read their fit in the middle."""

    basis: Floats
    taps: Floats

    def removed(self, samples: Complexes) -> Complexes:
        """Return `samples` [S, ...] without the polynomial."""
        basis = self.basis.astype(samples.real.dtype)
        return samples - np.tensordot(basis.T, np.tensordot(basis, samples, 1), 1)

    def middle(self, samples: Complexes) -> Complexes:
        return np.tensordot(self.taps.astype(samples.real.dtype), samples, 1)

    @property
    def noise(self) -> float:
        """The variance that `middle` leaves of unit noise."""
        return float(self.taps @ self.taps)

    @property
    def freedom(self) -> int:
        """The symbols that are left for the surface."""
        return len(self.taps) - len(self.basis)


@lru_cache(maxsize=8)
def drift(symbols: int, terms: int) -> Drift:
    basis, triangle = np.linalg.qr(legvander(np.linspace(-1, 1, symbols), terms - 1))
    at_middle = np.linalg.solve(triangle.T, legvander(0.0, terms - 1)[0])
    return Drift(basis.T, basis @ at_middle)


def terms_needed(samples: Complexes, tolerated: float) -> int:
    """Return the terms, a power of two, that the direct links in `samples` [S, M, N] call for.

    The surface's patterns come in a random order, so its part is spread evenly over all terms. A
    drift with less than `tolerated` times that part's energy is left to one constant term.
    """
    most = max(min(len(samples) // 2, _MOST_TERMS), 1)
    rest = samples - samples.mean(axis=0)
    powers = np.vecdot(rest, rest).real
    varying, last = powers.sum(axis=0), np.zeros(samples.shape[1], int)
    left = varying.copy()
    for term, polynomial in enumerate(drift(len(samples), most).basis[1:], 1):
        if term > last.max() + _QUIET:
            break
        along = np.tensordot(polynomial, rest, 1)
        loud = np.vecdot(along, along).real > _STANDS_OUT * polynomial**2 @ powers
        rest -= polynomial[:, None, None] * along
        powers = np.vecdot(rest, rest).real
        last[loud], left[loud] = term, powers.sum(axis=0)[loud]
    needed = int(last[varying - left > tolerated * left].max(initial=0))
    return min(1 << needed.bit_length(), most)

"""Fits paths in a flat band, where the arrays are so small that compiled loops pay."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...base.ndarrays import Complexes
from .fitting import Fit, Guess, Samples
from .kernels import PARAMETERS, descend, fill_posterior
from .looks import Looks

# A step that promises less than this share of one sample's noise is not taken.
_TOLERANCE = 0.1


@dataclass(frozen=True, kw_only=True)
class FlatSamples(Samples):
    looks: Looks

    @cached_property
    def by_mode(self) -> Complexes:
        """The part [R, S] that can have come through the surface."""
        return self.feed.antennas.conj() @ self.received.T

    def fit(self, guess: Guess, steps: int = 12) -> Fit:
        looks, slopes = self.looks, guess.slopes.copy()
        vectors = np.empty(((1 + PARAMETERS) * len(guess) + 1, *self.by_mode.shape), complex)
        vectors[-1] = self.by_mode
        gram = np.empty((len(vectors), len(vectors)), complex)
        model = looks.planes, looks.layout.rows, self.which, self.times_s
        data = *model, self.weights, self.direct.shared, self.most_shift
        prior = np.array([guess.means, guess.precisions])
        cost = descend(slopes, prior, guess.powers, data, vectors, gram, steps, _TOLERANCE)
        count, (explained, misfit) = len(guess), np.empty((2, *self.by_mode.shape), complex)
        found = np.empty(count, complex), np.empty(count), explained, misfit
        fill_posterior(guess.powers, data, vectors, gram, found)
        paths = Guess(slopes, guess.means, guess.precisions, guess.powers)
        return FlatFit(self, paths, cost, *found[:2], misfit, explained, vectors[:-1], gram)


@dataclass(frozen=True)
class FlatFit(Fit):
    """What the kernels left: the paths' samples [R, S], the vectors and their `products`."""

    explained: Complexes
    vectors: Complexes
    products: Complexes

    @property
    def _through_surface(self) -> Complexes:
        return self.explained.T @ self.samples.feed.antennas

    @property
    def _vectors(self) -> Complexes:
        return self.vectors

    @property
    def _gram(self) -> Complexes:
        return self.products[:-1, :-1]

    def _response(self, path: int) -> Complexes:
        response: Complexes = self.vectors[path]
        return response

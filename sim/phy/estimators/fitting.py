"""One user's samples, explained as a few paths through the surface plus a direct link."""

from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np

from ....solvers.layout import Layout
from ...base.ndarrays import Complexes, Floats, Integers
from .direct import DirectLink
from .kernels import PARAMETERS, descend, fill_posterior
from .looks import Looks

# A step that promises less than this share of one sample's noise is not taken.
_TOLERANCE = 0.1


@dataclass(frozen=True)
class Guess:
    """P paths before a fit: where it starts, and a Gaussian prior. The first three are [P, 3].

    A path adds gain x exp(j (slopes . (column, row, time))) to H_su^H, with the columns and rows
    counted from the surface's centre. `powers` [P] are the variances of the gains.
    """

    slopes: Floats
    means: Floats
    precisions: Floats
    powers: Floats

    def __len__(self) -> int:
        return len(self.powers)

    def __getitem__(self, kept: Integers) -> "Guess":
        return Guess(*(values[kept] for values in vars(self).values()))

    def __add__(self, other: "Guess") -> "Guess":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Guess(*map(np.concatenate, pairs))


_NONE = np.zeros((0, PARAMETERS))
NO_PATHS = Guess(_NONE, _NONE, _NONE, np.zeros(0))


@dataclass(frozen=True, kw_only=True)
class Samples:
    """A user's `received` [S, N] at `times_s` [S], under the settings numbered `which` [S].

    Times count from an instant near them. `weights` [S] bring each symbol's noise to variance 1.
    No path turns faster than `most_shift` rad/s.
    """

    looks: Looks
    received: Complexes
    times_s: Floats
    which: Integers
    weights: Floats
    direct: DirectLink
    most_shift: float

    @cached_property
    def by_mode(self) -> Complexes:
        """The part [R, S] that can have come through the surface."""
        return self.looks.feed.antennas.conj() @ self.received.T

    def fit(self, guess: Guess, steps: int = 12) -> "Fit":
        """Refine all paths together, in at most `steps` evaluations."""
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
        return Fit(self, paths, cost, *found, vectors, gram)


@dataclass(frozen=True)
class Fit:
    """The `paths` that explain `samples` best, at this `cost`, and what follows from them.

    `gains` and their `variances` are [P]. `through_surface` is the paths' part of the samples, and
    `misfit` what neither link explains, weighted. Both are [R, S].
    """

    samples: Samples
    paths: Guess
    cost: float
    gains: Complexes
    variances: Floats
    through_surface: Complexes
    misfit: Complexes
    _vectors: Complexes
    _gram: Complexes

    @property
    def power(self) -> float:
        """The paths' summed power."""
        return float(np.vdot(self.gains, self.gains).real)

    @property
    def evidence(self) -> Floats:
        """How much the cost would rise without each path, [P]."""
        evidence: Floats = abs(self.gains) ** 2 / self.variances
        return evidence

    @cached_property
    def beside_surface(self) -> Complexes:
        """The weighted samples [S, N] without the paths: the direct link and noise."""
        samples = self.samples
        rest = samples.received - self.through_surface.T @ samples.looks.feed.antennas
        return rest * samples.weights[:, None]

    def retuned(self, path: int, shifts: Floats) -> "Fit":
        """Refit from the best of `shifts` for one path, if that fits far better."""
        samples, paths, shared = self.samples, self.paths, self.samples.direct.shared
        response = self._vectors[path] * samples.weights
        whitened = response - (response @ shared.conj().T) @ shared
        matched = np.vecdot(response.T, (self.misfit + self.gains[path] * whitened).T)
        offsets = shifts - paths.slopes[path, 2]
        scores = abs(np.exp(-1j * offsets[:, None] * samples.times_s) @ matched) ** 2
        scores /= self._gram[path, path].real + 1 / paths.powers[path]
        # Sparse soundings fit several shifts alike, of which the nearest is the likeliest.
        best = np.where(scores >= 0.7 * scores.max(), abs(offsets), np.inf).argmin()
        if scores[best] < 2 * self.evidence[path] + 10:
            return self
        moved = paths[np.arange(len(paths))]
        moved.slopes[path, 2] = moved.means[path, 2] = shifts[best]
        return min(self, samples.fit(moved), key=lambda fit: fit.cost)

    @cached_property
    def _by_unknown(self) -> Complexes:
        """Maps the 5 P real unknowns (gains' real parts, imaginary parts, slopes) to `_vectors`."""
        count = len(self.paths)
        factors = np.concatenate([[1] * count, [1j] * count, self.gains.repeat(PARAMETERS)])
        mapping: Complexes = _unknowns(count) * factors
        return mapping

    @cached_property
    def covariance(self) -> Floats:
        """Of the real unknowns, [5 P, 5 P]: the inverse of their Fisher information and prior."""
        mapping, paths = self._by_unknown, self.paths
        information = 2 * (mapping.conj().T @ self._gram[:-1, :-1] @ mapping).real
        prior = np.concatenate([2 / paths.powers, 2 / paths.powers, paths.precisions.ravel()])
        # The unknowns have very different units.
        scale = (abs(information.diagonal()) + prior) ** -0.5
        scales = scale[:, None] * scale
        information *= scales
        information.flat[:: len(scale) + 1] = 1 + 1e-10
        covariance: Floats = np.linalg.inv(information) * scales
        return covariance

    @property
    def deviations(self) -> Floats:
        """The standard deviation of each slope, [P, 3]."""
        variances = self.covariance.diagonal()[2 * len(self.paths) :]
        return np.sqrt(abs(variances)).reshape(-1, PARAMETERS)

    def surface_at(self, time_s: float) -> tuple[Complexes, float]:
        """Return H_su^H [K], and an entry's error from the doubt about these paths."""
        places = _places(self.samples.looks.layout) * np.array([[1], [1], [time_s]])
        waves = np.exp(1j * (self.paths.slopes @ places))
        turning = (waves[:, None] * (1j * places)).reshape(-1, places.shape[1])
        error = self._spread(np.concatenate([waves, turning])) / places.shape[1]
        # The linearised error has no bound, but a path with a wrong phase costs twice its power.
        most = 2 * self.power + self.variances.sum()
        return self.gains @ waves, min(error, most)

    def direct_at(self, time_s: float) -> tuple[Complexes, float]:
        """Return H_bu^H [N], and an entry's error, which includes the paths' doubt."""
        link, taps, error = self.samples.direct.at(time_s, self.beside_surface)
        leaked = self._spread(self._vectors[:-1] @ (taps * self.samples.weights))
        return link, error + leaked / len(link)

    def _spread(self, vectors: Complexes) -> float:
        """The summed variance of a quantity whose value and derivatives are `vectors` [4 P, n]."""
        return float(np.vdot(self._vector_covariance, vectors.conj() @ vectors.T).real)

    @cached_property
    def _vector_covariance(self) -> Complexes:
        return self._by_unknown @ self.covariance @ self._by_unknown.conj().T


@lru_cache(maxsize=2)
def _places(layout: Layout) -> Floats:
    """Each element's column and row from the centre, and a 1 for the time, [3, K]."""
    across, up = np.divmod(np.arange(layout.elements), layout.rows)
    centred = across - (layout.columns - 1) / 2, up - (layout.rows - 1) / 2
    return np.array([*centred, np.ones(layout.elements)])


@cache
def _unknowns(count: int) -> Floats:
    """Marks the vector that each real unknown multiplies, [4 P, 5 P]."""
    each = np.eye((1 + PARAMETERS) * count)
    return np.hstack([each[:, :count], each])

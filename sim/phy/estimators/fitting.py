"""One user's samples, explained as a few paths through the surface plus a direct link."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from typing import Self

import numpy as np

from ....solvers.layout import Layout
from ...base.ndarrays import Complexes, Floats, Integers
from .direct import DirectLink
from .feed import Feed


@dataclass(frozen=True)
class Guess:
    """P paths before a fit: where it starts, and a Gaussian prior. The first three are [P, D].

    A path adds gain x exp(j (slopes . (column, row, time, subband))) to H_su^H, with columns, rows
    and subbands counted from their centres. A flat band lacks the last slope, so D is 3 or 4.
    `powers` [P] are the variances of the gains.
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


@dataclass(frozen=True, kw_only=True)
class Samples(ABC):
    """A user's `received` [S, F N] at `times_s` [S], under the settings numbered `which` [S].

    Times count from an instant near them. `weights` [S] bring each symbol's noise to variance 1.
    No path turns faster than `most_shift` rad/s.
    """

    feed: Feed
    received: Complexes
    times_s: Floats
    which: Integers
    weights: Floats
    direct: DirectLink
    most_shift: float

    @abstractmethod
    def fit(self, guess: Guess, steps: int = 12) -> "Fit":
        """Refine all paths together, in at most `steps` evaluations."""

    @cached_property
    def freedom(self) -> float:
        """The symbols that the direct link leaves for the surface."""
        taken = np.vdot(self.direct.shared, self.direct.shared).real
        return max(float(np.count_nonzero(self.weights) - taken), 1e-6)


@dataclass(frozen=True)
class Fit(ABC):
    """The `paths` that explain `samples` best, at this `cost`, and what follows from them.

    `gains` and their `variances` are [P]. `misfit` [modes, S] is what neither link explains,
    weighted. A path's vectors are its samples at unit gain and their D derivatives. In a list of
    them, all paths' samples come first, and then the derivatives path by path.
    """

    samples: Samples
    paths: Guess
    cost: float
    gains: Complexes
    variances: Floats
    misfit: Complexes

    @property
    @abstractmethod
    def _through_surface(self) -> Complexes:
        """The paths' part of the samples, [S, F N]."""

    @property
    @abstractmethod
    def _vectors(self) -> Complexes:
        """The vectors [4 P, R, S] in the feed's modes, without the delays."""

    @property
    @abstractmethod
    def _gram(self) -> Complexes:
        """The products of all vectors, once weighted and whitened, [(1 + D) P, (1 + D) P]."""

    @abstractmethod
    def _response(self, path: int) -> Complexes:
        """Return one path's samples at unit gain, in the shape of `misfit`."""

    def _delayed(self, gram: Complexes) -> Complexes:
        """Turn the products of 4 P vectors without delays into those of all vectors."""
        return gram

    def _link(self, waves: Complexes) -> Complexes:
        """Return the sum [F K] of the paths' `waves` [P, K]."""
        return self.gains @ waves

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
        """The weighted samples [S, F N] without the paths: the direct link and noise."""
        return (self.samples.received - self._through_surface) * self.samples.weights[:, None]

    def beside(self, direct: DirectLink) -> Self:
        """Return the same paths beside another view of the direct link."""
        fit = replace(self, samples=replace(self.samples, direct=direct))
        vars(fit)["beside_surface"] = self.beside_surface
        return fit

    def retuned(self, path: int, shifts: Floats) -> "Fit":
        """Refit from the best of `shifts` for one path, if that fits far better."""
        samples, paths, shared = self.samples, self.paths, self.samples.direct.shared
        response = self._response(path) * samples.weights
        whitened = response - (response @ shared.conj().T) @ shared
        matched = np.vecdot(response.T, (self.misfit + self.gains[path] * whitened).T)
        offsets = shifts - paths.slopes[path, 2]
        scores = abs(np.exp(-1j * offsets[:, None] * samples.times_s) @ matched) ** 2
        scores /= np.vdot(response, whitened).real + 1 / paths.powers[path]
        # Sparse soundings fit several shifts alike, of which the nearest is the likeliest.
        best = np.where(scores >= 0.7 * scores.max(), abs(offsets), np.inf).argmin()
        if scores[best] < 2 * self.evidence[path] + 10:
            return self
        moved = paths[np.arange(len(paths))]
        moved.slopes[path, 2] = moved.means[path, 2] = shifts[best]
        return min(self, samples.fit(moved), key=lambda fit: fit.cost)

    @cached_property
    def _by_unknown(self) -> Complexes:
        """Maps the real unknowns (gains' real parts, imaginary parts, slopes) to the vectors."""
        count, slopes = self.paths.slopes.shape
        factors = np.concatenate([[1] * count, [1j] * count, self.gains.repeat(slopes)])
        mapping: Complexes = _unknowns(count, slopes) * factors
        return mapping

    @cached_property
    def covariance(self) -> Floats:
        """Of the (2 + D) P real unknowns: the inverse of their Fisher information and prior."""
        mapping, paths = self._by_unknown, self.paths
        information = 2 * (mapping.conj().T @ self._gram @ mapping).real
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
        """The standard deviation of each slope, [P, D]."""
        variances = self.covariance.diagonal()[2 * len(self.paths) :]
        return np.sqrt(abs(variances)).reshape(self.paths.slopes.shape)

    def surface_at(self, time_s: float, doubt: bool = True) -> tuple[Complexes, float]:
        """Return H_su^H [F K], and an entry's error from the `doubt` about these paths."""
        places = _places(self.samples.feed.known.system.layout) * np.array([[1], [1], [time_s]])
        waves = np.exp(1j * (self.paths.slopes[:, :3] @ places))
        if not doubt:
            return self._link(waves), 0.0
        turning = (waves[:, None] * (1j * places)).reshape(-1, places.shape[1])
        error = self._spread(np.concatenate([waves, turning])) / places.shape[1]
        # The linearised error has no bound, but a path with a wrong phase costs twice its power.
        most = 2 * self.power + self.variances.sum()
        return self._link(waves), min(error, most)

    def direct_at(self, time_s: float, doubt: bool = True) -> tuple[Complexes, float]:
        """Return H_bu^H [F N], and an entry's error, which includes the paths' `doubt`."""
        link, taps, error = self.samples.direct.at(time_s, self.beside_surface)
        if not doubt:
            return link, error
        leaked = self._spread(self._vectors @ (taps * self.samples.weights))
        return link, error + leaked / len(link)

    def _spread(self, vectors: Complexes) -> float:
        """The summed variance of a quantity whose value and derivatives are `vectors` [4 P, n]."""
        gram = self._delayed(vectors.conj() @ vectors.T)
        return float(np.vdot(self._vector_covariance, gram).real)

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
def _unknowns(count: int, slopes: int) -> Floats:
    """Marks the vector that each real unknown multiplies, [(1 + D) P, (2 + D) P]."""
    each = np.eye((1 + slopes) * count)
    return np.hstack([each[:, :count], each])

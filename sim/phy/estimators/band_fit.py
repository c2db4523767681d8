"""Fits paths over a band, where each also has a delay.

All subbands share the feed's R modes, so a path's way through the surface is worked out once and
then mixed into the Q modes of each subband. Costs and gradients are exact. The curvature takes
paths with different delays to overlap as they would behind a flat feed, which costs no more than
a flat band does.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Self

import numpy as np

from ...base.ndarrays import Complexes, Floats, Integers
from .band_looks import BandLooks, centred
from .fitting import Fit, Guess, Samples

# A step must promise this much for each path, and this share of the misfit beyond the noise.
_TOLERANCE, _CLUTTER_TOLERANCE = 0.3, 0.04
# A step promises about this share of what the one before did.
_CONVERGENCE = 0.1
# Added to the diagonal of products in single precision, as a share of it.
_RIDGE = 1e-5


@dataclass(frozen=True, kw_only=True)
class BandSamples(Samples):
    """Each of a subband's modes counts by its `trust` [Q], the inverse of the noise in it."""

    looks: BandLooks
    trust: Floats

    @cached_property
    def by_mode(self) -> Complexes:
        """The part [F, Q, S] that can have come through the surface, weighted and whitened."""
        weighted = self.feed.subbands.of_antennas(self.received) * self.weights
        return self.direct.whitened(weighted).astype(np.complex64)

    @cached_property
    def mixing(self) -> Complexes:
        """The feed's `mixing` [F, Q, R], times the root of the trust."""
        return self.feed.subbands.mixing * np.sqrt(self.trust[:, None], dtype=np.float32)

    @cached_property
    def overlap(self) -> Complexes:
        """The trusted products [R, R] of the feed's modes."""
        mixing = self.mixing.reshape(-1, self.mixing.shape[-1])
        return mixing.conj().T @ mixing

    @cached_property
    def _trusted(self) -> Complexes:
        return (self.by_mode * np.sqrt(self.trust[:, None], dtype=np.float32)).ravel()

    def trusting(self, energies: Floats) -> Self:
        """Count the misfit's `energies` [Q] as noise, as unfound paths are to those found."""
        subbands = len(self.by_mode)
        excess = np.maximum(energies / subbands - np.count_nonzero(self.weights), 0)
        samples = replace(self, trust=1 / (1 + excess / max(self.freedom, 1)))
        vars(samples)["by_mode"] = self.by_mode
        return samples

    def responses(self, slopes: Floats, derivatives: bool) -> Complexes:
        """Return each path's samples [P, 1, R, S], or with their 3 `derivatives` [P, 4, R, S]."""
        turns = np.exp(1j * slopes[:, 2, None, None, None] * self.times_s).astype(np.complex64)
        found: Complexes = self.looks.responses(slopes, derivatives)[..., self.which] * turns
        if not derivatives:
            return found
        return np.concatenate([found, found[:, :1] * (1j * self.times_s).astype(found.dtype)], 1)

    def whitened(self, vectors: Complexes) -> Complexes:
        return self.direct.whitened(vectors * self.weights.astype(np.float32))

    def fit(self, guess: Guess, steps: int = 12) -> "BandFit":
        """Levenberg-Marquardt on the slopes, with the gains at their best for each."""
        best, damping = self._at(guess), 1e-3
        for _ in range(steps - 1 if len(guess) else 0):
            normal, pull = best.normal_equations
            step = np.linalg.solve(normal + damping * np.diag(normal.diagonal()), pull)
            slopes = best.paths.slopes + step.reshape(len(guess), -1)
            slopes[:, 2] = slopes[:, 2].clip(-self.most_shift, self.most_shift)
            if (promised := (slopes - best.paths.slopes).ravel() @ pull) < self._tolerance(best):
                break
            trial = self._at(replace(guess, slopes=slopes))
            if trial.cost >= best.cost:
                damping = max(10 * damping, 0.3)
                continue
            best, damping = trial, damping / 5
            if _CONVERGENCE * promised < self._tolerance(best):
                break
        return best

    def _tolerance(self, fit: "BandFit") -> float:
        noise = self.trust.sum() * len(self.by_mode) * np.count_nonzero(self.weights)
        return float(_TOLERANCE * len(fit.paths) + _CLUTTER_TOLERANCE * max(fit.cost - noise, 0))

    def _at(self, paths: Guess) -> "BandFit":
        (F, Q, S), P, trusted = self.by_mode.shape, len(paths), self._trusted
        responses = self.responses(paths.slopes, derivatives=False)[:, 0]
        turns = np.exp(1j * paths.slopes[:, 3:] * centred(F)).astype(np.complex64)
        mixed = (self.mixing.reshape(F * Q, -1) @ self.whitened(responses)).reshape(P, F, Q * S)
        mixed *= turns[..., None]
        vectors = mixed.reshape(P, F * Q * S)
        conjugate = vectors.conj()
        gram = (conjugate @ vectors.T).astype(complex)
        gram.flat[:: P + 1] += 0.1 * _RIDGE * gram.diagonal() + 1 / paths.powers
        covariance = np.linalg.inv(gram)
        gains = covariance @ (conjugate @ trusted)
        rest = trusted - gains.astype(np.complex64) @ vectors
        cost = float(np.vdot(rest, rest).real) + float(np.sum(abs(gains) ** 2 / paths.powers))
        cost += float(np.vdot(paths.precisions, (paths.slopes - paths.means) ** 2)) / 2
        variances, rest = abs(covariance.diagonal()).astype(float), rest.reshape(F, Q, S)
        misfit = self.direct.whitened(rest).reshape(F * Q, S)
        left = rest, responses, turns, gains, covariance
        return BandFit(self, paths, cost, gains, variances, misfit, *left)


@dataclass(frozen=True)
class BandFit(Fit):
    """`rest` [F, Q, S] is the trusted misfit, whitened once. `misfit` is whitened twice.

    It was left by the paths' `responses` [P, R, S], `turns` [P, F] and `fitted` gains [P], whose
    covariance is `gain_covariance`.
    """

    samples: BandSamples
    rest: Complexes
    responses: Complexes
    turns: Complexes
    fitted: Complexes
    gain_covariance: Complexes

    @cached_property
    def energies(self) -> Floats:
        """Of the misfit in each of a subband's modes, [Q], whatever their trust."""
        energies: Floats = np.vecdot(self.rest, self.rest).real.sum(axis=0) / self.samples.trust
        return energies

    @cached_property
    def unexplained(self) -> float:
        """The misfit's energy beyond the noise, judged where no direct link can reach."""
        samples, shared = self.samples, self.samples.direct.shared
        free = np.count_nonzero(samples.weights) - len(shared)
        if free < 1:
            return float(self.energies.sum())
        basis = shared / np.linalg.norm(shared, axis=1, keepdims=True)
        rest = (self.rest / np.sqrt(samples.trust[:, None])).reshape(-1, shared.shape[1])
        rest -= (rest @ basis.conj().T) @ basis
        count = len(rest) * free
        excess = np.vdot(rest, rest).real - count * samples.weights.max() ** 2 - count**0.5
        return float(max(excess, 0) * samples.freedom / free)

    def matched(self, trust: Floats) -> Complexes:
        """Return the conjugate misfit [F, R, S] in the feed's modes, under another `trust`."""
        mixing = self.samples.mixing * (trust / self.samples.trust).astype(np.float32)[:, None]
        return mixing.swapaxes(1, 2) @ self.misfit.reshape(self.rest.shape).conj()

    @cached_property
    def normal_equations(self) -> tuple[Floats, Floats]:
        """Return half the cost's curvature [4 P, 4 P] in the slopes, and half its descent [4 P]."""
        paths, gram, samples = self.paths, self._gram, self.samples
        P, F = self.turns.shape
        matched = self.matched(samples.trust) * samples.weights.astype(np.float32)
        turns = np.stack([self.turns, self.turns * (1j * centred(F)).astype(np.complex64)], 1)
        at_delay = (turns.reshape(2 * P, F) @ matched.reshape(F, -1)).reshape(P, 2, -1)
        products = self._by_path.reshape(P, 4, -1) @ at_delay.swapaxes(1, 2)
        pull = (self.gains[:, None] * products[:, [1, 2, 3, 0], [0, 0, 0, 1]]).real
        pull += paths.precisions * (paths.means - paths.slopes) / 2
        absorbed = np.linalg.solve(gram[:P, :P] + np.diag(1 / paths.powers), gram[:P, P:])
        gains = self.gains.repeat(4)
        normal = (gains.conj()[:, None] * (gram[P:, P:] - gram[P:, :P] @ absorbed) * gains).real
        normal.flat[:: 4 * P + 1] += paths.precisions.ravel() / 2
        return normal, pull.ravel()

    @cached_property
    def _by_path(self) -> Complexes:
        return self.samples.responses(self.paths.slopes, derivatives=True)

    @property
    def _vectors(self) -> Complexes:
        by_path = self._by_path
        return np.concatenate([by_path[:, 0], by_path[:, 1:].reshape(-1, *by_path.shape[2:])])

    @cached_property
    def _gram(self) -> Complexes:
        vectors = self.samples.whitened(self._vectors)
        shape = len(vectors), vectors.shape[1] * vectors.shape[2]
        overlapping = (self.samples.overlap @ vectors).reshape(shape)
        gram = self._delayed(vectors.reshape(shape).conj() @ overlapping.T)
        gram.flat[:: len(gram) + 1] *= 1 + _RIDGE
        return gram

    @property
    def _through_surface(self) -> Complexes:
        (P, R, S), F = self.responses.shape, self.turns.shape[1]
        modes = (self.turns.T * self.fitted) @ self.responses.reshape(P, R * S)
        antennas = self.samples.feed.antennas.reshape(R, F, -1).swapaxes(0, 1)
        return (modes.reshape(F, R, S).swapaxes(1, 2) @ antennas).swapaxes(0, 1).reshape(S, -1)

    def _response(self, path: int) -> Complexes:
        mixed = (self.samples.mixing @ self.responses[path]) * self.turns[path, :, None, None]
        response: Complexes = mixed.reshape(self.misfit.shape)
        return response

    def _delayed(self, gram: Complexes) -> Complexes:
        P, F = self.turns.shape
        sources, paths, derived = _with_delays(P)
        turns = self.turns[paths] * np.where(derived[:, None], 1j * centred(F), 1)
        delayed: Complexes = gram[sources][:, sources] * (turns.conj() @ turns.T / F)
        return delayed

    def _link(self, waves: Complexes) -> Complexes:
        turns = np.exp(1j * centred(self.turns.shape[1])[:, None] * self.paths.slopes[:, 3])
        link: Complexes = ((turns * self.gains) @ waves).ravel()
        return link


@cache
def _with_delays(count: int) -> tuple[Integers, Integers, Integers]:
    """For each of 5 P vectors: the one without delay behind it, its path, and 1 if by the delay."""
    paths = np.arange(count)
    by_path = np.column_stack([count + 3 * paths[:, None] + np.arange(3), paths])
    sources = np.concatenate([paths, by_path.ravel()])
    derived = (sources < count) & (np.arange(5 * count) >= count)
    return sources, np.concatenate([paths, paths.repeat(4)]), derived.astype(np.int64)

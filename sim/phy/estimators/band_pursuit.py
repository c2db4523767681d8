"""The search over a band. Paths with different delays barely overlap, so several join at once."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft

from ...base.ndarrays import Complexes, Floats, Integers
from .band_fit import BandFit, BandSamples
from .fitting import Guess
from .grid import OVERSAMPLING
from .pursuit import FAINTEST, Found, Pursuit

_SLOPES = 4
# Delays on the grid for each subband, and how many of the loudest are searched first.
_DELAYS_PER_SUBBAND, _LOUDEST = 1.5, 3
# A peak below this share of the highest may be its sidelobe, and waits for the next round.
_PEERS = 0.25
# The evaluations of a fit during the search, and at its end.
_STEPS, _LAST_STEPS = 3, 6
# A round that leaves more than this share of the misfit has met clusters of weak rays.
_CLUTTERED = 0.4
# A path that is fitted to a cluster takes up about this many samples. The factor that this puts on
# the error is at most exp(`_MOST_OVERFIT`).
_TAKEN, _MOST_OVERFIT = 6.0, 3.0
# The share of the unexplained power that a new path is expected to have.
_NEW_SHARE = 0.3
_BLOCK_ENTRIES = 2**20


@dataclass(frozen=True)
class BandPursuit(Pursuit):
    samples: BandSamples

    def run(self, start: Guess | None = None) -> Found:
        fit = self._empty
        if start:
            fit = self._pruned(self.samples.trusting(fit.energies).fit(start, _STEPS))
        cluttered = False
        while (room := self.max_paths - (count := len(fit.paths))) > 0:
            samples, before = self.samples.trusting(fit.energies), self._unexplained(fit)
            # A new path is no stronger than what is left, or faint directions would breed ghosts.
            power = min(max(before, self._threshold) / (self._heard.mean() + 1e-30), self._power)
            slopes = self._candidates(fit, samples, min(room, 3 * count + 2), power)
            if not len(slopes):
                break
            powers = np.maximum(fit.paths.powers, abs(fit.gains) ** 2)
            paths = replace(fit.paths, powers=powers) + self._new(slopes, _NEW_SHARE * power)
            fit = self._pruned(samples.fit(paths, _STEPS))
            # A few paths leave little, whereas each one takes only a little from a cluster of rays.
            cluttered = self._unexplained(fit) > _CLUTTERED * before
            if len(fit.paths) <= count or (cluttered and 2 * len(fit.paths) >= self.max_paths):
                break
        # Paths that are fitted to a cluster take up some of the rest, and are wrong by as much.
        overfit = math.exp(min(2 * _TAKEN * len(fit.paths) / self._spread(fit), _MOST_OVERFIT))
        unexplained = overfit * self._unexplained(fit)
        direct = self.samples.direct.learnt(fit.beside_surface, rounds=2)
        if cluttered:  # Its error is not that of the noise, so a finer fit would gain nothing.
            return self._found(fit.beside(direct), unexplained)
        samples = replace(self.samples.trusting(fit.energies), direct=direct)
        return self._found(samples.fit(fit.paths, _LAST_STEPS), unexplained)

    def _spread(self, fit: BandFit) -> float:
        """Return the independent samples that the misfit fills. Clusters crowd into a few delays."""
        loudness = self._loudness(self._by_delay(fit, self.samples))
        shares = loudness / (loudness.sum() or 1)
        cells = 1 / max(float((shares**2).sum()), 1 / shares.size) / _DELAYS_PER_SUBBAND
        return max(self.samples.freedom * cells, 1)

    def _by_delay(self, fit: BandFit, samples: BandSamples) -> Complexes:
        """Return the conjugate misfit [D, R, S] on a grid of delays, under the samples' trust."""
        delays = math.ceil(_DELAYS_PER_SUBBAND * len(fit.rest))
        matched: Complexes = fft.ifft(fit.matched(samples.trust), delays, axis=0, norm="forward")
        return matched

    def _loudness(self, matched: Complexes) -> Floats:
        """Return what each delay and mode [D, R] adds to the score of a path that is not there."""
        energies: Floats = np.vecdot(matched, matched).real * self.samples.looks.mode_energies
        return energies

    def _unexplained(self, fit: BandFit) -> float:
        """Only time courses that no direct link can have count, so that the noise is known."""
        samples, basis = self.samples, self._direct_basis
        rest = (fit.rest / np.sqrt(fit.samples.trust[:, None])).reshape(-1, basis.shape[1])
        free = np.count_nonzero(samples.weights) - len(basis)
        if free < 1:
            return float(fit.energies.sum())
        rest -= (rest @ basis.conj().T) @ basis
        noise = len(rest) * free * samples.weights.max() ** 2
        excess = np.vdot(rest, rest).real - noise - math.sqrt(len(rest) * free)
        return float(max(excess, 0) * samples.freedom / free)

    @cached_property
    def _direct_basis(self) -> Complexes:
        shared = self.samples.direct.shared
        basis: Complexes = shared / np.linalg.norm(shared, axis=1, keepdims=True)
        return basis

    @cached_property
    def _empty(self) -> BandFit:
        return self.samples.fit(self._new(np.zeros((0, _SLOPES)), 0.0))

    @property
    def _energy(self) -> float:
        return self._unexplained(self._empty)

    def _pruned(self, fit: BandFit) -> BandFit:
        kept = fit.needed(0.7 * self._threshold)
        return fit if len(kept) == len(fit.paths) else fit.samples.fit(fit.paths[kept], steps=1)

    def _candidates(self, fit: BandFit, samples: BandSamples, count: int, power: float) -> Floats:
        """Return the slopes of up to `count` further paths, from a grid over all four.

        A path with the samples b scores |b^H misfit|^2 / (b^H b + 1 / power), under the trust.
        """
        looks, gains = samples.looks, samples.overlap.diagonal().real
        matched = self._by_delay(fit, samples)
        heard = gains @ looks.coverage * np.float32(self._share) + np.float32(
            1 / (_NEW_SHARE * power)
        )
        factors = looks.in_view * np.float32(samples.weights.max() ** 2) / heard
        loudest = np.argsort(-self._loudness(matched).sum(axis=1))
        least = max(0.7 * self._threshold, FAINTEST * fit.power * float(heard.mean()))
        peaks = list(self._peaks(matched, loudest[:_LOUDEST], factors, count, least))
        if not peaks:
            block = max(1, _BLOCK_ENTRIES // (len(self._shifts) * len(factors)))
            for first in range(_LOUDEST, len(matched), block):
                peaks += self._peaks(matched, loudest[first : first + block], factors, count, least)
        found = np.array(sorted(peaks, reverse=True)[:count]).reshape(-1, 1 + _SLOPES)
        slopes: Floats = found[found[:, 0] >= _PEERS * found[:, 0].max(initial=0), 1:]
        return slopes

    def _peaks(
        self, matched: Complexes, delays: Integers, factors: Floats, count: int, least: float
    ) -> Iterator[tuple[float, ...]]:
        """Yield the score and slopes of the highest peaks above `least` at these `delays`."""
        looks, shifts = self.samples.looks, self._shifts
        turns = np.exp(1j * shifts[:, None] * self.samples.times_s).astype(np.complex64)
        powers = looks.on_grid(looks.gathered(matched[delays], turns))
        powers = powers.reshape(len(shifts), len(delays), *looks.grid)
        scores = powers.max(axis=0) * factors.reshape(looks.grid)
        near = np.arange(-OVERSAMPLING, OVERSAMPLING + 1)
        for _ in range(count):
            d, a, b = np.unravel_index(scores.argmax(), scores.shape)
            if not (score := float(scores[d, a, b])) > least:
                return
            across, up, delay = math.tau * np.array([a, b, delays[d]]) / [*looks.grid, len(matched)]
            yield score, across, up, shifts[powers[:, d, a, b].argmax()], delay
            beside = np.flatnonzero((delays - delays[d] + 1) % len(matched) <= 2)[:, None, None]
            scores[beside, (a + near[:, None]) % scores.shape[1], (b + near) % scores.shape[2]] = 0

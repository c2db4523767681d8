"""The search over a band. Paths with different delays barely overlap, so several join at once."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft

from ...base.ndarrays import Complexes, Floats, Integers
from .band_fit import BandFit, BandSamples
from .fitting import Fit, Guess
from .grid import OVERSAMPLING
from .pursuit import FAINTEST, Pursuit

_SLOPES = 4
# Delays on the grid for each subband, and how many of the loudest are searched first.
_DELAYS_PER_SUBBAND, _LOUDEST = 1.5, 4
# A peak below this share of the highest may be its sidelobe, and waits for the next round.
_PEERS = 0.25
# The evaluations of a fit during the search, and at its end.
_STEPS, _LAST_STEPS = 3, 6
_BLOCK_ENTRIES = 2**20


@dataclass(frozen=True)
class BandPursuit(Pursuit):
    samples: BandSamples

    def run(self, start: Guess | None = None) -> Fit:
        fit = self._empty
        if start:
            fit = self._pruned(self.samples.trusting(fit.energies).fit(start, _STEPS))
        failures = 0
        while failures < 2 and (room := self.max_paths - len(fit.paths)) > 0:
            samples, count = self.samples.trusting(fit.energies), len(fit.paths)
            slopes = self._candidates(fit, samples, min(room, count + 1))
            if not len(slopes):
                break
            fit = self._pruned(samples.fit(fit.paths + self._new(slopes), _STEPS))
            failures += len(fit.paths) <= count
        direct = self.samples.direct.learnt(fit.beside_surface, rounds=2)
        samples = replace(self.samples.trusting(fit.energies), direct=direct)
        return samples.fit(fit.paths, _LAST_STEPS)

    def _unexplained(self, fit: Fit) -> float:
        """Only time courses that no direct link can have count, so that the noise is known."""
        samples, basis = self.samples, self._direct_basis
        rest = samples.feed.subbands.of_antennas(fit.beside_surface).reshape(-1, basis.shape[1])
        rest -= (rest @ basis.conj().T) @ basis
        free = np.count_nonzero(samples.weights) - len(basis)
        if free < 1:
            return float(fit.misfit.size * np.mean(abs(fit.misfit) ** 2))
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
        return self.samples.fit(self._new(np.zeros((0, _SLOPES))))

    @property
    def _energy(self) -> float:
        return self._unexplained(self._empty)

    def _pruned(self, fit: BandFit) -> BandFit:
        while len(fit.paths) and (evidence := fit.evidence).min() < 0.7 * self._threshold:
            fit = fit.samples.fit(fit.paths[np.argsort(-evidence)[:-1]], steps=1)
        return fit

    def _candidates(self, fit: BandFit, samples: BandSamples, count: int) -> Floats:
        """Return the slopes of up to `count` further paths, from a grid over all four.

        A path with the samples b scores |b^H misfit|^2 / (b^H b + 1 / power), under the trust.
        """
        looks, gains = samples.looks, samples.overlap.diagonal().real
        delays = math.ceil(_DELAYS_PER_SUBBAND * len(fit.rest))
        matched = fft.ifft(fit.matched(samples.trust), delays, axis=0, norm="forward")
        heard = gains @ looks.coverage * np.float32(self._share) + np.float32(1 / self._power)
        factors = looks.in_view * np.float32(samples.weights.max() ** 2) / heard
        loudest = np.argsort(-np.vecdot(matched, matched).real @ looks.coverage.sum(axis=1))
        least = max(0.7 * self._threshold, FAINTEST * fit.power * float(heard.mean()))
        peaks = list(self._peaks(matched, loudest[:_LOUDEST], factors, count, least))
        if not peaks:
            block = max(1, _BLOCK_ENTRIES // (len(self._shifts) * len(factors)))
            for first in range(_LOUDEST, delays, block):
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

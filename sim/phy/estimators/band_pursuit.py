"""The search over a band. Paths with different delays barely overlap, so several join at once."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft

from ...base.ndarrays import Complexes, Floats, Integers
from .band_fit import BandFit, BandSamples
from .direct import DirectLink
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
# Below this share of the link's energy, they do not matter.
_MINOR = 1e-3
# A path that is fitted to a cluster takes up about this many samples. The factor that this puts on
# the error is at most exp(`_MOST_OVERFIT`).
_TAKEN, _MOST_OVERFIT = 5.0, 3.0
# The share of the unexplained power that a new path is expected to have.
_NEW_SHARE = 0.3
# A path on the grid, or after one step, need show only this share of the threshold.
_LENIENCE = 0.7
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
            samples, before = self.samples.trusting(fit.energies), fit.unexplained
            # A new path is no stronger than what is left, or faint directions would breed ghosts.
            left = max(before, self._threshold) / (self._heard.mean() + 1e-30)
            power = _NEW_SHARE * min(left, self._power)
            slopes = self._candidates(fit, samples, min(room, 3 * count + 2), power)
            if not len(slopes):
                break
            powers = np.maximum(fit.paths.powers, abs(fit.gains) ** 2)
            paths = replace(fit.paths, powers=powers) + self._new(slopes, power)
            fit = self._pruned(samples.fit(paths, _STEPS))
            # A few paths leave little, whereas each one takes only a little from a cluster of rays.
            cluttered = fit.unexplained > _CLUTTERED * before
            if len(fit.paths) <= count or (cluttered and 2 * len(fit.paths) >= self.max_paths):
                break
        direct = self.samples.direct.learnt(fit.beside_surface, rounds=2)
        if cluttered and fit.unexplained > _MINOR * self._energy:
            return self._among_clusters(fit, direct)
        samples = replace(self.samples.trusting(fit.energies), direct=direct)
        fit = samples.fit(fit.paths, _LAST_STEPS)
        return Found(fit, self._unfound_power(fit, fit.unexplained))

    def _among_clusters(self, fit: BandFit, direct: DirectLink) -> Found:
        """The rays left out set the error, not the noise, so a finer fit would gain nothing.

        Fitted paths take up some of those rays, and are wrong by as much. Faint ones may be ghosts.
        """
        cells = abs(self._by_delay(fit, self.samples)) ** 2
        cells *= self.samples.looks.mode_energies[:, None] / (cells.max() or 1)
        # The independent samples that the rays fill, which crowd into a few delays and modes.
        filled = 2 * cells.sum() ** 2 / (np.vdot(cells, cells) + 1e-30) / _DELAYS_PER_SUBBAND
        filled *= self.samples.freedom / cells.shape[2]
        overfit = math.exp(min(2 * _TAKEN * len(fit.paths) / max(filled, 1), _MOST_OVERFIT))
        ghosts = np.minimum(abs(fit.gains) ** 2, self._threshold * fit.variances).sum()
        unfound_power = self._unfound_power(fit, overfit * fit.unexplained) + float(ghosts)
        return Found(fit.beside(direct), unfound_power, clustered=True)

    def _by_delay(self, fit: BandFit, samples: BandSamples) -> Complexes:
        """Return the conjugate misfit [D, R, S] on a grid of delays, under the samples' trust."""
        delays = math.ceil(_DELAYS_PER_SUBBAND * len(fit.rest))
        matched: Complexes = fft.ifft(fit.matched(samples.trust), delays, axis=0, norm="forward")
        return matched

    @cached_property
    def _empty(self) -> BandFit:
        return self.samples.fit(self._new(np.zeros((0, _SLOPES)), 0.0))

    @property
    def _energy(self) -> float:
        return self._empty.unexplained

    def _pruned(self, fit: BandFit) -> BandFit:
        """Drop the needless paths, weakest first. Each one's part passes to those that remain."""
        gains, covariance, kept = fit.gains, fit.gain_covariance, np.arange(len(fit.paths))
        while len(kept):
            evidence = abs(gains[kept]) ** 2 / abs(covariance[kept, kept])
            if evidence.min() >= _LENIENCE * self._threshold:
                break
            gone, kept = kept[evidence.argmin()], np.delete(kept, evidence.argmin())
            taken = covariance[:, gone] / covariance[gone, gone]
            gains = gains - taken * gains[gone]
            covariance = covariance - np.outer(taken, covariance[gone])
        return fit if len(kept) == len(fit.paths) else fit.samples.fit(fit.paths[kept], steps=1)

    def _candidates(self, fit: BandFit, samples: BandSamples, count: int, power: float) -> Floats:
        """Return the slopes of up to `count` further paths, from a grid over all four.

        A path with the samples b scores |b^H misfit|^2 / (b^H b + 1 / power), under the trust.
        """
        looks, gains = samples.looks, samples.overlap.diagonal().real
        matched = self._by_delay(fit, samples)
        heard = gains @ looks.coverage * np.float32(self._share) + np.float32(1 / power)
        factors = looks.in_view * np.float32(samples.weights.max() ** 2) / heard
        loudest = np.argsort(-np.vecdot(matched, matched).real @ looks.mode_energies)
        least = max(_LENIENCE * self._threshold, FAINTEST * fit.power * float(heard.mean()))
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

"""Finds a user's paths one at a time, for as long as the samples call for another."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...base.ndarrays import Complexes, Flags, Floats
from .direct import DirectLink, shift_grid
from .fitting import NO_PATHS, Fit, Guess, Samples
from .looks import Looks

# Noise alone lowers the cost by about ln(places searched). A path must beat that by this much.
_MARGIN = 4.0
# A path is not worth its time below this share of the link's power.
_FAINTEST = 1e-4
# The most Doppler shifts from which a new path is refined.
_RIVALS = 2
# No receiver resolves more than this below the power that it takes in.
_DYNAMIC_RANGE = 1e-7


def training_samples(
    looks: Looks, received: Complexes, times_s: Floats, own: Flags, most_shift: float
) -> Samples:
    """Return a user's training, of which it sent the symbols `own` [S].

    Nothing is known of the direct link yet, so it may have all the power, at any Doppler shift.
    """
    power = float(np.vdot(received[own], received[own]).real) / received[own].size
    weights = own / math.sqrt(1 + _DYNAMIC_RANGE * power)
    return Samples(
        looks=looks,
        received=received,
        times_s=times_s,
        which=np.arange(len(times_s)),
        weights=weights,
        direct=DirectLink.flat(power + 1, times_s, weights, most_shift),
        most_shift=most_shift,
    )


@dataclass(frozen=True)
class Pursuit:
    """The search in one user's training."""

    samples: Samples
    max_paths: int

    def run(self, start: Guess = NO_PATHS) -> Fit:
        """Add to the paths of `start`, drop the needless ones, and learn the direct link."""
        fit = self._pruned(self.samples.fit(start)) if len(start) else self._empty
        for _ in range(2 * self.max_paths):
            if len(fit.paths) >= self.max_paths or (better := self._extended(fit)) is None:
                break
            fit = self._pruned(better)
        direct = self.samples.direct.learnt(fit.beside_surface, rounds=2)
        samples = replace(self.samples, direct=direct)
        # The cautious first view of the direct link matters only where it took many symbols.
        if self._freedom(self.samples) > 0.85 * len(samples.weights):
            return replace(fit, samples=samples)
        return samples.fit(fit.paths)

    def unfound_power(self, fit: Fit) -> float:
        """Return the power an entry of paths that `fit` lacks: seen in its misfit, or never lit."""
        misfit, heard = fit.misfit, self._heard
        noise = len(misfit) * self._freedom(self.samples)
        excess = max(np.vdot(misfit, misfit).real - noise - math.sqrt(noise), 0)
        power = max(fit.power, self._power)
        # A path that is heard too faintly is missed.
        missed = power * np.mean(1 / (1 + (power * heard / self._threshold) ** 2))
        return float(min(excess / (heard.mean() + 1e-30) + missed, power))

    @cached_property
    def _empty(self) -> Fit:
        return self.samples.fit(NO_PATHS, steps=1)

    @cached_property
    def _heard(self) -> Floats:
        """The weighted energy from a path of unit gain, by direction, beside the direct link."""
        samples = self.samples
        share = samples.weights.max() ** 2 * self._freedom(samples) / len(samples.weights)
        heard: Floats = samples.looks.heard * share
        return heard

    @cached_property
    def _power(self) -> float:
        """The link's power an entry by its moment, and no less than the noise could hide."""
        noise = len(self.samples.by_mode) * self._freedom(self.samples)
        power = max(self._empty.cost - noise, self._threshold) / (self._heard.mean() + 1e-30)
        return float(min(power, self.samples.looks.feed.most_power))

    @cached_property
    def _shifts(self) -> Floats:
        return shift_grid(self.samples.most_shift, float(np.ptp(self.samples.times_s)))

    @cached_property
    def _threshold(self) -> float:
        return math.log(len(self.samples.looks.heard) * len(self._shifts)) + _MARGIN

    @staticmethod
    def _freedom(samples: Samples) -> float:
        """The symbols that the direct link leaves for the surface."""
        taken = np.vdot(samples.direct.shared, samples.direct.shared).real
        return max(float(np.count_nonzero(samples.weights) - taken), 1e-6)

    def _extended(self, fit: Fit) -> Fit | None:
        best = self._with_one_more(fit, whiten=True)
        # Whitening can hide a strong path that only a strong mode has heard.
        excess = fit.cost - 1.5 * fit.misfit.size - 2 * self._threshold
        if fit.cost - best.cost < 0.3 * excess:
            best = min(best, self._with_one_more(fit, whiten=False), key=lambda each: each.cost)
        needed = max(self._threshold, _FAINTEST * self._empty.cost)
        return best if fit.cost - best.cost > needed else None

    def _with_one_more(self, fit: Fit, whiten: bool) -> Fit:
        samples = self.samples
        slopes, scores = samples.looks.candidates(
            fit.misfit, samples.times_s, self._shifts, self._power, whiten
        )
        least = max(0.7 * self._threshold, 0.85 * scores.max())
        rivals = [i for i in np.argsort(-scores)[:_RIVALS] if scores[i] > least]
        tried = [samples.fit(fit.paths + self._new(slopes[i])) for i in rivals]
        return min([fit, *tried], key=lambda each: each.cost)

    def _new(self, slopes: Floats) -> Guess:
        """Any direction is as likely as another, and a small shift likelier than a large one."""
        means = np.array([[slopes[0], slopes[1], 0]])
        precisions = np.array([[0.3, 0.3, (2 / self.samples.most_shift) ** 2]])
        return Guess(slopes[None], means, precisions, np.array([self._power]))

    def _pruned(self, fit: Fit) -> Fit:
        while len(fit.paths) and (evidence := fit.evidence).min() < self._threshold / 2:
            fit = self.samples.fit(fit.paths[np.argsort(-evidence)[:-1]])
        return fit

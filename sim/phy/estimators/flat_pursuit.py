"""The search in a flat band, which adds one path at a time."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .fitting import Fit, Guess
from .flat_fit import FlatSamples
from .kernels import PARAMETERS
from .pursuit import FAINTEST, Found, Pursuit

# The most Doppler shifts from which a new path is refined.
_RIVALS = 2


@dataclass(frozen=True)
class FlatPursuit(Pursuit):
    samples: FlatSamples

    def run(self, start: Guess | None = None) -> Found:
        fit = self._pruned(self.samples.fit(start)) if start else self._empty
        for _ in range(2 * self.max_paths):
            if len(fit.paths) >= self.max_paths or (better := self._extended(fit)) is None:
                break
            fit = self._pruned(better)
        direct = self.samples.direct.learnt(fit.beside_surface, rounds=2)
        # The cautious first view of the direct link matters only where it took many symbols.
        if self.samples.freedom > 0.85 * len(self.samples.weights):
            fit = fit.beside(direct)
        else:
            fit = replace(self.samples, direct=direct).fit(fit.paths)
        excess = np.vdot(fit.misfit, fit.misfit).real - self._noise - math.sqrt(self._noise)
        return Found(fit, self._unfound_power(fit, max(float(excess), 0)))

    @cached_property
    def _empty(self) -> Fit:
        return self.samples.fit(self._new(np.zeros((0, PARAMETERS)), 0.0), steps=1)

    @property
    def _energy(self) -> float:
        return self._empty.cost - self._noise

    @property
    def _noise(self) -> float:
        return len(self.samples.by_mode) * self.samples.freedom

    def _extended(self, fit: Fit) -> Fit | None:
        best = self._with_one_more(fit, whiten=True)
        # Whitening can hide a strong path that only a strong mode has heard.
        excess = fit.cost - 1.5 * fit.misfit.size - 2 * self._threshold
        if fit.cost - best.cost < 0.3 * excess:
            best = min(best, self._with_one_more(fit, whiten=False), key=lambda each: each.cost)
        needed = max(self._threshold, FAINTEST * self._empty.cost)
        return best if fit.cost - best.cost > needed else None

    def _with_one_more(self, fit: Fit, whiten: bool) -> Fit:
        samples = self.samples
        slopes, scores = samples.looks.candidates(
            fit.misfit, samples.times_s, self._shifts, self._power, whiten
        )
        least = max(0.7 * self._threshold, 0.85 * scores.max())
        rivals = [i for i in np.argsort(-scores)[:_RIVALS] if scores[i] > least]
        tried = [samples.fit(fit.paths + self._new(slopes[[i]], self._power)) for i in rivals]
        return min([fit, *tried], key=lambda each: each.cost)

    def _pruned(self, fit: Fit) -> Fit:
        while len(fit.paths) and (evidence := fit.evidence).min() < self._threshold / 2:
            fit = self.samples.fit(fit.paths[np.argsort(-evidence)[:-1]])
        return fit

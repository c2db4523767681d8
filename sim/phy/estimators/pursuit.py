"""Finds a user's paths in turn, for as long as the samples call for another."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...base.ndarrays import Complexes, Floats
from .direct import shift_grid
from .fitting import Fit, Guess, Samples

# Noise alone lowers the cost by about ln(places searched). A path must beat that by this much.
_MARGIN = 4.0
# A path is not worth its time below this share of the link's power.
FAINTEST = 1e-4


class Found(NamedTuple):
    """A `fit`, and the power an entry of the paths that it lacks.

    A `clustered` link has more rays than can be told apart. Their power then covers all the error.
    """

    fit: Fit
    unfound_power: float
    clustered: bool = False

    def surface(self) -> tuple[Complexes, float]:
        """Return H_su^H [F K] in the middle of the training, and an entry's error."""
        link, error = self.fit.surface_at(0.0, doubt=not self.clustered)
        return link, error + self.unfound_power

    def direct(self) -> tuple[Complexes, float]:
        """Return the same for H_bu^H [F N]."""
        return self.fit.direct_at(0.0, doubt=not self.clustered)


@dataclass(frozen=True)
class Pursuit(ABC):
    """The search in one user's training.

    `heard` is the energy of a path of unit gain in each real direction.
    """

    samples: Samples
    heard: Floats
    max_paths: int

    @abstractmethod
    def run(self, start: Guess | None = None) -> Found:
        """Add to the paths of `start`, drop the needless ones, and learn the direct link."""

    @property
    @abstractmethod
    def _energy(self) -> float:
        """The energy that came through the surface, by the samples' moment."""

    def _unfound_power(self, fit: Fit, unexplained: float) -> float:
        """Missing paths leave the energy `unexplained` beyond the noise, or were never lit."""
        heard, power = self._heard, max(fit.power, self._power)
        # A path that is heard too faintly is missed.
        missed = power * np.mean(1 / (1 + (power * heard / self._threshold) ** 2))
        return float(min(unexplained / (heard.mean() + 1e-30) + missed, power))

    @cached_property
    def _share(self) -> float:
        """What the weights and the direct link leave of a path's energy."""
        samples = self.samples
        return float(samples.weights.max() ** 2 * samples.freedom / len(samples.weights))

    @cached_property
    def _heard(self) -> Floats:
        return self.heard * self._share

    @cached_property
    def _power(self) -> float:
        """The link's power an entry, and no less than the noise could hide."""
        power = max(self._energy, self._threshold) / (self._heard.mean() + 1e-30)
        return float(min(power, self.samples.feed.most_power))

    @cached_property
    def _shifts(self) -> Floats:
        return shift_grid(self.samples.most_shift, float(np.ptp(self.samples.times_s)))

    @cached_property
    def _threshold(self) -> float:
        delays = self.samples.feed.known.system.subbands
        return math.log(len(self.heard) * len(self._shifts) * delays) + _MARGIN

    def _new(self, slopes: Floats, power: float) -> Guess:
        """Any direction or delay is as likely as another, and a small shift likelier than not."""
        means, precisions = slopes.copy(), np.full(slopes.shape, 0.3)
        means[:, 2], precisions[:, 2] = 0, (2 / self.samples.most_shift) ** 2
        return Guess(slopes, means, precisions, np.full(len(slopes), power))

"""Prepares a user's samples for the flat fit or for the one over a band."""

import math
from typing import Any

import numpy as np

from ....solvers.surfaces.codecs.base import Setting
from ...base.ndarrays import Complexes, Flags, Floats, Integers
from .band_fit import BandSamples
from .band_looks import BandLooks
from .band_pursuit import BandPursuit
from .direct import DirectLink
from .feed import Feed
from .fitting import Samples
from .pursuit import Pursuit

# No receiver resolves more than this below the power that it takes in.
_DYNAMIC_RANGE = 1e-7


class Receiver:
    """What the base station hears under some `settings`, of paths within `most_shift` rad/s."""

    def __init__(self, feed: Feed, settings: Setting, most_shift: float) -> None:
        self.settings, self._feed, self._most_shift = settings, feed, most_shift
        self._looks: Any
        self._kinds: tuple[Any, Any]
        self._extra: dict[str, Any] = {}
        if feed.known.system.subbands > 1:
            self._looks, self._kinds = BandLooks.of(feed, settings), (BandSamples, BandPursuit)
            self._extra["trust"] = np.ones(feed.subbands.mixing.shape[1])
        else:  # Only a flat band loads the compiled loops.
            from .flat_fit import FlatSamples
            from .flat_pursuit import FlatPursuit
            from .looks import Looks

            self._looks, self._kinds = Looks(feed, settings), (FlatSamples, FlatPursuit)

    @staticmethod
    def of_training(feed: Feed, settings: Setting, most_shift: float) -> "Receiver":
        """Return the receiver of a training, which is kept for as long as that repeats."""
        kept: Receiver | None = feed.known.memory.get("receiver")
        if kept is None or not np.array_equal(kept.settings, settings):
            kept = feed.known.memory["receiver"] = Receiver(feed, settings, most_shift)
        kept._most_shift = most_shift
        return kept

    def samples(
        self,
        received: Complexes,
        times_s: Floats,
        which: Integers,
        weights: Floats,
        direct_power: float,
    ) -> Samples:
        """Return `Samples` whose direct link has this power an entry, at any Doppler shift."""
        samples: Samples = self._kinds[0](
            feed=self._feed,
            looks=self._looks,
            received=received,
            times_s=times_s,
            which=which,
            weights=weights,
            direct=DirectLink.flat(direct_power, times_s, weights, self._most_shift),
            most_shift=self._most_shift,
            **self._extra,
        )
        return samples

    def pursuit(self, received: Complexes, times_s: Floats, own: Flags, max_paths: int) -> Pursuit:
        """Return the search in a user's training, of which it sent the symbols `own` [S].

        Nothing is known of the direct link yet, so it may have all the power.
        """
        power = float(np.vdot(received[own], received[own]).real) / received[own].size
        weights = own / math.sqrt(1 + _DYNAMIC_RANGE * power)
        samples = self.samples(received, times_s, np.arange(len(times_s)), weights, power + 1)
        pursuit: Pursuit = self._kinds[1](samples, self._looks.heard, max_paths)
        return pursuit

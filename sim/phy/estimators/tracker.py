"""The estimator with a memory."""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np
from pydantic import PositiveFloat

from ....solvers.settings import settings
from ....solvers.surfaces.codecs.base import Setting
from ...base.ndarrays import Complexes, Integers
from ..csi import LinkEstimate
from ..estimator import Knowledge, Pilots
from .feed import Feed
from .paths import PathsCsi, in_the_middle

if TYPE_CHECKING:
    from .pursuit import Found
    from .tracks import Track

# The latest soundings count, as far back as the fastest path makes this many turns.
_SOUNDINGS, _TURNS = 24, 10
# A training is due where one of `Track`'s shares, or the change in its power, exceeds these.
_UNEXPLAINED, _DOUBT, _POWER_RATIO = 0.05, 0.3, 2.5
# Paths stay in phase over about this many wavelengths on each side of the instant solved for.
_ALIGNED = 0.15


class _Heard(NamedTuple):
    time_s: float
    setting: Setting
    received: Complexes
    occupants: Integers


@dataclass
class _Memory:
    tracks: "dict[int, Track]" = field(default_factory=dict)
    soundings: deque[_Heard] = field(default_factory=lambda: deque(maxlen=_SOUNDINGS))


@settings
class TrackerCsi(PathsCsi):
    """Follows the paths of `PathsCsi` through the soundings, and predicts them.

    Each acquisition refits the paths to the latest soundings. It trains only if a user is new, the
    paths no longer explain the soundings or have changed in power, their directions are in doubt,
    or a search for new paths is due. The estimate stands for an instant early in the next
    setting's life. With no soundings between two acquisitions, it trains as often as `PathsCsi`.
    Over a band, it acts as `PathsCsi` while a link has clusters of more rays than it can follow.

    Attributes:
        symbols: The length of a training. None suits the surface and its link to the base station.
        refresh_m: A search for new paths is due once a user seems to have moved this far.
        refresh_s: It is also due after this time.
        max_paths: The most paths for each user.
        max_speed_mps: Sets the largest Doppler shift that is searched.
        pilot_power_dbm: A user's power while it sends pilots.
        pilot_length: The resource elements of a user's pilot in each subband. None is all of them.

    Example:
        >>> from redris.sim import Config, Periodic, TrackerCsi
        >>> Config(csi=TrackerCsi(), policy=Periodic(period_ms=30)).csi.refresh_m
        2.0
    """

    refresh_m: PositiveFloat = 2.0
    refresh_s: PositiveFloat = 0.4
    wideband: ClassVar[bool] = True

    def follow(self, known: Knowledge, soundings: Pilots) -> None:
        columns = soundings.times_s, soundings.settings, soundings.received, soundings.occupants
        latest = (column[-_SOUNDINGS:].copy() for column in columns)
        _memory(known).soundings.extend(map(_Heard._make, zip(*latest, strict=True)))

    def training(self, known: Knowledge) -> Setting:
        patterns, memory = super().training(known), _memory(known)
        memory.tracks = self._followed(known, memory)
        seats = np.flatnonzero(known.occupants >= 0).tolist()
        needed = any(self._needs_training(known, memory.tracks.get(seat)) for seat in seats)
        return patterns if needed else patterns[:0]

    def estimate(self, known: Knowledge, pilots: Pilots) -> LinkEstimate:
        from .tracks import Track

        memory, feed = _memory(known), Feed.of(known)
        if len(pilots.times_s):
            middle_s, before, found = float(pilots.times_s.mean()), memory.tracks, {}
            memory.tracks = {}
            for seat, occupant, pursuit in self._pursuits(known, pilots):
                same = seat in before and before[seat].occupant == occupant
                found[seat] = pursuit.run(before[seat].expected(middle_s) if same else None)
                memory.tracks[seat] = Track.trained(found[seat], occupant, middle_s)
            if any(map(_too_rich, found.values())):
                memory.tracks = {}
                return in_the_middle(feed, found)
        time_s = _aim_s(known, [track.speed_mps for track in memory.tracks.values()])
        surface = {seat: track.surface_at(time_s) for seat, track in memory.tracks.items()}
        direct = {
            seat: track.fit.direct_at(time_s - track.time_s)
            for seat, track in memory.tracks.items()
        }
        return feed.estimate(surface, direct, time_s)

    def _followed(self, known: Knowledge, memory: _Memory) -> "dict[int, Track]":
        """Return the tracks that the soundings since the last acquisition carry on."""
        from .receiver import Receiver

        heard, memory.soundings = memory.soundings, deque(maxlen=_SOUNDINGS)
        if not heard or not memory.tracks or known.setting is None:
            return {}
        times_s, settings, received, occupants = map(np.array, zip(*heard, strict=True))
        feed, tracks = Feed.of(known), {}
        distinct, which = np.unique(settings, axis=0, return_inverse=True)
        most_shift, samples = self._most_shift(known.system), feed.samples(received)
        receiver = Receiver(feed, distinct, most_shift)
        recent = (times_s[-1] - times_s) * most_shift <= _TURNS * math.tau
        for seat, track in memory.tracks.items():
            own = recent & (occupants[:, seat] == track.occupant)
            if track.occupant == known.occupants[seat] and own.any():
                track = track.followed(
                    receiver, samples[own, seat], times_s[own], which.ravel()[own]
                )
                if track.unexplained < _UNEXPLAINED:
                    tracks[seat] = track
        return tracks

    def _needs_training(self, known: Knowledge, track: "Track | None") -> bool:
        if track is None:
            return True
        weaker, stronger = sorted([track.fit.power, track.trained_power])
        due = track.moved_m > self.refresh_m or known.time_s - track.trained_s > self.refresh_s
        return due or track.doubt > _DOUBT or stronger > _POWER_RATIO * weaker


def _too_rich(found: "Found") -> bool:
    """Whether a prediction from these paths would leave out too much."""
    return found.clustered and found.unfound_power > _UNEXPLAINED * found.fit.power


def _aim_s(known: Knowledge, speeds_mps: list[float]) -> float:
    """A later instant suits the setting, but the solver's precoder serves the first slots."""
    start_s, end_s = known.in_force_s
    aligned_s = _ALIGNED * known.system.wavelength_m / np.mean(speeds_mps or [1.0])
    return start_s + min((end_s - start_s) / 4, float(aligned_s))


def _memory(known: Knowledge) -> _Memory:
    memory: _Memory = known.memory.setdefault("tracker", _Memory())
    return memory

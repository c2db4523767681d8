"""What every trace format is read into."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ...base.ndarrays import Floats, Integers

ZMeaning = Literal["height", "terrain", "ignore"]


@dataclass(frozen=True, kw_only=True, eq=False)
class Tracks:
    """Waypoints in the file's own frame and clock, joined by straight lines at constant speed.

    Node n owns rows `offsets[n]` to `offsets[n + 1]` of `time_s` [S] and `position_m` [S, 3], in
    order of time. z is 0 where the file gives none. For a file in degrees, x and y are metres east
    and north of `origin_deg` (longitude, latitude).
    """

    format: str
    names: tuple[str, ...]
    offsets: Integers
    time_s: Floats
    position_m: Floats
    z_means: ZMeaning = "height"
    origin_deg: tuple[float, float] | None = None
    notes: tuple[str, ...] = ()

    @cached_property
    def node(self) -> Integers:
        """The node of each waypoint."""
        return np.repeat(np.arange(len(self.names)), np.diff(self.offsets))

    @cached_property
    def legs(self) -> Integers:
        """The waypoints that have a next one."""
        return np.flatnonzero(self.node[:-1] == self.node[1:])

    @cached_property
    def leg_durations_s(self) -> Floats:
        return self.time_s[self.legs + 1] - self.time_s[self.legs]

    @cached_property
    def leg_speeds_mps(self) -> Floats:
        """Speeds over the ground."""
        step = self.position_m[self.legs + 1, :2] - self.position_m[self.legs, :2]
        return np.hypot(step[:, 0], step[:, 1]) / self.leg_durations_s

    @cached_property
    def median_speed_mps(self) -> float:
        """The median over the time spent moving, which does not depend on the sampling."""
        moving = self.leg_speeds_mps > 1e-9
        if not moving.any():
            return 0.0
        speeds, weights = self.leg_speeds_mps[moving], self.leg_durations_s[moving]
        return float(np.quantile(speeds, 0.5, weights=weights, method="inverted_cdf"))

    def locate(self, nodes: Integers, times_s: Floats) -> Floats:
        """Return positions [..., 3] for broadcast nodes and times, held beyond a track's ends."""
        nodes, times_s = np.broadcast_arrays(nodes, times_s)
        low, high = self.offsets[nodes], self.offsets[nodes + 1] - 1
        for _ in range(int((high - low).max(initial=0)).bit_length()):
            middle = (low + high + 1) // 2
            reached = (self.time_s[middle] <= times_s) & (middle < high)
            low, high = np.where(reached, middle, low), np.where(reached, high, middle)
        duration = self.time_s[high] - self.time_s[low]
        share = np.clip((times_s - self.time_s[low]) / np.where(duration > 0, duration, 1), 0, 1)
        start = self.position_m[low]
        positions: Floats = start + share[..., None] * (self.position_m[high] - start)
        return positions


def seconds(time_s: float) -> str:
    """Show a time to the microsecond, however far its clock has run."""
    return f"{time_s + 0.0:.6f}".rstrip("0").rstrip(".")

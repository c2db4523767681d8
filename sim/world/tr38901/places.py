"""The rays of one place, and their responses at the array from which they leave."""

from dataclasses import dataclass

import numpy as np

from ....solvers.layout import Layout
from ...base.angles import phasor
from ...base.ndarrays import Complexes, Floats
from ..elements import Element, element_amplitudes
from ..responses import steering
from .standard import Clusters

# Table 7.5-5 parts the rays of the two strongest clusters in three, this many spreads apart.
_PART_OF_RAY = np.array([0] * 8 + [1] * 4 + [2] * 4 + [1] * 2 + [0] * 2)
_PART_LAGS = (0.0, 1.28, 2.56)


@dataclass(frozen=True)
class PlanarArray:
    """The BS's array, or with an `element` the surface, which hears nothing from behind."""

    layout: Layout
    position_m: Floats
    azimuth_rad: float = 0.0
    element: Element | None = None

    def own_frame(self, directions: Floats) -> Floats:
        if not self.azimuth_rad:
            return directions
        cos, sin = np.cos(self.azimuth_rad), np.sin(self.azimuth_rad)
        return directions @ np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])

    def amplitudes(self, directions: Floats) -> Floats:
        """Return the amplitude gain along unit vectors in the array's own frame."""
        if self.element is None:
            return np.ones(directions.shape[:-1])
        return element_amplitudes(self.element, directions) * (directions[..., 0] > 0)


class Place:
    """One draw, as C groups of R rays that share a delay. Rays of zero gain pad the groups.

    Attributes:
        centre_m: The point that it was drawn for.
        los_share: The line of sight's share of the power, which is 0 out of sight.
        gains: The rays' amplitudes at the centre [C, R], for a path gain of 1.
        lags_s: Each group's delay behind the straight path, [C].
        departures: Unit vectors from the array [C, R, 3], in its own frame.
        arrivals: Unit vectors from the far end [C, R, 3].
    """

    def __init__(
        self, array: PlanarArray, centre_m: Floats, drawn: Clusters, rng: np.random.Generator
    ) -> None:
        """`drawn` holds one link, and so lacks its first axis."""
        self.centre_m, self.los_share, self._layout = (
            centre_m,
            float(drawn.los_shares),
            array.layout,
        )
        departures, rays = array.own_frame(drawn.departures), len(_PART_OF_RAY)
        amplitudes = np.sqrt(drawn.powers[:, None] * (1 - self.los_share) / rays)
        gains = amplitudes * array.amplitudes(departures) * phasor(rng.random(departures.shape[:2]))
        order = np.argsort(-drawn.powers, kind="stable")
        clusters, parts = np.r_[order[:2].repeat(3), order[2:]], np.tile(np.arange(3), 2)
        gains, lags_s = gains[clusters], drawn.lags_s[clusters]
        gains[:6] *= parts[:, None] == _PART_OF_RAY
        lags_s[:6] += np.take(_PART_LAGS, parts) * drawn.cluster_spreads_s
        heard = gains.any(axis=1)
        self.gains, self.lags_s = gains[heard], lags_s[heard]
        self.departures, self.arrivals = (
            departures[clusters[heard]],
            drawn.arrivals[clusters[heard]],
        )
        self._through: Complexes | None = None
        self._responses: Complexes | None = None

    @property
    def in_sight(self) -> bool:
        return self.los_share > 0

    def turns(self, points_m: Floats, wavelength_m: float) -> Floats:
        """Return the phases [T, C, R] that the rays, as plane waves, have gained at `points_m`."""
        turns: Floats = (points_m - self.centre_m) / wavelength_m @ self.arrivals.reshape(-1, 3).T
        return turns.reshape(len(points_m), *self.gains.shape)

    def responses(self, through: Complexes | None, dtype: type[np.complexfloating]) -> Complexes:
        """Return gain x a(departure)^T `through` [C, R, Q], kept for the same `through`."""
        kept = self._responses
        if kept is None or through is not self._through or kept.dtype != dtype:
            live = self.gains != 0
            rows = steering(self._layout, self.departures[live], dtype)
            rows = rows if through is None else rows @ through.astype(dtype, copy=False)
            kept = np.zeros((*live.shape, rows.shape[1]), dtype)
            kept[live] = rows * self.gains[live, None].astype(dtype)
            self._responses, self._through = kept, through
        return kept

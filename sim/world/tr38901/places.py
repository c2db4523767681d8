"""The rays of one place, and their responses at the array from which they leave."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....solvers.layout import Layout
from ...base.angles import direction, phasor
from ...base.ndarrays import Complexes, Floats, Integers
from ..elements import Element, element_amplitudes
from ..responses import steering
from .standard import Clusters

# Table 7.5-5 parts the rays of the two strongest clusters in three, this many spreads apart.
_PART_OF_RAY = np.array([0] * 8 + [1] * 4 + [2] * 4 + [1] * 2 + [0] * 2)
_PART_LAGS = (0.0, 1.28, 2.56)
# Whole responses of a larger array would take too much memory.
_MOST_KEPT_ELEMENTS = 64

Precision = type[np.complexfloating]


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
        turned: Floats = directions @ np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
        return turned

    def amplitudes(self, directions: Floats) -> Floats:
        """Return the amplitude gain along unit vectors in the array's own frame."""
        if self.element is None:
            return np.ones(directions.shape[:-1])
        return np.where(directions[..., 0] > 0, element_amplitudes(self.element, directions), 0.0)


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
        self.centre_m, self.los_share, self._layout = centre_m, drawn.los_share, array.layout
        angles, rays = drawn.angles.astype(float), len(_PART_OF_RAY)
        departures, arrivals = direction(angles[::2], np.pi / 2 - angles[1::2])
        departures = array.own_frame(departures)
        amplitudes = np.sqrt(drawn.powers[:, None] * (1 - self.los_share) / rays)
        gains = amplitudes * array.amplitudes(departures) * phasor(rng.random(departures.shape[:2]))
        order = np.argsort(-drawn.powers, kind="stable")
        clusters, parts = np.r_[order[:2].repeat(3), order[2:]], np.tile(np.arange(3), 2)
        gains, lags_s = gains[clusters], drawn.lags_s[clusters]
        gains[:6] *= parts[:, None] == _PART_OF_RAY
        lags_s[:6] += np.take(_PART_LAGS, parts) * drawn.cluster_spread_s
        heard = gains.any(axis=1)
        self.gains, self.lags_s = gains[heard], lags_s[heard]
        self.departures, self.arrivals = departures[clusters[heard]], arrivals[clusters[heard]]
        self._arrivals = np.ascontiguousarray(self.arrivals.reshape(-1, 3).T)
        self._responses: tuple[Complexes | None, Complexes] | None = None
        self._lag_turns: tuple[Floats, Complexes] | None = None

    @property
    def in_sight(self) -> bool:
        return self.los_share > 0

    def weights(
        self, points_m: Floats, amplitudes: Floats, wavelength_m: float, dtype: Precision
    ) -> Complexes:
        """Return `amplitudes` [T] x the phasors [T, C, R] of the rays' plane waves at [T, 3]."""
        from ..kernels.rays import fill_waves

        weights = np.empty((len(points_m), self.gains.size), dtype)
        steps = np.subtract(points_m, self.centre_m, order="C") / wavelength_m
        fill_waves(steps, amplitudes, self._arrivals, weights)
        return weights.reshape(len(points_m), *self.gains.shape)

    def lag_turns(self, offsets_hz: Floats, dtype: Precision) -> Complexes:
        """Return exp(-2j pi offset x lag), [F, C]."""
        kept = self._lag_turns
        if kept is None or kept[0] is not offsets_hz or kept[1].dtype != dtype:
            turns = phasor(-offsets_hz[:, None] * self.lags_s, dtype)
            kept = self._lag_turns = offsets_hz, turns
        return kept[1]

    def responses(self, through: Complexes | None, dtype: Precision) -> Complexes:
        """Return gain x a(departure)^T `through` [C, R, Q], kept while the same `through` comes."""
        kept = self._responses
        if kept is not None and kept[0] is through and kept[1].dtype == dtype:
            return kept[1]
        rows: Complexes
        if through is None:
            across, up = (factor.astype(dtype, copy=False) for factor in self._factors)
            rows = (across[..., None] * up[..., None, :]).reshape(*self.gains.shape, -1)
        else:
            rows = steering(self._layout, self.departures, dtype, through)
            rows *= self.gains[..., None].astype(dtype)
        if through is not None or self._layout.elements <= _MOST_KEPT_ELEMENTS:
            self._responses = through, rows
        return rows

    def summed(self, weights: Complexes) -> Complexes:
        """Return each group's sum of one instant's `weights` [C, R] x responses, [C, 1, K]."""
        across, up = self._factors
        sums = (weights[..., None] * across).swapaxes(1, 2) @ up
        return np.asarray(sums.reshape(len(sums), 1, -1), weights.dtype)

    def summed_at(self, weights: Complexes, ports: Integers) -> Complexes:
        """Return such sums [C, T, n] for `weights` [T, C, R], behind the lens at `ports` [T, n]."""
        from ..kernels.rays import sum_at_ports

        across, up = (each.astype(weights.real.dtype, "C") for each in self._beam_factors)
        return sum_at_ports(weights, across, up, ports)

    @cached_property
    def _beam_factors(self) -> list[Floats]:
        """The lens is a Kronecker product too. These are laid out for `sum_at_ports`."""
        beams = (np.fft.fft(each, norm="ortho").T for each in self._factors)
        return [np.stack([each.real, each.imag], 1).reshape(len(each), 2, -1) for each in beams]

    @cached_property
    def _factors(self) -> tuple[Complexes, Complexes]:
        """The responses' Kronecker factors: [C, R, columns] with the gains, and [C, R, rows]."""
        across = steering(Layout(self._layout.columns, 1), self.departures) * self.gains[..., None]
        return across, steering(Layout(1, self._layout.rows), self.departures)

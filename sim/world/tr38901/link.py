"""One link to the users over some instants, as paths or, much faster, as rows."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...base.angles import phasor
from ...base.ndarrays import Complexes, Floats, Integers
from ...base.system import SPEED_OF_LIGHT_MPS, System
from ..paths import Paths, during
from ..responses import End, behind_lens, link_rows
from ..user_responses import split_through
from .coverage import Coverage, Visits
from .places import Place, Precision

_DIRECTIONS = {"surface": "at_surface", "bs": "at_bs"}


class _Visit(NamedTuple):
    """A place whose rays reach a seat with `amplitudes` [T], which are 0 outside first:end."""

    seat: int
    place: Place
    amplitudes: Floats
    first: int
    end: int


class UserLink:
    """At the point x, d from the source along u, and f from the carrier, the link is

        exp(-2j pi f d / c) (sight + sum_p sqrt(w_p G_p) rays_p), where
        sight = sqrt(sum_p w_p G_p s_p) exp(-2j pi d / wavelength) a(u)
        rays_p = sum_r g_r exp(2j pi (v_r . (x - x_p) / wavelength - f lag_r)) a(u_r).

    Place p has the share w of the power, the path gain G of its state of sight at x, and the share
    s of that in the line of sight. Its ray r leaves along u_r and arrives from v_r.

    Attributes:
        path_gains: The sum of w G, [T, M].
    """

    def __init__(
        self,
        system: System,
        end: End,
        coverage: Coverage,
        points_m: Floats,
        visits: Visits,
        factors: Floats,
    ) -> None:
        """`factors` scales the power at each of `points_m` [T, M, 3]."""
        self._system, self._end, self._points_m, array = system, end, points_m, coverage.array
        seats, places, shares = visits
        los_shares = np.array([place.los_share for place in places])
        by_state = coverage.path_gains(points_m) * factors[..., None]
        powers = shares * by_state[:, seats, (los_shares > 0).astype(int)].T
        owners = seats[:, None] == np.arange(points_m.shape[1])
        self.path_gains, seen = powers.T @ owners, (powers.T * los_shares) @ owners
        heard, amplitudes = powers > 0, np.sqrt(powers, order="C")
        firsts, ends = heard.argmax(axis=1), len(points_m) - heard[:, ::-1].argmax(axis=1)
        every = map(_Visit, seats.tolist(), places, amplitudes, firsts.tolist(), ends.tolist())
        self._visits = [v for v in every if v.amplitudes[v.first] and v.place.gains.size]
        self._whole: dict[Place, Complexes] = {}
        offsets_m = points_m - array.position_m
        lengths_m = np.maximum(np.linalg.norm(offsets_m, axis=-1, keepdims=True), 1e-9)
        self._flights_s, self._sight = lengths_m / SPEED_OF_LIGHT_MPS, []
        if seen.any():
            directions = array.own_frame(offsets_m / lengths_m)[:, :, None]
            gains = np.sqrt(seen)[..., None] * array.amplitudes(directions)
            turned = gains * phasor(-lengths_m / system.wavelength_m)
            self._sight.append(self._group(turned, self._flights_s, directions))

    def rows(
        self, offsets_hz: Floats, dtype: Precision, span: slice, through: Complexes | None
    ) -> Complexes:
        """Return what `link_rows` makes of `paths`, summing the rays of each delay first."""
        start, stop, _ = span.indices(len(self._points_m))
        shared, each = split_through(through)

        def sums(place: Place, weights: Complexes, instants: slice) -> Complexes:
            groups = self._sums(place, weights, shared)
            if each is None:
                return groups
            return (groups.swapaxes(0, 1) @ each[instants]).swapaxes(0, 1)

        straight = self._straight(slice(start, stop), shared, dtype)
        straight = straight if each is None else straight @ each
        return self._over_band(straight, sums, offsets_hz, start)

    def beams(self, offsets_hz: Floats, dtype: Precision, ports: Integers) -> Complexes:
        """Return the rows behind the lens, at `ports` [T, n] alone."""

        def sums(place: Place, weights: Complexes, instants: slice) -> Complexes:
            return place.summed_at(weights, ports[instants])

        straight = self._straight(slice(0, len(ports)), None, dtype)
        beams = np.take_along_axis(behind_lens(straight, self._system.layout), ports[:, None], -1)
        return self._over_band(beams, sums, offsets_hz, 0)

    def paths(self) -> list[Paths]:
        """Return the line of sight, and the rays of each run of instants with the same places."""
        edges = sorted({edge for visit in self._visits for edge in (visit.first, visit.end)})
        return self._sight + [self._rays(slice(*run)) for run in itertools.pairwise(edges)]

    def _straight(self, span: slice, through: Complexes | None, dtype: Precision) -> Complexes:
        """Return the line of sight's rows at the carrier."""
        sight = during(self._sight, len(self._points_m), span)
        times_s = np.zeros(span.stop - span.start)  # Its gains already turn with time.
        return link_rows(sight, self._end, self._system, times_s, through=through, dtype=dtype)

    def _over_band(
        self,
        straight: Complexes,
        sums: Callable[[Place, Complexes, slice], Complexes],
        offsets_hz: Floats,
        start: int,
    ) -> Complexes:
        """Add `straight` [T, M, W], from the instant `start`, and the visits' `sums` [C, T, W]."""
        from ..kernels.rays import add_turned

        (count, users, width), dtype = straight.shape, straight.dtype.type
        flights = phasor(-offsets_hz * self._flights_s[start : start + count], dtype)
        rows = np.zeros((*flights.shape, width), dtype)
        if self._sight:
            np.multiply(flights[..., None], straight[:, :, None], out=rows)
        for visit in self._visits:
            low, high = max(visit.first, start), min(visit.end, start + count)
            if low < high:
                weights = self._weights(visit, slice(low, high), dtype)
                groups = sums(visit.place, weights, slice(low - start, high - start))
                band = visit.place.lag_turns(offsets_hz, dtype) @ groups.reshape(len(groups), -1)
                band = band.reshape(-1, high - low, width)
                add_turned(band, flights, low - start, visit.seat, rows)
        return rows.reshape(count, users, len(offsets_hz) * width)

    def _weights(self, visit: _Visit, span: slice, dtype: Precision) -> Complexes:
        points_m, wavelength_m = self._points_m[span, visit.seat], self._system.wavelength_m
        return visit.place.weights(points_m, visit.amplitudes[span], wavelength_m, dtype)

    def _sums(self, place: Place, weights: Complexes, through: Complexes | None) -> Complexes:
        """Sum `weights` [T, C, R] x the responses over each group, to give [C, T, Q]."""
        dtype = weights.dtype.type
        if through is not None:
            return weights.swapaxes(0, 1) @ place.responses(through, dtype)
        if len(self._points_m) == 1:
            return place.summed(weights[0])
        # A training comes in several spans, and the place does not keep responses this large.
        if place not in self._whole or self._whole[place].dtype != dtype:
            self._whole[place] = place.responses(None, dtype)
        return weights.swapaxes(0, 1) @ self._whole[place]

    def _rays(self, span: slice) -> Paths:
        visits = [visit for visit in self._visits if visit.first <= span.start < visit.end]
        counts = np.zeros(self._system.users, int)
        for visit in visits:
            counts[visit.seat] += np.count_nonzero(visit.place.gains)
        gains = np.zeros((span.stop - span.start, len(counts), counts.max()), complex)
        lags_s, directions = np.zeros(gains.shape[1:]), np.zeros((*gains.shape[1:], 3))
        directions[..., 0], counts[:] = 1, 0
        for visit in visits:
            seat, place, live = visit.seat, visit.place, np.nonzero(visit.place.gains)
            own = slice(counts[seat], counts[seat] + len(live[0]))
            weights = self._weights(visit, span, np.complex128)
            gains[:, seat, own] = weights[:, live[0], live[1]] * place.gains[live]
            lags_s[seat, own], directions[seat, own] = place.lags_s[live[0]], place.departures[live]
            counts[seat] = own.stop
        group = self._group(gains, self._flights_s[span] + lags_s, directions)
        return replace(group, instants=span)

    def _group(self, gains: Complexes, delays_s: Floats, directions: Floats) -> Paths:
        at_array: dict[str, Any] = {_DIRECTIONS[self._end]: directions}
        return Paths(gains=gains, delays_s=delays_s, **at_array)

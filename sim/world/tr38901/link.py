"""One link to the users over some instants, as paths or, much faster, as rows."""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np

from ...base.angles import phasor
from ...base.ndarrays import Complexes, Floats
from ...base.system import SPEED_OF_LIGHT_MPS, System
from ..paths import Paths, during
from ..responses import End, link_rows
from .coverage import Coverage, Visit

_DIRECTIONS = {"surface": "at_surface", "bs": "at_bs"}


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
        visits: list[Visit],
        factors: Floats | float,
    ) -> None:
        """`factors` scales the power at each of `points_m` [T, M, 3]."""
        self._system, self._end, self._points_m, array = system, end, points_m, coverage.array
        by_state = coverage.path_gains(points_m) * factors
        self.path_gains, seen = np.zeros((2, *points_m.shape[:2]))
        self._visits = []
        for seat, place, shares in visits:
            powers = shares * by_state[int(place.in_sight), :, seat]
            self.path_gains[:, seat] += powers
            seen[:, seat] += place.los_share * powers
            if len(place.lags_s) and len(heard := np.flatnonzero(powers)):
                self._visits.append((seat, place, np.sqrt(powers), heard[0], heard[-1] + 1))
        offsets_m = points_m - array.position_m
        lengths_m = np.maximum(np.linalg.norm(offsets_m, axis=-1, keepdims=True), 1e-9)
        self._flights_s, self._sight = lengths_m / SPEED_OF_LIGHT_MPS, []
        if seen.any():
            directions = array.own_frame(offsets_m / lengths_m)[:, :, None]
            gains = np.sqrt(seen)[..., None] * array.amplitudes(directions)
            turned = gains * phasor(-lengths_m / system.wavelength_m)
            self._sight.append(self._group(turned, self._flights_s, directions))

    def rows(
        self,
        offsets_hz: Floats,
        dtype: type[np.complexfloating],
        span: slice,
        through: Complexes | None,
    ) -> Complexes:
        """Return what `link_rows` makes of `paths`, summing the rays of each delay first."""
        system, (start, stop, _) = self._system, span.indices(len(self._points_m))
        count, subbands = stop - start, len(offsets_hz)
        sight = during(self._sight, len(self._points_m), span)
        straight = link_rows(
            sight, self._end, system, np.zeros(count), through=through, dtype=dtype
        )
        total = np.empty((system.users, subbands, count, straight.shape[-1]), dtype)
        total[:] = straight.swapaxes(0, 1)[:, None]
        for seat, place, amplitudes, first, end in self._visits:
            low, high = max(first, start), min(end, stop)
            if low >= high:
                continue
            phases = phasor(place.turns(self._points_m[low:high, seat], system.wavelength_m), dtype)
            phases *= amplitudes[low:high, None, None].astype(dtype)
            groups = phases.swapaxes(0, 1) @ place.responses(through, dtype)
            band = phasor(-offsets_hz[:, None] * place.lags_s, dtype) @ groups.reshape(
                len(groups), -1
            )
            total[seat, :, low - start : high - start] += band.reshape(subbands, high - low, -1)
        flights = phasor(-offsets_hz * self._flights_s[span], dtype)[..., None]
        rows: Complexes = np.multiply(total.transpose(2, 0, 1, 3), flights, order="C")
        return rows.reshape(count, system.users, subbands * total.shape[-1])

    def paths(self) -> list[Paths]:
        """Return the line of sight, and the rays of each run of instants with the same places."""
        edges = sorted({int(edge) for *_, first, end in self._visits for edge in (first, end)})
        return self._sight + [self._rays(*run) for run in itertools.pairwise(edges)]

    def _rays(self, start: int, stop: int) -> Paths:
        span, users = slice(start, stop), self._system.users
        visits = [visit[:3] for visit in self._visits if visit[3] <= start < visit[4]]
        counts = np.zeros(users, int)
        for seat, place, _ in visits:
            counts[seat] += np.count_nonzero(place.gains)
        gains = np.zeros((stop - start, users, counts.max()), complex)
        lags_s, directions = np.zeros(gains.shape[1:]), np.zeros((*gains.shape[1:], 3))
        directions[..., 0], counts[:] = 1, 0
        for seat, place, amplitudes in visits:
            live = np.nonzero(place.gains)
            own = slice(counts[seat], counts[seat] + len(live[0]))
            turns = place.turns(self._points_m[span, seat], self._system.wavelength_m)[:, *live]
            gains[:, seat, own] = amplitudes[span, None] * place.gains[live] * phasor(turns)
            lags_s[seat, own], directions[seat, own] = place.lags_s[live[0]], place.departures[live]
            counts[seat] = own.stop
        group = self._group(gains, self._flights_s[span] + lags_s, directions)
        return replace(group, instants=span)

    def _group(self, gains: Complexes, delays_s: Floats, directions: Floats) -> Paths:
        at_array: dict[str, Any] = {_DIRECTIONS[self._end]: directions}
        return Paths(gains=gains, delays_s=delays_s, **at_array)

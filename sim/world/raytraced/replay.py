"""A path file as a world: array responses at each snapshot, and Doppler in between."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ....solvers.layout import Layout, squarest
from ...base.angles import phasor
from ...base.ndarrays import Complexes, Floats, Integers
from ...files.scenes.path_file import Scene, TracedPaths
from ..arrays import steering
from ..base import World
from .orientation import Facing
from .walks import walks_of


def heard(link: TracedPaths, directions: Floats, surface: Facing | None) -> Floats:
    """Return 1 for each path that counts, and 0 for padding and for those behind the surface."""
    in_front = True if surface is None else surface.local(directions)[..., 0] >= 0
    return (link.valid & in_front).astype(float)


@dataclass(frozen=True)
class _Fan:
    """One link at one snapshot: `doppler_hz` [M, P], and gain times response [M, P, elements]."""

    doppler_hz: Floats
    responses: Complexes

    def rows(self, offsets_s: Floats) -> Complexes:
        turns = self.doppler_hz[:, None] * offsets_s[:, None]
        return (phasor(turns, self.responses.dtype.type) @ self.responses).swapaxes(0, 1)


class RaytracedWorld(World):
    """Each instant takes the nearest snapshot's paths, turned by their Doppler shifts.

    Paths are not matched between snapshots, so blending two would invent fading. The channel
    jumps halfway between them instead.
    """

    def __init__(
        self,
        scene: Scene,
        layout: Layout,
        antennas: int,
        surface: Facing,
        bs: Facing,
        max_paths: int | None,
    ) -> None:
        self._scene, self._layout, self._antennas = scene, layout, antennas
        self._surface, self._bs, self._max_paths = surface, bs, max_paths
        self._times_s = scene.time_s - scene.time_s[0]
        self._fans = lru_cache(maxsize=4)(self._make_fans)
        self.movement = walks_of(scene, surface)
        link = scene.bs_ris
        gains = link.gains(scene.frequency_hz) * heard(link, link.arrivals, surface)
        arriving = steering(layout, surface.local(link.arrivals))
        self.H_bs = (arriving.T * gains) @ steering(squarest(antennas), bs.local(link.departures))

    def user_links(
        self, times_s: Floats, dtype: type[np.complexfloating] = np.complex128
    ) -> tuple[Complexes, Complexes]:
        shape = len(times_s), self._scene.user_pos.shape[1]
        from_surface = np.empty((*shape, self._layout.elements), dtype)
        direct = np.empty((*shape, self._antennas), dtype)
        nearest = self._nearest(times_s)
        for snapshot in np.unique(nearest).tolist():
            instants = nearest == snapshot
            offsets_s = times_s[instants] - self._times_s[snapshot]
            fans = self._fans(snapshot, np.dtype(dtype))
            from_surface[instants], direct[instants] = (fan.rows(offsets_s) for fan in fans)
        return from_surface, direct

    def path_gains(self, time_s: float) -> tuple[Floats, Floats]:
        snapshot = int(self._nearest(np.array(time_s)))
        near, direct = self._scene.ris_user[snapshot], self._scene.bs_user[snapshot]
        return (
            (np.abs(near.a) ** 2 * heard(near, near.departures, self._surface)).sum(axis=-1),
            (np.abs(direct.a) ** 2 * heard(direct, direct.departures, None)).sum(axis=-1),
        )

    def _nearest(self, times_s: Floats) -> Integers:
        return np.searchsorted((self._times_s[1:] + self._times_s[:-1]) / 2, times_s)

    def _make_fans(self, snapshot: int, dtype: np.dtype[np.complexfloating]) -> tuple[_Fan, ...]:
        fans = []
        for link, elements, array, screen in (
            (self._scene.ris_user[snapshot], self._layout, self._surface, self._surface),
            (self._scene.bs_user[snapshot], squarest(self._antennas), self._bs, None),
        ):
            gains = link.gains(self._scene.frequency_hz) * heard(link, link.departures, screen)
            count = min(np.count_nonzero(gains, axis=-1).max(), self._max_paths or gains.size)
            kept = np.arange(len(gains))[:, None], np.argsort(-np.abs(gains), axis=-1)[:, :count]
            responses = steering(elements, array.local(link.departures[kept]), dtype.type)
            responses *= gains[kept][..., None].astype(dtype)
            fans.append(_Fan(link.doppler[kept].astype(float), responses))
        return tuple(fans)

"""What one source's link is like at every point: path gain, sight and rays."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ...base.ndarrays import Floats
from ...base.streams import Streams
from .fields import Fields
from .lattice import Block, Cell, Lattice
from .places import Place, PlanarArray
from .standard import Clusters, Standard

# Only this many are kept for each user, and the rest are drawn again when they are needed.
_KEPT_BLOCKS, _KEPT_PLACES = 3, 4


class Visit(NamedTuple):
    """A place that gives `shares` [T] of the power of a seat's link."""

    seat: int
    place: Place
    shares: Floats


class Coverage:
    """One replica's link from `array`. `los` forces it in or out of sight."""

    def __init__(
        self,
        standard: Standard,
        array: PlanarArray,
        los: bool | None,
        streams: Streams,
        purpose: str,
        users: int = 1,
    ) -> None:
        self.array, self._standard, self._los = array, standard, los
        self._streams, self._purpose = streams, purpose
        self._foot_m = array.position_m * (1, 1, 0)
        rng = streams.generator(purpose)
        self._shadowing = Fields(standard.decorrelations_m[:, :1], rng)
        self._others = Fields(standard.decorrelations_m[:, 1:], rng)
        self._sight = Fields(np.array(standard.environment.sight_decorrelation_m), rng)
        self.lattice = Lattice(standard.environment, rng)
        self._block = lru_cache(maxsize=4 + _KEPT_BLOCKS * users)(self._draw_block)
        self._place = lru_cache(maxsize=_KEPT_PLACES * users)(self._build_place)

    def path_gains(self, points_m: Floats) -> Floats:
        """Return the power gains [2, T, M] out of sight and in it, shadowing included."""
        points_m = points_m - self._foot_m
        ground_m = np.hypot(points_m[..., 0], points_m[..., 1])
        losses_db = self._standard.path_losses_db(ground_m, points_m[..., 2])
        shadowing_db = self._shadowing.at(points_m)[..., 0] * self._standard.shadowing_db
        gains: Floats = 10 ** ((shadowing_db.transpose(2, 0, 1) - losses_db) / 10)
        return gains

    def along(self, points_m: Floats) -> list[Visit]:
        """Return the lattice's places that make the links to `points_m` [T, M, 3]."""
        cells = self.lattice.shares(points_m - self._foot_m)
        return [Visit(seat, self._place(cell), shares) for seat, cell, shares in cells]

    def drawn_at(self, points_m: Floats, correlated: bool = True) -> list[Visit]:
        """Return draws for exactly `points_m` [M, 3], which need no lattice as they never move."""
        rng = self._streams.generator(f"{self._purpose} drop")
        drawn = self._draw(points_m - self._foot_m, rng, correlated)
        return [
            Visit(seat, Place(self.array, point_m, Clusters(*own), rng), np.ones(1))
            for seat, (point_m, *own) in enumerate(zip(points_m, *drawn, strict=True))
        ]

    def _draw(
        self, points_m: Floats, rng: np.random.Generator, correlated: bool = True
    ) -> Clusters:
        sight = ndtr(self._sight.at(points_m)) if self._los is None else self._los
        normals = np.concatenate([self._shadowing.at(points_m), self._others.at(points_m)], axis=-1)
        return self._standard.draw(points_m, sight, normals, int(rng.integers(2**32)), correlated)

    def _draw_block(self, block: Block) -> tuple[list[Cell], Floats, Clusters]:
        cells = self.lattice.cells_of(block)
        centres_m = self.lattice.centres_m(cells)
        rng = self._streams.generator(f"{self._purpose} block", *block)
        return cells, centres_m + self._foot_m, self._draw(centres_m, rng)

    def _build_place(self, cell: Cell) -> Place:
        cells, centres_m, drawn = self._block(self.lattice.block_of(cell))
        row, rng = cells.index(cell), self._streams.generator(f"{self._purpose} phases", *cell)
        return Place(self.array, centres_m[row], Clusters(*(each[row] for each in drawn)), rng)

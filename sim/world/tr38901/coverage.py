"""What one source's link is like at every point: path gain, sight and rays."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...base.ndarrays import Floats, Integers
from ...base.streams import Streams
from .fields import Fields
from .lattice import Block, Cell, Lattice
from .places import Place, PlanarArray
from .standard import Clusters, Standard

# Only this many are kept for each user, and the rest are drawn again when they are needed.
_KEPT_BLOCKS, _KEPT_PLACES = 3, 4


class Visits(NamedTuple):
    """V places, each of which gives `shares` [V, T] of the power of the link to one of `seats`."""

    seats: Integers
    places: list[Place]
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
        self.lattice = Lattice(standard.environment, standard.wavelength_m, rng)
        self._block = lru_cache(maxsize=4 + _KEPT_BLOCKS * users)(self._draw_block)
        self._place = lru_cache(maxsize=_KEPT_PLACES * users)(self._build_place)

    def path_gains(self, points_m: Floats) -> Floats:
        """Return the power gains [..., 2] out of sight and in it, shadowing included."""
        flat_m = self._from_foot(points_m).reshape(-1, 3)
        shadowing_db = self._shadowing.at(flat_m)[..., 0] * self._standard.shadowing_db
        gains: Floats = 10 ** ((shadowing_db - self._standard.path_losses_db(flat_m)) / 10)
        return gains.reshape(*points_m.shape[:-1], 2)

    def along(self, points_m: Floats) -> Visits:
        """Return the lattice's places that make the links to `points_m` [T, M, 3]."""
        seats, cells, shares = self.lattice.shares(self._from_foot(points_m))
        return Visits(seats, [self._place(cell) for cell in cells], shares)

    def drawn_at(self, points_m: Floats, correlated: bool = True) -> Visits:
        """Return draws for exactly `points_m` [M, 3], which need no lattice as they never move."""
        rng = self._streams.generator(f"{self._purpose} drop")
        drawn = self._draw(self._from_foot(points_m), rng, correlated)
        places = [Place(self.array, *own, rng) for own in zip(points_m, drawn, strict=True)]
        return Visits(np.arange(len(places)), places, np.ones((len(places), 1)))

    def _from_foot(self, points_m: Floats) -> Floats:
        """One type and memory layout, whatever the mobility model, compiles each kernel once."""
        return np.subtract(points_m, self._foot_m, order="C")

    def _draw(
        self, points_m: Floats, rng: np.random.Generator, correlated: bool = True
    ) -> list[Clusters]:
        sight = self._sight.at(points_m) if self._los is None else self._los
        normals = np.concatenate([self._shadowing.at(points_m), self._others.at(points_m)], axis=-1)
        return self._standard.draw(points_m, sight, normals, int(rng.integers(2**32)), correlated)

    def _draw_block(self, block: Block) -> dict[Cell, tuple[Floats, Clusters]]:
        cells = self.lattice.cells_of(block)
        centres_m = self.lattice.centres_m(cells)
        drawn = self._draw(centres_m, self._streams.generator(f"{self._purpose} block", *block))
        return dict(zip(cells, zip(centres_m + self._foot_m, drawn, strict=True), strict=True))

    def _build_place(self, cell: Cell) -> Place:
        rng = self._streams.generator(f"{self._purpose} phases", *cell)
        return Place(self.array, *self._block(self.lattice.block_of(cell))[cell], rng)

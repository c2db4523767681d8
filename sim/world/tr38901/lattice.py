"""Divides the ground around a link's source into cells, each of which holds one draw.

Cells lie in rings, and are small near the source, so that a user's true direction stays close to
the one that its clusters were drawn for. Neighbours cross-fade along a strip, with shares of the
power that add up to 1.
"""

import math
from typing import NamedTuple

import numpy as np

from ...base.ndarrays import Floats, Integers
from .environments import USER_HEIGHT_M, Environment

_CELL_RAD = 0.3  # the most that a cell subtends at the source
_SMALLEST_M = 1.5
_FARTHEST_M = 1e5
_FADE_CELLS = 0.15
# Storeys part above the heights of people and vehicles, so that these are never in a fade.
_STOREY_M, _FIRST_CEILING_M = 3.0, 3.5
_BLOCK_RINGS, _BLOCK_SECTORS = 8, 8


class Cell(NamedTuple):
    storey: int
    ring: int
    sector: int


class Block(NamedTuple):
    """Neighbouring cells, which are drawn together."""

    storey: int
    band: int
    wedge: int


class Lattice:
    """Points are measured from the ground below the source."""

    def __init__(self, environment: Environment, rng: np.random.Generator) -> None:
        widest_m = environment.cluster_decorrelation_m
        edges_m = [0.0, _SMALLEST_M * rng.uniform(0.7, 1)]
        stretch = rng.uniform(0.5, 1.5)
        while (size_m := max(_SMALLEST_M, _CELL_RAD * edges_m[-1])) < widest_m:
            edges_m.append(edges_m[-1] + size_m * (stretch if len(edges_m) == 2 else 1))
        self._edges_m = np.r_[edges_m[:-1], np.arange(edges_m[-1], _FARTHEST_M, widest_m)]
        self._rings = np.arange(len(self._edges_m), dtype=float)
        self._radii_m = (self._edges_m[:-1] + self._edges_m[1:]) / 2
        self._sectors = np.rint(2 * np.pi * self._radii_m / np.diff(self._edges_m)).astype(int)
        self._sectors[0] = 1  # A disc has no point at which all sectors meet.
        self._turn = rng.random()
        self._storeys = 1 + int((environment.heights_m[1] - USER_HEIGHT_M) / _STOREY_M)

    def shares(self, points_m: Floats) -> list[tuple[int, Cell, Floats]]:
        """For `points_m` [T, M, 3], list (seat, cell, its share [T] of that seat's power)."""
        x, y, z = points_m.transpose(2, 1, 0)
        storeys, by_storey = _neighbours((z - _FIRST_CEILING_M) / _STOREY_M + 1)
        rings, by_ring = _neighbours(np.interp(np.hypot(x, y), self._edges_m, self._rings))
        storeys = np.minimum(np.maximum(storeys, 0), self._storeys - 1)
        rings = np.minimum(np.maximum(rings, 0), len(self._sectors) - 1)
        counts = self._sectors[rings]
        sectors, by_sector = _neighbours((np.arctan2(y, x) / (2 * np.pi) - self._turn) * counts)
        shares = by_storey[:, None, None] * (by_sector * by_ring)
        a, b, c, seats, instants = used = np.nonzero(shares)
        shape = len(x), self._storeys, len(self._sectors), int(self._sectors[-1])
        at = c, seats, instants
        keys = seats, storeys[a, seats, instants], rings[at], sectors[b, *at] % counts[at]
        visited, rows = np.unique(np.ravel_multi_index(keys, shape), return_inverse=True)
        count = len(points_m)
        summed = np.bincount(rows * count + instants, shares[used], len(visited) * count)
        owners = np.transpose(np.unravel_index(visited, shape)).tolist()
        return [
            (seat, Cell(*cell), own)
            for (seat, *cell), own in zip(owners, summed.reshape(len(visited), count), strict=True)
        ]

    def block_of(self, cell: Cell) -> Block:
        band = cell.ring // _BLOCK_RINGS
        wedge = cell.sector * self._wedges(band) // int(self._sectors[cell.ring])
        return Block(cell.storey, band, wedge)

    def cells_of(self, block: Block) -> list[Cell]:
        first, wedges, cells = block.band * _BLOCK_RINGS, self._wedges(block.band), []
        for ring, count in enumerate(self._sectors[first : first + _BLOCK_RINGS].tolist(), first):
            start, stop = (math.ceil((block.wedge + end) * count / wedges) for end in (0, 1))
            cells += [Cell(block.storey, ring, sector) for sector in range(start, stop)]
        return cells

    def centres_m(self, cells: list[Cell]) -> Floats:
        storeys, rings, sectors = np.transpose(cells)
        turns = (sectors + 0.5) / self._sectors[rings] + self._turn
        ground = self._radii_m[rings] * np.exp(2j * np.pi * turns)
        return np.stack([ground.real, ground.imag, USER_HEIGHT_M + _STOREY_M * storeys], axis=-1)

    def _wedges(self, band: int) -> int:
        return math.ceil(self._sectors[band * _BLOCK_RINGS :][:_BLOCK_RINGS].max() / _BLOCK_SECTORS)


def _neighbours(coordinate: Floats) -> tuple[Integers, Floats]:
    """Return the cells on both sides of the nearest edge, and their shares, each [2, ...]."""
    edge = np.rint(coordinate)
    across = np.minimum(np.maximum((coordinate - edge) / _FADE_CELLS, -0.5), 0.5)
    upper = (1 + np.sin(np.pi * across)) / 2
    return np.array([edge - 1, edge], int), np.array([1 - upper, upper])

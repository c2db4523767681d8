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
# A wider fade would widen the spreads, and one of few wavelengths the Doppler spectrum.
_FADE_CELLS, _MOST_FADE_CELLS, _LEAST_FADE_WAVELENGTHS = 0.12, 0.8, 4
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

    def __init__(
        self, environment: Environment, wavelength_m: float, rng: np.random.Generator
    ) -> None:
        widest_m = environment.cluster_decorrelation_m
        edges_m = [0.0, _SMALLEST_M * rng.uniform(0.7, 1)]
        stretch = rng.uniform(0.5, 1.5)
        while (size_m := max(_SMALLEST_M, _CELL_RAD * edges_m[-1])) < widest_m:
            edges_m.append(edges_m[-1] + size_m * (stretch if len(edges_m) == 2 else 1))
        self._edges_m = np.r_[edges_m[:-1], np.arange(edges_m[-1], _FARTHEST_M, widest_m)]
        self._radii_m = (self._edges_m[:-1] + self._edges_m[1:]) / 2
        self._sectors = np.rint(2 * np.pi * self._radii_m / np.diff(self._edges_m)).astype(int)
        self._sectors[0] = 1  # A disc has no point at which all sectors meet.
        least = _LEAST_FADE_WAVELENGTHS * wavelength_m / np.diff(self._edges_m)
        self._fades = np.clip(np.r_[least, least[-1]], _FADE_CELLS, _MOST_FADE_CELLS)
        self._turn = rng.random()
        storeys = 1 + int((environment.heights_m[1] - USER_HEIGHT_M) / _STOREY_M)
        self._floors_m = _FIRST_CEILING_M + _STOREY_M * np.arange(-1.0, storeys)

    def shares(self, points_m: Floats) -> tuple[Integers, list[Cell], Floats]:
        """For `points_m` [T, M, 3], return seats [V], their cells, and the shares [V, T]."""
        from ..kernels.ground import ring_shares

        keys, shares = ring_shares(
            points_m, self._floors_m, self._edges_m, self._sectors, self._fades, self._turn
        )
        return keys[:, 0], list(map(Cell._make, keys[:, 1:].tolist())), shares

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
        most = int(self._sectors[band * _BLOCK_RINGS :][:_BLOCK_RINGS].max())
        return math.ceil(most / _BLOCK_SECTORS)

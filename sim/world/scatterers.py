"""Fixed scatterers that fade in and out with a user's position.

Each scattered path of a link is a layer: a randomly turned and shifted square lattice over the
ground, with one scatterer a cell. Near a cell's edge the neighbours cross-fade with weights whose
squares add up to 1, so the channel is continuous and its mean power is constant.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..base.ndarrays import Complexes, Floats
from ..base.streams import Streams

_FADE_CELLS = 0.2
_RANGE_CELLS = (2 / 3, 2.0)
_HEIGHT_M = (0.0, 6.0)


@dataclass(frozen=True)
class Scatterer:
    """`response` is the array's response times `gain`, for a path that leaves along `direction`."""

    position_m: Floats
    direction: Floats
    gain: complex
    response: Complexes


@dataclass(frozen=True)
class Visible:
    """The P scatterers of each user, padded, with `weights` and `distances_m` as [M, T, P]."""

    scatterers: list[list[Scatterer]]
    weights: Floats
    distances_m: Floats


class ScattererField:
    """All layers of one link. `make` turns a drawn position into a scatterer."""

    def __init__(
        self,
        streams: Streams,
        purpose: str,
        layers: int,
        cell_m: float,
        make: Callable[[Floats, np.random.Generator], Scatterer],
    ) -> None:
        self._streams, self._purpose, self._cell_m, self._make = streams, purpose, cell_m, make
        turn, x, y = streams.generator(purpose).random((layers, 3)).T
        self._to_cells = np.exp(2j * np.pi * turn) / cell_m
        self._shift = x + 1j * y
        self._scatterer = lru_cache(maxsize=64 * layers)(self._draw)

    def _draw(self, layer: int, i: int, j: int) -> Scatterer:
        rng = self._streams.generator(self._purpose, layer, i, j)
        centre = (complex(i, j) - self._shift[layer]) / self._to_cells[layer]
        spot = centre + self._cell_m * rng.uniform(*_RANGE_CELLS) * np.exp(
            2j * np.pi * rng.random()
        )
        return self._make(np.array([spot.real, spot.imag, rng.uniform(*_HEIGHT_M)]), rng)

    def visible(self, positions_m: Floats) -> Visible:
        """Return what users at `positions_m` [M, T, 3] see."""
        ground = positions_m[..., 0] + 1j * positions_m[..., 1]
        cells = ground[:, None] * self._to_cells[:, None] + self._shift[:, None]
        touched = _touched_cells(cells)
        most = max(map(len, touched))
        # Padding repeats a user's first scatterer, with no weight.
        padded = [keys + keys[:1] * (most - len(keys)) for keys in touched]
        real = np.arange(most) < np.array([len(keys) for keys in touched])[:, None]
        scatterers = [[self._scatterer(*key) for key in keys] for keys in padded]

        layer, i, j = np.moveaxis(np.array(padded), -1, 0)
        offsets = cells[np.arange(len(cells))[:, None], layer] - (i + 1j * j)[..., None]
        weights = _fade(offsets.real) * _fade(offsets.imag) * real[..., None]
        spots = np.array([[scatterer.position_m for scatterer in row] for row in scatterers])
        squares = sum((positions_m[:, None, :, n] - spots[..., n, None]) ** 2 for n in range(3))
        return Visible(scatterers, weights.swapaxes(1, 2), np.sqrt(squares).swapaxes(1, 2))


def _fade(offset_cells: Floats) -> Floats:
    share = np.clip((0.5 - abs(offset_cells)) / _FADE_CELLS + 0.5, 0, 1)
    return np.sin(np.pi / 2 * share, out=share, where=(share > 0) & (share < 1))


def _touched_cells(cells: Complexes) -> list[list[tuple[int, int, int]]]:
    """List each user's (layer, i, j) that have weight at any instant of `cells` [M, layers, T]."""
    edges = (0.5 - _FADE_CELLS / 2, 0.5 + _FADE_CELLS / 2)
    bounds = np.floor([axis + edge for axis in (cells.real, cells.imag) for edge in edges])
    changed = np.ones(cells.shape, bool)
    changed[..., 1:] = (bounds[..., 1:] != bounds[..., :-1]).any(0)
    users, layers, _ = np.nonzero(changed)
    touched: list[set[tuple[int, int, int]]] = [set() for _ in cells]
    rows = bounds[:, changed].T.astype(int).tolist()
    for user, layer, row in zip(users.tolist(), layers.tolist(), rows, strict=True):
        touched[user].update(itertools.product([layer], row[:2], row[2:]))
    return [sorted(keys) for keys in touched]

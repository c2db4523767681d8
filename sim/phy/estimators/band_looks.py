"""What the symbols measure over a band, kept by element or, where few beams are lit, by beam."""

import math
from abc import ABC, abstractmethod
from functools import cache, cached_property

import numpy as np
from scipy import fft, sparse

from ....solvers.surfaces.codecs.base import Setting
from ....solvers.surfaces.training import in_view
from ...base.ndarrays import Complexes, Floats, Integers
from .feed import Feed
from .grid import direction_grid

# Beams are kept apart where no setting lights more than this share of them.
FEW_BEAMS = 0.25
# A beam with less than this share of the strongest one's power holds only rounding errors.
_DARK = 1e-11
_BLOCK_ENTRIES = 2**20


@cache
def centred(count: int) -> Floats:
    """Return the places of `count` elements or subbands, counted from their centre."""
    return np.arange(count, dtype=np.float64) - (count - 1) / 2


class BandLooks(ABC):
    """S `modes` for U `settings`, in a basis that is a product of one for each axis."""

    def __init__(self, feed: Feed, settings: Setting, bases: list[Complexes]) -> None:
        self.settings, self.layout = settings, feed.known.system.layout
        self.grid = direction_grid(self.layout)
        self.in_view = in_view(self.grid)
        self._bases = [np.hstack([B, 1j * centred(len(B))[:, None] * B]) for B in bases]
        waves = [
            np.outer(range(n), range(len(B))) / n for n, B in zip(self.grid, bases, strict=True)
        ]
        self._across, self._up = (
            (np.exp(1j * math.tau * turns) @ B).astype(np.complex64)
            for turns, B in zip(waves, bases, strict=True)
        )

    @staticmethod
    def of(feed: Feed, settings: Setting) -> "BandLooks":
        lit = _lit_beams(feed, settings)
        return _ByElement(feed, settings) if lit is None else _ByBeam(feed, settings, *lit)

    def responses(self, slopes: Floats, derivatives: bool) -> Complexes:
        """Return each path's samples [P, 1, R, U], or also their derivatives across and up."""
        across, up = (
            (np.exp(1j * slopes[:, axis, None] * centred(len(B))) @ B)
            .astype(np.complex64)
            .reshape(len(slopes), 2, len(B))
            for axis, B in enumerate(self._bases)
        )
        kinds = 3 if derivatives else 1
        waves = across[:, [0, 1, 0][:kinds], :, None] * up[:, [0, 0, 1][:kinds], None]
        found = self._heard(waves.reshape(-1, self.layout.elements))
        return found.reshape(len(slopes), kinds, *found.shape[1:])

    def on_grid(self, fields: Complexes) -> Floats:
        """Return the power [n, grid points] with which `fields` [n, K] match each direction."""
        lines = fields.reshape(-1, self.layout.rows) @ self._up.T
        beams = self._across @ lines.reshape(len(fields), self.layout.columns, -1)
        powers: Floats = np.square(np.abs(beams)).reshape(len(fields), -1)
        return powers

    @cached_property
    def heard(self) -> Floats:
        """The energy that all settings hear from a path of unit gain, in each real direction."""
        heard: Floats = self.coverage.sum(axis=0, dtype=float)[self.in_view]
        return heard

    @cached_property
    def mode_energies(self) -> Floats:
        """The mean over the directions of each mode's `coverage`, [R]."""
        energies: Floats = self.coverage.mean(axis=1, dtype=float)
        return energies

    @property
    @abstractmethod
    def coverage(self) -> Floats:
        """The energy [R, grid points] that each mode hears from a path of unit gain."""

    @abstractmethod
    def gathered(self, matched: Complexes, turns: Complexes) -> Complexes:
        """Sum S `modes` times `matched` [D, R, U] and `turns` [Q, U], into fields [Q D, K]."""

    @abstractmethod
    def _heard(self, waves: Complexes) -> Complexes:
        """Return the samples [n, R, U] of `waves` [n, K]."""


class _ByElement(BandLooks):
    def __init__(self, feed: Feed, settings: Setting) -> None:
        super().__init__(
            feed, settings, [np.eye(n, dtype=complex) for n in feed.known.system.layout]
        )
        self._rows = np.ascontiguousarray(feed.leaving(settings, np.complex64).swapaxes(1, 2))

    @cached_property
    def coverage(self) -> Floats:
        return np.array([self.on_grid(rows).sum(axis=0) for rows in self._rows.swapaxes(0, 1)])

    def gathered(self, matched: Complexes, turns: Complexes) -> Complexes:
        fields = np.ascontiguousarray(matched.transpose(2, 0, 1)) @ self._rows
        return (turns @ fields.reshape(len(fields), -1)).reshape(-1, fields.shape[2])

    def _heard(self, waves: Complexes) -> Complexes:
        U, R, K = self._rows.shape
        return (self._rows.reshape(U * R, K) @ waves.T).reshape(U, R, len(waves)).T


class _ByBeam(BandLooks):
    """Setting u lights the `beams` [U, L], with the `rows` [U, R, L]."""

    def __init__(self, feed: Feed, settings: Setting, beams: Integers, rows: Complexes) -> None:
        layout = feed.known.system.layout
        super().__init__(feed, settings, [fft.ifft(np.eye(n), norm="ortho") for n in layout])
        self._beams, self._rows = beams, rows

    @cached_property
    def _adding(self) -> sparse.csr_array:
        """Adds up the entries [U L] that belong to each beam."""
        count = self._beams.size
        entries = np.ones(count, np.float32), (self._beams.ravel(), np.arange(count))
        return sparse.csr_array(entries, shape=(self.layout.elements, count))

    @cached_property
    def coverage(self) -> Floats:
        """Beams that are lit together lie apart, so their powers add."""
        powers = abs(self._rows.swapaxes(1, 2).reshape(self._beams.size, -1)) ** 2
        by_beam = (self._adding @ powers).T.reshape(-1, *self.layout)
        spread = abs(self._across) ** 2 @ by_beam @ abs(self._up.T) ** 2
        coverage: Floats = spread.reshape(len(spread), -1)
        return coverage

    def gathered(self, matched: Complexes, turns: Complexes) -> Complexes:
        lit = self._rows.swapaxes(1, 2) @ np.ascontiguousarray(matched.T)
        turned = lit[:, :, None, :] * turns.T[:, None, :, None]
        return np.ascontiguousarray((self._adding @ turned.reshape(self._beams.size, -1)).T)

    def _heard(self, waves: Complexes) -> Complexes:
        return (self._rows @ np.ascontiguousarray(waves.T)[self._beams]).T


def _lit_beams(feed: Feed, settings: Setting) -> tuple[Integers, Complexes] | None:
    """Return the arguments of `_ByBeam`, or None if a setting lights many beams."""
    layout, block = feed.known.system.layout, max(1, _BLOCK_ENTRIES // feed.modes.size)
    found: list[tuple[Integers, Complexes]] = []
    for first in range(0, len(settings), block):
        leaving = feed.leaving(settings[first : first + block], np.complex64)
        grid = leaving.reshape(len(leaving), *layout, -1)
        for beams in fft.fft2(grid, axes=(1, 2), norm="ortho").reshape(leaving.shape):
            powers = np.vecdot(beams, beams).real
            lit = np.flatnonzero(powers > _DARK * powers.max())
            if len(lit) > FEW_BEAMS * layout.elements:
                return None
            found.append((lit, beams[lit].T))
    most = max(1, *(len(lit) for lit, _ in found))
    numbers = np.zeros((len(found), most), np.int64)
    rows = np.zeros((len(found), feed.modes.shape[1], most), np.complex64)
    for u, (lit, values) in enumerate(found):
        numbers[u, : len(lit)], rows[u, :, : len(lit)] = lit, values
    return numbers, rows

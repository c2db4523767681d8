"""What the base station's symbols measure, and where in them a path is most likely."""

import math
from functools import cached_property

import numpy as np
from scipy import fft

from ....solvers.surfaces.codecs.base import Setting
from ....solvers.surfaces.training import in_view
from ...base.ndarrays import Complexes, Floats
from .feed import Feed
from .grid import direction_grid
from .kernels import Singles
from .scanning import fill_best

# The coverage of a grid point that is no real direction, which keeps its score at nothing.
_UNREAL = 2.0**100


class Looks:
    """U `settings` as the kernels read them, and a grid of directions to search."""

    def __init__(self, feed: Feed, settings: Setting) -> None:
        self.settings, self.layout = settings, feed.known.system.layout
        by_port = feed.leaving(settings, np.complex64).transpose(1, 2, 0)
        self.planes = _planes(by_port).reshape(2, len(by_port), -1)
        self._grid = direction_grid(self.layout)

    @cached_property
    def heard(self) -> Floats:
        """The energy that all settings hear from a path of unit gain, in each real direction."""
        heard: Floats = self._tables[2].sum(axis=0, dtype=float)
        return heard[heard < _UNREAL]

    def candidates(
        self, misfit: Complexes, times_s: Floats, shifts: Floats, power: float, whiten: bool
    ) -> tuple[Floats, Floats]:
        """Return the best slopes [Q, 3] at each of `shifts`, and their scores, for `misfit` [R, U].

        `power` is that of a typical path. With `whiten`, each mode counts by the inverse of the
        power left in it, since paths not yet found are noise to this one.
        """
        best = shifts[:, None].repeat(3, axis=1)
        fill_best(self.planes, misfit, times_s, self._tables, power, whiten, best)
        across, up = np.divmod(best[:, 1], self._grid.rows)
        steps = math.tau / self._grid.columns, math.tau / self._grid.rows
        return np.array([across * steps[0], up * steps[1], shifts]).T, best[:, 2]

    @cached_property
    def _tables(self) -> tuple[Singles, Singles, Singles]:
        across, up = (
            np.exp(1j * math.tau / points * np.outer(range(side), range(points)))
            for side, points in zip(self.layout, self._grid, strict=True)
        )
        by_mode = self.planes.reshape(2, *self.layout, -1, len(self.settings))
        coverage = np.empty((by_mode.shape[3], self._grid.elements), np.float32)
        for energy, (real, imaginary) in zip(coverage, np.moveaxis(by_mode, 3, 0), strict=True):
            beams = fft.ifft2(real + 1j * imaginary, self._grid, axes=(0, 1), norm="forward")
            energy[:] = np.where(in_view(self._grid), np.vecdot(beams, beams).real.ravel(), _UNREAL)
        return _planes(across), _planes(up), coverage


def _planes(values: Complexes) -> Singles:
    return np.array([values.real, values.imag], np.float32, order="C")

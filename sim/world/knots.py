"""An endless piecewise-linear function, drawn as far as it is asked for."""

from collections.abc import Callable, Iterator

import numpy as np

from ..base.ndarrays import Floats

Knot = tuple[float, ...]
_MOST_KEPT = 1024


class Knots:
    """Interpolates knots (x, value, ...) of ascending x, which `draw` yields without end.

    Old knots are forgotten. `draw` must repeat itself, so that it can start over for the past.
    """

    def __init__(self, draw: Callable[[], Iterator[Knot]]) -> None:
        self._draw = draw
        self._restart()

    def _restart(self) -> None:
        self._source = self._draw()
        self._knots = np.array([next(self._source)])

    def at(self, x: Floats) -> Floats:
        """Return the values [len(x), values]."""
        low, high = float(x.min()), float(x.max())
        if low < self._knots[0, 0]:
            self._restart()
        if self._knots[-1, 0] < high:
            fresh = [next(self._source)]
            while fresh[-1][0] < high:
                fresh.append(next(self._source))
            passed = int(np.searchsorted(self._knots[:, 0], low))
            self._knots = np.concatenate([self._knots[max(0, passed - _MOST_KEPT) :], fresh])
        places, *columns = self._knots.T
        return np.stack([np.interp(x, places, column) for column in columns], axis=-1)

"""A training for more users than one symbol has pilots for."""

from collections.abc import Callable

import numpy as np

from ...solvers.surfaces.codecs.base import Setting
from ..base.ndarrays import Integers
from ..base.sections import Precoder
from ..phy.estimator import Pilots


class PilotTurns:
    """The surface holds each pattern for several symbols, and each user sends in one of them."""

    def __init__(
        self,
        precoder: Precoder,
        pilots: Callable[[int, Setting], Pilots],
        occupants: Callable[[int], Integers],
    ) -> None:
        self._precoder, self._pilots, self._occupants = precoder, pilots, occupants
        self._began_ns, self._count, self._turns = 0, 1, np.zeros(0, np.int64)

    def begin(self, now_ns: int) -> int:
        """Deal the users who are present into turns, and return how many there are."""
        if self._precoder.pilots_at_once is not None:
            present = self._occupants(now_ns) >= 0
            self._began_ns = now_ns
            self._count = int(self._precoder.pilot_symbols(present.sum()))
            self._turns = np.cumsum(present) % self._count
        return self._count

    def pilots(self, nominal_ns: int, patterns: Setting) -> Pilots:
        """Return the pilots of the `patterns` that would start at `nominal_ns` with one turn.

        They are dated to the middle of each pattern, and meet the channel of their own symbols.
        """
        count = self._count
        if count == 1 or not len(patterns):
            return self._pilots(nominal_ns, patterns)
        start_ns = self._began_ns + count * (nominal_ns - self._began_ns)
        heard = self._pilots(start_ns, patterns.repeat(count, axis=0))
        own = count * np.arange(len(patterns))[:, None] + self._turns, np.arange(len(self._turns))
        return Pilots(
            received=np.moveaxis(np.moveaxis(heard.received, -2, 1)[own], 1, -2),
            times_s=heard.times_s.reshape(-1, count).mean(axis=1),
            settings=patterns,
            occupants=heard.occupants[own],
        )

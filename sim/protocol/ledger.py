"""Who uses each symbol. Counting whole symbols makes the shares add up exactly."""

from collections import defaultdict
from enum import IntEnum

import numpy as np

from ..base.clock import SYMBOLS_PER_SLOT
from ..base.ndarrays import Integers


class Cause(IntEnum):
    """In the order in which they are served when a slot is overbooked."""

    PILOT = 0
    SWITCHING = 1
    CONTROL = 2


class Ledger:
    """Bookings for slots that have not been scored yet. Soundings take what these leave free."""

    def __init__(self) -> None:
        self._booked: dict[int, list[int]] = defaultdict(lambda: [0] * len(Cause))
        self.booked_symbols = 0

    def book(self, cause: Cause, slot: int, symbols: int) -> None:
        """Book `symbols` from the start of `slot`, running on into later slots."""
        self.booked_symbols += symbols
        for offset, first in enumerate(range(0, symbols, SYMBOLS_PER_SLOT)):
            self._booked[slot + offset][cause] += min(SYMBOLS_PER_SLOT, symbols - first)

    def settle(self, start: int, stop: int) -> Integers:
        """Close the slots from `start` to `stop`, and return their symbols by `Cause` [T, 3]."""
        overhead = np.zeros((stop - start, len(Cause)), np.int64)
        for slot in [slot for slot in self._booked if slot < stop]:
            free = SYMBOLS_PER_SLOT
            for cause, symbols in enumerate(self._booked.pop(slot)):
                overhead[slot - start, cause] = min(symbols, free)
                free -= min(symbols, free)
        return overhead

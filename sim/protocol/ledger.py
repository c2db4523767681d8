"""Who uses each symbol. Counting whole symbols makes the shares add up exactly."""

from collections import defaultdict
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from ..base.clock import SYMBOLS_PER_SLOT
from ..base.ndarrays import Integers


class Cause(IntEnum):
    """In the order in which they are served when a slot is overbooked."""

    PILOT = 0
    SWITCHING = 1
    CONTROL = 2


@dataclass(frozen=True)
class Airtime:
    """Symbols by `Cause` [T, 3], and the slots that carry a sounding [T]."""

    overhead: Integers
    sounded: NDArray[np.bool_]


class Ledger:
    """Bookings for slots that have not been scored yet. None as the period means no soundings."""

    def __init__(self, sounding_period_slots: int | None) -> None:
        self._period_slots = sounding_period_slots
        self._booked: dict[int, list[int]] = defaultdict(lambda: [0] * len(Cause))
        self.booked_symbols = 0

    def book(self, cause: Cause, slot: int, symbols: int) -> None:
        """Book `symbols` from the start of `slot`, running on into later slots."""
        self.booked_symbols += symbols
        for offset, first in enumerate(range(0, symbols, SYMBOLS_PER_SLOT)):
            self._booked[slot + offset][cause] += min(SYMBOLS_PER_SLOT, symbols - first)

    def settle(self, start: int, stop: int) -> Airtime:
        """Close the slots from `start` to `stop`. A due sounding takes a symbol if one is free."""
        overhead = np.zeros((stop - start, len(Cause)), np.int64)
        for slot in [slot for slot in self._booked if slot < stop]:
            overhead[slot - start] = self._booked.pop(slot)
        taken = np.minimum(overhead.cumsum(axis=1), SYMBOLS_PER_SLOT)
        overhead = np.diff(taken, axis=1, prepend=0)
        sounded = np.zeros(stop - start, bool)
        if self._period_slots is not None:
            due = np.arange(start, stop) % self._period_slots == 0
            sounded = due & (taken[:, -1] < SYMBOLS_PER_SLOT)
        overhead[:, Cause.PILOT] += sounded
        return Airtime(overhead, sounded)

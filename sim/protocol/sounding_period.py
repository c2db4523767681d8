"""Which slots carry a sounding. One that is due waits for a slot with a free symbol."""

from typing import Protocol

import numpy as np

from ..base.ndarrays import Flags, Integers
from ..phy.soundings import Soundings


class Schedule(Protocol):
    def choose(self, offered: Soundings, free: Flags) -> Integers:
        """Return the rows to sound, of the next slots. `H` may be read only in those rows."""


class FixedPeriod:
    """A sounding is due at each multiple of the period. Those that wait for one slot merge."""

    def __init__(self, period_slots: int) -> None:
        self._period_slots, self._served = period_slots, -1

    def choose(self, offered: Soundings, free: Flags) -> Integers:
        rows = np.flatnonzero(free)
        periods = np.append(self._served, offered.slots[rows] // self._period_slots)
        self._served = periods[-1]
        return rows[periods[1:] > periods[:-1]]

"""Time is an integer count of nanoseconds, so that events never swap order through rounding."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    import simpy

SYMBOLS_PER_SLOT = 14

T = TypeVar("T")
Process = Generator["simpy.Event", Any, T]


def nanoseconds(milliseconds: float) -> int:
    return round(milliseconds * 1e6)


@dataclass(frozen=True)
class Clock:
    slot_ns: int

    def next_boundary_ns(self, time_ns: int) -> int:
        """Return the first slot boundary at or after `time_ns`."""
        return -(-time_ns // self.slot_ns) * self.slot_ns

    def symbols_ns(self, symbols: int) -> int:
        """Return the length of `symbols` from a slot boundary, rounded down."""
        return symbols * self.slot_ns // SYMBOLS_PER_SLOT

    def slots_in(self, seconds: float) -> int:
        return round(seconds * 1e9 / self.slot_ns)

"""Each person's mean rate. The time series follows seats, which change hands."""

from collections.abc import Iterator

import numpy as np

from ..engine.downlink import Slots

USER_RATE_COLUMNS = ("replica", "user", "served_s", "net_rate_bps_hz")


class UserRates:
    """One replica's totals by person, over the slots in which they held a seat."""

    def __init__(self, slot_ns: int) -> None:
        self._slot_ns = slot_ns
        self._totals: dict[int, tuple[int, float]] = {}

    def add(self, slots: Slots) -> None:
        for occupants, rates in zip(slots.occupants.T, slots.net_bps_hz.T, strict=True):
            starts = np.flatnonzero(np.diff(occupants, prepend=-2))
            lengths = np.diff(starts, append=len(occupants)).tolist()
            sums = np.add.reduceat(rates, starts, dtype=float).tolist()
            for user, length, total in zip(occupants[starts].tolist(), lengths, sums, strict=True):
                if user >= 0:
                    earlier_slots, earlier_total = self._totals.get(user, (0, 0.0))
                    self._totals[user] = earlier_slots + length, earlier_total + total

    def rows(self, replica: int) -> Iterator[dict[str, float]]:
        for user, (slots, total) in sorted(self._totals.items()):
            row = replica, user, slots * self._slot_ns / 1e9, total / slots
            yield dict(zip(USER_RATE_COLUMNS, row, strict=True))

"""One replica's NR link: the state of its feedback loops, from one portion of slots to the next."""

from dataclasses import dataclass

import numpy as np

from ...base.clock import SYMBOLS_PER_SLOT
from ...base.ndarrays import Floats, Integers
from ..link import Delivery, Reception
from .formats import Records
from .kernels import BLOCK, FEEDBACK, SEAT, transmit
from .tables import McsTable


@dataclass(frozen=True, kw_only=True)
class Rules:
    """What stays fixed. The outer loop steps up after a failure, and down after a success."""

    table: McsTable
    formats: Records
    up_db: float
    down_db: float
    delay_slots: int
    max_retransmissions: int


class Sender:
    """The base station's offsets, reports and failed blocks, for every seat."""

    def __init__(self, rules: Rules, users: int) -> None:
        self._rules = rules
        self._seats = np.zeros(users, SEAT)
        self._failed = np.zeros((users, rules.delay_slots), BLOCK)
        self._feedback = np.zeros((users, rules.delay_slots), FEEDBACK)
        self._reports: Floats | None = None

    def send(
        self, first_slot: int, sinrs: Floats, symbols: Integers, occupants: Integers, draws: Floats
    ) -> tuple[Floats, Integers]:
        """Return the delivered bits [T, M], and the new blocks and their failures [2, T]."""
        rules, (users, slots, samples) = self._rules, sinrs.shape
        if self._reports is None:
            self._reports = np.zeros((users, rules.delay_slots + 1, samples))
        bits, counts = np.zeros((slots, users)), np.zeros((2, slots), np.int64)
        transmit(
            first_slot,
            sinrs,
            symbols,
            occupants,
            draws,
            rules.formats,
            rules.table.betas,
            rules.table.curves,
            rules.up_db,
            rules.down_db,
            rules.max_retransmissions,
            self._seats,
            self._failed,
            self._feedback,
            self._reports,
            bits,
            counts,
        )
        return bits, counts

    def bit_counts(self) -> tuple[int, int, int]:
        """Return the bits sent so far, those dropped and those that wait to be sent again."""
        seats, delay = self._seats, self._rules.delay_slots
        places = (np.arange(delay) - seats["first"][:, None]) % delay
        in_flight = self._failed["bits"][places < seats["waiting"][:, None]]
        return int(seats["sent_bits"].sum()), int(seats["dropped_bits"].sum()), int(in_flight.sum())


class NrDeliverer:
    """Sends each portion twice with the same luck: as it was, and as if there were no overhead."""

    def __init__(
        self, rules: Rules, users: int, subcarriers: int, rng: np.random.Generator
    ) -> None:
        self.sender, self._unburdened = Sender(rules, users), Sender(rules, users)
        self._elements, self._rng = SYMBOLS_PER_SLOT * subcarriers, rng

    def __call__(self, reception: Reception) -> Delivery:
        first = int(reception.slots[0])
        sinrs = np.ascontiguousarray(reception.sinrs.transpose(2, 0, 1), float)
        symbols = np.ascontiguousarray(reception.data_symbols, np.int64)
        occupants = np.ascontiguousarray(reception.occupants, np.int64)
        # One draw for each seat in each slot, used or not, so that all schemes meet the same.
        draws = self._rng.random(occupants.shape)
        net_bits, (blocks, errors) = self.sender.send(first, sinrs, symbols, occupants, draws)
        whole = np.full(len(symbols), SYMBOLS_PER_SLOT, np.int64)
        gross_bits, _ = self._unburdened.send(first, sinrs, whole, occupants, draws)
        return Delivery(
            gross_bps_hz=gross_bits / self._elements,
            net_bps_hz=net_bits / self._elements,
            blocks=blocks,
            block_errors=errors,
        )

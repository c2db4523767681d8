"""The fast loop: which precoder the base station uses in each slot. It sees soundings only."""

from typing import NamedTuple

import numpy as np
import torch

from ..base.ndarrays import Complexes, Flags, Integers
from ..phy.ageing import LOOKS_BACK, AgeingCurve
from ..phy.prediction import Predictor
from ..phy.soundings import Soundings
from ..phy.transmitter import Precoding, Transmitter
from .sounding_period import AdaptivePeriod, FixedPeriod, Schedule


class Served(NamedTuple):
    """Each slot's precoder, whether a sounding is behind it, and whether the slot is sounded."""

    precoding: Precoding
    from_sounding: Flags
    sounded: Flags


class _Given(NamedTuple):
    """A precoder that no sounding made, for use from `slot`."""

    slot: int
    precoding: Precoding
    occupants: Integers


class FastLoop:
    """Slots are asked about in order. Nothing is sent before the first precoder is ready."""

    def __init__(self, transmitter: Transmitter, noise_variance: float) -> None:
        """`noise_variance` is that of an entry of a noise-scaled sounding."""
        users, antennas = transmitter.system.users, transmitter.system.antennas
        precoder = transmitter.precoder
        self._transmitter, self._delay_slots = transmitter, precoder.delay_slots
        self._predictor = Predictor(users, antennas, noise_variance) if precoder.predict else None
        self._schedule: Schedule
        if precoder.period_slots == "adaptive":
            curve = AgeingCurve(transmitter, noise_variance, self._predictor)
            self._schedule = AdaptivePeriod(curve, precoder.delay_slots, self._predictor)
        else:
            self._schedule = FixedPeriod(precoder.period_slots)
        silence = transmitter.tensor(np.zeros((1, antennas, users), complex))
        self._given = [_Given(-1, Precoding(silence, silence[:, 0]), np.full(users, -1))]
        self._switches = [-1]
        self._kept = Soundings.none(users, antennas)

    def switch(self, slot: int, precoding: Precoding | None, occupants: Integers) -> None:
        """From `slot`, drop pending soundings and use the solver's precoder, if there is one."""
        self._switches.append(slot)
        if precoding is not None:
            self._given.append(_Given(slot, precoding, occupants))

    def run(self, slots: Integers, free: Flags, heard: Complexes, occupants: Integers) -> Served:
        """Serve the next `slots`, of which those that are `free` have a symbol for a sounding.

        `heard` [T, M, N] is what a sounding would give. It is read only where one is paid for.
        """
        switches = np.array(self._switches)
        switched = switches[np.searchsorted(switches, slots, side="right") - 1]
        offered = Soundings(slots, switched, occupants, heard)
        sounded = self._sound(offered, free)
        known = self._kept + offered[np.flatnonzero(sounded)]

        # A sounding is dropped if a switch comes before its precoder is ready.
        ready = known.slots + self._delay_slots
        switched_by = switches[np.searchsorted(switches, ready, side="right") - 1]
        valid = np.flatnonzero((switched_by == known.switched) | (ready < slots[0]))
        newest = np.searchsorted(ready[valid], slots, side="right") - 1
        given_slots = np.array([given.slot for given in self._given])
        given = np.searchsorted(given_slots, slots, side="right") - 1
        from_sounding = np.append(ready[valid], -2)[newest] >= given_slots[given]

        sources = valid[np.maximum(newest, 0)] if len(valid) else None
        precoding, served = self._designed(known, sources, slots)
        for index in np.unique(given[~from_sounding]):
            _, one, its_occupants = self._given[index]
            first, last = np.flatnonzero((given == index) & ~from_sounding)[[0, -1]]
            span = slice(first, last + 1)
            precoding.F[span], precoding.alpha[span], served[span] = one.F, one.alpha, its_occupants

        self._kept = known[valid[max(newest[-1], 0) :]]
        if self._predictor is not None:
            self._predictor.forget(self._kept.slots.min(initial=slots[-1]), max(LOOKS_BACK))
        del self._given[: given[-1]]
        del self._switches[: self._switches.index(switched[-1])]
        return Served(self._without_leavers(precoding, served == occupants), from_sounding, sounded)

    def _sound(self, offered: Soundings, free: Flags) -> Flags:
        sounded = np.zeros(len(offered), bool)
        for rows in self._schedule.plan(offered.slots, free, offered.switched, offered.occupants):
            sounded[rows] = True
            if self._predictor is not None:
                self._predictor.hear(offered[rows])
            self._schedule.hear(offered[rows])
        return sounded

    def _designed(
        self, known: Soundings, sources: Integers | None, slots: Integers
    ) -> tuple[Precoding, Integers]:
        """Return a precoder from each of the rows `sources` of `known`, and whom it serves."""
        transmitter, count = self._transmitter, len(slots)
        if sources is None:
            anything = self._given[0].precoding[transmitter.tensor(np.zeros(count, np.int64))]
            return anything, np.full((count, transmitter.system.users), -1)
        served = known.occupants[sources]
        if self._predictor is not None:
            H = self._predictor.forecast(
                known.slots[sources], np.maximum(slots, known.slots[sources])
            )
            return transmitter.design(transmitter.tensor(H), served >= 0), served
        # A sounding that serves several slots is designed for once, if that saves much.
        if 4 * (sources[-1] - sources[0]) > 3 * count:
            return transmitter.design(transmitter.tensor(known.H[sources]), served >= 0), served
        used = known[sources[0] : sources[-1] + 1]
        designed = transmitter.design(transmitter.tensor(used.H), used.occupants >= 0)
        return designed[transmitter.tensor(sources - sources[0])], served

    def _without_leavers(self, precoding: Precoding, stayed: Flags) -> Precoding:
        """Share the power of a user who has left among the others."""
        if stayed.all():
            return precoding
        F = precoding.F * self._transmitter.tensor(stayed)[:, None, :]
        norm = torch.linalg.matrix_norm(F)
        norm = torch.where(norm > 0, norm, 1)
        return Precoding(F / norm[:, None, None], precoding.alpha * norm[:, None])

"""The first step of a reconfiguration: learning the links, in air time that the ledger charges."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import simpy

from ...solvers.surfaces.codecs.base import Setting
from ..base.clock import Clock, Process
from ..base.ndarrays import Integers
from ..phy.csi import LinkEstimate
from ..phy.estimator import Pilots
from .journal import Event, Journal
from .ledger import Cause, Ledger
from .observation import RateHistory


@dataclass(frozen=True)
class Acquisition:
    """An estimate, who held the seats when it was taken, and the middle of its measurement."""

    estimate: LinkEstimate
    occupants: Integers
    measured_ns: int


@dataclass(frozen=True, kw_only=True)
class Measurements:
    """Everything that reaches the base station from outside, apart from acknowledgements.

    Times are in nanoseconds, and never in the future.
    """

    modelled_estimate: Callable[[int], LinkEstimate]  # an error model's, of that instant
    pilot_turns: Callable[[int], int]  # begins a training, and gives the symbols a pattern
    pilots: Callable[[int, Setting], Pilots]  # of the training that began then
    occupants: Callable[[int], Integers]
    rate_history: Callable[[], RateHistory]  # asking also delivers the soundings so far


@dataclass(kw_only=True)
class Trainer:
    """A part that spends air time on pilots."""

    env: simpy.Environment
    clock: Clock
    ledger: Ledger
    journal: Journal
    measurements: Measurements

    def _spend(self, patterns: int) -> Process[None]:
        if patterns:
            now_ns = int(self.env.now)
            symbols = patterns * self.measurements.pilot_turns(now_ns)
            duration_ns = self.clock.symbols_ns(symbols)
            self.ledger.book(Cause.PILOT, now_ns // self.clock.slot_ns, symbols)
            self.journal.events.append(Event("acquire", now_ns, now_ns + duration_ns))
            yield self.env.timeout(duration_ns)


@dataclass(kw_only=True)
class Acquirer(Trainer, ABC):
    """One way for a base station to learn the links."""

    multi_cell: bool

    @abstractmethod
    def acquire(self, in_force_ns: tuple[int, int]) -> Process[Acquisition]:
        """Start at a slot boundary. The next setting is expected to serve during `in_force_ns`."""

    def expect(self, slot: int, setting: Setting | None) -> None:
        """Note the setting that the surface is known to hold from `slot`, or None for unknown."""

    def _acquisition(self, estimate: LinkEstimate, measured_ns: int) -> Acquisition:
        occupants = self.measurements.occupants(measured_ns)
        return Acquisition(of_present(estimate, occupants, self.multi_cell), occupants, measured_ns)


@dataclass(kw_only=True)
class ModelledAcquirer(Acquirer):
    """Pays `symbols` for each turn of the users, for an estimate of the instant in the middle."""

    symbols: int

    def acquire(self, in_force_ns: tuple[int, int]) -> Process[Acquisition]:
        began_ns = int(self.env.now)
        yield from self._spend(self.symbols)
        middle_ns = (began_ns + int(self.env.now)) // 2
        return self._acquisition(self.measurements.modelled_estimate(middle_ns), middle_ns)


def of_present(estimate: LinkEstimate, occupants: Integers, multi_cell: bool) -> LinkEstimate:
    """An empty seat sends no pilots, and with several cells its base station is silent."""
    present, errors = occupants >= 0, estimate.errors
    if present.all():
        return estimate
    sending = present if multi_cell else np.ones(estimate.H_bs.shape[-1], bool)
    return replace(
        estimate,
        H_bs=estimate.H_bs * sending,
        H_su=estimate.H_su * present,
        H_bu=estimate.H_bu * present * sending[:, None],
        errors=replace(errors, su=errors.su * present, bu=errors.bu * present),
    )

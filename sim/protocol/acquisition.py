"""The first step of a reconfiguration: learning the links, in air time that the ledger charges."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import simpy

from ...solvers.settings import SettingError
from ...solvers.surfaces.codecs.base import Setting
from ..base.clock import Clock, Process
from ..base.ndarrays import Complexes, Integers
from ..phy.csi import ErrorLevel, LinkEstimate
from ..phy.estimator import Estimator, Knowledge, Pilots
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

    def _spend(self, symbols: int) -> Process[None]:
        if symbols:
            now_ns, duration_ns = int(self.env.now), self.clock.symbols_ns(symbols)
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
    """Pays a set number of `symbols`, for an estimate of the instant in their middle."""

    symbols: int

    def acquire(self, in_force_ns: tuple[int, int]) -> Process[Acquisition]:
        began_ns = int(self.env.now)
        yield from self._spend(self.symbols)
        middle_ns = (began_ns + int(self.env.now)) // 2
        return self._acquisition(self.measurements.modelled_estimate(middle_ns), middle_ns)


@dataclass(kw_only=True)
class PilotAcquirer(Acquirer):
    """Steps the surface through the estimator's training, and hands it what was received."""

    estimator: Estimator
    known: Knowledge

    def __post_init__(self) -> None:
        self._expected = [(0, self.known.setting)]

    def acquire(self, in_force_ns: tuple[int, int]) -> Process[Acquisition]:
        began_ns = int(self.env.now)
        if self.estimator.follows:
            self.measurements.rate_history()
        self.known = replace(
            self.known,
            time_s=began_ns / 1e9,
            occupants=self.measurements.occupants(began_ns),
            setting=self._expected[-1][1],
            in_force_s=(in_force_ns[0] / 1e9, in_force_ns[1] / 1e9),
        )
        self._expected = self._expected[-1:]
        patterns = self._checked_training(self.estimator.training(self.known))
        yield from self._spend(len(patterns))
        estimate = self.estimator.estimate(self.known, self.measurements.pilots(began_ns, patterns))
        return self._acquisition(self._checked(estimate), (began_ns + int(self.env.now)) // 2)

    def expect(self, slot: int, setting: Setting | None) -> None:
        self._expected.append((slot, setting))

    def hear(self, slots: Integers, received: Complexes, occupants: Integers) -> None:
        """Pass on the soundings [S, M, N] of those `slots` in which the setting was known."""
        ends = [slot for slot, _ in self._expected[1:]] + [math.inf]
        for (start, setting), end in zip(self._expected, ends, strict=True):
            within = (slots >= start) & (slots < end)
            if setting is not None and within.any():
                soundings = Pilots(
                    received=received[within],
                    times_s=slots[within] * self.clock.slot_ns / 1e9,
                    settings=np.broadcast_to(setting, (within.sum(), *setting.shape)),
                    occupants=occupants[within],
                )
                self.estimator.follow(self.known, soundings)

    def _checked_training(self, patterns: Setting) -> Setting:
        import torch

        surface = self.known.scheme.surface_type
        shape = surface.setting_shape(self.known.system.ports)
        wanted: str | None = f"a NumPy array with a setting of shape {shape} for each symbol"
        if isinstance(patterns, np.ndarray) and patterns.shape[1:] == shape:
            wanted = surface.unmet_requirement(torch.tensor(patterns)) if len(patterns) else None
        if wanted:
            raise SettingError(
                "csi", type(self.estimator).__name__, f"training must return {wanted}"
            )
        return patterns

    def _checked(self, estimate: LinkEstimate) -> LinkEstimate:
        system, name = self.known.system, type(self.estimator).__name__
        if not isinstance(estimate, LinkEstimate) or not isinstance(estimate.errors, ErrorLevel):
            raise SettingError(
                "csi", name, "estimate must return a LinkEstimate with an ErrorLevel"
            )
        K, N, M = system.ports, system.antennas, system.users
        shapes = {
            "H_bs": (K, N),
            "H_su": (K, M),
            "H_bu": (N, M),
            "bs": (N,),
            "su": (M,),
            "bu": (M,),
        }
        for key, shape in shapes.items():
            values = getattr(estimate if key.startswith("H") else estimate.errors, key)
            fits = isinstance(values, np.ndarray) and values.shape == shape
            if not fits or not np.isfinite(values).all():
                remedy = f"the estimate's {key} must be a finite NumPy array of shape {shape}"
                raise SettingError("csi", name, remedy)
        links = {key: getattr(estimate, key).astype(complex) for key in ("H_bs", "H_su", "H_bu")}
        return replace(estimate, **links)


def of_present(estimate: LinkEstimate, occupants: Integers, multi_cell: bool) -> LinkEstimate:
    """An empty seat sends no pilots, and with several cells its base station is silent."""
    present, errors = occupants >= 0, estimate.errors
    if present.all():
        return estimate
    sending = present if multi_cell else np.ones(len(estimate.H_bu), bool)
    return replace(
        estimate,
        H_bs=estimate.H_bs * sending,
        H_su=estimate.H_su * present,
        H_bu=estimate.H_bu * present * sending[:, None],
        errors=replace(errors, su=errors.su * present, bu=errors.bu * present),
    )

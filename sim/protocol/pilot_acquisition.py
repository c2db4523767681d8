"""Acquisition by simulated pilots, which an `Estimator` turns into links."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...solvers.settings import SettingError
from ...solvers.surfaces.codecs.base import Setting
from ..base.clock import Process
from ..base.ndarrays import Complexes, Integers
from ..phy.csi import ErrorLevel, LinkEstimate
from ..phy.estimator import Estimator, Knowledge, Pilots
from .acquisition import Acquirer, Acquisition


@dataclass(kw_only=True)
class PilotAcquirer(Acquirer):
    """Steps the surface through the estimator's training, and hands it what was received."""

    estimator: Estimator
    known: Knowledge

    def __post_init__(self) -> None:
        self._expected = [(0, self.known.setting)]
        self._valid: Setting = np.zeros(0)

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
            if not len(patterns) or np.array_equal(patterns, self._valid):
                return patterns
            wanted = surface.unmet_requirement(torch.tensor(patterns))
            wanted = wanted or surface.exceeded_limit(patterns, self.known.hardware)
        if wanted:
            raise SettingError(
                "csi", type(self.estimator).__name__, f"training must return {wanted}"
            )
        self._valid = patterns.copy()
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
        if estimate.time_s is not None and not 0 <= estimate.time_s < math.inf:
            raise SettingError("csi", name, "the estimate's time_s must be None, or 0 or more")
        links = {key: getattr(estimate, key).astype(complex) for key in ("H_bs", "H_su", "H_bu")}
        return replace(estimate, **links)

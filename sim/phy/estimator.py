"""The interface of estimators, which see received pilots and never the true links."""

from abc import abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...solvers.schemes.base import Scheme
from ...solvers.settings import settings
from ...solvers.surfaces.codecs.base import Setting
from ..base.ndarrays import Complexes, Floats, Integers
from ..base.system import System
from .csi import Csi, LinkEstimate


@dataclass(frozen=True, kw_only=True)
class Pilots:
    """What the base station received in S symbols, each user's pilot apart.

        received[s] = H_su(t_s)^H S(settings[s]) H_bs + H_bu(t_s)^H + noise

    Attributes:
        received: [S, M, N], in the channel's own units. An empty seat's row is noise alone.
        times_s: The symbols' times t_s, [S].
        settings: The surface's setting in each symbol, [S, K].
        occupants: Who held each seat, [S, M] with -1 for nobody.
    """

    received: Complexes
    times_s: Floats
    settings: Setting
    occupants: Integers


@dataclass(frozen=True, kw_only=True)
class Knowledge:
    """What one replica's base station knows, apart from the pilots.

    Attributes:
        system: Sizes, powers and numerology.
        scheme: The surface, its hardware limits and its insertion loss.
        H_bs: The calibrated link to the surface, [K, N].
        noise_variance: Of each entry of `Pilots.received`.
        time_s: When the latest acquisition began.
        occupants: Who held each seat then, [M] with -1 for nobody.
        setting: The setting in force then, or None if a lost message left it unknown.
        in_force_s: From when until when the next setting is expected to serve, going by the last.
        memory: The estimator's own state. It lasts for the whole run, and starts empty.
    """

    system: System
    scheme: Scheme
    H_bs: Complexes
    noise_variance: float
    time_s: float = 0.0
    occupants: Integers
    setting: Setting | None = None
    in_force_s: tuple[float, float] = (0.0, 0.0)
    memory: dict[str, Any] = field(default_factory=dict)

    def leaving(self, settings: Setting) -> Complexes:
        """Return S H_bs [S, K, N] for `settings` [S, K], insertion loss included."""
        return scattered(self.scheme, self.system, settings, self.H_bs)


def scattered(scheme: Scheme, system: System, settings: Setting, arriving: Complexes) -> Complexes:
    """Return S `arriving` [S, K, columns] for `settings` [S, K], insertion loss included."""
    import torch

    field = torch.from_numpy(arriving * scheme.amplitude).expand(len(settings), -1, -1)
    given = torch.from_numpy(np.array(settings))
    leaving: Complexes = scheme.surface_type.scatter(given, field, system.layout).numpy(force=True)
    return leaving


@settings
class Estimator(Csi):
    """Estimates the links from simulated pilots. Implement `training` and `estimate`.

    One instance serves all replicas, so its state belongs in `Knowledge.memory`.

    Attributes:
        pilot_power_dbm: A user's power while it sends pilots.
        pilot_length: The resource elements that each user's pilot spans in one symbol.
    """

    @abstractmethod
    def training(self, known: Knowledge) -> Setting:
        """Return the surface's setting for each symbol of this acquisition, [S, K]. S may be 0.

        No message carries them, so they must follow from what the surface knows too.
        """

    @abstractmethod
    def estimate(self, known: Knowledge, pilots: Pilots) -> LinkEstimate:
        """Return the links, given the pilots of this acquisition."""

    def follow(self, known: Knowledge, soundings: Pilots) -> None:
        """Take in the fast loop's soundings of one known setting, in order and in any portions."""

    @property
    def follows(self) -> bool:
        """Whether `follow` is implemented."""
        return type(self).follow is not Estimator.follow

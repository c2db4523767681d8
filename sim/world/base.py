"""What the engine needs from a mobility model and from a channel model.

Positions are in the surface's frame: the surface stands above the origin and faces +x, and z is
the height above the ground. Shapes use T instants, K ports, N antennas and M seats. A seat is a
place in the downlink, held by one user at a time. Every answer is a pure function of time.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ..base.ndarrays import Complexes, Floats, Integers
from ..base.streams import Streams
from ..base.system import System


@dataclass(frozen=True, kw_only=True)
class InputMetadata:
    """What an input file fixes about a run, and `notes` on the choices made in reading it."""

    available_s: float | None = None
    users: int | None = None
    carrier_hz: float | None = None
    notes: tuple[str, ...] = ()


class Movement(ABC):
    """The users' motion in one replica."""

    @abstractmethod
    def positions_m(self, times_s: Floats) -> Floats:
        """Return [T, M, 3] for ascending times. An empty seat may be at any finite place."""

    def occupants(self, times_s: Floats) -> Integers | None:
        """Return who holds each seat, [T, M] with -1 for nobody, or None if that never changes."""
        return None


class Mobility(ABC):
    """A mobility model. Subclasses are frozen dataclasses of its parameters."""

    @abstractmethod
    def start(self, users: int, streams: Streams) -> Movement:
        """Return one replica's motion."""

    def facts(self, users: int) -> InputMetadata:
        """Read and check any input, raising `InputError` or `SettingError` before work starts."""
        return InputMetadata()


class World(ABC):
    """One replica's true channel. `H_bs` [K, N] is static, in complex128."""

    H_bs: Complexes
    movement: Movement

    @abstractmethod
    def user_links(
        self, times_s: Floats, dtype: type[np.complexfloating] = np.complex128
    ) -> tuple[Complexes, Complexes]:
        """Return H_su^H [T, M, K] and H_bu^H [T, M, N], with zero rows for empty seats."""

    @abstractmethod
    def path_gains(self, time_s: float) -> tuple[Floats, Floats]:
        """Return each seat's path loss as a power gain [M], from the surface and direct."""


class Channel(ABC):
    """A channel model. Subclasses are frozen dataclasses of its parameters."""

    @abstractmethod
    def start(self, system: System, mobility: Mobility, streams: Streams) -> World:
        """Return one replica's world."""

    def facts(self, system: System, mobility: Mobility) -> InputMetadata:
        """Read and check any input, raising `InputError` or `SettingError` before work starts."""
        return mobility.facts(system.users)

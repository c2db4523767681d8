"""What the engine needs from a mobility model.

Positions are in the surface's frame: the surface stands above the origin and faces +x, and z is
the height above the ground. Shapes use T instants and M seats. A seat is a place in the downlink,
held by one user at a time. Every answer is a pure function of time.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from ..base.ndarrays import Floats, Integers
from ..base.streams import Streams


@dataclass(frozen=True, kw_only=True)
class InputMetadata:
    """What a model's input fixes about a run. None leaves a setting as it is.

    Attributes:
        available_s: The longest time that can be simulated, warm-up included.
        users: The number of seats, which replaces `system.users`.
        carrier_hz: The carrier, which replaces `system.carrier_hz`.
        notes: What the user should know, such as the choices made in reading a file.
    """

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
    """A mobility model. Subclasses are frozen dataclasses of its parameters.

    Example:
        >>> import numpy as np
        >>> from redris.sim import Mobility, Movement, Streams
        >>> class Row(Movement):
        ...     def __init__(self, users):
        ...         self.places_m = np.array([(20.0, 2.0 * n, 1.5) for n in range(users)])
        ...     def positions_m(self, times_s):
        ...         return np.tile(self.places_m, (len(times_s), 1, 1))
        >>> class Queue(Mobility):
        ...     def start(self, users, streams):
        ...         return Row(users)
        >>> Queue().start(3, Streams(seed=0, replica=0)).positions_m(np.zeros(5)).shape
        (5, 3, 3)
    """

    @abstractmethod
    def start(self, users: int, streams: Streams) -> Movement:
        """Return one replica's motion."""

    def facts(self, users: int) -> InputMetadata:
        """Read and check any input, raising `InputError` or `SettingError` before work starts."""
        return InputMetadata()

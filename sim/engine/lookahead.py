"""Asks a world for more slots than were wanted, where each call is costly and chunks are short."""

import numpy as np

from ..base.ndarrays import Complexes, Floats
from ..phy.transmitter import Transmitter
from ..world.base import World
from ..world.user_responses import UserResponses

_MOST_SLOTS, _MOST_ENTRIES = 96, 2**17
_SAME_S = 1e-10


class Lookahead:
    """Holds what no setting changes: the users' responses, and the noise-scaled direct link."""

    def __init__(self, world: World, transmitter: Transmitter) -> None:
        self._world, self._transmitter, system = world, transmitter, transmitter.system
        self._offsets_hz, self._slot_s = system.subband_offsets_hz, system.slot_ns / 1e9
        # A slot with several samples is also sounded at its start.
        self._per_slot = transmitter.samples_per_slot + (transmitter.samples_per_slot > 1)
        entries = system.users * system.subbands * system.antennas * self._per_slot
        self._slots = min(_MOST_SLOTS, _MOST_ENTRIES // entries)
        self._held: tuple[Floats, UserResponses, Complexes] | None = None
        self._used = 0

    def at(self, times_s: Floats) -> tuple[UserResponses, int, Complexes]:
        """Return responses, the row of `times_s[0]` in them, and the direct link's rows."""
        span = slice(self._used, self._used + len(times_s))
        if self._held is not None and _same(self._held[0][span], times_s):
            _, responses, direct = self._held
        else:
            span, asked_s = slice(0, len(times_s)), self._extended(times_s)
            responses = self._world.user_responses(asked_s)
            direct = responses.rows("bs", self._offsets_hz, self._transmitter.numpy_dtype)
            parts = direct.view(direct.real.dtype)  # A real product is the quicker.
            parts *= self._transmitter.noise_scale
            self._held = (asked_s, responses, direct) if len(asked_s) > len(times_s) else None
        self._used = span.stop
        return responses, span.start, direct[span]

    def _extended(self, times_s: Floats) -> Floats:
        """Go on from the instants of whole, successive slots."""
        step, until_s = self._per_slot, self._world.ahead_until_s
        more = self._slots - len(times_s) // step
        if more <= 0 or len(times_s) < step or times_s[-1] >= until_s:
            return times_s
        if not _same(times_s[step:], times_s[:-step] + self._slot_s):
            return times_s
        later_s = (times_s[-step:] + self._slot_s * np.arange(1, more + 1)[:, None]).ravel()
        return np.concatenate([times_s, later_s[(later_s <= until_s) & (later_s > times_s[-1])]])


def _same(first_s: Floats, second_s: Floats) -> bool:
    return len(first_s) == len(second_s) and bool((abs(first_s - second_s) < _SAME_S).all())

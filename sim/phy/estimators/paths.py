"""The sparse estimator."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, ClassVar

from pydantic import Field

from ....solvers.settings import SettingError, settings
from ...base.clock import SYMBOLS_PER_SLOT
from ...base.system import System
from ..csi import LinkEstimate
from ..estimator import Estimator, Knowledge, Pilots
from .feed import Feed

if TYPE_CHECKING:
    from .pursuit import Found, Pursuit

# The turns that a Doppler shift may make in one training. The search grows with their cube.
_MOST_TURNS = 64
_SCAN_SYMBOLS = 32  # about what a RedRIS needs to hear each port once


@settings
class PathsCsi(Estimator):
    """Fits each user's link as a few paths, each with a gain, direction, Doppler shift and delay.

        y_s(f) = sum_p g_p exp(2j pi (nu_p t_s - f tau_p)) a(u_p)^T S_s H_bs(f) + d(f, t_s) + noise

    Paths are found on a grid, and refined together off it, until another would explain no more
    than noise does. All subbands f share them, and show a delay modulo subbands / bandwidth. The
    direct link d is whatever turns slowly and does not follow the surface. Of a link with many more
    than `max_paths` strong paths it finds the strongest, and reports the rest as error.

    Attributes:
        symbols: The length of a training. None suits the surface and its link to the base station.
        max_paths: The most paths for each user.
        max_speed_mps: Sets the largest Doppler shift that is searched.
        pilot_power_dbm: A user's power while it sends pilots.
        pilot_length: The resource elements of a user's pilot in each subband. None is all of them.

    Example:
        >>> from redris.sim import Config, PathsCsi
        >>> Config(csi=PathsCsi(symbols=8)).csi.max_paths
        8
    """

    max_paths: Annotated[int, Field(ge=1, le=64)] = 8
    max_speed_mps: Annotated[float, Field(ge=0.01, le=1000)] = 40.0
    wideband: ClassVar[bool] = True

    def estimate(self, known: Knowledge, pilots: Pilots) -> LinkEstimate:
        found = {seat: pursuit.run() for seat, _, pursuit in self._pursuits(known, pilots)}
        return in_the_middle(Feed.of(known), found)

    def cautions(self, system: System, fastest_mps: float) -> list[str]:
        limit = f"csi.max_speed_mps={self.max_speed_mps:g}"
        advice = f"add csi.max_speed_mps={max(1, math.ceil(1.2 * fastest_mps))}."
        if fastest_mps > 1.05 * self.max_speed_mps:
            return [
                f"Users reach {fastest_mps:.3g} m/s, so paths beyond {limit} are missed; {advice}"
            ]
        scan_s = _SCAN_SYMBOLS * system.slot_ns / 1e9 / SYMBOLS_PER_SLOT
        if self.max_speed_mps * scan_s < system.wavelength_m:
            return []
        note = (
            f"Within {limit}, a path may turn more than once in {_SCAN_SYMBOLS} symbols. A "
            "RedRIS then takes some Doppler shifts for directions, which inflates csi_error; "
        )
        needed = 1.5 * max(fastest_mps, 1) > self.max_speed_mps
        return [note + ("shorten the symbols with system.numerology." if needed else advice)]

    def _pursuits(self, known: Knowledge, pilots: Pilots) -> "Iterator[tuple[int, int, Pursuit]]":
        """Yield each seat that is held in the middle of the training, its user, and the search."""
        from .receiver import Receiver

        feed = Feed.of(known)
        receiver = Receiver.of_training(feed, pilots.settings, self._most_shift(known.system))
        received, times_s = feed.samples(pilots.received), pilots.times_s - pilots.times_s.mean()
        for seat, occupant in enumerate(pilots.occupants[len(times_s) // 2].tolist()):
            if occupant >= 0:
                own = pilots.occupants[:, seat] == occupant
                pursuit = receiver.pursuit(received[:, seat], times_s, own, self.max_paths)
                yield seat, occupant, pursuit

    def _most_shift(self, system: System) -> float:
        """In rad/s. Beyond half a turn a symbol, shifts look like smaller ones."""
        symbol_s = system.slot_ns / 1e9 / SYMBOLS_PER_SLOT
        return min(math.tau * self.max_speed_mps / system.wavelength_m, math.pi / symbol_s)

    def _entries_per_symbol(self, known: Knowledge) -> int:
        system = known.system
        if system.subbands == 1 or not self.wideband:
            return super()._entries_per_symbol(known)
        from .band_looks import FEW_BEAMS

        feed, lit = Feed.of(known), known.hardware.active_ports or system.ports
        (subbands, modes, rank), few = feed.subbands.mixing.shape, lit <= FEW_BEAMS * system.ports
        return int(max((lit if few else system.ports) * rank, self.max_paths * subbands * modes))

    def _check_length(self, known: Knowledge, symbols: int) -> None:
        super()._check_length(known, symbols)
        symbol_s = known.system.slot_ns / 1e9 / SYMBOLS_PER_SLOT
        most = math.floor(_MOST_TURNS * math.tau / (self._most_shift(known.system) * symbol_s))
        if symbols > most:
            remedy = (
                f"a path may turn over {_MOST_TURNS} times in {symbols} symbols; use at most "
                f"{most}, or lower csi.max_speed_mps"
            )
            raise SettingError("csi.symbols", self.symbols, remedy)


def in_the_middle(feed: Feed, found: "dict[int, Found]") -> LinkEstimate:
    """Return the links in the middle of a training, from what was `found` for each seat."""
    surface = {seat: each.surface() for seat, each in found.items()}
    return feed.estimate(surface, {seat: each.direct() for seat, each in found.items()})

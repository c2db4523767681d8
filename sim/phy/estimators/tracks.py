"""One user's paths from one reconfiguration to the next."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...base.ndarrays import Complexes, Floats, Integers
from ...base.system import SPEED_OF_LIGHT_MPS, System
from .fitting import Fit, Guess
from .pursuit import Found
from .receiver import Receiver

# A path's direction turns as if it came from this far away.
_RANGE_M = 20.0
# The user is taken to move this much faster than its largest Doppler shift shows, and then some.
_SPEED_MARGIN, _LEAST_SPEED_MPS = 1.2, 0.3
_ACCELERATION_MPS2 = 3.0
# New paths take over a link's power within about this distance.
_RENEWAL_M = 60.0
# Paths bend a little during the soundings, which adds this share of their power to the noise.
_BENDING = 2e-3
# With less evidence than this, what a fit says of a path's slopes is noise.
_HEARD = 10.0


@dataclass(frozen=True, kw_only=True)
class Track:
    """The latest `fit` for `occupant`, whose times count from `time_s`, and its slopes' doubt.

    The last training was at `trained_s`, `moved_m` ago. It found paths of `trained_power` and a
    direct link of `direct_power`, and may have missed `unfound_power`, each in an entry.
    """

    occupant: int
    fit: Fit
    deviations: Floats
    time_s: float
    trained_s: float
    trained_power: float
    direct_power: float
    unfound_power: float
    moved_m: float = 0.0

    @staticmethod
    def trained(found: Found, occupant: int, time_s: float) -> "Track":
        """Return the track after a training at `time_s`."""
        fit = found.fit
        direct, error = fit.direct_at(0.0)
        return Track(
            occupant=occupant,
            fit=fit,
            deviations=fit.deviations,
            time_s=time_s,
            trained_s=time_s,
            trained_power=fit.power,
            direct_power=float(np.mean(abs(direct) ** 2)) + error,
            unfound_power=found.unfound_power,
        )

    def surface_at(self, time_s: float) -> tuple[Complexes, float]:
        """Return H_su^H [F K], and an entry's error, which includes paths not yet found."""
        link, error = self.fit.surface_at(time_s - self.time_s)
        renewed = self.fit.power * min(self.moved_m / _RENEWAL_M, 1)
        return link, error + self.unfound_power + renewed

    @property
    def _system(self) -> System:
        return self.fit.samples.feed.known.system

    @property
    def speed_mps(self) -> float:
        """Judged by the largest Doppler shift that is measured well."""
        shifts = abs(self.fit.paths.slopes[:, 2]) - self.deviations[:, 2]
        shift = shifts.max(initial=0)
        return float(
            _SPEED_MARGIN * shift * self._system.wavelength_m / math.tau + _LEAST_SPEED_MPS
        )

    def expected(self, time_s: float) -> Guess:
        """Return the paths as a prior for `time_s`, widened by how the user may have moved."""
        elapsed_s, speed_mps = abs(time_s - self.time_s), self.speed_mps
        turn_rad = speed_mps * elapsed_s / _RANGE_M
        change_mps = speed_mps * turn_rad + _ACCELERATION_MPS2 * elapsed_s
        system, delay_s = self._system, speed_mps * elapsed_s / SPEED_OF_LIGHT_MPS
        drift = [math.pi * turn_rad] * 2 + [math.tau * change_mps / system.wavelength_m]
        if system.subbands > 1:
            drift.append(math.tau * delay_s * system.bandwidth_hz / system.subbands)
        # Drift keeps its direction for a while, so deviations add up, not variances.
        precisions = (self.deviations + drift) ** -2
        powers = (abs(self.fit.gains) ** 2).astype(float) + 0.01 * self.fit.power + 1e-30
        return Guess(self.fit.paths.slopes, self.fit.paths.slopes, precisions, powers)

    def followed(
        self, receiver: Receiver, received: Complexes, times_s: Floats, which: Integers
    ) -> "Track":
        """Return the track at the last of the user's soundings, `received` [S, F N]."""
        time_s = float(times_s[-1])
        power = np.vdot(received, received).real / received.size
        weights = np.full(len(received), (1 + _BENDING * power) ** -0.5)
        samples = receiver.samples(received, times_s - time_s, which, weights, self.direct_power)
        expected = self.expected(time_s)
        fit = samples.fit(expected)
        for path in np.argsort(-expected.powers):
            fit = fit.retuned(path, samples.direct.shifts)
        direct = samples.direct.learnt(fit.beside_surface, rounds=3).sharpened(samples.times_s)
        direct = direct.learnt(fit.beside_surface, rounds=6)
        # Any of the direct link's power that the samples do not show may hide behind a path.
        direct = direct.topped_up(self.direct_power, fit.paths.slopes[:, 2], expected.powers)
        fit = replace(samples, direct=direct).fit(fit.paths)
        return self._updated(fit, expected, time_s)

    def _updated(self, fit: Fit, expected: Guess, time_s: float) -> "Track":
        """A path that the setting does not hear coasts, so that the solver may yet use it."""
        elapsed_s, heard = time_s - self.time_s, (fit.evidence > _HEARD)[:, None]
        coasting = self.fit.gains * np.exp(1j * expected.means[:, 2] * elapsed_s)
        unheard = fit.variances / expected.powers
        strengths = np.sqrt(abs(fit.gains) ** 2 + unheard * abs(coasting) ** 2)
        gains = strengths * np.exp(1j * np.angle(fit.gains + unheard * coasting))
        paths = replace(fit.paths, slopes=np.where(heard, fit.paths.slopes, expected.means))
        return replace(
            self,
            fit=replace(fit, paths=paths, gains=gains),
            deviations=np.where(heard, fit.deviations, expected.precisions**-0.5),
            time_s=time_s,
            moved_m=self.moved_m + self.speed_mps * elapsed_s,
        )

    @property
    def unexplained(self) -> float:
        """The share of the samples' power that is neither in the paths nor the direct link's."""
        samples = self.fit.samples
        rest = np.mean(abs(self.fit.beside_surface / samples.weights[:, None]) ** 2)
        total = np.mean(abs(samples.received) ** 2)
        return float((rest - 2 * (self.direct_power + 1)) / (total + 1))

    @property
    def doubt(self) -> float:
        """The share of the paths' power that the doubt about their directions costs."""
        sides = np.array(self._system.layout)
        lost = np.minimum(self.deviations[:, :2] ** 2 @ (sides**2 - 1) / 12, 1)
        return float(lost @ abs(self.fit.gains) ** 2 / (self.fit.power or 1))

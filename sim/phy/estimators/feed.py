"""The calibrated link to the surface, in the units in which the estimators work."""

import math
from dataclasses import dataclass

import numpy as np

from ....solvers.surfaces.codecs.base import Setting
from ...base.ndarrays import Complexes, Floats
from ..csi import ErrorLevel, LinkEstimate
from ..estimator import Knowledge, scattered

# Modes of H_bs below this share of the strongest one's amplitude are left out.
_NEGLIGIBLE = 1e-5

# Each seat's row of a link, and the error variance of an entry.
BySeat = dict[int, tuple[Complexes, float]]


@dataclass(frozen=True)
class Feed:
    """H_bs, insertion loss included, is `modes` [K, R] times `antennas` [R, N] times a scale.

    The rows of `antennas` are orthonormal, and `modes` has norm 1. Samples count in noise
    deviations, and H_su in the unit that then leaves no factor between them. In that unit, no
    entry of a passive link has more power than `most_power`.
    """

    known: Knowledge
    modes: Complexes
    antennas: Complexes
    most_power: float

    @staticmethod
    def of(known: Knowledge) -> "Feed":
        """Return the replica's feed, which is worked out once."""
        if "feed" not in known.memory:
            U, strengths, antennas = np.linalg.svd(known.H_bs, full_matrices=False)
            rank = max(1, (strengths > _NEGLIGIBLE * strengths[0]).sum())
            norm = float(np.linalg.norm(strengths))
            most_power = (norm * known.scheme.amplitude) ** 2 / known.noise_variance
            modes = U[:, :rank] * strengths[:rank] / (norm or 1)
            known.memory["feed"] = Feed(known, modes, antennas[:rank], max(most_power, 1e-30))
        feed: Feed = known.memory["feed"]
        return feed

    def leaving(self, settings: Setting, dtype: type[np.complexfloating]) -> Complexes:
        """Return S `modes` [S, K, R] for `settings` [S, K]."""
        scheme, system = self.known.scheme, self.known.system
        return np.asarray(scattered(scheme, system, settings, self.modes.astype(dtype)), dtype)

    def samples(self, received: Complexes) -> Complexes:
        """Return `received` in noise deviations."""
        return received / math.sqrt(self.known.noise_variance)

    def estimate(
        self, surface: BySeat, direct: BySeat, time_s: float | None = None
    ) -> LinkEstimate:
        """Turn rows of H_su^H and H_bu^H into the channel's own units. Other seats get zeros."""
        known, system = self.known, self.known.system
        H_su, su = _gathered(surface, system.ports, system.users, 1 / self.most_power)
        H_bu, bu = _gathered(direct, system.antennas, system.users, known.noise_variance)
        errors = ErrorLevel(1.0, np.zeros(system.antennas), np.minimum(su, 1), bu)
        return LinkEstimate(H_bs=known.H_bs, H_su=H_su, H_bu=H_bu, errors=errors, time_s=time_s)


def _gathered(rows: BySeat, size: int, seats: int, unit_power: float) -> tuple[Complexes, Floats]:
    H, variances = np.zeros((size, seats), complex), np.zeros(seats)
    for seat, (row, variance) in rows.items():
        H[:, seat], variances[seat] = row.conj(), variance
    H *= math.sqrt(unit_power)
    return H, variances * unit_power

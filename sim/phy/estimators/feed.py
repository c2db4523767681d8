"""The calibrated link to the surface, in the units in which the estimators work."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....solvers.surfaces.codecs.base import Setting
from ...base.band import band_shape, side_by_side
from ...base.ndarrays import Complexes, Floats
from ..csi import ErrorLevel, LinkEstimate
from ..estimator import Knowledge, scattered

# Modes of H_bs below this share of the strongest one's amplitude are left out.
_NEGLIGIBLE = 1e-5
# Over a band, so are the weakest modes that together hold the first share of the power. A tail
# that is longer than its head is cut at the second.
_TAIL, _LONG_TAIL = 1e-3, 0.03
# A head has at least this many modes of the whole band, or of one subband.
_HEAD, _SUBBAND_HEAD = 16, 8

# Each seat's row of a link, with the subbands side by side, and the error variance of an entry.
BySeat = dict[int, tuple[Complexes, float]]


class SubbandModes(NamedTuple):
    """Subband f of the feed is `modes`[f] [K, Q] times `antennas`[f] [Q, N], which are orthonormal.

    `mixing` [F, Q, R] turns samples of the whole band's modes into samples of these.
    """

    modes: Complexes
    antennas: Complexes
    mixing: Complexes

    def of_antennas(self, samples: Complexes) -> Complexes:
        """Turn `samples` [n, F N] into [F, Q, n]."""
        apart = samples.reshape(len(samples), len(self.antennas), -1)
        return self.antennas.conj() @ apart.transpose(1, 2, 0)


@dataclass(frozen=True)
class Feed:
    """H_bs, insertion loss included, is `modes` [K, R] times `antennas` [R, F N] times a scale.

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
            H_bs = side_by_side(known.H_bs, known.system.subbands)
            U, strengths, antennas = np.linalg.svd(H_bs, full_matrices=False)
            rank = max(1, int((strengths > _NEGLIGIBLE * strengths[0]).sum()))
            if known.system.subbands > 1:
                rank = _rank(strengths**2, _HEAD)
            norm = float(np.linalg.norm(strengths))
            most_power = (norm * known.scheme.amplitude) ** 2 / known.noise_variance
            modes = U[:, :rank] * strengths[:rank] / (norm or 1)
            known.memory["feed"] = Feed(known, modes, antennas[:rank], max(most_power, 1e-30))
        feed: Feed = known.memory["feed"]
        return feed

    @cached_property
    def subbands(self) -> SubbandModes:
        """The modes of each subband, in the same units."""
        H_bs = self.known.H_bs / (np.linalg.norm(self.known.H_bs) or 1)
        U, strengths, antennas = np.linalg.svd(H_bs, full_matrices=False)
        rank = _rank(np.mean(strengths**2, axis=0), _SUBBAND_HEAD)
        found = SubbandModes(U[..., :rank] * strengths[:, None, :rank], antennas[:, :rank], U)
        return found._replace(mixing=found.of_antennas(self.antennas).astype(np.complex64))

    def leaving(
        self, settings: Setting, dtype: type[np.complexfloating], modes: Complexes | None = None
    ) -> Complexes:
        """Return S `modes` [S, K, R] for `settings` [S, K]. By default they are the feed's own."""
        arriving = (self.modes if modes is None else modes).astype(dtype)
        scheme, system = self.known.scheme, self.known.system
        return np.asarray(scattered(scheme, system, settings, arriving), dtype)

    def samples(self, received: Complexes) -> Complexes:
        """Return `Pilots.received` in noise deviations, as [S, M, F N]."""
        together = side_by_side(received, self.known.system.subbands)
        return together / math.sqrt(self.known.noise_variance)

    def estimate(
        self, surface: BySeat, direct: BySeat, time_s: float | None = None
    ) -> LinkEstimate:
        """Turn rows of H_su^H and H_bu^H into the channel's own units. Other seats get zeros."""
        known, system = self.known, self.known.system
        H_su, su = self._gathered(surface, system.ports, 1 / self.most_power)
        H_bu, bu = self._gathered(direct, system.antennas, known.noise_variance)
        errors = ErrorLevel(1.0, np.zeros(H_bu.shape[:-1]), np.minimum(su, 1), bu)
        return LinkEstimate(H_bs=known.H_bs, H_su=H_su, H_bu=H_bu, errors=errors, time_s=time_s)

    def _gathered(self, rows: BySeat, size: int, unit_power: float) -> tuple[Complexes, Floats]:
        band, seats = band_shape(self.known.system.subbands), self.known.system.users
        H, variances = np.zeros((*band, size, seats), complex), np.zeros((*band, seats))
        for seat, (row, variance) in rows.items():
            H[..., seat], variances[..., seat] = row.conj().reshape(*band, size), variance
        H *= math.sqrt(unit_power)
        return H, variances * unit_power


def _rank(powers: Floats, head: int) -> int:
    """Return how many of the modes with these falling `powers` are worth their time."""
    shares = (1 - np.array([_TAIL, _LONG_TAIL])) * powers.sum()
    rank, strong = (1 + np.searchsorted(powers.cumsum(), shares)).tolist()
    head = max(head, strong)
    return int(head if rank > 2 * head else rank)

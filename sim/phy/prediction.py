"""Predicts the channel of a coming slot from past soundings, however they are spaced."""

import math
from bisect import bisect_right
from dataclasses import dataclass

import numpy as np

from ...solvers.kernels.criterion import Complex
from ...solvers.kernels.wiener import extrapolate
from ..base.ndarrays import Complexes, Floats, Integers
from .doppler import LONGEST_LAG_SLOTS, SHIFTS, correlation, refit, sample_covariance
from .soundings import SoundingQueue, Soundings

TAPS = 16
REFIT_SLOTS = 16
# Faster paths that hold less than this share of a user's power may alias.
NOTABLE_SHARE = 0.05
# So may those within this many standard errors of a window's noise power, which may be noise alone.
NOTABLE_ERRORS = 4
# Exact soundings are treated as this noisy, relative to their power, which keeps R invertible.
LEAST_NOISE = 1e-4


@dataclass
class _Fit:
    """Line powers [M, G] and noise variances [M], from the soundings up to `slot`."""

    slot: int
    spectra: Floats
    noise: Floats
    occupants: Integers
    _known: Complex | None = None

    def correlation(self, lag: int) -> Complex:
        """Return r [M, lags] up to `lag` or beyond, since later forecasts reach further."""
        if self._known is None or self._known.shape[1] <= min(lag, LONGEST_LAG_SLOTS):
            self._known = correlation(self.spectra, lag + 2 * REFIT_SLOTS)
        return self._known


class Predictor:
    """A Wiener filter for each user, on a Doppler spectrum that is refitted as soundings come.

    `noise_variance` is that of an entry of a sounding.
    """

    def __init__(self, users: int, antennas: int, noise_variance: float) -> None:
        self._noise_variance, self._queue = noise_variance, SoundingQueue(users, antennas)
        nobody = np.full(users, -1)
        self._fits = [_Fit(-1, np.zeros((users, len(SHIFTS))), np.ones(users), nobody)]
        self._arrival_slot = self._due_slot = 0

    def hear(self, soundings: Soundings) -> None:
        """Take the next soundings. Refits are closer together after a user has arrived."""
        self._queue.add(soundings)
        heard = self._queue.held
        first = len(heard) - len(soundings)
        before = np.concatenate([self._fits[-1].occupants[None], soundings.occupants])[:-1]
        changes = (soundings.occupants != before).any(axis=1).tolist()
        for row, slot, changed in zip(
            range(first, len(heard)), soundings.slots.tolist(), changes, strict=True
        ):
            if changed:
                self._arrival_slot = slot
            if changed or slot >= self._due_slot:
                self._due_slot = slot + min(REFIT_SLOTS, slot - self._arrival_slot)
                oldest = int(np.searchsorted(heard.slots, slot - LONGEST_LAG_SLOTS))
                self._fits.append(self._fitted(heard[max(oldest, row + 1 - TAPS) : row + 1]))

    def _fitted(self, window: Soundings) -> _Fit:
        last, occupants = self._fits[-1], window.occupants[-1]
        sample = sample_covariance(window)
        power = sample.diagonal(axis1=1, axis2=2).real.max(axis=1)
        noise = np.maximum(self._noise_variance, LEAST_NOISE * power)
        noise[noise == 0] = 1
        # A new user, or one who was not heard at all, starts from a flat spectrum.
        known = (occupants == last.occupants) & (last.spectra.sum(axis=1) > LEAST_NOISE * power)
        spectra = np.where(known[:, None], last.spectra, power[:, None] / len(SHIFTS))
        return _Fit(int(window.slots[-1]), refit(spectra, window, sample, noise), noise, occupants)

    def forecast(
        self, sounded: Integers, targets: Integers, columns: Integers | None = None
    ) -> Complexes:
        """Return H [T, M, N] in the slots `targets`, as known after the rising slots `sounded`.

        With `columns`, only those are predicted.
        """
        heard = self._queue.held if columns is None else self._queue.held.narrowed(columns)
        rows = np.searchsorted(heard.slots, sounded)
        H = np.empty((len(rows), *heard.H.shape[1:]), heard.H.dtype)
        edges = np.searchsorted(sounded, [fit.slot for fit in self._fits]).tolist()
        for fit, start, stop in zip(self._fits, edges, [*edges[1:], len(rows)], strict=True):
            if start < stop:
                span = slice(start, stop)
                lag = (targets[span] - heard.slots[np.maximum(rows[span] + 1 - TAPS, 0)]).max()
                r = fit.correlation(int(lag))
                history = heard.H, heard.slots, heard.switched, heard.occupants
                extrapolate(*history, rows[span], targets[span], r, fit.noise, TAPS, H[span])
        return H

    def shortest_cycle_slots(self) -> float:
        """Return the period of the largest Doppler shift that holds a notable share of a user."""
        fit = self._fits[-1]
        half, spectra = len(SHIFTS) // 2, fit.spectra[fit.occupants >= 0]
        from_top = (spectra[:, :half] + spectra[:, : half - 1 : -1]).cumsum(axis=1)
        doubt = (
            NOTABLE_ERRORS * self._noise_variance / math.sqrt(TAPS * self._queue.held.H.shape[2])
        )
        notable = (from_top > NOTABLE_SHARE * from_top[:, -1:] + doubt).any(axis=0)
        return float(2 * np.pi / np.max(-SHIFTS[:half][notable], initial=SHIFTS[half]))

    def forget(self, slot: int, spare: int) -> None:
        """Drop what is needed for no forecast from `slot`, or from the last `spare` soundings."""
        slot = min([slot, *self._queue.held.slots[-spare:].tolist()])
        row = int(np.searchsorted(self._queue.held.slots, slot))
        self._queue.drop(max(0, row - TAPS))
        del self._fits[: bisect_right(self._fits, slot, key=lambda fit: fit.slot) - 1]

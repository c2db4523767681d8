"""The direct link: what changes only with time, whatever the surface does."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...base.ndarrays import Complexes, Floats

_SPLIT_LINES = 5


def shift_grid(most_shift: float, span_s: float, least: int = 0) -> Floats:
    """Return Doppler shifts in rad/s, three to a resolution cell.

    With `least`, that many or more lie on each side of 0, and the last at `most_shift` itself.
    """
    side = max(round(3 * most_shift * span_s / math.tau), least)
    edge = most_shift if least else most_shift * side / (side + 0.5)
    return np.linspace(-edge, edge, 2 * side + 1, dtype=np.float64)


@dataclass(frozen=True)
class DirectLink:
    """At each antenna the link is sum_q c_q exp(j `shifts`[q] t), with c_q ~ CN(0, `powers`[q]).

    It assumes no array, so it holds across cells too. `lines` [S, Q] are the exponentials at the
    symbols' times, each row weighted so that its noise has variance 1. Shifts are in rad/s.
    """

    shifts: Floats
    powers: Floats
    lines: Complexes

    @staticmethod
    def flat(power: float, times_s: Floats, weights: Floats, most_shift: float) -> "DirectLink":
        """Return a link of this `power` an entry, at any shift of up to `most_shift`."""
        shifts = shift_grid(most_shift, float(times_s[-1] - times_s[0]), least=3)
        lines = np.exp(1j * times_s[:, None] * shifts) * weights[:, None]
        return DirectLink(shifts, np.full(len(shifts), power / len(shifts)), lines)

    @cached_property
    def shared(self) -> Complexes:
        """B [D, S], such that I - B^T conj(B) is the inverse covariance of link and noise."""
        U, strengths, _ = np.linalg.svd(self.lines * np.sqrt(self.powers), full_matrices=False)
        kept = strengths > 0.1
        return np.ascontiguousarray((U * strengths / np.sqrt(1 + strengths**2)).T[kept])

    @cached_property
    def _root(self) -> Complexes:
        """B [D, S] as in `shared`, for the square root of that inverse covariance."""
        left = 1 - np.vecdot(self.shared, self.shared).real
        root: Complexes = self.shared / np.sqrt(1 + np.sqrt(np.maximum(left, 0)))[:, None]
        return root

    def whitened(self, samples: Complexes) -> Complexes:
        """Filter weighted `samples` [..., S], so that link and noise together become white."""
        root, rows = self._root.astype(samples.dtype), samples.reshape(-1, samples.shape[-1])
        return (rows - (rows @ root.conj().T) @ root).reshape(samples.shape)

    def learnt(self, samples: Complexes, rounds: int) -> "DirectLink":
        """Fit the powers to weighted `samples` [S, N], by MacKay's fixed point for the evidence."""
        if samples.shape[1] > 2 * len(samples):  # Only their covariance counts.
            powers, axes = np.linalg.eigh(samples @ samples.conj().T / samples.shape[1])
            samples = axes * np.sqrt(abs(powers) * len(powers))
        count, conjugate = len(self.shifts), self.lines.conj().T
        both = conjugate @ np.concatenate([self.lines, samples], axis=1)
        gram, unit = both[:, :count], np.eye(count)
        powers, least = self.powers, 0.01 / (gram.trace().real + 1e-30)
        for _ in range(rounds):
            spread = np.linalg.solve(unit + gram * powers, both)
            found = np.vecdot(spread[:, count:], spread[:, count:]).real / samples.shape[1]
            powers = np.maximum(powers * found / (spread.diagonal().real + 1e-30), least)
        return DirectLink(self.shifts, powers, self.lines)

    def sharpened(self, times_s: Floats) -> "DirectLink":
        """Split the strongest lines in five. A prediction needs finer shifts than a fit does."""
        order = np.argsort(-self.powers)
        strong, rest = order[:_SPLIT_LINES].repeat(5), order[_SPLIT_LINES:]
        offsets = np.resize(np.arange(-2, 3), len(strong)) * (self.shifts[1] - self.shifts[0]) / 5
        split = self.lines[:, strong] * np.exp(1j * times_s[:, None] * offsets)
        return DirectLink(
            np.concatenate([self.shifts[strong] + offsets, self.shifts[rest]]),
            np.concatenate([self.powers[strong] / 5, self.powers[rest]]),
            np.concatenate([split, self.lines[:, rest]], axis=1),
        )

    def topped_up(self, power: float, shifts: Floats, shares: Floats) -> "DirectLink":
        """Return the link with at least this `power`, adding to the lines nearest `shifts`."""
        powers, lacking = self.powers.copy(), max(power - self.powers.sum(), 0)
        nearest = abs(self.shifts - shifts[:, None]).argmin(axis=1)
        np.add.at(powers, nearest, lacking * shares / (shares.sum() or 1))
        return DirectLink(self.shifts, powers, self.lines)

    def at(self, time_s: float, samples: Complexes) -> tuple[Complexes, Complexes, float]:
        """Return the link [N], the filter [S] that made it of `samples`, and an entry's error."""
        deviations = np.sqrt(self.powers)
        lines, now = self.lines * deviations, np.exp(1j * self.shifts * time_s) * deviations
        spread = np.linalg.solve(np.eye(len(now)) + lines.conj().T @ lines, now.conj())
        taps = (lines @ spread).conj()
        return taps @ samples, taps, float((now @ spread).real)

"""The direct link: what changes only with time, whatever the surface does."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...base.ndarrays import Complexes, Floats


@dataclass(frozen=True)
class DirectLink:
    """At each antenna the link is sum_q c_q exp(j `shifts`[q] t), with c_q ~ CN(0, `powers`[q]).

    It assumes no array, so it holds across cells too. `lines` [S, Q] are the exponentials at the
    symbols' times, each row weighted so that its noise has variance 1. Shifts are in rad/s.
    """

    shifts: Floats
    powers: Floats
    lines: Complexes

    @cached_property
    def shared(self) -> Complexes:
        """B [D, S], such that I - B^T conj(B) is the inverse covariance of link and noise."""
        U, strengths, _ = np.linalg.svd(self.lines * np.sqrt(self.powers), full_matrices=False)
        kept = strengths > 0.1
        return np.ascontiguousarray((U * strengths / np.sqrt(1 + strengths**2)).T[kept])

    def learnt(self, samples: Complexes, rounds: int) -> "DirectLink":
        """Fit the powers to weighted `samples` [S, N], by MacKay's fixed point for the evidence."""
        count, conjugate = len(self.shifts), self.lines.conj().T
        both = conjugate @ np.concatenate([self.lines, samples], axis=1)
        gram, unit = both[:, :count], np.eye(count)
        powers, least = self.powers, 0.01 / (gram.trace().real + 1e-30)
        for _ in range(rounds):
            spread = np.linalg.solve(unit + gram * powers, both)
            found = np.vecdot(spread[:, count:], spread[:, count:]).real / samples.shape[1]
            powers = np.maximum(powers * found / (spread.diagonal().real + 1e-30), least)
        return DirectLink(self.shifts, powers, self.lines)

    def at(self, time_s: float, samples: Complexes) -> tuple[Complexes, Complexes, float]:
        """Return the link [N], the filter [S] that made it of `samples`, and an entry's error."""
        deviations = np.sqrt(self.powers)
        lines, now = self.lines * deviations, np.exp(1j * self.shifts * time_s) * deviations
        spread = np.linalg.solve(np.eye(len(now)) + lines.conj().T @ lines, now.conj())
        taps = (lines @ spread).conj()
        return taps @ samples, taps, float((now @ spread).real)

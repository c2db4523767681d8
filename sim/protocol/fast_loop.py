"""The fast loop: which precoder the base station uses in each slot. It sees soundings only."""

from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from ..base.ndarrays import Integers
from ..phy.transmitter import Precoding, Transmitter


@dataclass(frozen=True)
class _Candidates:
    """Precoders with the slots in which they were made and become ready, and whom they serve."""

    precoding: Precoding
    made: Integers
    ready: Integers
    occupants: Integers
    sounded: NDArray[np.bool_]

    def take(self, rows: Integers) -> "_Candidates":
        index = torch.as_tensor(rows, device=self.precoding.F.device)
        columns = self.made[rows], self.ready[rows], self.occupants[rows], self.sounded[rows]
        return _Candidates(self.precoding[index], *columns)

    @staticmethod
    def given(precoding: Precoding, slot: int, occupants: Integers) -> "_Candidates":
        """One precoder that no sounding made, ready at once."""
        slots = np.array([slot])
        return _Candidates(precoding, slots, slots, occupants[None], np.array([False]))

    @staticmethod
    def join(parts: "list[_Candidates]") -> "_Candidates":
        return _Candidates(
            Precoding(
                torch.cat([part.precoding.F for part in parts]),
                torch.cat([part.precoding.alpha for part in parts]),
            ),
            np.concatenate([part.made for part in parts]),
            np.concatenate([part.ready for part in parts]),
            np.concatenate([part.occupants for part in parts]),
            np.concatenate([part.sounded for part in parts]),
        )


class FastLoop:
    """Slots are asked about in order. Nothing is sent before the first precoder is ready."""

    def __init__(
        self, transmitter: Transmitter, antennas: int, users: int, delay_slots: int
    ) -> None:
        self._transmitter, self._delay_slots = transmitter, delay_slots
        silence = transmitter.tensor(np.zeros((1, antennas, users), complex))
        self._kept = _Candidates.given(Precoding(silence, silence[:, 0]), -1, np.full(users, -1))
        self._switches: dict[int, _Candidates | None] = {}

    def switch(self, slot: int, precoding: Precoding | None, occupants: Integers) -> None:
        """From `slot`, drop pending soundings and use the solver's precoder, if there is one."""
        self._switches[slot] = (
            None if precoding is None else _Candidates.given(precoding, slot, occupants)
        )

    def run(
        self, slots: Integers, sounded: NDArray[np.bool_], soundings: Tensor, occupants: Integers
    ) -> tuple[Precoding, NDArray[np.bool_]]:
        """Return each slot's precoder, and whether that came from a sounding.

        `soundings` [S, M, N] belong to the slots marked `sounded`.
        """
        switches = sorted(slot for slot in self._switches if slot <= slots[-1])
        parts = [self._kept, *filter(None, map(self._switches.pop, switches))]
        if sounded.any():
            made, served = slots[sounded], occupants[sounded]
            designed = self._transmitter.design(soundings, served >= 0)
            parts.append(
                _Candidates(designed, made, made + self._delay_slots, served, sounded[sounded])
            )
        candidates = _Candidates.join(parts)

        switched_by = np.searchsorted(switches, [candidates.made, candidates.ready], side="right")
        valid = np.flatnonzero(switched_by[0] == switched_by[1])
        order = valid[np.argsort(candidates.ready[valid], kind="stable")]
        places = np.searchsorted(candidates.ready[order], slots, side="right") - 1
        self._kept = candidates.take(order[places[-1] :])
        used = candidates.take(order[places])
        return self._without_leavers(used, occupants), used.sounded

    def _without_leavers(self, used: _Candidates, occupants: Integers) -> Precoding:
        """Share the power of a user who has left among the others."""
        stayed = used.occupants == occupants
        if stayed.all():
            return used.precoding
        F = used.precoding.F * self._transmitter.tensor(stayed)[:, None, :]
        norm = torch.linalg.matrix_norm(F)
        norm = torch.where(norm > 0, norm, 1)
        return Precoding(F / norm[:, None, None], used.precoding.alpha * norm[:, None])

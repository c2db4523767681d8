"""The fast loop: which precoder the base station uses in each slot. It sees soundings only."""

from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from ..base.ndarrays import Integers
from ..phy.transmitter import Precoding, Transmitter


@dataclass(frozen=True)
class _Pool:
    """Precoders with the slots in which they were made and become ready, and whom they serve."""

    precoding: Precoding
    made: Integers
    ready: Integers
    occupants: Integers
    sounded: NDArray[np.bool_]

    def take(self, rows: Integers) -> "_Pool":
        index = torch.as_tensor(rows, device=self.precoding.F.device)
        columns = self.made[rows], self.ready[rows], self.occupants[rows], self.sounded[rows]
        return _Pool(self.precoding[index], *columns)

    @staticmethod
    def given(precoding: Precoding, slot: int, occupants: Integers) -> "_Pool":
        """One precoder that no sounding made, ready at once."""
        slots = np.array([slot])
        return _Pool(precoding, slots, slots, occupants[None], np.array([False]))

    @staticmethod
    def join(pools: "list[_Pool]") -> "_Pool":
        return _Pool(
            Precoding(
                torch.cat([pool.precoding.F for pool in pools]),
                torch.cat([pool.precoding.alpha for pool in pools]),
            ),
            np.concatenate([pool.made for pool in pools]),
            np.concatenate([pool.ready for pool in pools]),
            np.concatenate([pool.occupants for pool in pools]),
            np.concatenate([pool.sounded for pool in pools]),
        )


class FastLoop:
    """Slots are asked about in order. Nothing is sent before the first precoder is ready."""

    def __init__(
        self, transmitter: Transmitter, antennas: int, users: int, delay_slots: int
    ) -> None:
        self._transmitter, self._delay_slots = transmitter, delay_slots
        silence = transmitter.tensor(np.zeros((1, antennas, users), complex))
        self._kept = _Pool.given(Precoding(silence, silence[:, 0]), -1, np.full(users, -1))
        self._switches: dict[int, _Pool | None] = {}

    def switch(self, slot: int, precoding: Precoding | None, occupants: Integers) -> None:
        """From `slot`, drop pending soundings and use the solver's precoder, if there is one."""
        self._switches[slot] = (
            None if precoding is None else _Pool.given(precoding, slot, occupants)
        )

    def run(
        self, slots: Integers, sounded: NDArray[np.bool_], soundings: Tensor, occupants: Integers
    ) -> tuple[Precoding, NDArray[np.bool_]]:
        """Return each slot's precoder, and whether that came from a sounding.

        `soundings` [S, M, N] belong to the slots marked `sounded`.
        """
        switches = sorted(slot for slot in self._switches if slot <= slots[-1])
        pools = [self._kept, *filter(None, map(self._switches.pop, switches))]
        if sounded.any():
            made, served = slots[sounded], occupants[sounded]
            designed = self._transmitter.design(soundings, served >= 0)
            pools.append(_Pool(designed, made, made + self._delay_slots, served, sounded[sounded]))
        pool = _Pool.join(pools)

        switched_by = np.searchsorted(switches, [pool.made, pool.ready], side="right")
        valid = np.flatnonzero(switched_by[0] == switched_by[1])
        order = valid[np.argsort(pool.ready[valid], kind="stable")]
        places = np.searchsorted(pool.ready[order], slots, side="right") - 1
        self._kept = pool.take(order[places[-1] :])
        used = pool.take(order[places])
        return self._without_leavers(used, occupants), used.sounded

    def _without_leavers(self, used: _Pool, occupants: Integers) -> Precoding:
        """Share the power of a user who has left among the others."""
        stayed = used.occupants == occupants
        if stayed.all():
            return used.precoding
        F = used.precoding.F * self._transmitter.tensor(stayed)[:, None, :]
        norm = torch.linalg.matrix_norm(F)
        norm = torch.where(norm > 0, norm, 1)
        return Precoding(F / norm[:, None, None], used.precoding.alpha * norm[:, None])

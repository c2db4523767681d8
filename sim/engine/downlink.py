"""Scores slots on the true channel, many at a time. The channel is constant within a slot."""

import itertools
import math
from dataclasses import dataclass, fields

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from ...solvers.rates import mmse_rates, sinr_rates
from ...solvers.surfaces.codecs.base import Setting
from ..base.ndarrays import Floats, Integers
from ..base.streams import Streams
from ..config.run import Config
from ..phy.transmitter import Precoding, Transmitter
from ..protocol.fast_loop import FastLoop
from ..protocol.ledger import Ledger
from ..protocol.observation import RateHistory
from ..protocol.policies import Genie
from ..world.base import World

# Entries of H_su in one chunk: large enough to hide call overheads, small enough for the cache.
_CHUNK_ENTRIES = 2**19


@dataclass(frozen=True)
class Slots:
    """Scored slots: `rates_bps_hz` and `occupants` [T, M], `overhead` symbols [T, 3]."""

    rates_bps_hz: Floats
    genie_precoder_rate_bps_hz: Floats
    overhead: Integers
    setting_age_ms: Floats
    occupants: Integers


class Downlink:
    """Holds the surface's real setting, and scores slots once they have passed."""

    def __init__(
        self,
        config: Config,
        world: World,
        streams: Streams,
        transmitter: Transmitter,
        setting: Setting,
    ) -> None:
        self._config, self._world, self._transmitter = config, world, transmitter
        system, self._genie = config.system, isinstance(config.policy, Genie)
        self._sample_slots = 1
        if isinstance(config.policy, Genie):
            self._sample_slots = config.policy.sample_slots(system.slot_ns)
        self.ledger = Ledger(None if self._genie else config.precoder.period_slots)
        self.fast_loop = FastLoop(
            transmitter, system.antennas, system.users, config.precoder.delay_slots
        )
        self.history = RateHistory()
        self.setting = setting
        self._noise = streams.generator("sounding noise")
        self._noise_deviation = transmitter.noise_scale * math.sqrt(
            config.csi.sounding_variance(system)
        )
        self._chunk_slots = max(
            1, _CHUNK_ENTRIES // (system.users * (system.ports + system.antennas))
        )
        self._next_slot = 0
        self._changes: dict[int, Setting] = {0: setting}
        self._leaving, self._changed_slot = torch.zeros(0), 0
        self._scored: list[Slots] = []

    def switch_surface(self, slot: int, setting: Setting) -> None:
        self._changes[slot] = self.setting = setting

    def occupants(self, times_s: Floats) -> Integers:
        occupants = self._world.movement.occupants(times_s)
        if occupants is None:
            return np.tile(np.arange(self._config.system.users), (len(times_s), 1))
        return occupants

    def score_until(self, stop_slot: int) -> None:
        chunks = math.ceil((stop_slot - self._next_slot) / self._chunk_slots)
        if chunks > 0:
            for slots in np.array_split(np.arange(self._next_slot, stop_slot), chunks):
                self._scored.append(self._score(slots))
            self._next_slot = stop_slot

    def collect(self, stop_slot: int) -> Slots:
        """Hand over the slots since the last call."""
        self.score_until(stop_slot)
        scored, self._scored = self._scored, []
        columns = ([getattr(part, field.name) for part in scored] for field in fields(Slots))
        return Slots(*map(np.concatenate, columns))

    def _score(self, slots: Integers) -> Slots:
        config, slot_ns = self._config, self._config.system.slot_ns
        airtime = self.ledger.settle(slots[0], slots[-1] + 1)
        sampled = slots - slots % self._sample_slots
        times_s = sampled * slot_ns / 1e9
        occupants = self.occupants(times_s)
        H, changed_slots = self._channel(slots, times_s)
        used = exact = self._transmitter.design(H, occupants >= 0)
        settled = np.ones(len(slots), bool)
        # Cells have no precoder, so there only a policy can have a use for the soundings.
        if not self._genie and (config.policy.measures or not config.system.multi_cell):
            # Noise is drawn for every slot, so that all schemes and policies meet the same.
            heard = H + self._sounding_noise(H.shape)
            if not config.system.multi_cell:
                soundings = heard[self._transmitter.tensor(airtime.sounded)]
                used, settled = self.fast_loop.run(slots, airtime.sounded, soundings, occupants)
            if config.policy.measures:
                self._measure(slots, heard @ used.F, airtime.sounded & settled, occupants >= 0)
        rates = self._rates(H, used) * (occupants >= 0)
        exact_rates = rates if used is exact else self._rates(H, exact) * (occupants >= 0)
        # The middle of the slot, so that the mean age under a period is half the period.
        age_ms = (
            ((sampled - changed_slots).astype(float) + 0.5)
            * slot_ns
            / 1e6
            * (config.scheme.surface_type.scatters)
        )
        return Slots(rates, exact_rates.sum(axis=1), airtime.overhead, age_ms, occupants)

    def _channel(self, slots: Integers, times_s: Floats) -> tuple[Tensor, Integers]:
        """Return the noise-scaled effective channel [T, M, N], and when its setting was made."""
        transmitter, first = self._transmitter, int(slots[0])
        surface, direct = map(
            transmitter.tensor, self._world.user_links(times_s, transmitter.numpy_dtype)
        )
        H, changed_slots = (direct * transmitter.noise_scale).contiguous(), np.empty_like(slots)
        edges = {slot - first for slot in self._changes if slot <= slots[-1]} | {0, len(slots)}
        for start, stop in itertools.pairwise(sorted(edges)):
            if (setting := self._changes.pop(first + start, None)) is not None:
                self._leaving = transmitter.leaving(self._world.H_bs, setting)
                self._changed_slot = first + start
            if self._config.scheme.surface_type.scatters:
                H[start:stop] += (surface[start:stop].transpose(0, 1) @ self._leaving).transpose(
                    0, 1
                )
            changed_slots[start:stop] = self._changed_slot
        return H, changed_slots

    def _sounding_noise(self, shape: torch.Size) -> Tensor | float:
        if self._noise_deviation == 0:
            return 0.0
        pairs = self._noise.standard_normal((*shape, 2), np.float32)
        noise = self._transmitter.tensor(pairs.view(np.complex64)[..., 0])
        return noise * (self._noise_deviation * math.sqrt(0.5))

    def _measure(
        self,
        slots: Integers,
        heard: Tensor,
        measured: NDArray[np.bool_],
        present: NDArray[np.bool_],
    ) -> None:
        rates = (self._transmitter.capped(sinr_rates(heard)).cpu().numpy() * present).sum(
            1, dtype=float
        )
        ends_ns = ((slots + 1) * self._config.system.slot_ns).astype(float)
        self.history = self.history.extended(ends_ns, rates, measured.astype(float))

    def _rates(self, H: Tensor, precoding: Precoding) -> Floats:
        received = H @ precoding.F
        if self._config.rate.definition != "mmse":
            rates = sinr_rates(received)
        else:
            rates = mmse_rates(received, precoding.alpha)
        capped: Floats = self._transmitter.capped(rates).cpu().numpy().astype(float)
        return capped

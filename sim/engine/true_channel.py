"""The effective channel that the surface's real setting makes of a world's paths."""

import itertools
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ...solvers.surfaces.codecs.base import Setting
from ...solvers.surfaces.redris import RedrisSurface
from ..base.ndarrays import Complexes, Floats
from ..phy.estimator import scattered
from ..phy.transmitter import Transmitter
from ..world.base import World
from ..world.responses import behind_lens, bs_factors, strong_modes
from ..world.user_responses import UserResponses
from .lookahead import Lookahead

_BLOCK_ENTRIES = 2**18
# In single precision, a BS link of many paths over a band loses weak modes of this much power.
_LOST_SHARE = 1e-5
# Above this share of connected ports, a training through all the elements is the quicker.
_FEW_PORTS = 1 / 4


class TrueChannel:
    """H = (H_su^H S A) B + H_bu^H, where H_bs = A B has few paths and so a thin A.

    All subbands share A. S A is computed once a switch, and H_su is never formed.
    """

    def __init__(self, world: World, transmitter: Transmitter) -> None:
        self._world, self._transmitter = world, transmitter
        system = transmitter.system
        self._offsets_hz = system.subband_offsets_hz
        A, B = bs_factors(world.bs_paths, system, self._offsets_hz)
        if system.subbands == 1 and not 0 < A.shape[1] < system.antennas:
            A, B = world.H_bs, np.eye(system.antennas, dtype=complex)[None]
        elif A.shape[1] > system.antennas and not transmitter.double:
            A, B = strong_modes(A, B, _LOST_SHARE)
        elif system.subbands > 1 and not 0 < A.shape[1] < system.ports:
            A, B = np.eye(system.ports, dtype=complex), world.band_H_bs
        self._arriving, self._mixing = A, B
        self._scaled = (A * transmitter.noise_scale).astype(transmitter.numpy_dtype)
        self._leaving: Complexes | None = None
        self._lookahead = Lookahead(world, transmitter)

    def at(self, times_s: Floats, switches: dict[int, Setting]) -> Complexes:
        """Return the noise-scaled H [T, M, F N], with `switches` by the instant they precede."""
        transmitter, count = self._transmitter, len(times_s)
        system, dtype = transmitter.system, transmitter.numpy_dtype
        responses, first, H = self._lookahead.at(times_s)
        if not transmitter.scheme.surface_type.scatters:
            return H
        settings = np.array([switches[start] for start in sorted(switches)])
        fields = itertools.chain.from_iterable(
            part for _, part in self._scattered(settings, self._scaled)
        )
        rows = np.empty((count, system.users, system.subbands * self._scaled.shape[1]), dtype)
        for start, stop in itertools.pairwise(sorted({0, count, *switches})):
            if start in switches:
                self._leaving = next(fields)
            span, leaving = slice(first + start, first + stop), self._leaving
            rows[start:stop] = responses.rows("surface", self._offsets_hz, dtype, span, leaving)
        H += self._mixed(rows)
        return H

    def in_training(self, times_s: Floats, patterns: Setting) -> Complexes:
        """Return H [S, M, F N] in its own units, with one of `patterns` at each instant."""
        world, system = self._world, self._transmitter.system
        if not len(times_s):
            return np.empty((0, system.users, system.subbands * system.antennas), complex)
        # Over a band, a training is costly enough to follow the run's precision.
        dtype = self._transmitter.numpy_dtype if system.subbands > 1 else np.complex128
        responses = world.user_responses(times_s)
        H = responses.rows("bs", self._offsets_hz, dtype).astype(complex, copy=False)
        if (rows := self._through_few_ports(responses, patterns, dtype)) is not None:
            H += self._mixed(rows)
        else:
            arriving = self._arriving.astype(dtype, copy=False)
            for span, leaving in self._scattered(patterns, arriving):
                rows = responses.rows("surface", self._offsets_hz, dtype, span, leaving)
                H[span] += self._mixed(rows)
        if (occupants := world.movement.occupants(times_s)) is not None:
            H[occupants < 0] = 0
        return H

    def _through_few_ports(
        self, responses: UserResponses, partners: Setting, dtype: type[np.complexfloating]
    ) -> Complexes | None:
        """Return H_su^H S A from the connected ports alone, if S = U Y U and they are few."""
        scheme, system = self._transmitter.scheme, self._transmitter.system
        if type(scheme.surface_type).scatter is not RedrisSurface.scatter:
            return None
        most = max(1, int((partners >= 0).sum(axis=1).max()))
        if most > _FEW_PORTS * system.ports:
            return None
        ports = np.argsort(partners < 0, axis=1, kind="stable")[:, :most].copy()
        if (beams := responses.beams(self._offsets_hz, dtype, ports)) is None:
            return None
        joined = np.take_along_axis(partners, ports, axis=1)
        leaving = self._arriving_beams.astype(dtype)[joined] * (joined >= 0)[..., None]
        rows: Complexes = beams.reshape(len(ports), -1, most) @ leaving
        return rows.reshape(len(ports), system.users, -1)

    @cached_property
    def _arriving_beams(self) -> Complexes:
        """U A [K, Q], with the insertion loss."""
        scheme, system = self._transmitter.scheme, self._transmitter.system
        return behind_lens(self._arriving.T, system.layout).T * scheme.amplitude

    def _mixed(self, rows: Complexes) -> Complexes:
        """Multiply each subband of `rows` [T, M, F Q] by its B."""
        (subbands, rank, antennas), count = self._mixing.shape, len(rows) * rows.shape[1]
        H = np.empty((count, subbands, antennas), rows.dtype)
        apart = rows.reshape(count, subbands, rank).swapaxes(0, 1)
        np.matmul(apart, self._mixing.astype(rows.dtype, copy=False), out=H.swapaxes(0, 1))
        return H.reshape(*rows.shape[:2], -1)

    def _scattered(
        self, settings: Setting, arriving: Complexes
    ) -> Iterator[tuple[slice, Complexes]]:
        """Yield S `arriving` for `settings`, in blocks of bounded size."""
        scheme, system = self._transmitter.scheme, self._transmitter.system
        block = max(1, _BLOCK_ENTRIES // arriving.size)
        for first in range(0, len(settings), block):
            span = slice(first, first + block)
            yield span, scattered(scheme, system, settings[span], arriving * scheme.amplitude)

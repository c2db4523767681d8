"""The effective channel that the surface's real setting makes of a world's paths."""

import itertools
from collections.abc import Iterator

import numpy as np

from ...solvers.surfaces.codecs.base import Setting
from ..base.ndarrays import Complexes, Floats
from ..phy.estimator import scattered
from ..phy.transmitter import Transmitter
from ..world.base import World
from ..world.paths import during
from ..world.responses import bs_factors, link_rows

_BLOCK_ENTRIES = 2**18


class TrueChannel:
    """H = (H_su^H S A) B + H_bu^H, where H_bs = A B has few paths and so a thin A.

    S A is computed once a switch, and H_su is never formed.
    """

    def __init__(self, world: World, transmitter: Transmitter) -> None:
        self._world, self._transmitter = world, transmitter
        system = transmitter.system
        self._arriving, self._mixing = bs_factors(world.bs_paths, system)
        if not 0 < len(self._mixing) < system.antennas:
            self._arriving, self._mixing = world.H_bs, np.eye(system.antennas, dtype=complex)
        self._scaled = (self._arriving * transmitter.noise_scale).astype(transmitter.numpy_dtype)
        self._leaving: Complexes | None = None

    def at(self, times_s: Floats, switches: dict[int, Setting]) -> Complexes:
        """Return the noise-scaled H [T, M, N], with `switches` by the instant that they precede."""
        transmitter, count = self._transmitter, len(times_s)
        system, dtype = transmitter.system, transmitter.numpy_dtype
        paths = self._world.user_paths(times_s)
        H = link_rows(paths.direct, "bs", system, times_s, dtype=dtype)
        parts = H.view(H.real.dtype)  # A real product is the quicker.
        parts *= transmitter.noise_scale
        if not transmitter.scheme.surface_type.scatters:
            return H
        settings = np.array([switches[start] for start in sorted(switches)])
        fields = itertools.chain.from_iterable(
            part for _, part in self._scattered(settings, self._scaled)
        )
        rows = np.empty((count, system.users, len(self._mixing)), dtype)
        for start, stop in itertools.pairwise(sorted({0, count, *switches})):
            if start in switches:
                self._leaving = next(fields)
            span = slice(start, stop)
            groups = during(paths.surface, count, span)
            rows[span] = link_rows(
                groups, "surface", system, times_s[span], through=self._leaving, dtype=dtype
            )
        H += (rows.reshape(-1, len(self._mixing)) @ self._mixing.astype(dtype)).reshape(H.shape)
        return H

    def in_training(self, times_s: Floats, patterns: Setting) -> Complexes:
        """Return H [S, M, N] in its own units, with one of `patterns` at each instant."""
        system = self._transmitter.system
        H = np.empty((len(times_s), system.users, system.antennas), complex)
        for span, leaving in self._scattered(patterns, self._arriving):
            surface, direct = self._world.user_links(times_s[span])
            H[span] = surface @ leaving @ self._mixing + direct
        return H

    def _scattered(
        self, settings: Setting, arriving: Complexes
    ) -> Iterator[tuple[slice, Complexes]]:
        """Yield S `arriving` for `settings`, in blocks of bounded size."""
        scheme, system = self._transmitter.scheme, self._transmitter.system
        block = max(1, _BLOCK_ENTRIES // arriving.size)
        for first in range(0, len(settings), block):
            span = slice(first, first + block)
            yield span, scattered(scheme, system, settings[span], arriving * scheme.amplitude)

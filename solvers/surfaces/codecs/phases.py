"""Codecs for a reflective surface's b-bit phases."""

import math

import numpy as np
from numpy.typing import NDArray

from ...layout import Layout
from .base import Codec, Setting, bits_for, pack, unpack

Integers = NDArray[np.int64]


class Phases(Codec):
    """One b-bit phase for each square tile of `group_size` x `group_size` elements."""

    def __init__(self, layout: Layout, phase_bits: int, group_size: int = 1) -> None:
        self._layout, self._bits, self._group = layout, phase_bits, group_size
        self._step_rad = math.tau / 2**phase_bits

    def _levels(self, phases: Setting) -> Integers:
        tiles = phases.reshape(self._layout)[:: self._group, :: self._group]
        levels: Integers = np.rint(tiles.ravel() / self._step_rad).astype(np.int64) % 2**self._bits
        return levels

    def _phases(self, levels: Integers) -> Setting:
        columns, rows = self._layout
        tiles = levels.reshape(math.ceil(columns / self._group), -1) * self._step_rad
        elements: Setting = tiles.repeat(self._group, 0).repeat(self._group, 1)
        return elements[:columns, :rows].ravel()

    def as_decoded(self, setting: Setting, message: str, base: Setting) -> Setting:
        return self._phases(self._levels(setting))

    def encode(self, setting: Setting, base: Setting | None) -> str:
        return pack(self._levels(setting).tolist(), self._bits)

    def decode(self, message: str, base: Setting) -> Setting:
        return self._phases(np.array(unpack(message, self._bits)))


class PhaseChanges(Phases):
    """The shortest of all phases (flag 0), changes by index (10) and changes by bitmap (11)."""

    def encode(self, setting: Setting, base: Setting | None) -> str:
        whole = "0" + super().encode(setting, None)
        if base is None:
            return whole
        levels = self._levels(setting)
        changed = levels != self._levels(base)
        entries = np.flatnonzero(changed) << self._bits | levels[changed]
        listed = "10" + pack(entries.tolist(), bits_for(len(levels)) + self._bits)
        mapped = "11" + pack(changed.tolist(), 1) + pack(levels[changed].tolist(), self._bits)
        return min(whole, listed, mapped, key=len)

    def decode(self, message: str, base: Setting) -> Setting:
        if message[0] == "0":
            return super().decode(message[1:], base)
        levels, body = self._levels(base), message[2:]
        if message[1] == "0":
            entries = np.array(unpack(body, bits_for(len(levels)) + self._bits), dtype=np.int64)
            levels[entries >> self._bits] = entries % 2**self._bits
        else:
            changed = np.flatnonzero(unpack(body[: len(levels)], 1))
            levels[changed] = unpack(body[len(levels) :], self._bits)
        return self._phases(levels)


class Beams(Phases):
    """A few DFT beams, each with a coarse complex weight. The surface takes the phase of their sum.

    The beams lie on a grid twice as fine as the surface's own. This codec is lossy.
    """

    _OVERSAMPLING = 2
    _AMPLITUDE_BITS = 3
    _ANGLE_BITS = 4

    def __init__(self, layout: Layout, phase_bits: int, beams: int) -> None:
        super().__init__(layout, phase_bits)
        # An axis of one element has no directions to tell apart.
        self._grid = Layout(*(self._OVERSAMPLING * side if side > 1 else 1 for side in layout))
        self._beams = beams
        self._shape = (self._grid.elements, 2**self._AMPLITUDE_BITS, 2**self._ANGLE_BITS)
        self._width = bits_for(math.prod(self._shape))

    def _patterns(self, beams: Integers) -> NDArray[np.complex128]:
        across, up = np.divmod(beams, self._grid.rows)
        column, row = np.divmod(np.arange(self._layout.elements), self._layout.rows)
        turns = np.outer(column, across) / self._grid.columns + np.outer(row, up) / self._grid.rows
        patterns: NDArray[np.complex128] = np.exp(2j * np.pi * turns)
        return patterns

    def as_decoded(self, setting: Setting, message: str, base: Setting) -> Setting:
        return self.decode(message, base)

    def encode(self, setting: Setting, base: Setting | None) -> str:
        """Fit exp(j phases) by orthogonal matching pursuit."""
        target = residual = np.exp(1j * setting.astype(float))
        beams, weights = np.zeros(0, np.int64), np.zeros(0, complex)
        while len(beams) < self._beams and np.linalg.norm(residual) > 1e-6:
            spectrum = np.fft.fft2(residual.reshape(self._layout), self._grid)
            beams = np.append(beams, abs(spectrum).argmax())
            patterns = self._patterns(beams)
            weights = np.linalg.solve(patterns.T.conj() @ patterns, patterns.T.conj() @ target)
            residual = target - patterns @ weights
        _, amplitudes, angles = self._shape
        amplitude = np.rint(abs(weights) / abs(weights).max() * amplitudes).astype(int)
        angle = np.rint(np.angle(weights) / math.tau * angles).astype(int) % angles
        sent = amplitude > 0
        entries = np.ravel_multi_index((beams[sent], amplitude[sent] - 1, angle[sent]), self._shape)
        return pack(entries.tolist(), self._width)

    def decode(self, message: str, base: Setting) -> Setting:
        beams, amplitude, angle = np.unravel_index(unpack(message, self._width), self._shape)
        weights = (amplitude + 1) * np.exp(2j * np.pi * angle / self._shape[2])
        return self._phases(self._levels(np.angle(self._patterns(beams) @ weights)))

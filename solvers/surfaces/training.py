"""The settings through which a surface steps while users send pilots.

They follow from the calibrated H_bs and the hardware alone, so that no message need carry them.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..layout import Layout

Complexes = NDArray[np.complexfloating]
Floats = NDArray[np.float64]

# A mode of H_bs with less than this share of the strongest one's power carries no useful pilot.
_FAINT = 1e-3
# Over a band a mode must be stronger, since a pilot there tells of a delay too.
_FAINT_IN_BAND = 1e-2
# The delays that a band typically tells apart, beyond the first.
_DELAYS = 3
# Over a band, this many pairs count in full, however weak their beams.
_PAIRS_IN_BAND = 10
# A training of this length costs too little to be worth cutting.
_FEW_SYMBOLS = 32
# The least share of the strongest port's power on which a further pair is worth counting.
_SIDELOBE = 0.01
# The share of a path's power that a port typically catches as sidelobes, beside a port in view.
_LEAKAGE = 0.03
# The SNR at which a scan is planned, for a typical port heard through the strongest beam.
_PLANNED_SNR = 100.0


@dataclass(frozen=True, kw_only=True)
class Hardware:
    """What a surface's controller knows when it plans its training.

    Attributes:
        layout: The surface's columns and rows.
        H_bs: The calibrated link from the base station, [K, N]. Several subbands lie side by side,
            as [K, F N].
        active_ports: The most ports that are connected at once. None is all.
        phase_bits: The resolution of a phase. None is continuous.
        group_size: The side of a square tile of elements that share one phase.
        subbands: F, the subbands in `H_bs`.
    """

    layout: Layout
    H_bs: Complexes
    active_ports: int | None = None
    phase_bits: int | None = None
    group_size: int = 1
    subbands: int = 1

    @cached_property
    def modes(self) -> int:
        """The independent measurements that a symbol carries in a subband: H_bs's useful rank."""
        apart = self.H_bs.reshape(len(self.H_bs), self.subbands, -1).swapaxes(0, 1)
        powers = np.mean(np.linalg.svd(apart, compute_uv=False) ** 2, axis=0)
        faint = _FAINT if self.subbands == 1 else _FAINT_IN_BAND
        return max(1, int((powers > faint * powers[0]).sum()))

    @property
    def measurements(self) -> int:
        """What a symbol tells of a link. Over a band, its delays count as further modes."""
        return self.modes + min(self.subbands - 1, _DELAYS)

    @property
    def pairs(self) -> int:
        """The most connections that a RedRIS holds at once."""
        return min(self.active_ports or self.layout.elements, self.layout.elements) // 2

    def sweep_symbols(self, per_symbol: float) -> int:
        """Return the symbols that measure every port, with a margin, and the direct link."""
        return math.ceil(1.17 * self.layout.elements / max(per_symbol, 1)) + 2

    def shortened(self, symbols: int, per_symbol: float) -> int:
        """Return `symbols`, which a band may cut to a sweep at this rate if they are many."""
        if self.subbands == 1:
            return symbols
        return min(symbols, max(self.sweep_symbols(per_symbol), _FEW_SYMBOLS))


def spread_phases(hardware: Hardware, symbols: int) -> Floats:
    """Return phases [S, K] that light all directions in every symbol.

    Tile k takes phi_k + 2 pi f_k n_s / S, with phi random, n a shuffle of the symbols and f_k dealt
    from 1 to S - 1. So each tile is orthogonal to the direct link and, for S > K, to all others.
    """
    (columns, rows), side = hardware.layout, hardware.group_size
    tiles = math.ceil(columns / side), math.ceil(rows / side)
    rng = np.random.default_rng(symbols)
    dealt = np.resize(rng.permutation(max(symbols - 1, 1)) + 1, math.prod(tiles))
    turns = np.outer(rng.permutation(symbols), rng.permutation(dealt)) / max(symbols, 1)
    turns += rng.random(len(dealt))
    if hardware.phase_bits is not None:
        turns = np.rint(turns * 2**hardware.phase_bits) / 2**hardware.phase_bits
    elements = (turns % 1).reshape(symbols, *tiles).repeat(side, axis=1).repeat(side, axis=2)
    phases: Floats = math.tau * elements[:, :columns, :rows].reshape(symbols, columns * rows)
    return phases


def scan_ports(hardware: Hardware, symbols: int) -> NDArray[np.int64]:
    """Return partners [S, K] that join the base station's beams to the other ports in turn.

    Each beam takes the port whose error it lowers most, so a port heard through a weak beam is
    heard again. Neighbours come at scattered times, which tells a Doppler shift from a direction.
    """
    layout, pairs, ports = hardware.layout, hardware.pairs, hardware.layout.elements
    feeds, snrs = _feeds(hardware, min(2 * pairs, ports))
    heard_apart = min(pairs, hardware.modes)
    rng = np.random.default_rng(symbols)
    errors = np.where(in_view(layout), 1.0, _LEAKAGE) * rng.uniform(1, 1.01, ports)
    partners = np.full((symbols, ports), -1)
    for partner in partners:
        left = pairs
        for rank in [*rng.permutation(heard_apart), *range(heard_apart, len(feeds))]:
            feed = feeds[rank]
            if partner[feed] >= 0:
                continue
            partner[feed] = feed
            port = np.where(partner < 0, errors, -1).argmax()
            partner[feed], partner[port] = port, feed
            errors[port] /= 1 + errors[port] * snrs[rank]
            if (left := left - 1) == 0:
                break
    return partners[rng.permutation(symbols)]


def scan_symbols(hardware: Hardware) -> int:
    """Return the length of a scan that finds a few paths.

    Pairs beyond the rank of H_bs feed on sidelobes. Their pilots add up at the base station, and
    so tell less. Over a band, each path's delay makes up for that.
    """
    powers = np.linalg.norm(_beams(hardware), axis=1) ** 2
    fed = min(hardware.pairs, int((powers > _SIDELOBE * powers.max()).sum()))
    apart = min(hardware.pairs, hardware.modes)
    symbols = hardware.sweep_symbols(apart + max(fed - apart, 0) / 2)
    return hardware.shortened(symbols, min(hardware.pairs, _PAIRS_IN_BAND))


def spread_symbols(hardware: Hardware) -> int:
    """Return the length of `spread_phases` that finds a few paths.

    Every symbol hears every path, so the length grows only with log K.
    """
    bits = math.log2(2 * hardware.layout.elements)
    return math.ceil(bits * (0.7 + 4 / hardware.measurements)) + 2


def _beams(hardware: Hardware) -> Complexes:
    grid = hardware.H_bs.reshape(*hardware.layout, -1)
    return np.fft.fft2(grid, axes=(0, 1)).reshape(hardware.H_bs.shape)


def _feeds(hardware: Hardware, count: int) -> tuple[list[int], list[float]]:
    """Rank the ports by what each adds to the beams before it, as the base station hears them."""
    beams = _beams(hardware)
    beams *= math.sqrt(_PLANNED_SNR) / (np.linalg.norm(beams, axis=1).max() or 1)
    feeds: list[int] = []
    snrs: list[float] = []
    for _ in range(count):
        powers = np.vecdot(beams, beams).real
        powers[feeds] = -1
        feeds.append(int(powers.argmax()))
        snrs.append(float(powers.max()))
        # What is left of each beam, whitened against the chosen one.
        chosen, root = beams[feeds[-1]].copy(), math.sqrt(1 + snrs[-1])
        beams -= np.outer(beams @ chosen.conj(), chosen / (root * (1 + root)))
    return feeds, snrs


def in_view(layout: Layout) -> NDArray[np.bool_]:
    """Mark the ports [K] whose beam holds a real direction, where u_y^2 + u_z^2 <= 1."""
    across, up = (np.maximum(abs(2 * np.fft.fftfreq(side)) - 1 / side, 0) for side in layout)
    real: NDArray[np.bool_] = (across[:, None] ** 2 + up**2 <= 1).ravel()
    return real

"""The two passes over the rays of a place that no matrix product can make."""

from ....solvers.kernels.compiling import compiler
from ...base.ndarrays import Complexes, Floats
from .phasors import phasor

_fast = compiler(fastmath={"contract", "nsz"}, error_model="numpy")


@_fast
def fill_waves(steps: Floats, amplitudes: Floats, arrivals: Floats, weights: Complexes) -> None:
    """Fill [T, P] with amplitude x exp(2j pi step . arrival), for [T, 3] and `arrivals` [3, P]."""
    for t in range(len(steps)):
        x, y, z, amplitude, row = steps[t, 0], steps[t, 1], steps[t, 2], amplitudes[t], weights[t]
        for p in range(len(row)):
            wave = phasor(x * arrivals[0, p] + y * arrivals[1, p] + z * arrivals[2, p])
            row[p] = complex(amplitude * wave.real, amplitude * wave.imag)


@_fast
def add_turned(band: Complexes, turns: Complexes, first: int, seat: int, rows: Complexes) -> None:
    """Add `band` [F, T, W] x `turns` [all T, M, F] to `rows` [all T, M, F, W], from `first` on."""
    for t in range(band.shape[1]):
        for f in range(len(band)):
            turn, given, row = turns[first + t, seat, f], band[f, t], rows[first + t, seat, f]
            for w in range(len(row)):
                row[w] += turn * given[w]

"""The MMSE precoder and the SINRs, which the simulator computes in every slot."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..criterion import NOISE_FLOOR
from .compiling import compiler
from .criterion import FAST, Complex, Real, kernel

# For what only kernels call, and which allocates nothing. It compiles in half the time.
subroutine = compiler(fastmath=FAST, error_model="numpy", no_cpython_wrapper=True, _nrt=False)


@subroutine
def invert(matrix: Complex) -> None:
    """Gauss-Jordan in place. A positive definite matrix needs no pivoting."""
    size = len(matrix)
    for pivot in range(size):
        inverse = 1 / matrix[pivot, pivot].real
        matrix[pivot, pivot] = 1
        for n in range(size):
            matrix[pivot, n] *= inverse
        for m in range(size):
            if m != pivot:
                lead, matrix[m, pivot] = matrix[m, pivot], 0
                for n in range(size):
                    matrix[m, n] -= lead * matrix[pivot, n]


@subroutine
def _error_matrix(H: NDArray[Any], roots: Real, re: Real, im: Real, E: Complex) -> None:
    """Fill B = diag(roots) H and E = (I + B B^H)^-1.

    B is held in double precision, with real and imaginary parts apart, so that loops vectorise.
    """
    users, antennas = H.shape
    for m in range(users):
        for n in range(antennas):
            re[m, n], im[m, n] = roots[m] * H[m, n].real, roots[m] * H[m, n].imag
        for other in range(m + 1):
            real = imag = 0.0
            for n in range(antennas):
                real += re[m, n] * re[other, n] + im[m, n] * im[other, n]
                imag += im[m, n] * re[other, n] - re[m, n] * im[other, n]
            E[m, other], E[other, m] = complex(real, imag), complex(real, -imag)
        E[m, m] = E[m, m].real + 1
    invert(E)


@kernel
def mmse_sinrs(H: NDArray[Any], ratios: NDArray[Any]) -> None:
    """Fill the SINRs [B, M] that H [B, M, N] has under its own MMSE precoder, by `Criterion`."""
    count, users, antennas = H.shape
    re, im, leaks = np.empty((users, antennas)), np.empty((users, antennas)), np.empty(users)
    E, roots = np.empty((users, users), np.complex128), np.full(users, users**-0.5)
    for item in range(count):
        _error_matrix(H[item], roots, re, im, E)
        noise = 0.0
        for m in range(users):
            leaks[m] = 0.0
            for other in range(users):
                leaks[m] += (E[m, other].real ** 2 + E[m, other].imag ** 2) * (other != m)
            noise += max(E[m, m].real * (1 - E[m, m].real) - leaks[m], NOISE_FLOOR) / users
        for m in range(users):
            ratios[item, m] = (1 - E[m, m].real) ** 2 / (leaks[m] + noise)


@kernel
def mmse(H: NDArray[Any], shares: Real, F: NDArray[Any], alpha: NDArray[Any]) -> None:
    """Fill F [B, N, M] and alpha [B, M] for H [B, M, N], as `precoders._mmse` does."""
    count, users, antennas = H.shape
    re, im = np.empty((users, antennas)), np.empty((users, antennas))
    beam_re, beam_im = np.empty((users, antennas)), np.empty((users, antennas))
    E, roots = np.empty((users, users), np.complex128), np.sqrt(shares)
    for item in range(count):
        _error_matrix(H[item], roots, re, im, E)
        beam_re[:], beam_im[:], energy = 0, 0, 0.0
        for m in range(users):
            for other in range(users):
                x, y = roots[m] * E[m, other].real, roots[m] * E[m, other].imag
                for n in range(antennas):
                    beam_re[m, n] += x * re[other, n] - y * im[other, n]
                    beam_im[m, n] += x * im[other, n] + y * re[other, n]
            for n in range(antennas):
                energy += beam_re[m, n] ** 2 + beam_im[m, n] ** 2
        scale = 1 / math.sqrt(energy) if energy > 0 else 0.0
        for m in range(users):
            alpha[item, m] = math.sqrt(energy)
            for n in range(antennas):
                F[item, n, m] = complex(scale * beam_re[m, n], -scale * beam_im[m, n])


@kernel
def sinrs(H: NDArray[Any], F: NDArray[Any], ratios: NDArray[Any]) -> None:
    """Fill each user's SINR [B, M] for H [B, M, N] and F [B, N, M]."""
    count, users, antennas = H.shape
    re, im = np.empty(antennas, ratios.dtype), np.empty(antennas, ratios.dtype)
    beam_re = np.empty((users, antennas), ratios.dtype)
    beam_im, zero = np.empty_like(beam_re), ratios.dtype.type(0)
    for item in range(count):
        for m in range(users):
            for n in range(antennas):
                beam_re[m, n], beam_im[m, n] = F[item, n, m].real, F[item, n, m].imag
        for m in range(users):
            for n in range(antennas):
                re[n], im[n] = H[item, m, n].real, H[item, m, n].imag
            signal, disturbance = 0.0, 1.0
            for other in range(users):
                real = imag = zero
                for n in range(antennas):
                    real += re[n] * beam_re[other, n] - im[n] * beam_im[other, n]
                    imag += re[n] * beam_im[other, n] + im[n] * beam_re[other, n]
                if other == m:
                    signal = real * real + imag * imag
                else:
                    disturbance += real * real + imag * imag
            ratios[item, m] = signal / disturbance

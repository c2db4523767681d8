"""exp(2j pi turns) without a library call, so that it is quick and loops over it vectorise."""

import math

import numpy as np

from ....solvers.kernels.compiling import compiler

# Taylor's series of cos(x) and sin(x) / x in x^2, highest first: exact to rounding up to pi / 4.
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in reversed(range(9)))
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in reversed(range(9)))


@compiler(error_model="numpy", fastmath={"contract"}, forceinline=True)
def phasor(turns: float) -> complex:
    """Take the phasor of a quarter of the angle, and square it twice."""
    angle = math.pi / 2 * (turns - np.rint(turns))
    square, cosine, sine = angle * angle, 0.0, 0.0
    for n in range(len(_COSINE)):
        cosine, sine = cosine * square + _COSINE[n], sine * square + _SINE[n]
    quarter = complex(cosine, sine * angle)
    half = quarter * quarter
    return half * half

"""Gaussian fields over the ground, for sight, shadowing and the other large-scale parameters."""

import math

import numpy as np

from ...base.ndarrays import Floats

_WAVES = 64
# The finest ripples are left out, so that a field is smooth within a fifth of its distance.
_KEPT_SPECTRUM = 0.97


class Fields:
    """Independent fields of unit variance, each correlated as exp(-r / its distance).

    Each is a sum of plane waves. In the plane, that correlation has the share
    1 - 1 / sqrt(1 + (k distance)^2) of its power below the wavenumber k.
    """

    def __init__(self, distances_m: Floats, rng: np.random.Generator) -> None:
        self._shape = distances_m.shape
        within, heading, phase = rng.random((3, distances_m.size, _WAVES))
        shares = _KEPT_SPECTRUM * (np.arange(_WAVES) + within) / _WAVES
        per_m = np.sqrt((1 - shares) ** -2 - 1) / (2 * np.pi * distances_m.reshape(-1, 1))
        vectors = per_m * np.exp(2j * np.pi * heading)
        self._waves = np.stack([vectors.real, vectors.imag, phase], axis=1)

    def at(self, points_m: Floats) -> Floats:
        """Return [L, *distances] at the ground positions of `points_m` [L, 3]."""
        from ..kernels.ground import sum_waves

        sums = sum_waves(points_m, self._waves).reshape(len(points_m), *self._shape)
        return sums * math.sqrt(2 / _WAVES)

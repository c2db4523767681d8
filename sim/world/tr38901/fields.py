"""Gaussian fields over the ground, for sight, shadowing and the other large-scale parameters."""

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
        wavenumbers = np.sqrt((1 - shares) ** -2 - 1) / distances_m.reshape(-1, 1)
        vectors = (wavenumbers * np.exp(2j * np.pi * heading)).ravel()
        self._vectors = np.array([vectors.real, vectors.imag])
        self._phases = 2 * np.pi * phase.ravel()

    def at(self, points_m: Floats) -> Floats:
        """Return [..., *distances] at the ground positions of `points_m` [..., 3]."""
        waves = np.cos(points_m[..., :2] @ self._vectors + self._phases)
        sums = waves.reshape(*points_m.shape[:-1], *self._shape, _WAVES).sum(axis=-1)
        values: Floats = sums * np.sqrt(2 / _WAVES)
        return values

"""Phases and directions."""

import numpy as np

from .ndarrays import Complexes, Floats


def phasor(turns: Floats, dtype: type[np.complexfloating] = np.complex128) -> Complexes:
    """Return exp(2j pi turns). Whole turns go first, so that single precision keeps the phase."""
    result = np.empty(turns.shape, dtype)
    angle = (2 * np.pi * (turns - np.rint(turns))).astype(result.real.dtype)
    result.real, result.imag = np.cos(angle), np.sin(angle)
    return result


def direction(azimuth_rad: Floats, elevation_rad: Floats) -> Floats:
    """Return unit vectors [..., 3], with azimuth from +x and elevation from the horizon."""
    flat = np.cos(elevation_rad)
    return np.stack(
        [flat * np.cos(azimuth_rad), flat * np.sin(azimuth_rad), np.sin(elevation_rad)], axis=-1
    )

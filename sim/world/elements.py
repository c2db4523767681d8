"""The gain of one element of the surface."""

from typing import Literal

import numpy as np

from ..base.ndarrays import Floats

Element = Literal["isotropic", "aperture"]


def element_amplitudes(element: Element, at_surface: Floats) -> Floats:
    """Return the amplitude gain of one pass along each of the unit vectors `at_surface` [..., 3].

    An aperture of half a wavelength squared has the power gain 4 pi area cos(theta) / wavelength^2,
    which is pi cos(theta) in front and 0 behind.
    """
    if element == "isotropic":
        return np.ones(at_surface.shape[:-1])
    amplitudes: Floats = np.sqrt(np.pi * np.maximum(at_surface[..., 0], 0))
    return amplitudes

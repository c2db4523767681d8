"""Tells the author of an estimator what is wrong with its result."""

import math
from dataclasses import replace

import numpy as np

from ...solvers.settings import SettingError
from ..base.band import band_shape
from ..base.system import System
from .csi import ErrorLevel, LinkEstimate


def checked_estimate(estimate: LinkEstimate, system: System, name: str) -> LinkEstimate:
    """Return the `estimate` of the estimator called `name`, with complex links."""
    if not isinstance(estimate, LinkEstimate) or not isinstance(estimate.errors, ErrorLevel):
        raise SettingError("csi", name, "estimate must return a LinkEstimate with an ErrorLevel")
    K, N, M = system.ports, system.antennas, system.users
    shapes = {"H_bs": (K, N), "H_su": (K, M), "H_bu": (N, M), "bs": (N,), "su": (M,), "bu": (M,)}
    for key, flat in shapes.items():
        values = getattr(estimate if key.startswith("H") else estimate.errors, key)
        shape = *band_shape(system.subbands), *flat
        fits = isinstance(values, np.ndarray) and values.shape == shape
        if not fits or not np.isfinite(values).all():
            remedy = f"the estimate's {key} must be a finite NumPy array of shape {shape}"
            raise SettingError("csi", name, remedy)
    if estimate.time_s is not None and not 0 <= estimate.time_s < math.inf:
        raise SettingError("csi", name, "the estimate's time_s must be None, or 0 or more")
    links = {key: getattr(estimate, key).astype(complex) for key in ("H_bs", "H_su", "H_bu")}
    return replace(estimate, **links)

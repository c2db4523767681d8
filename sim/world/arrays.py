"""Half-wavelength planar arrays.

An array faces its own +x, with columns along y and rows along z. Element (column c, row r) has
index c * rows + r. A path with gain g adds g a_rx a_tx^T to a link, where each end's response a is
taken along the direction from that end towards the path's nearest interaction point.
"""

import numpy as np

from ...solvers.layout import Layout
from ..base.angles import phasor
from ..base.ndarrays import Complexes, Floats


def steering_factors(
    layout: Layout, directions: Floats, dtype: type[np.complexfloating] = np.complex128
) -> tuple[Complexes, Complexes]:
    """Return responses [..., columns] and [..., rows], whose Kronecker product is `steering`."""
    columns, rows = layout
    across = phasor(directions[..., 1, None] * (np.arange(columns) / 2), dtype)
    return across, phasor(directions[..., 2, None] * (np.arange(rows) / 2), dtype)


def steering(
    layout: Layout, directions: Floats, dtype: type[np.complexfloating] = np.complex128
) -> Complexes:
    """Return responses exp(j pi (c y + r z)) [..., elements] for unit vectors [..., 3]."""
    across, up = steering_factors(layout, directions, dtype)
    return (across[..., :, None] * up[..., None, :]).reshape(
        *directions.shape[:-1], layout.elements
    )

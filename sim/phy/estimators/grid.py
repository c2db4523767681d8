"""The grid of directions on which paths are first looked for."""

from ....solvers.layout import Layout

OVERSAMPLING = 2


def direction_grid(layout: Layout) -> Layout:
    """Return the points along each axis. An axis of one element has no direction."""
    return Layout(*(OVERSAMPLING * side if side > 1 else 1 for side in layout))

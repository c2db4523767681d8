"""How the elements of a planar array are arranged. Importing this module does not load torch."""

import math
from functools import cache
from typing import NamedTuple


class Layout(NamedTuple):
    """A grid of `columns` x `rows` elements. Element (c, r) has index c * rows + r.

    Attributes:
        columns: Elements along the first axis, whose index changes slowest.
        rows: Elements along the second axis.

    Example:
        >>> from redris.solvers import Layout
        >>> Layout(columns=8, rows=4).elements
        32
    """

    columns: int
    rows: int

    @property
    def elements(self) -> int:
        return self.columns * self.rows


@cache
def squarest(elements: int) -> Layout:
    """Return the layout nearest to a square: 32 elements are 8 x 4, and 17 are one row."""
    rows = max(n for n in range(1, math.isqrt(elements) + 1) if elements % n == 0)
    return Layout(elements // rows, rows)

"""What a file of arrays holds, known from its headers: variables, structs and cells.

A reader turns each top-level variable into `Variables`: the arrays in it, by their dotted paths.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Shape = tuple[int, ...]

_PART_NAMES = (("real", "imag"), ("re", "im"), ("r", "i"))


@dataclass(frozen=True)
class Variable:
    """A numeric array that has not been read yet."""

    shape: Shape
    dtype: np.dtype[Any]
    load: Callable[[], Array]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_complex(self) -> bool:
        return self.dtype.kind == "c"


# Text says what a variable is instead of a numeric array. The path "" is the variable itself.
Variables = dict[str, Variable | str]
Contents = dict[str, Callable[[], Variables]]


def numeric(shape: Shape, dtype: np.dtype[Any], load: Callable[[], Array]) -> Variable | str:
    """Describe a stored array. Records of a real and an imaginary part are complex numbers."""
    if dtype.kind in "biufc":
        return Variable(shape, dtype, load)
    parts = dtype.names or ()
    if parts not in _PART_NAMES or any(dtype[part].kind not in "iuf" for part in parts):
        return f"of type {dtype}"

    def load_parts() -> Array:
        records = load()
        return from_parts(records[parts[0]], records[parts[1]])

    return Variable(shape, np.result_type(dtype[0], np.complex64), load_parts)


def from_parts(real: Array, imaginary: Array) -> Array:
    values = np.empty(real.shape, np.result_type(real, imaginary, np.complex64))
    values.real, values.imag = real, imaginary
    return values


def struct_of(fields: Iterable[tuple[str, Variables]]) -> Variables:
    return {
        f"{name}.{path}" if path else name: variable
        for name, inner in fields
        for path, variable in inner.items()
    }


def cells_of(shape: Shape, cells: Sequence[Variables]) -> Variables:
    """Stack the cells of a cell or struct array, which come in MATLAB's column-major order.

    The array's own axes come first, without those of length 1.
    """
    if len(cells) < 2:
        return cells[0] if cells else {"": "an empty MATLAB cell or struct"}
    outer = tuple(length for length in shape if length != 1)
    return {path: _stacked(outer, [cell.get(path) for cell in cells]) for path in cells[0]}


def _stacked(outer: Shape, cells: list[Variable | str | None]) -> Variable | str:
    arrays = [cell for cell in cells if isinstance(cell, Variable)]
    if len(arrays) < len(cells):
        return "a MATLAB cell or struct array that holds more than numbers"
    inner = arrays[0].shape
    for number, array in enumerate(arrays, 1):
        if array.shape != inner:
            return (
                f"a MATLAB cell or struct array with {list(inner)} in element 1 and "
                f"{list(array.shape)} in element {number}"
            )

    def load() -> Array:
        return np.stack([array.load() for array in arrays]).reshape(outer + inner, order="F")

    return Variable(outer + inner, np.result_type(*{array.dtype for array in arrays}), load)

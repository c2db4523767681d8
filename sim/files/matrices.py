"""The channel matrices that `task=solve` reads."""

import itertools
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from ..base.errors import InputError
from .arrays import Array, read_arrays, require_finite
from .safe_io import Stamp, stamp

AXES = {"H_bs": ("K", "N"), "H_su": ("K", "M"), "H_bu": ("N", "M")}

Shape = tuple[int, ...]


@dataclass(frozen=True)
class Drops:
    """`H_bs` [D, K, N], `H_su` [D, K, M] and `H_bu` [D, N, M], and whether the file had axis D."""

    H_bs: Array
    H_su: Array
    H_bu: Array
    batched: bool


def read_drops(path: Path) -> Drops:
    arrays = read_arrays(path, AXES)
    for key, values in arrays.items():
        if values.dtype.kind == "b":
            raise InputError(f"{path}: {key} holds true and false; channels are complex numbers")
        if not 1 <= values.ndim <= 3 or values.size == 0:
            raise InputError(
                f"{path}: {key} has shape {list(values.shape)}; it must be a non-empty "
                f"[drop, {', '.join(AXES[key])}], or [{', '.join(AXES[key])}] for one drop"
            )
        require_finite(path, key, values)
    shapes = [arrays[key].shape for key in AXES]
    for rank in (2, 3):
        padded = _padded(shapes, rank)
        if padded and _agrees(padded):
            H_bs, H_su, H_bu = (
                arrays[key].reshape(-1, *shape[-2:])
                for key, shape in zip(AXES, padded, strict=True)
            )
            return Drops(H_bs, H_su, H_bu, batched=rank == 3)
    found = ", ".join(f"{key} {list(shape)}" for key, shape in zip(AXES, shapes, strict=True))
    raise InputError(
        f"{path}: the shapes {found} do not fit H_bs [drop, K, N], H_su [drop, K, M], "
        f"H_bu [drop, N, M] (K ports, N antennas, M users). {_likely_cause(shapes)}"
    )


def sizes_in(path: Path) -> tuple[int, int, int, int]:
    """Check the file, and return its numbers of drops, ports, antennas and users."""
    return _sizes(stamp(path))


@cache
def _sizes(file: Stamp) -> tuple[int, int, int, int]:
    drops = read_drops(file.path)
    count, ports, antennas = drops.H_bs.shape
    return count, ports, antennas, drops.H_su.shape[-1]


def _padded(shapes: list[Shape], rank: int) -> list[Shape]:
    """Restore trailing axes of length 1, which MATLAB never stores."""
    if any(len(shape) > rank for shape in shapes):
        return []
    return [shape + (1,) * (rank - len(shape)) for shape in shapes]


def _agrees(shapes: list[Shape]) -> bool:
    bs, su, bu = shapes
    return bs[:-1] == su[:-1] and bu == (*bs[:-2], bs[-1], su[-1])


def _likely_cause(shapes: list[Shape]) -> str:
    rank = max(2, *map(len, shapes))
    padded = _padded(shapes, rank)
    if orders := _best_reordering(padded):
        fixes = [
            _describe(key, order)
            for key, order in zip(AXES, orders, strict=True)
            if list(order) != sorted(order)
        ]
        return (
            f"The axes look transposed: {'; '.join(fixes)}. The channel is "
            "H_su^H S H_bs + H_bu^H, so user links stored as downlink rows need conjugating too."
        )
    if flat := [key for key, shape in zip(AXES, shapes, strict=True) if len(shape) < rank]:
        return f"{' and '.join(flat)} may lack the drop axis: all three have it, or none does."
    bs, su, bu = padded
    if not bs[:-2] == su[:-2] == bu[:-2]:
        return "The numbers of drops differ."
    if bs[-2] != su[-2]:
        return "H_bs and H_su disagree on K."
    return f"The other two need H_bu to be {[*bs[:-2], bs[-1], su[-1]]}."


def _best_reordering(shapes: list[Shape]) -> tuple[Shape, ...] | None:
    """Of the axis orders that fit, take the one with the most ports, then the least change."""
    options = []
    for orders in itertools.product(itertools.permutations(range(len(shapes[0]))), repeat=3):
        moved = [
            tuple(shape[axis] for axis in order)
            for shape, order in zip(shapes, orders, strict=True)
        ]
        if _agrees(moved):
            changes = sum(axis != place for order in orders for place, axis in enumerate(order))
            drop_axes = len({order[0] for order in orders}) if len(orders[0]) == 3 else 1
            options.append((drop_axes, -moved[0][-2], changes, orders))
    return min(options)[-1] if options else None


def _describe(key: str, order: Shape) -> str:
    names = ("drop", *AXES[key])[-len(order) :]
    seen = ", ".join(names[order.index(axis)] for axis in range(len(order)))
    in_matlab = " ".join(str(axis + 1) for axis in order)
    fix = f"{key}.transpose{order} or permute({key}, [{in_matlab}])"
    return f"{key} is probably [{seen}], so use {fix}"

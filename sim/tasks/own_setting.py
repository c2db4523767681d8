"""A setting that the user brings to `task=solve`, to be scored in place of the scheme's own."""

import copy
import math
from pathlib import Path

import numpy as np
import torch

from ...solvers.schemes.base import Scheme
from ...solvers.settings import SettingError
from ...solvers.surfaces.base import Surface
from ..base.errors import InputError
from ..files.arrays import Array, open_arrays, require_finite
from ..files.variables import Shape, Variable

# A scheme for each setting's name, to suggest when the file is of another surface.
_SCHEMES = {"partner": "redris_search", "phases": "reflective", "scattering": "bd_ris"}
_ROUNDING = 1e-3


def read_setting(path: Path, surface: Surface, drops: int, ports: int) -> tuple[Array, list[str]]:
    """Return a valid setting for each drop, and notes on how the file was read."""
    if not surface.scatters:
        raise SettingError("matrices.setting", path, "this scheme has no surface; choose another")
    name, values = _load(path, surface.setting_name)
    notes = [
        f"{name} of {path} was scored as it is, with a precoder designed for it. The scheme gave "
        "the kind of surface and its loss, and set no limit on bits or active ports."
    ]
    where = f"{path}: {name}"
    values = _by_drop(where, values, surface.setting_shape(ports), drops, notes)
    if surface.setting_name == "phases":
        values = _as_radians(where, values, notes)
    values = _in_type(where, values, surface.initial_setting(ports).dtype)
    if wanted := surface.unmet_requirement(torch.tensor(values)):
        # No pairing is valid both from 0 and from 1, so this never takes one for the other.
        from_one = np.where(values > 0, values - 1, np.where(values == 0, -1, values))
        if surface.setting_name != "partner" or surface.unmet_requirement(torch.tensor(from_one)):
            raise InputError(f"{where} must hold {wanted}{_first_bad(surface, values, from_one)}")
        values = from_one
        notes.append(f"The ports of {name} count from 1. In the output they count from 0.")
    if surface.setting_name == "scattering":
        gain = float(np.linalg.norm(values, 2, axis=(1, 2)).max())
        if gain > 1 + _ROUNDING:
            notes.append(f"Warning: {name} is not passive: it has a singular value of {gain:.4g}.")
    return np.broadcast_to(values, (drops, *values.shape[1:])), notes


def choosing(scheme: Scheme, setting: torch.Tensor) -> Scheme:
    """Return a copy of `scheme` that chooses `setting`, and designs its transceiver as usual."""
    fixed = copy.copy(scheme)
    object.__setattr__(fixed, "choose", lambda problem, start: setting)
    return fixed


def _load(path: Path, name: str) -> tuple[str, Array]:
    """Take the array of that name, inside a struct too, or else the file's only array."""
    with open_arrays(path) as file:
        arrays = {
            key: item for key, item in file.everything().items() if isinstance(item, Variable)
        }
        leaves = {key: key.rpartition(".")[2] for key in arrays}
        matches = [name] if name in arrays else [key for key in arrays if leaves[key] == name]
        others = [leaf for leaf in leaves.values() if leaf in _SCHEMES and leaf != name]
        if not matches and not others:
            matches = list(arrays)
        if len(matches) != 1:
            remedy = f"save the setting as {name}, or alone"
            if others:
                remedy = f"to score {others[0]}, use scheme={_SCHEMES[others[0]]}"
            raise InputError(
                f"{path}: this scheme's surface needs one array named {name}; {remedy}.\n"
                f"{file.listing()}"
            )
        file.check_size([arrays[matches[0]]])
        values = arrays[matches[0]].load()
    require_finite(path, matches[0], values)
    return matches[0], values


def _by_drop(where: str, values: Array, shape: Shape, drops: int, notes: list[str]) -> Array:
    """Return [drops or 1, *shape]. Axes of length 1 do not count, as MATLAB adds and drops them."""

    def has_shape(*wanted: int) -> bool:
        return values.squeeze().shape == tuple(length for length in wanted if length != 1)

    if has_shape(*shape):
        if drops > 1:
            notes.append("One setting serves every drop.")
        return values.reshape(1, *shape)
    if has_shape(drops, *shape):
        if has_shape(*shape, drops):
            notes.append("There are as many drops as ports, and the first axis was taken as drops.")
        return values.reshape(drops, *shape)
    if has_shape(*shape, drops):
        return np.moveaxis(values.reshape(*shape, drops), -1, 0)
    raise InputError(
        f"{where} has shape {list(values.shape)}; these channels need {[drops, *shape]}, "
        f"{[*shape, drops]}, or {list(shape)} for all drops"
    )


def _as_radians(where: str, values: Array, notes: list[str]) -> Array:
    if np.iscomplexobj(values):
        if not np.allclose(abs(values), 1, atol=_ROUNDING):
            raise InputError(
                f"{where} is complex, with moduli from {abs(values).min():.4g} to "
                f"{abs(values).max():.4g}; give radians or coefficients of modulus 1, or score "
                "diagonal matrices with scheme=bd_ris"
            )
        notes.append("The complex values were taken as the diagonal of S, not conjugated.")
        return np.asarray(np.angle(values))
    whole = values.any() and np.array_equal(values, values.astype(float).round())
    if whole or abs(values).max() > 2 * math.pi + _ROUNDING:
        notes.append(
            f"Warning: the phases, from {values.min():.4g} to {values.max():.4g}, were taken as "
            "radians. Convert degrees or level numbers first."
        )
    return values


def _in_type(where: str, values: Array, dtype: np.dtype[np.generic]) -> Array:
    """Convert to the surface's kind of number, since MATLAB saves whole numbers as doubles."""
    wide = {"c": np.complex128, "f": np.float64}.get(dtype.kind, np.int64)
    with np.errstate(invalid="ignore"):
        converted: Array = (values if dtype.kind == "c" else values.real).astype(wide, order="C")
    if not np.array_equal(converted, values):
        wanted = "real" if dtype.kind == "f" else "whole"
        found = values[converted != values][0]
        raise InputError(f"{where} holds {found:.6g}; this scheme's surface takes {wanted} numbers")
    return converted


def _first_bad(surface: Surface, values: Array, from_one: Array) -> str:
    """Name the first drop that is wrong however its ports are counted."""
    for drop in range(len(values)):
        both = (torch.tensor(each[drop : drop + 1]) for each in (values, from_one))
        if all(map(surface.unmet_requirement, both)):
            return f", and drop {drop} (counting from 0) does not"
    return ", counted in the same way in every drop"

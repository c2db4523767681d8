"""Named numeric arrays in NumPy .npz and MATLAB .mat files, told apart by their content."""

import math
import zipfile
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ..base.errors import InputError
from . import matlab
from .safe_io import replacing, stamp

MAX_BYTES = 4 << 30

Array = NDArray[Any]
Container = Literal["npz", "mat5", "mat73"]


def container_of(path: Path) -> Container:
    with stamp(path).path.open("rb") as file:
        head = file.read(520)
    if head.startswith(b"PK"):
        return "npz"
    if head[512:] == matlab.HDF5_MAGIC or head.startswith(b"MATLAB 7.3"):
        return "mat73"
    if head.startswith(b"MATLAB"):
        return "mat5"
    causes = {
        b"\x93NUMPY": "it holds one unnamed array; save named ones with numpy.savez",
        b"\x80": "it is a pickle, which can run code and is never loaded; use numpy.savez",
        b"# Created by Octave": "it is in Octave's text format; save it with -v7",
        matlab.HDF5_MAGIC: "it is plain HDF5, whose axis order is unknown; save .npz or .mat",
        b"\x1f\x8b": "it is gzipped; unpack it first",
    }
    cause = next((text for magic, text in causes.items() if head.startswith(magic)), None)
    cause = cause or "write it with numpy.savez, or with MATLAB's save -v7 or -v7.3"
    raise InputError(f"{path}: not a .npz or .mat file: {cause}")


def read_arrays(
    path: Path, required: Collection[str], optional: Collection[str] = ()
) -> dict[str, Array]:
    """Load the named arrays and no others. Sizes and types are checked before any data is read."""
    container = container_of(path)
    path = path.expanduser()
    survey, load = {
        "npz": (_survey_npz, _load_npz),
        "mat5": (matlab.survey_v5, matlab.load_v5),
        "mat73": (matlab.survey_v73, matlab.load_v73),
    }[container]
    try:
        sizes = survey(path)
        keys = [key for key in (*required, *optional) if key in sizes]
        _check_contents(path, sizes, required, keys)
        return load(path, keys)
    except InputError:
        raise
    except Exception as error:  # The three libraries report damage through many exception types.
        cause = str(error) or type(error).__name__
        raise InputError(
            f"{path}: the file is truncated or damaged ({cause}); save or copy it again"
        ) from None


def write_arrays(path: Path, arrays: Mapping[str, Array], container: Container) -> None:
    with replacing(path) as draft:
        if container == "npz":
            with draft.open("wb") as file:
                np.savez_compressed(file, **arrays)  # type: ignore[arg-type]
        elif container == "mat5" and all(a.nbytes < matlab.V5_MAX_BYTES for a in arrays.values()):
            matlab.save_v5(draft, arrays)
        else:
            matlab.save_v73(draft, arrays)


def require_finite(path: Path | str, key: str, values: Array, where: Array | bool = True) -> None:
    bad = ~np.isfinite(values) & where
    if bad.any():
        index = tuple(int(i) for i in np.unravel_index(bad.argmax(), bad.shape))
        place = f"{key}{list(index)} (counting from 0)" if index else key
        raise InputError(
            f"{path}: {place} is {values[index]}; every value must be finite, "
            f"and {bad.sum()} of {bad.size} are not"
        )


def _check_contents(
    path: Path, sizes: Mapping[str, int | str], required: Collection[str], keys: list[str]
) -> None:
    """`sizes` holds each array's bytes, or what it is instead of a numeric array."""
    if missing := [key for key in required if key not in sizes]:
        held = ", ".join(repr(key) for key in list(sizes)[:40]) or "nothing"
        raise InputError(f"{path}: no array named {', '.join(missing)}; the file holds {held}")
    total = 0
    for key in keys:
        size = sizes[key]
        if isinstance(size, str):
            raise InputError(f"{path}: {key} is {size}; save it as a plain numeric array")
        total += size
    if total > MAX_BYTES:
        raise InputError(
            f"{path}: the arrays take {total / 2**30:.1f} GiB once unpacked, and the limit is "
            f"{MAX_BYTES / 2**30:g} GiB; split the file"
        )


def _survey_npz(path: Path) -> dict[str, int | str]:
    sizes: dict[str, int | str] = {}
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            if not name.endswith(".npy"):
                sizes[name] = "not a NumPy array"
                continue
            with archive.open(name) as member:
                if np.lib.format.read_magic(member) == (1, 0):
                    shape, _, dtype = np.lib.format.read_array_header_1_0(member)
                else:
                    shape, _, dtype = np.lib.format.read_array_header_2_0(member)
            key = name.removesuffix(".npy")
            if dtype.hasobject:
                sizes[key] = "a pickled object array, which can run code and is never loaded"
            elif dtype.kind not in "biufc":
                sizes[key] = f"of type {dtype}"
            else:
                sizes[key] = math.prod(shape) * dtype.itemsize
    return sizes


def _load_npz(path: Path, keys: list[str]) -> dict[str, Array]:
    with np.load(path, allow_pickle=False) as archive:
        return {key: archive[key] for key in keys}

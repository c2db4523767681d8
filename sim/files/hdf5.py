"""HDF5 files: plain ones, and MATLAB's version 7.3, which stores the axes in reverse."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .variables import Array, Contents, Variable, Variables, cells_of, numeric, struct_of

MAGIC = b"\x89HDF\r\n\x1a\n"

_CLASSES = {"double": "float64", "single": "float32", "logical": "bool"} | {
    f"{sign}int{bits}": f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
_V73_HEADER = b"MATLAB 7.3 MAT-file, written by redris, HDF5 schema 1.00 .".ljust(116)
_V73_HEADER += bytes(8) + b"\x00\x02IM"


@contextmanager
def open_hdf5(path: Path, matlab: bool) -> Iterator[Contents]:
    import h5py

    with h5py.File(path, "r") as file:
        # MATLAB keeps the contents of cells and objects in groups whose names start with #.
        names = [name for name in file if not (matlab and name.startswith("#"))]
        yield {name: partial(_member, file, name, matlab, ()) for name in names}


def save_v73(path: Path, arrays: Mapping[str, Array]) -> None:
    import h5py

    classes = {name: kind for kind, name in _CLASSES.items()}
    with h5py.File(path, "w", userblock_size=512) as file:
        for key, values in arrays.items():
            matrix = values.reshape(-1, 1) if values.ndim < 2 else values
            stored, part = np.ascontiguousarray(matrix.T), values.real.dtype
            if np.iscomplexobj(stored):
                stored = stored.view([("real", part), ("imag", part)])
            file[key] = stored
            file[key].attrs["MATLAB_class"] = np.bytes_(classes[part.name])
    with path.open("r+b") as raw:
        raw.write(_V73_HEADER)


def _member(group: Any, name: str, matlab: bool, parents: tuple[Any, ...]) -> Variables:
    import h5py

    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        return {"": "a link"}
    return _variables(group[name], matlab, parents)


def _variables(item: Any, matlab: bool, parents: tuple[Any, ...]) -> Variables:
    import h5py

    if item in parents:
        return {"": "a link"}
    parents = (*parents, item)
    kind = item.attrs.get("MATLAB_class", "double")
    kind = kind.decode() if isinstance(kind, bytes) else str(kind)
    if "MATLAB_sparse" in item.attrs:
        return {"": "a MATLAB sparse matrix"}
    if kind not in (*_CLASSES, "cell", "struct"):
        return {"": f"a MATLAB {kind}"}
    if isinstance(item, h5py.Group):
        return struct_of((name, _member(item, name, matlab, parents)) for name in item)
    if not isinstance(item, h5py.Dataset):
        return {"": "no dataset"}
    if item.is_virtual or item.external:
        return {"": "stored in another file"}
    if item.attrs.get("MATLAB_empty", 0) or item.shape is None:
        return {"": Variable((0, 0), np.dtype(float), lambda: np.zeros((0, 0)))}
    if not matlab:
        return {"": numeric(item.shape, item.dtype, lambda: np.asarray(item))}
    # A cell, or one field of a struct array, is an array of references.
    if h5py.check_ref_dtype(item.dtype) is h5py.Reference:
        file = item.file
        cells = [_variables(file[cell], matlab, parents) for cell in item[()].flat]
        return cells_of(item.shape[::-1], cells)
    return {"": numeric(item.shape[::-1], item.dtype, lambda: np.asarray(item).T)}

"""MATLAB files of versions 5 to 7, laid out as MathWorks' "MAT-File Format" describes.

SciPy writes them here, but does not read them. It cannot list a struct's fields or a file that
holds a string or a table, and a damaged tag crashes its process.
"""

import math
import struct
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from .variables import Array, Contents, Shape, Variable, Variables, cells_of, from_parts, struct_of

V5_MAX_BYTES = 2**31 - 2**10

_MATRIX, _COMPRESSED = 14, 15
_STORED_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_STORED_TYPES |= {12: "i8", 13: "u8"}
_CELL, _STRUCT, _OPAQUE = 1, 2, 17
_NUMERIC_CLASSES = dict(enumerate(["f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"], 6))
_OTHER_CLASSES = {3: "object", 4: "char", 5: "sparse matrix", 16: "function handle"}
_COMPLEX_FLAG = 0x800
_HEADER_BYTES = 4096  # More than a variable's flags, shape and name take.

Elements = Iterator[tuple[int, memoryview]]


class _Header(NamedTuple):
    name: str
    matlab_class: int
    is_complex: bool
    shape: Shape


@contextmanager
def open_v5(path: Path) -> Iterator[Contents]:
    contents: Contents = {}
    file_bytes = path.stat().st_size
    with path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(128)[126:])
        if order is None:
            raise ValueError("its header is broken")
        while tag := file.read(8):
            kind, length = struct.unpack(f"{order}II", tag)
            start = file.tell()
            if kind not in (_MATRIX, _COMPRESSED) or start + length > file_bytes:
                raise ValueError("a variable ends early")
            read = partial(_read, file, start, length, kind == _COMPRESSED, order)
            header = _header(_elements(read(whole=False), order), order)
            # The nameless variable holds the insides of the file's objects.
            if header.name:
                contents[header.name] = partial(_top_level, header, read, order)
            file.seek(start + length)
        yield contents


def save_v5(path: Path, arrays: Mapping[str, Array]) -> None:
    from scipy.io import savemat

    savemat(str(path), dict(arrays), appendmat=False, oned_as="column")


def _read(
    file: BinaryIO, start: int, length: int, compressed: bool, order: str, whole: bool = True
) -> memoryview:
    """Return the body of a top-level variable, or only its beginning."""
    file.seek(start)
    stored = file.read(length if whole else min(length, _HEADER_BYTES))
    if not compressed:
        return memoryview(stored)
    unpacker = zlib.decompressobj()
    _, size = struct.unpack(f"{order}II", unpacker.decompress(stored, 8))
    body = unpacker.decompress(unpacker.unconsumed_tail, size + 8 if whole else _HEADER_BYTES)
    if whole and not unpacker.eof:
        raise ValueError("a compressed variable has the wrong length")
    return memoryview(body)


def _elements(body: memoryview, order: str) -> Elements:
    """Yield the type and bytes of each data element. Asking for one too many is an error."""
    place = 0
    while place + 8 <= len(body):
        kind, length = struct.unpack_from(f"{order}II", body, place)
        if kind >> 16:  # Up to four bytes sit in the tag itself.
            yield kind & 0xFFFF, body[place + 4 : place + 4 + (kind >> 16)]
            place += 8
        else:
            yield kind, body[place + 8 : place + 8 + length]
            place += 8 + length + -length % 8
    raise ValueError("a variable's layout is broken")


def _header(elements: Elements, order: str) -> _Header:
    (flags,) = struct.unpack_from(f"{order}I", next(elements)[1])
    shape: Shape = ()
    if flags & 0xFF != _OPAQUE:
        shape = tuple(np.frombuffer(next(elements)[1], f"{order}u4").tolist())
    return _Header(_text(next(elements)[1]), flags & 0xFF, bool(flags & _COMPLEX_FLAG), shape)


def _top_level(header: _Header, read: Callable[[], memoryview], order: str) -> Variables:
    """Only a cell or a struct must be unpacked to learn what it holds."""
    if header.matlab_class in (_CELL, _STRUCT):
        return _variables(read(), order)
    return _leaf(header, read, order)


def _variables(body: memoryview, order: str) -> Variables:
    if not body:  # An element that was never assigned.
        return {"": Variable((0, 0), np.dtype(float), lambda: np.zeros((0, 0)))}
    elements = _elements(body, order)
    header = _header(elements, order)
    count = math.prod(header.shape)
    inner = (_variables(element, order) for _, element in elements)
    if header.matlab_class == _CELL:
        return cells_of(header.shape, list(islice(inner, count)))
    if header.matlab_class != _STRUCT:
        return _leaf(header, lambda: body, order)
    (width,) = struct.unpack(f"{order}i", next(elements)[1])
    packed = next(elements)[1]
    names = [_text(packed[start : start + width]) for start in range(0, len(packed), width or 1)]
    if not names:
        return {"": "a MATLAB struct without fields"}
    records = [struct_of((name, next(inner)) for name in names) for _ in range(count)]
    return cells_of(header.shape, records)


def _leaf(header: _Header, read: Callable[[], memoryview], order: str) -> Variables:
    if header.matlab_class not in _NUMERIC_CLASSES:
        return {"": f"a MATLAB {_OTHER_CLASSES.get(header.matlab_class, 'object')}"}
    dtype = np.dtype(_NUMERIC_CLASSES[header.matlab_class])

    def part(kind: int, data: memoryview) -> Array:
        if kind not in _STORED_TYPES:
            raise ValueError("a variable's layout is broken")
        # MATLAB stores whole numbers in the smallest type that holds them.
        stored = np.frombuffer(data, order + _STORED_TYPES[kind])
        return stored.reshape(header.shape, order="F").astype(dtype, copy=not header.is_complex)

    def load() -> Array:
        elements = _elements(read(), order)
        _header(elements, order)
        real = part(*next(elements))
        return from_parts(real, part(*next(elements))) if header.is_complex else real

    loaded = np.result_type(dtype, np.complex64) if header.is_complex else dtype
    return {"": Variable(header.shape, loaded, load)}


def _text(data: memoryview) -> str:
    return bytes(data).partition(b"\0")[0].decode(errors="replace")

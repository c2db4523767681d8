"""A digest of everything that Numba builds into a kernel, whichever file it comes from."""

import hashlib
import inspect
import re
import sys
from collections.abc import Iterator
from enum import Enum
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

# Their versions stand for their code.
_LIBRARIES = {"numba", "llvmlite", "numpy", "scipy", *sys.stdlib_module_names}


def fingerprint(kernel: Any, signature: Any) -> bytes:
    """Digest the kernel's code and options, its callees and constants, and its argument types."""
    digest = hashlib.sha256(f"{numba.__version__} {np.__version__} {sys.version}".encode())
    for part in _describe((kernel, signature), (), {}):
        digest.update(part.encode(errors="backslashreplace") + b"\0")
    return digest.digest()


def _describe(value: Any, names: tuple[str, ...], seen: dict[Any, Any]) -> Iterator[str]:
    """Describe `value` alike in every process. `names` are those that the code using it reads."""
    yield type(value).__name__
    if isinstance(value, ModuleType | FunctionType | type) or is_jitted(value):
        key = id(value), names if isinstance(value, ModuleType) else ()
        yield getattr(value, "__name__", "")
        if key in seen or _is_library(value):
            return
        seen[key] = value
    if value is None or isinstance(value, int | float | complex | str | bytes | Enum | np.dtype):
        yield repr(value)
    elif isinstance(value, np.ndarray | np.generic):
        yield f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, set | frozenset):
        yield repr(sorted(map(repr, value)))
    else:
        parts, names = _parts(value, names)
        for part in parts:
            yield from _describe(part, names, seen)
        yield "end"


def _parts(value: Any, names: tuple[str, ...]) -> tuple[list[Any], tuple[str, ...]]:
    """Return what `value` is made of, and the names that may be read from those parts."""
    if is_jitted(value):
        parts, names = _function_parts(value.py_func)
        return [value.targetoptions, *parts], names
    if isinstance(value, FunctionType):
        parts, names = _function_parts(value)
        return [_source(value.__module__), *parts], names
    if hasattr(value, "__wrapped__"):  # an intrinsic or a compiled ufunc
        return [value.__wrapped__], names
    if isinstance(value, CodeType):
        code = [value.co_code, value.co_exceptiontable, value.co_argcount]
        return [*code, value.co_names, value.co_consts], names
    if isinstance(value, ModuleType):
        return [vars(value)[name] for name in names if name in vars(value)], names
    if isinstance(value, type):
        if issubclass(value, Enum):
            return list(value), names
        if hasattr(value, "_fields"):
            return [value._fields, getattr(value, "_field_defaults", None)], names
        return [_source(value.__module__)], names
    if isinstance(value, numba.types.Type):
        # A named tuple's type does not name its fields, whose order the compiled code relies on.
        inner = [getattr(value, name, None) for name in ("instance_class", "types")]
        return [str(value), *inner], names
    if isinstance(value, dict):
        return sorted(value.items(), key=lambda item: repr(item[0])), names
    if isinstance(value, tuple | list):
        return [type(value), *value], names
    return [type(value), re.sub(" at 0x[0-9a-fA-F]+", "", str(value))], names


def _function_parts(function: Any) -> tuple[list[Any], tuple[str, ...]]:
    names = tuple(dict.fromkeys(_names(function.__code__)))
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    defaults = function.__defaults__, function.__kwdefaults__
    return [function.__code__, *defaults, *enclosed, *used], names


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _is_library(value: Any) -> bool:
    module = value.__name__ if isinstance(value, ModuleType) else value.__module__
    return str(module).partition(".")[0] in _LIBRARIES


@cache
def _source(module: str) -> str:
    """Digest a whole file. One that extends Numba may define operators, which no kernel names."""
    try:
        return hashlib.sha256(Path(inspect.getfile(sys.modules[module])).read_bytes()).hexdigest()
    except (KeyError, OSError, TypeError):
        return module

"""One way to compile a kernel, with a disk cache that is never stale and is filled only once.

Numba's own cache watches only the file that defines a kernel. This one keeps each compiled kernel
under its `fingerprint`, in the folder that Numba would use.
"""

import hashlib
import multiprocessing
import os
import pickle
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from filelock import FileLock
from numba import njit
from numba.core import caching, compiler_lock, serialize

from .fingerprint import fingerprint

Function = TypeVar("Function", bound=Callable[..., Any])

NOTICE = "Compiling kernels for this machine. This takes some seconds, and is cached if possible."
# The system frees the lock of a killed process. This limit is for one that is only suspended.
PATIENCE_S = 180


def compiler(**options: Any) -> Callable[[Function], Function]:
    """Return `njit` with these options, cached on disk where that is possible."""

    def compiled(function: Function) -> Function:
        kernel: Any = njit(**{"no_cfunc_wrapper": True, **options})(function)
        if hasattr(kernel, "py_func"):  # NUMBA_DISABLE_JIT leaves plain functions.
            kernel._cache = _KernelCache(kernel)
            kernel.compile = kernel._cache.compile
        return cast(Function, kernel)

    return compiled


class _KernelCache(caching.NullCache):
    """One file for each signature and processor: the fingerprint, then the compiled code."""

    def __init__(self, kernel: Any) -> None:
        self._kernel, self._compile = kernel, kernel.compile
        self._locks: list[ExitStack] = []
        self._store = _store_of(kernel.py_func)

    def compile(self, signature: Any) -> Any:
        """Numba loads, or else compiles and saves. A lock taken on the way is held to the end."""
        with compiler_lock.global_compiler_lock:
            self._locks.append(ExitStack())
            try:
                return self._compile(signature)
            finally:
                self._locks.pop().close()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        found = None
        if self._store is not None:
            path = self._path(sig)
            found = self._read(path, sig)
            if found is None and len(self._locks) == 1:
                # A caller's lock is always taken before its callees', so waits form no cycle.
                with suppress(OSError, NotImplementedError):
                    self._locks[0].enter_context(FileLock(f"{path}.lock", timeout=PATIENCE_S))
                found = self._read(path, sig)
        if found is None:
            _announce()
        return found

    def save_overload(self, sig: Any, cres: Any) -> None:
        if self._store is None or not self._store.check_cachable(cres):
            return
        path = self._path(sig)
        draft = path.with_suffix(f".{os.urandom(8).hex()}.tmp")
        code = serialize.dumps(self._store.reduce(cres))  # type: ignore[no-untyped-call]
        with suppress(OSError):  # A full disk costs only the next run's time.
            try:
                draft.write_bytes(fingerprint(self._kernel, sig) + code)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)

    def _path(self, signature: Any) -> Path:
        function, processor = self._kernel.py_func, self._kernel.targetctx.codegen().magic_tuple()
        # Kernels that one factory makes share a name, and differ in what they enclose.
        enclosed = fingerprint(self._kernel, ()) if function.__closure__ else b""
        variant = repr((str(signature), processor, sys.version_info[:2], enclosed))
        name = f"{Path(function.__code__.co_filename).stem}.{function.__name__.strip('<>')}"
        digest = hashlib.sha256(variant.encode()).hexdigest()[:16]
        return Path(self._store.locator.get_cache_path(), f"{name}-{digest}.nbc")

    def _read(self, path: Path, signature: Any) -> Any:
        expected = fingerprint(self._kernel, signature)
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            content = path.read_bytes()
            if content.startswith(expected):
                code = pickle.loads(content[len(expected) :])
                return self._store.rebuild(self._kernel.targetctx, code)
        return None


def _store_of(function: Callable[..., Any]) -> Any:
    """Return Numba's serialiser and folder for `function`, or None if no folder can be written."""
    try:
        return caching.CompileResultCacheImpl(function)  # type: ignore[no-untyped-call]
    except RuntimeError:
        return None


@cache
def _announce() -> None:
    """Print the notice, unless another worker of the same run just has."""
    run = str((multiprocessing.parent_process() or multiprocessing.current_process()).pid)
    store = _store_of(_store_of)
    if store is not None:
        marker = Path(store.locator.get_cache_path(), "announced")
        with suppress(OSError, NotImplementedError), FileLock(f"{marker}.lock", timeout=1):
            recent = marker.exists() and time.time() - marker.stat().st_mtime < PATIENCE_S
            if recent and marker.read_text() == run:
                return
            marker.write_text(run)
    print(NOTICE, file=sys.stderr, flush=True)

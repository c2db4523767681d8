"""Checks on input and output paths, and writes that lose nothing."""

import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from ..base.errors import InputError


class Stamp(NamedTuple):
    """A cache key for one version of a file."""

    path: Path
    resolved: Path
    size: int
    modified_ns: int


def stamp(path: Path) -> Stamp:
    """Identify a file that is about to be read, or say why it cannot be."""
    path = path.expanduser()
    try:
        status = path.stat()
    except FileNotFoundError:
        where = "" if path.is_absolute() else f" (looked in {Path.cwd()})"
        raise InputError(f"{path}: no such file{where}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if not path.is_file():
        raise InputError(f"{path}: this is {'a folder' if path.is_dir() else 'not a plain file'}")
    if not os.access(path, os.R_OK):
        raise InputError(f"{path}: no permission to read it")
    if status.st_size == 0:
        raise InputError(f"{path}: the file is empty")
    return Stamp(path, path.resolve(), status.st_size, status.st_mtime_ns)


def check_output(path: Path, suffixes: tuple[str, ...], inputs: Iterable[Path] = ()) -> Path:
    """Return the path to write, having refused one that would fail later or replace an input."""
    path = path.expanduser()
    if path.is_dir():
        raise InputError(f"output={path}: this is a folder; name a {suffixes[0]} file")
    if path.exists() and any(path.samefile(source.expanduser()) for source in inputs):
        raise InputError(f"output={path}: this is the input file; choose another name")
    if path.suffix.lower() not in suffixes:
        raise InputError(f"output={path}: the name must end in {' or '.join(suffixes)}")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"output={path}: cannot write in {folder}; choose another folder")
    return path


@contextmanager
def drafting(path: Path) -> Iterator[Path]:
    """Yield a draft to write. It takes the place of `path` only once it is whole."""
    draft = path.with_name(f".{uuid.uuid4().hex}.draft")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """`drafting` for a file that the user named, with its folder made and failures explained."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with drafting(path) as draft:
            yield draft
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None

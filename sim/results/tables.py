"""CSV files of numbers that grow while a run is going."""

import csv
import math
from collections.abc import Iterable, Mapping
from pathlib import Path

from .outcome import FORMAT_VERSION


class CsvWriter:
    """The first rows name the columns, unless `columns` does. NaN becomes an empty cell."""

    def __init__(self, path: Path, columns: Iterable[str] = ()) -> None:
        self._path, self._columns = path, list(columns)
        self._write("w", [["format_version", *self._columns]] if self._columns else [])

    def append(self, rows: Iterable[Mapping[str, float | str]]) -> None:
        lines: list[list[object]] = []
        for row in rows:
            if not self._columns:
                self._columns = list(row)
                lines.append(["format_version", *self._columns])
            lines.append([FORMAT_VERSION, *(_cell(row[column]) for column in self._columns)])
        self._write("a", lines)

    def _write(self, mode: str, lines: Iterable[Iterable[object]]) -> None:
        with self._path.open(mode, newline="", encoding="utf-8") as file:
            csv.writer(file, lineterminator="\n").writerows(lines)


def _cell(value: float | str) -> float | str:
    return "" if isinstance(value, float) and math.isnan(value) else value

"""Finding a table's separator, header row and columns."""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from ...base.errors import InputError
from .column_names import meaning, words
from .number_rows import BY_POSITION
from .source import Columns
from .text import UNDECODED, Text, quoted
from .values import is_number
from .xml_formats import SUMO_KINDS

if TYPE_CHECKING:
    from _csv import Reader

_SEPARATORS = (";", "\t", "|", ",", " ")
_TITLE_LINES = 200
_BY_NAME = "mobility.time_column=NAME, and likewise id_column, x_column and y_column"


@dataclass(frozen=True)
class Header:
    """Data starts after `line`. `groups` maps roles to columns, for each kind of SUMO node."""

    line: int
    separator: str
    names: list[str]
    time: int
    groups: dict[str, dict[str, int]]
    date: int | None = None

    @property
    def sumo(self) -> bool:
        return words(self.names[self.time]) == ["timestep", "time"]


def split_rows(lines: Iterable[str], separator: str) -> "Reader":
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def find_header(text: Text, head: list[str], columns: Columns, *, frames: bool) -> Header | None:
    """Return the first row that names both coordinates. `frames` prefers frames to a time."""
    for line, separator, cells in _candidates(head):
        if columns.positions:
            header = _by_position(line, separator, cells, columns.positions)
        else:
            header = _by_name(text, line, separator, cells, columns, frames)
        if header:
            return header
    return None


def no_header(text: Text, head: list[str], columns: Columns) -> InputError:
    """Explain why no row is a header."""
    rows = [row for row in _candidates(head) if len(row[2]) > 1]
    rows = [row for row in rows if row[1] != " "] or rows
    if not rows or head[0].lstrip().startswith(("{", "[")):
        formats = "SUMO FCD, ns-2, BonnMotion, ETH/UCY, GPX or a CSV table"
        first = next(line for line in head if line.strip())
        return InputError(f"{text.path}: not {formats}; it starts with {quoted(first)}")
    widest = max(len(cells) for _, _, cells in rows[:20])
    line, _, cells = min((row for row in rows if len(row[2]) >= widest / 2 + 1), default=rows[0])
    cells = [cell for cell in cells if cell]
    if columns.positions:
        return text.error(line, f"no row has numbers in the columns {columns.given}")
    if sum(map(is_number, cells)) > len(cells) / 2:
        return text.error(line, f"the table has no header row; {BY_POSITION}")
    across = [cell for cell in cells if "x" in words(re.sub(r"\d", " ", cell))]
    if len(across) > 1 and not columns.given:
        return text.error(
            line,
            f"this is a wide table, with columns for several nodes in one row ({_list(across)}); "
            "write one row for each node and time, or use the original XML",
        )
    wanted = [str(columns.given.get(role, role)) for role in "xy"]
    remedy = f"name the columns with {_BY_NAME}"
    if any(UNDECODED in cell for cell in cells):
        remedy = f"set mobility.encoding, since some do not decode, and {remedy}"
    message = f"no columns {_list(wanted)} (or lon, lat) among {_list(cells)}"
    return text.error(line, f"{message}; {remedy}")


def _candidates(head: list[str]) -> Iterator[tuple[int, str, list[str]]]:
    """Yield rows split each way, with spaces last: any title splits at spaces."""
    lines = head[:_TITLE_LINES]
    for separators in (_SEPARATORS[:-1], " "):
        for index, line in enumerate(lines):
            for separator in separators:
                cells = _cells(line.lstrip("#%").lstrip(" "), separator)
                if separator == " " and line.startswith(("#", "%")):
                    below = next((row for row in lines[index + 1 :] if row.strip()), "")
                    if len(cells) != len(_cells(below, " ")):
                        continue
                yield index + 1, separator, cells


def _cells(line: str, separator: str) -> list[str]:
    try:
        cells = [cell.strip() for cell in next(split_rows([line], separator), [])]
    except csv.Error:
        return []
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _by_position(line: int, separator: str, cells: list[str], at: dict[str, int]) -> Header | None:
    if len(cells) <= max(at.values()) or not any(is_number(cells[at[role]]) for role in "xy"):
        return None
    names = [f"column {index + 1}" for index in range(len(cells))]
    return Header(line - 1, separator, names, at["time"], {"": at})


def _by_name(
    text: Text, line: int, separator: str, cells: list[str], columns: Columns, frames: bool
) -> Header | None:
    if len(cells) < 2:
        return None
    found: dict[str, list[int]] = {}
    for index, cell in enumerate(cells):
        found.setdefault(meaning(cell).role or "other", []).append(index)

    def matches(role: str, *fallbacks: str) -> list[int]:
        if (name := columns.given.get(role)) is None:
            return next((found[key] for key in fallbacks or (role,) if key in found), [])
        exact = [index for index, cell in enumerate(cells) if cell == name]
        return exact or [i for i, cell in enumerate(cells) if words(cell) == words(str(name))]

    def pick(role: str, *fallbacks: str, required: bool = False) -> int | None:
        indices = matches(role, *fallbacks)
        remedy = f"name it with mobility.{role}_column=NAME"
        if len(indices) > 1:
            message = f"any of {_list([cells[i] for i in indices])} could be the {role} column"
            raise text.error(line, f"{message}; {remedy}")
        if not indices and (required or columns.given.get(role, "none") != "none"):
            wanted = quoted(str(columns.given[role])) if role in columns.given else role
            raise text.error(line, f"no {wanted} column among {_list(cells)}; {remedy}")
        return indices[0] if indices else None

    groups = {} if {"x", "y"} & columns.given.keys() else _sumo_groups(cells)
    planar = bool(matches("x") and matches("y"))
    if not (groups or planar or (matches("x", "lon") and matches("y", "lat"))):
        return None
    clocks = ("frame", "time", "date") if frames else ("time", "frame", "date")
    time = pick("time", *clocks, required=True)
    assert time is not None
    date = next((index for index in found.get("date", []) if index != time), None)
    header = Header(line, separator, cells, time, groups, date)
    if groups:
        return header
    roles = {
        "id": pick("id", "id", "name"),
        "x": pick("x", "x" if planar else "lon"),
        "y": pick("y", "y" if planar else "lat"),
        "z": pick("z", "z", "altitude"),
        "speed": found.get("speed", [None])[0],
    }
    group = {role: index for role, index in roles.items() if index is not None}
    unknown = [cells[i] for i in found.get("other", []) if i not in (time, *group.values())]
    if "id" not in group and "id" not in columns.given and any(unknown):
        raise text.error(
            line,
            f"no id column; if it is among {_list(unknown)}, set mobility.id_column=NAME, and "
            "if all rows are one node, mobility.id_column=none",
        )
    return replace(header, groups={"": group})


def _sumo_groups(cells: list[str]) -> dict[str, dict[str, int]]:
    """SUMO's tables prefix each attribute with its element: vehicle_x, person_x."""
    groups: dict[str, dict[str, int]] = {}
    for index, cell in enumerate(cells):
        match words(cell):
            case [kind, "id" | "x" | "y" | "z" | "speed" as role] if kind in SUMO_KINDS:
                if "/" not in cell:  # Flattened XML has slots, such as vehicle/0/_x.
                    groups.setdefault(kind, {})[role] = index
    return {kind: group for kind, group in groups.items() if {"id", "x", "y"} <= group.keys()}


def _list(cells: list[str]) -> str:
    return ", ".join(map(quoted, cells[:12])) + (", ..." if len(cells) > 12 else "")

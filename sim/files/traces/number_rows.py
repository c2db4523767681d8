"""The formats that are bare rows of numbers: BonnMotion and ETH/UCY."""

import re
from array import array
from dataclasses import dataclass

import numpy as np

from ...base.errors import InputError
from ...base.ndarrays import Floats, Integers
from .samples import LINE, NODE, TIME, PositionSamples, X
from .source import Source
from .text import Text
from .values import Numbers, is_number

PEDESTRIANS = "ETH/UCY"
BY_POSITION = (
    "add a header row such as time_s,id,x_m,y_m, or give positions as in "
    "mobility.time_column=1 mobility.id_column=2 mobility.x_column=3 mobility.y_column=4"
)

_COMMENTS = ("#", "%", "//")
_BLANK_BETWEEN_NUMBERS = re.compile(r"[^,\s]\s+[^,\s]")


@dataclass(frozen=True)
class _Rows:
    values: Floats
    widths: Integers
    lines: Integers
    marked_3d: bool
    spaced: bool

    @property
    def starts(self) -> Integers:
        return np.cumsum(self.widths) - self.widths


def is_number_rows(head: list[str]) -> bool:
    rows = (_cells(line) for line in head if line.strip() and not _is_comment(line))
    first = next(rows, [])
    return bool(first) and all(is_number(cell) for cell in first[:2])


def read_number_rows(text: Text, source: Source) -> PositionSamples:
    rows = _read_rows(text)
    width = int(np.bincount(rows.widths).argmax())
    if source.format == "eth_ucy" or (source.format is None and _is_eth_ucy(rows, width)):
        return _eth_ucy(text, rows, width, source)
    if source.format is None and not rows.spaced:
        raise text.error(rows.lines[0], f"the table has no header row; {BY_POSITION}")
    if source.format is None and width < 3:
        remedy = f"a sample needs a time, x and y (DisasterArea output is not read); {BY_POSITION}"
        raise text.error(rows.lines[0], f"rows hold {width} number(s), but {remedy}")
    return _bonnmotion(text, rows, source)


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(_COMMENTS)


def _cells(line: str) -> list[str]:
    """Split at blanks, or as a spreadsheet would have saved the row."""
    line = line.replace('"', "").strip()
    if ";" in line:
        return line.rstrip("; ").split(";") if line.strip("; ") else []
    if "," in line and not _BLANK_BETWEEN_NUMBERS.search(line):
        return line.rstrip(", ").split(",") if line.strip(", ") else []
    return line.split()


def _read_rows(text: Text) -> _Rows:
    numbers, marked_3d, spaced = Numbers(text), False, True
    values, widths, lines = array("d"), array("q"), array("q")
    for line, raw in enumerate(text.lines(), 1):
        if _is_comment(raw):
            marked_3d |= raw.strip().upper() == "#3D"
        elif cells := _cells(raw):
            if not lines:
                spaced = cells == raw.split()
            values.extend([numbers.read(cell, line, "a value") for cell in cells])
            widths.append(len(cells))
            lines.append(line)
    numbers.finish()
    if not values:
        raise InputError(f"{text.path}: it holds no positions")
    return _Rows(np.asarray(values), np.asarray(widths), np.asarray(lines), marked_3d, spaced)


def _is_eth_ucy(rows: _Rows, width: int) -> bool:
    if rows.marked_3d or width not in (4, 8):
        return False
    starts = rows.starts[rows.widths == width]
    return width == 4 or not (rows.values[starts + 3].any() or rows.values[starts + 6].any())


def _eth_ucy(text: Text, rows: _Rows, width: int, source: Source) -> PositionSamples:
    width = 8 if width == 8 else 4
    layout = "frame id x y" if width == 4 else "frame id x z y vx vz vy"
    if len(odd := np.flatnonzero(rows.widths != width)):
        message = f"{rows.widths[odd[0]]} numbers where {layout} are expected; is it truncated?"
        raise text.error(rows.lines[odd[0]], message)
    table = rows.values.reshape(-1, width)
    if len(odd := np.flatnonzero((table[:, :2] % 1).any(axis=1))):
        message = f"not {layout} with a whole frame and id; for another layout, {BY_POSITION}"
        raise text.error(rows.lines[odd[0]], message)
    if source.fps is None:
        raise InputError(
            f"{text.path}: these look like ETH/UCY tracks ({layout}), which count video frames; "
            "set mobility.fps to the video's frame rate (15 for the eth sequence, 25 for hotel). "
            f"For another layout, {BY_POSITION}"
        )
    samples = PositionSamples(text, PEDESTRIANS)
    samples.ticks_per_s = source.fps
    ids, first, inverse = np.unique(table[:, 1], return_index=True, return_inverse=True)
    nodes = [
        samples.node(str(int(name)), int(line))
        for name, line in zip(ids, rows.lines[first], strict=True)
    ]
    places = table[:, [2, 3 if width == 4 else 4]]
    samples.add_rows(_sample_rows(np.array(nodes)[inverse], rows.lines, table[:, 0], places))
    return samples


def _bonnmotion(text: Text, rows: _Rows, source: Source) -> PositionSamples:
    step = _numbers_per_waypoint(text, rows, source)
    samples = PositionSamples(text, f"BonnMotion {step - 1}D")
    if step == 4 and not rows.marked_3d and source.format is None:
        samples.notes.append("The file is not marked #3D, but only t x y z fits all its lines.")
    nodes = [samples.node(str(index), int(line)) for index, line in enumerate(rows.lines)]
    table, counts = rows.values.reshape(-1, step), rows.widths // step
    lines = np.repeat(rows.lines, counts)
    samples.add_rows(_sample_rows(np.repeat(nodes, counts), lines, table[:, 0], table[:, 1:]))
    return samples


def _numbers_per_waypoint(text: Text, rows: _Rows, source: Source) -> int:
    if rows.marked_3d or source.format == "bonnmotion_3d":
        steps = [4]
    else:
        steps = [3] if source.format else [3, 4]
    first_times = rows.values[rows.starts]
    tabular = np.ptp(rows.widths) == 0 and (len(first_times) > 3 or rows.widths[0] == 3)
    if len(steps) == 2 and tabular and np.ptp(first_times) > 0:
        remedy = f"{BY_POSITION}. If each line is a node, set mobility.format=bonnmotion"
        raise InputError(f"{text.path}: this looks like a table without a header; {remedy}")
    faults = {step: _faults(rows, step) for step in steps}
    step = min(steps, key=lambda step: len(faults[step]))
    if faults[step]:
        line, cause = faults[step][0]
        layout = "t x y" if step == 3 else "t x y z"
        raise text.error(line, f"read as BonnMotion waypoints ({layout}, repeated), {cause}")
    if len(steps) == 2 and not faults[4] and not faults[3]:
        remedy = "set mobility.format=bonnmotion or mobility.format=bonnmotion_3d"
        raise InputError(f"{text.path}: the waypoints could be t x y or t x y z; {remedy}")
    return step


def _faults(rows: _Rows, step: int) -> list[tuple[int, str]]:
    faults = []
    for start, width, line in zip(rows.starts, rows.widths, rows.lines, strict=True):
        times = rows.values[start : start + width : step]
        if width % step:
            faults.append(
                (int(line), f"its {width} numbers leave one unfinished; is it truncated?")
            )
        elif len(back := np.flatnonzero(np.diff(times) < 0)):
            earlier, later = times[back[0] : back[0] + 2]
            faults.append((int(line), f"time runs back from {earlier:g} to {later:g}"))
    return faults


def _sample_rows(nodes: Integers, lines: Integers, times: Floats, places: Floats) -> Floats:
    rows = np.full((len(times), 7), np.nan)
    rows[:, NODE], rows[:, LINE], rows[:, TIME] = nodes, lines, times
    rows[:, X : X + places.shape[1]] = places
    return rows

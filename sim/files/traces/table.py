"""Tables with one sample a row: plain CSV, and SUMO's."""

import csv
import math
from collections.abc import Iterator
from itertools import islice

from .column_names import DEGREES, METRES, PIXELS, TICKS_PER_S, meaning, unit_of
from .header import Header, split_rows
from .samples import PositionSamples
from .source import Source
from .text import Text, quoted
from .values import Numbers, TimeParser
from .xml_formats import optional_number

# No clock in seconds has run this far: it is the year 5138 in Unix time.
_LATEST_S = 1e11


def read_table(text: Text, header: Header, source: Source) -> PositionSamples:
    samples = PositionSamples(text, "SUMO FCD (CSV)" if header.sumo else "CSV")
    samples.typed_names = not header.sumo
    _read_length_units(samples, header, source)
    numbers = Numbers(text, expect_commas=header.separator == ";")
    clock = samples.clock = TimeParser(text, numbers)
    read, names, latest = numbers.read, header.names, (0.0, 0)
    groups = [
        (kind, at["x"], at["y"], at.get("id"), at.get("z"), at.get("speed"))
        for kind, at in header.groups.items()
    ]
    for line, row in _rows(text, header):
        for kind, x, y, name, z, speed in groups:
            # SUMO writes a row for a step with nobody in it, and blanks for other kinds of node.
            if name is not None and not (row[name] or row[x] or row[y]):
                continue
            stamp = row[header.time]
            if header.date is not None and ":" in stamp and "-" not in stamp[:5]:
                stamp = f"{row[header.date].strip()} {stamp.strip()}"
            time = clock.read(stamp, line)
            if time > latest[0]:
                latest = time, line
            samples.add(
                samples.node("0" if name is None else row[name], line, kind),
                line,
                time,
                read(row[x], line, names[x]),
                read(row[y], line, names[y]),
                math.nan if z is None or not row[z].strip() else read(row[z], line, names[z]),
                math.nan if speed is None else optional_number(row[speed]),
            )
    numbers.finish()
    samples.ticks_per_s = _ticks_per_s(text, header, source, clock)
    if latest[0] / samples.ticks_per_s > _LATEST_S:
        remedy = "set mobility.fps to the ticks in a second (1000 for milliseconds)"
        raise text.error(latest[1], f"the time {latest[0]:.0f} cannot be seconds; {remedy}")
    return samples


def _rows(text: Text, header: Header) -> Iterator[tuple[int, list[str]]]:
    reader = split_rows(islice(text.lines(), header.line, None), header.separator)
    width, line = len(header.names), header.line
    try:
        for row in reader:
            first, line = line + 1, header.line + reader.line_num
            if not any(row) or "".join(row).isspace():
                continue
            if line > first and any(cell.count(header.separator) >= width - 1 for cell in row):
                raise text.error(first, "a quote opens here and swallows the rows below; close it")
            if len(row) < width or (len(row) > width and "".join(row[width:]).strip()):
                if row[0].startswith("#"):
                    continue
                cause = "is it truncated, or no part of the table?"
                if len(row) > width:
                    cause = "a decimal comma or a separator inside a cell needs quotes"
                shown = quoted(header.separator.join(row))
                raise text.error(first, f"{shown} has {len(row)} cell(s), not {width}; {cause}")
            if first == header.line + 1 and not any(map(str.isdigit, "".join(row))):
                remedy = "put units in the column names, as in x (cm), and remove this row"
                raise text.error(first, f"a row of units or a second header; {remedy}")
            yield first, row
    except csv.Error as error:
        raise text.error(line + 1, f"{error}; is a quote left open?") from None


def _ticks_per_s(text: Text, header: Header, source: Source, clock: TimeParser) -> float:
    name, line = header.names[header.time], max(header.line, 1)
    unit = "s" if header.sumo else unit_of(name, "time")
    if unit or not clock.numeric:
        if source.fps is not None:
            message = f"{quoted(name)} holds times, not frames; leave mobility.fps at null"
            raise text.error(line, message)
        return TICKS_PER_S[unit] if unit and clock.numeric else 1.0
    counts = meaning(name).role == "frame" or "frame" in name.lower()
    if counts and source.fps is None:
        remedy = "set mobility.fps to their number in a second"
        raise text.error(line, f"{quoted(name)} counts frames or steps; {remedy}")
    return source.fps or 1.0


def _read_length_units(samples: PositionSamples, header: Header, source: Source) -> None:
    if "" not in header.groups:
        samples.z_means = "terrain"
        return
    names = {role: header.names[index] for role, index in header.groups[""].items()}
    x, y, z = (unit_of(names.get(role, ""), role) for role in "xyz")
    if x in DEGREES or meaning(names["x"]).role == "lon":
        samples.degrees = True
    if meaning(names.get("z", "")).role == "altitude":
        samples.z_means = "ignore"
    if (x in PIXELS or y in PIXELS) and source.scale is None:
        remedy = "set mobility.scale to the metres in a pixel"
        raise samples.text.error(header.line, f"{quoted(names['x'])} is in pixels; {remedy}")
    if x in PIXELS or y in PIXELS or x in METRES or y in METRES:
        samples.degrees = False
    samples.axis_units_m = [METRES.get(unit or "") for unit in (x, y, z)]

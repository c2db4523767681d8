"""Writing tracks as a plain table, which reads back as the same tracks."""

import csv
from pathlib import Path

from ..safe_io import replacing
from ..spreadsheets import as_text
from .tracks import Tracks

COLUMNS = ("time_s", "id", "x_m", "y_m", "z_m")

_BLOCK = 100_000


def write_waypoints(path: Path, tracks: Tracks) -> None:
    """A row without a position, halfway through each gap, says that the node is absent there."""
    names = [as_text(name) for name in tracks.names]
    gaps = set(tracks.gaps.tolist())
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(COLUMNS)
        for start in range(0, len(tracks.time_s), _BLOCK):
            block = slice(start, start + _BLOCK)
            columns = (part[block].tolist() for part in (tracks.time_s, tracks.node))
            samples = zip(*columns, tracks.position_m[block].tolist(), strict=True)
            for row, (time_s, node, place) in enumerate(samples, start):
                writer.writerow((time_s, names[node], *place))
                if row in gaps:
                    writer.writerow(((time_s + tracks.time_s[row + 1]) / 2, names[node], *[""] * 3))

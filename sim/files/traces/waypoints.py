"""Writing tracks as a plain table, which reads back as the same tracks."""

import csv
from pathlib import Path

from ..safe_io import replacing
from ..spreadsheets import as_text
from .tracks import Tracks

COLUMNS = ("time_s", "id", "x_m", "y_m", "z_m")

_BLOCK = 100_000


def write_waypoints(path: Path, tracks: Tracks) -> None:
    names = [as_text(name) for name in tracks.names]
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(COLUMNS)
        for start in range(0, len(tracks.time_s), _BLOCK):
            block = slice(start, start + _BLOCK)
            ids = [names[node] for node in tracks.node[block].tolist()]
            places = tracks.position_m[block].T.tolist()
            writer.writerows(zip(tracks.time_s[block].tolist(), ids, *places, strict=True))

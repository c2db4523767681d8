"""`task=inspect`: show what was understood of a trace or a path file."""

from pathlib import Path

import numpy as np

from ..base.errors import InputError
from ..config.checks import within
from ..config.run import Config
from ..files.safe_io import check_output
from ..files.traces.waypoints import write_waypoints
from ..results.outcome import Estimate, Outcome
from ..results.trace_picture import save_picture
from ..world.raytraced.channel import Raytraced, scene_of
from ..world.raytraced.walks import walks_of
from ..world.traces.mobility import Trace, replay_of

PICTURE = "tracks.png"
WAYPOINTS = "waypoints.csv"


def run(config: Config, folder: Path) -> Outcome:
    channel, mobility = config.channel, config.mobility
    source = channel if isinstance(channel, Raytraced) else mobility
    if not isinstance(source, Raytraced | Trace):
        raise InputError(
            "task=inspect reads a file; add mobility=trace mobility.path=FILE, or "
            "channel=raytraced channel.path=FILE"
        )
    inputs = [source.path] if source.path else []
    output = check_output(Path(config.output or folder / WAYPOINTS), (".csv",), inputs)
    with within("channel" if source is channel else "mobility"):
        notes = channel.facts(config.system, mobility).notes
        if isinstance(source, Trace):
            replay = replay_of(source, config.system.users)
        else:
            replay = walks_of(*scene_of(source, config.system)[:2])
    tracks = replay.tracks
    write_waypoints(output, tracks)
    save_picture(folder / PICTURE, replay, f"{inputs[0].name}: {tracks.format}")
    low, high = tracks.position_m.min(axis=0), tracks.position_m.max(axis=0)
    extent = ", ".join(f"{a} {low[i]:.2f} to {high[i]:.2f} m" for i, a in enumerate("xyz"))
    figures = {
        "nodes": len(tracks.names),
        "most_nodes_at_once": replay.stays.most_at_once(),
        "waypoints": len(tracks.time_s),
        "time_span_s": np.ptp(tracks.time_s),
        "median_speed_mps": tracks.median_speed_mps,
    }
    return Outcome(
        {name: Estimate(float(value), None) for name, value in figures.items()},
        (
            notes[0],
            f"The extent is {extent}.",
            *notes[1:],
            f"The waypoints are in {output}, and a picture is in {folder / PICTURE}.",
        ),
    )

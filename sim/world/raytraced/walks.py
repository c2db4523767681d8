"""The users of a path file as a trace, for pictures and for `task=inspect`."""

import numpy as np

from ...files.scenes.path_file import Scene
from ...files.traces.tracks import Tracks
from ..traces.placement import Placement
from ..traces.presence import Stays
from ..traces.replay import Replay
from .orientation import Facing


def walks_of(scene: Scene, surface: Facing) -> Replay:
    """User m holds seat m throughout."""
    snapshots, users, _ = scene.user_pos.shape
    first_s, last_s = float(scene.time_s[0]), float(scene.time_s[-1])
    tracks = Tracks(
        format="ray-traced paths",
        names=tuple(map(str, range(users))),
        offsets=np.arange(users + 1) * snapshots,
        time_s=np.tile(scene.time_s, users),
        position_m=scene.user_pos.swapaxes(0, 1).reshape(-1, 3),
    )
    end_s = last_s if snapshots > 1 else first_s + 1
    stays = Stays(np.arange(users), np.full(users, first_s), np.full(users, end_s))
    return Replay(
        tracks=tracks,
        stays=stays,
        seats=[stays[np.array([user])] for user in range(users)],
        placement=Placement(scene.ris_pos[:2], surface.azimuth_deg, 0.0),
        start_s=first_s,
        z_means="height",
        height_m=0.0,
    )

"""Importing a DeepMIMO v4 scenario folder, read directly from its files."""

import json
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from ...base.angles import phasor
from ...base.errors import InputError
from ...base.ndarrays import Floats
from ...base.system import SPEED_OF_LIGHT_MPS
from ..arrays import Array, read_arrays, require_finite
from ..safe_io import check_output, stamp
from .path_file import Scene, TracedPaths, write_scene

Point = tuple[int, int]

_FIELDS = ("power", "phase", "delay", "aod_el", "aod_az", "aoa_el", "aoa_az")
_POWER_FILE = re.compile(r"power_t(\d+)_tx(\d+)_r(\d+)\.(npz|mat)")
_SAME_PLACE_M = 0.01


def import_deepmimo(
    folder: Path | str,
    output: Path | str,
    *,
    bs: Point,
    surface: Point,
    users: Sequence[Point],
    direct_link: bool = True,
    interval_s: float | None = None,
    phase_includes_carrier: bool | None = None,
) -> Path:
    """Write a file for `channel=raytraced` from a DeepMIMO v4 scenario, and return its path.

    Each of `bs`, `surface` and `users` is a point of the scenario, (set, index in the set). A link
    may have been traced in either direction, or to another point in the same place.
    `direct_link=False` blocks the BS-user link, for scenarios that lack it. A dynamic scenario
    needs `interval_s`, the time between its scenes; Doppler then follows from the users' motion.
    `phase_includes_carrier` says whether `phase` holds -2 pi f delay. It is known to be False
    for Sionna RT, and must be given for other ray tracers.
    """
    root = Path(folder).expanduser()
    check_output(Path(output), (".npz",))
    bs, surface, *users = points = [_point(point) for point in (bs, surface, *users)]
    if not users or len(set(points)) < len(points):
        raise InputError("bs, surface and one or more users must all be different points")
    frequency_hz, tracer, count = _parameters(root)
    if phase_includes_carrier is None and "sionna" not in tracer.lower():
        raise InputError(
            f"{root} comes from {tracer!r}; pass phase_includes_carrier=True or False. It is True "
            "if line-of-sight paths have the phase -360 * frequency * delay, and False if 0"
        )
    if count > 1 and not (interval_s and interval_s > 0):
        raise InputError(f"{root} has {count} scenes; pass interval_s, the seconds between them")
    carrier_hz = frequency_hz if phase_includes_carrier else 0.0
    near: list[TracedPaths] = []
    direct, places = [], []
    for subfolder in _scene_folders(root, count):
        files = _Snapshot(subfolder, carrier_hz)
        places.append([files.position(point) for point in points])
        if np.abs(np.subtract(places[-1], places[0]))[:2].max() > _SAME_PLACE_M:
            raise InputError(f"{subfolder}: the base station or the surface has moved; fix both")
        if not near:
            feed = files.link(bs, surface)
        near.append(TracedPaths.stack([files.link(surface, user) for user in users]))
        if direct_link:
            hint = " Pass direct_link=False to block the direct link."
            direct.append(TracedPaths.stack([files.link(bs, user, hint) for user in users]))
        else:
            direct.append(TracedPaths.blocked(len(users)))
    positions, time_s = np.array(places), np.linspace(0, (count - 1) * (interval_s or 0), count)
    user_pos = positions[:, 2:]
    velocity = np.gradient(user_pos, time_s, axis=0) if count > 1 else np.zeros_like(user_pos)
    scene = Scene(
        frequency_hz=frequency_hz,
        time_s=time_s,
        bs_pos=positions[0, 0],
        ris_pos=positions[0, 1],
        user_pos=user_pos,
        bs_ris=feed,
        ris_user=_with_doppler(TracedPaths.stack(near), velocity, frequency_hz),
        bs_user=_with_doppler(TracedPaths.stack(direct), velocity, frequency_hz),
        orientation_deg={},
    )
    return write_scene(output, scene)


class _Snapshot:
    """One scene's files: a field each, for each transmitter and set of receivers."""

    def __init__(self, folder: Path, carrier_hz: float) -> None:
        self._folder, self._carrier_hz = folder, carrier_hz
        names = (_POWER_FILE.fullmatch(file.name) for file in sorted(folder.iterdir()))
        self._traced = {
            ((int(name[1]), int(name[2])), int(name[3])): name[0].removeprefix("power")
            for name in names
            if name
        }
        if not self._traced:
            raise InputError(f"{folder}: no files such as power_t000_tx000_r001.npz (or .mat)")
        self._load = cache(self._read)

    def position(self, point: Point) -> Floats:
        for (transmitter, receivers), ending in self._traced.items():
            if transmitter == point:
                return np.asarray(self._load("tx_pos", ending)[0])
            if receivers == point[0] and point[1] < len(grid := self._load("rx_pos", ending)):
                return np.asarray(grid[point[1]])
        raise InputError(f"{self._folder}: there is no point {point}. {self._contents()}")

    def link(self, source: Point, target: Point, hint: str = "") -> TracedPaths:
        if link := self._traced_between(source, target):
            return link
        if back := self._traced_between(target, source):
            return replace(
                back, theta_t=back.theta_r, phi_t=back.phi_r, theta_r=back.theta_t, phi_r=back.phi_t
            )
        message = f"nothing was traced between {source} and {target}. {self._contents()}{hint}"
        raise InputError(f"{self._folder}: {message}")

    def _traced_between(self, source: Point, target: Point) -> TracedPaths | None:
        start, end = self.position(source), self.position(target)
        for ending in self._traced.values():
            if np.linalg.norm(self._load("tx_pos", ending)[0] - start) < _SAME_PLACE_M:
                distances = np.linalg.norm(self._load("rx_pos", ending) - end, axis=1)
                if distances.min() < _SAME_PLACE_M:
                    return self._paths(ending, int(distances.argmin()))
        return None

    def _paths(self, ending: str, receiver: int) -> TracedPaths:
        shape = len(self._load("rx_pos", ending)), self._load("power", ending).shape[-1]
        rows = {}
        for field in _FIELDS:
            values, file = self._load(field, ending), self._folder / f"{field}{ending}"
            if values.shape != shape:
                wanted = f"[receiver, path] = {list(shape)}, with single antennas"
                raise InputError(f"{file}: {field} has shape {list(values.shape)}, not {wanted}")
            rows[field] = values[receiver].astype(float)
            require_finite(file, f"{field}[{receiver}]", rows[field], np.isfinite(rows["power"]))
        valid = np.isfinite(rows["power"])
        power_db, phase_deg, delay_s, *angles_deg = (np.where(valid, r, 0) for r in rows.values())
        theta_t, phi_t, theta_r, phi_r = np.radians(angles_deg)
        turns = phase_deg / 360 + self._carrier_hz * delay_s
        return TracedPaths(
            a=valid * 10 ** (power_db / 20) * phasor(turns),
            tau=delay_s,
            theta_t=theta_t,
            phi_t=phi_t,
            theta_r=theta_r,
            phi_r=phi_r,
            doppler=np.zeros(shape[1]),
            valid=valid,
        )

    def _read(self, field: str, ending: str) -> Array:
        file = self._folder / f"{field}{ending}"
        values = np.atleast_2d(read_arrays(file, [field])[field])
        if not field.endswith("_pos"):
            return values
        if values.shape[1:] != (3,) or not len(values):
            raise InputError(f"{file}: {field} has shape {list(values.shape)}, not [point, 3]")
        require_finite(file, field, values)
        return values.astype(float)

    def _contents(self) -> str:
        pairs = [
            f"{transmitter} to ({receivers}, 0..{len(self._load('rx_pos', ending)) - 1})"
            for (transmitter, receivers), ending in list(self._traced.items())[:12]
        ]
        return f"The scenario traces {', '.join(pairs)}."


def _point(point: Sequence[int]) -> Point:
    numbers = np.asarray(point)
    if numbers.shape != (2,) or numbers.dtype.kind not in "iu" or numbers.min() < 0:
        raise InputError(f"{point!r} is not a point; give (set, index in the set), as in (1, 0)")
    return int(numbers[0]), int(numbers[1])


def _parameters(root: Path) -> tuple[float, str, int]:
    file = stamp(root / "params.json").path
    try:
        parameters = json.loads(file.read_bytes())
        tracing = parameters["rt_params"]
        count = int(parameters.get("scene", {}).get("num_scenes", 1))
        return float(tracing["frequency"]), str(tracing["raytracer_name"]), max(count, 1)
    except KeyError as error:
        raise InputError(f"{file}: no key {error}; is this a DeepMIMO v4 scenario?") from None
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"{file}: truncated or damaged ({error})") from None


def _scene_folders(root: Path, count: int) -> list[Path]:
    if count == 1:
        return [root]
    folders = [path for path in root.iterdir() if path.is_dir() and any(path.glob("power_t*"))]
    if len(folders) < count:
        raise InputError(f"{root}: params.json has {count} scenes, but {len(folders)} are here")
    # scene_2 comes before scene_10.
    folders.sort(key=lambda path: re.sub(r"\d+", lambda number: number[0].zfill(20), path.name))
    return folders[:count]


def _with_doppler(link: TracedPaths, velocity_mps: Floats, frequency_hz: float) -> TracedPaths:
    closing_mps = (link.arrivals * velocity_mps[:, :, None]).sum(axis=-1)
    return replace(link, doppler=link.valid * closing_mps * frequency_hz / SPEED_OF_LIGHT_MPS)

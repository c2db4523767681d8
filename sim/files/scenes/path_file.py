"""The path file: propagation paths between one base station, one surface and moving users."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from functools import lru_cache
from pathlib import Path

import numpy as np

from ...base.angles import direction, phasor
from ...base.errors import InputError
from ...base.ndarrays import Complexes, Floats
from ..arrays import Array, container_of, read_arrays, require_finite, write_arrays
from ..safe_io import Stamp, check_output, stamp

FORMAT_VERSION = 1
LINKS = {"bs_ris": (), "ris_user": ("time", "user"), "bs_user": ("time", "user")}
ORIENTATION = ("ris_azimuth_deg", "ris_tilt_deg", "bs_azimuth_deg", "bs_tilt_deg")
SAME_PLACE_M = 0.01

_SCENE = {
    "frequency_hz": (),
    "time_s": ("time",),
    "bs_pos": ("xyz",),
    "ris_pos": ("xyz",),
    "user_pos": ("time", "user", "xyz"),
}


@dataclass(frozen=True, kw_only=True)
class TracedPaths:
    """Paths along the last axis, between isotropic antennas. `a` lacks the carrier's phase.

    Angles are radians in the global frame, theta from +z and phi from +x. Both point away from
    their antenna: `_t` at the transmitter and `_r` at the receiver.
    """

    a: Array
    tau: Array
    theta_t: Array
    phi_t: Array
    theta_r: Array
    phi_r: Array
    doppler: Array
    valid: Array

    def items(self) -> Iterator[tuple[str, Array]]:
        return ((field.name, getattr(self, field.name)) for field in fields(self))

    def __getitem__(self, index: int) -> "TracedPaths":
        return TracedPaths(**{name: values[index] for name, values in self.items()})

    @classmethod
    def stack(cls, links: Sequence["TracedPaths"]) -> "TracedPaths":
        """Join links along a new first axis, padded to the most paths."""
        count = max(1, *(link.a.shape[-1] for link in links))

        def padded(values: Array) -> Array:
            return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, count - values.shape[-1])])

        return cls(**{n: np.stack([padded(getattr(link, n)) for link in links]) for n in _FIELDS})

    @classmethod
    def blocked(cls, *shape: int) -> "TracedPaths":
        zeros = {name: np.zeros((*shape, 1)) for name in _FIELDS}
        return cls(**zeros | {"valid": np.zeros((*shape, 1), bool)})

    def gains(self, frequency_hz: float) -> Complexes:
        """Baseband gains, in double precision: a delay is thousands of turns of the carrier."""
        gains: Complexes = self.a * phasor(-frequency_hz * self.tau.astype(float))
        return gains

    @property
    def departures(self) -> Floats:
        return direction(self.phi_t.astype(float), np.pi / 2 - self.theta_t.astype(float))

    @property
    def arrivals(self) -> Floats:
        return direction(self.phi_r.astype(float), np.pi / 2 - self.theta_r.astype(float))


_FIELDS = tuple(field.name for field in fields(TracedPaths))
_KEYS = (*_SCENE, *(f"{link}_{name}" for link in LINKS for name in _FIELDS))


@dataclass(frozen=True, kw_only=True, eq=False)
class Scene:
    """A path file's content. `bs_ris` is [path]; the user links are [time, user, path]."""

    frequency_hz: float
    time_s: Floats
    bs_pos: Floats
    ris_pos: Floats
    user_pos: Floats
    bs_ris: TracedPaths
    ris_user: TracedPaths
    bs_user: TracedPaths
    orientation_deg: dict[str, float]


def read_scene(path: Path) -> Scene:
    """Read and check a path file, once for each version of it. Padding comes back as zeros."""
    if any(any(path.expanduser().glob(name)) for name in ("params.*", "*/params.json")):
        raise InputError(f"{path}: a DeepMIMO folder; convert it with redris.sim.import_deepmimo")
    return _read(stamp(path))


def write_scene(path: Path | str, scene: Scene) -> Path:
    """Write a path file, having checked it as a reader would."""
    target = check_output(Path(path), (".npz",))
    arrays = {key: np.asarray(getattr(scene, key), float) for key in _SCENE}
    arrays |= {key: np.asarray(value) for key, value in scene.orientation_deg.items()}
    for link in LINKS:
        arrays |= {f"{link}_{name}": values for name, values in getattr(scene, link).items()}
    _checked(f"{target} (not written)", arrays)
    write_arrays(target, arrays | {"format_version": np.asarray(FORMAT_VERSION)}, "npz")
    return target


def check_apart(where: str, bs_pos: Floats, ris_pos: Floats) -> None:
    """Refuse a base station at the surface: neither would have a direction to the other."""
    if np.linalg.norm(bs_pos - ris_pos) < SAME_PLACE_M:
        raise InputError(
            f"{where}: the base station and the surface are in one place, "
            f"{bs_pos.round(2).tolist()} m (bs_pos and ris_pos); give each its own position"
        )


@lru_cache(maxsize=2)
def _read(file: Stamp) -> Scene:
    version = read_arrays(file.path, (), ["format_version"]).get("format_version", np.ones(1))
    if version.ravel().tolist() != [FORMAT_VERSION]:
        message = f"this release reads version {FORMAT_VERSION}; upgrade redris"
        raise InputError(f"{file.path}: format_version is {version}, but {message}")
    arrays = read_arrays(file.path, _KEYS, ORIENTATION)
    if container_of(file.path) != "npz":
        arrays = {key: _from_matlab(values, len(_axes(key))) for key, values in arrays.items()}
    return _checked(str(file.path), arrays)


def _axes(key: str) -> tuple[str, ...]:
    link = next((link for link in LINKS if key.startswith(f"{link}_")), None)
    return (*LINKS[link], f"{link} path") if link else _SCENE.get(key, ())


def _from_matlab(values: Array, rank: int) -> Array:
    """MATLAB has no scalars or vectors, and drops a trailing axis of length 1."""
    if rank == 3 and values.ndim == 2:
        return values[..., None]
    if rank == 1 and values.ndim == 2 and min(values.shape) <= 1:
        return values.ravel()
    return values.reshape(()) if rank == 0 and values.size == 1 else values


def _checked(where: str, arrays: dict[str, Array]) -> Scene:
    _check_shapes(where, arrays)
    for key, values in arrays.items():
        if np.iscomplexobj(values) and not key.endswith("_a"):
            raise InputError(f"{where}: {key} is complex; it must be real")
        if not _axes(key) or key in _SCENE:
            require_finite(where, key, values)
    frequency_hz, time_s = float(arrays["frequency_hz"]), arrays["time_s"].astype(float)
    if not 1e6 <= frequency_hz <= 1e13:
        raise InputError(f"{where}: frequency_hz is {frequency_hz:g}; give it in Hz, as in 3.5e9")
    if len(back := np.flatnonzero(np.diff(time_s) <= 0)):
        pair = f"time_s[{back[0] + 1}] is {time_s[back[0] + 1]:g}, after {time_s[back[0]]:g}"
        raise InputError(f"{where}: {pair}; the snapshots must be in rising order of time")
    bs_pos, ris_pos = arrays["bs_pos"].astype(float), arrays["ris_pos"].astype(float)
    check_apart(where, bs_pos, ris_pos)
    bs_ris, ris_user, bs_user = (_checked_link(where, link, arrays) for link in LINKS)
    return Scene(
        frequency_hz=frequency_hz,
        time_s=time_s,
        bs_pos=bs_pos,
        ris_pos=ris_pos,
        user_pos=arrays["user_pos"].astype(float),
        bs_ris=bs_ris,
        ris_user=ris_user,
        bs_user=bs_user,
        orientation_deg={key: float(arrays[key]) for key in ORIENTATION if key in arrays},
    )


def _check_shapes(where: str, arrays: dict[str, Array]) -> None:
    sizes = {"xyz": (3, "a position")}
    for key, values in arrays.items():
        axes = _axes(key)
        wanted = f"[{', '.join(axis.split()[-1] for axis in axes)}]" if axes else "a single number"
        problem = f"{where}: {key} has shape {list(values.shape)}, but must be {wanted}"
        if values.ndim != len(axes):
            raise InputError(problem)
        for axis, length in zip(axes, values.shape, strict=True):
            known, source = sizes.setdefault(axis, (length, key))
            if length != known:
                hint = "; are its axes transposed?" if known in values.shape else ""
                raise InputError(f"{problem}, with {known} along {axis} as in {source}{hint}")
            if length == 0 and axis in ("time", "user"):
                raise InputError(f"{problem}, with at least one {axis}")


def _checked_link(where: str, link: str, arrays: dict[str, Array]) -> TracedPaths:
    flags = arrays[f"{link}_valid"]
    if not np.isin(flags, (0, 1)).all():
        raise InputError(f"{where}: {link}_valid must hold only true and false, or 1 and 0")
    valid = flags.astype(bool)
    limits = {
        "a": (-np.inf, 10, "an amplitude, not decibels"),
        "tau": (0, 1, "a delay in seconds"),
        **dict.fromkeys(("theta_t", "theta_r"), (-1e-3, np.pi + 1e-3, "radians from the zenith")),
        **dict.fromkeys(("phi_t", "phi_r"), (-6.284, 6.284, "radians, not degrees")),
        "doppler": (-1e9, 1e9, "in Hz"),
    }
    clean = {}
    for name, (lowest, highest, unit) in limits.items():
        key = f"{link}_{name}"
        require_finite(where, key, arrays[key], valid)
        values = clean[name] = np.where(valid, arrays[key], 0)
        size = np.abs(values) if name == "a" else values
        if len(odd := np.argwhere((size < lowest) | (size > highest))):
            value = values[tuple(odd[0])]
            raise InputError(f"{where}: {key}{odd[0].tolist()} is {value:.4g}; it must be {unit}")
    return TracedPaths(**clean, valid=valid)

"""What a column's name says about its role and its unit."""

import re
import unicodedata
from typing import NamedTuple

TICKS_PER_S = {"ms": 1e3, "msec": 1e3, "millis": 1e3, "us": 1e6, "μs": 1e6, "ns": 1e9}
TICKS_PER_S |= {"min": 1 / 60, "h": 1 / 3600} | dict.fromkeys(("s", "sec", "secs", "seconds"), 1.0)
METRES = {"km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048, "feet": 0.3048}
METRES |= dict.fromkeys(("m", "metres", "meters"), 1.0)
PIXELS = ("px", "pixel", "pixels")
DEGREES = ("deg", "degrees")

_NODES = "node user ue track ped pedestrian person vehicle veh agent object device"
_SPELLINGS = "{} pos{} {}pos position{} {}position {}est {}center {}coord {}coordinate location{}"
_NAMES = {
    "time": "t time timestamp timesteptime datetime simtime elapsed elapsedtime utc timeutc "
    "timestamputc unixtime epoch seconds",
    "frame": "frame frames frameid framenumber frameno frameindex step timestep tick",
    "date": "date",
    "id": f"id {_NODES} {_NODES.replace(' ', 'id ')}id",
    "name": "name",
    "x": _SPELLINGS.replace("{}", "x") + " east easting",
    "y": _SPELLINGS.replace("{}", "y") + " north northing",
    "z": _SPELLINGS.replace("{}", "z") + " height",
    "lon": "lon lng long longitude",
    "lat": "lat latitude",
    "altitude": "ele elevation alt altitude",
    "speed": "speed",
    "motion": "vx vy vz heading angle bearing course",
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}
_LENGTH_UNITS = (*METRES, *PIXELS, *DEGREES)
_UNITS = {
    "time": tuple(TICKS_PER_S),
    "x": _LENGTH_UNITS,
    "y": _LENGTH_UNITS,
    "z": tuple(METRES),
    "altitude": tuple(METRES),
    "lon": DEGREES,
    "lat": DEGREES,
    "speed": ("mps",),
    "motion": ("mps", *DEGREES),
}


class Meaning(NamedTuple):
    role: str | None
    unit: str | None


def words(name: str) -> list[str]:
    """Split `posX (m)` into pos, x and m."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return re.findall(r"[^\W_]+", spaced.casefold())


def meaning(name: str) -> Meaning:
    parts = words(name)
    if role := _ROLES.get("".join(parts)):
        return Meaning(role, "s" if parts == ["seconds"] else None)
    if len(parts) > 1 and parts[0] in PIXELS:
        parts = [*parts[1:], parts[0]]
    role = _ROLES.get("".join(parts[:-1]), "")
    if parts and parts[-1] in _UNITS.get(role, ()):
        return Meaning(role, parts[-1])
    return Meaning(None, None)


def is_box_size(name: str, header: list[str]) -> bool:
    """Whether a column is a height beside a width or a length, and so no coordinate."""
    sizes = {"width", "length", "depth"}
    return "height" in words(name) and any(sizes.intersection(words(cell)) for cell in header)


def unit_of(name: str, role: str) -> str | None:
    """Return the unit in the name of a column that serves as `role`, whatever else it says."""
    parts = words(name)
    units = _UNITS.get(role, ())
    ending = parts[-1] if len(parts) > 1 else None
    return next((unit for unit in (meaning(name).unit, ending) if unit in units), None)

"""One class for each kind of surface. Importing this package does not load torch."""

from ..settings import SettingError
from .base import Surface
from .bounds import AbsentSurface, BeyondDiagonalSurface
from .redris import RedrisSurface
from .reflective import ReflectiveSurface

_BY_NAME: dict[str, Surface] = {
    "redris": RedrisSurface(),
    "reflective": ReflectiveSurface(),
    "bd_ris": BeyondDiagonalSurface(),
    "none": AbsentSurface(),
}


def resolve_surface(surface: object) -> Surface:
    """Return the `Surface` that a scheme gave or named."""
    if isinstance(surface, Surface):
        return surface
    if isinstance(surface, str) and surface in _BY_NAME:
        return _BY_NAME[surface]
    remedy = f"use one of {', '.join(_BY_NAME)}, or an instance of a redris.solvers.Surface"
    raise SettingError("surface", surface, remedy)

"""Says what is wrong with the paths of a user's own world, before they give a wrong rate."""

from collections.abc import Iterator

import numpy as np

from ...solvers.settings import SettingError
from .base import World
from .paths import Paths, UserPaths

Shape = tuple[int, ...]


def check_world(world: World, model: str) -> None:
    """Raise `SettingError` unless the world's first paths have the form that `Paths` describes."""
    if (fault := next(_faults(world), None)) is not None:
        raise SettingError("channel", model, fault)


def _faults(world: World) -> Iterator[str]:
    if not isinstance(world, World) or not isinstance(getattr(world, "bs_paths", None), Paths):
        yield "start must return a World, made by World.__init__(system, movement, bs_paths)"
        return
    system = world.system
    at_bs = "cell_gains" if system.multi_cell else "at_bs"
    yield from _of_group("bs_paths", world.bs_paths, ("at_surface", at_bs), [()], system.antennas)
    # More instants than seats, so that swapped axes show.
    times_s = np.linspace(0, 1e-5, system.users + 1)
    paths = world.user_paths(times_s)
    if not isinstance(paths, UserPaths):
        yield f"user_paths must return a UserPaths, not a {type(paths).__name__}"
        return
    for link, end in (("surface", "at_surface"), ("direct", at_bs)):
        groups = getattr(paths, link)
        if not isinstance(groups, list | tuple) or not all(isinstance(g, Paths) for g in groups):
            yield f"UserPaths.{link} must be a list of Paths"
            return
        for group in groups:
            leads = [(len(times_s[group.instants]), system.users), (system.users,)]
            yield from _of_group(f"the {link} paths", group, (end,), leads, system.antennas)


def _of_group(
    where: str, paths: Paths, ends: tuple[str, ...], leads: list[Shape], cells: int
) -> Iterator[str]:
    count = np.shape(paths.gains)[-1:]
    optional = () if paths.doppler_hz is None else ("doppler_hz",)
    if paths.instants.step not in (None, 1):
        yield f"in {where}, instants must be a slice without a step"
    if paths.cell_gains is not None and "at_bs" in ends:
        yield f"in {where}, cell_gains is for system=multi_cell; give at_bs alone in one cell"
    for name in ("gains", "delays_s", *optional, *ends):
        values = getattr(paths, name)
        if values is None and name == "cell_gains":
            yield f"system=multi_cell needs cell_gains in {where}; use system=single_cell"
        elif not isinstance(values, np.ndarray):
            yield f"in {where}, {name} must be a NumPy array, not {type(values).__name__}"
        else:
            last = {"at_surface": (3,), "at_bs": (3,), "cell_gains": (cells,)}.get(name, ())
            allowed = leads[-1:] if name == "cell_gains" else leads
            shapes = [(*lead, *count, *last) for lead in allowed]
            if values.shape not in shapes:
                wanted = " or ".join(map(str, shapes))
                yield f"in {where}, {name} has shape {values.shape}, but must have {wanted}"
            elif not np.isfinite(values).all():
                yield f"in {where}, {name} must be finite"
            elif name.startswith("at_") and not _unit_where_used(values, paths):
                yield f"in {where}, {name} must hold unit vectors (x, y, z)"


def _unit_where_used(directions: np.ndarray, paths: Paths) -> bool:
    unit = abs(np.linalg.norm(directions, axis=-1) - 1) < 1e-3
    return bool((unit | (paths.gains == 0)).all())

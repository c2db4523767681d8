"""The paper's static drops. Each link has its own stream, so adding a user changes no other."""

from dataclasses import dataclass

import numpy as np

from ...solvers.layout import squarest
from ..base.angles import direction
from ..base.ndarrays import Complexes, Floats
from ..base.streams import Streams, complex_normal
from ..base.system import System
from .arrays import steering
from .links import Links
from .propagation import Propagation


@dataclass(frozen=True)
class Paths:
    """A link's paths: `gains` [Q] with the path loss, and unit directions [Q, 3] at each end."""

    gains: Complexes
    at_surface: Floats
    at_bs: Floats
    path_gain: float


def draw_directions(rng: np.random.Generator, count: int) -> Floats:
    """Draw unit vectors with azimuth and elevation uniform in +-90 degrees."""
    azimuth, elevation = rng.uniform(-np.pi / 2, np.pi / 2, (2, count))
    return direction(azimuth, elevation)


def _draw_paths(rng: np.random.Generator, count: int, path_gain: float, los: float = 0) -> Paths:
    gains = complex_normal(rng, count)
    if los and count > 1:
        gains[0] *= max(1, los * abs(gains[1:]).max() / abs(gains[0]))
    directions = draw_directions(rng, count), draw_directions(rng, count)
    return Paths(np.sqrt(path_gain) * gains, *directions, path_gain)


def draw_bs_paths(system: System, model: Propagation, streams: Streams) -> list[Paths]:
    """Draw the paths from each base station to the surface."""
    nearest_m = min(model.min_bs_distance_m, model.bs_distance_m)
    stations = []
    for station in range(system.users if system.multi_cell else 1):
        rng = streams.generator("bs link", station)
        distance_m = model.bs_distance_m
        if system.multi_cell:
            distance_m = rng.uniform(nearest_m, distance_m)
        gain = float(model.path_gain(np.array(distance_m), model.bs_exponent))
        stations.append(_draw_paths(rng, model.bs_paths, gain, model.los_amplitude))
    return stations


def bs_matrix(system: System, stations: list[Paths]) -> Complexes:
    """Return H_bs [K, N]."""
    antennas = system.antennas // len(stations)
    columns = [
        (steering(system.layout, paths.at_surface).T * paths.gains)
        @ steering(squarest(antennas), paths.at_bs)
        for paths in stations
    ]
    return np.concatenate(columns, axis=1)


def draw_drop(system: System, model: Propagation, streams: Streams) -> Links:
    """Draw one drop of Table I."""
    stations = draw_bs_paths(system, model, streams)
    antennas = system.antennas // len(stations)
    los = model.los_amplitude if model.in_sight else 0
    surface_rows, direct_rows, user_gains = [], [], []
    for user in range(system.users):
        rng = streams.generator("user link", user)
        distance_m = np.array(rng.uniform(*model.drop_distance_m))
        user_gains.append(float(model.path_gain(distance_m, model.user_exponent)))
        paths = _draw_paths(rng, model.user_paths, user_gains[-1], los)
        surface_rows.append(paths.gains @ steering(system.layout, paths.at_surface))
        rng = streams.generator("direct link", user)
        direct = [_draw_paths(rng, model.direct_paths, model.direct_gain) for _ in stations]
        direct_rows.append(
            np.concatenate([p.gains @ steering(squarest(antennas), p.at_bs) for p in direct])
        )
    return Links(
        H_bs=bs_matrix(system, stations),
        H_su=np.array(surface_rows).conj().T,
        H_bu=np.array(direct_rows).conj().T,
        path_gains=(
            np.repeat([paths.path_gain for paths in stations], antennas),
            np.array(user_gains),
            np.full(system.users, model.direct_gain),
        ),
    )

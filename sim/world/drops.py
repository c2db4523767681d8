"""The paper's static drops. Each link has its own stream, so adding a user changes no other."""

import numpy as np

from ..base.angles import direction
from ..base.ndarrays import Complexes, Floats
from ..base.streams import Streams, complex_normal
from ..base.system import SPEED_OF_LIGHT_MPS, System
from .links import Links
from .paths import Paths
from .propagation import Propagation
from .responses import bs_factors, link_rows

# A link's gains [P], with the path loss, and its directions [P, 3] at the surface and at the BS.
_Draw = tuple[Complexes, Floats, Floats]


def draw_directions(rng: np.random.Generator, count: int) -> Floats:
    """Draw unit vectors with azimuth and elevation uniform in +-90 degrees."""
    azimuth, elevation = rng.uniform(-np.pi / 2, np.pi / 2, (2, count))
    return direction(azimuth, elevation)


def _draw(rng: np.random.Generator, count: int, path_gain: float, los: float = 0) -> _Draw:
    gains = complex_normal(rng, count)
    if los and count > 1:
        gains[0] *= max(1, los * abs(gains[1:]).max() / abs(gains[0]))
    return np.sqrt(path_gain) * gains, draw_directions(rng, count), draw_directions(rng, count)


def _from_stations(system: System, stations: list[_Draw]) -> tuple[_Draw, Complexes | None]:
    """Join the stations' paths, and across cells mark whose each one is."""
    gains, at_surface, at_bs = map(np.concatenate, zip(*stations, strict=True))
    owners = np.eye(len(stations), dtype=complex).repeat(len(gains) // len(stations), axis=0)
    return (gains, at_surface, at_bs), owners if system.multi_cell else None


def draw_bs_paths(system: System, model: Propagation, streams: Streams) -> tuple[Paths, Floats]:
    """Draw the paths from the base stations to the surface, and each station's path gain."""
    nearest_m = min(model.min_bs_distance_m, model.bs_distance_m)
    distances_m = np.full(system.users if system.multi_cell else 1, model.bs_distance_m)
    stations = []
    for station in range(len(distances_m)):
        rng = streams.generator("bs link", station)
        if system.multi_cell:
            distances_m[station] = rng.uniform(nearest_m, model.bs_distance_m)
        gain = float(model.path_gain(distances_m[station], model.bs_exponent))
        stations.append(_draw(rng, model.bs_paths, gain, model.los_amplitude))
    (gains, at_surface, at_bs), owners = _from_stations(system, stations)
    delays_s = distances_m.repeat(model.bs_paths) / SPEED_OF_LIGHT_MPS
    paths = Paths(
        gains=gains, delays_s=delays_s, at_surface=at_surface, at_bs=at_bs, cell_gains=owners
    )
    return paths, model.path_gain(distances_m, model.bs_exponent)


def draw_drop(system: System, model: Propagation, streams: Streams) -> Links:
    """Draw one drop of Table I. A link's paths all have the delay of its length."""
    bs_paths, bs_gains = draw_bs_paths(system, model, streams)
    los, direct_gain = model.los_amplitude if model.in_sight else 0, model.direct_gain
    distances_m, near, far = np.empty(system.users), [], []
    for user in range(system.users):
        rng = streams.generator("user link", user)
        distances_m[user] = rng.uniform(*model.drop_distance_m)
        gain = float(model.path_gain(distances_m[user], model.user_exponent))
        near.append(_draw(rng, model.user_paths, gain, los))
        rng = streams.generator("direct link", user)
        stations = [_draw(rng, model.direct_paths, direct_gain) for _ in bs_gains]
        joined, owners = _from_stations(system, stations)
        far.append(joined)

    gains, at_surface, _ = map(np.stack, zip(*near, strict=True))
    delays_s = np.broadcast_to(distances_m[:, None] / SPEED_OF_LIGHT_MPS, gains.shape)
    surface = Paths(gains=gains, delays_s=delays_s, at_surface=at_surface)
    gains, _, at_bs = map(np.stack, zip(*far, strict=True))
    direct = Paths(
        gains=gains,
        delays_s=np.full(gains.shape, model.direct_distance_m / SPEED_OF_LIGHT_MPS),
        at_bs=at_bs,
        cell_gains=None if owners is None else np.tile(owners, (system.users, 1, 1)),
    )
    return Links(
        H_bs=np.matmul(*bs_factors(bs_paths, system)),
        H_su=link_rows([surface], "surface", system, np.zeros(1))[0].conj().T,
        H_bu=link_rows([direct], "bs", system, np.zeros(1))[0].conj().T,
        path_gains=(
            bs_gains.repeat(system.antennas // len(bs_gains)),
            model.path_gain(distances_m, model.user_exponent),
            np.full(system.users, direct_gain),
        ),
    )

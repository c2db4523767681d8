"""A channel model that lives outside redris. docs/python.md shows how to run it."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from redris.sim import (
    Channel,
    Mobility,
    Paths,
    Streams,
    System,
    UserPaths,
    World,
    element_amplitudes,
)
from redris.solvers import settings

SPEED_OF_LIGHT_MPS = 299_792_458.0
Floats = NDArray[np.float64]


@settings
class TwoRay(Channel):
    """Open ground: each link is a line of sight and its reflection, in free space.

    The base station's array faces +x, as the surface does. The direct link passes through a wall.
    """

    bs_position_m: tuple[float, float, float] = (30.0, -40.0, 15.0)
    surface_height_m: float = 5.0
    ground_reflection: float = -0.6
    wall_loss_db: float = 40.0
    direct_loss_db: float = 0.0  # on top of the wall's
    element: Literal["isotropic", "aperture"] = "aperture"

    def start(self, system: System, mobility: Mobility, streams: Streams) -> World:
        return TwoRayWorld(self, system, mobility, streams)


class TwoRayWorld(World):
    def __init__(self, model: TwoRay, system: System, mobility: Mobility, streams: Streams) -> None:
        self.model, self.wavelength_m = model, system.wavelength_m
        self.surface_m = np.array([0, 0, model.surface_height_m])
        self.bs_m = self.bs_position_m = np.array(model.bs_position_m)
        gains, delays_s, at_bs = self.rays(self.bs_m, self.surface_m)
        at_surface = self.rays(self.surface_m, self.bs_m)[2]
        gains *= element_amplitudes(model.element, at_surface)
        feed = Paths(gains=gains, delays_s=delays_s, at_surface=at_surface, at_bs=at_bs)
        super().__init__(system, mobility.start(system.users, streams), feed)

    def user_paths(self, times_s: Floats) -> UserPaths:
        users_m = self.movement.positions_m(times_s)
        gains, delays_s, directions = self.rays(self.surface_m, users_m)
        gains *= (directions[..., 0] > 0) * element_amplitudes(self.model.element, directions)
        surface = Paths(gains=gains, delays_s=delays_s, at_surface=directions)
        gains, delays_s, directions = self.rays(self.bs_m, users_m)
        wall = 10 ** (-(self.model.wall_loss_db + self.model.direct_loss_db) / 20)
        direct = Paths(gains=gains * wall, delays_s=delays_s, at_bs=directions)
        return UserPaths(surface=[surface], direct=[direct])

    def rays(self, source_m: Floats, targets_m: Floats) -> tuple[np.ndarray, Floats, Floats]:
        """Return gains and delays [..., 2], and the directions [..., 2, 3] at the source."""
        # The reflected ray heads for the target's mirror image below the ground.
        offsets_m = targets_m[..., None, :] * [[1, 1, 1], [1, 1, -1]] - source_m
        lengths_m = np.linalg.norm(offsets_m, axis=-1)
        turns = lengths_m / self.wavelength_m
        gains = (
            [1, self.model.ground_reflection] * np.exp(-2j * np.pi * turns) / (4 * np.pi * turns)
        )
        return gains, lengths_m / SPEED_OF_LIGHT_MPS, offsets_m / lengths_m[..., None]

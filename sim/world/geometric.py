"""The moving world: a channel that follows from the users' positions."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from pydantic import Field, NonNegativeFloat

from ...solvers.layout import squarest
from ...solvers.settings import settings
from ..base.angles import phasor
from ..base.ndarrays import Complexes, Floats
from ..base.streams import Streams, complex_normal
from ..base.system import System
from .arrays import steering, steering_factors
from .base import Channel, InputMetadata, Mobility, World
from .blockage import Blockage
from .drops import bs_matrix, draw_bs_paths, draw_directions
from .propagation import Propagation
from .scatterers import Scatterer, ScattererField

# The surface link fades out over this distance as a user reaches the surface's plane.
_GRAZING_M = 0.5


@settings
class Geometric(Propagation, Channel):
    """Line of sight and single bounces off fixed scatterers, under the paper's path loss.

    A scatterer serves a square of side `scatterer_cell_m`. Each user's line of sight is
    `blockage_db` down for `blockage_fraction` of the time, in spells of `blockage_mean_s`.
    """

    surface_height_m: NonNegativeFloat = 5.0
    scatterer_cell_m: Annotated[float, Field(ge=1)] = 15.0
    blockage_fraction: Annotated[float, Field(ge=0, lt=1)] = 0.0
    blockage_mean_s: Annotated[float, Field(ge=1e-3)] = 0.3
    blockage_db: NonNegativeFloat = 20.0

    def facts(self, system: System, mobility: Mobility) -> InputMetadata:
        facts = mobility.facts(system.users)
        own_gain = self.reference_gain_db != Propagation().reference_gain_db
        if system.carrier_hz == System().carrier_hz or own_gain:
            return facts
        note = "Path loss does not follow system.carrier_hz; set channel.reference_gain_db too."
        return replace(facts, notes=(*facts.notes, note))

    def start(self, system: System, mobility: Mobility, streams: Streams) -> "GeometricWorld":
        return GeometricWorld(self, system, mobility, streams)


@dataclass(frozen=True)
class Rays:
    """One user link's paths at one instant: `gains` and `doppler_hz` [M, P], with zero gain as
    padding, and unit `directions` [M, P, 3] in the frame of the array that they leave."""

    gains: Complexes
    directions: Floats
    doppler_hz: Floats


class GeometricWorld(World):
    """One replica of `Geometric`."""

    def __init__(
        self, model: Geometric, system: System, mobility: Mobility, streams: Streams
    ) -> None:
        self._model, self._system = model, system
        self._surface_m = np.array([0, 0, model.surface_height_m])
        self.movement = mobility.start(system.users, streams)
        self.bs_paths = draw_bs_paths(system, model, streams)
        self.H_bs = bs_matrix(system, self.bs_paths)
        self._surface_field, self._direct_field = (
            ScattererField(streams, purpose, layers, model.scatterer_cell_m, make)
            if layers
            else None
            for purpose, layers, make in (
                ("surface scatterers", model.user_paths - model.in_sight, self._surface_scatterer),
                ("direct scatterers", model.direct_paths, self._direct_scatterer),
            )
        )
        self._blockage = None
        if model.blockage_fraction > 0:
            spells = model.blockage_fraction, model.blockage_mean_s
            self._blockage = Blockage(system.users, *spells, streams)

    def _surface_scatterer(self, position_m: Floats, rng: np.random.Generator) -> Scatterer:
        position_m[0] = abs(position_m[0])  # The surface sees only what is in front of it.
        offset_m = position_m - self._surface_m
        direction, gain = offset_m / np.linalg.norm(offset_m), complex(complex_normal(rng))
        return Scatterer(
            position_m, direction, gain, gain * steering(self._system.layout, direction)
        )

    def _direct_scatterer(self, position_m: Floats, rng: np.random.Generator) -> Scatterer:
        """The last bounce is near the user and sets the Doppler shift. The path leaves the BS as in
        a static drop: from 500 m, every scatterer near the users would lie in one beam."""
        direction, gain = draw_directions(rng, 1)[0], complex(complex_normal(rng))
        antennas = self._system.antennas
        cells = self._system.multi_cell
        response = (
            complex_normal(rng, antennas)
            if cells
            else steering(squarest(antennas), direction) * gain
        )
        return Scatterer(position_m, direction, gain, response)

    def user_links(
        self, times_s: Floats, dtype: type[np.complexfloating] = np.complex128
    ) -> tuple[Complexes, Complexes]:
        system = self._system
        positions_m = self.movement.positions_m(times_s).swapaxes(0, 1)
        surface_scale, direct_scale = self._amplitudes(times_s, positions_m)
        surface = self._bounces(
            self._surface_field, positions_m, surface_scale, system.ports, dtype
        )
        if self._model.in_sight:
            gains, directions = self._line_of_sight(times_s, positions_m)
            gains = (gains * surface_scale).astype(dtype)
            across, up = steering_factors(system.layout, directions, dtype)
            across *= gains[..., None]
            # One user at a time: a second array of the full size costs more in page faults.
            for user, row in enumerate(surface):
                row += (across[user, :, :, None] * up[user, :, None, :]).reshape(row.shape)
        direct = self._bounces(
            self._direct_field, positions_m, direct_scale, system.antennas, dtype
        )
        return surface.swapaxes(0, 1), direct.swapaxes(0, 1)

    def path_gains(self, time_s: float) -> tuple[Floats, Floats]:
        times_s = np.array([time_s])
        surface, direct = self._amplitudes(
            times_s, self.movement.positions_m(times_s).swapaxes(0, 1)
        )
        return surface[:, 0] ** 2, direct[:, 0] ** 2

    def rays(self, time_s: float) -> tuple[Rays, Rays]:
        """List the surface-user and the direct paths. Only a single cell has direct rays."""
        step_s = 1e-6
        times_s = np.array([time_s, time_s + step_s])
        positions_m = self.movement.positions_m(times_s).swapaxes(0, 1)
        scales = self._amplitudes(times_s, positions_m)
        links = []
        for field, scale in zip((self._surface_field, self._direct_field), scales, strict=True):
            gains: Complexes = np.zeros((len(scale), 2, 0), complex)
            directions = np.zeros((len(scale), 0, 3))
            if field is not None:
                seen = field.visible(positions_m)
                own = np.array([[one.gain for one in row] for row in seen.scatterers])
                gains = seen.weights * self._delay(seen.distances_m) * own[:, None]
                directions = np.array([[one.direction for one in row] for row in seen.scatterers])
            if scale is scales[0] and self._model.in_sight:
                sight, towards = self._line_of_sight(times_s, positions_m)
                gains = np.concatenate([sight[..., None], gains], axis=-1)
                directions = np.concatenate([towards[:, :1], directions], axis=1)
            doppler_hz = np.angle(gains[:, 1] * gains[:, 0].conj()) / (2 * np.pi * step_s)
            links.append(Rays((gains[:, 0] * scale[:, :1]).astype(complex), directions, doppler_hz))
        return links[0], links[1]

    def _amplitudes(self, times_s: Floats, positions_m: Floats) -> tuple[Floats, Floats]:
        """Return the square roots of the surface and direct path gains, [M, T]."""
        model, occupants = self._model, self.movement.occupants(times_s)
        present = np.ones(positions_m.shape[:2]) if occupants is None else 1.0 * (occupants.T >= 0)
        distance_m = np.linalg.norm(positions_m - self._surface_m, axis=-1)
        in_front = np.clip(positions_m[..., 0] / _GRAZING_M, 0, 1)
        surface = np.sqrt(model.path_gain(distance_m, model.user_exponent)) * in_front
        return surface * present, np.sqrt(model.direct_gain) * present

    def _delay(
        self, distance_m: Floats, dtype: type[np.complexfloating] = np.complex128
    ) -> Complexes:
        return phasor(-distance_m / self._system.wavelength_m, dtype)

    def _line_of_sight(self, times_s: Floats, positions_m: Floats) -> tuple[Complexes, Floats]:
        offset_m = positions_m - self._surface_m
        distance_m = np.maximum(np.linalg.norm(offset_m, axis=-1), 1e-9)
        gains = self._model.los_amplitude * self._delay(distance_m)
        if self._blockage is not None:
            gains *= 10 ** (-self._model.blockage_db / 20 * self._blockage.depth(times_s))
        return gains, offset_m / distance_m[..., None]

    def _bounces(
        self,
        field: ScattererField | None,
        positions_m: Floats,
        scale: Floats,
        elements: int,
        dtype: type[np.complexfloating],
    ) -> Complexes:
        """Return the sum of the scattered paths, [M, T, elements]."""
        if field is None:
            return np.zeros((*scale.shape, elements), dtype)
        seen = field.visible(positions_m)
        gains = self._delay(seen.distances_m, dtype) * (seen.weights * scale[..., None])
        responses = np.array([[one.response for one in row] for row in seen.scatterers], dtype)
        total: Complexes = gains.astype(dtype) @ responses
        return total

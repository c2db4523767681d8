"""Pictures of one replica: the users' tracks, and the surface's setting over the beam energy."""

from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...solvers.layout import Layout
from ...solvers.surfaces.base import SettingPicture
from ..base.ndarrays import Floats, Integers
from ..world.links import Links
from ..world.mobility import Movement

_TRACK_POINTS = 400
_NAMED_USERS = 10
_FLOOR_DB = -30


def draw_tracks(movement: Movement, end_s: float) -> Figure:
    times_s = np.linspace(0, end_s, _TRACK_POINTS)
    positions_m, occupants = movement.positions_m(times_s), movement.occupants(times_s)
    if occupants is None:
        occupants = np.broadcast_to(np.arange(positions_m.shape[1]), positions_m.shape[:2])
    figure = Figure(figsize=(6, 4.5), layout="constrained")
    axes = figure.subplots()
    for order, user in enumerate(np.unique(occupants[occupants >= 0])):
        x, y, _ = positions_m[occupants == user].T
        label = f"user {user}" if order < _NAMED_USERS else None
        axes.plot(x, y, marker="o", markevery=[-1], label=label)
    axes.plot(0, 0, "k>", markersize=11, label="surface")
    axes.set(xlabel="x (m)", ylabel="y (m)", title=f"Tracks of replica 0 until {end_s:g} s")
    axes.set_aspect("equal", adjustable="datalim")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper", frameon=False)
    return figure


def draw_setting(links: Links, picture: SettingPicture, layout: Layout, time_s: float) -> Figure:
    """Connections join each port's beam energy on the two sides. Element values go beside it."""
    has_map = picture.values is not None
    figure = Figure(figsize=(12 if has_map else 9, 4.3), layout="constrained")
    panels = figure.subplots(1, 2 + has_map)
    # A long, thin surface would shrink to a line.
    aspect: Literal["auto", "equal"] = "auto" if max(layout) > 3 * min(layout) else "equal"
    left, right, bottom, top = (side * end - side // 2 - 0.5 for side in layout for end in (0, 1))
    sides = {"from the base station": links.H_bs, "towards the users": links.H_su.conj()}
    for axes, (name, H) in zip(panels, sides.items(), strict=False):
        energy = (abs(np.fft.fft2(H.T.reshape(-1, *layout))) ** 2).sum(axis=0)
        image = axes.imshow(
            _decibels(np.fft.fftshift(energy)).T,
            origin="lower",
            extent=(left, right, bottom, top),
            aspect=aspect,
            cmap="Greys",
            vmin=_FLOOR_DB,
            vmax=0,
        )
        axes.set(title=f"Beam energy {name}", xlabel="beams across", ylabel="beams up")
        if picture.connections is not None:
            _draw_connections(axes, picture.connections, layout)
    figure.colorbar(image, ax=panels[:2], label="dB below the strongest port", shrink=0.8)
    if picture.values is not None:
        cyclic = {"cmap": "twilight", "vmin": 0, "vmax": 360} if picture.unit == "degrees" else {}
        values = picture.values.reshape(layout).T
        image = panels[2].imshow(values, origin="lower", aspect=aspect, **cyclic)
        panels[2].set(title=picture.title, xlabel="element column", ylabel="element row")
        figure.colorbar(image, ax=panels[2], label=picture.unit, shrink=0.8)
    for axes in panels:
        axes.locator_params(integer=True, min_n_ticks=1)
    figure.suptitle(f"{picture.title} of replica 0 at {time_s:g} s")
    return figure


def _decibels(energy: Floats) -> Floats:
    relative = energy / energy.max() if energy.any() else energy
    levels: Floats = 10 * np.log10(np.maximum(relative, 10 ** (_FLOOR_DB / 10)))
    return levels


def _draw_connections(axes: Axes, pairs: Integers, layout: Layout) -> None:
    # Broadside is in the middle.
    columns, rows = (
        (place + side // 2) % side - side // 2
        for place, side in zip(np.divmod(pairs.T, layout.rows), layout, strict=True)
    )
    alpha = 0.9 if len(pairs) <= 32 else 0.3
    axes.plot(columns, rows, "o-", color="tab:orange", linewidth=1, markersize=4, alpha=alpha)

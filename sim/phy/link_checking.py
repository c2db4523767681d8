"""Says what is wrong with the deliveries of a user's own link, before they give a wrong rate."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ...solvers.settings import SettingError
from ..base.sections import Rate
from ..base.streams import Streams
from ..base.system import System
from .link import Delivery, Link, Reception


def start_checked(
    link: Link, system: System, rate: Rate, streams: Streams
) -> Callable[[Reception], Delivery]:
    """Return `link.start`, which for a user's own link raises `SettingError` at a bad delivery."""
    deliver, name = link.start(system, rate, streams), type(link).__name__
    if type(link).__module__.startswith("redris."):
        return deliver
    if not callable(deliver):
        remedy = f"start must return a function of a Reception, not a {type(deliver).__name__}"
        raise SettingError("link", name, remedy)

    def checked(reception: Reception) -> Delivery:
        # Copies both ways, since the engine keeps these arrays and the link may write to them.
        delivery = deliver(Reception(**{key: each.copy() for key, each in vars(reception).items()}))
        if (fault := next(_faults(delivery, reception), None)) is not None:
            raise SettingError("link", name, fault)
        given = {key: each for key, each in vars(delivery).items() if each is not None}
        return replace(delivery, **{key: each.copy() for key, each in given.items()})

    return checked


def _faults(delivery: Delivery, reception: Reception) -> Iterator[str]:
    if not isinstance(delivery, Delivery):
        yield f"its function must return a Delivery, not a {type(delivery).__name__}"
        return
    seats, blocks, errors = reception.occupants, delivery.blocks, delivery.block_errors
    if (blocks is None) != (errors is None):
        yield "give both Delivery.blocks and Delivery.block_errors, or neither"
    shapes = dict.fromkeys(("gross_bps_hz", "net_bps_hz"), seats.shape)
    if blocks is not None:
        shapes |= dict.fromkeys(("blocks", "block_errors"), seats.shape[:1])
    for key, shape in shapes.items():
        values, axes = getattr(delivery, key), "[slots, users]" if len(shape) == 2 else "[slots]"
        if not isinstance(values, np.ndarray):
            yield f"Delivery.{key} must be a NumPy array, not {type(values).__name__}"
        elif values.dtype.kind not in "iuf":
            yield f"Delivery.{key} must hold real numbers, not {values.dtype}"
        elif values.shape != shape:
            yield f"Delivery.{key} has shape {values.shape}, but must have {shape}, or {axes}"
        elif (bad := values[~np.isfinite(values) | (values < 0)]).size:
            yield f"Delivery.{key} holds {bad[0]:g}, but must be finite and at least 0"
        elif len(shape) == 2 and values[seats < 0].any():
            yield f"Delivery.{key} must be 0 for an empty seat, where Reception.occupants is -1"
    if blocks is not None and errors is not None and (errors > blocks).any():
        yield "Delivery.block_errors exceeds Delivery.blocks; count first transmissions in both"

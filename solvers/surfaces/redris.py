"""The lens-type redirective surface."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ..layout import Layout
from .base import SettingPicture, Surface
from .codecs.base import Codec, CodecOptions, Setting
from .codecs.ports import Enumerative, PortChanges, PortIndices
from .training import Hardware, scan_ports, scan_symbols

if TYPE_CHECKING:
    from torch import Tensor

_CODECS: dict[str, Callable[[int], Codec]] = {
    "enumerative": Enumerative,
    "indices": PortIndices,
    "changes": PortChanges,
}


class RedrisSurface(Surface):
    """S = U Y U, where U is the lens and Y joins ports in pairs.

    A setting is `partner` [K]: the port that each is joined to, or -1 where it is open and absorbs.
    """

    setting_name: ClassVar[str] = "partner"
    reciprocal: ClassVar[bool] = True
    uses_layout: ClassVar[bool] = True

    def initial_setting(self, ports: int) -> Setting:
        return np.full(ports, -1)

    def scatter(self, setting: Tensor, field: Tensor, layout: Layout) -> Tensor:
        from ..lens import lens, switch

        # A training's settings all meet one field, which need pass the lens only once.
        repeated = field.ndim == 3 and len(field) > 1 and field.stride(0) == 0
        beams = lens(field[0], layout).expand_as(field) if repeated else lens(field, layout)
        return lens(switch(setting, beams), layout)

    def unmet_requirement(self, settings: Tensor) -> str | None:
        import torch

        from ..lens import miswired

        if settings.dtype == torch.int64 and not miswired(settings).any():
            return None
        return "int64 partners that pair distinct ports both ways, with -1 for an open port"

    def interpret(self, stored: NDArray[Any]) -> tuple[NDArray[Any], list[str]]:
        """No pairing is valid both from 0 and from 1, so this never takes one for the other."""
        import torch

        whole = stored.real.clip(-2, stored.shape[-1] + 1).astype(np.int64)
        from_one = np.where(whole > 0, whole - 1, np.where(whole == 0, -1, whole))
        unusable = not np.array_equal(whole, stored) or self.unmet_requirement(
            torch.tensor(from_one)
        )
        if unusable or (whole == -1).all():
            return stored, []
        return from_one, ["Its ports count from 1. In the output they count from 0."]

    def same_setting(self, first: Setting, second: Setting) -> bool:
        return np.array_equal(first, second)

    def codec(self, layout: Layout, options: CodecOptions) -> Codec:
        return _CODECS[options.port_codec](layout.elements)

    def training_patterns(self, hardware: Hardware, symbols: int) -> Setting:
        return scan_ports(hardware, symbols)

    def exceeded_limit(self, patterns: Setting, hardware: Hardware) -> str | None:
        most = 2 * hardware.pairs
        fits = ((patterns >= 0).sum(axis=1) <= most).all()
        return None if fits else f"partners that connect at most {most} ports"

    def training_symbols(self, hardware: Hardware) -> int:
        return scan_symbols(hardware)

    def picture(self, setting: Setting) -> SettingPicture:
        ports = np.flatnonzero(setting > np.arange(len(setting)))
        pairs = np.stack([ports, setting[ports]], axis=1)
        return SettingPicture(title="Port connections", connections=pairs)

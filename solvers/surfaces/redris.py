"""The lens-type redirective surface."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from ..layout import Layout
from .base import SettingPicture, Surface
from .codecs.base import Codec, CodecOptions, Setting
from .codecs.ports import Enumerative, PortChanges, PortIndices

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

    def initial_setting(self, ports: int) -> Setting:
        return np.full(ports, -1)

    def scatter(self, setting: Tensor, field: Tensor, layout: Layout) -> Tensor:
        from ..lens import lens, switch

        return lens(switch(setting, lens(field, layout)), layout)

    def unmet_requirement(self, settings: Tensor) -> str | None:
        import torch

        from ..lens import miswired

        if settings.dtype == torch.int64 and not miswired(settings).any():
            return None
        return "int64 partners that pair distinct ports both ways, with -1 for an open port"

    def same_setting(self, first: Setting, second: Setting) -> bool:
        return np.array_equal(first, second)

    def codec(self, layout: Layout, options: CodecOptions) -> Codec:
        return _CODECS[options.port_codec](layout.elements)

    def picture(self, setting: Setting) -> SettingPicture:
        ports = np.flatnonzero(setting > np.arange(len(setting)))
        pairs = np.stack([ports, setting[ports]], axis=1)
        return SettingPicture(title="Port connections", connections=pairs)

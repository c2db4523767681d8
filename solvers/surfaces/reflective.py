"""The conventional surface."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar

import numpy as np

from ..layout import Layout
from ..settings import SettingError
from .base import SettingPicture, Surface
from .codecs.base import Codec, CodecOptions, Setting
from .codecs.phases import Beams, PhaseChanges, Phases

if TYPE_CHECKING:
    from torch import Tensor


class ReflectiveSurface(Surface):
    """S = diag(exp(j phases)). A setting is the phases [K] in radians, at first a mirror's."""

    setting_name: ClassVar[str] = "phases"

    def initial_setting(self, ports: int) -> Setting:
        return np.zeros(ports)

    def scatter(self, setting: Tensor, field: Tensor, layout: Layout) -> Tensor:
        return (1j * setting.to(field.real.dtype)).exp().unsqueeze(-1) * field

    def unmet_requirement(self, settings: Tensor) -> str | None:
        valid = settings.is_floating_point() and settings.isfinite().all()
        return None if valid else "finite real phases"

    def same_setting(self, first: Setting, second: Setting) -> bool:
        return super().same_setting(np.exp(1j * first), np.exp(1j * second))

    def codec(self, layout: Layout, options: CodecOptions) -> Codec:
        if options.phase_bits is None:
            remedy = "continuous phases cannot be sent; give a number of bits, or use a static task"
            raise SettingError("scheme.phase_bits", None, remedy)
        if options.phase_codec != "beams":
            codec = PhaseChanges if options.phase_codec == "changes" else Phases
            return codec(layout, options.phase_bits, options.group_size)
        if options.group_size > 1:
            remedy = "beams set every element; use scheme.group_size=1 or another codec"
            raise SettingError("control.phase_codec", "beams", remedy)
        return Beams(layout, options.phase_bits, min(options.beams, layout.elements))

    def picture(self, setting: Setting) -> SettingPicture:
        return SettingPicture(title="Phases", values=np.degrees(setting) % 360, unit="degrees")

"""The channel matrices that `task=solve` reads."""

from .drops import Drops, read_drops, sizes_in

__all__ = ["Drops", "read_drops", "sizes_in"]

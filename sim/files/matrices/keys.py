"""The `matrices` keys: how a file stores its channels."""

import re
import shlex
from pathlib import Path
from typing import Literal

from ....solvers.settings import SettingError, settings
from ...base.quoting import quoted

# Each link's own axes, in the order in which the solvers take them.
LINKS = {"H_bs": "kn", "H_su": "km", "H_bu": "nm"}
AXIS_NAMES = {
    "d": "drop",
    "f": "subband",
    "k": "port",
    "n": "antenna",
    "m": "user",
    "c": "real and imaginary",
}

Name = str | tuple[str, str]


@settings
class Matrices:
    """Where `task=solve` finds the channels in its `input` file, and how they are stored.

    A name reaches into structs and HDF5 groups with dots, and a pair of names holds the real and
    the imaginary part. Axes are a letter each: d (drop), f (subband), k (port),
    n (antenna), m (user) and c (real and imaginary). A link without d serves every drop, and one
    without f every subband. Complex arrays with four axes start with "df" unless told otherwise.

    Attributes:
        H_bs: The name of the link from the base station to the surface.
        H_su: The name of the link from the surface to the users.
        H_bu: The name of the direct link, or None if there is none.
        H_bs_axes: The axes of `H_bs`. None is "dkn", or "kn".
        H_su_axes: The axes of `H_su`. None is "dkm" or "km", and "dmk" or "mk" in downlink form.
        H_bu_axes: The axes of `H_bu`. None is "dnm" or "nm", and "dmn" or "mn" in downlink form.
        form: "hermitian" is H = H_su^H S H_bs + H_bu^H. "downlink" is H = H_su S H_bs + H_bu, so
            the user links are not conjugated.
        setting: A file with the surface's setting, which is scored in place of the scheme's own.

    Example:
        >>> from redris.sim import Config, Matrices
        >>> stored = Matrices(H_bs="ch.G", H_su="ch.Hr", H_bu=None, H_su_axes="kmd")
        >>> Config(task="solve", input="channels.mat", matrices=stored).matrices.form
        'hermitian'
    """

    H_bs: Name = "H_bs"
    H_su: Name = "H_su"
    H_bu: Name | None = "H_bu"
    H_bs_axes: str | None = None
    H_su_axes: str | None = None
    H_bu_axes: str | None = None
    form: Literal["hermitian", "downlink"] = "hermitian"
    setting: str | Path | None = None

    def __post_init__(self) -> None:
        for link, own in LINKS.items():
            axes, allowed = getattr(self, f"{link}_axes"), f"d{own}fc"
            if axes is None:
                continue
            if getattr(self, link) is None:
                raise SettingError(f"{link}_axes", axes, f"matrices.{link} is null; leave this out")
            if not axes or len(set(axes)) < len(axes) or not set(axes) <= set(allowed):
                letters = ", ".join(f"{letter} ({AXIS_NAMES[letter]})" for letter in allowed)
                remedy = f"give each axis a letter of its own, from {letters}"
                raise SettingError(f"{link}_axes", axes, remedy)
            if "k" in own and "k" not in axes:
                raise SettingError(f"{link}_axes", axes, "mark the axis of the ports with k")


def as_overrides(wanted: Matrices, given: Matrices) -> str:
    """Return the shell words that make `wanted` of a command that has `given`, or has nothing."""
    keys = [*LINKS, *(f"{link}_axes" for link in LINKS), "form"]
    return " ".join(
        shlex.quote(f"matrices.{key}={_as_value(getattr(wanted, key))}")
        for key in keys
        if len({getattr(matrices, key) for matrices in (wanted, given, Matrices())}) > 1
    )


def _as_value(value: Name | None) -> str:
    """Write a value so that Hydra reads it back unchanged."""
    if value is None:
        return "null"
    if isinstance(value, tuple):
        return f"[{','.join(map(_as_value, value))}]"
    if re.fullmatch(r"(?!(null|true|false|inf|nan)$)[a-z_][\w.]*", value, re.ASCII | re.I):
        return value
    return quoted(value)

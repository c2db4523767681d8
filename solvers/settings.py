"""Validated, frozen dataclasses. Importing this module does not load torch."""

import functools
import re
from collections.abc import Callable, Mapping
from typing import Any, TypeVar, cast, dataclass_transform

import pydantic

T = TypeVar("T")

_RULES = pydantic.ConfigDict(extra="forbid", allow_inf_nan=False, arbitrary_types_allowed=True)


@dataclass_transform(frozen_default=True, kw_only_default=True)
def settings(cls: type[T]) -> type[T]:
    """Make a frozen, keyword-only dataclass whose fields are checked against their types.

    A bad value raises `SettingError`.
    """
    checked = pydantic.dataclasses.dataclass(cls, frozen=True, kw_only=True, config=_RULES)
    validate: Callable[..., None] = checked.__init__

    @functools.wraps(validate)
    def initialise(self: T, *arguments: Any, **values: Any) -> None:
        try:
            validate(self, *arguments, **values)
        except pydantic.ValidationError as invalid:
            raise first_error(invalid, values) from None

    cast("Any", checked).__init__ = initialise
    return cast("type[T]", checked)


class SettingError(ValueError):
    """A value that cannot be used.

    Attributes:
        key: The name of the option or argument.
        value: What was given.
        remedy: What to give instead.
    """

    def __init__(self, key: str, value: object, remedy: str) -> None:
        super().__init__(key, value, remedy)
        self.key, self.value, self.remedy = key, value, remedy

    def __str__(self) -> str:
        return f"{self.key}={'null' if self.value is None else self.value}: {self.remedy}"


def first_error(invalid: pydantic.ValidationError, values: Mapping[str, Any]) -> SettingError:
    """Put the first bad one of `values` in the user's terms."""
    errors = invalid.errors()
    # Of a union's branches, the one that got furthest explains best.
    branches = (each for each in errors if each["loc"][:1] == errors[0]["loc"][:1])
    error = max(branches, key=lambda each: len(each["loc"]))
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, SettingError):
        return cause
    key = str(error["loc"][0]) if error["loc"] else invalid.title
    remedy = re.sub("^Input should be", "it must be", error["msg"]) if cause is None else str(cause)
    return SettingError(key, values.get(key, error["input"]), remedy)

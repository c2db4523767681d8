"""Conversion between a plain config tree and `Config`."""

import dataclasses
import difflib
import inspect
import pkgutil
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pydantic

from ...solvers.schemes.base import Scheme
from ...solvers.settings import SettingError, first_error
from ..base.sections import Control, Log, Precoder, Rate
from ..base.system import System
from ..files.matrices.keys import Matrices
from ..phy.csi import Csi
from ..phy.link import Link
from ..protocol.policies import Policy
from ..world.base import Channel
from ..world.mobility import Mobility
from .checks import within
from .resolving import resolve
from .run import Config
from .shipped import scenario_tree, shipped_options

_GROUPS: dict[str, type] = {
    "scheme": Scheme,
    "system": System,
    "mobility": Mobility,
    "channel": Channel,
    "policy": Policy,
    "csi": Csi,
    "precoder": Precoder,
    "link": Link,
    "control": Control,
    "matrices": Matrices,
    "rate": Rate,
    "log": Log,
}

_SNAPSHOT_DROPS = 128


def build_config(tree: Mapping[str, Any]) -> Config:
    """Validate a config tree, raising one of `USER_ERRORS` for the first bad key."""
    values = {key: dict(node) if isinstance(node, Mapping) else node for key, node in tree.items()}
    if values.get("replicas") is None:
        values.pop("replicas", None)
        if values.get("task") == "snapshot":
            values["replicas"] = _SNAPSHOT_DROPS
    config: Config = _construct(Config, _with_parts(values))
    return resolve(config)


def scenario_parts(name: str) -> dict[str, Any]:
    """Return the arguments of `Config` that a shipped scenario sets, and none for another name."""
    parts = _with_parts(scenario_tree(name)) if name in shipped_options("scenario") else {}
    return {key: part for key, part in parts.items() if key != "_names"}


def _with_parts(values: dict[str, Any]) -> dict[str, Any]:
    """Replace each group's values by its object."""
    names = {}
    for group in _GROUPS.keys() & values.keys():
        if not isinstance(values[group], dict):
            raise SettingError(group, values[group], f"set its keys, as in {group}.KEY=VALUE")
    for group in (group for group in _GROUPS if group in values):
        name = values[group].pop("name", None)
        with within(group):
            values[group] = _construct(_locate(group, values[group]), values[group])
        if name is not None:
            names[_import_path(values[group])] = str(name)
    return values | {"_names": names}


def to_tree(config: Config) -> dict[str, Any]:
    """Return the config as plain data, from which `build_config` makes it again."""
    tree = _fields(config)
    for group in _GROUPS:
        section = getattr(config, group)
        name = _name(config, section)
        head = {} if name is None else {"name": name, "_target_": _import_path(section)}
        tree[group] = head | _fields(section)
    return tree


def input_files(config: Config) -> list[Path]:
    """Return the files and folders that the job reads."""
    paths = [getattr(section, "path", None) for section in (config.mobility, config.channel)]
    if config.task == "solve":
        paths += [config.input, config.matrices.setting]
    return [Path(path).expanduser() for path in paths if path]


def _locate(group: str, node: dict[str, Any]) -> type:
    base = _GROUPS[group]
    target = node.pop("_target_", None)
    try:
        found = base if target is None else pkgutil.resolve_name(str(target))
    except (ImportError, AttributeError, ValueError) as error:
        remedy = f"cannot import it ({error}); install its package or add it to PYTHONPATH"
        raise SettingError("_target_", target, remedy) from None
    if not (isinstance(found, type) and issubclass(found, base)) or inspect.isabstract(found):
        remedy = f"name a subclass of {base.__name__} that implements its abstract methods"
        raise SettingError("_target_", target, remedy)
    return found


def _construct(cls: Callable[..., Any], values: dict[str, Any]) -> Any:
    _check_keys(cls, values)
    try:
        return cls(**values)
    except pydantic.ValidationError as invalid:
        raise first_error(invalid, values) from None


def _check_keys(cls: Callable[..., Any], values: dict[str, Any]) -> None:
    parameters = inspect.signature(cls).parameters
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        return
    known = [name for name in parameters if not name.startswith("_")]
    for key, value in values.items():
        if key not in parameters:
            close = difflib.get_close_matches(str(key), known, n=1)
            hint = f"did you mean {close[0]}?" if close else f"the keys are {', '.join(known)}"
            raise SettingError(key, value, f"no such key; {hint}")
        annotation = parameters[key].annotation
        typed = annotation is not inspect.Parameter.empty
        # Pydantic would read true as 1.
        items = value if isinstance(value, list) else [value]
        has_switch = any(isinstance(item, bool) for item in items)
        if has_switch and typed and not re.search("bool|Any", str(annotation)):
            remedy = (
                "this key is no switch; give it a value, and quote a word such as 'off' or 'no'"
            )
            raise SettingError(key, str(value).lower(), remedy)
    for name, parameter in parameters.items():
        if parameter.default is parameter.empty and name not in values:
            raise SettingError(name, None, "this key is required; give it a value")


def _fields(section: Any) -> dict[str, Any]:
    if dataclasses.is_dataclass(section):
        keys = [field.name for field in dataclasses.fields(section) if field.init]
    else:
        keys = list(vars(section))
    return {key: _plain(getattr(section, key)) for key in keys if not key.startswith("_")}


def _plain(value: Any) -> Any:
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    return str(value) if isinstance(value, Path) else value


def _import_path(section: object) -> str:
    """Our own classes go by their public path, which outlives a move between files."""
    module = type(section).__module__
    if module.startswith("redris."):
        module = ".".join(module.split(".")[:2])
    return f"{module}.{type(section).__qualname__}"


def _name(config: Config, section: object) -> str | None:
    if isinstance(section, Control | Matrices | Rate | Log):
        return None
    if isinstance(section, System):
        return "multi_cell" if section.multi_cell else "single_cell"
    if isinstance(section, Precoder):
        return section.kind
    words = re.sub("(?<=[a-z0-9])(?=[A-Z])", "_", type(section).__name__).lower()
    return config._names.get(_import_path(section), words.removesuffix("_csi"))

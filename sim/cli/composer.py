"""Overrides in, validated configs out."""

import copy
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, cast

from hydra.core.override_parser.types import Override, OverrideType
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import OmegaConfBaseException

from ...solvers.settings import SettingError
from ..base.errors import InputError
from ..config.build import build_config
from ..config.run import Config
from .adapter import Loader, apply_override
from .advice import plain_errors, unknown_key
from .origins import Layer, check_layers, dotted_items, origin, relabelled
from .overrides import Parser, lines


@dataclass(frozen=True)
class BaseTree:
    """A job's tree with its groups chosen and no value set yet. Do not change it.

    Attributes:
        tree: Without Hydra's node.
        values: The same as plain data, unresolved.
        hydra: What its files say under `hydra`.
        layers: Its files.
        is_literal: Whether no value is left to resolve.
    """

    tree: DictConfig
    values: dict[str, Any]
    hydra: dict[str, Any]
    layers: list[Layer]
    is_literal: bool


class Composer(Parser):
    """Composing is slow, so each choice of groups is composed once and then copied."""

    def __init__(self, loader: Loader, config_name: str) -> None:
        super().__init__(loader, config_name)
        self._composed: dict[tuple[str, ...], BaseTree] = {}

    def whole(self, overrides: Sequence[Override]) -> DictConfig:
        """The config with Hydra's own node, as a launcher needs it."""
        self.base(overrides)
        shaping = [each for each in overrides if self.shapes_tree(each)]
        with self._naming_files():
            try:
                return self._load(overrides)
            except HydraException:
                base = plain(self._load(shaping))
                for override in overrides:
                    if override not in shaping and not _has_key(override, base):
                        raise unknown_key(override, [base]) from None
                raise

    def master(self, overrides: Sequence[Override]) -> DictConfig:
        """What all jobs share: Hydra's node and the preset, with the values that fit them."""
        fixed = [each for each in overrides if not each.is_sweep_override()]
        return self.whole([each for each in fixed if self.applies(each, fixed)])

    def base(self, overrides: Sequence[Override]) -> BaseTree:
        shaping = [each for each in overrides if self.shapes_tree(each)]
        key = tuple(lines(shaping))
        if key not in self._composed:
            chosen = [f"{each.key_or_group}/{each.value()}" for each in shaping]
            with self._naming_files():
                tree, layers = self.loader.job_tree(
                    self.config_name, list(key), lambda layers: check_layers(layers, chosen)
                )
            values = plain(tree)
            hydra = values.pop("hydra", None) or {}
            with open_dict(tree), suppress(KeyError):
                del tree["hydra"]
            self._composed[key] = BaseTree(tree, values, hydra, layers, _is_literal(values))
        return self._composed[key]

    def applies(self, override: Override, job: Sequence[Override]) -> bool:
        """Whether the job has the key that `override` sets."""
        if self.shapes_tree(override) or override.is_hydra_override():
            return True
        return _has_key(override, self.base(job).values)

    def given(self, overrides: Sequence[Override], key: str) -> str | None:
        """Where `key` was set on purpose: on the command line, in a preset or in a user's file."""
        if _sets(overrides, key):
            return "the command line"
        return origin(self.base([o for o in overrides if not o.is_sweep_override()]).layers, key)

    def config(self, overrides: Sequence[Override]) -> Config:
        base = self.base(overrides)
        changes = [o for o in overrides if not self.shapes_tree(o) and not o.is_hydra_override()]
        try:
            _check_required(base, changes)
            values = _changed(base, changes)
            self._check_labels(values, overrides)
            self._check_ports(values, overrides)
            return _build(values)
        except SettingError as error:
            place = None if _sets(changes, error.key) else origin(base.layers, error.key)
            if place is None:
                raise
            group = error.key.partition(".")[0]
            choices = [each.input_line for each in overrides if each.key_or_group == group]
            if choices and error.remedy.startswith("no such key"):
                remedy = f"{choices[-1]} has no such key; add '~{error.key}' to do without it"
                raise InputError(f"{place}: {error.key}: {remedy}") from None
            raise InputError(f"{place}: {error}") from None

    def _check_labels(self, values: dict[str, Any], overrides: Sequence[Override]) -> None:
        for group, node in values.items():
            name = node.get("name") if isinstance(node, dict) else None
            if name in self.options(group) and not self.given(overrides, f"{group}._target_"):
                place = self.given(overrides, f"{group}.name")
                if place and (advice := relabelled(self.base(overrides).layers, group, name)):
                    raise InputError(f"{place}: {advice}")

    def _check_ports(self, values: dict[str, Any], overrides: Sequence[Override]) -> None:
        """`System` cannot tell its default number of ports from the same number given."""
        ports = _ports_of_shape(values.get("system"))
        place = self.given(overrides, "system.ports") if ports else None
        if place and str(values["system"].get("ports", ports)).removesuffix(".0") != str(ports):
            raise SettingError(
                "system.surface_shape",
                values["system"]["surface_shape"],
                f"that is {ports} ports, but system.ports={values['system']['ports']} ({place}); "
                "make them agree, or give only one",
            )

    def _load(self, overrides: Sequence[Override]) -> DictConfig:
        return self.loader.load_configuration(self.config_name, lines(overrides), RunMode.RUN)

    @contextmanager
    def _naming_files(self) -> Iterator[None]:
        """Hydra says "In 'experiment/mine'", which tells neither the folder nor the ending."""

        def path(match: re.Match[str]) -> str:
            return str(self.loader.file_path(match[1]) or match[1])

        try:
            with plain_errors():
                yield
        except InputError as error:
            raise InputError(re.sub(r"^In '?([^':]+)'?(?=:)", path, str(error))) from None


def to_config(tree: DictConfig) -> Config:
    """The job that a launcher's tree stands for."""
    return _build(_resolved(tree))


def plain(tree: DictConfig) -> dict[str, Any]:
    """The tree as plain data, with its interpolations unresolved."""
    return cast("dict[str, Any]", OmegaConf.to_container(tree))


def _build(values: dict[str, Any]) -> Config:
    return build_config({key: value for key, value in values.items() if key != "sweep"})


def _check_required(base: BaseTree, changes: Sequence[Override]) -> None:
    """OmegaConf lets a default stand where a later file asks for a value with `???`."""
    final = {key: value for layer in base.layers for key, value in layer.values.items()}
    for key, value in final.items():
        if value == "???" and not key.startswith("hydra.") and not _sets(changes, key):
            raise SettingError(key, value, f"give it a value, as in {key}=VALUE")


def _changed(base: BaseTree, changes: Sequence[Override]) -> dict[str, Any]:
    """The resolved values. Plain data does in microseconds what takes OmegaConf 10 ms."""
    if base.is_literal and all(_replaces_leaf(each, base.values) for each in changes):
        values = copy.deepcopy(base.values)
        for override in changes:
            group, _, leaf = override.key_or_group.rpartition(".")
            (values[group] if group else values)[leaf] = override.value()
        return values
    tree = copy.deepcopy(base.tree)
    for override in changes:
        if not _has_key(override, plain(tree)):
            raise unknown_key(override, [plain(tree)])
        with plain_errors():
            apply_override(override, tree)
    return _resolved(tree)


def _replaces_leaf(override: Override, values: dict[str, Any]) -> bool:
    group, _, leaf = override.key_or_group.rpartition(".")
    node = values.get(group) if group else values
    return (
        override.type == OverrideType.CHANGE
        and override.package is None
        and isinstance(node, dict)
        and not isinstance(node.get(leaf, {}), dict)
        and not isinstance(override.value(), dict)
        and _is_literal(override.value())
    )


def _is_literal(values: object) -> bool:
    return not re.search(r"\$\{|\?\?\?", repr(values))


def _resolved(tree: DictConfig) -> dict[str, Any]:
    tree = copy.deepcopy(tree)
    with open_dict(tree), suppress(KeyError):
        del tree["sweep"]  # its lines are resolved job by job
    values = _resolve(tree)
    # Other keys may refer to ${system.ports}.
    if ports := _ports_of_shape(values.get("system")):
        given = values["system"].get("ports")
        OmegaConf.update(tree, "system.ports", ports, force_add=True)
        values = _resolve(tree)
        values["system"]["ports"] = ports if given is None else given
    return values


def _resolve(tree: DictConfig) -> dict[str, Any]:
    try:
        resolved = OmegaConf.to_container(tree, resolve=True, throw_on_missing=True)
    except OmegaConfBaseException as error:
        key = str(error.full_key).partition("[")[0]
        reason = str(error).partition("\n")[0]
        raise SettingError(key, dict(dotted_items(plain(tree))).get(key), reason) from None
    return cast("dict[str, Any]", resolved)


def _ports_of_shape(system: object) -> int | None:
    shape = system.get("surface_shape") if isinstance(system, dict) else None
    try:
        return math.prod(map(int, shape)) if isinstance(shape, list) and len(shape) == 2 else None
    except (TypeError, ValueError, OverflowError):
        return None  # `System` says what is wrong with it


def _sets(overrides: Iterable[Override], key: str) -> bool:
    return any(
        key in dict(dotted_items({each.key_or_group: each.value()}))
        for each in overrides
        if not each.is_delete()
    )


def _has_key(override: Override, tree: dict[str, Any]) -> bool:
    if override.is_add() or override.is_force_add():
        return True
    node: Any = tree
    for part in override.key_or_group.split("."):
        if not isinstance(node, dict):
            return isinstance(node, list)
        if part not in node:
            return False
        node = node[part]
    return True

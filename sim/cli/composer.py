"""Overrides in, validated configs out."""

import copy
import re
from collections.abc import Iterable, Sequence
from typing import Any, cast

from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra.core.config_loader import ConfigLoader
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.errors import HydraException, OverrideParseException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, open_dict

from ..base.errors import InputError
from ..config.build import build_config
from ..config.run import Config
from .advice import comma_advice, grammar_advice, plain_errors, unknown_key, unknown_option

SWEEP_KEYS = ("experiment", "sweep")


class Composer:
    """Composing is slow, so each choice of groups is composed once and then copied."""

    def __init__(self, loader: ConfigLoader, config_name: str) -> None:
        self.loader, self.config_name = loader, config_name
        self._parser = OverridesParser.create(config_loader=loader)
        self._options: dict[str, list[str]] = {}
        self._composed: dict[tuple[str, ...], DictConfig] = {}
        self._has_search_path = False

    def parse_command(self, words: Sequence[str]) -> list[Override]:
        # Hydra lists only the options that it sees without `hydra.searchpath`.
        self._has_search_path = any(word.startswith("hydra.searchpath=") for word in words)
        # Hydra users add a preset with a plus sign by habit.
        overrides = [self.parse(re.sub(r"^\+(?=experiment=)", "", word)) for word in words]
        for override in overrides:
            if override.is_sweep_override() and override.is_hydra_override():
                raise InputError(f"{override.input_line}: give one value; {comma_advice(override)}")
        return overrides

    def parse(self, line: str) -> Override:
        try:
            override = self._parser.parse_overrides([line])[0]
        except (OverrideParseException, HydraException) as error:
            raise InputError(grammar_advice(line, error)) from None
        if not override.is_sweep_override() and self.chooses_group(override):
            self._check_option(override)
        return override

    def choices(self, override: Override) -> list[Override]:
        """One plain override for each value of a sweep such as `a=1,2` or `a=range(3)`."""
        if not override.is_sweep_override():
            return [override]
        values = list(override.sweep_string_iterator()) if override.is_discrete_sweep() else []
        if not values:
            raise InputError(f"{override.input_line} lists no values; write 1,2,3 or range(1,4)")
        return [self.parse(f"{override.get_key_element()}={value}") for value in values]

    def chooses_group(self, override: Override) -> bool:
        return bool(self.options(override.key_or_group)) and not isinstance(override.value(), dict)

    def options(self, group: str) -> list[str]:
        if group not in self._options:
            self._options[group] = self.loader.get_group_options(group)
        return self._options[group]

    def whole(self, overrides: Sequence[Override]) -> DictConfig:
        """The config with Hydra's own node, as a launcher needs it."""
        shaping = [each for each in overrides if self._shapes_tree(each)]
        with plain_errors():
            try:
                return self._load(overrides)
            except HydraException:
                base = self._load(shaping)
                for override in overrides:
                    if override not in shaping and not _has_key(override, base):
                        raise unknown_key(override, [base]) from None
                raise

    def master(self, overrides: Sequence[Override]) -> DictConfig:
        """What all jobs share: Hydra's node and the preset, with the values that fit them."""
        plain = [each for each in overrides if not each.is_sweep_override()]
        return self.whole([each for each in plain if self.applies(each, plain)])

    def base(self, overrides: Sequence[Override]) -> DictConfig:
        """A job's tree with its groups chosen and no value set yet. Do not change it."""
        shaping = [each for each in overrides if self._shapes_tree(each)]
        key = tuple(lines(shaping))
        if key not in self._composed:
            tree = self.whole(shaping)
            with open_dict(tree):
                del tree["hydra"]
            self._composed[key] = tree
        return self._composed[key]

    def applies(self, override: Override, job: Sequence[Override]) -> bool:
        """Whether the job has the key that `override` sets."""
        if self._shapes_tree(override) or override.is_hydra_override():
            return True
        return _has_key(override, self.base(job))

    def config(self, overrides: Sequence[Override]) -> Config:
        tree = copy.deepcopy(self.base(overrides))
        values = [o for o in overrides if not self._shapes_tree(o) and not o.is_hydra_override()]
        for override in values:
            if not _has_key(override, tree):
                raise unknown_key(override, [tree])
            with plain_errors():
                ConfigLoaderImpl._apply_overrides_to_config([override], tree)
        return to_config(tree)

    def _load(self, overrides: Sequence[Override]) -> DictConfig:
        return self.loader.load_configuration(self.config_name, lines(overrides), RunMode.RUN)

    def _shapes_tree(self, override: Override) -> bool:
        return override.key_or_group == "hydra.searchpath" or self.chooses_group(override)

    def _check_option(self, override: Override) -> None:
        options = self.options(override.key_or_group)
        if not (override.is_delete() or override.value() in options or self._has_search_path):
            raise unknown_option(override, options)


def to_config(tree: DictConfig) -> Config:
    with plain_errors():
        plain = OmegaConf.to_container(tree, resolve=True, throw_on_missing=True)
    items = cast(dict[str, Any], plain).items()
    return build_config({key: value for key, value in items if key not in SWEEP_KEYS})


def lines(overrides: Iterable[Override]) -> list[str]:
    return [str(override.input_line) for override in overrides]


def _has_key(override: Override, tree: DictConfig) -> bool:
    if override.is_add() or override.is_force_add():
        return True
    node: Any = tree
    for part in override.key_or_group.split("."):
        if not isinstance(node, DictConfig):
            return OmegaConf.is_list(node)
        if part not in node.keys():  # noqa: SIM118 (`in node` denies keys whose value is ???)
            return False
        node = node._get_node(part)
    return True

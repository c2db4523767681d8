"""Hydra's errors, put in the user's terms and with a remedy."""

import difflib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, cast

import yaml
from hydra.core.override_parser.types import Override
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from ..base.errors import USER_ERRORS, InputError
from .quoting import quoted, shell_word

_NEEDS_SLURM_EXTRA = "this launcher needs the slurm extra: pip install hydra-submitit-launcher"
_READERS = {
    "mobility.path": "mobility=trace",
    "mobility.fps": "mobility=trace",
    "channel.path": "channel=raytraced",
}


def unknown_option(override: Override, options: Sequence[str]) -> InputError:
    group, value = override.key_or_group, str(override.value())
    if group == "hydra/launcher" and value in ("submitit_local", "submitit_slurm"):
        return InputError(_NEEDS_SLURM_EXTRA)
    return InputError(
        f"{override.input_line}: no such {group}.{_suggestion(value, options)} "
        f"Choose from {', '.join(options)}"
    )


def unknown_key(override: Override, trees: Iterable[DictConfig]) -> InputError:
    key = override.key_or_group
    plain = [cast(dict[str, Any], OmegaConf.to_container(tree)) for tree in trees]
    known = sorted({name for tree in plain for name in _dotted_keys(tree)})
    group, _, leaf = key.rpartition(".")
    same_leaf = [name for name in known if name.endswith(f".{leaf}")]
    hint = _suggestion(key, known) if group or not same_leaf else _suggestion(key, same_leaf, 0)
    if key in _READERS:
        hint = f" Add {_READERS[key]} to read a file."
    siblings = [name.removeprefix(f"{group}.") for name in known if name.startswith(f"{group}.")]
    chosen = {tree[group].get("name") for tree in plain if isinstance(tree.get(group), dict)}
    owner = f"{group}={','.join(sorted(chosen))}" if chosen and None not in chosen else group
    if siblings or chosen:
        listing = f"{owner} has {', '.join(siblings) or 'no keys'}"
    else:
        listing = "`redris --cfg job` lists the keys"
    return InputError(f"{override.input_line}: no such key.{hint} {listing}")


def _dotted_keys(tree: dict[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in tree.items():
        if key not in ("name", "_target_"):
            yield f"{prefix}{key}"
        if isinstance(value, dict):
            yield from _dotted_keys(value, f"{prefix}{key}.")


def _suggestion(word: str, known: Sequence[str], cutoff: float = 0.75) -> str:
    close = difflib.get_close_matches(word, known, n=1, cutoff=cutoff)
    return f" Did you mean {close[0]}?" if close else ""


def grammar_advice(line: str, error: Exception) -> str:
    key, equals, value = line.partition("=")
    if not equals or not key or " " in key:
        return f"cannot read {line!r}: write KEY=VALUE, with no spaces around the ="
    reason = f" ({str(error).splitlines()[-1]})" if "while evaluating" in str(error) else ""
    return (
        f"cannot read {line!r}{reason}. If the value is text with brackets, = or accents, "
        f"quote it twice: {shell_word(f'{key}={quoted(value)}')}"
    )


def comma_advice(override: Override) -> str:
    line = f"{override.get_key_element()}={quoted(override.get_value_string())}"
    return f"if the comma is part of the text, write {shell_word(line)}"


@contextmanager
def plain_errors() -> Iterator[None]:
    try:
        yield
    except USER_ERRORS:
        raise
    except (HydraException, OmegaConfBaseException, yaml.YAMLError, ValueError) as error:
        if "hydra/launcher/submitit" in str(error):
            raise InputError(_NEEDS_SLURM_EXTRA) from None
        text = str(error).partition("Config search path")[0].strip()
        cause = str(error.__cause__ or "").partition("\n")[0]
        raise InputError(": ".join(filter(None, [text, cause]))) from None

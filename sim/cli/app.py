"""The `redris` command: Hydra's flags and overrides, run as one job or as a sweep."""

import argparse
import copy
import io
import itertools
import os
import signal
import sys
import threading
from collections.abc import Sequence
from pathlib import Path
from types import FrameType

from hydra import version
from hydra._internal.callbacks import Callbacks
from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path, get_args_parser
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.types import Override
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig, OmegaConf

from ..base.errors import USER_ERRORS, InputError
from ..results.identity import installed_version
from ..results.outcome import Outcome
from ..results.store import LOG
from ..tasks.job import describe_error, run_job
from .advice import plain_errors
from .composer import Composer, lines
from .display import command, print_next_steps, print_outcome
from .grids import expand
from .quoting import quoted, shell_word
from .sweep import run_sweep
from .worker import report_thread_error

FAILED, BAD_INPUT = 1, 2
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
FOLDER_KEYS = ("hydra.run.dir", "hydra.sweep.dir")


class _Terminated(KeyboardInterrupt):
    """SIGTERM, handled like Ctrl-C."""


def main() -> None:
    signal.signal(signal.SIGTERM, _raise_terminated)
    threading.excepthook = report_thread_error
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    sys.exit(run_command(sys.argv[1:]))


def run_command(arguments: Sequence[str]) -> int:
    """Return the exit status."""
    parser = get_args_parser()
    parser.prog = "redris"
    if "--version" in arguments:
        print(f"redris {installed_version('redris')}")
        return 0
    flags = parser.parse_intermixed_args(arguments)
    try:
        return _dispatch(parser, flags)
    except BrokenPipeError:
        # The reader has left, as `head` does. Python would complain again when it flushes.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    except (*USER_ERRORS, OSError) as error:
        if os.environ.get("HYDRA_FULL_ERROR") == "1":
            raise
        print(f"redris: error: {error}", file=sys.stderr)
        return FAILED if isinstance(error, OSError) else BAD_INPUT
    except KeyboardInterrupt as interrupt:
        return 128 + (signal.SIGTERM if isinstance(interrupt, _Terminated) else signal.SIGINT)
    finally:
        GlobalHydra.instance().clear()


def create_hydra(config_dir: str | None = None) -> Hydra:
    version.setbase("1.3")
    search_path = create_config_search_path("pkg://redris.conf")
    if config_dir is not None:
        if not Path(config_dir).is_dir():
            raise InputError(f"--config-dir {config_dir}: no such folder")
        path = f"file://{Path(config_dir).absolute()}"
        search_path.prepend("command-line", path, SearchPathQuery(provider="schema"))
    return Hydra.create_main_hydra2("redris", search_path)


def _dispatch(parser: argparse.ArgumentParser, flags: argparse.Namespace) -> int:
    if flags.config_path or flags.experimental_rerun:
        flag = "--config-path" if flags.config_path else "--experimental-rerun"
        raise InputError(f"{flag} is not supported; add your own files with --config-dir DIR")
    hydra = create_hydra(flags.config_dir)
    name = flags.config_name or "config"
    if flags.shell_completion:
        hydra.shell_completion(name, flags.overrides)
        return 0
    composer = Composer(hydra.config_loader, name)
    overrides = composer.parse_command(flags.overrides)
    if flags.hydra_help:
        hydra.hydra_help(name, parser, flags)
    elif flags.help or flags.cfg or flags.info:
        composer.whole(overrides)
        if flags.help:
            hydra.app_help(name, parser, flags)
        elif flags.cfg:
            with plain_errors():
                hydra.show_cfg(name, lines(overrides), flags.cfg, flags.package, flags.resolve)
        else:
            hydra.show_info(flags.info, name, flags.overrides)
    else:
        return _run(hydra, composer, overrides, multirun=flags.multirun)
    return 0


def _run(hydra: Hydra, composer: Composer, overrides: list[Override], multirun: bool) -> int:
    master = composer.master(overrides)
    HydraConfig.instance().set_config(copy.deepcopy(master))  # this freezes what it is given
    if master.hydra.job.chdir:
        raise InputError("hydra.job.chdir=true would break relative input paths; leave it false")
    swept = [each for each in overrides if each.is_sweep_override()]
    if multirun or master.get("sweep") or master.hydra.mode == RunMode.MULTIRUN:
        return _run_many(composer, overrides, master)
    if swept:
        raise InputError(f"{swept[0].input_line} is a sweep; add -m to run every value")
    return _run_one(hydra, composer, overrides, master)


def _run_one(
    hydra: Hydra, composer: Composer, overrides: list[Override], master: DictConfig
) -> int:
    config = composer.config(overrides)
    _limit_threads(config.threads)
    folder = _output_folder(master, overrides, "hydra.run.dir")

    def job(_: DictConfig) -> Outcome | ValueError:
        # Hydra would put a line of its own before a message that needs none.
        try:
            return run_job(config, folder)
        except USER_ERRORS as error:
            return error

    try:
        typed = [*lines(overrides), f"hydra.run.dir={quoted(str(folder))}"]
        outcome = hydra.run(composer.config_name, job, typed).return_value
    except KeyboardInterrupt:
        print(f"\nInterrupted. {folder} holds no finished result.", file=sys.stderr)
        raise
    except (*USER_ERRORS, OSError):
        raise
    except Exception as error:
        if os.environ.get("HYDRA_FULL_ERROR") == "1":
            raise
        print(f"redris: failed: {describe_error(error)}\n  see {folder / LOG}", file=sys.stderr)
        return FAILED
    if isinstance(outcome, ValueError):
        raise outcome
    print_outcome(outcome)
    has_replicas = config.task in ("simulate", "snapshot")
    print_next_steps(
        folder, tensorboard=config.log.tensorboard and has_replicas, report=has_replicas
    )
    return 0


def _run_many(composer: Composer, overrides: list[Override], master: DictConfig) -> int:
    sweeper = master.hydra.sweeper
    if not sweeper["_target_"].endswith(".BasicSweeper"):
        raise InputError(f"{sweeper['_target_']}: only grids are supported; drop hydra/sweeper")
    defaults = [composer.parse(f"{key}={text}") for key, text in (sweeper.params or {}).items()]
    study = expand(composer, [*defaults, *overrides])
    _limit_threads(max(job.config.threads for _, part in study.walk() for job in part.jobs))
    folder = _output_folder(master, overrides, "hydra.sweep.dir")
    master.hydra.sweep.dir = str(folder.absolute()).replace("${", r"\${")
    callbacks = Callbacks(master)
    callbacks.on_multirun_start(config=master, config_name=composer.config_name)
    complete = False
    try:
        complete = run_sweep(study, folder, master, HydraContext(composer.loader, callbacks))
    except KeyboardInterrupt:
        _print_resume_command(folder)
        raise
    callbacks.on_multirun_end(config=master, config_name=composer.config_name)
    if not complete:
        _print_resume_command(folder)
    return 0 if complete else FAILED


@plain_errors()
def _output_folder(master: DictConfig, overrides: Sequence[Override], key: str) -> Path:
    """The folder under `key`, or under the other folder key if only that one was given."""
    given = [each.key_or_group for each in overrides if each.key_or_group in FOLDER_KEYS]
    if given:
        key = key if key in given else given[0]
        folder = Path(str(OmegaConf.select(master, key))).expanduser()
        for path in (folder, *folder.parents):
            if path.is_file():
                raise InputError(f"{key}={folder}: {path} is a file; give a folder")
        return folder
    folder = Path(OmegaConf.select(master, key))
    node = master.hydra[key.split(".")[1]]
    if "${now:" not in str(node._get_node("dir")):
        return folder
    # Two commands started within one second must not share a folder.
    for number in itertools.count(2):
        try:
            folder.mkdir(parents=True)
            break
        except FileExistsError:
            folder = Path(f"{node.dir}_{number}")
    return folder


def _limit_threads(count: int) -> None:
    """Keep libraries, here and in the workers, from starting a thread a core as they load."""
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, str(count)))


def _print_resume_command(folder: Path) -> None:
    words = [word for word in sys.argv[1:] if not word.startswith(FOLDER_KEYS)]
    words.append(f"hydra.sweep.dir={quoted(str(folder))}")
    typed = " ".join([command("redris"), *map(shell_word, words)])
    print(f"To run the rest:\n  {typed}", file=sys.stderr)


def _raise_terminated(number: int, frame: FrameType | None) -> None:
    raise _Terminated

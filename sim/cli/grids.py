"""From a command line and its preset to the list of jobs, every one of them validated."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

from hydra.core.override_parser.types import Override
from omegaconf import DictConfig, OmegaConf
from tqdm import tqdm

from ..base.errors import USER_ERRORS, InputError
from ..config.run import Config
from ..results.identity import Digests, Identity, identify
from .advice import unknown_key
from .composer import Composer, lines


@dataclass(frozen=True)
class Job:
    overrides: tuple[str, ...]
    config: Config
    identity: Identity


@dataclass
class JobTree:
    """The jobs that share a folder, or the `parts` that run into its subfolders."""

    experiment: str | None
    jobs: list[Job] = field(default_factory=list)
    parts: dict[str, "JobTree"] = field(default_factory=dict)
    swept_keys: list[str] = field(default_factory=list)

    def walk(self, path: PurePosixPath | None = None) -> Iterator[tuple[PurePosixPath, "JobTree"]]:
        path = path or PurePosixPath()
        yield path, self
        for name, part in self.parts.items():
            yield from part.walk(path / name)


def expand(composer: Composer, command: Sequence[Override]) -> JobTree:
    with tqdm(desc="checking", unit=" jobs", delay=2, leave=False, disable=None) as bar:
        study = _Expansion(composer, command, bar.update).study()
    _check_outputs(study)
    return study


class _Expansion:
    def __init__(
        self, composer: Composer, command: Sequence[Override], on_job: Callable[[], object]
    ) -> None:
        self._composer, self._on_job = composer, on_job
        given = {each.key_or_group: each for each in command}
        self._presets = composer.choices(given.pop("experiment")) if "experiment" in given else []
        self._search_path = [given.pop("hydra.searchpath")] if "hydra.searchpath" in given else []
        self._given = {key: each for key, each in given.items() if not each.is_hydra_override()}
        self._digests: Digests = {}
        self._used_keys: set[str] = set()
        self._unused: dict[str, tuple[Override, list[DictConfig]]] = {}

    def study(self) -> JobTree:
        if len(self._presets) > 1:
            parts = {str(each.value()): self._study([each]) for each in self._presets}
            study = JobTree(None, parts=parts)
        else:
            study = self._study(self._presets)
        for key, (override, trees) in self._unused.items():
            # A preset's `scheme.x` may lose its jobs to a `scheme=` on the command line.
            orphaned = key not in self._given and key.partition(".")[0] in self._given
            if key not in self._used_keys and not orphaned:
                raise unknown_key(override, trees)
        return study

    def _study(self, presets: Sequence[Override]) -> JobTree:
        """`presets` leads from the outermost preset to this study's own."""
        names = [str(preset.value()) for preset in presets]
        name = names[-1] if names else None
        if name in names[:-1]:
            raise InputError(f"experiment={name} includes itself; remove it from its sweep")
        preset = [*self._search_path, *presets[-1:]]
        tree: Any = OmegaConf.to_container(self._composer.base(preset))
        sweep = tree.get("sweep")
        if isinstance(sweep, dict):
            study = JobTree(name)
            for folder, part in sweep.items():
                if PurePosixPath(str(folder)).name != folder or folder == "..":
                    raise InputError(f"experiment={name}: {folder!r} is not a plain folder name")
                chain = [*presets, self._composer.parse(f"experiment={part}")]
                study.parts[folder] = self._study(chain)
            return study
        return self._grids(name, preset, _checked_grids(name, sweep))

    def _grids(self, name: str | None, preset: list[Override], grids: list[list[str]]) -> JobTree:
        jobs: dict[str, Job] = {}
        keys: dict[str, None] = {}
        for grid in grids:
            axes = {each.key_or_group: each for each in map(self._composer.parse, grid)}
            axes |= self._given
            keys |= dict.fromkeys(axes)
            for point in itertools.product(*map(self._composer.choices, axes.values())):
                job = self._job(preset, point)
                jobs.setdefault(job.identity.fingerprint, job)
                self._on_job()
        return JobTree(name, list(jobs.values()), swept_keys=list(keys))

    def _job(self, preset: list[Override], point: Sequence[Override]) -> Job:
        wanted, kept = [*preset, *point], list(preset)
        for override in point:
            key = override.key_or_group
            if self._composer.applies(override, wanted):
                self._used_keys.add(key)
                kept.append(override)
            else:
                self._unused.setdefault(key, (override, []))[1].append(self._composer.base(wanted))
        try:
            config = self._composer.config(kept)
            return Job(tuple(lines(kept)), config, identify(config, self._digests))
        except USER_ERRORS as error:
            raise InputError(f"{error}\n  in the job: {' '.join(lines(kept))}") from None


def _checked_grids(name: str | None, sweep: Any) -> list[list[str]]:
    grids = sweep or [[]]
    if not isinstance(grids, list) or not all(
        isinstance(grid, list) and all(isinstance(line, str) for line in grid) for grid in grids
    ):
        raise InputError(
            f"experiment={name}: sweep must be a list of grids, each a list of quoted overrides, "
            'such as [["scheme=reflective,no_surface", "seed=0,1"]]'
        )
    return grids


def _check_outputs(study: JobTree) -> None:
    outputs = [job.config.output for _, part in study.walk() for job in part.jobs]
    paths = [Path(output).expanduser().absolute() for output in outputs if output is not None]
    for path in paths:
        if paths.count(path) > 1:
            raise InputError(
                f"output={path}: {paths.count(path)} jobs would write this one file; put a swept "
                f"value in the name, as in 'output=out_${{scheme.name}}{path.suffix}'"
            )

"""Find the runs under some folders, and sort them into the sections of a report."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import pandas as pd

from ..base.errors import InputError
from ..results.outcome import Estimate
from ..results.store import SUMMARY, SWEEP, Run, read_run, read_sweep
from .grid import Grid, flatten, grouped
from .labels import Value


@dataclass(frozen=True, eq=False)
class StoredJob:
    """One run folder. `settings` and `metrics` are empty where it has none to read."""

    folder: Path
    status: str
    settings: Mapping[str, Value] = field(default_factory=dict)
    metrics: Mapping[str, Estimate] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    run: Run | None = None
    replicas: pd.DataFrame | None = None

    @property
    def scheme(self) -> str:
        return str(self.settings.get("scheme", ""))

    @property
    def task(self) -> str:
        return str(self.settings.get("task", ""))

    def estimate(self, metric: str) -> Estimate:
        return self.metrics.get(metric, Estimate(None, None))

    def mean(self, metric: str) -> float:
        """The metric's mean, NaN where undefined."""
        mean = self.estimate(metric).mean
        return float("nan") if mean is None else mean

    def samples(self, metric: str) -> "pd.Series[float]":
        """The metric by replica number, empty if the job did not store it."""
        if self.replicas is None or metric not in self.replicas:
            return pd.Series(dtype=float)
        return self.replicas[metric]


@dataclass(frozen=True)
class Section:
    """The jobs of one sweep and one task. `name` is the sweep's subfolder, if it has one."""

    name: str
    jobs: Sequence[StoredJob]

    @cached_property
    def grid(self) -> Grid:
        return Grid([job for job in self.jobs if job.settings])

    @cached_property
    def complete(self) -> list[StoredJob]:
        return [job for job in self.jobs if job.status == "complete"]

    @cached_property
    def metrics(self) -> list[str]:
        return list(dict.fromkeys(metric for job in self.complete for metric in job.metrics))

    @cached_property
    def missing(self) -> list[StoredJob]:
        return [job for job in self.jobs if job.status != "complete"]


def find_sections(folders: Sequence[str | os.PathLike[str]]) -> list[Section]:
    """Read every run under `folders`. Sweeps at the same relative path are merged."""
    found: dict[Path, tuple[str, StoredJob]] = {}
    for root in map(Path, folders):
        if not root.is_dir():
            raise InputError(f"{root} is not a folder: give the folder of a run or a sweep")
        jobs = list(_walk(root, root))
        if not jobs:
            raise InputError(
                f"{root} holds no summary.json or sweep.json: give the folder of a run or a sweep"
            )
        for name, job in jobs:
            found.setdefault(job.folder.resolve(), (name, job))
    return [
        section
        for name, named in grouped(found.values(), lambda pair: pair[0]).items()
        for section in _by_task(name, _merged([job for _, job in named]))
    ]


def _walk(root: Path, folder: Path, sweep: str = "") -> Iterator[tuple[str, StoredJob]]:
    if (folder / SUMMARY).exists():
        yield sweep, _read(folder)
        return
    planned: dict[Path, str] = {}
    if (folder / SWEEP).exists():
        sweep = "/".join(folder.relative_to(root).parts)
        try:
            planned = _plan(folder)
        except InputError as error:
            yield sweep, StoredJob(folder / SWEEP, "unreadable", notes=(str(error),))
    for child in dict.fromkeys([*planned, *_subfolders(folder)]):
        jobs = list(_walk(root, child, sweep))
        yield from jobs
        if not jobs and child in planned:
            yield sweep, StoredJob(child, "not started", notes=(planned[child],))


def _subfolders(folder: Path) -> list[Path]:
    """Links are followed only to runs, so a link to a parent cannot make a loop."""
    try:
        children = sorted(child for child in folder.iterdir() if child.is_dir())
    except OSError:
        return []
    return [
        child
        for child in children
        if not child.name.startswith(".") and (not child.is_symlink() or (child / SUMMARY).exists())
    ]


def _plan(folder: Path) -> dict[Path, str]:
    """The folders that a sweep means to fill, each with its overrides."""
    sweep = read_sweep(folder)
    plan = dict.fromkeys(sweep.parts, ()) | sweep.jobs
    for name in plan:
        if Path(name).is_absolute() or not Path(name).parts or ".." in Path(name).parts:
            raise InputError(f"{folder / SWEEP} names {name!r}, which is outside the sweep")
    return {folder / name: " ".join(overrides) for name, overrides in plan.items()}


def _read(folder: Path) -> StoredJob:
    try:
        run = read_run(folder)
    except InputError as error:
        return StoredJob(folder, "unreadable", notes=(str(error),))
    job = StoredJob(folder, run.status, flatten(run.config), run=run)
    if run.status != "complete":
        return replace(job, notes=(run.error,) if run.error else ())
    job = replace(job, metrics=run.metrics, notes=run.notes)
    try:
        table = run.table("replicas")
        replicas = None if table is None else table.set_index("replica").astype(float)
    except (OSError, KeyError, ValueError) as error:
        return replace(job, notes=(*job.notes, f"Left out of paired comparisons: {error}"))
    return replace(job, replicas=replicas)


def _merged(jobs: list[StoredJob]) -> list[StoredJob]:
    """Keep one job of each config. Rival results of one config are told apart by `source`."""
    kept: list[StoredJob] = []
    rivals: list[list[StoredJob]] = []
    for copies in grouped(jobs, lambda job: frozenset(job.settings.items()) or job).values():
        complete = [job for job in copies if job.status == "complete"]
        results = grouped(complete, lambda job: frozenset(job.metrics.items()))
        distinct = [same[0] for same in results.values()] or copies[:1]
        kept += distinct
        if len(distinct) > 1:
            rivals.append(distinct)
    if not rivals:
        return kept
    by_sweep = all(len({job.folder.parent for job in jobs}) == len(jobs) for jobs in rivals)
    return [
        replace(
            job,
            settings={**job.settings, "source": str(job.folder.parent if by_sweep else job.folder)},
        )
        if job.settings
        else job
        for job in kept
    ]


def _by_task(name: str, jobs: list[StoredJob]) -> list[Section]:
    tasks = list(dict.fromkeys(job.task for job in jobs if job.task))
    if len(tasks) < 2:
        return [Section(name, jobs)]
    groups = grouped(jobs, lambda job: job.task or tasks[0])
    return [Section(f"{name} {task}".strip(), group) for task, group in groups.items()]

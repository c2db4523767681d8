"""Run a job from Python, without Hydra."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from .config.resolving import resolve
from .config.run import Config
from .results.outcome import Estimate
from .results.store import read_run
from .tasks.job import run_job

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, kw_only=True)
class Result:
    """A finished run. Each metric has a `mean` and a `ci95`. A table it lacks is None."""

    metrics: dict[str, Estimate]
    notes: tuple[str, ...]
    replicas: "DataFrame | None"
    timeseries: "DataFrame | None"
    events: "DataFrame | None"


def simulate(config: Config | None = None, folder: str | Path | None = None) -> Result:
    """Run `config`, and keep the run in `folder` if one is given.

    A folder that already holds the same finished run is read instead.
    """
    config = resolve(config or Config())
    if folder is None:
        with tempfile.TemporaryDirectory() as scratch:
            return simulate(replace(config, log=replace(config.log, tensorboard=False)), scratch)
    folder = Path(folder).expanduser()
    outcome = run_job(config, folder)
    run = read_run(folder)
    return Result(
        metrics=outcome.metrics,
        notes=outcome.notes,
        replicas=run.table("replicas"),
        timeseries=run.table("timeseries"),
        events=run.table("events"),
    )

"""The tidy table: one row for each metric of each finished job."""

import os
import warnings
from collections.abc import Sequence

import pandas as pd

from ..base.errors import InputError
from .jobs import Section, find_sections
from .labels import unit_of


def load_results(*folders: str | os.PathLike[str]) -> pd.DataFrame:
    """Return the results under `folders`, the table that `redris-report` saves as results.csv.

    There is a row for each metric of each complete job. The columns are `section`, `task`,
    `scheme`, each swept key, `metric`, `unit`, `mean`, `ci95` (the half-width of the 95 %
    interval), `replicas` and `folder`. Jobs that are not complete are left out, with a warning.
    """
    if not folders:
        raise InputError("load_results needs the folder of at least one run or sweep")
    sections = find_sections(folders)
    missing = [f"{job.folder} ({job.status})" for section in sections for job in section.missing]
    if missing:
        listed = ", ".join(missing[:5]) + (", ..." if len(missing) > 5 else "")
        warnings.warn(f"{len(missing)} job(s) have no results: {listed}", stacklevel=2)
    return tidy_table(sections)


def tidy_table(sections: Sequence[Section]) -> pd.DataFrame:
    swept = [key for section in sections for key in section.grid.keys if key != "replicas"]
    keys = list(dict.fromkeys(["task", "scheme", *swept]))
    rows = [
        [
            section.name,
            *(job.settings.get(key) for key in keys),
            metric,
            unit_of(metric),
            estimate.mean,
            estimate.ci95,
            len(job.samples(metric).dropna()) or None,
            str(job.folder),
        ]
        for section in sections
        for job in section.complete
        for metric, estimate in job.metrics.items()
    ]
    columns = ["section", *keys, "metric", "unit", "mean", "ci95", "replicas", "folder"]
    types = {"mean": "float64", "ci95": "float64", "replicas": "Int64"}
    return pd.DataFrame(rows, columns=columns).astype(types)

"""Figures of one simulation: its time series and its event timeline."""

from collections.abc import Iterator
from typing import Literal, get_args

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from ..base.errors import InputError
from ..protocol.journal import Kind
from ..results import style
from ..results.pictures import draw_estimate
from ..results.statistics import from_moments
from .labels import axis_label, capitalised, name_of
from .parts import Chart, Part, Table
from .stored import StoredJob

# The columns of timeseries.csv that share a panel, under that panel's axis label.
_PANELS = {
    "Rate (bit/s/Hz)": ("net_rate_bps_hz", "gross_rate_bps_hz"),
    "Share of air time": (
        "sounding_fraction",
        "acquisition_fraction",
        "pilot_fraction",
        "control_fraction",
        "switching_fraction",
    ),
    "Age (ms)": ("setting_age_ms", "csi_age_ms"),
    axis_label("csi_error"): ("csi_error",),
}
_BEAM_COLUMNS = ["time_s", "across", "up", "true_energy", "estimated_energy", "error_energy"]
_MOST_EVENTS = 2000


def run_parts(job: StoredJob) -> Iterator[Part]:
    try:
        series = pd.concat(_read(one, "timeseries", ["time_s", "replica"]) for one in job.sources)
        series = series.dropna(axis="columns", how="all")
        if "sounding_fraction" in series:  # Older runs have only the pilots' total.
            series = series.drop(columns="pilot_fraction")
        if any(column in series for columns in _PANELS.values() for column in columns):
            yield _time_series(job, series)
        events = _read(job, "events", ["replica", "event", "start_ns", "end_ns"])
        if len(events):
            yield _timeline(job, events)
        beams = _read(job, "beams", _BEAM_COLUMNS)
        if len(beams) and len(beams) == beams["across"].nunique() * beams["up"].nunique():
            yield _estimate(beams)
    except (InputError, OSError) as error:
        yield Table(None, "Files that could not be read", "", [{"error": str(error)}])


def _read(
    job: StoredJob, name: Literal["timeseries", "events", "beams"], required: list[str]
) -> pd.DataFrame:
    """A run's table, less any row that is still being written. Empty if there is none."""
    table = job.run.table(name) if job.run else None
    if table is None or not set(required) <= set(table.columns):
        return pd.DataFrame()
    numeric = table.columns.drop("event", errors="ignore")
    table[numeric] = table[numeric].apply(pd.to_numeric, errors="coerce")
    table = table.dropna(subset=required)
    return table if len(table) else pd.DataFrame()


def _estimate(beams: pd.DataFrame) -> Chart:
    columns = {name: beams[name].to_numpy() for name in _BEAM_COLUMNS}
    figure = draw_estimate(columns, style.new_figure(style.PAGE_WIDTH_IN, 2.7))
    caption = "The last estimate of the surface-user links. Each user's true link counts alike."
    return Chart("estimated_beams", "Estimated against true beams", caption, figure)


def _time_series(job: StoredJob, series: pd.DataFrame) -> Chart:
    shown = {label: [c for c in columns if c in series] for label, columns in _PANELS.items()}
    shown = {label: columns for label, columns in shown.items() if columns}
    figure = style.new_figure(style.PAGE_WIDTH_IN, 0.5 + 1.45 * len(shown))
    all_axes = style.panels(figure, len(shown), 1, len(shown), sharex=True)
    colours = (style.look_of(job.scheme).colour, "#444444", "#999999", "#000000")
    warmup_s = float(job.settings.get("warmup_s") or 0)
    for axes, (label, columns) in zip(all_axes, shown.items(), strict=True):
        lines: list[Artist] = []
        for index, column in enumerate(columns):
            values = series.dropna(subset=column).groupby("time_s")[column]
            moments = zip(values.count(), values.mean(), values.var(ddof=0), strict=True)
            estimates = [from_moments(*moment) for moment in moments]
            look = {"color": colours[index], "linestyle": style.DASHES[index], "linewidth": 1}
            look["marker"] = "." if len(estimates) < 50 else ""
            lines.append(style.band(axes, list(values.mean().index), estimates, **look))
        if len(lines) > 1:
            names = [capitalised(name_of(column)) for column in columns]
            axes.legend(lines, names, loc="lower right", bbox_to_anchor=(1, 0.96), ncols=4)
        if warmup_s:
            axes.axvspan(0, warmup_s, color="#000000", alpha=0.07, lw=0)
        axes.set_ylabel(label)
        axes.margins(x=0)
    all_axes[-1].set_xlabel("Simulated time (s)")
    caption = "Means over replicas, with 95 % intervals."
    if warmup_s:
        caption += " The shaded warm-up is left out of the run's metrics."
    return Chart("time_series", "Over time", caption, figure)


def _timeline(job: StoredJob, events: pd.DataFrame) -> Chart:
    replica = int(events["replica"].min())
    events = events[events["replica"] == replica].sort_values("start_ns", kind="stable")
    caption = f"Replica {replica}. A tick marks where each event starts."
    if len(events) > _MOST_EVENTS:
        caption += f" The first {_MOST_EVENTS} of its {len(events)} events are shown."
        events = events[:_MOST_EVENTS]
    kinds = [kind for kind in get_args(Kind) if (events["event"] == kind).any()]
    figure = style.new_figure(style.PAGE_WIDTH_IN, 0.9 + 0.24 * len(kinds))
    whole, first = style.panels(figure, 1, 2, 2, sharey=True, width_ratios=[3, 2])
    colour = style.look_of(job.scheme).colour
    starts = events["start_ns"][events["event"] == "acquire"]
    cycle = events[events["start_ns"] < starts.iloc[1]] if len(starts) > 1 else events
    _draw_events(whole, events, kinds, colour)
    _draw_events(first, cycle, kinds, colour)
    whole.set_title("(a) The run")
    first.set_title("(b) The first reconfiguration")
    whole.set_yticks(range(len(kinds)), kinds)
    whole.set_ylim(len(kinds) - 0.5, -0.6)
    return Chart("timeline", "Event timeline", caption, figure)


def _draw_events(axes: Axes, events: pd.DataFrame, kinds: list[str], colour: str) -> None:
    for row, kind in enumerate(kinds):
        spans_ms = events.loc[events["event"] == kind, ["start_ns", "end_ns"]].to_numpy() / 1e6
        bars = np.column_stack([spans_ms[:, 0], spans_ms[:, 1] - spans_ms[:, 0]])
        axes.broken_barh(bars.tolist(), (row - 0.25, 0.5), color=colour, lw=0)
        axes.vlines(spans_ms[:, 0], row - 0.35, row + 0.35, color="black", lw=0.6)
    axes.set_xlabel("Simulated time (ms)")

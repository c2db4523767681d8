"""The figures of the overhead-against-mobility study."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..results import style
from ..results.outcome import Estimate
from . import study as analysis
from .labels import axis_label, period_label
from .paired import ratio
from .parts import Chart, Part
from .period_map import period_map
from .stored import StoredJob
from .study import CAUSES, NET, SPEED, Contender, Study
from .swept_axis import swept_axis

_VARIANTS = {"fixed": 0, "adaptive": 1, "genie": 2}
_UNDEFINED = Estimate(None, None)
Stack = Callable[[Contender, float, StoredJob], Sequence[float] | None]


def study_parts(study: Study) -> Iterator[Part]:
    yield _headline(study)
    yield analysis.headline_table(study)
    if any(len(contender.periods) > 1 for contender in study.surfaces):
        yield period_map(study)
    if any(contender.adaptive.keys() & contender.fixed.keys() for contender in study.surfaces):
        yield _adaptive_share(study)
    yield analysis.period_table(study)
    losses = analysis.loss_table(study)
    if losses.rows:
        yield from (_loss_split(study), losses)
    leads = analysis.lead_table(study)
    if leads.rows:
        yield from (_leads(study), leads)


def _fixed_label(study: Study) -> str:
    periods = {period for contender in study.surfaces for period in contender.periods}
    return "Best fixed period" if len(periods) != 1 else f"Fixed, {period_label(*periods)}"


def _curve(
    axes: Axes,
    study: Study,
    values: dict[float, Estimate],
    scheme: str,
    policy: str,
    banded: bool = True,
) -> Artist:
    points = [values.get(speed, _UNDEFINED) for speed in study.speeds]
    if not banded:
        points = [Estimate(point.mean, None) for point in points]
    return style.band(axes, study.speeds, points, **style.line_style(scheme, _VARIANTS[policy]))


def _net_rates(jobs: dict[float, StoredJob]) -> dict[float, Estimate]:
    return {speed: job.estimate(NET) for speed, job in jobs.items()}


def _key(scheme: str, policy: str = "fixed", **changes: object) -> Line2D:
    return Line2D([], [], **(style.line_style(scheme, _VARIANTS[policy]) | changes))


def _headline(study: Study) -> Chart:
    duel = [lead for lead in analysis.leads(study) if list(lead[:2]) == study.surfaces[:2]]
    figure = style.new_figure(style.PAGE_WIDTH_IN, 3.7 if duel else 3.2)
    layout = "ac;bc" if duel else "ac"
    panels = figure.subplot_mosaic(
        layout, height_ratios=[2, 1] if duel else None, gridspec_kw={"wspace": 0.06}
    )
    swept_axis(panels["a"], SPEED, study.speeds)
    panels["a"].set(title="(a) Net rate", ylabel=axis_label(NET))
    for one in study.contenders:
        for index, (policy, jobs) in enumerate(one.policies().items()):
            _curve(panels["a"], study, _net_rates(jobs), one.look, policy, banded=index == 0)
    panels["a"].set_ylim(bottom=0)
    if duel:
        swept_axis(panels["b"], SPEED, study.speeds)
        panels["a"].tick_params(labelbottom=False)
        first, second = (style.shortened(one.label, 20) for one in study.surfaces[:2])
        panels["b"].set(title=f"(b) {first} less {second}, paired", ylabel="Lead (bit/s/Hz)")
        panels["a"].set_xlabel("")
        panels["b"].axhline(0, color="black", lw=0.6)
        for one, _, policy, lead in duel:
            _curve(panels["b"], study, lead, one.look, policy)
        panels["b"].set_xlim(panels["a"].get_xlim())
        figure.align_ylabels([panels["a"], panels["b"]])
    _stacks(
        panels["c"],
        study,
        ["Pilots", "Control", "Switching"],
        lambda _, __, job: [100 * job.mean(cause) for cause in CAUSES],
    )
    _mark_floor(panels["c"], study)
    title = f"({'c' if duel else 'b'}) Overhead by cause"
    panels["c"].set(title=title, ylabel="Share of air time (%)")
    legend: dict[str, Artist] = {one.label: _key(one.look, ls="") for one in study.contenders}
    style.legend_below(figure, legend | _policy_keys(study))
    caption = (
        "Each scheme at its own best period for each speed, which is written over its bar, and "
        "under adaptive, which is not told the speed. At one fixed period the overhead would not "
        "depend on speed. Pilots include the fast loop's. Bands are 95 % intervals over replicas."
    )
    return Chart("study_headline", "Net rate and overhead against speed", caption, figure)


def _mark_floor(axes: Axes, study: Study) -> None:
    """The overhead of `no_surface` is the part that no reconfiguration causes."""
    for one in study.contenders:
        if one not in study.surfaces and one.best:
            spots = np.array([study.speeds.index(speed) for speed in one.best])
            floors = [100 * job.mean("overhead_fraction") for job in one.best.values()]
            axes.hlines(floors, spots - 0.5, spots + 0.5, color="black", lw=0.8, linestyles=":")
            box = {"fc": "white", "ec": "none", "alpha": 0.85, "pad": 1.5}
            axes.annotate(
                "Paid without a surface too",
                (spots.mean(), min(floors)),
                (0, -4),
                textcoords="offset points",
                bbox=box,
                ha="center",
                va="top",
                size=7,
            )


def _policy_keys(study: Study) -> dict[str, Artist]:
    keys: dict[str, Artist] = {_fixed_label(study): Line2D([], [], color="black", marker="o")}
    if any(contender.adaptive for contender in study.contenders):
        keys["Adaptive"] = Line2D([], [], color="black", marker="o", mfc="w", ls=style.DASHES[1])
    return keys


def _stacks(axes: Axes, study: Study, names: Sequence[str], stack: Stack) -> None:
    """Draw a stacked bar for each speed, scheme and policy, over its marker."""
    bars = [(one, *pair) for one in study.surfaces for pair in one.policies().items()]
    width = 0.84 / len(bars)
    for index, (contender, policy, jobs) in enumerate(bars):
        for speed, job in jobs.items():
            heights = stack(contender, speed, job)
            if heights is None:
                continue
            x = study.speeds.index(speed) + (index + 0.5) * width - 0.42
            ends = {True: 0.0, False: 0.0}  # Gains stack downwards, so no part hides another.
            for height, (colour, hatch) in zip(np.nan_to_num(heights), style.SHADES, strict=True):
                look = {"color": colour, "hatch": hatch, "edgecolor": "#222222", "lw": 0.4}
                axes.bar(x, height, 0.86 * width, ends[height > 0], **look)  # type: ignore[arg-type]
                ends[height > 0] += height
            marker = _key(contender.look, policy, linestyle="", clip_on=False)
            marker.set(data=([x], [-0.035]), transform=axes.get_xaxis_transform(), in_layout=False)
            axes.add_artist(marker)
            if policy == "fixed" and len(contender.periods) > 1:
                text = period_label(contender.best_period(speed))
                place = {"xytext": (0.5, 2.5), "textcoords": "offset points", "ha": "center"}
                axes.annotate(text, (x, ends[True]), rotation=90, size=6.5, **place)  # type: ignore[arg-type]
    axes.set_xticks(range(len(study.speeds)), [f"{speed:g}" for speed in study.speeds])
    axes.tick_params(axis="x", length=0, pad=14)
    axes.grid(axis="x", visible=False)
    axes.set(xlabel=axis_label(SPEED), xlim=(-0.55, len(study.speeds) - 0.45))
    low, high = axes.get_ylim()
    axes.set_ylim(low, high + 0.3 * (high - low))
    keys = [Patch(fc=colour, hatch=hatch, ec="#222222", lw=0.4) for colour, hatch in style.SHADES]
    axes.legend(keys, names, ncols=3, loc="upper left", handlelength=1, columnspacing=0.8)


def _adaptive_share(study: Study) -> Chart:
    figure = style.new_figure(style.COLUMN_WIDTH_IN, 2.3)
    axes = figure.subplots()
    swept_axis(axes, SPEED, study.speeds)
    axes.axhline(1, color="black", lw=0.6)
    axes.set_ylabel("Adaptive / best fixed period")
    legend = {}
    for one in study.surfaces:
        shares = {
            v: ratio(job, one.best[v], NET) for v, job in one.adaptive.items() if v in one.fixed
        }
        if shares:
            legend[one.label] = _curve(axes, study, shares, one.look, "adaptive")
    style.legend_below(figure, legend)
    caption = "The ratio of mean net rates, with paired 95 % intervals."
    return Chart("study_adaptive_share", "Adaptive against the best period", caption, figure)


def _loss_split(study: Study) -> Chart:
    def stack(contender: Contender, speed: float, job: StoredJob) -> list[float] | None:
        if speed not in contender.genie:
            return None
        parts = analysis.loss_split(job, contender.genie[speed])
        return [part.mean or 0.0 for part in parts.values()]

    figure = style.new_figure(style.PAGE_WIDTH_IN, 3.2)
    rates, losses = style.panels(figure, 1, 2, 2)
    swept_axis(rates, SPEED, study.speeds)
    rates.set(title="(a) Net rate and the genie's", ylabel=axis_label(NET))
    for one in study.surfaces:
        for policy, jobs in {"genie": one.genie, **one.policies()}.items():
            _curve(rates, study, _net_rates(jobs), one.look, policy, banded=policy == "fixed")
    _stacks(
        losses,
        study,
        ["Surface ageing\nand CSI error", "Precoder lag\nand noise", "Overhead"],
        stack,
    )
    losses.set(title="(b) Loss against the genie", ylabel="Loss (bit/s/Hz)")
    legend: dict[str, Artist] = {one.label: _key(one.look, ls="") for one in study.surfaces}
    genie = {"Genie": Line2D([], [], color="black", ls=style.DASHES[2])}
    style.legend_below(figure, legend | _policy_keys(study) | genie)
    caption = (
        "The genie reconfigures on the true channel, at once and for free. Surface ageing is what "
        "an ideal precoder would still lose; the real precoder's lag and sounding noise come on "
        "top; overhead is the air time that carries no data."
    )
    return Chart("study_loss_split", "Where the rate goes", caption, figure)


def _leads(study: Study) -> Chart:
    pairs: dict[str, list[tuple[str, str, dict[float, Estimate]]]] = {}
    for contender, rival, policy, lead in analysis.leads(study):
        title = f"{style.shortened(contender.label, 30)}\nless {style.shortened(rival.label, 30)}"
        pairs.setdefault(title, []).append((contender.look, policy, lead))
    columns = min(len(pairs), 3)
    rows = -(-len(pairs) // columns)
    figure = style.new_figure(min(style.PAGE_WIDTH_IN, 3.5 * columns), 2.3 * rows)
    all_axes = style.panels(figure, rows, columns, len(pairs))
    for axes, (title, curves) in zip(all_axes, pairs.items(), strict=True):
        swept_axis(axes, SPEED, study.speeds)
        axes.axhline(0, color="black", lw=0.6)
        axes.set_title(title)
        for scheme, policy, lead in curves:
            _curve(axes, study, lead, scheme, policy)
    for axes in all_axes[::columns]:
        axes.set_ylabel("Net rate difference (bit/s/Hz)")
    style.legend_below(figure, _policy_keys(study))
    caption = "Paired 95 % intervals. Where a band clears zero, the difference is significant."
    return Chart("study_differences", "Paired differences against speed", caption, figure)

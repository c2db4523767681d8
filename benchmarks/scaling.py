"""The 20-port search's time and memory as the surface grows."""

from collections.abc import Iterator
from dataclasses import replace

from redris.solvers import RedrisRobust, RedrisSearch, Scheme

from .drops import draw_problem, take, with_errors
from .measure import Table, in_new_process, peak_mb, timed


def tables(quick: bool) -> Iterator[Table]:
    scheme, seconds = RedrisSearch(), {}
    for ports in (64, 256, 1024, 4096):
        problem = draw_problem(4 if quick else 32, ports=ports)
        scheme.solve(take(problem, 1))
        seconds[ports] = min(timed(scheme.solve, problem)[1] for _ in range(3)) / len(problem.H_bs)
    rows = [[f"{k}", f"{s * 1e3:.1f}", f"{s / seconds[256]:.1f}"] for k, s in seconds.items()]
    yield Table("Search time against ports", ["K", "ms a drop", "Over K = 256"], rows)

    yield _warm_solves(scheme, 3 if quick else 20)

    drops, rows = 2 if quick else 8, []
    schemes = {"redris_search": RedrisSearch(), "redris_robust": RedrisRobust()}
    for name in list(schemes)[: 1 if quick else None]:
        figures = in_new_process(_largest, schemes[name], drops)
        rows.append([name, *(f"{figure:.0f}" for figure in figures)])
    header = ["Scheme", "ms a drop", "Peak MB of the process"]
    yield Table(f"4,096 ports and 16 users, {drops} drops at once", header, rows)


def _warm_solves(scheme: Scheme, rounds: int) -> Table:
    """The call that the simulator makes: 16 drops, from a setting for an earlier estimate."""
    truth = draw_problem(16)
    start = scheme.solve(truth).setting
    # Users who move keep their beams for a while, and lose their phases.
    problem = with_errors(replace(truth, H_su=1j * truth.H_su), 0.99)
    turns = [[timed(scheme.solve, problem, x)[1] for x in (None, start)] for _ in range(rounds)]
    cold, warm = (min(seconds) / 16 * 1e3 for seconds in zip(*turns, strict=True))
    header = ["Cold, ms a drop", "Warm, ms a drop", "Warm over cold"]
    return Table("Batches of 16", header, [[f"{cold:.2f}", f"{warm:.2f}", f"{warm / cold:.2f}"]])


def _largest(scheme: Scheme, drops: int) -> tuple[float, float]:
    scheme.solve(with_errors(draw_problem(1), 0.9))
    problem = with_errors(draw_problem(drops, ports=4096, users=16), 0.9)
    seconds = timed(scheme.solve, problem)[1]
    return seconds / drops * 1e3, peak_mb()

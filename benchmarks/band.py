"""Both rivals' solve times over a band, and what they gain by solving for the precoder in use."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from torch import Tensor

from redris.solvers import Problem, RedrisSearch, Reflective, Scheme, transceiver
from redris.solvers.rates import sinr_rates

from .drops import draw_problem, take
from .measure import Table, timed, with_interval

RIVALS: dict[str, Scheme] = {"redris_search": RedrisSearch(), "reflective": Reflective()}


def tables(quick: bool) -> Iterator[Table]:
    drops = 2 if quick else 8
    yield _subbands(drops)
    yield _users(drops)


def _subbands(drops: int) -> Table:
    rows = []
    for subbands in (1, 4, 12, 48):
        problem = draw_problem(drops, subbands=subbands)
        # Users who move keep their beams for a while, and lose their phases.
        moved, row = replace(problem, H_su=1j * problem.H_su), [str(subbands)]
        for scheme in RIVALS.values():
            scheme.solve(take(problem, 1))
            solution, cold = timed(scheme.solve, problem)
            warm = timed(scheme.solve, moved, solution.setting)[1]
            row += [f"{seconds / drops * 1e3:.1f}" for seconds in (cold, warm)]
        rows.append(row)
    header = [f"{name}, {start}" for name in RIVALS for start in ("cold", "warm")]
    return Table("ms a drop against subbands, in one cell", ["Subbands", *header], rows)


def _users(drops: int) -> Table:
    rows = []
    for users in (4, 10, 40):
        # Weights as uneven as a scheduler's, with a mean of 1.
        weights = np.random.default_rng(0).lognormal(size=users)
        plain = draw_problem(drops, users=users)
        plain = replace(plain, precoder_weights=tuple((weights / weights.mean()).tolist()))
        problem, row = replace(plain, precoder="scheduled"), [str(users)]
        for scheme in RIVALS.values():
            scheme.solve(take(problem, 1))
            solution, seconds = timed(scheme.solve, problem)
            settings = solution.setting, scheme.solve(plain).setting
            own, other = (_weighted_rates(scheme, problem, x) for x in settings)
            row += [with_interval((own - other).numpy()), f"{seconds / drops * 1e3:.0f}"]
        rows.append(row)
    header = [f"{name}, {column}" for name in RIVALS for column in ("gain", "ms a drop")]
    title = "precoder=scheduled: weighted bit/s/Hz gained over the setting for MMSE"
    return Table(title, ["Users", *header], rows)


def _weighted_rates(scheme: Scheme, problem: Problem, setting: Tensor) -> Tensor:
    H = scheme.channel(problem, setting) * problem.noise_scale
    F, _ = transceiver(H, problem.precoder, weights=problem.precoder_weights)
    return sinr_rates(H @ F) @ H.real.new_tensor(problem.precoder_weights)

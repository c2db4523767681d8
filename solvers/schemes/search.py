"""Schemes that search the pairings directly."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

from pydantic import Field, NonNegativeInt

from ..problem import Problem, check_weights
from ..settings import SettingError, settings
from .base import Scheme
from .fields import Objective, check_ceiling, check_even

if TYPE_CHECKING:
    from torch import Tensor

    from ..sampling import ChannelSamples
    from ..search.goal import Goal

DEFAULT_CEILING = 20


@settings
class RedrisSearch(Scheme):
    """Annealed local search over pairings, with the MMSE precoder re-derived for every move.

    `objective` is the sum of log2(1 + SINR) ("rate") or the sum MSE ("mse"), each with the users'
    `weights`. At most `active_ports` ports are connected, and the time taken is about proportional
    to that and to `effort`. With `warm_start` the current setting is improved too, and the better
    result is kept. With `max_changes`, at most that many connections are made and at most that many
    broken; the cap does not bind a surface that has no connections yet.
    """

    active_ports: int = DEFAULT_CEILING
    objective: Objective = "rate"
    weights: tuple[float, ...] | None = None
    effort: Annotated[float, Field(gt=0, le=1000)] = 1.0
    warm_start: bool = True
    max_changes: NonNegativeInt | None = None

    def __post_init__(self) -> None:
        check_even(self.active_ports)
        if self.max_changes is not None and not self.warm_start:
            remedy = "changes count from the current setting; set warm_start=true, or use null"
            raise SettingError("max_changes", self.max_changes, remedy)

    def check(self, ports: int, users: int) -> None:
        if self.active_ports != DEFAULT_CEILING:  # The default suits a surface of any size.
            check_ceiling(self.active_ports, ports)
        check_weights("weights", self.weights, users)

    def bytes_per_drop(self, ports: int, antennas: int, users: int) -> int:
        from ..search.plan import WIDTH, pool_size

        pool = pool_size(ports, min(self.active_ports, ports)) + 1
        beams = 80 * ports * (antennas + users) + 160 * ports
        tables = 32 * pool * (pool + 3 * antennas + 6 * users)
        return beams + tables + 128 * WIDTH * users * (users + 4)

    def choose(self, problem: Problem, start: Tensor | None) -> Tensor:
        from ..sampling import as_given

        return self._search(problem, as_given(problem), start)

    def _search(self, problem: Problem, samples: ChannelSamples, start: Tensor | None) -> Tensor:
        from ..search.run import search

        start = start if self.warm_start else None
        return search(problem, samples, self._goal(problem), self.effort, start)

    def _goal(self, problem: Problem) -> Goal:
        import numpy as np

        from ..search.goal import Goal

        ports, users = problem.H_su.shape[-2:]
        weights = np.array(self.weights or [1.0] * users)
        return Goal(
            multi_cell=problem.multi_cell,
            by_rate=self.objective == "rate",
            weights=weights / weights.mean(),
            ceiling=min(self.active_ports, ports) // 2 * 2,
            changes=ports if self.max_changes is None else self.max_changes,
        )


@settings
class RedrisRobust(RedrisSearch):
    """`RedrisSearch` on the mean objective over `samples` channels from `problem.uncertainty`.

    The precoder is designed for the mean of those channels rather than for the raw estimates. It
    takes about `samples` times as long, and equals `RedrisSearch` where nothing is uncertain.
    """

    samples: Annotated[int, Field(ge=2, le=1024)] = 8

    def bytes_per_drop(self, ports: int, antennas: int, users: int) -> int:
        fitting = 200 * ports * (antennas + users)
        return fitting + self.samples * super().bytes_per_drop(ports, antennas, users)

    def choose(self, problem: Problem, start: Tensor | None) -> Tensor:
        from ..sampling import is_certain, sample_problems

        certain = is_certain(problem)
        if certain.all():
            return super().choose(problem, start)
        partner = self._search(problem, sample_problems(problem, self.samples), start)
        if certain.any():
            partner[certain] = super().choose(problem, start)[certain]
        return partner

    def _believed(self, problem: Problem) -> Problem:
        from ..sampling import expected_problem

        return expected_problem(problem)

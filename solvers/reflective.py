"""Phases of a reflective surface: L-BFGS from several starts, then a way onto the phase levels."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from .alternation import Goal
from .cascade import Cascade
from .phase_model import PhaseModel, round_phases, tile_members
from .precision import has_kernels
from .problem import Problem, select_drops, subbands_as_drops
from .sampling import ChannelSamples, as_given, expected_problem

SCOUTING_EVALUATIONS = 30  # enough to rank the starts
TOLERANCE = 3e-6
GREEDY_SWEEPS = 20
SCREENED_TILES = 64  # with fewer, one tile's move is too large for the slope to foretell
# If rounding and refinement lose more than this fraction of the objective, work harder.
COSTLY_ROUNDING = 0.02
# Strengths of the pull towards the levels, in units of what plain rounding loses a tile.
PULLS = np.geomspace(0.03, 3, 10).tolist()
PULL_EVALUATIONS = 25
ANNEALING_SWEEPS = 30
TEMPERATURE = 1.5  # at first, in units of what is still lost a tile

Candidate = tuple[Tensor, Tensor]  # phases [D, T] and their loss [D]


class Effort(NamedTuple):
    """How long a search goes on."""

    restarts: int
    scouting: int  # evaluations that rank the starts
    tolerance: float
    sweeps: int  # of single moves between the levels


@dataclass(frozen=True, kw_only=True)
class PhaseSearch:
    """An `alternation.Optimiser` of phases [D, K] in [0, 2 pi), with `Reflective`'s options."""

    phase_bits: int | None
    group_size: int
    restarts: int
    iterations: int

    def find(
        self, problem: Problem, samples: ChannelSamples, goal: Goal, start: Tensor | None
    ) -> Tensor:
        """Where the problem is uncertain, the starts are ranked on its expected channel."""
        drops, found = len(problem.H_bs), []
        # The CPU takes one drop at a time, which fits the cache and can be cut to its own rank.
        size = 1 if has_kernels(problem.H_bs) else drops
        for first in range(0, drops, size):
            rows = slice(first, first + size)
            part = select_drops(problem, rows)
            model = scout = self._model(part, ChannelSamples._make(H[rows] for H in samples), goal)
            if part.uncertainty is not None:
                scout = self._model(part, as_given(expected_problem(part)), goal)
            current = None if start is None else start[rows]
            found.append(self._search(part, model, scout, current, self._effort(part, current)))
        return torch.cat(found)

    def improve(
        self,
        problem: Problem,
        samples: ChannelSamples,
        goal: Goal,
        start: Tensor | None,
        best: Tensor,
        turn: int,
    ) -> Tensor:
        model = self._model(problem, samples, goal)
        effort = self._effort(problem, start)._replace(restarts=0)
        return self._search(problem, model, model, best, effort)

    def nearest_allowed(self, problem: Problem, start: Tensor) -> Tensor:
        phases = start.to(problem.H_bs.real)[:, self._members(problem)[:, 0]]
        bits = self.phase_bits
        return self._spread(problem, phases if bits is None else round_phases(phases, 2**bits))

    def _effort(self, problem: Problem, start: Tensor | None) -> Effort:
        if problem.has_band and not problem.multi_cell and start is not None:
            # The paths' phases average out over a band, so the current setting stays near the best.
            return Effort(math.ceil(self.restarts / 3), scouting=12, tolerance=1e-4, sweeps=3)
        return Effort(self.restarts, SCOUTING_EVALUATIONS, TOLERANCE, GREEDY_SWEEPS)

    def _members(self, problem: Problem) -> Tensor:
        return tile_members(problem.layout, self.group_size, problem.H_bs.device)

    def _spread(self, problem: Problem, tiles: Tensor) -> Tensor:
        """Give each element its tile's phase."""
        phases = problem.H_bs.real.new_empty(len(tiles), problem.layout.elements)
        phases[:, self._members(problem)] = tiles.remainder(2 * math.pi).unsqueeze(-1).to(phases)
        return phases

    def _model(self, problem: Problem, samples: ChannelSamples, goal: Goal) -> PhaseModel:
        band = goal.channels(samples).as_band(problem)
        if problem.has_band and self.group_size == 1 and has_kernels(band.H_bs):
            model = PhaseModel.in_factors(band, goal.criterion)
        else:
            cascade = Cascade.of_elements(subbands_as_drops(band)).narrowed()
            count = band.H_bs.shape[1]
            model = PhaseModel.of(cascade, count, self._members(problem), goal.criterion)
        return replace(model, screens=problem.has_band and model.tiles >= SCREENED_TILES)

    def _search(
        self,
        problem: Problem,
        model: PhaseModel,
        scout: PhaseModel,
        start: Tensor | None,
        effort: Effort,
    ) -> Tensor:
        rngs = [np.random.default_rng(seed) for seed in problem.drop_seeds]
        leaders = self._members(problem)[:, 0]
        current = None if start is None else start[:, leaders].to(model.direct.real)
        best = self._continuous(model, scout, rngs, current, effort)
        if self.phase_bits is not None:
            best = _quantise(model, best, 2**self.phase_bits, rngs, current, effort.sweeps)
        return self._spread(problem, best[0])

    def _continuous(
        self,
        model: PhaseModel,
        scout: PhaseModel,
        rngs: list[np.random.Generator],
        current: Tensor | None,
        effort: Effort,
    ) -> Candidate:
        """Rank the starts on `scout`, and follow the best on `model`."""
        draws = np.stack([rng.random((effort.restarts, model.tiles)) for rng in rngs], 1)
        starts = list(torch.from_numpy(2 * math.pi * draws).to(model.direct.real))
        if current is not None:
            starts.append(current)
        tolerance, criterion = effort.tolerance, model.criterion

        def best_start(judge: PhaseModel) -> Tensor:
            if not effort.restarts:
                return starts[0]
            steps = min(effort.scouting, self.iterations)
            return _best([judge.descend(phases, steps, tolerance) for phases in starts])[0]

        finalists = [best_start(scout)]
        if criterion.multi_cell and criterion.rate:
            # Across cells, descent on the rate starves weak users early, so the sum MSE leads.
            fair = replace(scout, criterion=replace(criterion, rate=False))
            finalists.append(fair.descend(best_start(fair), self.iterations, tolerance)[0])
        candidates = [model.descend(phases, self.iterations, tolerance) for phases in finalists]
        return _best(candidates if current is None else [*candidates, model.score(current)])


def _quantise(
    model: PhaseModel,
    continuous: Candidate,
    levels: int,
    rngs: list[np.random.Generator],
    current: Tensor | None,
    sweeps: int,
) -> Candidate:
    """Round and refine. Where that loses much, also ease onto the levels, and anneal."""
    phases, bound = continuous
    greedy = phases.new_zeros(len(phases), sweeps, model.tiles)
    rounded = [model.score(round_phases(x, levels)) for x in (phases, current) if x is not None]
    best = model.refine(_best(rounded)[0], levels, greedy)
    costly = best[1] - bound > COSTLY_ROUNDING * bound.abs()

    def keep_better(challenger: Candidate) -> Candidate:
        return _best([best, (challenger[0], challenger[1].masked_fill(~costly, torch.inf))])

    if costly.any():
        lost = (rounded[0][1] - bound).clamp(min=0) / model.tiles
        for pull in PULLS:
            phases, _ = model.descend(phases, PULL_EVALUATIONS, TOLERANCE, levels, pull * lost)
        best = keep_better(model.refine(round_phases(phases, levels), levels, greedy))

        cooling = np.linspace(TEMPERATURE, 0, ANNEALING_SWEEPS, endpoint=False)[:, None]
        draws = np.stack([rng.exponential(cooling, (len(cooling), model.tiles)) for rng in rngs])
        lost = (best[1] - bound).clamp(min=0) / model.tiles
        slack = torch.from_numpy(draws).to(phases) * lost[:, None, None]
        best = keep_better(model.refine(best[0], levels, torch.cat([slack, greedy], 1)))
    return round_phases(best[0], levels), best[1]


def _best(candidates: list[Candidate]) -> Candidate:
    phases, values = (torch.stack(column) for column in zip(*candidates, strict=True))
    value, index = values.min(0)
    return phases[index, torch.arange(len(index), device=index.device)], value

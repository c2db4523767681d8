"""Phases of a reflective surface: L-BFGS from several starts, then a way onto the phase levels."""

import math
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from .cascade import Cascade
from .criterion import Criterion
from .phase_model import PhaseModel, round_phases, tile_members
from .precision import has_kernels
from .problem import Problem, select_drops
from .sampling import ChannelSamples, as_given, expected_problem, is_certain, sample_problems

SCOUTING_EVALUATIONS = 30  # enough to rank the starts
TOLERANCE = 3e-6
GREEDY_SWEEPS = 20
# If rounding and refinement lose more than this fraction of the objective, work harder.
COSTLY_ROUNDING = 0.02
# Strengths of the pull towards the levels, in units of what plain rounding loses a tile.
PULLS = np.geomspace(0.03, 3, 10).tolist()
PULL_EVALUATIONS = 25
ANNEALING_SWEEPS = 30
TEMPERATURE = 1.5  # at first, in units of what is still lost a tile

Candidate = tuple[Tensor, Tensor]  # phases [D, T] and their loss [D]


@dataclass(frozen=True, kw_only=True)
class PhaseSearch:
    """The options are those of the `Reflective` scheme."""

    criterion: Criterion
    phase_bits: int | None
    group_size: int
    robust_samples: int
    restarts: int
    iterations: int

    def run(self, problem: Problem, start: Tensor | None) -> Tensor:
        """Return phases [D, K] in [0, 2 pi)."""
        drops, ports = len(problem.H_bs), problem.H_bs.shape[-2]
        members = tile_members(problem.layout, self.group_size, problem.H_bs.device)
        phases = problem.H_bs.real.new_empty(drops, ports)
        # The CPU takes one drop at a time, which fits the cache and can be cut to its own rank.
        size = 1 if has_kernels(phases) else drops
        for first in range(0, drops, size):
            rows = slice(first, first + size)
            part = select_drops(problem, rows)
            if self.robust_samples and not is_certain(part).all():
                scout = self._model(part, as_given(expected_problem(part)), members)
                model = self._model(part, sample_problems(part, self.robust_samples), members)
            else:
                model = scout = self._model(part, as_given(part), members)
            rngs = [np.random.default_rng(seed) for seed in part.drop_seeds]
            current = None if start is None else start[rows, members[:, 0]].to(model.direct.real)
            best = self._continuous(model, scout, rngs, current)
            if self.phase_bits is not None:
                best = _quantise(model, best, 2**self.phase_bits, rngs, current)
            phases[rows, members] = best[0].remainder(2 * math.pi).unsqueeze(-1).to(phases)
        return phases

    def _model(self, problem: Problem, samples: ChannelSamples, members: Tensor) -> PhaseModel:
        count = max(H.shape[1] for H in samples)
        H_bs, H_su, H_bu = (H.expand(-1, count, -1, -1).flatten(0, 1) for H in samples)
        flat = replace(problem, H_bs=H_bs, H_su=H_su, H_bu=H_bu, seeds=None, uncertainty=None)
        return PhaseModel.of(Cascade.of_elements(flat).narrowed(), count, members, self.criterion)

    def _continuous(
        self,
        model: PhaseModel,
        scout: PhaseModel,
        rngs: list[np.random.Generator],
        current: Tensor | None,
    ) -> Candidate:
        """Rank the starts on `scout`, the expected channel, and follow the best on `model`."""
        draws = np.stack([rng.random((self.restarts, model.tiles)) for rng in rngs], 1)
        starts = list(torch.from_numpy(2 * math.pi * draws).to(model.direct.real))
        if current is not None:
            starts.append(current)

        def best_start(judge: PhaseModel) -> Tensor:
            steps = min(SCOUTING_EVALUATIONS, self.iterations)
            return _best([judge.descend(phases, steps, TOLERANCE) for phases in starts])[0]

        finalists = [best_start(scout)]
        if self.criterion.multi_cell and self.criterion.rate:
            # Across cells, descent on the rate starves weak users early, so the sum MSE leads.
            fair = replace(scout, criterion=replace(self.criterion, rate=False))
            finalists.append(fair.descend(best_start(fair), self.iterations, TOLERANCE)[0])
        candidates = [model.descend(phases, self.iterations, TOLERANCE) for phases in finalists]
        return _best(candidates if current is None else [*candidates, model.score(current)])


def _quantise(
    model: PhaseModel,
    continuous: Candidate,
    levels: int,
    rngs: list[np.random.Generator],
    current: Tensor | None,
) -> Candidate:
    """Round and refine. Where that loses much, also ease onto the levels, and anneal."""
    phases, bound = continuous
    greedy = phases.new_zeros(len(phases), GREEDY_SWEEPS, model.tiles)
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

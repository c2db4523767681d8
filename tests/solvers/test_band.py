"""One setting for all the subbands of a band."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
import torch

from redris.solvers import (
    BdRis,
    Codebook,
    NoSurface,
    RedrisPartial,
    RedrisRobust,
    RedrisSearch,
    RedrisTwoPort,
    Reflective,
    ReflectiveVamp,
    Uncertainty,
)
from redris.solvers.problem import central_subband, select_drops, subbands_as_drops
from redris.solvers.sampling import expected_problem, sample_problems

WIDEBAND = [
    RedrisSearch(),
    Reflective(),
    Reflective(group_size=2),
    Codebook(),
    BdRis(iterations=30),
]


def band_rate(oracle, problem, drop, surface, setting):
    flat = subbands_as_drops(select_drops(problem, slice(drop, drop + 1)))
    channels = (oracle.channel(flat, f, surface, setting) for f in range(len(flat.H_bs)))
    return np.mean([oracle.sinr_rates(H, problem.multi_cell).sum() for H in channels])


def uncertain(problem):
    def variance(H):
        return 0.1 * H.abs().square().mean(-2, keepdim=True)

    known = Uncertainty(
        gain=0.95,
        variance_bs=0 * variance(problem.H_bs)[..., :1],
        variance_su=variance(problem.H_su),
        variance_bu=variance(problem.H_bu),
        previous_H_su=1j * problem.H_su,
        horizon=torch.ones(len(problem.H_su)),
    )
    return replace(problem, uncertainty=known)


@pytest.mark.parametrize("multi_cell", [False, True])
@pytest.mark.parametrize("scheme", WIDEBAND, ids=lambda scheme: type(scheme).__name__)
def test_the_band_beats_its_centre(oracle, draw_band, scheme, multi_cell):
    problem = draw_band(multi_cell=multi_cell)
    solution, centre = scheme.solve(problem), scheme.solve(central_subband(problem))
    wide, narrow = (
        np.array([band_rate(oracle, problem, d, scheme.surface, x.setting[d]) for d in range(2)])
        for x in (solution, centre)
    )
    assert scheme.rates(problem, solution, "sinr").sum(-1).numpy() == pytest.approx(wide)
    assert (wide >= narrow - 1e-9).all()
    assert wide.sum() > 1.01 * narrow.sum()


@pytest.mark.parametrize("multi_cell", [False, True])
def test_small_surfaces_reach_the_best_of_all_settings(oracle, draw_band, multi_cell):
    problem = draw_band(drops=1, ports=4, multi_cell=multi_cell)
    pairs = [pairs[:count] for pairs in oracle.pairings([0, 1, 2, 3]) for count in range(3)]
    pairs += [pairs[1:] for pairs in oracle.pairings([0, 1, 2, 3])]
    for scheme, settings in (
        (RedrisSearch(), [oracle.partner(each, 4) for each in pairs]),
        (Reflective(phase_bits=1), np.array(list(itertools.product([0, np.pi], repeat=4)))),
    ):
        best = max(band_rate(oracle, problem, 0, scheme.surface, x) for x in settings)
        assert scheme.rates(problem, scheme.solve(problem), "sinr").sum() == pytest.approx(best)


@pytest.mark.parametrize("scheme", WIDEBAND[:4], ids=lambda scheme: type(scheme).__name__)
def test_equal_subbands_are_a_flat_channel(draw_problem, scheme):
    flat = draw_problem(drops=2)
    links = {
        key: getattr(flat, key)[:, None].repeat(1, 2, 1, 1) for key in ("H_bs", "H_su", "H_bu")
    }
    band = replace(flat, **links)
    expected = scheme.rates(flat, scheme.solve(flat)).sum(-1).numpy()
    assert scheme.rates(band, scheme.solve(band)).sum(-1).numpy() == pytest.approx(expected, 0.01)


@pytest.mark.parametrize(
    "scheme",
    [RedrisPartial(active_ports=4, iterations=3), RedrisTwoPort(), ReflectiveVamp(), NoSurface()],
    ids=lambda scheme: type(scheme).__name__,
)
def test_other_schemes_solve_at_the_centre(draw_band, scheme):
    problem = uncertain(draw_band())
    solution = scheme.solve(problem)
    assert solution.setting.equal(scheme.solve(central_subband(problem)).setting)
    assert solution.precoder.shape == (2, 3, 4, 2)


@pytest.mark.parametrize("scheme", [RedrisRobust(), Reflective(robust_samples=4)])
def test_a_robust_setting_depends_on_its_own_drop_alone(draw_band, scheme):
    problem = uncertain(draw_band())
    together = scheme.solve(problem, scheme.solve(problem).setting)
    alone = select_drops(problem, slice(1, 2))
    apart = scheme.solve(alone, scheme.solve(alone).setting)
    assert torch.allclose(scheme.rates(problem, together)[1:], scheme.rates(alone, apart), 1e-3)


def test_each_subband_is_drawn_around_its_own_estimate(draw_band):
    problem = uncertain(draw_band())
    still = replace(problem, uncertainty=replace(problem.uncertainty, horizon=None))
    samples, mean = sample_problems(still, 8), expected_problem(problem)
    assert torch.allclose(samples.H_su.unflatten(1, (3, 4)).mean(2), mean.H_su, atol=1e-12)
    assert mean.H_bs.equal(problem.H_bs)
    assert (mean.H_su - problem.H_su).norm() < 0.3 * problem.H_su.norm()

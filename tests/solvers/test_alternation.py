"""Surfaces are optimised for the precoder in use, and with its weights."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
import torch

from redris.solvers import BdRis, Codebook, RedrisSearch, Reflective, Solution, transceiver
from redris.solvers.alternation import ZERO_FORCING_BOOST, uplink_powers
from redris.solvers.criterion import Criterion
from redris.solvers.rates import mse, sinr_rates

WEIGHTS = (3.0, 0.5, 1.0)
RIVALS = [RedrisSearch(active_ports=12), Reflective()]


def name(scheme):
    return type(scheme).__name__


def weighted_rates(scheme, problem, setting, weights=None):
    """Each drop's weighted rate under the problem's own precoder."""
    H = scheme.channel(problem, setting) * problem.noise_scale
    F, alpha = transceiver(H, problem.precoder, problem.multi_cell, problem.precoder_weights)
    solution = Solution(
        setting=setting, precoder=F * problem.tx_power_w**0.5, receive_scaling=alpha
    )
    weights = weights or problem.precoder_weights
    return scheme.rates(problem, solution, "sinr").numpy() @ np.array(weights)


@pytest.fixture
def H():
    return 3 * torch.randn(5, 3, 4, dtype=torch.cdouble, generator=torch.Generator().manual_seed(0))


@pytest.mark.parametrize("rate", [False, True])
def test_the_criterion_of_a_weighted_mmse_precoder(H, rate):
    ratios = 3 * torch.tensor(WEIGHTS).double() / sum(WEIGHTS)
    F, alpha = transceiver(H, "mmse", weights=WEIGHTS)
    expected = -sinr_rates(H @ F).mean(-1) * math.log(2)
    criterion = Criterion(False, rate, precoder_ratios=tuple(ratios.tolist()))
    found = criterion.loss(H * ratios.sqrt()[:, None])
    torch.testing.assert_close(found, expected if rate else mse(H @ F, alpha).mean(-1).log())


@pytest.mark.parametrize("kind", ["zf", "wmmse", "scheduled"])
def test_the_dual_uplink_has_the_precoders_rate(H, kind):
    F, _ = transceiver(H, kind, weights=WEIGHTS)
    powers, boost = uplink_powers(H, F), ZERO_FORCING_BOOST if kind == "zf" else 1.0
    torch.testing.assert_close(powers.sum(-1), torch.ones(5).double())
    criterion = Criterion(False, True, WEIGHTS, uplink_boost=boost)
    expected = sinr_rates(H @ F).numpy() @ np.array(WEIGHTS) / sum(WEIGHTS) * math.log(2)
    found = criterion.loss(H * (3 * boost * powers).sqrt()[..., None])
    np.testing.assert_allclose(-found, expected, rtol=1e-4)


@pytest.mark.parametrize("kind", ["mmse", "zf", "wmmse", "scheduled"])
def test_small_surfaces_reach_the_best_setting_for_the_precoder(oracle, draw_problem, kind):
    options = {"precoder": kind, "precoder_weights": WEIGHTS, "tx_power_w": 0.1}
    problem = draw_problem(drops=8, ports=4, users=3, **options)
    pairings = [some for pairs in oracle.pairings([0, 1, 2, 3]) for some in (pairs, *zip(pairs))]
    for scheme, settings in (
        (RedrisSearch(), [oracle.partner(pairs, 4) for pairs in [[], *pairings]]),
        (Reflective(phase_bits=1), np.array(list(itertools.product([0, np.pi], repeat=4)))),
    ):
        every = [weighted_rates(scheme, problem, torch.tensor(x).expand(8, 4)) for x in settings]
        found = weighted_rates(scheme, problem, scheme.solve(problem).setting)
        assert np.isclose(found, np.max(every, 0)).sum() >= 6


@pytest.mark.parametrize("kind", ["zf", "wmmse", "scheduled"])
@pytest.mark.parametrize("band", [False, True])
@pytest.mark.parametrize("scheme", RIVALS, ids=name)
def test_neither_the_mmse_setting_nor_the_current_one_scores_higher(
    draw_problem, draw_band, scheme, band, kind
):
    # Five users share four antennas, and one of them has no weight.
    options = {"users": 5, "precoder": kind, "precoder_weights": (*WEIGHTS, 0.0, 2.0)}
    problem = (draw_band if band else draw_problem)(drops=3, **options)
    good, plain = (scheme.solve(replace(problem, precoder=k)).setting for k in (kind, "mmse"))
    rates = weighted_rates(scheme, problem, good)
    gains = rates - weighted_rates(scheme, problem, plain)
    assert gains.min() > -1e-9
    assert gains.max() > 0.01
    warm = scheme.solve(problem, good).setting
    assert (weighted_rates(scheme, problem, warm) > rates - 1e-9).all()


@pytest.mark.parametrize("kind", ["mmse", "scheduled"])
@pytest.mark.parametrize("scheme", [*RIVALS, BdRis(iterations=10), Codebook()], ids=name)
def test_the_surface_follows_the_precoders_weights(draw_problem, scheme, kind):
    first, second = (
        draw_problem(drops=2, precoder=kind, precoder_weights=w) for w in ((1.0, 0.0), (0.0, 1.0))
    )
    own, other = (scheme.solve(problem).setting for problem in (first, second))
    assert (weighted_rates(scheme, first, own) > weighted_rates(scheme, first, other)).all()


@pytest.mark.parametrize("scheme", RIVALS, ids=name)
def test_a_schemes_own_weights_come_first(draw_problem, scheme):
    problem, own = draw_problem(precoder_weights=(2.0, 1.0), tx_power_w=1e-4), (0.0, 1.0)
    chosen, taken = (replace(scheme, weights=w).solve(problem).setting for w in (own, None))
    high, low = (weighted_rates(scheme, problem, x, own).mean() for x in (chosen, taken))
    assert high > 1.1 * low


@pytest.mark.parametrize("scheme", RIVALS, ids=name)
def test_across_cells_the_precoder_has_no_say(draw_problem, scheme):
    problem = draw_problem(multi_cell=True)
    weighted = replace(problem, precoder="wmmse", precoder_weights=(9.0, 1.0))
    assert scheme.solve(weighted).setting.equal(scheme.solve(problem).setting)


def test_turns_keep_to_the_limits(draw_problem):
    problem = draw_problem(drops=6, ports=36, users=3, precoder="wmmse")
    start = RedrisSearch(active_ports=8).solve(draw_problem(drops=6, ports=36, seed=1)).setting
    moved = RedrisSearch(active_ports=8, max_changes=1).solve(problem, start).setting
    assert ((moved != start) & (moved >= 0)).sum(1).max() == 2
    best = RedrisSearch(active_ports=36).solve(problem).setting
    assert (RedrisSearch(active_ports=2).solve(problem, best).setting >= 0).sum(1).max() == 2
    fine = Reflective(phase_bits=None).solve(problem).setting
    coarse = Reflective(phase_bits=1, group_size=2).solve(problem, fine).setting.view(6, 6, 6)
    assert coarse.sin().abs().max() < 1e-9
    assert coarse[:, ::2, ::2].equal(coarse[:, 1::2, 1::2])


@pytest.mark.parametrize("kind", ["zf", "wmmse", "scheduled"])
@pytest.mark.parametrize("scheme", RIVALS, ids=name)
def test_channels_that_are_zero_do_no_harm(draw_problem, scheme, kind):
    problem = draw_problem(precoder=kind)
    problem.H_su[0], problem.H_bu[:2], problem.H_su[1, :, 0] = 0, 0, 0
    rates = scheme.rates(problem, scheme.solve(problem), "sinr")
    assert rates[0].tolist() == [0, 0]
    assert rates[1, 0] == 0 < rates[1, 1]

"""The reflective surface and the BD-RIS against closed forms, brute force and SciPy."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.optimize import minimize

from redris.solvers import BdRis, Reflective, ReflectiveVamp, Uncertainty
from redris.solvers.cascade import Cascade
from redris.solvers.criterion import Criterion
from redris.solvers.layout import squarest
from redris.solvers.phase_model import PhaseModel, round_phases, tile_members

CRITERIA = [
    Criterion(multi_cell, rate, (1.0, 3.0, 0.5))
    for multi_cell, rate in itertools.product([False, True], repeat=2)
]


def sum_rates(scheme, problem, start=None):
    return scheme.rates(problem, scheme.solve(problem, start), "sinr").sum(-1)


@pytest.mark.parametrize("criterion", CRITERIA)
def test_criterion_is_the_mse_or_rate_under_the_mmse_transceiver(oracle, draw_problem, criterion):
    H = oracle.links(draw_problem(users=3, multi_cell=criterion.multi_cell), 0)[2]
    if criterion.rate:
        rates = oracle.sinr_rates(H, criterion.multi_cell)
        expected = -np.average(rates, weights=criterion.weights) * math.log(2)
    else:
        expected = np.log(
            np.average(oracle.mse(H, criterion.multi_cell), weights=criterion.weights)
        )
    assert criterion.loss(torch.from_numpy(H)).item() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("criterion", "levels"),
    [
        *itertools.product(CRITERIA, [2, 8]),
        *((replace(each, precoder_ratios=(0.2, 2.0, 0.8)), 8) for each in CRITERIA[:2]),
        *((replace(each, uplink_boost=3.0), 8) for each in CRITERIA[:2]),
    ],
)
def test_kernels_follow_torch_step_for_step(draw_problem, in_torch, criterion, levels):
    """The torch gradient comes from autograd, so this also checks the written-out slope."""
    problem = draw_problem(drops=4, users=3, multi_cell=criterion.multi_cell)
    model = PhaseModel.of(
        Cascade.of_elements(problem), 2, tile_members(squarest(16), 1, "cpu"), criterion
    )
    rng = np.random.default_rng(0)
    phases, slack = torch.tensor(rng.uniform(0, 6, (2, 16))), torch.tensor(rng.random((2, 3, 16)))
    for search, *arguments in [
        (model.descend, phases, 15, 1e-9),
        (model.descend, phases, 100, 1e-2),
        (model.descend, phases, 15, 1e-9, levels, torch.tensor([0.01, 0.1]).double()),
        (model.refine, round_phases(phases, levels), levels, slack / 50),
        (model.refine, round_phases(phases, levels), levels, slack * 0),
    ]:
        found = search(*arguments)
        assert not torch.equal(found[0], arguments[0])
        torch.testing.assert_close(found, in_torch(search, *arguments), rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("multi_cell", [False, True])
def test_factors_and_screening_follow_torch_over_a_band(draw_band, in_torch, multi_cell):
    problem = draw_band(drops=1, ports=64, antennas=5, users=3, multi_cell=multi_cell)
    scheme = Reflective(restarts=1, iterations=8)
    found = scheme.solve(problem).setting
    torch.testing.assert_close(found, in_torch(scheme.solve, problem).setting)


@pytest.mark.parametrize("options", [{"phase_bits": 1}, {"phase_bits": 2, "group_size": 2}])
def test_the_whole_search_is_the_same_in_torch(draw_problem, in_torch, options):
    problem, scheme = draw_problem(antennas=9), Reflective(restarts=1, iterations=20, **options)
    torch.testing.assert_close(sum_rates(scheme, problem), in_torch(sum_rates, scheme, problem))


@pytest.mark.parametrize("tx_power_w", [1e-6, 1, 1e3])
@pytest.mark.parametrize("dtype", [torch.complex64, torch.complex128])
def test_one_antenna_and_one_user_reach_the_closed_forms(oracle, draw_problem, tx_power_w, dtype):
    problem = draw_problem(ports=36, antennas=1, users=1, tx_power_w=tx_power_w, dtype=dtype)
    aligned, matched = [], []
    for drop in range(3):
        A, B, direct = oracle.links(problem, drop)
        aligned.append((abs(A) @ abs(B) + abs(direct)).item())
        matched.append(np.linalg.norm(A) * np.linalg.norm(B) + abs(direct.item()))
    for scheme, gains in ((Reflective(phase_bits=None), aligned), (BdRis(), matched)):
        np.testing.assert_allclose(
            sum_rates(scheme, problem), np.log2(1 + np.square(gains)), rtol=1e-3
        )


def test_scipy_cannot_improve_the_continuous_phases(oracle, draw_problem):
    problem = draw_problem(drops=1, antennas=9, paths=3)
    phases = Reflective(phase_bits=None).solve(problem).setting[0].numpy()

    def loss(phases):
        return -oracle.sinr_rates(oracle.channel(problem, 0, "reflective", phases)).sum()

    rivals = [phases, *np.random.default_rng(0).uniform(0, 6, (2, 16))]
    assert loss(phases) < min(minimize(loss, start).fun for start in rivals) + 2e-3


@pytest.mark.parametrize(("ports", "group_size", "bits"), [(9, 1, 1), (36, 3, 2)])
def test_few_bits_mostly_reach_brute_force(oracle, draw_problem, ports, group_size, bits):
    problem, side = draw_problem(drops=4, ports=ports), math.isqrt(ports) // group_size
    found = sum_rates(Reflective(phase_bits=bits, group_size=group_size), problem).numpy()
    levels = np.arange(2**bits) * 2 * np.pi / 2**bits
    every = [
        np.kron(np.reshape(tiles, (side, side)), np.ones((group_size, group_size))).ravel()
        for tiles in itertools.product(levels, repeat=side**2)
    ]
    best = [
        max(oracle.sinr_rates(oracle.channel(problem, drop, "reflective", x)).sum() for x in every)
        for drop in range(4)
    ]
    assert (found <= np.array(best) + 1e-9).all()
    assert np.isclose(found, best).mean() > 0.5


@pytest.mark.parametrize("multi_cell", [False, True])
def test_no_single_step_improves_the_quantised_phases(oracle, draw_problem, multi_cell):
    problem = draw_problem(drops=1, ports=36, multi_cell=multi_cell)
    phases = Reflective().solve(problem).setting[0].numpy()

    def rate(phases):
        return oracle.sinr_rates(oracle.channel(problem, 0, "reflective", phases), multi_cell).sum()

    steps = np.pi / 4 * np.concatenate([np.eye(36), -np.eye(36)])
    assert max(rate(phases + step) for step in steps) < rate(phases) + 1e-6


@pytest.mark.parametrize("kind", [Reflective, ReflectiveVamp])
@pytest.mark.parametrize("bits", [1, 3, 8])
def test_phases_lie_on_the_levels(draw_problem, kind, bits):
    phases = kind(phase_bits=bits).solve(draw_problem(dtype=torch.complex64)).setting
    codes = phases * 2**bits / (2 * math.pi)
    assert (codes - codes.round()).abs().max() < 1e-4
    assert 0 <= codes.min() < codes.max() < 2**bits - 0.5


def test_a_tile_is_a_square_with_one_phase(draw_problem):
    phases = Reflective(group_size=2, phase_bits=None).solve(draw_problem(ports=36)).setting
    grid = phases[0].view(6, 6)
    assert torch.equal(grid, torch.kron(grid[::2, ::2].contiguous(), torch.ones(2, 2)))
    assert len(grid.unique()) == 9


@pytest.mark.parametrize("bits", [None, 2])
def test_a_warm_start_is_never_lost(draw_problem, bits):
    problem = draw_problem(drops=6, ports=36, users=3, multi_cell=True)
    careful, hasty = Reflective(phase_bits=bits), Reflective(phase_bits=bits, iterations=1)
    good = careful.solve(problem).setting
    assert (sum_rates(hasty, problem, good) >= sum_rates(careful, problem) - 1e-9).all()
    cold = sum_rates(replace(hasty, warm_start=False), problem, good)
    torch.testing.assert_close(cold, sum_rates(hasty, problem))
    assert cold.mean() < sum_rates(careful, problem).mean()


@pytest.mark.parametrize("kind", [Reflective, BdRis])
@pytest.mark.parametrize("objective", ["mse", "rate"])
def test_weights_favour_their_user(draw_problem, kind, objective):
    problem = draw_problem(multi_cell=True)
    first, second = (kind(objective=objective, weights=w) for w in ((20, 1), (1, 20)))
    lead = first.rates(problem, first.solve(problem)) - second.rates(problem, second.solve(problem))
    assert lead[:, 0].mean() > 0.3
    assert lead[:, 1].mean() < -0.3


def test_sampling_pays_under_noisy_estimates_and_changes_nothing_without(draw_problem):
    truth = draw_problem(drops=12, ports=64, multi_cell=True)
    variance = 0.5 * truth.H_su.abs().square().mean(1, keepdim=True)
    noise = torch.randn(
        12, 64, 2, dtype=torch.complex128, generator=torch.Generator().manual_seed(0)
    )
    known = Uncertainty(
        gain=1.0, variance_bs=0 * variance[..., :1], variance_su=variance, variance_bu=0 * variance
    )
    estimate = replace(truth, H_su=truth.H_su + variance.sqrt() * noise, uncertainty=known)
    plain, robust = Reflective(), Reflective(robust_samples=8)
    gain = robust.rates(truth, robust.solve(estimate), "sinr") - plain.rates(
        truth, plain.solve(estimate), "sinr"
    )
    assert gain.sum(-1).mean() > 0.3
    assert torch.equal(robust.solve(truth).setting, plain.solve(truth).setting)


@pytest.mark.parametrize("ports", [4, 36])
def test_bd_ris_is_lossless_and_reciprocal(draw_problem, ports):
    S = BdRis().solve(draw_problem(ports=ports)).setting
    torch.testing.assert_close(S, S.mT)
    torch.testing.assert_close(S @ S.mH, torch.eye(ports).to(S).expand_as(S))

from dataclasses import replace

import numpy as np
import pytest
import torch

from redris.solvers import RedrisRobust, RedrisSearch, Uncertainty
from redris.solvers.problem import select_drops
from redris.solvers.sampling import expected_problem, sample_problems

LINKS = ("H_bs", "H_su", "H_bu")


def with_past(problem, previous, horizon=1.0):
    """Exact estimates, now and before."""
    drops, _, users = problem.H_su.shape
    known = Uncertainty(
        gain=1.0,
        variance_bs=torch.zeros(drops, 1, 1),
        variance_su=torch.zeros(drops, 1, users),
        variance_bu=torch.zeros(drops, 1, users),
        previous_H_su=previous,
        horizon=torch.full((drops,), horizon),
    )
    return replace(problem, uncertainty=known)


def one_user(bench, gains, beams):
    field = 1e-4 * np.array(gains) @ bench.waves(16, np.array(beams))
    return torch.from_numpy(field).to(torch.complex64)[None, :, None]


@pytest.mark.parametrize("multi_cell", [False, True])
def test_the_posterior_denoises_and_knows_its_own_error(bench, multi_cell):
    truth = bench.draw(drops=8, side=16, multi_cell=multi_cell)
    estimate = bench.estimate(truth, 0.9)
    mean, samples = expected_problem(estimate), sample_problems(estimate, 8)
    for key, most in (("H_bs", 0.12), ("H_su", 0.12), ("H_bu", 0.22)):
        H = getattr(truth, key)
        error = (getattr(mean, key) - H).abs().square().mean()
        spread = (getattr(samples, key) - getattr(mean, key)[:, None]).abs().square().mean()
        # The raw estimate's error is 0.2 of the power.
        assert error / H.abs().square().mean() < most
        assert 0.6 < spread / error < 1.5


def test_a_calibrated_link_is_left_alone(bench):
    estimate = bench.estimate(bench.draw(), 0.9)
    known = replace(estimate.uncertainty, variance_bs=torch.zeros(4, 1, 1))
    samples = sample_problems(replace(estimate, uncertainty=known), 4)
    assert torch.equal(samples.H_bs, estimate.H_bs[:, None])


@pytest.mark.parametrize("beam", [3.3, 15.7, 0.2])
def test_a_path_drifts_on_as_it_did(bench, beam):
    now, before = one_user(bench, [1], [[beam, 5.2]]), one_user(bench, [1], [[beam - 0.6, 5.2]])
    problem = with_past(replace(bench.draw(drops=1, side=16, users=1), H_su=now), before, 2.0)
    samples = sample_problems(problem, 4).H_su[0]
    for share in (1 / 8, 3 / 8, 5 / 8, 7 / 8):
        later = one_user(bench, [1], [[beam + 0.6 * 2 * share, 5.2]])
        assert (samples - later).norm(dim=(1, 2)).min() < 0.02 * later.norm()


def test_a_moving_users_paths_keep_their_beams_and_lose_their_phases(bench):
    beams = [[3.3, 5.2], [9.6, 12.5]]
    now, before = one_user(bench, [1, 0.5], beams), one_user(bench, [1j, -0.5], beams)
    problem = with_past(replace(bench.draw(drops=1, side=16, users=1), H_su=now), before)
    fields = sample_problems(problem, 8).H_su[0, ..., 0].numpy()
    gains = np.linalg.lstsq(1e-4 * bench.waves(16, np.array(beams)).T, fields.T)[0]
    np.testing.assert_allclose(abs(gains), np.repeat([[1], [0.5]], 8, axis=1), atol=0.02)
    assert abs(np.mean(gains[0] * gains[1].conj())) < 0.02


def test_without_uncertainty_it_is_the_plain_search(bench):
    problem = bench.draw()
    plain = RedrisSearch().solve(problem)
    for same in (problem, with_past(problem, problem.H_su)):
        robust = RedrisRobust().solve(same)
        assert torch.equal(robust.setting, plain.setting)
        torch.testing.assert_close(robust.precoder, plain.precoder)
    previous = torch.cat([problem.H_su[:2], -problem.H_su[2:]])
    mixed = RedrisRobust().solve(with_past(problem, previous)).setting
    assert (mixed == plain.setting).all(1).tolist() == [True, True, False, False]


def test_a_drops_samples_depend_on_its_seed_and_not_on_its_batch(bench):
    problem = bench.draw()
    problem = replace(problem, **{key: getattr(problem, key).cdouble() for key in LINKS})
    estimate = bench.estimate(problem, 0.9)
    past = {"previous_H_su": 1j * estimate.H_su, "horizon": torch.ones(4)}
    estimate = replace(estimate, uncertainty=replace(estimate.uncertainty, **past))
    alone = select_drops(estimate, slice(3, 4))
    together = sample_problems(estimate, 4)
    for seed, same in ((3, True), (4, False)):
        samples = sample_problems(replace(alone, seeds=(seed,)), 4)
        for H, expected in zip(samples, together, strict=True):
            assert ((H[0] - expected[3]).norm() < 1e-6 * H.norm()) == same


@pytest.mark.parametrize("kappa", [0.0, 0.9, 1.0])
def test_samples_stay_finite_for_absent_users_and_useless_estimates(bench, kappa):
    problem = bench.draw(side=3)
    problem.H_su[0], problem.H_su[1, :, 0], problem.H_bu[1, :, 0] = 0, 0, 0
    estimate = bench.estimate(problem, kappa)
    past = {"previous_H_su": estimate.H_su.roll(1, 0), "horizon": torch.ones(4)}
    samples = sample_problems(
        replace(estimate, uncertainty=replace(estimate.uncertainty, **past)), 3
    )
    assert all(H.isfinite().all() for H in samples)
    assert not samples.H_su[1, :, :, 0].any()


def test_it_pays_across_cells_with_poor_estimates(bench):
    truth = bench.draw(drops=24, side=16, users=6, multi_cell=True)
    truth = replace(truth, H_su=10 * truth.H_su)  # so that the surface, not the direct link, leads
    estimate = bench.estimate(truth, 0.9)
    plain, robust = (s.solve(estimate).setting for s in (RedrisSearch(), RedrisRobust()))
    gain = bench.rate(truth, robust) - bench.rate(truth, plain)
    assert gain.mean() > 2 * gain.std() / np.sqrt(len(gain))

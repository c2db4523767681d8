from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from redris.solvers import RedrisSearch, SettingError

both_systems = pytest.mark.parametrize("multi_cell", [False, True])


def connections(partner):
    return [{(i, j) for i, j in enumerate(row) if i < j} for row in partner.tolist()]


def every_setting(ports, count):
    """All ports' pairs, and each choice of up to `count` disjoint ones, padded with -1."""
    pairs = np.array(list(combinations(range(ports), 2)))
    masks, choices = (1 << pairs).sum(1), []
    for size in range(count + 1):
        chosen = np.array(list(combinations(range(len(pairs)), size)), dtype=int)
        chosen = chosen[masks[chosen].sum(1) == np.bitwise_or.reduce(masks[chosen], axis=1)]
        choices.append(np.pad(chosen, ((0, 0), (0, count - size)), constant_values=-1))
    return pairs, np.concatenate(choices)


def enumerate_scores(bench, problem, count):
    (i, j), choices = (x.T for x in every_setting(problem.H_bs.shape[1], count))
    for A, B, D in zip(*bench.factors(problem), strict=True):
        links = A.T[i, :, None] * B[j, None] + A.T[j, :, None] * B[i, None]
        links = np.concatenate([links, 0 * links[:1]])
        yield bench.user_scores(D + sum(links[c] for c in choices), problem.multi_cell)


@both_systems
@pytest.mark.parametrize("objective", ["mse", "rate"])
def test_high_effort_finds_the_enumerated_optimum(bench, multi_cell, objective):
    problem, weights = bench.draw(drops=20, side=4, multi_cell=multi_cell), (1.0, 3.0, 0.5)
    scheme = RedrisSearch(active_ports=4, effort=30, objective=objective, weights=weights)

    def cost(mse, rates):
        return (mse if objective == "mse" else -rates) @ weights

    found = cost(*bench.score(problem, scheme.solve(problem).setting))
    least = np.array([cost(*scores).min() for scores in enumerate_scores(bench, problem, 2)])
    assert np.isclose(found, least, rtol=1e-6).mean() >= 0.95


@pytest.mark.parametrize("dbm", [-30, 0, 60])
@pytest.mark.parametrize(("users", "paths"), [(1, 6), (6, 2)])
@both_systems
def test_optimum_at_extreme_powers_and_ranks(bench, dbm, users, paths, multi_cell):
    problem = bench.draw(side=4, users=users, paths=paths, dbm=dbm, multi_cell=multi_cell)
    problem = replace(problem, H_bu=0 * problem.H_bu + 1e-12)
    scheme = RedrisSearch(active_ports=2, effort=10)
    solution = scheme.solve(problem)
    most = [rates.sum(-1).max() for _, rates in enumerate_scores(bench, problem, 1)]
    np.testing.assert_allclose(bench.rate(problem, solution.setting), most, rtol=1e-4)
    assert solution.precoder.isfinite().all()


@both_systems
@pytest.mark.parametrize("objective", ["mse", "rate"])
def test_absent_users_neither_break_it_nor_draw_connections(bench, multi_cell, objective):
    problem, scheme = bench.draw(multi_cell=multi_cell), RedrisSearch(objective=objective)
    for H in (problem.H_su, problem.H_bu):
        H[0], H[1, :, 0] = 0, 0
    solution = scheme.solve(problem)
    rates = scheme.rates(problem, solution, "sinr")
    assert rates.isfinite().all()
    assert (solution.setting[0] == -1).all()
    bare = scheme.rates(problem, replace(solution, setting=0 * solution.setting - 1), "sinr")
    assert rates[1].sum() > bare[1].sum() + 1


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    side=st.sampled_from([2, 3, 5, 12]),
    ceiling=st.integers(1, 20).map(lambda pairs: 2 * pairs),
    changes=st.integers(0, 6),
    multi_cell=st.booleans(),
)
def test_limits_hold_and_a_capped_search_never_loses(bench, side, ceiling, changes, multi_cell):
    ceiling = min(ceiling, side**2 // 2 * 2)
    old, new = (bench.draw(side=side, multi_cell=multi_cell, seed=seed) for seed in (0, 1))
    start = RedrisSearch(active_ports=ceiling, effort=0.2).solve(old).setting
    partner = RedrisSearch(active_ports=ceiling, max_changes=changes).solve(new, start).setting
    assert (partner >= 0).sum(1).max() <= ceiling
    assert (bench.rate(new, partner) >= bench.rate(new, start) - 1e-5).all()
    for before, after in zip(connections(start), connections(partner), strict=True):
        assert len(after - before) <= changes
        assert len(before - after) <= changes


def test_more_changes_recover_more_of_a_stale_setting(bench):
    start, new = RedrisSearch().solve(bench.draw(drops=8)).setting, bench.draw(drops=8, seed=1)
    schemes = [RedrisSearch(max_changes=changes) for changes in (0, 1, 3, None)]
    rates = [bench.rate(new, scheme.solve(new, start).setting).mean() for scheme in schemes]
    assert (np.diff(rates) > 0.3).all()


@both_systems
def test_a_start_helps_if_good_and_does_no_harm_if_stale(bench, multi_cell):
    problem, scheme = bench.draw(drops=8, side=16, multi_cell=multi_cell), RedrisSearch(effort=0.1)
    cold = scheme.solve(problem).setting
    good = RedrisSearch(effort=10).solve(problem).setting
    full = (torch.arange(256) ^ 1).expand(8, -1)
    for start in (good, good.roll(1, 0), full):
        partner = scheme.solve(problem, start).setting
        assert (partner >= 0).sum(1).max() <= 20
        assert (bench.rate(problem, partner) >= bench.rate(problem, cold) - 1e-5).all()
    warm = scheme.solve(problem, good).setting
    assert (bench.rate(problem, warm) >= bench.rate(problem, good) - 1e-5).all()
    assert torch.equal(replace(scheme, warm_start=False).solve(problem, good).setting, cold)


def test_annealing_a_recent_setting_does_about_as_well_as_a_fresh_search(bench):
    old, scheme = bench.draw(drops=24, side=16), RedrisSearch()
    turned = torch.tensor([1j, -1, -1j])  # The beams stay, and their phases are lost.
    new, start = replace(old, H_su=old.H_su * turned), scheme.solve(old).setting
    warm, cold = (bench.rate(new, scheme.solve(new, x).setting) for x in (start, None))
    assert bench.rate(new, start).mean() < 0.95 * cold.mean()
    assert warm.mean() > 0.985 * cold.mean()


@pytest.mark.parametrize("changes", [None, 2])
def test_a_drop_does_not_depend_on_its_batch(bench, changes):
    problem, scheme = bench.draw(drops=20, side=16), RedrisSearch(max_changes=changes)
    cold = scheme.solve(problem).setting
    start = cold.roll(1, 0)
    start[::2] = -1
    together = scheme.solve(problem, start).setting
    assert torch.equal(together[::2], cold[::2])
    for drop in (0, 7, 19):
        links = {key: getattr(problem, key)[drop, None] for key in ("H_bs", "H_su", "H_bu")}
        alone = scheme.solve(replace(problem, **links), start[drop, None]).setting
        assert torch.equal(alone[0], together[drop])


@pytest.mark.parametrize("row", [[1, 2, 0, -1], [0, -1, -1, -1], [4, -1, -1, -1], [-2, -1, -1, -1]])
def test_a_start_that_is_no_pairing_is_refused(bench, row):
    with pytest.raises(SettingError, match=r"start\[0, 0\]"):
        RedrisSearch().solve(bench.draw(drops=1, side=2), torch.tensor([row]))


def test_unusable_options_name_their_key():
    for count in (21, 0, -2):
        with pytest.raises(ValueError, match=f"active_ports={count}.*even"):
            RedrisSearch(active_ports=count)
    with pytest.raises(SettingError, match=r"active_ports=258.*at most 256"):
        RedrisSearch(active_ports=258).check(256, 4)
    RedrisSearch().check(16, 4)
    with pytest.raises(SettingError, match=r"weights.*4 users"):
        RedrisSearch(weights=(1, 2)).check(256, 4)
    with pytest.raises(ValueError, match=r"max_changes=2.*warm_start"):
        RedrisSearch(max_changes=2, warm_start=False)

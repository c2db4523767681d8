"""The precoders for the weighted sum rate, against brute force over the subsets of users."""

import itertools

import numpy as np
import pytest
import torch

from redris.solvers import transceiver
from redris.solvers.precoders import wiener_scaling
from redris.solvers.rates import sinr_rates


def uneven_channels(seed, count, users, antennas, span_db=55):
    """Modes that fall by `span_db` from an SNR of 0 to 50 dB, and weights within 10 dB."""
    rng = np.random.default_rng(seed)
    left, right = (
        rng.standard_normal((count, rows, columns, 2)) @ [1, 1j] / np.sqrt(2 * columns)
        for rows, columns in ((users, users), (users, antennas))
    )
    modes_db = rng.uniform(0, 50, (count, 1, 1)) - np.linspace(0, span_db, users)
    return left * 10 ** (modes_db / 20) @ right, 10 ** rng.uniform(0, 1, users)


def hermitian(X):
    return X.conj().swapaxes(-1, -2)


def unit(F):
    return F / np.linalg.norm(F, axis=(1, 2), keepdims=True)


def rate(H, F, weights):
    heard = abs(H @ F) ** 2
    total = 1 + heard.sum(-1)
    return np.log2(total / (total - np.einsum("bmm->bm", heard))) @ weights


def mmse(H, weights):
    weighted = hermitian(H) * weights
    return unit(np.linalg.solve(weighted @ H + weights.sum() * np.eye(H.shape[2]), weighted))


def water_filled_zf(H, weights):
    beams = np.linalg.pinv(H)
    floors = np.linalg.norm(beams, axis=1) ** 2
    low, high = np.zeros((len(H), 1)), (1 + floors.sum(1, keepdims=True)) / weights.min()
    for _ in range(70):
        level = (low + high) / 2
        over = np.maximum(weights * level - floors, 0).sum(1, keepdims=True) > 1
        low, high = np.where(over, low, level), np.where(over, level, high)
    return unit(beams * np.sqrt(np.maximum(weights * high - floors, 0) / floors)[:, None])


def textbook_wmmse(H, weights, steps=40):
    F = mmse(H, weights)
    for _ in range(steps):
        received = H @ F
        signal, total = np.einsum("bmm->bm", received), 1 + (abs(received) ** 2).sum(-1)
        scaling = signal / total
        importance = weights / (1 - abs(signal) ** 2 / total)
        loads = (importance * abs(scaling) ** 2)[:, None]
        system = hermitian(H) * loads @ H + loads.sum(-1, keepdims=True) * np.eye(H.shape[2])
        F = unit(np.linalg.solve(system, hermitian(H) * (importance * scaling)[:, None]))
    return F


def best_subset(H, weights, designs=(mmse, water_filled_zf, textbook_wmmse)):
    users = range(len(weights))
    subsets = [list(some) for size in users for some in itertools.combinations(users, size + 1)]
    return np.max(
        [
            rate(H[:, some], design(H[:, some], weights[some]), weights[some])
            for some in subsets
            for design in designs
        ],
        axis=0,
    )


def reached(H, kind, weights):
    return rate(H, transceiver(torch.tensor(H), kind, weights=weights)[0].numpy(), weights)


@pytest.mark.parametrize(("users", "antennas", "span_db"), [(4, 6, 55), (4, 4, 15), (5, 2, 30)])
def test_wmmse_is_never_below_the_best_subset_and_the_scheduler_is_near(users, antennas, span_db):
    H, weights = uneven_channels(users + span_db, 40, users, antennas, span_db)
    best = best_subset(H, weights)
    assert (reached(H, "wmmse", weights) > best * (1 - 1e-5)).all()
    assert (rate(H, textbook_wmmse(H, weights), weights) < 0.97 * best).any()
    assert reached(H, "scheduled", weights).sum() > 0.97 * best.sum()


@pytest.mark.parametrize(("users", "antennas"), [(12, 16), (20, 6)])
def test_with_many_users_wmmse_is_above_the_scheduler_and_serving_everyone(users, antennas):
    H, weights = uneven_channels(0, 20, users, antennas)
    found = reached(H, "wmmse", weights)
    assert (found > reached(H, "scheduled", weights) * (1 - 1e-9)).all()
    assert (found > rate(H, mmse(H, weights), weights)).all()
    assert found.sum() > rate(H, textbook_wmmse(H, weights), weights).sum()


def test_the_scheduler_serves_those_of_a_plain_greedy_search_and_no_others():
    H, weights = uneven_channels(1, 6, 10, 4, span_db=20)
    F, alpha = transceiver(torch.tensor(H), "scheduled", weights=weights)
    for one, beams, scalings in zip(H[:, None], F.numpy(), alpha.numpy(), strict=True):
        chosen, best = [], 0
        while len(chosen) < 4:
            options = [[*chosen, user] for user in range(10) if user not in chosen]
            rates = [
                rate(one[:, some], water_filled_zf(one[:, some], weights[some]), weights[some])[0]
                for some in options
            ]
            if max(rates) <= best * (1 + 1e-9):
                break
            chosen, best = options[np.argmax(rates)], max(rates)
        assert set(np.flatnonzero(beams.any(axis=0))) == set(np.flatnonzero(scalings)) == {*chosen}
        assert rate(one, beams, weights) > best * (1 - 1e-9)


@pytest.mark.parametrize("kind", ["wmmse", "scheduled"])
@pytest.mark.parametrize(("users", "antennas"), [(1, 3), (5, 6), (10, 4)])
def test_the_kernel_and_torch_agree(in_torch, kind, users, antennas):
    H, weights = uneven_channels(2, 8, users, antennas, span_db=30)
    H[0], H[1, 0], H[2], weights[2:3] = 0, 0, 1e-12 * H[2], 0
    arguments = torch.tensor(H), kind, False, weights
    (F, alpha), (other, _) = transceiver(*arguments), in_torch(transceiver, *arguments)
    torch.testing.assert_close(alpha, wiener_scaling(arguments[0] @ F))
    for each in (F, other):
        np.testing.assert_allclose(each.norm(dim=(1, 2)), H.any(axis=(1, 2)), atol=1e-12)
        assert not each[..., 2:3].any()
    np.testing.assert_allclose(*(rate(H, x.numpy(), weights) for x in (F, other)), rtol=1e-4)


def test_the_rate_has_the_slope_of_its_optimum():
    (H, weights), (direction, _) = (uneven_channels(seed, 3, 3, 4, 20) for seed in (3, 4))
    direction *= abs(H).mean((1, 2), keepdims=True) / abs(direction).mean((1, 2), keepdims=True)
    step = torch.zeros((), dtype=torch.float64, requires_grad=True)
    moved = torch.tensor(H) + step * torch.tensor(direction)
    received = moved @ transceiver(moved, "wmmse", weights=weights)[0]
    (sinr_rates(received) @ torch.tensor(weights)).sum().backward()
    up, down = (reached(H + x * direction, "wmmse", weights).sum() for x in (1e-3, -1e-3))
    assert step.grad.item() == pytest.approx((up - down) / 2e-3, rel=0.01)

import numpy as np
import pytest
import torch
from scipy.optimize import minimize

from redris.solvers import SettingError, transceiver
from redris.solvers.rates import mse, sinr_rates

KINDS = ["mmse", "zf", "wmmse", "scheduled"]


def channels(*shape, seed=0):
    return torch.randn(
        *shape, dtype=torch.complex128, generator=torch.Generator().manual_seed(seed)
    )


@pytest.mark.parametrize("shape", [(1, 4), (3, 5), (6, 2)])
def test_mmse_is_equation_18(oracle, in_torch, shape):
    H = 3 * channels(2, 3, *shape)
    expected_F, expected_alpha = oracle.transceiver(H[1, 2].numpy())
    for F, alpha in (transceiver(H), in_torch(transceiver, H)):
        np.testing.assert_allclose(F[1, 2], expected_F, atol=1e-12)
        np.testing.assert_allclose(alpha[1, 2], expected_alpha)


@pytest.mark.parametrize("weights", [(1, 5, 0.2), (1, 0, 3)])
def test_weighted_mmse_is_its_closed_form(in_torch, weights):
    H, W = 3 * channels(3, 5), torch.diag(torch.tensor(weights, dtype=torch.complex128))
    expected = torch.linalg.solve(H.mH @ W @ H + sum(weights) * torch.eye(5), H.mH @ W)
    arguments = H, "mmse", False, weights
    for F, alpha in (transceiver(*arguments), in_torch(transceiver, *arguments)):
        torch.testing.assert_close(F * alpha, expected)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("gain", [1e-4, 1, 1e4])
@pytest.mark.parametrize(("users", "rank", "antennas"), [(4, 4, 8), (6, 2, 8), (6, 3, 3)])
def test_single_precision_meets_the_power_and_skips_silent_users(kind, gain, users, rank, antennas):
    H = gain * channels(4, users, rank) @ channels(4, rank, antennas, seed=1)
    H[1, 0], H[3] = 0, 0
    F, alpha = transceiver(H.to(torch.complex64), kind)
    assert F.dtype == alpha.dtype == torch.complex64
    assert alpha.isfinite().all()
    np.testing.assert_allclose(torch.linalg.matrix_norm(F), [1, 1, 1, 0], atol=1e-5)
    assert not F[1, :, 0].any()
    if kind == "mmse" and gain > 1 and rank < min(users, antennas):
        return  # the rounded H has full rank, and at this SNR its best precoder differs
    exact = sinr_rates(H @ transceiver(H, kind)[0]).sum(-1)
    np.testing.assert_allclose(sinr_rates(H @ F.to(H)).sum(-1), exact, rtol=1e-3)


def test_mmse_of_a_low_rank_channel_holds_at_60_dbm(oracle, in_torch):
    H = 300 * channels(6, 2) @ channels(2, 8, seed=1)
    single = H.to(torch.complex64)
    for F, alpha in (transceiver(single), in_torch(transceiver, single)):
        np.testing.assert_allclose(mse(single @ F, alpha), oracle.mse(H.numpy()), rtol=1e-3)


def test_zero_forcing_nulls_interference_and_shares_power_by_weight():
    H = channels(3, 5) * torch.tensor([1e-3, 1, 1e3])[:, None]
    F, _ = transceiver(H, "zf", weights=(1, 2, 5))
    beams = torch.linalg.pinv(H)
    shares = torch.tensor([1, 2, 5], dtype=torch.float64) / 8
    torch.testing.assert_close(F, beams / beams.norm(dim=0) * shares.sqrt())


@pytest.mark.parametrize("weights", [(1.0, 1.0, 1.0), (4.0, 1.0, 0.5)])
@pytest.mark.parametrize("gain", [0.5, 3, 100])
def test_wmmse_beats_the_others_and_is_a_local_optimum(weights, gain):
    H = gain * channels(3, 4) * torch.tensor([0.5, 1, 2])[:, None]

    def rate(F):
        return (sinr_rates(H @ F / F.norm()).numpy() * weights).sum()

    F = transceiver(H, "wmmse", weights=weights)[0]
    for kind in ("mmse", "zf"):
        assert rate(F) > rate(transceiver(H, kind, weights=weights)[0]) - 1e-6
    polished = minimize(
        lambda x: -rate(torch.view_as_complex(torch.tensor(x).view(4, 3, 2))),
        torch.view_as_real(F.contiguous()).flatten().numpy(),
        options={"maxiter": 15},
    )
    assert -polished.fun < rate(F) * 1.002


@pytest.mark.parametrize(
    ("kind", "multi_cell"), [*((kind, False) for kind in KINDS), ("mmse", True)]
)
def test_closed_form_mse_matches_transmitted_symbols(kind, multi_cell):
    H = 2 * channels(3, 3)
    F, alpha = transceiver(H, kind, multi_cell)
    symbols, noise = (
        torch.exp(1j * channels(3, 100_000, seed=1).angle()),
        channels(3, 100_000, seed=2),
    )
    errors = alpha[:, None] * (H @ F @ symbols + noise) - symbols
    np.testing.assert_allclose(mse(H @ F, alpha), errors.abs().square().mean(-1), rtol=0.02)


def test_each_receiver_s_own_scaling_makes_both_rates_equal():
    H = 2 * channels(4, 4)
    F, alpha = transceiver(H, multi_cell=True)
    torch.testing.assert_close(-mse(H @ F, alpha).log2(), sinr_rates(H))


@pytest.mark.parametrize(
    ("options", "key"),
    [
        ({"kind": "mrt"}, "precoder"),
        ({"weights": (1, 2, 3)}, "weights"),
        ({"weights": (1, -1)}, "weights"),
        ({"weights": (0, 0)}, "weights"),
        ({"weights": (1, float("nan"))}, "weights"),
        ({"multi_cell": True}, "H"),
    ],
)
def test_bad_arguments_are_named(options, key):
    with pytest.raises(SettingError, match=f"^{key}="):
        transceiver(channels(2, 3), **options)

"""Precoders and receive scalings for noise-scaled channels H [..., M, N].

Transmit power and noise power are both 1 here: scale H by `Problem.noise_scale` first.
"""

from collections.abc import Sequence
from typing import get_args

import numpy as np
import torch
from torch import Tensor

from .precision import divide, has_kernels, identity_like, power, widen
from .problem import PrecoderKind, check_weights
from .rates import sinr_rates
from .settings import SettingError

WMMSE_ITERATIONS = 40


def transceiver(
    H: Tensor,
    kind: PrecoderKind = "mmse",
    multi_cell: bool = False,
    weights: Sequence[float] | None = None,
) -> tuple[Tensor, Tensor]:
    """Return the precoder [..., N, M] and the receive scaling [..., M] for H [..., M, N].

    H is the channel times sqrt(transmit power / noise power), and the precoder has unit Frobenius
    norm. `weights` ranks the users (default: all equal). A user with an all-zero channel gets no
    power. With `multi_cell` the precoder is the identity, whatever `kind` and `weights`.

    For equal weights, "mmse" is H^H (H H^H + M I)^-1 and "zf" has the columns of H^H (H H^H)^-1
    at equal power. "wmmse" ascends the weighted sum of log(1 + SINR).
    """
    if not isinstance(H, Tensor) or H.ndim < 2 or not H.is_complex():
        raise SettingError("H", getattr(H, "dtype", type(H)), "give a complex tensor [..., M, N]")
    users, antennas = H.shape[-2:]
    if kind not in get_args(PrecoderKind):
        raise SettingError("precoder", kind, "use mmse, zf or wmmse")
    check_weights("weights", weights, users)
    if multi_cell:
        if users != antennas:
            raise SettingError("H", tuple(H.shape), "multi-cell needs one antenna for each user")
        return identity_like(H).expand_as(H), wiener_scaling(H)

    weights = [1.0] * users if weights is None else [float(weight) for weight in weights]
    if kind == "mmse" and has_kernels(H) and not H.requires_grad:
        return _mmse_on_cpu(H, weights)
    wide = widen(H)
    w = wide.real.new_tensor(weights)
    if kind == "mmse":
        W = _mmse(wide, w)
        alpha = torch.linalg.matrix_norm(W).unsqueeze(-1).expand(H.shape[:-1])
        return _unit_power(W).to(H.dtype), alpha.to(H.dtype).contiguous()
    if kind == "zf":
        F = _zero_forcing(wide, w, torch.finfo(H.dtype).eps).to(H.dtype)
    else:
        # Good beams lie in the span of the users' channels, which has at most M dimensions.
        span, coordinates = torch.linalg.qr(wide.mH)
        F = (span @ _wmmse(coordinates.mH.resolve_conj(), w)).to(H.dtype)
    return F, wiener_scaling(H @ F)


def wiener_scaling(received: Tensor) -> Tensor:
    """Return each user's own best scaling for `received` G = H F [..., M, M].

    This is the paper's eq. 30: alpha_m = conj(G_mm) / (sum_n |G_mn|^2 + 1).
    """
    return received.diagonal(dim1=-2, dim2=-1).conj() / (power(received).sum(-1) + 1)


def _mmse_on_cpu(H: Tensor, weights: list[float]) -> tuple[Tensor, Tensor]:
    from .kernels.precoder import mmse

    *batch, users, antennas = H.shape
    flat = H.resolve_conj().reshape(-1, users, antennas).contiguous()
    F, alpha = H.new_empty(len(flat), antennas, users), H.new_empty(len(flat), users)
    mmse(flat.numpy(), np.array(weights) / sum(weights), F.numpy(), alpha.numpy())
    return F.view(*batch, antennas, users), alpha.view(*batch, users)


def _mmse(H: Tensor, weights: Tensor) -> Tensor:
    """Return alpha F = H^H W (H H^H W + I)^-1, with W the weights over their sum on a diagonal.

    It minimises the weighted sum MSE under one shared scaling alpha, which the unit power of F
    fixes. For equal weights it is the paper's eq. 18, H^H (H H^H + M I)^-1.
    """
    root = (weights / weights.sum()).sqrt()
    weighted = root.unsqueeze(-1) * H
    gram = weighted @ weighted.mH
    inverse: Tensor = torch.linalg.inv_ex(gram + identity_like(gram)).inverse
    return weighted.mH @ inverse * root


def _unit_power(F: Tensor) -> Tensor:
    return divide(F, power(F).sum((-2, -1), keepdim=True).sqrt())


def _share_power(beams: Tensor, weights: Tensor) -> Tensor:
    """Keep each beam's direction and make its power proportional to its user's weight."""
    return _unit_power(divide(beams, power(beams).sum(-2, keepdim=True).sqrt()) * weights.sqrt())


def _zero_forcing(H: Tensor, weights: Tensor, resolution: float) -> Tensor:
    """Return the columns of H^H (H H^H)^-1, each scaled to a power in proportion to its weight.

    Directions below the channel's rounding error are left out.
    """
    # Rows of unit norm, so that a weak user is not mistaken for rounding error.
    norms = power(H).sum(-1, keepdim=True).sqrt()
    served = (norms > 0) & (weights > 0).unsqueeze(-1)
    beams = torch.linalg.pinv(divide(H * served, norms), rtol=100 * resolution)
    return _share_power(beams * served.mT, weights)


def _wmmse(H: Tensor, weights: Tensor) -> Tensor:
    """Ascend the weighted sum of log(1 + SINR) by alternating receivers, MSE weights and beams.

    With G = H F and disturbance d_m = 1 + sum_{n != m} |G_mn|^2, a step sets t_m = w_m G_mm / d_m
    and l_m = t_m conj(G_mm) / (d_m + |G_mm|^2), and then F to H^H diag(t), multiplied from the
    left by (H^H diag(l) H / sum(l) + I)^-1 and scaled to unit power.

    Power moves slowly between users at high SNR, so the start is the better of the MMSE precoder
    and its beams with the high-SNR optimum, power in proportion to weight.
    """
    mmse = _unit_power(_mmse(H, weights))
    shared = _share_power(mmse, weights)
    gain = (sinr_rates(H @ shared) - sinr_rates(H @ mmse)) @ weights
    F = torch.where(gain[..., None, None] > 0, shared, mmse)
    others, H_H = 1 - identity_like(weights), H.mH.resolve_conj().contiguous()
    for _ in range(WMMSE_ITERATIONS):
        received = H @ F
        signal = received.diagonal(dim1=-2, dim2=-1)
        disturbance = (power(received) * others).sum(-1) + 1
        targets = weights * signal / disturbance
        loads = (targets * signal.conj()).real / (disturbance + power(signal))
        shares = divide(loads, loads.sum(-1, keepdim=True))
        system = (H_H * shares.unsqueeze(-2)) @ H + identity_like(H)
        F = _unit_power(torch.linalg.inv_ex(system).inverse @ H_H * targets.unsqueeze(-2))
    return F

"""Per-user rates in bit/s/Hz, from the noise-scaled gains `received` = H F [..., M, M]."""

import math

import torch
from torch import Tensor

from .precision import has_kernels, identity_like, power

# Beyond this, BLAS is the faster.
_MOST_KERNEL_USERS = 8


def sinrs(received: Tensor) -> Tensor:
    """SINR_m = |G_mm|^2 / (sum_{n != m} |G_mn|^2 + 1)."""
    heard = power(received)
    interference = (heard * (1 - identity_like(heard))).sum(-1)
    return heard.diagonal(dim1=-2, dim2=-1) / (interference + 1)


def sinr_rates(received: Tensor) -> Tensor:
    """log2(1 + SINR): each receiver tracks its own gain and phase."""
    return torch.log1p(sinrs(received)) / math.log(2)


def precoded_sinrs(H: Tensor, F: Tensor) -> Tensor:
    """`sinrs` of H [B, M, N] times F [B, N, M], without torch's slow, tiny products."""
    if not has_kernels(H) or H.shape[1] > _MOST_KERNEL_USERS or H.requires_grad or F.requires_grad:
        return sinrs(H @ F)
    from .kernels import precoder

    ratios = H.real.new_empty(H.shape[:2])
    H, F = (x.resolve_conj().contiguous() for x in (H, F))
    precoder.sinrs(H.numpy(), F.numpy(), ratios.numpy())
    return ratios


def mse(received: Tensor, receive_scaling: Tensor) -> Tensor:
    """Each user's E|alpha y - s|^2 for unit-power symbols."""
    residual = receive_scaling.unsqueeze(-1) * received - identity_like(received)
    return power(residual).sum(-1) + power(receive_scaling)


def mmse_rates(received: Tensor, receive_scaling: Tensor) -> Tensor:
    """The terms of the paper's eq. 31, -log2(MSE). A term is negative where the MSE exceeds 1."""
    return -torch.log2(mse(received, receive_scaling))

"""The objective of every optimiser, as a function of the effective channel.

This is its one definition. Tests hold the compiled twins, `kernels/criterion.py` for one channel
and `search/cpu_costs.py` for many moves at once, to it.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from .precision import identity_like, power, widen

NOISE_FLOOR = 1e-20  # keeps 0 / 0 out of the SINR of an all-zero channel


@dataclass(frozen=True)
class Criterion:
    """The loss ln(sum_m w_m MSE_m) or, with `rate`, -sum_m w_m ln(1 + SINR_m).

    The shares w are `weights` over their sum. One cell uses the MMSE precoder, and several cells
    use each user's best scaling. The loss of an all-zero channel is 0. Over several samples of a
    channel, optimisers minimise the mean loss.
    """

    multi_cell: bool
    rate: bool = False
    weights: tuple[float, ...] | None = None

    def shares(self, users: int) -> list[float]:
        weights = self.weights or (1.0,) * users
        return [weight / sum(weights) for weight in weights]

    def loss(self, H: Tensor) -> Tensor:
        """Return [...] for noise-scaled H [..., M, N]."""
        H = widen(H)
        if self.multi_cell:
            heard = power(H)
            interference = (heard * (1 - identity_like(heard))).sum(-1)
            return self.loss_across_cells(heard.diagonal(dim1=-2, dim2=-1), interference + 1)
        gram = H @ H.mH / H.shape[-2]
        return self.loss_in_one_cell(gram + identity_like(gram))

    def loss_across_cells(self, signal: Tensor, disturbance: Tensor) -> Tensor:
        """The loss from each user's powers [..., M]. `disturbance` is interference plus noise.

        SINR = signal / disturbance, and MSE = 1 / (1 + SINR).
        """
        return self._combine(signal / disturbance, disturbance / (disturbance + signal))

    def loss_in_one_cell(self, gram: Tensor) -> Tensor:
        """The loss from `gram` = I + H H^H / M, of shape [..., M, M].

        With E = gram^-1, the scaled link from the symbols to the users is I - E, and the scaled
        noise power is n = tr(E - E^2) / M. With the interference i_m = sum_{k != m} |E_mk|^2,

            SINR_m = (1 - E_mm)^2 / (i_m + n),    MSE_m = E_mm^2 + i_m + n.
        """
        E = torch.linalg.inv_ex(gram).inverse
        E_mm = E.diagonal(dim1=-2, dim2=-1).real
        interference = (power(E) * (1 - identity_like(E.real))).sum(-1)
        # Each term is positive but for rounding.
        noise = (E_mm * (1 - E_mm) - interference).clamp(min=NOISE_FLOOR).mean(-1, keepdim=True)
        disturbance = interference + noise
        return self._combine((1 - E_mm).square() / disturbance, E_mm.square() + disturbance)

    def _combine(self, sinr: Tensor, mse: Tensor) -> Tensor:
        shares = sinr.new_tensor(self.shares(sinr.shape[-1]))
        return -(sinr.log1p() * shares).sum(-1) if self.rate else (mse * shares).sum(-1).log()

    def loss_and_slope(self, H: Tensor) -> tuple[Tensor, Tensor]:
        """Also return G, of H's shape, such that d loss = Re sum(conj(G) dH)."""
        with torch.inference_mode(False), torch.enable_grad():
            leaf = H.detach().clone().requires_grad_()
            loss = self.loss(leaf)
            (slope,) = torch.autograd.grad(loss.sum(), leaf)
        return loss.detach(), slope

"""The base station's arithmetic on noise-scaled channels, where power and noise are both 1.

Channels hold their F subbands side by side, as H [T, M, F N]. Each has an equal share of the power.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from ...solvers.precision import has_kernels
from ...solvers.precoders import transceiver
from ...solvers.rates import mse, precoded_sinrs
from ...solvers.schemes.base import Scheme
from ...solvers.surfaces.codecs.base import Setting
from ..base.band import by_subband, side_by_side
from ..base.ndarrays import Complexes, Flags, Floats
from ..base.sections import Precoder
from ..base.system import System
from .csi import LinkEstimate
from .estimator import scattered
from .link import shannon_rates


def as_tensor(array: NDArray[Any], double: bool, device: str) -> Tensor:
    """Move an array to a device, and to single or double precision unless it holds integers."""
    dtypes = {"c": (torch.complex64, torch.complex128), "f": (torch.float32, torch.float64)}
    dtype = dtypes[array.dtype.kind][double] if array.dtype.kind in dtypes else None
    return torch.as_tensor(array, dtype=dtype, device=device)


@dataclass(frozen=True)
class Precoding:
    """Precoders `F` [T, F, N, M] and receive scalings `alpha` [T, F, M]."""

    F: Tensor
    alpha: Tensor

    def __getitem__(self, index: Tensor | slice) -> "Precoding":
        return Precoding(self.F[index], self.alpha[index])


@dataclass(frozen=True, kw_only=True)
class Transmitter:
    """Designs precoders. It knows no channel but those that it is handed.

    `scheduled_weights` gives the weights of the moment, in place of `precoder.weights`.
    """

    system: System
    scheme: Scheme
    precoder: Precoder
    cap_bps_hz: float | None
    by_mse: bool = False
    samples_per_slot: int = 1
    double: bool
    device: str
    scheduled_weights: Callable[[], tuple[float, ...]] | None = None

    @property
    def weights(self) -> tuple[float, ...] | None:
        """The users' weights, scaled so that a weighted sum of rates reads as a sum rate."""
        if self.scheduled_weights is not None:
            return self.scheduled_weights()
        given = None if self.system.multi_cell else self.precoder.weights
        return given and tuple(weight * len(given) / sum(given) for weight in given)

    @property
    def noise_scale(self) -> float:
        return math.sqrt(self.system.tx_power_w / self.system.noise_w)

    @property
    def numpy_dtype(self) -> type[np.complexfloating]:
        return np.complex128 if self.double else np.complex64

    def tensor(self, array: NDArray[Any]) -> Tensor:
        """Move an array to the run's device, and to its precision unless it holds integers."""
        return as_tensor(array, self.double, self.device)

    def design(self, H: Tensor, present: Flags) -> Precoding:
        """Design for channels H [T, M, F N] and the seats that are `present` [T, M]."""
        shape = len(H), self.system.subbands
        F, alpha = self._transceiver(self._apart(H), present.repeat(shape[1], axis=0))
        return Precoding(F.view(*shape, *F.shape[1:]), alpha.view(*shape, -1))

    def predict(
        self, estimate: LinkEstimate, setting: Setting, present: Flags
    ) -> tuple[Precoding, float]:
        """Return the precoder and weighted rate of `setting`, taking `estimate` for the truth."""
        scheme, system = self.scheme, self.system

        def through(field: Complexes) -> Complexes:
            wide = side_by_side(field, system.subbands) * scheme.amplitude
            return by_subband(scattered(scheme, system, setting[None], wide)[0], system.subbands)

        if scheme.surface_type.reciprocal:  # There are fewer users than antennas.
            rows = through(estimate.H_su.conj()).mT @ estimate.H_bs
        else:
            rows = estimate.H_su.conj().mT @ through(estimate.H_bs)
        rows = rows + estimate.H_bu.conj().mT
        H = self.tensor(side_by_side(rows, system.subbands)[None] * self.noise_scale)
        precoding = self.design(H, present[None])
        return precoding, float(self.measured_rates(H, precoding).sum())

    def sinrs(self, H: Tensor, precoding: Precoding) -> Floats:
        """Return each user's SINR [T, F, M]. Under `by_mse` it is 1 / MSE - 1, but at least 0."""
        if not self.by_mse:
            return self._true_sinrs(H, precoding)
        received = torch.unflatten(self._apart(H), 0, precoding.F.shape[:2]) @ precoding.F
        ratios: Floats = (1 / mse(received, precoding.alpha) - 1).clamp(min=0).cpu().numpy()
        return ratios

    def exact_sinrs(self, H: Tensor, present: Flags) -> Floats:
        """Return `sinrs` under precoders that are designed for these very channels."""
        plain = self.precoder.kind == "mmse" and not (self.by_mse or self.system.multi_cell)
        if not (plain and has_kernels(H) and present.all()):
            return self.sinrs(H, self.design(H, present))
        from ...solvers.kernels.precoder import mmse_sinrs

        ratios = np.empty((len(H) * self.system.subbands, H.shape[1]))
        mmse_sinrs(self._apart(H).contiguous().numpy(), ratios)
        return ratios.reshape(len(H), self.system.subbands, -1)

    def rates(self, H: Tensor, precoding: Precoding) -> Floats:
        """Return each user's rate [T, M] at Shannon's limit, by the run's definition."""
        return shannon_rates(self.sinrs(H, precoding), self.cap_bps_hz)

    def sinr_rates(self, H: Tensor, precoding: Precoding) -> Floats:
        """Return `rates` by log2(1 + SINR), whatever the run's definition."""
        return shannon_rates(self._true_sinrs(H, precoding), self.cap_bps_hz)

    def measured_rates(self, H: Tensor, precoding: Precoding) -> Floats:
        """Return `sinr_rates` times `weights`, which is how the base station ranks settings."""
        weighted: Floats = self.sinr_rates(H, precoding) * np.array(self.weights or 1.0)
        return weighted

    def _true_sinrs(self, H: Tensor, precoding: Precoding) -> Floats:
        ratios: Floats = precoded_sinrs(self._apart(H), precoding.F.flatten(0, 1)).cpu().numpy()
        return ratios.reshape(precoding.alpha.shape)

    def _apart(self, H: Tensor) -> Tensor:
        """Return the channel of each subband of each slot, [T F, M, N]."""
        if self.system.subbands == 1:
            return H
        if has_kernels(H):  # NumPy's copy is the quicker.
            apart = by_subband(H.numpy(), self.system.subbands)
            return torch.from_numpy(apart.reshape(-1, *apart.shape[2:]))
        return torch.unflatten(H, -1, (self.system.subbands, -1)).transpose(1, 2).flatten(0, 1)

    def _transceiver(self, H: Tensor, present: Flags) -> tuple[Tensor, Tensor]:
        precoder, multi_cell = self.precoder, self.system.multi_cell
        if present.all():
            return transceiver(H, precoder.kind, multi_cell, self.weights)
        mask = self.tensor(present)
        if multi_cell:
            F, alpha = transceiver(H * mask[:, None, :], multi_cell=True)
            return F * mask[:, None, :], alpha
        boost = np.ones((len(present), 1))
        if precoder.kind == "mmse":
            # The MMSE regulariser is the number of rows. Scaling H makes it the users present.
            boost = np.sqrt(present.shape[1] / np.maximum(present.sum(1, keepdims=True), 1))
        factor = self.tensor(boost * present)
        F, alpha = transceiver(H * factor[..., None], precoder.kind, False, self.weights)
        return F, alpha * factor

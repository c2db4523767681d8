"""The base station's arithmetic on noise-scaled channels, where power and noise are both 1."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from ...solvers.precision import has_kernels
from ...solvers.precoders import transceiver
from ...solvers.rates import mmse_rates, precoded_rates, sinr_rates
from ...solvers.schemes.base import Scheme
from ...solvers.surfaces.codecs.base import Setting
from ..base.ndarrays import Complexes, Flags, Floats
from ..base.sections import Precoder
from ..base.system import System
from .csi import LinkEstimate


def as_tensor(array: NDArray[Any], double: bool, device: str) -> Tensor:
    """Move an array to a device, and to single or double precision unless it holds integers."""
    dtypes = {"c": (torch.complex64, torch.complex128), "f": (torch.float32, torch.float64)}
    dtype = dtypes[array.dtype.kind][double] if array.dtype.kind in dtypes else None
    return torch.as_tensor(array, dtype=dtype, device=device)


@dataclass(frozen=True)
class Precoding:
    """Precoders `F` [T, N, M] and receive scalings `alpha` [T, M]."""

    F: Tensor
    alpha: Tensor

    def __getitem__(self, index: Tensor | slice) -> "Precoding":
        return Precoding(self.F[index], self.alpha[index])


@dataclass(frozen=True, kw_only=True)
class Transmitter:
    """Designs precoders. It knows no channel but those that it is handed."""

    system: System
    scheme: Scheme
    precoder: Precoder
    cap_bps_hz: float | None
    by_mse: bool = False
    double: bool
    device: str

    @property
    def noise_scale(self) -> float:
        return math.sqrt(self.system.tx_power_w / self.system.noise_w)

    @property
    def numpy_dtype(self) -> type[np.complexfloating]:
        return np.complex128 if self.double else np.complex64

    def tensor(self, array: NDArray[Any]) -> Tensor:
        """Move an array to the run's device, and to its precision unless it holds integers."""
        return as_tensor(array, self.double, self.device)

    def leaving(self, arriving: Complexes, setting: Setting) -> Tensor:
        """Return the noise-scaled field S `arriving` [K, columns] that leaves the surface."""
        field = self.tensor(arriving * (self.scheme.amplitude * self.noise_scale))
        return self.scheme.surface_type.scatter(self.tensor(setting), field, self.system.layout)

    def design(self, H: Tensor, present: Flags) -> Precoding:
        """Design for channels H [T, M, N] and the seats that are `present` [T, M]."""
        precoder, multi_cell = self.precoder, self.system.multi_cell
        if present.all():
            return Precoding(*transceiver(H, precoder.kind, multi_cell, precoder.weights))
        mask = self.tensor(present)
        if multi_cell:
            F, alpha = transceiver(H * mask[:, None, :], multi_cell=True)
            return Precoding(F * mask[:, None, :], alpha)
        boost = np.ones((len(present), 1))
        if precoder.kind == "mmse":
            # The MMSE regulariser is the number of rows. Scaling H makes it the users present.
            boost = np.sqrt(present.shape[1] / np.maximum(present.sum(1, keepdims=True), 1))
        factor = self.tensor(boost * present)
        F, alpha = transceiver(H * factor[..., None], precoder.kind, False, precoder.weights)
        return Precoding(F, alpha * factor)

    def predict(
        self, estimate: LinkEstimate, setting: Setting, present: Flags
    ) -> tuple[Precoding, float]:
        """Return the precoder and sum rate of `setting`, taking `estimate` for the truth."""
        H = self.tensor(estimate.H_su).mH @ self.leaving(estimate.H_bs, setting)
        H = (H + self.tensor(estimate.H_bu).mH * self.noise_scale)[None]
        precoding = self.design(H, present[None])
        return precoding, float(self.capped(sinr_rates(H @ precoding.F)).sum())

    def rates(self, H: Tensor, precoding: Precoding) -> Floats:
        """Return each user's rate [T, M] on the channels H [T, M, N], by the run's definition."""
        if self.by_mse:
            rates = mmse_rates(H @ precoding.F, precoding.alpha)
        else:
            rates = precoded_rates(H, precoding.F)
        capped: Floats = self.capped(rates).cpu().numpy().astype(float)
        return capped

    def exact_rates(self, H: Tensor, present: Flags) -> Floats:
        """Return `rates` under precoders that are designed for these very channels."""
        plain = self.precoder.kind == "mmse" and not (self.by_mse or self.system.multi_cell)
        if not (plain and has_kernels(H) and present.all()):
            return self.rates(H, self.design(H, present))
        from ...solvers.kernels.precoder import mmse_sinrs

        sinrs = np.empty(H.shape[:2])
        mmse_sinrs(H.contiguous().numpy(), sinrs)
        capped: Floats = np.minimum(np.log1p(sinrs) / math.log(2), self.cap_bps_hz or np.inf)
        return capped

    def capped(self, rates_bps_hz: Tensor) -> Tensor:
        """A user's rate is never negative, as -log2(MSE) can be, and never above the cap."""
        return rates_bps_hz.clamp(min=0, max=self.cap_bps_hz)

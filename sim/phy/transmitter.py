"""The base station's arithmetic on noise-scaled channels, where power and noise are both 1."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from ...solvers.precoders import transceiver
from ...solvers.rates import sinr_rates
from ...solvers.surfaces.codecs.base import Setting
from ..base.ndarrays import Complexes
from ..config.run import Config
from .csi import LinkEstimate

Present = NDArray[np.bool_]


@dataclass(frozen=True)
class Precoding:
    """Precoders `F` [T, N, M] and receive scalings `alpha` [T, M]."""

    F: Tensor
    alpha: Tensor

    def __getitem__(self, index: Tensor | slice) -> "Precoding":
        return Precoding(self.F[index], self.alpha[index])


class Transmitter:
    """Knows the config, and no channel but those it is handed."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self.noise_scale = math.sqrt(config.system.tx_power_w / config.system.noise_w)
        double = config.precision == "double"
        self.numpy_dtype: type[np.complexfloating] = np.complex128 if double else np.complex64
        self.dtype = torch.complex128 if double else torch.complex64

    def tensor(self, array: NDArray[Any]) -> Tensor:
        """Move an array to the run's device, and to its precision unless it holds integers."""
        dtype = {"c": self.dtype, "f": self.dtype.to_real()}.get(array.dtype.kind)
        return torch.as_tensor(array, dtype=dtype, device=self._config.device)

    def leaving(self, H_bs: Complexes, setting: Setting) -> Tensor:
        """Return the noise-scaled field S H_bs [K, N] that leaves the surface."""
        scheme = self._config.scheme
        arriving = self.tensor(H_bs) * (scheme.amplitude * self.noise_scale)
        return scheme.surface_type.scatter(
            self.tensor(setting), arriving, self._config.system.layout
        )

    def design(self, H: Tensor, present: Present) -> Precoding:
        """Design for channels H [T, M, N] and the seats that are `present` [T, M]."""
        precoder, multi_cell = self._config.precoder, self._config.system.multi_cell
        if present.all():
            return Precoding(*transceiver(H, precoder.kind, multi_cell, precoder.weights))
        mask = self.tensor(present)
        if multi_cell:
            F, alpha = transceiver(H * mask[:, None, :], multi_cell=True)
            return Precoding(F * mask[:, None, :], alpha)
        boost = np.ones((len(present), 1))
        if precoder.kind == "mmse":
            # Its regulariser counts seats, and should count users.
            boost = np.sqrt(present.shape[1] / np.maximum(present.sum(1, keepdims=True), 1))
        factor = self.tensor(boost * present)
        F, alpha = transceiver(H * factor[..., None], precoder.kind, False, precoder.weights)
        return Precoding(F, alpha * factor)

    def predict(
        self, estimate: LinkEstimate, setting: Setting, present: Present
    ) -> tuple[Precoding, float]:
        """Return the precoder and sum rate of `setting`, taking `estimate` for the truth."""
        H = self.tensor(estimate.H_su).mH @ self.leaving(estimate.H_bs, setting)
        H = (H + self.tensor(estimate.H_bu).mH * self.noise_scale)[None]
        precoding = self.design(H, present[None])
        return precoding, float(self.capped(sinr_rates(H @ precoding.F)).sum())

    def capped(self, rates_bps_hz: Tensor) -> Tensor:
        """A user's rate is never negative, as -log2(MSE) can be, and never above the cap."""
        return rates_bps_hz.clamp(min=0, max=self._config.rate.cap_bps_hz)

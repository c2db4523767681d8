"""What acquiring the link CSI costs, and how wrong the result is."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, PositiveInt

from ...solvers.settings import SettingError, settings
from ..base.ndarrays import Complexes, Floats
from ..base.streams import complex_normal
from ..base.system import System, watts
from ..world.links import Links

KAPPA_OVER_TIME = 0.99


@dataclass(frozen=True)
class Errors:
    """An estimate is `gain` times the link plus white noise of these variances, [N], [M], [M]."""

    gain: float
    bs: Floats
    su: Floats
    bu: Floats


@dataclass(frozen=True, kw_only=True)
class LinkEstimate:
    """All that the base station learns from one acquisition."""

    H_bs: Complexes
    H_su: Complexes
    H_bu: Complexes
    errors: Errors


def exact_estimate(links: Links) -> LinkEstimate:
    return LinkEstimate(H_bs=links.H_bs, H_su=links.H_su, H_bu=links.H_bu, errors=_no_errors(links))


def _no_errors(links: Links) -> Errors:
    return Errors(1.0, *(np.zeros(H.shape[1]) for H in (links.H_bs, links.H_su, links.H_bu)))


def _column_powers(H: Complexes) -> Floats:
    powers: Floats = np.mean(abs(H).astype(float) ** 2, axis=0)
    return powers


@settings
class Csi(ABC):
    """The pilots of both loops. `path_budget` is the sparsity that `sparse` acquisition assumes."""

    acquisition: Literal["sparse", "full"] = "sparse"
    path_budget: PositiveInt = 2
    pilot_power_dbm: Annotated[float, Field(ge=-100, le=100)] = 23.0
    pilot_length: PositiveInt = 12

    def acquisition_symbols(self, ports: int) -> int:
        """A surface holds one setting a symbol: K + 1 see everything, 2 L log2(K) see L paths."""
        sparse = math.ceil(2 * self.path_budget * math.log2(max(ports, 2)))
        return min(sparse, ports + 1) if self.acquisition == "sparse" else ports + 1

    def sounding_variance(self, system: System) -> float:
        """Error variance of an entry of the effective channel, as heard in one symbol."""
        return system.noise_w / (watts(self.pilot_power_dbm) * self.pilot_length)

    @abstractmethod
    def errors(self, links: Links, system: System, amplitude: float) -> Errors:
        """Return the error level behind a surface that keeps `amplitude` of the field."""

    def estimate(
        self,
        links: Links,
        system: System,
        rng: np.random.Generator,
        *,
        amplitude: float = 1.0,
        calibrated: bool = False,
    ) -> LinkEstimate:
        """Draw an estimate. With `calibrated`, or an error variance of 0, H_bs is exact."""
        errors = self.errors(links, system, amplitude)

        def blur(H: Complexes, variance: Floats) -> Complexes:
            if errors.gain == 1 and not variance.any():
                return H
            return errors.gain * H + np.sqrt(variance) * complex_normal(rng, *H.T.shape).T

        H_su, H_bu = blur(links.H_su, errors.su), blur(links.H_bu, errors.bu)
        if calibrated:
            errors = Errors(errors.gain, np.zeros_like(errors.bs), errors.su, errors.bu)
        H_bs = links.H_bs if calibrated else blur(links.H_bs, errors.bs)
        return LinkEstimate(H_bs=H_bs, H_su=H_su, H_bu=H_bu, errors=errors)


@settings
class KappaCsi(Csi):
    """Estimate = kappa H + sqrt(1 - kappa^2) s E, with E i.i.d. CN(0, 1).

    s^2 is the link's mean entry power, or its path loss with `error_scale="path_loss"`.
    Kappa defaults to 0.99 over time, and to 1 in static tasks.
    """

    kappa: Annotated[float, Field(ge=0, le=1)] | None = None
    error_scale: Literal["link_power", "path_loss"] = "link_power"

    def errors(self, links: Links, system: System, amplitude: float) -> Errors:
        if self.error_scale == "link_power":
            bs, su, bu = map(_column_powers, (links.H_bs, links.H_su, links.H_bu))
            if not system.multi_cell:
                bs = np.full_like(bs, bs.mean())
        elif links.path_gains is None:
            remedy = "a channel file does not hold path losses; use link_power"
            raise SettingError("csi.error_scale", self.error_scale, remedy)
        else:
            bs, su, bu = links.path_gains
        kappa = KAPPA_OVER_TIME if self.kappa is None else self.kappa
        share = 1 - kappa**2
        return Errors(kappa, share * bs, share * su, share * bu)


@settings
class PilotCsi(Csi):
    """The error is the noise over the pilot energy received, so `repetitions` buy accuracy.

    A port is heard through the calibrated H_bs on all antennas. This is the least-squares error
    for orthogonal training, which a real estimator approaches at best.
    """

    repetitions: Annotated[int, Field(ge=1, le=1000)] = 1

    def acquisition_symbols(self, ports: int) -> int:
        return self.repetitions * super().acquisition_symbols(ports)

    def errors(self, links: Links, system: System, amplitude: float) -> Errors:
        ports, users = links.H_su.shape
        direct = self.sounding_variance(system) / self.acquisition_symbols(ports)
        through_surface = amplitude**2 * _column_powers(links.H_bs).sum()
        surface = direct / through_surface if through_surface > 0 else 0.0
        return Errors(1.0, _no_errors(links).bs, np.full(users, surface), np.full(users, direct))


@settings
class PerfectCsi(Csi):
    """No error in either loop. The pilots still take their time."""

    def sounding_variance(self, system: System) -> float:
        return 0.0

    def errors(self, links: Links, system: System, amplitude: float) -> Errors:
        return _no_errors(links)

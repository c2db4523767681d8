"""What the base station can measure of the true world, and how wrong its estimates are."""

from functools import lru_cache, partial

import numpy as np

from ...solvers.schemes.base import Scheme
from ...solvers.surfaces.codecs.base import Setting
from ..base.band import band_shape, by_subband
from ..base.clock import SYMBOLS_PER_SLOT
from ..base.ndarrays import Integers
from ..base.streams import Streams, complex_normal
from ..phy.csi import Csi, LinkEstimate, exact_estimate
from ..phy.error_models import ErrorModel, modelled_estimate
from ..phy.estimator import Pilots
from ..protocol.acquisition import Acquisition
from ..world.base import World, links_at
from ..world.links import Links
from .downlink import Downlink


class Sensing:
    """One replica's acquisitions, as the world answers them. Times are in nanoseconds."""

    def __init__(
        self, world: World, downlink: Downlink, scheme: Scheme, csi: Csi, streams: Streams
    ) -> None:
        self._world, self._downlink, self._streams = world, downlink, streams
        self._scheme, self._csi = scheme, csi
        # An error model's estimate is scored against the links that it was made from.
        self._links_at = lru_cache(maxsize=1)(partial(links_at, world))

    def occupants(self, time_ns: int) -> Integers:
        occupants: Integers = self._downlink.occupants(np.array([time_ns / 1e9]))[0]
        return occupants

    def modelled_estimate(self, time_ns: int) -> LinkEstimate:
        system = self._world.system
        if not self._scheme.needs_csi:
            K, N, M = system.ports, system.antennas, system.users
            band, shapes = band_shape(system.subbands), ((K, N), (K, M), (N, M))
            H_bs, H_su, H_bu = (np.zeros((*band, *shape), complex) for shape in shapes)
            return exact_estimate(Links(H_bs=H_bs, H_su=H_su, H_bu=H_bu))
        assert isinstance(self._csi, ErrorModel)
        links, rng = self._links_at(time_ns / 1e9), self._streams.generator("acquisition", time_ns)
        amplitude = self._scheme.amplitude
        return modelled_estimate(
            self._csi, links, system, rng, amplitude=amplitude, calibrated=True
        )

    def pilots(self, began_ns: int, patterns: Setting) -> Pilots:
        """Each symbol meets the true channel of its own middle."""
        system = self._world.system
        symbol_ns = system.slot_ns / SYMBOLS_PER_SLOT
        times_s = (began_ns + (np.arange(len(patterns), dtype=np.float64) + 0.5) * symbol_ns) / 1e9
        H = self._downlink.channel.in_training(times_s, patterns)
        noise = complex_normal(self._streams.generator("training noise", began_ns), *H.shape)
        received = H + np.sqrt(self._csi.sounding_variance(system)) * noise
        nobody = np.zeros((0, system.users), np.int64)
        return Pilots(
            received=by_subband(received, system.subbands),
            times_s=times_s,
            settings=patterns,
            occupants=self._downlink.occupants(times_s) if len(times_s) else nobody,
        )

    def truth_behind(self, acquisition: Acquisition) -> Links:
        """Return the true links at the instant that the estimate stands for."""
        time_s = acquisition.estimate.time_s
        return self._links_at(acquisition.measured_ns / 1e9 if time_s is None else time_s)

    def csi_error(self, acquisition: Acquisition) -> float | None:
        """Return |estimate - H_su|^2 / |H_su|^2, or None where the link is zero."""
        H_su = self.truth_behind(acquisition).H_su
        error, power = (np.vdot(H, H).real for H in (acquisition.estimate.H_su - H_su, H_su))
        return float(error / power) if power > 0 else None

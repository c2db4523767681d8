"""The plain linear estimator."""

from typing import ClassVar, NamedTuple

import numpy as np

from ....solvers.settings import SettingError, settings
from ....solvers.surfaces.codecs.base import Setting
from ...base.ndarrays import Complexes, Floats
from ..csi import LinkEstimate
from ..estimator import MOST_ENTRIES, Estimator, Knowledge, Pilots
from .band_lmmse import BandTraining
from .drifting import Drift, drift, terms_needed
from .feed import BySeat, Feed

# In a flat band, the direct link counts as still until its drift outweighs the surface's part.
_TOLERATED = 1.0


class _Training(NamedTuple):
    """What symbol s measures is G_s [R, K]: a `drift`, and its part of U diag(`strengths`) `axes`.

    The drift is `mean` in the middle of the training.
    """

    drift: Drift
    mean: Complexes
    strengths: Floats
    axes: Complexes


@settings
class LmmseCsi(Estimator):
    """The linear estimate of least mean squared error, for links that are still and white.

    A user's samples are y_s = G_s h + d + noise, where G_s = (S_s H_bs)^T, h ~ CN(0, p I) is the
    surface link and d ~ CN(0, q I) the direct one. The power p is taken from how y_s varies over
    the symbols, and q from what is left of its mean. A direct link that drifts is set apart as a
    polynomial in time. Over a band, h has a covariance between the subbands, which its delays set
    and the pilots show. A poor choice for fast users, whose links turn during the training, or for
    a training of fewer than K / rank(H_bs) symbols.

    Attributes:
        symbols: The length of a training. None is just enough to measure every port. Over a band
            it is less where H_bs has few modes.
        pilot_power_dbm: A user's power while it sends pilots.
        pilot_length: The resource elements of a user's pilot in each subband. None is all of them.

    Example:
        >>> from redris.sim import Config, LmmseCsi
        >>> Config(csi=LmmseCsi(symbols=257)).csi.symbols
        257
    """

    wideband: ClassVar[bool] = True

    def default_symbols(self, known: Knowledge) -> int:
        hardware = known.hardware
        sweep = hardware.shortened(hardware.sweep_symbols(hardware.modes), hardware.measurements)
        return max(super().default_symbols(known), sweep)

    def estimate(self, known: Knowledge, pilots: Pilots) -> LinkEstimate:
        feed = Feed.of(known)
        samples, flat = feed.samples(pilots.received), known.system.subbands == 1
        terms = terms_needed(samples, _TOLERATED if flat else 0)
        # A decomposition is dear, so the terms never become fewer.
        settings, most, training = known.memory.get("lmmse", (None, 0, None))
        if terms > most or not np.array_equal(settings, pilots.settings):
            prepare = _decomposed if flat else BandTraining
            training = prepare(feed, pilots.settings, drift(len(samples), terms))
            known.memory["lmmse"] = pilots.settings, terms, training
        if not flat:
            return feed.estimate(*training.estimate(samples))
        G = training.drift.removed(_measured(feed, pilots.settings))
        surface: BySeat = {}
        direct: BySeat = {}
        for seat, y in enumerate(samples.swapaxes(0, 1)):
            surface[seat], direct[seat] = _one_user(feed, training, G, y)
        return feed.estimate(surface, direct)

    def _entries_per_symbol(self, known: Knowledge) -> int:
        if known.system.subbands == 1 or not self.wideband:
            return super()._entries_per_symbol(known)
        subbands, ports = known.system.subbands, known.system.ports
        if subbands * ports**2 > MOST_ENTRIES:
            remedy = f"{ports} ports in {subbands} subbands need too much memory; use csi=paths"
            raise SettingError("csi", "lmmse", remedy)
        return Feed.of(known).subbands.modes.size


def _measured(feed: Feed, settings: Setting) -> Complexes:
    return feed.leaving(settings, np.complex128).swapaxes(1, 2)


def _decomposed(feed: Feed, settings: Setting, drift: Drift) -> _Training:
    G = _measured(feed, settings)
    varying: Complexes = drift.removed(G).reshape(-1, G.shape[2])
    if len(varying) > varying.shape[1]:
        varying = np.asarray(np.linalg.qr(varying, mode="r"))
    return _Training(drift, drift.middle(G), *np.linalg.svd(varying, full_matrices=False)[1:])


def _one_user(
    feed: Feed, training: _Training, G: Complexes, y: Complexes
) -> tuple[tuple[Complexes, float], tuple[Complexes, float]]:
    """The variation of y [S, N] is free of the direct link. Its mean then adds R measurements.

    G [S, R, K] is without its drift.
    """
    (drift, mean, strengths, axes), (_, R, K), N = training, G.shape, y.shape[1]
    average, steady = drift.middle(y), drift.removed(y)
    varying = steady @ feed.antennas.conj().T
    p, q = _powers(training, varying, average, feed.most_power)

    # The covariance of h, given the variation, is p (I - axes^H diag(learnt) axes).
    learnt = p * strengths**2 / (1 + p * strengths**2)
    matched = axes @ (varying.ravel().conj() @ G.reshape(-1, K)).conj()
    h = (p / (1 + p * strengths**2) * matched) @ axes.conj()
    cross = p * (mean.conj().T - axes.conj().T @ (learnt[:, None] * (axes @ mean.conj().T)))
    through = mean @ cross
    weights = np.linalg.inv(through + (q + drift.noise) * np.eye(R))
    h += cross @ weights @ (feed.antennas.conj() @ average - mean @ h)
    su = p * (K - learnt.sum()) - np.vdot(cross, cross @ weights).real

    kept = q / (q + drift.noise)
    direct = kept * (average - (mean @ h) @ feed.antennas)
    bu = kept * drift.noise + kept**2 * np.trace(through - through @ weights @ through).real / N
    # What no still link explains comes of motion, and is taken to be missing from the estimate.
    misfit, freedom = varying - G @ h, drift.freedom * R - learnt.sum()
    excess = max(np.vdot(misfit, misfit).real - freedom - 2 * abs(freedom) ** 0.5, 0)
    missing = min(excess / max((strengths**2).sum(), 1e-9), p)
    # Antenna modes that the surface cannot reach show how far the direct link moved.
    outside = steady - varying @ feed.antennas
    moved = max(np.vdot(outside, outside).real / max(drift.freedom * (N - R), 1) - 1.2, 0)
    return (h, max(su, 0) / K + missing), (direct, max(bu, 0) + moved**2 / (moved + q))


def _powers(
    training: _Training, varying: Complexes, average: Complexes, most_power: float
) -> tuple[float, float]:
    """Return p and q by their moments, and no less than the noise could hide."""
    drift, R, N = training.drift, varying.shape[1], len(average)
    noise, mean_gain = drift.freedom * R, np.vdot(training.mean, training.mean).real
    power = np.vdot(average, average).real
    if (gain := (training.strengths**2).sum()) > 1e-9:
        p = max(np.vdot(varying, varying).real - noise, noise**0.5) / gain
    else:  # One setting cannot tell the links apart, so they share the power.
        p = power / (2 * mean_gain) if mean_gain > 1e-9 else 0
    p = min(p, most_power)
    return p, max((power - p * mean_gain) / N - drift.noise, drift.noise / N**0.5)

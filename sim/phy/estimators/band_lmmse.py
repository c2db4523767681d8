"""The linear estimate over a band, for links that are white over the ports but not over frequency.

The link h [F, K] has the covariance C [F, F] at every port. Its delays make C of low rank, and C is
learnt from a first estimate in which the subbands stand alone.
"""

from typing import NamedTuple

import numpy as np

from ....solvers.surfaces.codecs.base import Setting
from ...base.ndarrays import Complexes, Floats
from .drifting import Drift
from .feed import BySeat, Feed

# The most eigenvectors of C that get a power of their own.
_DELAYS = 32
# Single precision resolves no more than this below the strongest measurement.
_DYNAMIC_RANGE = 1e-5
# Conjugate gradients stop after these steps, or once the residual's energy has fallen this far.
_STEPS, _CONVERGED = 8, 1e-5


class _Prior(NamedTuple):
    """Each user's C has `powers` [M, D] along `axes` [M, F, D], and `rest` [M] along all others."""

    axes: Complexes
    powers: Floats
    rest: Floats

    def solved(self, x: Complexes, strengths: Floats) -> Complexes:
        """Return (C^-1 + diag(`strengths` [K]))^-1 x, for x [M, F, K]."""
        return self._scaled(x, 1 / (1 / self._all + strengths))

    def inverse(self, x: Complexes) -> Complexes:
        return self._scaled(x, 1 / self._all)

    @property
    def _all(self) -> Floats:
        return np.column_stack([self.powers, self.rest])[..., None]

    def _scaled(self, x: Complexes, factors: Floats) -> Complexes:
        along, rest = np.split(factors.astype(np.float32), [-1], axis=1)
        along_axes = self.axes.conj().swapaxes(1, 2) @ x
        if self.axes.shape[1] == self.axes.shape[2]:
            return self.axes @ (along * along_axes)
        return rest * x + self.axes @ ((along - rest) * along_axes)


class BandTraining:
    """What a training measures in each subband, once the direct link's `drift` is set apart."""

    def __init__(self, feed: Feed, settings: Setting, drift: Drift) -> None:
        self._feed, self._drift = feed, drift
        (F, K, Q), S = feed.subbands.modes.shape, len(settings)
        self._rows, self._middle = (
            np.empty((F, S * Q, K), np.complex64),
            np.empty((F, Q, K), complex),
        )
        for f, modes in enumerate(feed.subbands.modes):
            G = feed.leaving(settings, np.complex64, modes).swapaxes(1, 2)
            self._rows[f], self._middle[f] = drift.removed(G).reshape(-1, K), drift.middle(G)
        grams = np.array([rows.conj().T @ rows for rows in self._rows])
        # All subbands measure much the same, so their mean makes a good preconditioner.
        mean, self._axes = np.linalg.eigh(grams.mean(axis=0))
        self._mean = np.maximum(mean, 0)
        self._grams = self._axes.conj().T @ grams @ self._axes
        self._strengths = np.maximum(np.linalg.eigvalsh(grams[F // 2]), 0).astype(float)
        self._strengths *= self._mean.sum() / (self._strengths.sum() or 1)

    def estimate(self, samples: Complexes) -> tuple[BySeat, BySeat]:
        """Return both links of all seats, from `samples` [S, M, F N]."""
        (S, M, _), (F, Q), drift = samples.shape, self._middle.shape[:2], self._drift
        varying = drift.removed(samples)
        by_mode = self._feed.subbands.of_antennas(varying.reshape(S * M, -1))
        y = by_mode.reshape(F, Q, S, M).transpose(0, 3, 2, 1).reshape(F, M, S * Q)
        energy, entries = np.vecdot(y, y).real.sum(axis=0), max(F * Q * drift.freedom, 1)
        gain = F * self._strengths.sum() + 1e-30
        power = np.minimum(np.maximum(energy - entries, entries**0.5) / gain, self._feed.most_power)
        noise = np.maximum(_DYNAMIC_RANGE * power * self._strengths.max(), 1)
        # In units of each user's own power, nothing overflows.
        unit = np.sqrt(power)[:, None]
        matched = ((y.conj() / unit).astype(np.complex64) @ self._rows).conj() @ self._axes.conj()
        matched = np.ascontiguousarray(matched.swapaxes(0, 1))
        snrs = np.maximum(power / noise, 1e-20)
        white = _Prior(np.zeros((M, F, 0), np.complex64), np.zeros((M, 0)), snrs)
        x, residual = self._solved(white, matched, np.zeros_like(matched))

        learnt = 1 - 1 / (1 + snrs[:, None] * self._strengths)
        # What no still link explains comes of motion. It counts as noise, and as error.
        explained = np.vecdot(x, matched + residual + white.inverse(x)).real.sum(axis=1)
        freedom = np.maximum(entries - F * (2 * learnt - learnt**2).sum(axis=1), 1)
        excess = energy - power * explained - noise * (freedom + 2 * freedom**0.5)
        excess = np.maximum(excess, 0) / np.maximum(freedom, entries / 4)
        prior, shares = _learnt_prior(x, learnt, power / (noise + excess))
        x, _ = self._solved(prior, matched, x)

        powers = np.column_stack([prior.powers, prior.rest])[..., None]
        left = np.mean(powers / (1 + powers * self._strengths), axis=2)
        su = (left @ shares) * (noise + excess) + np.minimum(excess * entries / gain, power)
        h = (x @ self._axes.T) * unit[..., None]
        surface = {m: (h[m].ravel(), float(min(su[m], power[m]))) for m in range(M)}
        return surface, self._direct(drift.middle(samples), h, su)

    def _direct(self, average: Complexes, h: Complexes, su: Floats) -> BySeat:
        """Return a Wiener estimate from what the surface leaves of the `average` [M, F N]."""
        through = (self._middle @ h.transpose(1, 2, 0)).swapaxes(
            1, 2
        ) @ self._feed.subbands.antennas
        rest = average - through.swapaxes(0, 1).reshape(average.shape)
        error = self._drift.noise + su * np.vdot(self._middle, self._middle).real / rest.shape[1]
        power = np.maximum(np.mean(abs(rest) ** 2, axis=1) - error, error / rest.shape[1] ** 0.5)
        kept = power / (power + error)
        return {m: (kept[m] * row, float(kept[m] * error[m])) for m, row in enumerate(rest)}

    def _solved(
        self, prior: _Prior, matched: Complexes, x: Complexes
    ) -> tuple[Complexes, Complexes]:
        """Solve (G^H G + C^-1) x = `matched` [M, F, K] from a start, and give the residual too."""

        def times(x: Complexes) -> Complexes:
            measured: Complexes = self._grams @ np.ascontiguousarray(x.transpose(1, 2, 0))
            return measured.transpose(2, 0, 1) + prior.inverse(x)

        def dot(a: Complexes, b: Complexes) -> Floats:
            products: Floats = np.vecdot(a, b).real.sum(axis=1) + np.float32(1e-30)
            return products[:, None, None]

        residual = matched - times(x) if x.any() else matched
        direction = prior.solved(residual, self._mean)
        size, enough = (
            dot(residual, direction),
            _CONVERGED * dot(matched, prior.solved(matched, self._mean)),
        )
        for _ in range(_STEPS):
            if (size <= enough).all():
                break
            change = times(direction)
            step = size / dot(direction, change)
            x, residual = x + step * direction, residual - step * change
            towards = prior.solved(residual, self._mean)
            size, before = dot(residual, towards), size
            direction = towards + size / before * direction
        return x, residual


def _learnt_prior(x: Complexes, learnt: Floats, snrs: Floats) -> tuple[_Prior, Floats]:
    """Return C from the white estimate `x` [M, F, K], and the share of the band for each power.

    That estimate keeps `learnt` [M, K] of a link of unit power. C is scaled by `snrs` [M].
    """
    F = x.shape[1]
    axes, values, _ = np.linalg.svd(x, full_matrices=False)
    axes, energies = axes[..., :_DELAYS], values[:, :_DELAYS].astype(float) ** 2
    noises = learnt * (1 - learnt)
    noise, signal = noises.sum(axis=1, keepdims=True), (learnt**2).sum(axis=1, keepdims=True)
    # Noise alone spreads the eigenvalues by about this much.
    spread = np.sqrt(F * (noises**2).sum(axis=1, keepdims=True))
    powers = np.maximum(np.column_stack([energies - noise - spread, 0 * noise]), spread / 4)
    powers = (powers / (signal + 1e-30)).clip(_DYNAMIC_RANGE, F) * np.maximum(snrs, 1e-20)[:, None]
    shares = np.r_[np.ones(axes.shape[2]), F - axes.shape[2]] / F
    return _Prior(axes, powers[:, :-1], powers[:, -1]), shares

"""An estimator that lives outside redris. docs/python.md shows how to run it."""

import numpy as np

from redris.sim import ErrorLevel, Estimator, Knowledge, LinkEstimate, Pilots
from redris.solvers import settings


@settings
class FewBeams(Estimator):
    """Orthogonal matching pursuit: each user's link is a few DFT beams, and holds still.

    It does not declare itself `wideband`, so over a band it is run on each subband in turn.
    """

    beams: int = 12

    def estimate(self, known: Knowledge, pilots: Pilots) -> LinkEstimate:
        system = known.system
        lens = np.kron(*(np.fft.fft(np.eye(side), norm="ortho") for side in system.layout))
        responses = lens @ known.leaving(pilots.settings)  # [symbol, beam, antenna]
        # The direct link is the same in every symbol, so taking away the mean removes it.
        atoms = np.hstack(responses - responses.mean(axis=0)).T
        heard = np.hstack(pilots.received - pilots.received.mean(axis=0))
        norms = np.linalg.norm(atoms, axis=0) + 1e-30

        weights = np.zeros((system.users, system.ports), complex)
        for own, received in zip(weights, heard, strict=True):
            chosen, residual = [], received
            for _ in range(self.beams):
                chosen = sorted({*chosen, np.argmax(abs(residual.conj() @ atoms) / norms)})
                own[chosen] = np.linalg.lstsq(atoms[:, chosen], received)[0]
                residual = received - atoms @ own

        direct = (pilots.received - weights @ responses).mean(axis=0)
        # Only robust solvers read the error level. This one counts the noise alone.
        noise = np.full(system.users, known.noise_variance)
        su = noise * self.beams / system.ports / np.mean(norms**2)
        errors = ErrorLevel(1.0, np.zeros(system.antennas), su, noise / len(responses))
        H_su = (weights @ lens).conj().T
        return LinkEstimate(H_bs=known.H_bs, H_su=H_su, H_bu=direct.conj().T, errors=errors)

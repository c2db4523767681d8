"""A fully connected, lossless, reciprocal surface: any symmetric unitary scattering matrix.

Only the span of the channels matters. With Q a real orthonormal basis of it, of at most 2 (M + N)
columns, S = I + Q (V V^T - I) Q^T is symmetric and unitary for every unitary V.
"""

from dataclasses import replace
from functools import partial

import torch
from torch import Tensor

from .cascade import Cascade
from .criterion import Criterion
from .descent import minimise
from .precision import identity_like

EVALUATIONS_PER_CHART = 50
TOLERANCE = 1e-6


def optimise_scattering(cascade: Cascade, criterion: Criterion, iterations: int) -> Tensor:
    """Return S [D, K, K]. Drops of one rank are solved together, so that none affects another."""
    drops, ports = cascade.B.shape[:2]
    S = torch.empty(drops, ports, ports, dtype=cascade.dtype, device=cascade.B.device)
    ranks, _ = cascade.transmit_directions()
    for rank in set(ranks.tolist()):
        (members,) = (ranks == rank).nonzero(as_tuple=True)
        bases, roots = _optimise(cascade[members].narrowed(), criterion, iterations)
        for drop, Q, V in zip(members.tolist(), bases, roots, strict=True):
            inner = Q @ (V @ V.mT - identity_like(V))
            torch.mm(inner.to(S.dtype), Q.mT.to(S.dtype), out=S[drop]).diagonal().add_(1)
    return S


def _optimise(cascade: Cascade, criterion: Criterion, iterations: int) -> tuple[Tensor, Tensor]:
    """Return Q and V.

    L-BFGS moves a real symmetric X in V (I + jX)^-1 (I - jX) V^T. That chart distorts far from
    X = 0, so it is centred afresh every few steps.
    """
    spanning = torch.cat([cascade.A.mT, cascade.B], -1)
    Q = torch.linalg.qr(torch.cat([spanning.real, spanning.imag], -1)).Q.to(spanning.dtype)
    A, B = cascade.A @ Q, Q.mT @ cascade.B
    V = _aligned(A, B)
    origin = V.real.new_zeros(len(V), V.shape[-1] ** 2)
    stages = [criterion]
    if criterion.multi_cell:
        # Across cells, descent on the rate starves weak users early, so the sum MSE leads.
        stages = [replace(criterion, rate=False)] * 2 + stages
    for stage in stages:
        for done in range(0, iterations, EVALUATIONS_PER_CHART):
            evaluate = partial(_evaluate, A @ V, V.mT @ B, cascade.direct, stage)
            steps = min(EVALUATIONS_PER_CHART, iterations - done)
            x, _ = minimise(evaluate, origin, steps, TOLERANCE)
            reactances, modes = torch.linalg.eigh(x.view(V.shape))
            V = V @ (modes * torch.exp(-1j * reactances.atan()).unsqueeze(-2))
    return Q, V


def _aligned(A: Tensor, B: Tensor) -> Tensor:
    """A V that sends the strongest incoming directions to the strongest outgoing ones."""
    outgoing = torch.linalg.svd(A, full_matrices=False).Vh
    incoming = torch.linalg.svd(B, full_matrices=False).U
    streams = min(outgoing.shape[-2], incoming.shape[-1])
    wanted = outgoing[:, :streams].mH @ incoming[..., :streams].mH
    # The nearest symmetric unitary matrix is V V^T, with V from the Takagi factorisation. The small
    # multiple of I settles the directions that nothing asks for.
    T = wanted + wanted.mT + 1e-3 * identity_like(wanted)
    real_form = torch.cat([torch.cat([T.real, T.imag], -1), torch.cat([T.imag, -T.real], -1)], -2)
    size = T.shape[-1]
    vectors = torch.linalg.eigh(real_form).eigenvectors[..., size:]
    V: Tensor = torch.complex(vectors[:, :size], vectors[:, size:])
    return V


def _evaluate(
    A: Tensor, B: Tensor, direct: Tensor, criterion: Criterion, x: Tensor
) -> tuple[Tensor, Tensor]:
    """The loss and its gradient at X, using (I + jX)^-1 (I - jX) = 2 (I + X^2)^-1 (I - jX) - I."""
    X = x.view(len(x), A.shape[-1], A.shape[-1])
    factor = torch.linalg.cholesky_ex(X @ X + identity_like(X)).L

    def resolve(columns: Tensor) -> Tensor:
        solved = torch.cholesky_solve(torch.cat([columns.real, columns.imag], -1), factor)
        return torch.complex(*solved.chunk(2, -1)) - 1j * torch.complex(*(X @ solved).chunk(2, -1))

    left = resolve(A.mT)
    loss, slope = criterion.loss_and_slope((2 * left.mT - A) @ B + direct)
    gradient = (left @ resolve(B @ slope.mH).mT).imag
    return loss, (gradient + gradient.mT).flatten(-2)

"""Greedy user selection for zero forcing, as in `sum_rate._greedy_powers`."""

import math

from ..sum_rate import LEAST_RESIDUAL
from .criterion import Complex, Real
from .precoder import subroutine
from .wiener import Integers


@subroutine
def select_greedily(
    gram: Complex, weights: Real, A: Complex, chosen: Integers, work: Real, powers: Real
) -> None:
    """Fill the water-filling `powers` [M] of the chosen users, and 0 for the others.

    A [M, M], `chosen` [M] and two rows of `work` are working space. Each choice takes M^2 steps.
    """
    users, floors, raised = len(weights), work[0], work[1]
    for m in range(users):
        powers[m] = 0.0
        for n in range(users):
            A[m, n] = gram[m, n]
    best = weight = 0.0
    for count in range(users):
        pick, height = -1, 0.0
        for user in range(users):
            residual = A[user, user].real
            if powers[user] > 0 or residual <= LEAST_RESIDUAL * gram[user, user].real:
                continue
            volume = 1 + 1 / residual
            for m in range(count):
                overlap = A[user, chosen[m]]
                raised[m] = floors[m] + (overlap.real**2 + overlap.imag**2) / residual
                volume += raised[m]
            level = volume / (weight + weights[user])
            snr = level * weights[user] * residual - 1 if count else residual
            if not snr > 0:
                continue
            rate = weights[user] * math.log1p(snr)
            for m in range(count):
                ratio = level * weights[chosen[m]] / raised[m]
                rate += weights[chosen[m]] * math.log(ratio) if ratio > 1 else -math.inf
            if rate > best:
                best, pick, height = rate, user, level
        if pick < 0:
            return
        inverse = 1 / A[pick, pick].real
        for m in range(count):
            overlap = A[pick, chosen[m]]
            floors[m] += (overlap.real**2 + overlap.imag**2) * inverse
        chosen[count], floors[count], weight = pick, inverse, weight + weights[pick]
        for m in range(count + 1):
            powers[chosen[m]] = max(height * weights[chosen[m]] - floors[m], 1e-300) if count else 1
        for user in range(users):  # Only the rows of users who are still out are read again.
            if powers[user] == 0:
                lead = complex(A[user, pick].real * inverse, A[user, pick].imag * inverse)
                for n in range(users):
                    A[user, n] -= lead * A[pick, n]
                A[user, pick] = lead

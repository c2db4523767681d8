"""Random streams keyed by seed, replica and purpose, which makes comparisons paired."""

import zlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Streams:
    """The source of all randomness in one replica.

    Attributes:
        seed: The job's seed.
        replica: The replica's number, from 0.
    """

    seed: int
    replica: int

    def generator(self, purpose: str, *indices: int) -> np.random.Generator:
        """Return a fresh generator that depends on nothing but the keys."""
        unsigned = (2 * index if index >= 0 else -2 * index - 1 for index in indices)
        key = (self.replica, zlib.crc32(purpose.encode()), *unsigned)
        if min(self.seed, *key) < 0 or max(self.seed, *key) >= 2**32:
            return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))
        # These are the words that the line above would hash, and they take half the time.
        words = np.array([self.seed, 0, 0, 0, *key], np.uint32)
        return np.random.Generator(np.random.PCG64(words))


def complex_normal(rng: np.random.Generator, *shape: int) -> NDArray[np.complex128]:
    """Draw i.i.d. CN(0, 1) entries."""
    pairs = rng.standard_normal((*shape, 2)) * np.sqrt(0.5)
    entries: NDArray[np.complex128] = pairs.view(np.complex128)[..., 0]
    return entries

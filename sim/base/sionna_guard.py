"""Lends out Sionna, whose seed, precision and device are global, and leaves them as they were."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def borrowed_sionna(seed: int = 0) -> Iterator[None]:
    """Load Sionna, and run it on the CPU in single precision from `seed`. Import it inside.

    Both importing Sionna and setting its seed also reseed torch, so the import is guarded too.
    Objects made inside keep their device and precision, but draw at random only in such a block.
    """
    import torch

    with torch.random.fork_rng(devices=range(torch.cuda.device_count())):
        from sionna.phy import config

        # Setting the seed replaces the generators, so a shallow copy keeps the user's own.
        state = vars(config)
        before = dict(state)
        try:
            config.device, config.precision, config.seed = "cpu", "single", seed
            yield
        finally:
            state.update(before)

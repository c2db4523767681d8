"""How many drops to solve at once."""

import math

from ...solvers.schemes.base import Scheme
from ...solvers.settings import SettingError

PROCESS_MB = 400  # Python, torch and Numba, before any drop
MOST_DROPS = 256
# Beyond this a batch leaves the processor's cache, and gets no faster.
FAST_BYTES = 256e6
# The true channels, the estimates and what it takes to draw and score them.
CHANNEL_COPIES = 8


def drops_per_batch(
    scheme: Scheme,
    ports: int,
    antennas: int,
    users: int,
    memory_budget_mb: float,
    double: bool,
    subbands: int = 1,
) -> int:
    """Return a batch size that is fast and fits the budget, which covers the whole process."""
    channels = 8 * (ports * antennas + ports * users + antennas * users)
    drop = scheme.bytes_per_drop(ports, antennas, users) + CHANNEL_COPIES * channels
    drop *= subbands * (2 if double else 1)
    fitting = int((memory_budget_mb - PROCESS_MB) * 1e6 // drop)
    if fitting < 1:
        needed_mb = math.ceil(PROCESS_MB + drop / 1e6)
        band = f" in {subbands} subbands" if subbands > 1 else ""
        remedy = (
            f"one drop with {ports} ports, {antennas} antennas and {users} users{band} needs about "
            f"{needed_mb} MB, {PROCESS_MB} MB of it for the process; raise the budget or shrink "
            "the system"
        )
        raise SettingError("memory_budget_mb", memory_budget_mb, remedy)
    return max(1, min(fitting, MOST_DROPS, int(FAST_BYTES // drop)))

import zlib

import numpy as np
import pytest

from redris.sim import Streams


@pytest.mark.parametrize("seed", [0, 7, 2**32 - 1, 2**32, 2**70])
@pytest.mark.parametrize(
    ("index", "unsigned"), [(0, 0), (-3, 5), (2**31 - 1, 2**32 - 2), (2**31, 2**32)]
)
def test_a_stream_is_numpys_child_of_the_seed(seed, index, unsigned):
    child = np.random.SeedSequence(seed, spawn_key=(2, zlib.crc32(b"motion"), unsigned))
    assert (
        Streams(seed, 2).generator("motion", index).random()
        == np.random.default_rng(child).random()
    )

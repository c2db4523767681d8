import numpy as np
from scipy import stats

from redris.sim.engine.noise import NormalStream


def test_the_stream_is_numpys_however_it_is_cut():
    stream = NormalStream(np.random.default_rng(7))
    found = np.concatenate([stream.draw(count) for count in (1, 0, 3, 255, 70_001, 2, 429_738)])
    expected = np.random.default_rng(7).standard_normal(500_000, np.float32)
    assert (abs(expected) > 3.66).sum() > 50  # The tail has a rule of its own.
    np.testing.assert_allclose(found, expected, rtol=1e-6)
    assert stats.kstest(found, "norm").pvalue > 0.01

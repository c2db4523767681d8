"""The SIMD values against NumPy."""

import numpy as np

from redris.solvers.kernels import lanes
from redris.solvers.kernels.compiling import compiler


@compiler()
def mixed(table, columns, out):
    z = lanes.gather(table, (1,), columns)
    w = (2j - z * lanes.gather(table, (0,), columns).conjugate()) / lanes.at_least(z.imag, 0.5)
    w += lanes.gather(table, (0,), 3) * z.real
    lanes.write(out, (0,), w.real)
    lanes.write(out, (1,), w.imag)


@compiler()
def take_logs(rows):
    for row in range(len(rows)):
        lanes.write(rows, (row,), lanes.log(lanes.read(rows, (row,))))


def test_arithmetic_on_gathered_values():
    rng = np.random.default_rng(0)
    table, columns = rng.normal(size=(2, 22)).view(complex), rng.integers(11, size=lanes.LANES)
    out = np.empty((2, lanes.LANES))
    mixed(table, columns, out)
    y, z = table[:, columns]
    expected = (2j - z * y.conj()) / np.maximum(z.imag, 0.5) + table[0, 3] * z.real
    np.testing.assert_allclose(out[0] + 1j * out[1], expected, rtol=1e-13)


def test_the_logarithm_has_double_precision_over_the_whole_range():
    x = np.concatenate([np.geomspace(1e-300, 1e300, 500), np.linspace(0.5, 2, 521), [1, 1 + 1e-12]])
    x = np.append(x, np.nan).reshape(-1, lanes.LANES)
    found = x.copy()
    take_logs(found)
    np.testing.assert_allclose(found, np.log(x), rtol=2e-15)

"""What depends on the surface's shape: the lens, plane waves, their drift, and tiles."""

from dataclasses import replace

import numpy as np
import pytest
import torch

from redris.solvers import Layout, Reflective, SettingError, Uncertainty
from redris.solvers.layout import squarest
from redris.solvers.lens import lens
from redris.solvers.sampling import expected_problem, sample_problems


def wave(shape, beams):
    """A plane wave [1, K, 1] whose phase refers to the centre. `beams` are in beam widths."""
    across, up = (
        np.exp(2j * np.pi * beam * (np.arange(side) - (side - 1) / 2) / side)
        for side, beam in zip(shape, beams, strict=True)
    )
    return torch.from_numpy(1e-4 * np.kron(across, up))[None, :, None]


def test_the_default_layout_is_the_squarest():
    found = [squarest(ports) for ports in (1, 17, 32, 50, 200, 256)]
    assert found == [(1, 1), (17, 1), (8, 4), (10, 5), (20, 10), (16, 16)]


@pytest.mark.parametrize("shape", [(1, 1), (3, 1), (1, 17), (8, 4), (4, 8), (10, 5)], ids=str)
def test_the_lens_is_a_kronecker_product_of_two_dfts(oracle, in_torch, shape):
    identity = torch.eye(shape[0] * shape[1], dtype=torch.complex128)
    for U in (lens(identity, Layout(*shape)), in_torch(lens, identity, Layout(*shape))):
        np.testing.assert_allclose(U, oracle.lens(len(U), shape), atol=1e-14)


@pytest.mark.parametrize("shape", [(8, 4), (4, 8), (32, 1), (1, 17), (10, 5), (3, 2)], ids=str)
@pytest.mark.parametrize("now", [(1.3, 2.2), (0.2, 0.1)], ids=["inside", "across the edge"])
def test_a_path_drifts_on_along_both_axes(draw_problem, shape, now):
    step, zero = np.array([0.5, 0.3]), torch.zeros(1, 1, 1)
    exact = dict.fromkeys(("variance_bs", "variance_su", "variance_bu"), zero)
    past = {"previous_H_su": wave(shape, now - step), "horizon": torch.ones(1)}
    problem = draw_problem(drops=1, ports=shape[0] * shape[1], users=1, surface_shape=shape)
    known = Uncertainty(gain=1.0, **exact, **past)
    samples = sample_problems(replace(problem, H_su=wave(shape, now), uncertainty=known), 2).H_su[0]
    for share in (1 / 4, 3 / 4):
        later = wave(shape, now + share * step)
        assert (samples - later).norm(dim=(1, 2)).min() < 0.02 * later.norm()


@pytest.mark.parametrize("shape", [(16, 4), (4, 16), (67, 1), (20, 10)], ids=str)
def test_the_posterior_finds_the_sparse_beams_of_any_shape(draw_problem, shape):
    truth = draw_problem(drops=8, ports=shape[0] * shape[1], surface_shape=shape)
    variance = 0.5 * truth.H_su.abs().square().mean(1, keepdim=True)
    rng = np.random.default_rng(0)
    error = variance.sqrt() * torch.from_numpy(rng.normal(size=(*truth.H_su.shape, 2)) @ [1, 1j])
    known = Uncertainty(
        gain=1.0,
        variance_bs=0 * variance[..., :1],
        variance_su=2 * variance,
        variance_bu=0 * variance,
    )
    mean = expected_problem(replace(truth, H_su=truth.H_su + error, uncertainty=known))
    # Shrinking every element alike would leave half of the error.
    assert (mean.H_su - truth.H_su).norm() ** 2 < 0.35 * error.norm() ** 2


@pytest.mark.parametrize(("shape", "size"), [((8, 4), 2), ((4, 8), 4), ((10, 5), 5)], ids=str)
def test_tiles_are_squares_on_a_rectangle(draw_problem, shape, size):
    problem = draw_problem(drops=1, ports=shape[0] * shape[1], surface_shape=shape)
    grid = (
        Reflective(group_size=size, phase_bits=None).solve(problem).setting.numpy().reshape(shape)
    )
    np.testing.assert_array_equal(grid, np.kron(grid[::size, ::size], np.ones((size, size))))
    assert len(np.unique(grid)) == grid.size // size**2


def test_tiles_that_do_not_fill_the_surface_are_refused(draw_problem):
    with pytest.raises(SettingError, match=r"group_size=2.*32 x 1 surface; use one of 1$"):
        Reflective(group_size=2).solve(draw_problem(ports=32, surface_shape=(32, 1)))

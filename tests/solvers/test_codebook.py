"""The codebook's beams, its index and its static choice."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
import torch

from redris.solvers import Codebook, Layout, Problem, transceiver
from redris.solvers.surfaces.codecs.beam_index import BeamIndex

LAYOUTS = [(1, 1), (2, 1), (1, 7), (2, 2), (5, 3), (8, 8)]


def plane_wave(layout, y, z):
    column, row = np.divmod(np.arange(math.prod(layout)), layout[1])
    return np.exp(1j * np.pi * (column * y + row * z))


def literal_beams(H_bs, side, oversampling, bits, multi_cell):
    """The manual's formula, one beam at a time."""
    u = np.linalg.eigh(H_bs @ H_bs.conj().T)[1][:, -1]
    feed, step = (1 if multi_cell else u / u[0]), 2 * np.pi / 2**bits
    axis = np.linspace(-1, 1, side * oversampling, endpoint=False)
    for y, z in itertools.product(axis, axis):
        if multi_cell or math.hypot(max(abs(y) - 1 / side, 0), max(abs(z) - 1 / side, 0)) <= 1:
            levels = np.floor(-np.angle(feed * plane_wave((side, side), y, z)) / step + 0.5001)
            yield from (levels * step + turn * np.pi / 2 for turn in range(4))


@pytest.mark.parametrize(
    ("multi_cell", "precoder"), [(False, "mmse"), (False, "zf"), (True, "mmse")]
)
def test_the_choice_is_the_best_of_all_beams(oracle, draw_problem, multi_cell, precoder):
    problem = draw_problem(users=3, multi_cell=multi_cell, precoder=precoder)
    scheme = Codebook(oversampling=2)
    found = scheme.rates(problem, scheme.solve(problem), "sinr").sum(-1)
    for drop, H_bs in enumerate(problem.H_bs.numpy()):
        A, B, direct = oracle.links(problem, drop)
        beams = literal_beams(H_bs, 4, 2, 3, multi_cell)
        H = np.array([A * np.exp(1j * phases) @ B + direct for phases in beams])
        heard = abs(H @ transceiver(torch.tensor(H), precoder, multi_cell)[0].numpy()) ** 2
        wanted = np.diagonal(heard, axis1=1, axis2=2)
        rates = np.log2(1 + wanted / (heard.sum(2) - wanted + 1)).sum(1)
        assert found[drop] == pytest.approx(rates.max(), abs=1e-6)


@pytest.mark.parametrize("layout", [*LAYOUTS, (32, 32)])
def test_any_line_of_sight_gets_nearly_the_whole_array_gain(layout):
    """Half a step off on both axes keeps sinc(1 / 6)^4 = 0.83, whatever wavefront arrives."""
    rng, ports = np.random.default_rng(0), math.prod(layout)
    drops = 16 if ports < 1000 else 1
    angles, radii = rng.uniform(0, 7, drops), np.resize([1, 1, 0.7, 0.2], drops)
    ys, zs = radii * np.cos(angles), radii * np.sin(angles)
    H_su = np.array([plane_wave(layout, y, z) for y, z in zip(ys, zs, strict=True)])[..., None]
    H_bs = np.exp(7j * rng.random((drops, ports, 1)))
    H_bs, H_su, H_bu = map(torch.tensor, (H_bs, H_su, 0 * H_su[:, :1]))
    problem = Problem(H_bs=H_bs, H_su=H_su, H_bu=H_bu, noise_w=1, surface_shape=layout)
    scheme = Codebook(phase_bits=None)
    gains = scheme.channel(problem, scheme.solve(problem).setting).abs() ** 2 / ports**2
    assert gains.min() > np.sinc(1 / 6) ** 4


def test_the_offset_brings_the_reflection_in_phase_with_the_direct_link():
    ones = torch.ones(4, 16, 1, dtype=torch.complex128)
    direct = 16 * torch.tensor([1, 1j, -1, -1j], dtype=ones.dtype).reshape(4, 1, 1)
    problem = Problem(H_bs=ones, H_su=ones, H_bu=direct, noise_w=1)
    H = Codebook().channel(problem, Codebook().solve(problem).setting)
    np.testing.assert_allclose(H.abs(), 32)


def test_a_full_sweep_skips_the_corners_that_no_wave_can_take():
    H_bs, layout = np.ones((64**2, 1), complex), Layout(64, 64)
    assert len(Codebook().beam_book(H_bs, layout, False).coarse) / 64**2 == pytest.approx(
        np.pi / 4, abs=0.04
    )
    assert len(Codebook().beam_book(H_bs, layout, True).coarse) == 64**2


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("bits", [1, 3])
def test_an_index_carries_its_beam_and_neighbours_are_as_many_everywhere(layout, bits):
    rng, scheme = np.random.default_rng(1), Codebook(phase_bits=bits)
    for H_bs in (
        plane_wave(layout, 0, 0)[:, None],
        np.exp(7j * rng.random((math.prod(layout), 3))),
    ):
        book = scheme.beam_book(H_bs, Layout(*layout), False)
        codec, beams = BeamIndex(book), rng.integers(len(book), size=12)
        for beam, setting in zip(beams, book.phases(beams), strict=True):
            message = codec.encode(setting, None)
            assert len(message) == math.ceil(math.log2(len(book)))
            decoded = codec.decode(message, 0 * setting)
            np.testing.assert_allclose(np.exp(1j * decoded), np.exp(1j * setting), atol=1e-9)
            np.testing.assert_allclose(np.exp(1j * decoded * 2**bits), 1, atol=1e-9)
            near = book.around([beam], 8)
            assert near[0] == beam
            assert len(set(near)) == min(8, book.directions - 1) + book.offsets


def test_neighbours_point_nearly_the_same_way_across_the_grids_edge():
    scheme = replace(Codebook(), phase_bits=None)
    book = scheme.beam_book(np.ones((64, 1), complex), Layout(8, 8), True)
    fields = np.exp(1j * book.phases(np.arange(0, len(book), book.offsets)))
    likest = np.argsort(-abs(fields @ fields[0].conj()))[:9]
    assert set(book.around([0], 8) // book.offsets) == set(likest)

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from redris.solvers.layout import squarest
from redris.solvers.surfaces.codecs.phases import Beams, PhaseChanges, Phases
from redris.solvers.surfaces.codecs.ports import Enumerative, PortChanges, PortIndices

seeded = settings(derandomize=True, deadline=None, max_examples=60)
seeds = st.integers(0, 2**32)


def pairing(rng, ports, pairs):
    ends, partner = rng.permutation(ports)[: 2 * pairs], np.full(ports, -1)
    partner[ends[::2]], partner[ends[1::2]] = ends[1::2], ends[::2]
    return partner


@pytest.mark.parametrize(
    ("codec", "pairs", "bits"),
    [
        (PortIndices, 10, 160),
        (Enumerative, 10, 128),
        (PortIndices, 128, 2048),
        (Enumerative, 128, 840),
    ],
)
def test_port_payload_sizes(codec, pairs, bits):
    assert len(codec(256).encode(pairing(np.random.default_rng(0), 256, pairs), None)) == bits


def test_phase_payload_sizes():
    assert len(Phases(squarest(256), 3).encode(np.zeros(256), None)) == 768
    assert len(Phases(squarest(256), 3, group_size=2).encode(np.zeros(256), None)) == 192
    noise = np.random.default_rng(0).uniform(0, 2 * np.pi, 256)
    assert len(Beams(squarest(256), 3, beams=16).encode(noise, None)) == 16 * (10 + 3 + 4)


@seeded
@given(st.sampled_from([PortIndices, Enumerative, PortChanges]), st.integers(2, 16), seeds)
def test_port_round_trip(codec, side, seed):
    rng, ports = np.random.default_rng(seed), side**2
    base, setting = (pairing(rng, ports, rng.integers(ports // 2 + 1)) for _ in range(2))
    for known in (base, None):
        message = codec(ports).encode(setting, known)
        assert set(message) <= {"0", "1"}
        assert np.array_equal(codec(ports).decode(message, base), setting)


def test_enumerative_codes_every_setting_of_a_small_surface():
    codec, count = Enumerative(7), 0
    for order in map(np.array, itertools.permutations(range(7))):
        if (order[order] == np.arange(7)).all():
            partner = np.where(order == np.arange(7), -1, order)
            assert np.array_equal(codec.decode(codec.encode(partner, None), None), partner)
            count += 1
    assert count == 232  # the involutions of 7 things


@seeded
@given(seeds, st.integers(0, 3))
def test_a_few_port_changes_make_a_short_message(seed, edits):
    rng = np.random.default_rng(seed)
    base = pairing(rng, 64, 20)
    setting = base.copy()
    for _ in range(edits):
        i, j = rng.choice(64, 2, replace=False)
        setting[np.isin(setting, [i, j])] = -1
        setting[[i, j]] = [j, i] if rng.random() < 0.7 else -1
    message = PortChanges(64).encode(setting, base)
    assert len(message) <= 1 + 2 * edits * 12
    assert np.array_equal(PortChanges(64).decode(message, base), setting)


@seeded
@given(
    st.sampled_from([Phases, PhaseChanges]),
    st.integers(1, 8),
    st.sampled_from([1, 2, 4]),
    st.sampled_from([0, 0.02, 0.3, 1]),
    seeds,
)
def test_phase_round_trip(codec, bits, group, changed_share, seed):
    rng, tiles = np.random.default_rng(seed), (16 // group, 16 // group)
    old, new = rng.integers(2**bits, size=(2, *tiles)) * 2 * np.pi / 2**bits
    new = np.where(rng.random(tiles) < changed_share, new, old)
    base, setting = (np.kron(x, np.ones((group, group))).ravel() for x in (old, new))
    coder = codec(squarest(256), bits, group)
    message = coder.encode(setting, base)
    assert coder.decode(message, base) == pytest.approx(setting)
    assert len(message) <= new.size * bits + 1
    if codec is PhaseChanges:
        assert len(message) <= 2 + (new != old).sum() * (8 + bits)


@seeded
@given(st.integers(0, 31), st.integers(0, 31), st.floats(0, 6.28))
def test_beams_carry_a_steered_reflection(across, up, offset_rad):
    column, row = np.divmod(np.arange(256), 16)
    phases = 2 * np.pi * (across * column + up * row) / 32 + offset_rad
    codec = Beams(squarest(256), 3, beams=4)
    decoded = codec.decode(codec.encode(phases, None), None)
    assert decoded / (np.pi / 4) == pytest.approx(np.rint(decoded / (np.pi / 4)))
    assert abs(np.angle(np.exp(1j * (decoded - phases)))).max() <= np.pi / 8 + np.pi / 16 + 1e-9

import contextlib

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from redris.sim import Streams, Trace
from redris.sim.base.errors import USER_ERRORS

quick = settings(max_examples=25, derandomize=True, deadline=None, database=None)
places = st.tuples(st.integers(-400, 400), st.integers(-400, 400))


@st.composite
def movements(draw):
    """Nodes that start at 0 s and end at 40 s, each with waypoints at times of its own."""
    walks = []
    for _ in range(draw(st.integers(1, 4))):
        times = [0, *sorted(draw(st.sets(st.integers(1, 39), max_size=5))), 40]
        points = draw(st.lists(places, min_size=len(times), max_size=len(times), unique=True))
        walks.append([(t, x / 8, y / 8) for t, (x, y) in zip(times, points, strict=True)])
    return walks


@quick
@given(walks=movements())
def test_what_is_written_is_read(read, writer, walks):
    write, options = writer
    tracks = read(write(walks), **options)
    times_s = np.linspace(0, 40, 57)
    found = tracks.locate(np.arange(len(tracks.names))[:, None], times_s)[..., :2]
    columns = [np.transpose(walk) for walk in walks]
    expected = np.array([[np.interp(times_s, t, v) for v in (x, y)] for t, x, y in columns])
    expected = expected.swapaxes(1, 2)
    if tracks.origin_deg:
        found += expected[0, 0] - found[0, 0]
    np.testing.assert_allclose(found, expected, atol=2e-3 if tracks.origin_deg else 1e-9)


SNIPPETS = [
    b"",
    b"\n",
    b",",
    b";",
    b" ",
    b'"',
    b"-",
    b"e9",
    b"nan",
    b"<",
    b"\0",
    b"\xff",
    b"#",
    b":",
]


@settings(quick, max_examples=40)
@given(
    edits=st.lists(
        st.tuples(st.integers(0, 10_000), st.integers(0, 12), st.sampled_from(SNIPPETS)), max_size=3
    ),
    cut=st.none() | st.integers(1, 300),
)
def test_damage_gives_a_movement_or_a_message(save, writer, walks, edits, cut):
    write, options = writer
    data = write([walk[:3] for walk in walks[:2]]).encode()
    for place, length, snippet in edits:
        place %= len(data) + 1
        data = data[:place] + snippet + data[place + length :]
    trace = Trace(path=save(data[:cut]), **options)
    with contextlib.suppress(*USER_ERRORS):
        available_s = trace.facts(2).available_s
        positions = trace.start(2, Streams(0, 0)).positions_m(np.linspace(0, available_s, 5))
        assert np.isfinite(positions).all()

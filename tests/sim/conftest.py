"""Made-up traces and ray-traced paths, for the tests of both the parsers and the world."""

import gzip
import itertools
import math
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from redris.sim.files.traces.reader import read_tracks
from redris.sim.files.traces.source import Source

C = 299_792_458.0
FREQUENCY_HZ = 3e9
FPS = 25
LON, LAT = 11.5, 48.0


def lonlat(x, y):
    """Degrees for metres east and north, from WGS 84's radii of curvature to second order."""
    sin2, e2 = math.sin(math.radians(LAT)) ** 2, 0.00669437999014
    normal = 6378137 / math.sqrt(1 - e2 * sin2)
    meridian = normal * (1 - e2) / (1 - e2 * sin2)
    tan = math.tan(math.radians(LAT))
    north = y / meridian - x * x * tan / (2 * normal * meridian)
    east = x / (normal * math.cos(math.radians(LAT))) * (1 + y * tan / normal)
    return LON + math.degrees(east), LAT + math.degrees(north)


def by_time(walks):
    return sorted((t, n, x, y) for n, walk in enumerate(walks) for t, x, y in walk)


def by_step(walks):
    """SUMO lists every node in each of its evenly spaced steps."""
    times = [t for walk in walks for t, _, _ in walk]
    steps = range(min(times), max(times) + 1, math.gcd(*times))
    return by_time(
        zip(steps, np.interp(steps, t, x).tolist(), np.interp(steps, t, y).tolist(), strict=True)
        for t, x, y in map(np.transpose, walks)
    )


def as_csv(walks):
    return "time_s,id,x_m,y_m\n" + "".join(f"{t},{n},{x},{y}\n" for t, n, x, y in by_time(walks))


def as_fcd(walks, geo=False):
    lines = ['<!-- <fcd-output.geo value="true"/> -->' if geo else "", "<fcd-export>"]
    for t, rows in itertools.groupby(by_step(walks), lambda row: row[0]):
        lines.append(f'<timestep time="{t}">')
        for _, n, x, y in rows:
            x, y = lonlat(x, y) if geo else (x, y)
            lines.append(f'<person id="p{n}" x="{x}" y="{y}"/>')
        lines.append("</timestep>")
    return "\n".join([*lines, "</fcd-export>\n"])


def as_sumo_csv(walks):
    rows = "".join(f"{t};v{n};{x};{y}\n" for t, n, x, y in by_step(walks))
    return f"timestep_time;vehicle_id;vehicle_x;vehicle_y\n-1;;;\n{rows}"


def as_ns2(walks):
    lines = []
    for n, walk in enumerate(walks):
        for (t, *here), (then, *there) in itertools.pairwise(walk):
            speed = math.dist(here, there) / (then - t)
            lines.append(f'$ns_ at {t} "$node_({n}) setdest {there[0]} {there[1]} {speed}"')
        lines.append(f'$ns_ at {walk[-1][0]} "$node_({n}) setdest 0 0 0"')
        lines += [
            f"$node_({n}) set {a}_ {v}" for a, v in zip("XYZ", (*walk[0][1:], 0), strict=True)
        ]
    return "\n".join(lines) + "\n"


def as_ns3(walks):
    lines = []
    for n, walk in enumerate(walks):
        for (t, x, y), (then, *there) in itertools.pairwise([*walk, (1e9, *walk[-1][1:])]):
            vx, vy = (np.array(there) - (x, y)) / (then - t)
            lines.append(f"now={t * 1e9:+g}ns node={n} pos={x}:{y}:0.000 vel={vx:.3f}:{vy:.3f}:0")
    return "\n".join(lines) + "\n"


def as_bonnmotion(walks, z=""):
    lines = [" ".join(f"{t} {x} {y} {z}" for t, x, y in walk) for walk in walks]
    return ("#3D\n" if z else "") + "\n".join(lines) + "\n"


def as_eth(walks, layout="{}\t{}.0\t{}\t{}\n"):
    return "".join(layout.format(round(t * FPS), n, x, y) for t, n, x, y in by_time(walks))


def as_gpx(walks):
    lines = ['<gpx xmlns="http://www.topografix.com/GPX/1/1"><wpt lat="1" lon="2"/>']
    for walk in walks:
        lines.append("<trk><trkseg>")
        for t, x, y in walk:
            lon, lat = lonlat(x, y)
            stamp = (datetime(2025, 3, 1, tzinfo=UTC) + timedelta(seconds=t)).isoformat()
            inside = f"<ele>{500 + t}</ele><time>{stamp}</time>"
            lines.append(f'<trkpt lat="{lat}" lon="{lon}">{inside}</trkpt>')
        lines.append("</trkseg></trk>")
    return "\n".join([*lines, "</gpx>\n"])


WRITERS = {
    "csv": (as_csv, {}),
    "fcd": (as_fcd, {}),
    "fcd_geo": (lambda walks: as_fcd(walks, geo=True), {}),
    "sumo_csv": (as_sumo_csv, {}),
    "ns2": (as_ns2, {}),
    "ns3": (as_ns3, {}),
    "bonnmotion": (as_bonnmotion, {"format": "bonnmotion"}),
    "bonnmotion_3d": (lambda walks: as_bonnmotion(walks, "1.5"), {}),
    "eth": (as_eth, {"fps": FPS}),
    "obsmat": (lambda walks: as_eth(walks, " {:e} {:e} {} 0 {} 1 0 1\r\n"), {"fps": FPS}),
    "gpx": (as_gpx, {}),
}


@pytest.fixture(scope="session")
def writers():
    """Each format's writer, and the settings that its files need."""
    return WRITERS


@pytest.fixture(scope="session", params=WRITERS)
def writer(request):
    return WRITERS[request.param]


@pytest.fixture(scope="session")
def walks():
    """Five walkers' waypoints (t, x, y) over 16 s."""
    rng = np.random.default_rng(3)
    places = rng.uniform(0, 20, (5, 1, 2)) + rng.normal(0, 2, (5, 9, 2)).cumsum(axis=1)
    return [[(2 * i, *p) for i, p in enumerate(walk.round(2).tolist())] for walk in places]


@pytest.fixture(scope="session")
def save(tmp_path_factory):
    """Write a file whose name says nothing of its format."""
    folder, numbers = tmp_path_factory.mktemp("traces"), itertools.count()

    def write(content, packed=False):
        data = content.encode() if isinstance(content, str) else content
        path = folder / f"file{next(numbers)}"
        path.write_bytes(gzip.compress(data) if packed else data)
        return path

    return write


@pytest.fixture(scope="session")
def read(save):
    return lambda content, **options: read_tracks(Source(path=save(content), **options))


def sight(source, target, velocity=0.0):
    """The free-space path between two points, as a path file holds it."""
    offset = np.asarray(target, float) - source
    length = np.linalg.norm(offset, axis=-1, keepdims=True)
    x, y, z = np.moveaxis((offset / length)[..., None], -2, 0)
    return {
        "a": C / FREQUENCY_HZ / (4 * np.pi * length) + 0j,
        "tau": length / C,
        "theta_t": np.arccos(z),
        "phi_t": np.arctan2(y, x),
        "theta_r": np.arccos(-z),
        "phi_r": np.arctan2(-y, -x),
        "doppler": -(offset * velocity).sum(-1, keepdims=True) / length * FREQUENCY_HZ / C,
        "valid": length > 0,
    }


@pytest.fixture
def free_space():
    """A path file's arrays: two users walk in free space, far from the arrays, from 5 s to 6 s."""
    time_s = np.array([5.0, 5.5, 6.0])
    bs, surface = np.array([-4000.0, 3000, 300]), np.array([10.0, 20, 8])
    velocity = np.array([[1.0, -1, 0], [0, 2, 0]])
    users = np.array([[500, 2000, 1.5], [-900, 1500, 400]]) + (time_s[:, None, None] - 5) * velocity
    arrays = {"frequency_hz": FREQUENCY_HZ, "time_s": time_s, "bs_pos": bs, "ris_pos": surface}
    links = {
        "bs_ris": sight(bs, surface),
        "ris_user": sight(surface, users, velocity),
        "bs_user": sight(bs, users, velocity),
    }
    paths = {f"{link}_{key}": value for link in links for key, value in links[link].items()}
    return arrays | {"user_pos": users} | paths


@pytest.fixture
def line_of_sight():
    return sight

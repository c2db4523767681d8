"""Each format's own rules, on files small enough to work out on paper."""

import numpy as np
import pytest

from redris.sim import InputError
from redris.sim.files.traces.lengths import east_north_up


def at(tracks, name, time_s):
    return tracks.locate(np.array(tracks.names.index(name)), np.array(time_s)).tolist()


def test_ns2_commands_are_departures(read):
    tracks = read("""\
set god_ [God instance]
$ns_ at 12.0 "$node_(0) setdest 6 100 1.0" ;# interrupts the trip of t = 10
$ns_ at 2.0 "$node_(0) setdest 3 4 2.5"
# $ns_ at 5.0 "$node_(0) setdest 50 50 1"
$god_ set-dist 0 1 2
$ns_ at 7.0 "$god_ set-dist 0 1 1"
$ns_ at 10.0 "$node_(0) setdest 100 4 1.5"
$ns_ at 15.0 "$node_(0) setdest 0 0 0.0"
$ns_ at 17.0 "$node_(0) set X_ 40"
$ns_ at 17.0 "$node_(0) set Y_ 50"
$ns_ at 17.0 "$node_(0) setdest 40 53 1"
$node_(0) set Y_ 0
$node_(0) set X_ 0
$node_(1) set X_ 7
$node_(1) set Y_ 8
$node_(1) set Z_ 2
""")
    expected = {1: (0, 0), 3: (1.5, 2), 9: (3, 4), 11: (4.5, 4), 14: (6, 6), 16.999: (6, 7)}
    for time_s, place in (expected | {17: (40, 50), 19: (40, 52)}).items():
        assert at(tracks, "0", time_s) == pytest.approx([*place, 0])
    assert tracks.time_s[tracks.node == 1].tolist() == [0, 20]
    assert at(tracks, "1", 20) == [7, 8, 2]
    assert tracks.notes == ()


def test_bonnmotion_times_are_arrivals_and_nodes_stay(read):
    tracks = read("0 0 0 10 10 0 15 10 0 20 10 5\n5 1 1 6 2 1\n")
    assert tracks.format == "BonnMotion 2D"
    assert [at(tracks, "0", t) for t in (4, 12, 17)] == [[4, 0, 0], [10, 0, 0], [10, 2, 0]]
    assert tracks.time_s[tracks.node == 1].tolist() == [0, 5, 6, 20]
    assert at(tracks, "1", 2) == [1, 1, 0]


def test_bonnmotion_dimensions_are_never_guessed(read):
    either = "0 1 2 3 4 5 6 7 8 9 10 11\n"
    with pytest.raises(InputError, match="format=bonnmotion_3d"):
        read(either)
    assert at(read(either, format="bonnmotion"), "0", 3) == [4, 5, 0]
    assert at(read(either, format="bonnmotion_3d"), "0", 4) == [5, 6, 7]
    assert at(read("#3D\n" + either), "0", 4) == [5, 6, 7]
    unmarked = read("0 1 1 30 4 2 2 30 8 3 3 30\n")
    assert at(unmarked, "0", 2) == [1.5, 1.5, 30]
    assert "not marked #3D" in unmarked.notes[0]


def test_a_scene_of_still_nodes_can_be_replayed(read):
    tracks = read("0.0 1 2\n0.0 3 4\n")
    assert tracks.time_s.tolist() == [0, 3600, 0, 3600]
    assert at(tracks, "1", 100) == [3, 4, 0]


def test_fcd_kinds_passengers_and_clock_times(read):
    tracks = read("""<?xml version="1.0"?>
<fcd-export>
  <timestep time="00:00:59"/>
  <timestep time="00:01:00">
    <vehicle id="a" x="0" y="1" z="100"><person id="rider"/></vehicle>
    <person id="a" x="5" y="5" z="100"/><container id="box" x="9" y="9" z="100"/>
  </timestep>
  <timestep time="0:00:01:02.0">
    <vehicle id="a" x="20" y="1" z="102"><person id="rider"/></vehicle>
    <person id="a" x="7" y="5" z="100"/><container id="box" x="9" y="9" z="100"/>
  </timestep>
</fcd-export>""")
    assert tracks.names == ("container:box", "person:a", "person:rider", "vehicle:a")
    assert at(tracks, "vehicle:a", 61) == at(tracks, "person:rider", 61) == [10, 1, 101]
    assert at(tracks, "person:a", 61) == [6, 5, 100]
    assert tracks.z_means == "terrain"


def test_sumo_csv_with_columns_for_each_kind(read):
    tracks = read("""\
timestep_time;person_id;person_x;person_y;vehicle_id;vehicle_x;vehicle_y
0.00;;;;;;
1.00;w;0.00;4.00;;;
1.00;;;;1.0;0.00;0.00
2.00;w;1.00;4.00;;;
2.00;;;;1.0;10.00;0.00
""")
    assert tracks.names == ("1.0", "w")
    assert at(tracks, "1.0", 1.5) == [5, 0, 0]


def test_degrees_in_x_and_y_need_evidence(read):
    rows = "".join(f"{t},a,13.4,{52.5 + 4.5e-5 * t},5.0\n" for t in range(3))
    assert read("time,id,x,y,speed\n" + rows).median_speed_mps == pytest.approx(5, rel=0.01)
    unsure = "time,id,x,y,battery\n" + rows
    with pytest.raises(InputError, match="coordinates=degrees"):
        read(unsure)
    assert read(unsure, coordinates="degrees").median_speed_mps == pytest.approx(5, rel=0.01)
    assert read(unsure, coordinates="metres").median_speed_mps == pytest.approx(4.5e-5)
    assert read(unsure, scale=1000).median_speed_mps == pytest.approx(0.045)


@pytest.mark.parametrize(
    ("lat", "east_m", "north_m"),
    [(0, 111_320, 110_574), (45, 78_847, 111_132), (60, 55_800, 111_412)],
)
def test_the_length_of_a_degree(lat, east_m, north_m):
    steps = east_north_up(np.array([[10.001, lat], [10, lat + 0.001]]), (10, lat))
    assert 1000 * steps[[0, 1], [0, 1]] == pytest.approx([east_m, north_m], abs=1)


def test_a_track_may_cross_the_180th_meridian(read):
    tracks = read("time,lon,lat\n0,179.9999,0\n10,-179.9999,0\n")
    assert np.diff(tracks.position_m[:, 0]) == pytest.approx(22.264, abs=1e-3)


def test_gpx_has_one_node_for_each_track_with_points(read):
    def point(lat, time):
        return f'<trkpt lat="{lat}" lon="9"><time>2025-01-01T{time}</time></trkpt>'

    tracks = read(
        "<gpx><time>2030-01-01T00:00:00Z</time><trk><trkseg/></trk><trk>"
        f"<trkseg>{point(45, '10:00:00Z')}</trkseg><trkseg>{point(45.0001, '11:00:08+01:00')}"
        "</trkseg></trk></gpx>"
    )
    assert (tracks.names, tracks.time_s.tolist()) == (("trk1",), [0, 8])
    assert tracks.median_speed_mps == pytest.approx(11.1132 / 8, rel=1e-4)


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("Time (ms),Track ID,posX [cm],posY [cm]", "2000,a,300,100", {}),
        ("t_min,name,x_km,y_m", f"{2 / 60},a,0.003,1", {}),
        ("frame,id,x_est,y_est", "60,a,3,1", {"fps": 30}),
        ("timestamp,id,x,y", "2000,a,3,1", {"fps": 1000}),
        ("time,id,x_px,y_px", "2,a,60,20", {"scale": 0.05}),
        (
            "Zeit,Wer,Ost_cm,Nord_cm",
            "2,a,300,100",
            {
                "time_column": "zeit",
                "id_column": "Wer",
                "x_column": "Ost_cm",
                "y_column": "Nord_cm",
            },
        ),
        ("A,B,C,D", "2,a,3,1", {"time_column": 1, "id_column": 2, "x_column": 3, "y_column": 4}),
        ("", "2,a,3,1", {"time_column": 1, "id_column": 2, "x_column": 3, "y_column": 4}),
    ],
)
def test_columns_and_units(read, header, row, options):
    tracks = read(f"{header}\n0,a,0,0\n{row}\n", **options)
    assert tracks.time_s == pytest.approx([0, 2])
    assert at(tracks, "a", 2) == pytest.approx([3, 1, 0])


def test_a_table_may_be_one_node(read):
    assert read("t,x,y,speed\n0,0,0,1\n1,1,0,1\n").names == ("0",)
    assert read("t,x,y,rssi\n0,0,0,1\n1,1,0,2\n", id_column="none").names == ("0",)


@pytest.mark.parametrize(
    ("content", "options", "warning"),
    [
        ("0 1 0 0\n10 1 1 0\n", {"fps": 25}, "2.5 m/s is implausible for pedestrians"),
        ("t,id,x,y\n0,a,0,0\n1,a,140,0\n", {}, "140 m/s is implausible"),
        ("t,id,x,y\n0,a,500,0\n1000,a,501,0\n", {}, "0.001 m/s is implausible"),
        ("t,id,x,y\n0,a,0,0\n5,a,5,0\n6,a,905,0\n", {}, "900 m/s (node 'a' at 5 s)"),
        ("t,id,x,y\n0,a,0,0\n1,a,1,0.1", {}, "Line 3 of"),
        ("t,id,x,y\n0,a,0,0\n1,a,1,0\n1,b,1,0\n", {}, "'b', have one sample"),
    ],
)
def test_doubts_are_voiced(read, content, options, warning):
    (note,) = read(content, **options).notes
    assert warning in note


def test_the_right_frame_rate_raises_no_doubt(read):
    assert read("0 1 0 0\n10 1 1 0\n", fps=15).notes == ()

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


def test_an_ns3_log_keeps_each_course_until_the_next(read):
    tracks = read("""\
now=+0ns node=0 pos=0.000:0.000:1.500 vel=0.000:0.000:0.000
now=+0ns node=0 pos=0.000:0.000:1.500 vel=2.000:0.000:0.000
now=+0.0ns node=1 pos=5.000:5.000:0.000 vel=0.000:1.000:0.000
now=+4e+09ns node=0 pos=8.000:0.000:1.500 vel=0.000:1.000:0.500
now=+6000000000.0ns node=1 pos=70.000:70.000:0.000 vel=1.000:0.000:0.000
now=+10s node=0 pos=8.000:6.000:4.500 vel=0.000:0.000:0.000
""")
    assert [at(tracks, "0", t) for t in (2, 7)] == [[4, 0, 1.5], [8, 3, 3]]
    # Node 1 is put elsewhere at 6 s, and moves on after its last line.
    assert at(tracks, "1", 5.5) == pytest.approx([5, 10.5, 0])
    assert [at(tracks, "1", t) for t in (6, 10)] == [[70, 70, 0], [74, 70, 0]]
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


def test_sumo_csv_with_one_set_of_columns_tells_kinds_apart(read):
    rows = "".join(f"{t};7;{9 * t};0;main_0;\n{t};7;{t};3;;main\n" for t in (1, 2))
    tracks = read("timestep_time;vehicle_id;vehicle_x;vehicle_y;vehicle_lane;vehicle_edge\n" + rows)
    assert tracks.names == ("person:7", "vehicle:7")
    assert [at(tracks, name, 2) for name in tracks.names] == [[2, 3, 0], [18, 0, 0]]


def test_column_keys_apply_to_sumo_tables(read):
    content = (
        "timestep_time;vehicle_id;vehicle_x;vehicle_y;vehicle_z;plate\n0;a;0;0;9;k\n1;a;5;0;9;k\n"
    )
    assert at(read(content), "a", 1) == [5, 0, 9]
    assert at(read(content, id_column="plate", z_column="none"), "k", 1) == [5, 0, 0]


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


def gpx(*tracks):
    """Tracks of (steps of 1e-5 degrees north of the equator, second or None)."""
    time = "<time>2025-01-01T00:00:{:02}Z</time>"
    point = '<trkpt lat="{}e-5" lon="9">{}</trkpt>\n'
    points = [[point.format(n, "" if s is None else time.format(s)) for n, s in t] for t in tracks]
    return f"<gpx>{''.join('<trk>' + ''.join(track) + '</trk>' for track in points)}</gpx>"


def test_gpx_points_without_a_time_are_left_out(read):
    tracks = read(gpx([(0, None), (5, None)], [(0, 0), (90, None), (10, 10)]))
    assert (tracks.names, tracks.time_s.tolist()) == (("trk1",), [0, 10])
    assert np.ptp(tracks.position_m[:, 1]) == pytest.approx(11.057, abs=1e-3)
    assert "3 point(s) without a time, from line 1 on" in tracks.notes[0]


def test_a_clock_of_whole_seconds_may_repeat_a_stamp(read):
    five_a_second = read(gpx([(n, n // 5) for n in range(20)]))
    assert five_a_second.time_s.tolist() == [0, 1, 2, 3]
    assert five_a_second.leg_speeds_mps == pytest.approx(5 * 1.1057, abs=1e-3)
    assert "16 sample(s), from line 2 on, repeat" in five_a_second.notes[-1]
    for stamp in ("10:00:0", "170000000"):
        log = "time,x,y\n" + "".join(f"{stamp}{s},{x},0\n" for x, s in enumerate((0, 2, 2, 3)))
        assert read(log).position_m[:, 0].tolist() == [0, 1, 3]
        with pytest.raises(InputError, match="at the same time"):
            read(f"{log}{stamp}3,50,0\n")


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


@pytest.mark.parametrize(
    ("extra", "options", "z_m", "said"),
    [
        ("width,height", {}, 0, "'height' is taken as the size of a box"),
        ("bbLength,Height (m)", {}, 0, "y is 'pos_y', no z"),
        ("width,height", {"z_column": "height"}, 3, "z is 'height'"),
        (
            "rssi,height",
            {},
            3,
            "time is 't', id is 'ue', x is 'pos_x', y is 'pos_y', z is 'height'",
        ),
        ("rssi,height", {"z_column": "none"}, 0, "no z"),
    ],
)
def test_notes_name_the_columns_and_a_box_has_no_z(read, extra, options, z_m, said):
    tracks = read(f"t,ue,pos_x,pos_y,{extra}\n0,a,0,0,5,3\n1,a,1,0,5,3\n", **options)
    assert at(tracks, "a", 1) == [1, 0, z_m]
    assert said in " ".join(tracks.notes)


def test_two_pairs_of_coordinates_are_asked_about(read):
    content = "Car,Vehicle_ID,Frame_ID,Local_X,Local_Y,Map_X,Map_Y\nk,1,0,0,0,7,7\nk,1,5,0,10,8,8\n"
    with pytest.raises(InputError, match=r"Which pair.*'Local_Y', or mobility.x_column='Map_X'"):
        read(content)
    tracks = read(content, x_column="Local_X", y_column="Local_Y", fps=10, scale=0.3048)
    assert at(tracks, "1", 0.5) == [0, 3.048, 0]


def test_a_preamble_with_numbers_is_skipped(read):
    rows = "".join(f"{6e-5 * n},20,0,2024-05-06,08:00:{5 * n:02}\n" for n in range(3))
    options = {"time_column": 5, "x_column": 2, "y_column": 1, "coordinates": "degrees"}
    tracks = read(f"A logger\n1,2,3,name,4,5\n0\n{rows}", **options)
    assert tracks.time_s.tolist() == [0, 5, 10]
    assert np.ptp(tracks.position_m[:, 1]) == pytest.approx(13.269, abs=1e-3)
    assert "first 3 line(s) are skipped" in " ".join(tracks.notes)


BY_POSITION = {"time_column": 4, "x_column": 1, "y_column": 2}


@pytest.mark.parametrize(
    ("header", "options", "span_s"),
    [
        ("", BY_POSITION | {"date_column": 3}, 86_415),
        ("", BY_POSITION, 86_415),
        ("x,y,Tag,time\n", {"date_column": "Tag"}, 86_415),
        ("x,y,Tag,time\n", {"id_column": "none"}, 86_415),
        ("", BY_POSITION | {"date_column": "none"}, 15),
    ],
)
def test_a_time_of_day_passes_midnight(read, header, options, span_s):
    rows = "500,0,2024/05/06,23:59:50\n507,0,2024/05/06,23:59:55\n521,0,2024/05/08,00:00:05\n"
    tracks = read(header + rows, **options)
    assert (tracks.time_s - tracks.time_s[0]).tolist() == [0, 5, span_s]


def test_a_dropout_does_not_count_towards_the_median_speed(read):
    samples = zip((0, 10, 20, 50_000, 50_010), (0, 14, 28, 30, 44), strict=True)
    tracks = read("t,x,y\n" + "".join(f"{t},{x},0\n" for t, x in samples))
    assert tracks.median_speed_mps == pytest.approx(1.4)
    assert "Warning" not in " ".join(tracks.notes)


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
    _, note = read(content, **options).notes
    assert warning in note


def test_the_right_frame_rate_raises_no_doubt(read):
    assert read("0 1 0 0\n10 1 1 0\n", fps=15).notes == ("The columns are taken as frame id x y.",)

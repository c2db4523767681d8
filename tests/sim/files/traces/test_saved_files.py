"""Files as people save them give the clean file's result, and broken ones name their fault."""

import gzip
import re

import pytest

from redris.sim import InputError, Trace
from redris.sim.base.errors import USER_ERRORS
from redris.sim.files.traces import text, xml_formats
from redris.sim.files.traces.reader import read_tracks

HEADER = "time_s,id,x_m,y_m\n"
ROWS = ["0,Zoë,1.5,-2.25\n", "0,b,1203.125,4.5\n", "1.5,Zoë,3.5,-2.5\n", "2,b,1205.5,4.5\n"]
CLEAN = HEADER + "".join(ROWS)
SEMICOLONS = CLEAN.replace(",", ";")


def with_times(*times, header="time"):
    rows = (f"{time},{row.partition(',')[2]}" for time, row in zip(times, ROWS, strict=True))
    return HEADER.replace("time_s", header) + "".join(rows)


def content_of(tracks):
    return tracks.names, tracks.time_s.tolist(), tracks.position_m.tolist()


SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16": CLEAN.encode("utf-16"),
    "utf16 without a mark": CLEAN.encode("utf-16-be"),
    "utf32": CLEAN.encode("utf-32"),
    "gzipped utf16": gzip.compress(CLEAN.encode("utf-16")),
    "excel unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "code page": CLEAN.encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "legacy title": "Messung am Südtor\n".encode("cp1252") + CLEAN.encode(),
    "decomposed accent": CLEAN.replace("ë", "e\u0308", 1),
    "semicolons": SEMICOLONS,
    "decimal commas": SEMICOLONS.replace(".", ","),
    "quoted decimal commas": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', CLEAN),
    "sep line": "sep=;\n" + SEMICOLONS,
    "blanks": CLEAN.replace(",", "   "),
    "savetxt": "# " + CLEAN.replace(",", " "),
    "padded": CLEAN.replace(",", " , "),
    "capitals": HEADER.upper() + "".join(ROWS),
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n,,,\n  \n"),
    "title": "Position x y over time\nExported,2025-01-01\n\n" + CLEAN,
    "unsorted and repeated": HEADER + "".join(ROWS[::-1] + ROWS[:1]),
    "index column": "".join(f"{i or ''},{row}" for i, row in enumerate([HEADER, *ROWS])),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "iso dates": with_times(
        "2025-03-30T00:59:59Z",
        "2025-03-30 01:59:59+01:00",
        "2025-03-30T03:00:00.5+0200",
        "2025-03-30 01:00:01 UTC",
    ),
    "date and time columns": with_times(
        *["2025-01-31,23:59:59"] * 2,
        "2025-02-01,00:00:00.5",
        "2025-02-01,00:00:01",
        header="Date,Time",
    ),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_saved_table_is_the_clean_one(read, way):
    assert content_of(read(SAVED[way])) == (
        ("Zoë", "b"),
        [0, 1.5, 0, 2],
        [[1.5, -2.25, 0], [3.5, -2.5, 0], [1203.125, 4.5, 0], [1205.5, 4.5, 0]],
    )


def test_a_guessed_code_page_keeps_ids_apart(read):
    # In cp1252, the first two differ only in case, and the last has a byte that is undefined.
    names = [bytes(code).decode("gbk") for code in ([0xC0, 0xC1], [0xE0, 0xC1], [0x81, 0xC1])]
    rows = [f"{2 * n + t},{name},{t},{n}\n" for n, name in enumerate(names) for t in (0, 1)]
    content = (HEADER + "".join(rows)).encode("gbk")
    assert len(read(content).names) == 3
    assert set(read(content, encoding="gbk").names) == set(names)


def test_a_code_page_is_guessed_aloud_or_declared(read):
    legacy = CLEAN.encode("cp1252")
    assert "read as cp1252" in read(legacy).notes[-1]
    assert "cp1252" not in " ".join(read(legacy, encoding="cp1252").notes + read(CLEAN).notes)
    assert content_of(read(legacy, encoding="cp1252")) == content_of(read(CLEAN))
    steps = "".join(
        f'<timestep time="{t}"><person id="李" x="{t}" y="0"/></timestep>' for t in "01"
    )
    xml = f'\n<?xml version="1.0" encoding="GBK"?><fcd-export>{steps}</fcd-export>'
    assert read(xml.encode("gbk")).names == ("李",)
    assert read(xml.replace("GBK", "UTF-8").replace("李", "é").encode("cp1252")).names == ("é",)


@pytest.mark.parametrize(
    "resave",
    [
        lambda content: content.encode("utf-8-sig"),
        lambda content: content.encode("utf-16"),
        lambda content: gzip.compress(content.encode()),
        lambda content: "\n" + content.replace("\n", " \r\n\r\n"),
        str.swapcase,
    ],
)
def test_every_format_survives_saving(read, writer, walks, resave):
    write, options = writer
    clean, saved = read(write(walks), **options), read(resave(write(walks)), **options)
    assert content_of(saved)[1:] == content_of(clean)[1:]


@pytest.mark.parametrize("row", ["{},{},{},{}", "{}, {}, {}, {},", '"{}";"{}";"{}";"{}"'])
def test_pedestrian_tracks_through_a_spreadsheet(read, row):
    content = f"{row}\n{row}\n".format(0, 7, 1.5, 2, 10, 7, 2, 2)
    assert content_of(read(content, fps=25)) == (("7",), [0, 0.4], [[1.5, 2, 0], [2, 2, 0]])


def test_an_id_written_as_a_float_is_the_same_node(read):
    assert read("t,id,x,y\n0,7,0,0\n1,7.0,1,0\n2,7.000e+00,2,0\n").names == ("7",)


NS2 = "$node_(0) set X_ 1\n$node_(0) set Y_ 1\n"
FCD = '<fcd-export>\n<timestep time="0">\n'
GPX = '<gpx><trk><trkseg>\n<trkpt lat="1" lon="1">{}</trkpt>\n'
STAMP = "<time>1901-12-13T20:45:52Z</time>"
REFUSED = [
    (CLEAN + "3,b,12", "line 6: .*truncated"),
    (CLEAN + "3,b,NaN,1\n", "line 6: x_m is 'NaN'"),
    (CLEAN + "3,b,1e999,1\n", "line 6: x_m is '1e999'"),
    (CLEAN + "3,b,1_0,1\n", "line 6: x_m is '1_0'"),
    (CLEAN + "3,b,,1\n", "line 6: x_m is empty"),
    (CLEAN + "3,,1,1\n", "line 6: the id is empty"),
    (CLEAN + "3,b,1,5,4,5\n", "line 6: .*decimal comma"),
    (CLEAN + '3,"b,1,1\n4,b,1,1\n5,b",1,1\n', "line 6: a quote"),
    (CLEAN + "2,b,1205.5,4.6\n", "line 6: node 'b' .* line 5"),
    (CLEAN + "3,B,1206,4.5\n", "nearly"),
    (CLEAN + "3.5,Total,2413,4\n", "line 6: .*totals"),
    (CLEAN + '3,b,"1,206",4.5\n', "line 6: '1,206' has a comma"),
    (CLEAN + "3,\x1b[0mb,1,1\n", "line 6: .*control character"),
    ('t,id,x,y\n0,a,"1,200",0\n1,a,"1,201",0\n', "line 2: .*thousands"),
    ("t;id;x;y\n0;a;1.200;0\n1;a;1.201;1\n", "line 2: .*thousands"),
    (with_times(*["01/02/2025 10:00:00"] * 4), "line 2: .*ambiguous"),
    (with_times("2025-01-01T10:00Z", *["2025-01-01T10:01"] * 3), "line 3: .*time zone"),
    (with_times(0, 0, 1.7e12, 1.7e12), "line 4: .*mobility.fps"),
    (CLEAN.replace("time_s", "frame"), "line 1: .*mobility.fps"),
    (CLEAN.replace("_m", "_px"), "line 1: .*mobility.scale"),
    (CLEAN.replace("_m", "_yd"), "line 1: no columns 'x', 'y'"),
    (CLEAN.replace("id", "walker"), "line 1: no id column.*'walker'"),
    ("t,id,track_id,x,y\n0,1,1,0,0\n", "line 1: any of 'id', 'track_id'"),
    ("time,x1,y1,x2,y2\n0,1,1,2,2\n", "line 1: this is a wide table"),
    ("0,1.5,2\n1,2.5,2\n", "line 1: .*no header"),
    ("1.5,2,2024-05-06,10:00:00\n", "line 1: .*no header"),
    ("t,x,y\n23:00:00,0,0\n01:00:00,1,0\n23:00:00,2,0\n", "line 3: .*date_column"),
    ("now=+0ns node=0 pos=0:0:0 vel=0:0:0\nnow=+1e+09ns node=0 pos=1:", "line 2: .*truncated"),
    ("0 1.5 2\n1 2.5 2\n", "without a header"),
    ("t,lat,lon\n0,120,30\n1,120,30\n", "line 2: .*not on the globe"),
    ("t,lat,lon\n0,48,11\n1,0,0\n2,48,11\n", "line 3: .*stray"),
    (CLEAN.replace(HEADER, "time,id,x,y\nms,,cm,cm\n"), "line 2: a row of units"),
    (HEADER, "no positions"),
    (HEADER + ROWS[0], "nothing to replay"),
    (" \n\n", "empty"),
    ('{"tracks": [1, 2]}', "not SUMO FCD"),
    (b"PK\x03\x04rest", "Excel"),
    (bytes(range(9)) * 9, "binary"),
    (gzip.compress(CLEAN.encode())[:-9], "gzip data is truncated"),
    ("0 1 2.5 3.5\n10 1 2.6 3.5\n", "mobility.fps"),
    ("0 1 2.5 3.5\n10 1 2.6 3.5\n20 1 2\n", "line 3: .*truncated"),
    ("0 1 1 5 2 2 9 1 1\n0 1 1 5 2 2 9\n", "line 2: .*truncated"),
    ("0 1 1 5 2 2 4 1 1\n", "line 1: .*back from 5 to 4"),
    (NS2 + '$ns_ at 1 "$node_(0) setdest 5 5', "line 3: .*truncated"),
    (NS2 + '$ns_ at 1 "$node_(0) setdest 5 nan 1"', "line 3: y is 'nan'"),
    (NS2 + '$ns_ at 1 "$node_(0) setdest 5 5 -1"', "line 3: .*negative"),
    (NS2 + '$ns_ at 1 "$node_(1) setdest 5 5 1"', "line 3: node 1 has no initial"),
    (NS2 + "$node_(0) set X_ 2", "line 3: .*conflicts with line 1"),
    (FCD + '<person id="a" x="1" y="1"/>\n<pers', "line 4: .*truncated"),
    (FCD + '<person id="a" x="1"/>', "line 3: <person> lacks the attribute 'y'"),
    (FCD + '<person id="a" x="nan" y="1"/>', "line 3: x is 'nan'"),
    ('<!DOCTYPE gpx [<!ENTITY a "b">]>\n<gpx>&a;</gpx>', "line 1: XML entities"),
    ("<gpx>\n&a;</gpx>", "line 2: .*undefined entity"),
    ("<routes/>", "line 1: the XML root is 'routes'"),
    (GPX.format("") + "</trkseg></trk></gpx>", "line 2: .*without a <time>"),
    (
        GPX.format(STAMP)
        + f'<trkpt lat="1.1" lon="1">{STAMP}</trkpt>\n' * 2
        + "</trkseg></trk></gpx>",
        "line 3: .*time stamps are bogus",
    ),
]


@pytest.mark.parametrize(("content", "cause"), REFUSED, ids=range(len(REFUSED)))
def test_a_refusal_names_the_file_and_the_cause(save, content, cause):
    path = save(content)
    with pytest.raises(InputError, match=cause) as refusal:
        read_tracks(Trace(path=path))
    assert str(refusal.value).startswith(str(path))


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (CLEAN, {"fps": 25}),
        (CLEAN, {"scale": 2}),
        (NS2, {"fps": 25}),
        (CLEAN, {"z_column": "h"}),
        (CLEAN.replace("id", "day"), {"date_column": "day", "id_column": "none"}),
    ],
)
def test_a_setting_that_contradicts_the_file_is_refused(read, content, options):
    with pytest.raises(USER_ERRORS, match=next(iter(options))):
        read(content, **options)


@pytest.mark.parametrize("packed", [False, True])
def test_the_size_limit_counts_unpacked_bytes_before_parsing(monkeypatch, save, packed):
    monkeypatch.setattr(text, "MAX_BYTES", 10_000)
    assert read_tracks(Trace(path=save(CLEAN + "\n" * 9000, packed))).names
    with pytest.raises(InputError, match="after decompression"):
        read_tracks(Trace(path=save(CLEAN + "broken" + "\n" * 10_000, packed)))


def test_endless_lines_and_tags_are_refused(monkeypatch, read):
    monkeypatch.setattr(text, "MAX_LINE_CHARACTERS", 100)
    monkeypatch.setattr(xml_formats, "MAX_LINE_CHARACTERS", 100)
    with pytest.raises(InputError, match="line 6: longer"):
        read(CLEAN + "1" * 200)
    with pytest.raises(InputError, match="line 3: a tag"):
        read(FCD + '<person id="' + "a" * 200)


def test_a_file_is_parsed_once_until_it_changes(save):
    path = save(CLEAN)
    first = read_tracks(Trace(path=path))
    assert read_tracks(Trace(path=path, start_s=1)) is first
    path.write_text(CLEAN + "3,b,1206,4.5\n", encoding="utf-8")
    assert len(read_tracks(Trace(path=path)).time_s) == 5

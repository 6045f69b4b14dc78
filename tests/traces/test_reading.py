import gzip

import geopandas
import pandas
import pytest

import pgeco
from pgeco.files import gpx
from pgeco.files.tables import Chosen
from pgeco.traces import reading
from pgeco.traces.reading import read_traces

UNIX_S = 1_773_495_015  # 2026-03-14T13:30:15Z


def table(tmp_path, *rows, header="trip,time,lat,lon"):
    (tmp_path / "fixes.csv").write_text("\n".join([header, *rows]) + "\n")
    return tmp_path / "fixes.csv"


def with_times(tmp_path, *times):
    return table(tmp_path, *(f"a;{time};45,5;7,{at}" for at, time in enumerate(times)), header="trip;time;lat;lon")


def track(*times, name=""):
    points = "".join(
        f'\n<trkpt lon="7.{at}" lat="45.5"><time>{time}</time>'
        f"<name>no</name><extensions><time>x</time></extensions></trkpt>"
        for at, time in enumerate(times)
    )
    return f"<trk><name>{name}</name><trkseg>{points}</trkseg></trk>"


TIMES = ("2026-03-14T13:30:15Z", "2026-03-14T13:30:30.000Z")
GPX = f"""<?xml version="1.0" encoding="UTF-8"?>
<gpx xmlns="http://www.topografix.com/GPX/1/1">{track(*TIMES, name="São")}</gpx>"""


@pytest.mark.parametrize(
    ("written", "is_utc"),
    [
        ("2026-03-14T13:30:15Z", True),
        ("2026-03-14 13:30:15 UTC", True),
        ("2026-03-14T14:30:15.000+01:00", True),
        ("2026-03-14 08:00:15-0530", True),
        ("2026-03-14 15:30:15+02", True),
        ("20260314T133015Z", True),
        (UNIX_S, True),
        (f"{UNIX_S}000", True),
        (f"{UNIX_S}000000000", True),
        ("2026/03/14 13:30:15", False),
        ("14/03/2026 13:30:15", False),
        ("3/14/26 1:30:15\u202fPM", False),
        ("14.03.2026 13:30:15,0", False),
        ("14-Mar-2026 13.30.15", False),
        ("March 14, 2026 1:30:15 pm", False),
        ("20260314133015", False),
    ],
)
def test_times_as_they_are_written(tmp_path, written, is_utc):
    recording = read_traces(with_times(tmp_path, written))
    assert (list(recording.traces[0].time_s), recording.times.is_utc) == ([UNIX_S], is_utc)


@pytest.mark.parametrize(
    "times",
    [
        ("0", "15"),
        ("23:59:50", "00:00:05"),
        ("46095,562673611", "46095,562847222"),
        ("2026-03-14 23:59:45", "2026-03-15"),
        ("3/14/2026 11:59:50 PM", "3/15/2026 12:00:05 AM"),
        ("2026-03-29T01:59:50+01:00", "2026-03-29T03:00:05+02:00"),
    ],
)
def test_fifteen_seconds_in_other_forms(tmp_path, times):
    [trace] = read_traces(with_times(tmp_path, *times)).traces
    assert (list(trace.time_s - trace.time_s[0]), list(trace.lon)) == ([0, 15], [7.0, 7.1])


def test_a_header_may_say_that_times_are_utc(tmp_path):
    assert read_traces(table(tmp_path, "a,2026-03-14 13:30:15,45,7", header="trip,Time (UTC),lat,lon")).times.is_utc


def test_a_trackers_own_headers(tmp_path):
    rows = ("Van 7,14/03/2026,13:30:15,45.5,7.5,0", "Van 8,14/03/2026,13:30:15,45.6,7.5,0")
    traces = read_traces(table(tmp_path, *rows, header="Vehicle,Date,Time,Latitude,Longitude,Speed")).traces
    assert [(trace.trip, trace.time_s[0], trace.lat[0]) for trace in traces] == [
        ("Van 7", UNIX_S, 45.5),
        ("Van 8", UNIX_S, 45.6),
    ]


@pytest.mark.parametrize(
    ("times", "words"),
    [
        (("03/04/2026 13:30:15",), "--date-order"),
        (("2026-03-14 13:30:15", "2026-03-14 13:30:30Z", "2026-03-14 13:30:45"), "line 3.* has a time zone"),
        (("14/03/2026 13:30",) * 3, "has no seconds"),
        (("2026-03-14",), "no time of day"),
        (("soon",), "No row can be read.*line 2.*'soon'"),
    ],
)
def test_doubtful_times_are_refused(tmp_path, times, words):
    with pytest.raises(pgeco.InputError, match=words):
        read_traces(with_times(tmp_path, *times))


def test_the_order_of_dates_can_be_given(tmp_path):
    file = with_times(tmp_path, "03/04/2026 00:00:00")
    april, march = (read_traces(Chosen(file, date_order=order)).traces[0].time_s[0] for order in ("dmy", "mdy"))
    assert april - march == 30 * 86_400


def test_bad_and_repeated_fixes_are_left_out(tmp_path, caplog):
    rows = ("a,30,45.5,7.3", "a,0,45.5,7.1", "a,0,45.5,7.1", "a,5,0,0", "a,6,,", "a,x,45.5,7", "a,7,95,7", ",8,45,7")
    [trace] = read_traces(table(tmp_path, *rows)).traces
    assert (list(trace.lon), trace.unread_fixes) == ([7.1, 7.3], 4)
    assert "line 5: the position is 0,0" in caplog.text


@pytest.mark.parametrize(
    "data",
    [
        GPX.encode(),
        gzip.compress(GPX.encode()),
        ("\n" + GPX).encode("utf-8-sig"),
        GPX.encode("utf-16"),
        GPX.replace("UTF-8", "ISO-8859-1").encode("latin-1"),
        GPX.replace("Z<", "<").encode(),
        GPX.replace("</trkpt>\n", "</trkpt></trkseg><trkseg>").encode(),
        GPX.replace("<trk>", '<wpt lat="1" lon="1"><time>2020-01-01T00:00:00Z</time></wpt><trk>').encode(),
        GPX.replace("<gpx ", "<!-- saved --><gpx ").encode(),
    ],
)
def test_gpx_as_it_is_saved(tmp_path, data):
    (tmp_path / "track.dat").write_bytes(data)
    recording = read_traces(tmp_path / "track.dat")
    [trace] = recording.traces
    assert (trace.trip, list(trace.time_s - UNIX_S), list(trace.lon)) == ("São", [0, 15], [7.0, 7.1])
    assert recording.times.is_utc


def test_each_track_and_each_file_is_a_trace(tmp_path):
    (tmp_path / "a.gpx").write_text(f"<gpx>{track(*TIMES, name='Log') * 2}{track(*TIMES)}</gpx>")
    (tmp_path / "b.gpx").write_text(GPX)
    (tmp_path / "notes.txt").write_text("no trace")
    assert [trace.trip for trace in read_traces(tmp_path / "a.gpx").traces] == ["Log (1)", "Log (2)", "a"]
    assert [trace.trip for trace in read_traces(tmp_path).traces][2:] == ["a.gpx: a", "b.gpx"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('<gpx><rte><rtept lat="1" lon="1"/></rte></gpx>', "no track points"),
        (f"<gpx>{track('', '')}</gpx>", "has no times"),
        (f"<gpx>\n{track(*TIMES, name='A & B')}</gpx>", "damaged or incomplete"),
        (GPX.replace("</trkseg></trk></gpx>", '<trkpt lat="45'), "damaged or incomplete"),
        (f"<gpx>{track('noon')}</gpx>", "has no times"),
    ],
)
def test_bad_gpx_is_refused(tmp_path, text, words):
    (tmp_path / "bad.gpx").write_text(text)
    with pytest.raises(pgeco.InputError, match=words):
        read_traces(tmp_path / "bad.gpx")


def test_a_layer_of_points_in_any_system(tmp_path):
    fixes = {"track_fid": [0, 0], "time": pandas.to_datetime(TIMES, format="ISO8601")}
    layer = geopandas.GeoDataFrame(fixes, geometry=geopandas.points_from_xy([7, 7.1], [45.5, 45.5]), crs=4326)
    layer.to_crs(3857).to_file(tmp_path / "fixes.gpkg")
    [trace] = read_traces(tmp_path / "fixes.gpkg").traces
    assert (list(trace.time_s - UNIX_S), list(trace.lon)) == ([0, 15], pytest.approx([7, 7.1]))


@pytest.mark.parametrize(
    ("module", "limit"), [(reading, "MAX_FIXES"), (reading, "MAX_TRACES"), (gpx, "MAX_TEXT_BYTES")]
)
def test_limits(tmp_path, monkeypatch, module, limit):
    (tmp_path / "two.gpx").write_text(f"<gpx>{track(*TIMES) * 2}</gpx>")
    sources = [tmp_path / "two.gpx", tmp_path] + [table(tmp_path, "a,0,45,7", "b,0,45,7")] * (module is reading)
    monkeypatch.setattr(module, limit, 1)
    for source in sources:
        with pytest.raises(pgeco.InputError, match="limit"):
            read_traces(source)


@pytest.mark.parametrize("place", [{"Breite": "30°30'N", "lon": "40°15'W"}, {"WKT": "POINT (-40.25 30.5)"}])
def test_fixes_have_the_forms_and_choices_of_any_table(place):
    named = {"time": "Zeit"} | ({"lat": "Breite"} if "Breite" in place else {})
    [trace] = read_traces(Chosen(pandas.DataFrame({"Zeit": [1, 2]} | place), columns=named)).traces
    assert (trace.lat.tolist(), trace.lon.tolist()) == ([30.5] * 2, [-40.25] * 2)


def test_names_that_look_alike_are_one_trace():
    names = ("São 1", "Sa\u0303o 1", "São\u00a01", "São  1")
    fixes = pandas.DataFrame({"trip": names, "time": range(4), "lat": 45.5, "lon": 7.1})
    [trace] = read_traces(fixes).traces
    assert (trace.trip, len(trace)) == ("São 1", 4)

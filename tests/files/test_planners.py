"""Tables as planners keep them: their own headers, workbooks, totals, and positions from other programs."""

import io
import logging
import random
import zipfile

import openpyxl
import pandas
import pytest

from pgeco import InputError, Point
from pgeco.files import synonyms
from pgeco.files.points import read_points
from pgeco.files.synonyms import column
from pgeco.files.tables import Chosen, read_table
from pgeco.fleet.columns import ENDS, PAYLOAD, read_ends

DEPOT = Point(lat=30.5, lon=-40.26)


@pytest.fixture(autouse=True)
def all_messages(caplog):
    caplog.set_level(logging.INFO, "pgeco")


@pytest.fixture
def save(tmp_path):
    def write(content, name="t.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


def workbook(merged=(), hidden=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    for cells in merged:
        sheet.merge_cells(cells)
    for row in hidden:
        sheet.row_dimensions[row].hidden = True
    book.save(data := io.BytesIO())
    return data.getvalue()


def warnings(caplog):
    return [record.getMessage() for record in caplog.records if record.levelno == logging.WARNING]


def only_point(source):
    [(_, point)] = read_points(source)
    return pytest.approx((point.lat, point.lon), abs=1e-9)


@pytest.mark.parametrize(
    ("lat", "lon"),
    [
        ("30°30'00.0\"N", "40°15'36.0\"W"),
        ("N 30° 30.000'", "W 040° 15,600'"),
        ("30º30′N", "40º 15′ 36″ w"),
        ("30:30:00", "-40:15:36"),
        ("30 30 00 N", "40 15 36 W"),
        ("30.5N", "40.26°W"),
        ("+30.5°", "−40.26 °"),
    ],
)
@pytest.mark.parametrize("between", [None, ", ", ";", " "])
def test_positions_in_degrees_and_minutes(lat, lon, between):
    cells = {"lat": [lat], "lon": [lon]} if between is None else {"Coordinates": [lat + between + lon]}
    if between == " " and lon.endswith(" °"):
        cells = {"GPS": ["(30,5 -40,26)"]}
    assert only_point(pandas.DataFrame(cells)) == (DEPOT.lat, DEPOT.lon)


@pytest.mark.parametrize(
    "cell", ["POINT (-40.26 30.5)", "SRID=4326;Point Z(-40.26 30.5 9)", "MULTIPOINT ((-40.26 30.5))"]
)
def test_wkt_has_the_longitude_first(cell):
    assert only_point(pandas.DataFrame({"WKT": [cell], "location": "Porto"})) == (DEPOT.lat, DEPOT.lon)


def test_random_angles_read_as_they_were_written():
    rng = random.Random(1)
    parts = [(rng.choice("NS"), rng.randrange(2), rng.randrange(60), rng.randrange(600) / 10) for _ in range(300)]
    frame = pandas.DataFrame({"lat": [f"{d}°{m:02}'{s}\"{side}" for side, d, m, s in parts], "lon": 0})
    expected = [(d + m / 60 + s / 3600) * (-1 if side == "S" else 1) for side, d, m, s in parts]
    assert [point.lat for _, point in read_points(frame)] == pytest.approx(expected)
    frame["lat"] = frame.lat.str.replace(r"(.*)S", r"-\1", regex=True)
    assert [point.lat for _, point in read_points(frame)] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ({"lat": "40°15'W", "lon": "30°30'N"}, "lat is .*Give degrees"),
        ({"lat": "30°61'N", "lon": "1"}, "Give degrees"),
        ({"lat": "-30°30'N", "lon": "1"}, "Give degrees"),
        ({"lat": "1", "lon": "8°36'O"}, "Give degrees"),
        ({"wkt": "MULTIPOINT ((1 2), (3 4))"}, "Write LAT,LON"),
        ({"wkt": "LINESTRING (1 2, 3 4)"}, "Write LAT,LON"),
        ({"wkt": "POINT (-40000 165000)"}, "not a position"),
        ({"location": "Rua Formosa 322, Porto"}, "Addresses are not looked up"),
        ({"address": "Rua Formosa 322", "city": "Porto"}, "Addresses are not looked up: find their coordinates"),
    ],
)
def test_what_is_no_position_is_refused(cells, words):
    with pytest.raises(InputError, match=words):
        read_points(pandas.DataFrame([cells]))


def test_kml_kmz_and_gpx_hold_points(save):
    mark = """<Placemark><name>{}</name><ExtendedData><Data name="drop_t"><value>4</value></Data></ExtendedData>
              <Point><coordinates>-40.26,30.5,0</coordinates></Point></Placemark>"""
    kml = '<?xml version="1.0"?>\n<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{}</Document></kml>'
    with zipfile.ZipFile(kmz := io.BytesIO(), "w") as archive:
        archive.writestr("doc.kml", kml.format(mark.format("Depot")))
    gpx = '<gpx version="1.1" creator="t"><wpt lat="30.5" lon="-40.26"><name>Depot</name></wpt></gpx>'
    for name, content in {"p.kmz": kmz.getvalue(), "p.gpx": gpx, "p.kml": kml.format(mark.format("Depot"))}.items():
        assert read_points(path := save(content, name)) == [("Depot", DEPOT)]
    assert read_table(path, [*synonyms.POINT, column("drop")]).text("drop") == ["4"]

    days = "".join(f"<Folder><name>{day}</name>{mark.format(day)}</Folder>" for day in ("Mon", "Tue"))
    with pytest.raises(InputError, match=r"'Mon', 'Tue'.* --sheet"):
        read_points(path := save(kml.format(days), "p.kml"))
    assert read_points(Chosen(path, "Tue")) == [("Tue", DEPOT)]


def test_a_sheet_can_be_chosen(save, caplog):
    path = save(workbook(Notes=[["Location"]], Mon=[["lat", "lon"], [1, 2]], Tue=[["lat", "lon"], [3, 4]]))
    assert only_point(Chosen(path, "tue")) == (3, 4) and not warnings(caplog)
    assert "sheet 'Tue': used lat, lon" in caplog.text
    assert only_point(path) == (1, 2)
    assert "sheets 'Mon', 'Tue'; only 'Mon' was read. Choose with --sheet" in warnings(caplog)[0]
    with pytest.raises(InputError, match=r"no sheet 'Wed'.* Notes, Mon, Tue"):
        read_points(Chosen(path, "Wed"))
    for other in (save("lat,lon\n1,2"), pandas.DataFrame({"lat": [1], "lon": [2]})):
        with pytest.raises(InputError, match="not a workbook"):
            read_points(Chosen(other, "Mon"))


def test_a_merged_cell_holds_for_its_rows_and_no_others(save):
    rows = [["Week 9"], ["name", "kg", "truck"], [], ["a", 1, "rigid12"], ["b"], [], ["c", 3], ["d", 4]]
    path = save(workbook(["A1:C1", "A2:A3", "C2:C3", "C4:C7", "A5:B5"], Mon=rows))
    table = read_table(path, [column("name"), column("truck")])
    assert table.frame.to_numpy().tolist() == [
        ["a", "1", "rigid12"],
        ["b", "", "rigid12"],
        ["c", "3", "rigid12"],
        ["d", "4", ""],
    ]


def test_hidden_rows_are_named(save, caplog):
    path = save(workbook(hidden=[1, 4, 5, 6], Mon=[["Title"], ["lat", "lon"], [1, 2], [3, 4], [], [5, 6]]))
    assert len(read_points(path)) == 3
    [warning] = warnings(caplog)
    assert "hidden rows are read unless you delete them: row 4, 6." in warning


@pytest.mark.parametrize(
    "last", ["Total,,,9", "GRAND TOTAL:,,,9", ",,Sum,9", "R1 Total,-,-,9", "Gesamt,,,9", ",,,9", "Sum,4,6,9"]
)
def test_a_row_of_totals_is_skipped_but_no_stop_is(save, caplog, last):
    path = save(f"name,lat,lon,drop_t\nA,1,2,5\nTotal,3,4,4\n{last}\n")
    assert [label for label, _ in read_points(path)] == ["A", "Total"]
    assert "line 4" in warnings(caplog)[0] and "totals" in warnings(caplog)[0]
    assert len(read_points(pandas.read_csv(path))) == 2
    assert len(read_points(save("name,lat,lon\nA,1,2\nB,1,3\nTotal,3,4"))) == 3


@pytest.mark.parametrize("last", ["Summerhill,,,9", ",,,8", "Total,3,,9"])
def test_a_stop_without_a_position_is_no_total(save, last):
    with pytest.raises(InputError, match=r"line 4: .* is empty"):
        read_points(save(f"name,lat,lon,drop_t\nA,1,2,5\nB,3,4,4\n{last}\n"))


@pytest.mark.parametrize(
    "header",
    [
        "Pickup Lat,Pickup Lon,Delivery Lat,Delivery Lon",
        "collection_latitude,collection_longitude,Drop-off latitude,Drop-off longitude",
        "start_y,start_x,end_y,end_x",
    ],
)
def test_the_ends_of_a_trip_have_other_names(save, header):
    table = read_table(save(f"from,to,{header}\nPorto,Braga,1,2,3,4"), ENDS)
    assert read_ends(table) == [(Point(lat=1, lon=2), Point(lat=3, lon=4))]
    assert list(table.unused) == ["from", "to"]


@pytest.mark.parametrize(
    ("headers", "named", "expected"),
    [
        (["Tonnes"], {}, "24t"),
        (["KG"], {}, "24kg"),
        (["Net weight (kg)"], {}, "24kg"),
        (["Load (t)", "load"], {}, "24t"),
        (["payload_kg", "payload_lb", "Tonnes"], {}, "24kg"),
        (["Qty", "payload_kg"], {"payload_t": "qty"}, "24t"),
        (["Gewicht [kg]"], {"payload": "Gewicht [kg]"}, "24kg"),
        (["Tons"], {"payload_t": "Tons"}, "24t"),
        (["payload_kg"], {"payload": ""}, ""),
    ],
)
def test_a_weight_takes_its_unit_from_its_header_or_from_the_user(headers, named, expected):
    frame = pandas.DataFrame([[24, 7, 7][: len(headers)]], columns=headers)
    assert PAYLOAD.read(read_table(Chosen(frame, columns=named), PAYLOAD.columns)) == [expected]


@pytest.mark.parametrize(
    ("named", "words"),
    [
        ({"paylod": "Qty"}, "Did you mean 'payload'"),
        ({"payload": "Qyt"}, "no column 'Qyt' among 'Qty', 'Tons'"),
        ({"payload": "Qty"}, "--column 'payload_t=Qty'"),
        ({"payload": "Tons"}, "not in a metric unit"),
        ({"payload_t": "Qty", "payload_kg": "Tons"}, "twice"),
        ("payload=Qty", "Give a dict"),
    ],
)
def test_a_bad_choice_of_column_is_refused(named, words):
    with pytest.raises(InputError, match=words):
        PAYLOAD.read(read_table(Chosen(pandas.DataFrame({"Qty": [2], "Tons": 2}), columns=named), PAYLOAD.columns))


def test_some_rows_of_a_table_keep_their_lines_and_errors(save):
    table = read_table(save("name,km\nA,1\nB,far\nC,3"), [column("name"), column("km")], keep_going=True)
    table.numbers("km")
    some = table.only([2, 1])
    assert (some.text("name"), some.lines.tolist(), list(some.errors)) == (["C", "B"], [4, 3], [1])


def test_one_line_names_every_column(save, caplog):
    read_points(Chosen(save("Site,Breite,LON,lat,x,note\nA,1,2,3,4,5"), columns={"lat": "Breite"}))
    [line] = caplog.messages
    assert line.endswith("t.csv: used 'Breite' as lat, lon, 'Site' as name; not used: 'lat', 'x', 'note'.")


@pytest.mark.parametrize(
    "keys",
    [
        ["from_lat", "from_lon", "to_lat", "to_lon", "from", "to", "truck", "payload", "fuel_l", "distance"],
        ["lat", "lon", "coordinates", "truck", "drop", "pickup", "load", "change"],
    ],
)
def test_no_header_means_two_columns_of_one_table(keys):
    assert set(keys) <= set(synonyms.SYNONYMS)
    spellings = [spelling for key in keys for spelling in column(key).spellings]
    assert {spelling for spelling in spellings if spellings.count(spelling) > 1} == set()


def test_the_command_says_that_it_follows_a_sequence_and_skips_the_totals(cli, demo, save):
    rows = ["1,Depot,30.5021,-40.5214,0,20", "3,Quay,30.497,-40.5034,8,0", "2,Market,30.5014,-40.4786,12,0"]
    path = save("\n".join(["seq,name,lat,lon,drop_t,pickup_t", *rows, ",Total,,,20,20"]))
    result = cli("tour", "demo", path, "--truck", "tractor40")
    assert result.stdout.index("Market") < result.stdout.index("Quay")
    assert "in the order of 'seq'" in result.stderr and "line 5 is taken for a row of totals" in result.stderr

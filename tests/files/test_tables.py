import csv
import gzip
import io
import random
import zipfile

import geopandas
import numpy as np
import openpyxl
import pandas
import pytest

from pgeco import InputError, Point
from pgeco.files import tables_grid
from pgeco.files.points import read_points
from pgeco.files.synonyms import LAT, LON, Column
from pgeco.files.tables import Chosen, read_table
from pgeco.files.tables_out import csv_text, write_csv

CLEAN = "name,lat,lon\nSão João,41.150,-8.6109\n007,41.235,-8.62\n"
POINTS = [("São João", Point(lat=41.15, lon=-8.6109)), ("007", Point(lat=41.235, lon=-8.62))]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def save(tmp_path):
    def write(content):
        path = tmp_path / "t.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


def workbook(*sheets, formats=None):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    for cell, number_format in (formats or {}).items():
        sheet[cell].number_format = number_format
    book.save(data := io.BytesIO())
    return data.getvalue()


def zipped(**parts):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return data.getvalue()


SAVED = {
    **{code: CLEAN.encode(code) for code in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")},
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "semicolons": EUROPEAN,
    "sep line": "sep=;\n" + EUROPEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "headers": CLEAN.replace("name,lat,lon", " NAME , Latitude (deg),LNG"),
    "title": "Depots, by lat, in May\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,\n  \n"),
    "trailing commas": CLEAN.replace("\n", ",,\n"),
    "quotes": 'name, lat, lon\n "São João" , "41,150", "−8,6109"\n"007",41.235°,-8.62',
    "projected too": "x,y,id,name,lat,lon\n9,9,1,São João,41.15,-8.6109\n9,9,2,007,41.235,-8.62",
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped(table=CLEAN),
    "xlsx": workbook(
        [["Notes"]],
        [["Depots"], [], ["Name", "Lat", "Lon"], ["São João", 41.15, "-8,6109"], [], [7, 41.235, -8.62]],
        formats={"A6": "000"},
    ),
}


@pytest.mark.parametrize("kind", SAVED)
def test_every_way_of_saving_gives_the_same_points(save, kind):
    assert read_points(save(SAVED[kind])) == POINTS


@pytest.mark.parametrize(("code", "label"), [("cp1251", "Склад на Ленинском проспекте"), ("cp1252", "Größe Straße")])
def test_a_code_page_is_read_and_named(save, caplog, code, label):
    assert read_points(save(f"name,lat,lon\n{label},1,2\n".encode(code)))[0][0] == label
    assert code[2:] in caplog.text and label in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("lat,lon\n\n", "no rows"),
        ("41.1,-8.6\n", "line 1: there is no column 'lat'"),
        ("Title\nlat;east\n1;2", "line 2: there is no column 'lon' among 'lat', 'east'"),
        ("lat,latitude,lon\n1,2,3", "both 'lat' and 'latitude'"),
        ('name,lat,lon\n"a\nb",1,2\n\nc,north,2', "line 5: lat is 'north'"),
        ("lat,lon\n1,\n", "line 2: lon is empty"),
        ("lat,lon\nnan,1\n", "line 2: lat is 'nan'"),
        ("lat,lon\n41,15,-8,61\n", "line 2: the row has more cells"),
        ("lat,lon\n-122.4,37.7\n", "line 2: .* swapped"),
        ('name,lat,lon\n"a,1,2\nb,3,4\n', "line 2: a quotation mark"),
        (b"\xd0\xcf\x11\xe0abc", "Save it as .xlsx"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\0", "not text"),
        (random.Random(1).randbytes(5000), "a binary file"),
        (b"II*\0\x08\0\0\0\n\0" * 50, "a binary file"),
        ('<?xml version="1.0"?><osm/>', "is XML"),
        ('<?xml version="1.0"?><kml/>', "no layer of points: it is empty"),
        ('[{"lat": 1, "lon": 2}]', "is JSON"),
        ('{"type": "FeatureCollection", "features": [{', "is GeoJSON, but damaged"),
        (SAVED["xlsx"][:900], "cut short"),
        (SAVED["gzip"][:-9], "cut short"),
        (zipped(a=CLEAN, b=CLEAN), "nor one zipped table"),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_what_is_wrong_is_named(save, content, message):
    with pytest.raises(InputError, match=message):
        read_points(save(content))


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("kg,lat\n1.234,1", 1.234),
        ('kg,lat\n"1,234",41.15', 1234),
        ('kg,lat\n"1,234",41', None),
        ("kg;lat\n1.234;41,15", 1234),
        ("kg;lat\n1,234;41,15", 1.234),
        ("kg;lat\n1.234;41.15", None),
        ("kg;lat\n1.234;41\n2.5;41", 1.234),
        ("kg;lat\n1,234;41", None),
        ("kg\tlat\n1.234\t41.15", 1.234),
        ("kg;lat\n1.234,5;41", 1234.5),
        ("kg;lat\n1\u202f234,5;41", 1234.5),
        ('kg,lat\n"1,234,567",41', 1234567),
    ],
)
def test_thousands_are_told_from_decimals_or_refused(save, content, expected):
    table = read_table(save(content), [Column("kg"), LAT])
    if expected is None:
        with pytest.raises(InputError, match=r"line 2: .* thousands"):
            table.numbers("kg")
    else:
        assert table.numbers("kg")[0] == expected


def test_ids_are_exact_and_rounded_ones_are_refused(save):
    table = read_table(save("id\n9007199254740993\n12.0\n6.53E+09\n1.5\n"), [Column("id")], keep_going=True)
    assert table.integers("id").tolist() == [9007199254740993, 12, 0, 0]
    assert "rounded" in table.errors[2] and "whole" in table.errors[3]
    frame = pandas.DataFrame({"id": [12345678910.0, None]})
    assert read_table(frame, [Column("id")]).integers("id").tolist() == [12345678910]


def test_bad_rows_need_not_stop_the_rest(save):
    path = save("Order;lat;lon;load\n001;1,5;2;15,6 t\n002;x;2;60%\n\n003;1;2;\n004;1;2;3;4\n")
    table = read_table(path, [LAT, LON, Column("load"), Column("truck", required=False)], keep_going=True)
    assert table.points() == [Point(lat=1.5, lon=2), None, Point(lat=1, lon=2), None]
    assert table.quantities("load") == ["15.6 t", "60%", "", "3"]
    assert table.text("truck") == [""] * 4 and "truck" not in table
    assert table.lines[sorted(table.errors)].tolist() == [3, 6]
    assert table.frame["Order"].tolist() == ["001", "002", "003", "004"]


def test_a_percentage_in_a_workbook_keeps_its_sign(save):
    path = save(workbook([["load"], [0.6]], formats={"A2": "0%"}))
    assert read_table(path, [Column("load")]).quantities("load") == ["60%"]


def test_columns_by_position_or_by_the_users_name(save):
    columns, order = [Column("a"), Column("b"), Column("c")], ["a", "b", "c"]
    table = read_table(save("Monday\n1;2;3,5\n4;5;6;note\n"), columns, headerless=order)
    assert table.numbers("c").tolist() == [3.5, 6] and table.lines.tolist() == [2, 3]
    with pytest.raises(InputError, match="no column 'a'"):
        read_table(save("p,q,r\n1,2,3\n"), columns, headerless=order)
    path = save("a,b,c,Mean\n1,2,3,4\n")
    assert read_table(Chosen(path, columns={"c": "mean"}), columns).integers("c").tolist() == [4]
    with pytest.raises(InputError, match="Did you mean 'Mean'"):
        read_table(Chosen(path, columns={"c": "Meen"}), columns)


@pytest.mark.parametrize("seed", range(6))
def test_large_files_read_as_they_were_written(save, seed):
    """Odd seeds hold line breaks in cells."""
    rng = random.Random(seed)
    words = ["a", "b,c", 'd"e', "é;", *(["f\ng"] if seed % 2 else [])]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=",;\t"[seed % 3], lineterminator=rng.choice(["\n", "\r\n"]))
    writer.writerows([["Title"], [], ["name", "value"]])
    rows, lines, line = [], [], 4
    for _ in range(8000):
        row = [rng.choice(words), rng.uniform(-9, 9)] if rng.random() < 0.9 else []
        writer.writerow(row)
        if row:
            rows.append(row)
            lines.append(line)
        line += 1 + ("f\ng" in row)
    table = read_table(save(text.getvalue()), [Column("name"), Column("value")])
    assert [list(row) for row in zip(table.text("name"), table.numbers("value"), strict=True)] == rows
    assert table.lines.tolist() == lines


def test_limits(save, monkeypatch):
    assert len(read_table(save(CLEAN), [LAT], max_rows=2)) == 2
    with pytest.raises(InputError, match="more than 1 rows"):
        read_table(save(CLEAN), [LAT], max_rows=1)
    monkeypatch.setattr(tables_grid, "MAX_BYTES", 10**6)
    monkeypatch.setattr(tables_grid, "MAX_WORKBOOK_BYTES", 10**6)
    large = CLEAN * 30_000
    for content in (large, gzip.compress(large.encode()), zipped(a=large), zipped(**{"xl/workbook.xml": large})):
        with pytest.raises(InputError, match="more than 1 MB"):
            read_points(save(content))


def test_points_from_python():
    frame = pandas.read_csv(io.StringIO(CLEAN))
    assert read_points(frame) == read_points(dict(POINTS)) == POINTS
    assert read_points([POINTS[0][1], "1,2"]) == [("1", POINTS[0][1]), ("2", Point(lat=1, lon=2))]
    places = geopandas.GeoDataFrame(frame, geometry=geopandas.points_from_xy(frame.lon, frame.lat), crs=4326)
    places = places.to_crs(3763).assign(lat=0)
    for source, labels in ((places, ["São João", "007"]), (places.geometry, ["1", "2"])):
        read = read_points(source)
        assert [label for label, _ in read] == labels
        assert np.allclose([(point.lat, point.lon) for _, point in read], frame[["lat", "lon"]], rtol=0, atol=1e-8)
    with pytest.raises(InputError, match="Polygon"):
        read_points(places.buffer(1))
    with pytest.raises(InputError, match="no place on Earth"):
        read_points(places.set_crs('LOCAL_CS["Site",UNIT["metre",1]]', allow_override=True))
    with pytest.raises(InputError, match="which is latitude"):
        read_points([(1, 2)])


@pytest.mark.parametrize("name", ["p.gpkg", "p.geojson", "p.shp", "p.shp.zip"])
def test_a_layer_of_points_is_read_and_any_other_is_named(tmp_path, name):
    frame, path = pandas.read_csv(io.StringIO(CLEAN)), tmp_path / name
    places = geopandas.GeoDataFrame(frame[["name"]], geometry=geopandas.points_from_xy(frame.lon, frame.lat), crs=4326)
    for layer in (places.to_crs(3763), places.dissolve("name", sort=False).reset_index()):
        layer.to_file(path, driver="ESRI Shapefile" if "shp" in name else None, promote_to_multi=layer.crs == 4326)
        labels, points = zip(*read_points(path), strict=True)
        assert labels == ("São João", "007")
        assert np.allclose([(point.lat, point.lon) for point in points], frame[["lat", "lon"]], rtol=0, atol=1e-7)
        with pytest.raises(InputError, match="only for points and stops"):
            read_table(path, [Column("speed")])
        path.unlink()
    places.to_crs(3763).buffer(1).to_file(path, driver="ESRI Shapefile" if "shp" in name else None)
    with pytest.raises(InputError, match=f"{name}, row 1: the geometry is a Polygon"):
        read_points(path)


def test_a_geopackage_must_have_one_layer_of_points(tmp_path):
    path, places = tmp_path / "p.gpkg", geopandas.GeoSeries.from_xy([0], [0], crs=3857)
    places.buffer(1).to_file(path, layer="zones")
    places.to_file(path, layer="shops")
    assert read_points(path) == [("1", Point(lat=0, lon=0))]
    places.to_file(path, layer="depots")
    with pytest.raises(InputError, match="several layers of points: 'shops', 'depots'"):
        read_points(path)


def test_a_repeated_label_is_named(save, caplog):
    read_points(save(CLEAN))
    assert "share a label" not in caplog.text
    read_points(save(CLEAN + "007,1,2\n"))
    assert "share a label" in caplog.text and "'007'" in caplog.text


def test_a_formula_without_a_value_is_not_empty(save):
    path = save(workbook([["id", "kg"], [1, None], [2, 5], [3, "=B3*2"]], formats={"B2": "0.0"}))
    assert read_table(path, [Column("kg")]).text("kg") == ["", "5", "#FORMULA WITH NO SAVED VALUE"]


def test_exported_text_is_never_a_formula(tmp_path):
    texts = ["=1+1", " @x", "-2+3", "a;=1", "-8.61", "-8,61", "a\rb", 'c"\r\nd', None]
    frame = pandas.DataFrame({"=h": texts, "kind": pandas.Categorical(["+a"] * 9), "n": -1.5})
    write_csv(frame, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_bytes().decode() == csv_text(frame)
    rows = list(csv.reader(io.StringIO(csv_text(frame), newline="")))
    assert [row[0] for row in rows] == ["'=h", "'=1+1", "' @x", "'-2+3", "a;'=1", *texts[4:8], ""]
    assert rows[1][1:] == ["'+a", "-1.5"] and frame["=h"][0] == "=1+1"

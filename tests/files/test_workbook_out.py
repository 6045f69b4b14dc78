import json

import numpy as np
import openpyxl
import pandas
import pytest

import pgeco
from pgeco.files import workbook_out

ENDS = ["--from", "30.5021,-40.5214", "--to", "30.5014,-40.4786"]


def columns_of(path, sheet=0):
    return {column[0].value: column[1:] for column in openpyxl.load_workbook(path).worksheets[sheet].columns}


def values(cells):
    return [cell.value for cell in cells]


@pytest.mark.parametrize(
    ("header", "shown", "total"),
    [
        ("length_m", "#,##0", 32.47),
        ("co2e_wtw_kg", "#,##0.00", 32.4691),
        ("energy_kwh", "#,##0.00", 32.4691),
        ("never_seen_tkm", "#,##0.0", 32.469),
        ("charge_pct", "#,##0.0", None),
        ("co2e_g_per_tkm", "#,##0.0", None),
        ("origin_snap_m", "#,##0", None),
        ("used_payload_kg", "#,##0.00", None),
        ("start_lat", "#,##0.000000", None),
        ("arc_id", "General", None),
    ],
)
def test_the_unit_decides_the_rounding_and_the_total(tmp_path, header, shown, total):
    frame = pandas.DataFrame({"order": list("abc"), "turns": [1, 2, 3], header: [12.3456789, np.nan, 20.1234567]})
    pgeco.write_table(frame, tmp_path / "t.xlsx")
    found = columns_of(tmp_path / "t.xlsx")
    assert values(found["order"]) == [*"abc", "Total"] and found["turns"][3].value == 6
    assert values(found[header]) == [pytest.approx(12.3456789, abs=0.005), None, pytest.approx(20.12, abs=0.005), total]
    assert found[header][0].number_format == shown


def test_small_values_do_not_show_as_zero(tmp_path):
    pgeco.write_table(pandas.DataFrame({"fuel_l": [0.00123, 0.00234]}), tmp_path / "t.xlsx", totals=False)
    assert [cell.number_format for cell in columns_of(tmp_path / "t.xlsx")["fuel_l"]] == ["#,##0.0000"] * 2


def test_the_users_text_stays_as_typed(tmp_path):
    own = {
        "=h": ["=1+1", "#N/A"],
        "order": ["007", "8"],
        "long id": ["9007199254740993", "1"],
        "kg": ["15.600", "950"],
        "note": ["a\x07b", None],
        "lat": ["30.4970", ""],
        "id": [2**60 + 1, 1],
    }
    pgeco.write_table(pandas.DataFrame(own), tmp_path / "t.xlsx")
    found = columns_of(tmp_path / "t.xlsx")
    changed = {"note": ["a b", None], "lat": [30.497, None], "id": [str(2**60 + 1), 1]}
    assert {header: values(cells) for header, cells in found.items()} == own | changed
    assert [cell.data_type for cell in found["=h"]] == ["s", "s"] and found["lat"][0].number_format == "0.0000"


def test_what_cannot_be_written_leaves_no_file(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook_out, "MAX_ROWS", 1)
    for name, words in {"t.xlsx": "holds 1 rows, not 2. Use .csv", "t.xls": "ends in .csv or .xlsx"}.items():
        with pytest.raises(pgeco.InputError, match=words):
            pgeco.write_table(pandas.DataFrame({"a": [1, 2]}), tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_commands_write_workbooks_whose_totals_are_their_own(cli, demo, tmp_path):
    book, stops, trips = tmp_path / "out.xlsx", tmp_path / "stops.csv", tmp_path / "trips.csv"
    stops.write_text("lat,lon,pickup_t\n30.5021,-40.5214,3\n30.5014,-40.4786,2\n30.497,-40.5034,\n")
    for command, sheet in ((["route", "demo", *ENDS], 0), (["tour", "demo", stops], 0), (["tour", "demo", stops], 1)):
        found = json.loads(cli(*command, "--json", "-o", book).stdout)
        *rows, total = values(columns_of(book, sheet)["co2_kg"])
        assert [sum(rows), total] == pytest.approx([found["co2_kg"]] * 2, abs=0.002)
    trips.write_text('order,from,to\nA,"30.5021,-40.5214","30.5014,-40.4786"\nB,x,y\n')
    cli("route", "demo", trips, "-o", book, fails=True)
    found = columns_of(book)
    assert values(found["order"]) == ["A", "B", "Total of 1 of 2 rows"] and "geometry" not in found
    assert found["co2_kg"][2].value == found["co2_kg"][0].value > 0

    assert not cli("matrix", "demo", stops, "-o", book, "-o", tmp_path / "m.csv").stdout
    exact = pandas.read_csv(tmp_path / "m.csv").co2_kg.tolist()
    assert values(columns_of(book)["co2_kg"]) == pytest.approx(exact, abs=1e-4)

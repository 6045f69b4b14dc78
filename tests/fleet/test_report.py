import json
from html.parser import HTMLParser

import numpy as np
import openpyxl
import pandas
import pytest

import pgeco
from tests.display.browser import Browser
from tests.support.maps import Map
from tests.support.printing import LANDSCAPE_PX, lost_in_print

DIESEL_TTW, DIESEL_WTW = 2.571, 2.571 + 0.611
AS_DRIVEN = {"path": "fastest", "speed": "limit"}
MARKUP = '=1+1<script>alert("x")</script>'


@pytest.fixture(scope="module")
def square(load):
    """Flat, with sides of 1 km."""
    town = Map(a=(0, 0), b=(1000, 0), c=(1000, 1000), d=(0, 1000))
    return town, load(town.way("abcda"), country="GB")


def stops(town, nodes, **columns):
    places = [{"name": str(node), "lat": town.at(node).lat, "lon": town.at(node).lon} for node in nodes]
    return pandas.DataFrame(places).assign(**columns)


def trips(town, pairs, **columns):
    ends = [{"from": str(town.at(origin)), "to": str(town.at(destination))} for origin, destination in pairs]
    return pandas.DataFrame(ends).assign(**columns)


def near(expected):
    return pytest.approx(expected, rel=0.005)


def test_a_round_is_shared_by_weight_and_shortest_distance(square):
    town, network = square
    table = stops(town, "abcda", drop_t=[0, 4, 6, 10, 0], pickup_t=[20, 0, 0, 0, 0])
    report, tour = network.report(table, truck="tractor40"), network.tour(table, truck="tractor40", **AS_DRIVEN)
    wtw_kg = DIESEL_WTW * tour.fuel_l
    total = report.total
    assert (total["co2e_ttw_kg"], total["co2e_wtw_kg"]) == pytest.approx((DIESEL_TTW * tour.fuel_l, wtw_kg))
    # The last customer is 3 km along the round, but 1 km from the depot.
    assert list(report.consignments.freight_tkm) == near([4 * 1, 6 * 2, 10 * 1])
    assert list(report.consignments.co2e_wtw_kg) == near([wtw_kg * tkm / 26 for tkm in (4, 12, 10)])
    assert [total[key] for key in ("freight_t", "freight_tkm", "driven_tkm", "empty_pct")] == near([20, 26, 46, 25])
    assert total["co2e_wtw_g_per_tkm"] == near(1000 * wtw_kg / 26)


@pytest.mark.parametrize(
    ("columns", "payload", "expected"),
    [
        ({"drop_t": [0, 3, 2, 1.5], "pickup_t": [5, 1, 0.5, 0]}, None, {"ab": 3, "ac": 2, "bd": 1, "cd": 0.5}),
        ({"drop_t": [0, 0, 3, 0], "pickup_t": [2, 4, 0, 9]}, None, {"ac": 2, "bc": 1, "bd": 3}),
        ({"drop_t": [1, 4, 0, 0], "pickup_t": [2, 0, 0, 0]}, "3t", {"ab": 4}),
    ],
)
def test_the_first_goods_on_are_the_first_off(square, columns, payload, expected):
    town, network = square
    shares = network.report(stops(town, "abcd", **columns), truck="tractor40", payload=payload).consignments
    assert dict(zip(shares.origin + shares.destination, shares.freight_t, strict=True)) == expected


def test_the_shares_of_random_rounds_add_up(grid):
    town, network = grid
    random = np.random.default_rng(5)
    rounds = []
    for number, truck in enumerate(["tractor40", "electric40", "rigid12", "electric40"]):
        loads_kg = random.integers(0, 5000, 5) * (random.random(5) < 0.8)
        changes_kg = np.diff(loads_kg, prepend=0)
        nodes = [divmod(int(at), 7) for at in random.integers(49, size=5)]
        rounds.append(stops(town, nodes, round=f"R{number}", truck=truck, change_kg=changes_kg))
    as_routed = {"co2_kg_per_l": 2.67, "grid_co2_kg_per_kwh": 0.245, "source": "The trucks' own"}
    report = network.report(pandas.concat(rounds), factors=as_routed)
    keys = ["freight_tkm", "co2e_ttw_kg", "co2e_wtt_kg", "co2e_wtw_kg"]
    assert report.consignments.groupby("trip")[keys].sum().to_numpy() == pytest.approx(report.trips[keys].to_numpy())
    assert list(report.trucks[keys].sum()) == pytest.approx([report.total[key] for key in keys])
    tours = network.tours(pandas.concat(rounds), **AS_DRIVEN)
    assert list(report.trips.co2e_wtw_kg) == pytest.approx([tour.co2e_wtw_kg for tour in tours])
    assert list(report.trips.co2e_ttw_kg) == pytest.approx([0 if t.is_electric else t.co2_kg for t in tours])


@pytest.fixture(scope="module")
def week(square):
    return trips(
        square[0],
        ["ab", "ac", "ca", "ad"],
        order=[MARKUP, "B", "", "D"],
        truck=["tractor40", "tractor40", "tractor40", "electric19"],
        payload=["10t", "15t", "0", "5t"],
    )


def test_empty_trips_raise_their_trucks_intensity(square, week):
    network = square[1]
    report = network.report(week)
    routed = network.route_trips(week, **AS_DRIVEN)
    routed_kg = routed.co2e_wtw_kg.mask(routed.fuel_l > 0, DIESEL_WTW * routed.fuel_l)
    assert list(report.trips.trip) == [MARKUP, "B", "line 3", "D"]
    assert list(report.trips.co2e_wtw_kg) == pytest.approx(list(routed_kg))
    assert np.isnan(report.trips.co2e_wtw_g_per_tkm[2])
    diesel = report.trucks.set_index("truck").loc["tractor40"]
    assert [diesel.co2e_wtw_g_per_tkm, diesel.empty_pct] == near([1000 * routed_kg[:3].sum() / 40, 40])
    shares = report.consignments
    assert list(shares.of_empty_trips_co2e_wtw_kg) == near([routed_kg[2] / 4, 3 * routed_kg[2] / 4, 0])
    assert shares.co2e_wtw_kg.sum() == pytest.approx(report.total["co2e_wtw_kg"])


def test_own_factors_are_used_and_named(square, week, tmp_path):
    file = tmp_path / "factors.toml"
    file.write_text('grid_co2_kg_per_kwh = 0.1\nsource = "Bill"\n[Tractor40]\nco2_kg_per_l = 0\nsource = "HVO"')
    report = square[1].report(week, factors=file)
    electric, diesel = report.trucks.itertuples()
    assert (electric.co2e_ttw_kg, electric.co2e_wtw_kg) == (0, pytest.approx(0.1 * electric.energy_kwh / 0.92))
    assert (diesel.co2e_ttw_kg, diesel.co2e_wtw_kg) == (0, pytest.approx(0.611 * diesel.fuel_l))
    assert [source[:13] for source in report.factors.source] == ["Bill", "HVO", "UK government"]


def test_a_truck_of_ones_own_is_the_source_of_its_factor(db, square, week, name):
    db.add_truck({"name": name, "base": "rigid12", "co2_kg_per_l": 2.5})
    report = square[1].report(week[3:].assign(truck=name))
    assert report.total["co2e_ttw_kg"] == pytest.approx(2.5 * report.total["fuel_l"])
    assert report.factors.source[0] == f"Your description of {name}"
    db.drop_truck(name)


@pytest.mark.parametrize(
    ("factors", "words"),
    [
        ({"co2_kg_per_l": 2.5}, "does not say where co2_kg_per_l is from"),
        ({"grid_co2_kg_per_kwh": 245, "source": "x"}, "from 0 to 2, in kg CO2e/kWh"),
        ({"co2_kg_per_l": "2,5", "source": "x"}, "without quotes"),
        ({"co2_per_l": 2.5, "source": "x"}, "Did you mean 'co2_kg_per_l'"),
        ({"tractor4": {"co2_kg_per_l": 2.5, "source": "x"}}, "Did you mean 'tractor40'"),
        ({"electric19": {"co2_kg_per_l": 2.5, "source": "x"}}, r"under \[electric19\], has the unknown key"),
        ({"source": "x"}, "gives no factor"),
    ],
)
def test_bad_factors_are_refused(square, week, factors, words):
    with pytest.raises(pgeco.InputError, match=words):
        square[1].report(week, factors=factors)


def test_no_load_is_assumed(square, week):
    network = square[1]
    blank = week.assign(payload=["10t", "", "0", "5t"])
    with pytest.raises(pgeco.InputError, match="row 2: payload is empty"):
        network.report(blank)
    assert network.report(blank, payload="2t").total["freight_t"] == 17
    with pytest.raises(pgeco.InputError, match="no column payload"):
        network.report(week.drop(columns="payload"))
    with pytest.raises(pgeco.InputError, match="row 3, stop 'a' begins a round with no weights"):
        network.report(stops(square[0], "abab", round=list("xxyy"), pickup_t=[1, 0, None, None]), truck="rigid12")


def test_no_truck_is_assumed(square, week):
    town, network = square
    for table, words in [
        (week.drop(columns="truck"), "names no truck"),
        (week.assign(truck=["rigid12", "", "rigid12", ""]), "rows 2, 4: truck is empty"),
        (stops(town, "ab", pickup_t=[1, 0]), "names no truck"),
    ]:
        with pytest.raises(pgeco.InputError, match=f"{words}, and a report assumes none. Give --truck"):
            network.report(table)


def test_the_default_is_ordinary_driving(grid, cli, tmp_path):
    town, network = grid
    ends = [(0, 0), (6, 5)]
    driven = network.route(*map(town.at, ends), payload="9t", **AS_DRIVEN)
    for table in (trips(town, [ends]), stops(town, ends)):
        table.to_csv(tmp_path / "t.csv", index=False)
        flags = ["--truck", "tractor40", "--payload", "9t", "--json"]
        printed = json.loads(cli("report", network.name, tmp_path / "t.csv", *flags).stdout)
        assert printed["total"] == network.report(table, truck="tractor40", payload="9t").total
        assert printed["total"]["fuel_l"] == pytest.approx(driven.fuel_l)
        assert "fastest path" in printed["method"]["Data"] and "assume" not in " ".join(printed["cautions"])
    planned = network.report(table, truck="tractor40", payload="9t", path="greenest", speed="dynamic")
    assert planned.total["fuel_l"] < driven.fuel_l and "too low if the drivers" in " ".join(planned.cautions)


def test_the_grid_is_that_of_the_country_or_the_users_own(db, sql, load, square, week, name):
    network, electric = load(square[0]), week[3:]

    def kg_per_kwh(country, table=electric, **given):
        sql.execute("UPDATE pgeco.networks SET country = %s WHERE name = %s", [country, network.name])
        total = network.report(table, **given).total
        return round(total["co2e_wtw_kg"] / total["grid_kwh"], 3)

    assert [kg_per_kwh(country) for country in ("GB", "PT", "US-OR")] == [0.245, 0.166, 0.386]
    for country, words in (("AD", "no factor for the grid of AD"), (None, "country is not known")):
        with pytest.raises(pgeco.InputError, match=f"{words}. Give --factors"):
            kg_per_kwh(country)
    assert kg_per_kwh("AD", factors={"grid_co2_kg_per_kwh": 0.1, "source": "Bill"}) == 0.1
    db.add_truck({"name": name, "base": "electric19", "grid_co2_kg_per_kwh": 0.05})
    assert kg_per_kwh("AD", electric.assign(truck=name)) == kg_per_kwh("PT", electric.assign(truck=name)) == 0.05
    db.add_truck({"name": name, "base": "electric19"}, replace=True)
    assert kg_per_kwh("PT", electric.assign(truck=name)) == 0.166
    db.drop_truck(name)


def test_columns_can_be_named_in_both_kinds_of_table(square, week):
    town, network = square
    own = week.rename(columns={"from": "A", "to": "B", "payload": "Qty", "truck": "Kind", "order": "Job"})
    named = {"from": "A", "to": "B", "payload": "Qty", "truck": "Kind", "reference": "Job"}
    assert network.report(own, columns=named).to_dict() == network.report(week).to_dict()
    with_hours = stops(town, "ab", Qty=[3, 0], **{"from": "08:00", "to": "12:00"})
    assert network.report(with_hours, truck="rigid12", columns={"pickup_t": "Qty"}).total["freight_tkm"] == near(3)


def test_a_bad_round_is_left_out_and_one_without_freight_is_pointed_out(square):
    town, network = square
    table = stops(town, "ababa", round=list("xxyyy"), pickup_t=[99, 0, 2, 0, 0])
    report = network.report(table, truck="hdd")
    assert (list(report.left_out.trip), list(report.trips.trip)) == (["x"], ["y"])
    assert report.total["co2e_wtw_g_per_tkm"] is None
    for words in ("leaves out 1 of 2", "research paper's truck", "runs of hdd belong to no load", "no empty running"):
        assert words in " ".join(report.cautions)
    with pytest.raises(pgeco.InputError, match=r"Nothing could be routed.*overloads"):
        network.report(table[:2], truck="hdd")


class Page(HTMLParser):
    def __init__(self, file):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(file.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, text):
        self.texts.append(text)


def test_the_command_writes_both_files_and_fails_if_a_trip_is_left_out(square, week, cli, tmp_path):
    pandas.concat([week, week[1:2].assign(order="E", payload="99t")]).to_csv(tmp_path / "week.csv", index=False)
    files = ["-o", tmp_path / "r.xlsx", "-o", tmp_path / "r.html"]
    result = cli("report", square[1].name, tmp_path / "week.csv", "--title", MARKUP, "--json", *files, fails=True)
    assert "1 of 5 trips or rounds are not in the report" in result.stderr
    total = json.loads(result.stdout)["total"]
    assert total == square[1].report(week).total

    book = openpyxl.load_workbook(tmp_path / "r.xlsx")
    assert book.sheetnames == ["Summary", "Trucks", "Trips", "Consignments", "Factors", "Method", "Left out"]
    assert all(cell.data_type != "f" for sheet in book for row in sheet.rows for cell in row)
    summary = {row[3]: row[1] for row in book["Summary"].values if len(row) > 3}
    assert summary["co2e_wtw_kg"] == round(total["co2e_wtw_kg"], 2)
    for sheet in ("Trucks", "Trips"):
        header, *_, sums = book[sheet].values
        assert sums[header.index("co2e_wtw_kg")] == pytest.approx(total["co2e_wtw_kg"], abs=0.001)

    page = Page(tmp_path / "r.html")
    assert "script" not in page.tags
    assert {MARKUP, "Left out", f"{total['co2e_wtw_kg']:.2f}", f"{total['co2e_wtw_g_per_tkm']:.1f}"} <= set(page.texts)


def test_a_reordered_round_is_reported_in_its_new_order(square, week, tmp_path):
    town, network = square
    table = stops(town, "acbda", pickup_t=[9, 0, 0, 0, 0], drop_t=[0, 3, 3, 3, 0])
    tour = network.tour(table, truck="tractor40", reorder=True, **AS_DRIVEN)
    report = network.report(table, truck="tractor40", reorder=True)
    assert report.total["co2e_wtw_kg"] == near(DIESEL_WTW * tour.fuel_l)
    assert report.total["co2e_wtw_kg"] < 0.95 * network.report(table, truck="tractor40").total["co2e_wtw_kg"]
    assert "order that emits least" in report.method["Data"]

    tour.to_file(tmp_path / "round.xlsx")
    with pytest.raises(pgeco.InputError, match=r"steps of a route.*--reorder"):
        network.report(tmp_path / "round.xlsx")
    with pytest.raises(pgeco.InputError, match="no stops to reorder"):
        network.report(week, reorder=True)


def test_a_report_names_its_period_its_input_and_its_day(square, week, tmp_path, caplog):
    town, network = square
    week.assign(date=["14/03/2026", "02/03/2026", "Mon", "09/03/2026"]).to_csv(tmp_path / "march.csv", index=False)
    with caplog.at_level("INFO", "pgeco"):
        report = network.report(tmp_path / "march.csv")
    assert "'date'" not in caplog.text.partition("not used")[2]
    assert (report.period, report.source) == ("2026-03-02 to 2026-03-14, and 1 with no date", "march.csv")
    report.to_file(tmp_path / "r.html")
    report.to_file(tmp_path / "r.xlsx")
    summary = " ".join(str(row[0]) for row in openpyxl.load_workbook(tmp_path / "r.xlsx")["Summary"].values if row)
    for text in (summary, " ".join(Page(tmp_path / "r.html").texts)):
        assert all(words in text for words in (report.period, "march.csv", report.made, "Well to tank"))
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    _, *totals = page.split("<tfoot>")
    assert len(totals) == 3
    assert f"{report.consignments.co2e_wtt_kg.sum():.2f}" in totals[2].partition("</tfoot>")[0]

    round_ = stops(town, "aba", pickup_t=[1, 0, 0])
    assert network.report(round_.assign(date="2026-03-05"), truck="rigid12").period == "2026-03-05"
    assert network.report(round_, truck="rigid12", depart="2026-03-06 07:00").period == "2026-03-06"
    assert network.report(round_, truck="rigid12").period is None


def test_a_report_loses_no_column_on_paper_or_a_small_screen(square, week, tmp_path):
    square[1].report(
        week.assign(order="ORDER_2026_" * 9, date="2026-03-05", plate="AA-12-BC", customer="North Mill")
    ).to_file(tmp_path / "r.html")
    assert lost_in_print(tmp_path / "r.html", tmp_path / "profile", LANDSCAPE_PX) == []
    with Browser(tmp_path / "screen") as browser:
        assert not any(browser.open(tmp_path / "r.html", width=1200).each(".wide", "e.scrollWidth > e.clientWidth"))

"""A report's customers, periods, vehicles and logged litres."""

import json
import zipfile

import numpy as np
import pandas
import pytest

import pgeco
from tests.fleet.test_report import DIESEL_WTW, stops, trips
from tests.network.test_ferries import strait

ADDING = ["freight_t", "freight_tkm", "fuel_l", "grid_kwh", "co2e_ttw_kg", "co2e_wtw_kg", "ferry_co2e_kg"]
GRID = {"grid_co2_kg_per_kwh": 0.2, "source": "A bill"}


def sums(*reports):
    """The reports' totals together, each of which must be the sum of its own tables."""
    for report in reports:
        for table in (report.trips, report.consignments, report.trucks, report.customers):
            assert list(table[ADDING].sum()) == pytest.approx([report.total[key] for key in ADDING])
    return [sum(report.total[key] for report in reports) for key in [*ADDING, "distance_km"]]


def wtw_litres(report):
    return dict(zip(report.customers.customer, report.customers.co2e_wtw_kg / DIESEL_WTW, strict=True))


def test_an_empty_run_goes_to_its_own_vehicles_loads(grid):
    town, network = grid
    there = ((0, 0), (3, 3))
    rows = [
        ("2026-11-30", "AA-1", "Ann", 10, 4),
        ("2026-12-01", "aa 1", "Ann", 0, 2),  # Her return, in the next month.
        ("2026-12-02", "AA-1", "Bob", 5, 3),
        ("2026-12-03", "AA-1", "Cy", 15, 5),
        ("2026-12-04", "AA-1", "", 0, 2),
        ("2026-12-04", "BB-2", "Di", 9, 4),
        ("2026-12-05", "CC-3", "", 0, 1),
    ]
    columns = pandas.DataFrame(rows, columns=["date", "vehicle", "customer", "payload_t", "litres"])
    table = trips(town, [there] * len(rows), **columns)
    report = network.report(table, truck="tractor40")
    litres = wtw_litres(report)
    assert [litres[name] for name in ("Ann", "Bob", "Cy", "Di")] == pytest.approx([6, 3.5, 6.5, 4])
    assert "Some empty runs of CC-3 belong to no load" in " ".join(report.cautions)
    assert report.consignments.fuel_l.sum() == pytest.approx(21)

    december = network.report(table, truck="tractor40", period="2026-12", customer="ANN")
    assert (december.total["fuel_l"], december.total["freight_t"]) == (2, 0)
    assert (december.customer, december.period) == ("Ann", "2026-12-01 to 2026-12-31")
    under_truck = network.report(table.rename(columns={"vehicle": "truck"}), truck="tractor40")
    assert under_truck.customers.equals(report.customers)
    without_plates = network.report(table.drop(columns="vehicle"), truck="tractor40")
    assert wtw_litres(without_plates)["Di"] > 4 and "no number plate" in " ".join(without_plates.cautions)


def test_the_return_of_a_load_that_has_no_route_falls_on_nobody_else(grid):
    town, network = grid
    columns = {"customer": ["Ann", "Ann", "Bob"], "plate": "AA-1", "payload_t": [20, 0, 10], "litres": [5, 2, 3]}
    table = trips(town, [((0, 0), (3, 3))] * 3, **columns)
    table.loc[0, "to"] = "1,1"
    assert wtw_litres(network.report(table, truck="tractor40")) == pytest.approx({"Ann": 2, "Bob": 3})
    assert network.report(table, truck="tractor40", customer="Bob").total["fuel_l"] == 3


def test_goods_left_on_board_are_not_the_last_customers(grid):
    town, network = grid
    weights = {"pickup_t": [5, 0, 0], "drop_t": [0, 3, 1]}
    table = stops(town, [(0, 0), (3, 3), (5, 1)], customer=["", "Ann", "Bob"], **weights)
    report = network.report(table, truck="tractor40")
    assert dict(zip(report.customers.customer.fillna(""), report.customers.freight_t, strict=True)) == {
        "Ann": 3,
        "Bob": 1,
        "": 1,
    }
    assert "still on board at the end, and count for no customer" in report.trips.warnings[0]
    unstated = network.report(table.assign(drop_t=[0, 3, 0]), truck="tractor40")
    assert unstated.customers.freight_t.tolist() == [3, 2]


@pytest.mark.parametrize("kind", ["trips", "rounds"])
def test_the_reports_of_customers_and_of_periods_add_up(grid, kind):
    town, network = grid
    random = np.random.default_rng(7)
    parts = []
    for number in range(12 if kind == "trips" else 6):
        nodes = [divmod(int(at), 7) for at in random.choice(49, 4, replace=False)]
        plate = number % 3
        own = {"date": f"2026-{11 + number % 2}-{random.integers(1, 29):02}", "plate": f"P{plate}"}
        own |= {"truck": ["tractor40", "tractor40", "electric40"][plate]}
        is_loaded = number < 2 or random.random() < 0.6
        if kind == "trips":
            customer = "AB"[number % 2 if number < 2 else random.integers(2)] if is_loaded else random.choice(["A", ""])
            parts.append(trips(town, [nodes[:2]], customer=customer, payload_t=9 * is_loaded, **own))
        else:
            weights = {"pickup_t": np.array([9, 2, 0, 0]) * is_loaded, "drop_t": np.array([0, 4, 5, 2]) * is_loaded}
            parts.append(stops(town, nodes, round=f"R{number}", customer=["", "A", "B", "A"], **weights, **own))
    table = pandas.concat(parts)

    def report(**choice):
        return network.report(table, factors=GRID, **choice)

    whole = report()
    assert whole.consignments.of_empty_trips_co2e_wtw_kg.any()
    halves = ("2026-11-01..2026-12-10", "2026-12-11..2026")
    pieces = {customer: [report(customer=customer, period=half) for half in halves] for customer in "AB"}
    assert sums(whole) == pytest.approx(sums(*pieces["A"], *pieces["B"]))
    for row in whole.customers.itertuples():
        assert sum(piece.total["co2e_wtw_kg"] for piece in pieces[row.customer]) == pytest.approx(row.co2e_wtw_kg)


def test_a_customer_gets_its_own_goods_and_a_collection_is_its_senders(grid):
    town, network = grid
    table = stops(town, [(0, 0), (0, 3), (3, 3), (3, 0), (0, 0)], customer=["Us", "A", "B", "A", "Us"])
    table = table.assign(name=list("dabcd"), pickup_t=[3, 5, 1, 0, 0], drop_t=[0, 0, 1, 5, 3])
    shares = network.report(table, truck="tractor40").consignments
    found = dict(zip(shares.origin + shares.destination + shares.customer, shares.freight_t, strict=True))
    assert found == {"dbB": 1, "acA": 5, "ddUs": 2, "bdB": 1}


def everything_in(result, folder):
    """All the text of the JSON, the page, and every part of the workbook."""
    with zipfile.ZipFile(folder / "r.xlsx") as book:
        parts = [book.read(name).decode() for name in book.namelist()]
    return " ".join([result.stdout, (folder / "r.html").read_text(encoding="utf-8"), *parts]).lower()


@pytest.mark.parametrize("kind", ["trips", "rounds"])
def test_a_customers_files_show_nothing_of_the_others(grid, cli, tmp_path, kind):
    town, network = grid
    town.nodes["secret yard"] = (-400, 800)  # So far from a road that it gets a warning.
    if kind == "trips":
        ends = [("secret yard", (3, 3)), ((3, 3), (0, 0)), ((0, 0), (5, 5)), ((5, 5), (0, 0)), ((0, 0), (1, 1))]
        table = trips(town, [*ends, ends[0]], order=["secret 1", "secret 2", "", "secret 4", "secret 5", "secret 6"])
        table = table.assign(customer=["Secret", "", "Mine", "", "Secret", "Secret"], payload_t=[7.77, 0, 5, 0, 99, 3])
        table = table.assign(plate=["V1"] * 5 + ["secret V2"], truck=["tractor40"] * 5 + ["rigid12"])
    else:
        table = stops(town, [(0, 0), "secret yard", (5, 5), (0, 0), (0, 0), (1, 1)], truck="tractor40", plate="V1")
        table = table.assign(name=["Depot", "secret yard", "Our shop", "Depot", "Depot", "secret shop"])
        table = table.assign(
            round=["secret run"] * 4 + ["secret too"] * 2, customer=["", "Secret", "Mine", "", "", "Secret"]
        )
        table = table.assign(pickup_t=[7.77, 5, 0, 0, 99, 0], drop_t=[0, 7.77, 5, 0, 0, 99])
    del town.nodes["secret yard"]
    table["date"] = ["2026-12-09" if kind == "rounds" or name == "Mine" else "2026-12-24" for name in table.customer]
    table.to_csv(tmp_path / "secret file.csv", index=False)
    command = ["report", network.name, tmp_path / "secret file.csv", "--json"]
    command += ["-o", tmp_path / "r.html", "-o", tmp_path / "r.xlsx"]

    whole = cli(*command, fails=True)
    total = json.loads(whole.stdout)["total"]
    telling = ["secret", "7.77", "12-24", "rigid12", "where the truck can get", "leaves out", '"line"', "share_pct"]
    telling += [f"{total[key]:.2f}" for key in ("co2e_wtw_kg", "distance_km", "freight_tkm")]
    assert sum(word in everything_in(whole, tmp_path) for word in telling) >= 7

    own = cli(*command, "--customer", "mine")
    assert [word for word in telling if word in everything_in(own, tmp_path)] == []
    printed = json.loads(own.stdout)
    assert [row["trip"] for row in printed["trips"]] == (
        ["trip", "share of empty runs"] if kind == "trips" else ["part of a round"]
    )
    assert printed["total"]["trips"] == printed["trucks"][0]["trips"] == 1
    assert [row["freight_t"] for row in printed["consignments"]] == [5]
    assert "shares of empty running may be wrong" in " ".join(printed["cautions"])
    assert "secret" not in cli(*command, "--customer", "mien", fails=True).stdout.lower()


def test_logged_figures_replace_modelled_ones_and_say_so(grid, tmp_path):
    town, network = grid
    table = trips(town, [((0, 0), (3, 3))] * 4, payload_t=5, truck=["tractor40"] * 3 + ["electric40"])
    modelled = network.report(table, factors=GRID)
    report = network.report(table.assign(litres=[1.5, None, 50, 0], kwh=[None, None, None, 4.6]), factors=GRID)
    assert list(report.trips.basis) == list(report.consignments.basis) == ["logged", "modelled", "logged", "logged"]
    assert list(report.trips.fuel_l) == [1.5, modelled.trips.fuel_l[1], 50, 0]
    assert list(report.trips.co2e_wtw_kg[[0, 3]]) == pytest.approx([1.5 * DIESEL_WTW, 0.2 * 4.6 / 0.92])
    assert report.trips.energy_kwh[0] / 1.5 == pytest.approx(modelled.trips.energy_kwh[0] / modelled.trips.fuel_l[0])
    assert (list(report.trucks.basis), report.total["basis"]) == (["logged", "mixed"], "mixed")
    assert "50 L are logged" in report.trips.warnings[2]

    bad = network.report(table.assign(litres=[1, 0, "lots", 3]), factors=GRID).left_out.error
    assert all(words in error for words, error in zip(["is 0", "'lots'", "burns no fuel"], bad, strict=True))
    pgeco.write_table(network.route_trips(table), tmp_path / "routed.csv")
    assert network.report(tmp_path / "routed.csv", factors=GRID).total == pytest.approx(modelled.total)

    round_ = stops(town, [(0, 0), (3, 3), (0, 0)], truck="tractor40", pickup_t=[5, 0, 0], drop_t=[0, 5, 0])
    for litres in ([None, None, 3], [3, 3, 3]):
        assert network.report(round_.assign(litres=litres)).total["fuel_l"] == 3
    with pytest.raises(pgeco.InputError, match="both 1 and 2 under 'litres'"):
        network.report(round_.assign(litres=[None, 1, 2]))


def test_a_ferry_is_shared_as_the_road_is_and_stays_apart(load):
    town = strait()
    network = load(town)
    table = trips(town, ["ad", "da", "ad"], payload_t=[5, 0, 15], customer=["A", "", "B"], litres=1)
    whole, a, b = (network.report(table, truck="tractor40", customer=name) for name in (None, "A", "B"))
    assert sums(whole) == pytest.approx(sums(a, b))
    there_kg, back_kg, _ = whole.trips.ferry_co2e_kg
    assert (a.total["ferry_co2e_kg"], a.total["co2e_wtw_kg"]) == pytest.approx(
        (there_kg + back_kg / 4, 1.25 * DIESEL_WTW)
    )


@pytest.mark.parametrize(
    ("dates", "choice", "words"),
    [
        (["2026-12-01"] * 2, {"period": "December"}, "Write it as 2026-12"),
        (["2026-12-01"] * 2, {"period": "2026-13"}, "Write it as 2026-12"),
        (["2026-12-01"] * 2, {"period": "2026-Q3"}, "no trip or round from 2026-07-01 to 2026-09-30"),
        (["2026-12-01", "2026-11-01"], {"period": "2026-11", "customer": "A"}, "no trip or round for A from"),
        (["2026-12-01", "Mon"], {"period": "2026-12"}, "row 2 has no date"),
        (["01/12/2026", "02/12/2026"], {"period": "2026-12"}, "--date-order"),
        (["2026-12-01"] * 2, {"customer": "C"}, "no customer 'C'"),
        (["2026-12-01"] * 2, {"customer": "A", "columns": {"customer": ""}}, "names no customers"),
    ],
)
def test_a_choice_that_the_table_cannot_answer_is_refused(grid, dates, choice, words):
    town, network = grid
    table = trips(town, [((0, 0), (1, 1))] * 2, payload_t=5, date=dates, customer=["A", "B"])
    with pytest.raises(pgeco.InputError, match=words):
        network.report(table, truck="tractor40", **choice)


def test_dates_that_cannot_be_read_are_not_dropped_in_silence(grid, caplog):
    town, network = grid
    network.report(trips(town, [((0, 0), (1, 1))], payload_t=5, date=["01/12/2026"]), truck="tractor40")
    assert "'01/12/2026' counts as no date" in caplog.text

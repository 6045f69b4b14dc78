"""A day's plan. Each plan is held to tests/support/plan_check.py, which knows nothing of the planner."""

import copy
import functools
import itertools
import json
import re
from types import SimpleNamespace

import numpy as np
import openpyxl
import pandas
import pytest

import pgeco
from pgeco.fleet.planning import choosing
from pgeco.fleet.planning.kinds import Run
from tests.support import plan_check
from tests.support.maps import Map

DATE = "2026-03-02"


def place(town, node):
    return {"lat": town.at(node).lat, "lon": town.at(node).lon}


def order(town, name, node, drop_kg=1000, window="-", **more):
    opens, closes = window.split("-")
    return {"order": name, **place(town, node), "drop_kg": drop_kg, "window_from": opens, "window_to": closes} | more


def vehicle(town, name, node, truck="rigid12", shift="06:00-18:00", **more):
    starts, ends = shift.split("-")
    return {"vehicle": name, "truck": truck, **place(town, node), "shift_from": starts, "shift_to": ends} | more


def checked(network, orders, vehicles, capacities_kg=(), **settings):
    plan = network.plan(orders, vehicles, DATE, **settings)
    capacities_kg = plan_check.CAPACITIES_KG | dict(capacities_kg)
    assert plan_check.faults(plan.to_dict(), orders, vehicles, DATE, capacities_kg) == []
    shortest = plan.baselines["shortest"] | {"unplanned": plan.unplanned}
    assert plan_check.faults(shortest, orders, vehicles, DATE, capacities_kg) == []
    return plan


def visits(plan):
    return {each["vehicle"]: [stop["order"] for stop in each["stops"][1:-1]] for each in plan.rounds}


def reasons(plan):
    return {each["order"]: each["reason"] for each in plan.unplanned}


def random_day(town, seed):
    """Two depots and three kinds of truck, with pickups and windows."""
    random = np.random.default_rng(seed)
    windows = ["-", "07:00-07:30", "07:00-09:00", "08:30-09:00", "-08:00", "09:00-"]
    orders = [
        order(
            town,
            f"A{number}",
            divmod(int(at), 7),
            int(random.choice([0, 500, 2000, 4000, 9000])),
            str(random.choice(windows)),
            pickup_kg=int(random.choice([0, 0, 3000])),
            service_min=int(random.integers(5, 30)),
        )
        for number, at in enumerate(random.choice(49, 8))
    ]
    vehicles = [
        vehicle(town, "T1", (0, 0), "tractor40"),
        vehicle(town, "R1", (0, 0), shift="07:00-10:00"),
        vehicle(town, "R2", (6, 6)),
        vehicle(town, "E1", (6, 6), "electric19", "08:00-12:00"),
    ]
    return orders, vehicles


@pytest.fixture(scope="module")
def day(grid):
    town, network = grid
    orders, vehicles = random_day(town, 3)
    return orders, vehicles, checked(network, orders, vehicles)


@pytest.fixture(scope="module")
def square(load):
    """A flat square a b c d, with a lane of 10 t to the yard y, a street to s that opens at 10, and a ferry to i."""
    town = Map(a=(0, 0), b=(1000, 0), c=(1000, 1000), d=(0, 1000), y=(1600, 0), s=(-500, 1000))
    town.nodes |= {"q": (1000, 3000), "i": (1500, 3000)}
    town.way("abcda").way("by", maxweight=10).way("ds", hgv__conditional="no @ (00:00-10:00)").way("qi")
    town.ways.append((list("cq"), {"route": "ferry", "hgv": "yes", "duration": "00:20"}))
    return town, load(town)


def test_a_mixed_day_keeps_every_rule_and_is_what_its_rounds_drive(grid, day):
    _, _, plan = day
    assert plan.unplanned == []
    assert plan.co2_kg <= plan.baselines["shortest"]["co2_kg"]
    for each in plan.rounds:
        stops = pandas.DataFrame(each["stops"])[["lat", "lon", "drop_kg", "pickup_kg", "service_s"]]
        windows = {key: [stop[key] for stop in each["stops"]] for key in ("window_from", "window_to")}
        tour = grid[1].tour(stops.assign(**windows), truck=each["truck"], depart=each["depart"])
        assert (tour.co2_kg, tour.arrive.isoformat()) == (pytest.approx(each["co2_kg"]), each["arrive"])


def test_the_same_seed_gives_the_same_plan(grid, day):
    orders, vehicles, plan = day
    assert grid[1].plan(orders, vehicles, DATE).to_dict() == plan.to_dict()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda stops: stops[1].update(start=f"{DATE}T05:00:00"), "too little time"),
        (lambda stops: stops[-1].update(arrive=f"{DATE}T23:00:00"), "outside its shift"),
        (lambda stops: stops[-1].update(arrive=f"{DATE}T23:00:00"), "no break"),
        (lambda stops: stops.pop(1), "listed 0 times"),
        (lambda stops: stops[0].update(payload_kg=1), "another load"),
    ],
)
def test_the_check_notices_a_broken_plan(day, change, words):
    orders, vehicles, plan = day
    broken = copy.deepcopy(plan.to_dict())
    change(broken["rounds"][0]["stops"])
    assert words in " ".join(plan_check.faults(broken, orders, vehicles, DATE))


def test_the_check_notices_other_windows_and_weights(day):
    orders, vehicles, plan = day
    others = [row | {"window_from": "20:00", "window_to": "21:00", "drop_kg": 26_000} for row in orders]
    found = " ".join(plan_check.faults(plan.to_dict(), others, vehicles, DATE))
    assert ("outside its window" in found, "overloaded" in found) == (True, True)


def test_a_small_day_is_the_best_of_all_its_plans(grid):
    town, network = grid
    nodes, weights_kg = [(1, 3), (3, 3), (3, 0)], [9000, 3000, 2000]
    orders = [order(town, str(at), nodes[at], weights_kg[at]) for at in range(3)]
    plan = checked(network, orders, [vehicle(town, truck, (0, 0), truck) for truck in ("tractor40", "rigid12")])

    @functools.cache
    def least_kg(truck, own):
        depot = place(town, (0, 0))
        load = {"pickup_kg": sum(weights_kg[at] for at in own)}
        tables = ([depot | load, *(orders[at] for at in each), depot] for each in itertools.permutations(own))
        return min(network.tour(table, truck=truck).co2_kg for table in tables) if own else 0

    shares = [((0, 1, 2), ()), ((0, 1), (2,)), ((0, 2), (1,)), ((0,), (1, 2))]
    assert plan.co2_kg == pytest.approx(
        min(least_kg("tractor40", big) + least_kg("rigid12", small) for big, small in shares)
    )


def test_each_order_that_is_left_has_its_reason(square):
    town, network = square
    orders = [
        order(town, "heavy", "b", 5501),
        order(town, "night", "b", window="20:00-21:00"),
        order(town, "dawn", "c", window="05:00-06:01"),
        order(town, "far", "b") | {"lat": 46.0},
        order(town, "yesterday", "b", date="2026-03-01"),
        *(order(town, name, "c", 2500, date=DATE) for name in ("one", "two")),
        order(town, "big", "d", 4000),
    ]
    plan = checked(network, orders, [vehicle(town, "R", "a")])
    expected = {
        "heavy": "weighs 5.501 t, which is too heavy for every truck",
        "night": "from 2026-03-02 20:00 to 2026-03-02 21:00, lies outside the shift",
        "dawn": "R could not serve it even alone. It arrives at dawn, 2 min after",
        "far": "over 5 km from any road",
        "yesterday": "It is for another day, 2026-03-01.",
        "big": "is full, or has no time",
    }
    assert {name: words for name, words in expected.items() if words in reasons(plan)[name]} == expected
    assert sorted(visits(plan)["R"]) == ["one", "two"]


def test_a_day_with_nothing_to_drive_is_still_written(square, cli, tmp_path):
    town, network = square
    pandas.DataFrame([vehicle(town, "R", "a")]).to_csv(tmp_path / "v.csv", index=False)
    for row, count in ((order(town, "heavy", "b", 9000), 0), (order(town, "at the gate", "a"), 1)):
        pandas.DataFrame([row]).to_csv(tmp_path / "o.csv", index=False)
        outputs = [word for suffix in ("html", "xlsx", "gpx", "csv") for word in ("-o", tmp_path / f"day.{suffix}")]
        result = cli(
            "plan", network.name, tmp_path / "o.csv", "--vehicles", tmp_path / "v.csv", "--date", DATE, *outputs
        )
        assert result.stdout.startswith(f"{count} of 1 orders")


def test_an_order_goes_to_the_truck_that_can_reach_it(square):
    town, network = square
    orders = [order(town, "yard", "y"), order(town, "corner", "b", 9000)]
    vehicles = [vehicle(town, "T", "a", "tractor40"), vehicle(town, "R", "a")]
    assert visits(checked(network, orders, vehicles)) == {"T": ["corner"], "R": ["yard"]}
    alone = checked(network, orders, vehicles[:1])
    assert "T: Stop" in alone.warnings[0]
    assert "(yard) is 600 m from where the truck can get to" in alone.warnings[0]


def test_a_round_takes_a_ferry_and_waits_for_a_street_to_open(square):
    town, network = square
    orders = [order(town, "shop", "s"), order(town, "island", "i", window="07:00-08:00")]
    plan = checked(network, orders, [vehicle(town, "R", "a")])
    [stop] = [stop for stop in plan.rounds[0]["stops"] if stop["order"] == "shop"]
    assert (stop["arrive"] > f"{DATE}T10:00", stop["snap_m"] < 5, plan.unplanned) == (True, True, [])
    assert plan.answer["ferry_m"] == pytest.approx(4000, rel=0.01)
    early = checked(network, [order(town, "shop", "s", window="07:00-09:00")], [vehicle(town, "R", "a")])
    assert "In the way: a ban on trucks (00:00-10:00)" in early.warnings[0]


@pytest.mark.parametrize("how", [{}, {"driving": "steady"}, {"path": "fastest", "speed": "limit"}])
def test_a_night_shift_serves_windows_after_midnight(square, how):
    town, network = square
    orders = [order(town, "late", "b", window="23:30-00:30"), order(town, "small hours", "c", window="02:00-02:00")]
    [round_] = checked(network, orders, [vehicle(town, "N", "a", shift="22:00-06:00")], **how).rounds
    assert round_["stops"][2]["start"] == "2026-03-03T02:00:00"
    assert round_["stops"][1]["wait_s"] < 60


@pytest.fixture(scope="module")
def slow_road(load):
    """From the depot a, an hour and a quarter to b, and as long the other way to c."""
    town = Map(c=(-12_500, 0), a=(0, 0), b=(12_500, 0))
    return town, load(town.way("cab", maxspeed=10), raster={"cell_m": 200})


def test_the_break_counts_against_the_shift(slow_road):
    town, network = slow_road
    orders = [order(town, "east", "b", service_min=50), order(town, "west", "c", service_min=50)]
    [round_] = checked(network, orders, [vehicle(town, "R", "a", shift="06:00-14:00")]).rounds
    assert [stop["break_s"] for stop in round_["stops"]] == [0, 0, 2700, 0]
    assert len(checked(network, orders, [vehicle(town, "R", "a", shift="06:00-13:00")]).unplanned) == 1


def test_an_electric_truck_takes_what_its_battery_allows(db, slow_road, name):
    town, network = slow_road
    db.add_truck({"name": name, "base": "electric19", "battery_kwh": 100, "grid_co2_kg_per_kwh": 0.05})
    orders = [order(town, "east", "b"), order(town, "west", "c")]
    [whole] = checked(network, orders, [vehicle(town, "E", "a", name), vehicle(town, "R", "a")], {name: 10_000}).rounds
    low = vehicle(town, "E", "a", name, start_charge_pct=10 + 0.75 * whole["drawn_kwh"])
    plan = checked(network, orders, [low, vehicle(town, "R", "a")], {name: 10_000})
    assert (whole["vehicle"], list(map(len, visits(plan).values()))) == ("E", [1, 1])
    orders[0] |= {"charge_kw": 50, "service_min": 1}
    [charged] = checked(network, orders, [low, vehicle(town, "R", "a")], {name: 10_000}).rounds
    assert (charged["vehicle"], charged["lowest_charge_pct"]) == ("E", pytest.approx(10, abs=0.1))
    db.drop_truck(name)


def test_prices_count_the_hours_that_a_driver_waits(square):
    town, network = square
    orders = [order(town, "first", "b", window="07:00-07:30"), order(town, "last", "c", window="15:00-16:00")]
    vehicles = [vehicle(town, name, "a") for name in "PQ"]
    green = checked(network, orders, vehicles)
    cheap = checked(network, orders, vehicles, hourly_cost=22, fuel_price=1.55)
    assert (len(green.rounds), len(cheap.rounds), green.cost) == (1, 2, None)
    assert cheap.cost == pytest.approx(22 * cheap.duration_s / 3600 + 1.55 * cheap.fuel_l)
    assert cheap.baselines["shortest"]["cost_saved"] > 100


@pytest.mark.parametrize(
    ("of_order", "of_vehicle", "keywords", "words"),
    [
        ({"drop_kg": "20%"}, {}, {}, "row 1: the drop is 20%, but its truck is not yet known"),
        ({}, {}, {"columns": {"drop": ""}}, "has no column drop or pickup"),
        ({"date": "02/03/2026"}, {}, {}, "row 1: the date '02/03/2026' names no one day"),
        ({"window_to": "25:00"}, {}, {}, "row 1: window_to is '25:00'"),
        ({}, {"vehicle": "R"}, {}, "row 2: 'R' is listed twice"),
        ({}, {"truck": "rigid21"}, {}, "row 2: there is no truck 'rigid21'"),
        ({}, {"truck": ""}, {}, "row 2: truck is empty"),
        ({}, {"lat": 46}, {}, "row 2: S cannot start from its depot"),
        ({}, {"shift_to": "06:00"}, {}, "row 2: the shift from .* leaves no time"),
        ({}, {"capacity_kg": 3000}, {}, "'capacity_kg' gives capacities"),
        ({}, {"start_charge_pct": 120}, {}, "row 2: start_charge_pct is '120'"),
        ({}, {"start_charge_pct": 0.8}, {}, "row 2: start_charge_pct is '0.8'"),
        ({}, {"truck": "electric19"}, {"hourly_cost": 22, "fuel_price": 1.5}, "both litres and kWh"),
        ({}, {}, {"hourly_cost": 22}, "both an hourly cost and a fuel price"),
        ({}, {}, {"date": "02/03/2026"}, "The date is '02/03/2026'"),
        ({}, {}, {"seed": -1}, "The seed is -1"),
    ],
)
def test_a_mistake_is_named(square, of_order, of_vehicle, keywords, words):
    town, network = square
    vehicles = [vehicle(town, "R", "a"), vehicle(town, "S", "a") | of_vehicle]
    with pytest.raises(pgeco.InputError, match=words):
        network.plan([order(town, "A", "b") | of_order], vehicles, **{"date": DATE} | keywords)


@pytest.mark.parametrize(
    ("header", "cell", "name"),
    [
        ("windw_to", "09:00", "window_to"),
        ("Ready at", "9 am", "window_from"),
        ("Termin", "2026-03-02 09:00", "window_to"),
        ("When", "8-9:30", "window"),
        ("Unloading time", "20", "service_min"),
        ("Entladen (Min.)", "20", "service_min"),
        ("Tipping", "20 min", "service_min"),
        ("Charger", "50 kW", "charge_kw"),
        ("On duty", "06:00-09:30", "shift"),
        ("Clock on", "06:00", "shift_from"),
        ("Back", "09:30", "shift_to"),
        ("SoC", "11", "start_charge_pct"),
    ],
)
def test_a_column_that_looks_like_a_missing_one_is_refused(square, header, cell, name):
    town, network = square
    orders = [{"order": "A", **place(town, "b"), "drop_kg": 1}]
    vehicles = [{"truck": "electric19", **place(town, "a")}]
    (vehicles if name.startswith(("shift", "start")) else orders)[0][header] = cell
    with pytest.raises(pgeco.InputError, match=re.escape(f"no column {name}, but {header!r} looks like one")):
        network.plan(orders, vehicles, DATE)


def test_a_planners_own_headers_are_read(square, tmp_path):
    town, network = square
    own = {"drop_kg": 1, "Unloading time (min)": 20, "Delivery charge": 12, "Min temp": 4}
    orders = [
        {"order": "A", **place(town, "b"), **own, "Deliver by": "07:00"},
        {"order": "B", **place(town, "c"), **own, "Slot": "08:00-09:00"},
    ]
    vehicles = [{"vehicle": "E", "truck": "electric19", **place(town, "a"), "Hours": "06:00-09:30", "Charge %": 41}]
    plan = network.plan(orders, vehicles, DATE)
    [round_] = plan.rounds
    assert (round_["shift_to"], round_["start_charge_pct"]) == (f"{DATE}T09:30:00", 41)
    visited = [(stop["window_to"][11:16], stop["service_s"]) for stop in round_["stops"][1:-1]]
    assert visited == [("07:00", 1200), ("09:00", 1200)]
    assert plan.baselines["shortest"]["summary"][0].startswith("It emits as much CO2 as the plan")
    [gpx] = plan.to_file(tmp_path / "day.gpx")
    assert f"<name>E {DATE}: Greenest route" in gpx.read_text(encoding="utf-8")
    with pytest.raises(pgeco.InputError, match="with no end in another column"):
        network.plan([orders[0] | orders[1]], vehicles, DATE)


def test_the_command_writes_each_driver_a_sheet_a_gpx_and_a_layer(square, cli, sql, tmp_path):
    town, network = square
    orders = [
        order(town, "=1+1", "b", 5000, "08:00-09:00"),
        order(town, "007", "c", 5000, "-12:00"),
        order(town, "X", "d", 9000),
    ]
    vehicles = [
        vehicle(town, "Plan", "a"),
        vehicle(town, "A/B: <i>", "a"),
        vehicle(town, "idle", "a", shift="20:00-21:00"),
    ]
    for name, rows in (("o", orders), ("v", vehicles)):
        pandas.DataFrame(rows).to_csv(tmp_path / f"{name}.csv", index=False)
    command = [
        "plan",
        network.name,
        tmp_path / "o.csv",
        "--vehicles",
        tmp_path / "v.csv",
        "--date",
        DATE,
        "--save",
        "mon",
    ]
    network.save_route(network.route(town.at("a"), town.at("b")), "mon-idle")
    assert "already" in cli(*command, fails=True).stderr
    plan = json.loads(
        cli(*command, "--replace", "--json", "-o", tmp_path / "day.xlsx", "-o", tmp_path / "day.gpx").stdout
    )
    assert plan_check.faults(plan, orders, vehicles, DATE) == []

    assert sorted(file.name for file in tmp_path.glob("*.gpx")) == ["day-A-B-i.gpx", "day-Plan.gpx"]
    book = openpyxl.load_workbook(tmp_path / "day.xlsx")
    assert book.sheetnames == ["Plan", "Unplanned", "Least distance", "Notes", "1 Plan", "A-B- <i>"]
    assert [book[title]["B3"].value for title in book.sheetnames[4:]] == ["007", "=1+1"]
    assert book["Unplanned"]["A2"].value == "X"
    assert list(network.saved_routes().name) == ["mon-A-B-i", "mon-Plan"]
    [start] = sql.execute(f"SELECT start FROM pgeco_{network.name}.saved_stops WHERE name = '=1+1'").fetchone()
    assert start.isoformat() == plan["rounds"][1]["stops"][1]["start"]
    assert "would overwrite" in cli(*command[:-2], "-o", tmp_path / "v.csv", fails=True).stderr


def test_a_plan_for_the_least_cost_counts_tolls(load):
    """The nearer depot lies behind a toll."""
    town = Map(a=(0, 0), b=(1000, 0), c=(2500, 0)).way("ab", toll="yes").way("bc")
    network = load(town)
    day = [order(town, "A", "b")], [vehicle(town, "near", "a"), vehicle(town, "far", "c")]
    for toll_per_km, used, toll_cost in ((0.01, "near", 0.02), (5, "far", 0)):
        plan = checked(network, *day, hourly_cost=30, fuel_price=1.5, toll_per_km=toll_per_km)
        assert list(visits(plan)) == [used]
        assert plan.to_dict()["toll_cost"] == pytest.approx(toll_cost, abs=1e-3)


def test_orders_with_one_name_or_no_weight_or_service_get_a_warning(square, caplog):
    town, network = square
    orders = [order(town, "A", "b"), order(town, "B", "c", None), order(town, "A", "d")]
    assert not network.plan(orders, [vehicle(town, "R", "a")], DATE).unplanned
    assert "row 2: an order with no weight" in caplog.text
    assert "has no service times" in caplog.text
    assert "rows 1, 3: orders share a name, such as 'A'" in caplog.text


def test_a_plans_table_gives_each_customer_its_report(square, tmp_path):
    """Mill's pickup comes before its drop, and is not taken for the same goods."""
    town, network = square
    orders = [
        order(town, "A", "b", 0, "-08:00", pickup_kg=1000, customer="Mill"),
        order(town, "B", "c", 1000, "09:00-", customer="Mill"),
        order(town, "C", "d", 2000, customer="Dairy"),
    ]
    depot = {f"depot_{key}": value for key, value in place(town, "a").items()}
    plan = network.plan(orders, [{"vehicle": "R", "truck": "rigid12", **depot}], DATE)
    plan.to_file(tmp_path / "day.csv")
    for table in (plan.stops, tmp_path / "day.csv"):
        goods = network.report(table, customer="Mill", period=DATE).consignments
        assert goods[["truck", "origin", "destination", "freight_t"]].to_numpy().tolist() == [
            ["rigid12", "Depot", "B", 1],
            ["rigid12", "A", "Depot", 1],
        ]


@pytest.fixture(scope="module")
def loop(load):
    """Flat. Its sides are a b c d, and from c the way back to b is a few metres longer than the way there."""
    town = Map(a=(0, 0), b=(1000, 0), c=(1000, 1000), d=(0, 1000), e=(1060, 500))
    return town, load(town.way("cdab").way("bc", oneway="yes").way("ceb", oneway="yes"))


@pytest.mark.parametrize(("heavy", "expected"), [("b", "bcd"), ("d", "dcb")])
def test_the_least_distance_takes_the_greener_direction_and_truck(loop, heavy, expected):
    town, network = loop
    orders = [order(town, node, node, 4500 if node == heavy else 100) for node in "bcd"]
    plan = checked(network, orders, [vehicle(town, "T", "a", "tractor40"), vehicle(town, "R", "a")])
    [shortest] = plan.baselines["shortest"]["rounds"]
    assert (shortest["vehicle"], "".join(stop["order"] for stop in shortest["stops"][1:-1])) == ("R", expected)

    depot = place(town, "a")
    tour = network.tour([depot, *orders, depot], truck="rigid12", payload="4.7t", reorder=True)
    for name in ("shortest", "shortest_paths"):
        assert "".join("abcda"[seq - 1] for seq in tour.orders[name]["order"][1:-1]) == expected


def test_a_round_of_least_distance_is_turned_round_beside_a_greener_plan(loop):
    """The plan gives the far orders to the electric truck. By distance the tractor takes all, the heaviest first."""
    town, network = loop
    orders = [order(town, node, node, drop_kg) for node, drop_kg in {"b": 100, "c": 5000, "d": 15_000}.items()]
    vehicles = [vehicle(town, "T", "a", "tractor40"), vehicle(town, "E", "a", "electric19")]
    plan = checked(network, orders, vehicles)
    [shortest] = plan.baselines["shortest"]["rounds"]
    assert (len(plan.rounds), [stop["order"] for stop in shortest["stops"][1:-1]]) == (2, list("dcb"))


def test_only_a_plan_that_hurries_has_waits_to_spend(loop):
    town, network = loop
    orders = [order(town, "first", "b", window="07:00-07:00"), order(town, "last", "c", window="07:10-07:20")]
    day = orders, [vehicle(town, "R", "a")]
    assert checked(network, *day).answer["waiting_saved_co2_kg"] == 0
    prices = {"hourly_cost": 60, "fuel_price": 1.5}
    cheap = checked(network, *day, **prices)
    brisk = network.route(town.at("b"), town.at("c"), truck="rigid12", payload="1t", path="cheapest", **prices)
    saved_kg = brisk.co2_kg - cheap.rounds[0]["stops"][2]["co2_kg"]
    assert cheap.answer["waiting_saved_co2_kg"] == pytest.approx(saved_kg, rel=0.01)
    assert saved_kg > 0.005


def test_a_large_day_is_improved_a_few_rounds_at_a_time(monkeypatch):
    """Each four orders have a better pairing than the plan's, but the cheap kind has vehicles for only two fours."""
    monkeypatch.setattr(choosing, "_MOST_ORDERS", 4)
    kinds = [
        SimpleNamespace(vehicles=range(count), cost=lambda orders, each=each: each) for count, each in ((10, 2), (4, 1))
    ]
    plan = [Run(0, (order, order + 1)) for order in range(0, 20, 2)]
    pool = choosing.Pool(kinds, range(20))
    pool.add(Run(1, (first + at, first + at + 2)) for first in range(0, 20, 4) for at in (0, 1))
    best = pool.best([plan])
    assert sorted(order for run in best for order in run.orders) == list(range(20))
    assert [run.kind for run in best] == [0] * 6 + [1] * 4

"""The fleet's files in ../shared/cases, on Greater Porto with --greater-porto, and a month on a made-up town."""

import pandas
import pytest

from tests.support import plan_check

PRICES = {"hourly_cost": 22, "fuel_price": 1.55}


@pytest.fixture(scope="module")
def cases(data):
    return data.parent / "cases" / "fleet"


@pytest.fixture(scope="module")
def porto(request, db, data):
    if not request.config.getoption("greater_porto"):
        pytest.skip("needs --greater-porto")
    yield db.import_network("fleet_cases", osm=data / "porto" / "porto.osm.pbf", dem=data / "porto" / "srtm.tif")
    db.drop_network("fleet_cases")


@pytest.mark.parametrize("place", ["grid", "porto"])
def test_a_months_customers_get_their_own_logged_litres(request, cases, place):
    month, network = pandas.read_csv(cases / "month.csv"), request.getfixturevalue(place)
    if place == "grid":
        town, network = network
        ends = ["from_lat", "from_lon", "to_lat", "to_lon"]
        month = month.drop(columns=ends).assign(**{"from": str(town.at((0, 0))), "to": str(town.at((6, 6)))})
    whole = network.report(month)
    assert dict(zip(whole.customers.customer, whole.customers.fuel_l, strict=True)) == {
        "Harbour Foods": 33,
        "North Mill": 17,
    }
    assert whole.consignments.co2e_wtw_kg.sum() == pytest.approx(whole.total["co2e_wtw_kg"])
    december = network.report(month, customer="Harbour Foods", period="2026-12")
    assert (list(december.trips.trip), december.total["fuel_l"], december.total["basis"]) == (["M2"], 19, "logged")


def test_a_telematics_export_is_split_into_trips_and_calibrated(db, porto, cases, name):
    fit = db.calibrate_truck(name, base="tractor40", traces=cases / "telematics.csv", network=porto)
    db.drop_truck(name)
    assert fit.fitted_trips + fit.held_out_trips == 8
    assert fit.held_out_error_pct < 10


def test_the_cheapest_route_is_never_beaten_by_its_own_rows(porto, cases):
    for trip in pandas.read_csv(cases / "trips.csv").itertuples():
        ends = f"{trip.from_lat},{trip.from_lon}", f"{trip.to_lat},{trip.to_lon}"
        route = porto.route(*ends, payload=f"{trip.payload_t}t", path="cheapest", **PRICES)
        assert route.cost <= min(other.cost for other in route.baselines.values()) + 1e-9


def test_the_days_orders_are_planned_and_emit_less_than_by_distance(porto, cases):
    files = cases / "orders.csv", cases / "vehicles.csv"
    plan = porto.plan(*files, "2027-03-08")
    assert (plan_check.faults(plan.to_dict(), *map(plan_check.read, files), "2027-03-08"), plan.unplanned) == ([], [])
    assert plan.baselines["shortest"]["co2_saved_pct"] >= 6

"""Flows and catchments in the Processing provider give the figures of pgeco's Python interface."""

import geopandas
import pandas
import pytest
import shapely
from pytest import approx

from tests.plugin.layers import AT_SEA, DEPOT, MARKET, QUAY, lat_lon, write_layer
from tests.support.drawing import box, line

BOTH = {"ZONE_TOTALS": "TEMPORARY_OUTPUT", "APART": "TEMPORARY_OUTPUT"}


def test_flows_count_each_trip_and_list_those_with_no_route(run, demo, tmp_path):
    ends = [(DEPOT, MARKET), (QUAY, DEPOT), (DEPOT, MARKET), (DEPOT, AT_SEA)]
    fields = {"Count": [3, 2.5, 1, 9], "truck": ["tractor40", "rigid12", "tractor40", "rigid12"]}
    result = run("flows", INPUT=write_layer(tmp_path / "trips.gpkg", map(shapely.LineString, ends), **fields), **BOTH)
    table = pandas.DataFrame([list(map(lat_lon, pair)) for pair in ends], columns=["from", "to"]).assign(**fields)
    found, expected = pandas.DataFrame(result["OUTPUT"]), demo.flows(table)
    for key in ("arc_id", "trucks", "co2_kg", "fastest_trucks", "fastest_time_s"):
        assert found[key].tolist() == approx(expected.roads[key].tolist(), abs=1e-4)
    assert [(row["Count"], row["outcome"]) for row in result["APART"]] == [(9, "no_route")]
    assert result["FAILED"] == 1
    assert " ".join(expected.totals["summary"]) in result["info"]


def test_flows_between_zones_against_a_second_network(run, bridge, closures, tmp_path):
    areas = [box(-50, -100, 280, 100), box(920, -100, 1300, 100)]
    zones = write_layer(tmp_path / "zones.gpkg", areas, code=[7, 8])
    trips = pandas.DataFrame({"origin": [7, 8], "destination": [8, 8], "n": [5, 1]})
    trips.to_csv(tmp_path / "trips.csv", index=False)
    values = {"INPUT": str(tmp_path / "trips.csv"), "COUNT_FIELD": "n", "ZONES": zones, "ZONE_FIELD": "code"}
    values |= {"ORIGIN_ZONE_FIELD": "origin", "DESTINATION_ZONE_FIELD": "destination"}
    result = run("flows", NETWORK=bridge.name, AGAINST=closures.name, **values, **BOTH)
    expected = bridge.flows(trips, against=closures, zones=geopandas.read_file(zones), columns={"count": "n"})
    assert {row["change_trucks"] for row in result["OUTPUT"]} == {-5, 0, 5}
    for key in ("co2_kg", "change_co2_kg"):
        assert [row[key] for row in result["OUTPUT"]] == approx(expected.changes[key].tolist())
        assert [row[key] for row in result["ZONE_TOTALS"]] == approx(expected.zones[key].tolist(), abs=1e-4)
    assert [row["outcome"] for row in result["APART"]] == ["stays"]


@pytest.mark.parametrize(
    ("fields", "values", "words"),
    [
        ({"count": [-1]}, {}, "Feature 1: The field count is -1"),
        ({"truck": ["lorry"]}, {}, "Feature 1: There is no truck"),
        ({}, {"AGAINST": "nowhere"}, "no network named 'nowhere'"),
        ({}, {"AGAINST": "demo"}, "against itself"),
        ({"a": [1]}, {"ORIGIN_ZONE_FIELD": "a"}, "Give them all"),
    ],
)
def test_a_bad_trip_stops_the_flows(run, tmp_path, fields, values, words):
    trips = write_layer(tmp_path / "trips.gpkg", [line((0, 0), (100, 0))], **fields)
    assert words in run("flows", fails=True, INPUT=trips, **values)


def test_catchments(run, demo, tmp_path):
    depots = write_layer(tmp_path / "depots.gpkg", [DEPOT, MARKET], name=["Depot", "Market"])
    found = pandas.DataFrame(run("catchments", INPUT=depots, ID_FIELD="name", BACK_PAYLOAD="5t")["OUTPUT"])
    expected = demo.catchments(depots, back_payload="5t").roads
    assert found.depot.dropna().tolist() == expected.depot.tolist()
    assert found.co2_kg.dropna().tolist() == approx(expected.co2_kg.tolist(), abs=1e-4)
    at_sea = write_layer(tmp_path / "sea.gpkg", [DEPOT, AT_SEA])
    assert "Depot 2: " in run("catchments", fails=True, INPUT=at_sea)

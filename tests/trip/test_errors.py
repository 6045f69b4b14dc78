"""Errors carry their facts as fields, and the two questions that may have no rows have none."""

import json
import pickle

import psycopg
import pytest

import pgeco
from tests.support.maps import Map

STREET = Map(a=(0, 0), b=(400, 0), c=(500, 0), d=(900, 0))
STREET.way("ab", highway="primary")
STREET.way("bc", highway="primary", maxweight="10")
STREET.way("cd", highway="primary")
A, B, D = (STREET.at(node) for node in "abd")
FAR = pgeco.Point(lat=A.lat + 0.123456789, lon=A.lon)


@pytest.fixture(scope="module")
def street(load):
    return load(STREET)


@pytest.mark.parametrize(
    ("destination", "settings", "kind", "facts"),
    [
        (B, {"truck": "bus"}, pgeco.UnknownNameError, {"kind": "truck", "name": "bus"}),
        (B, {"traffic": "rush"}, pgeco.UnknownNameError, {"kind": "traffic set", "name": "rush"}),
        (
            B,
            {"truck": "tractor40", "payload": "30t"},
            pgeco.OverloadError,
            {"truck": "tractor40", "payload_kg": 30_000, "capacity_kg": 25_000},
        ),
        (FAR, {}, pgeco.OffNetworkError, {"lat": FAR.lat, "lon": FAR.lon}),
        (A, {}, pgeco.SamePlaceError, pytest.approx(vars(A))),
    ],
)
def test_a_refusal_has_its_facts_also_in_another_process(street, destination, settings, kind, facts):
    with pytest.raises(kind) as caught:
        street.route(A, destination, **settings)
    found = vars(pickle.loads(pickle.dumps(caught.value)))
    assert str(caught.value).endswith(found.pop("hint"))
    assert found == facts


def test_a_route_and_a_round_say_what_is_in_the_way(street, tmp_path):
    stops = tmp_path / "stops.csv"
    stops.write_text(f"lat,lon\n{A}\n{D}\n")
    for ask in (lambda: street.route(A, D), lambda: street.tour(stops, payload="1t")):
        with pytest.raises(pgeco.NoRouteError) as caught:
            ask()
        assert "10 t" in caught.value.in_the_way


def test_sql_has_the_facts_as_json(sql, street):
    with pytest.raises(psycopg.Error) as caught:
        sql.execute("SELECT * FROM pgeco.route(%s, %s::geometry, %s::geometry)", [street.name, A.ewkt, FAR.ewkt])
    assert json.loads(caught.value.diag.message_detail) == vars(FAR)


@pytest.mark.parametrize(("origins", "words"), [({"home": A}, "Destination 'mill' at"), ({"7": FAR}, "Point '7' at")])
def test_a_matrix_names_a_far_point_by_its_label(street, origins, words):
    with pytest.raises(pgeco.OffNetworkError, match=words) as caught:
        street.matrix(origins, {"shop": B, "mill": FAR})
    assert caught.value.lat == FAR.lat


def test_a_tiny_reach_and_a_round_of_one_place_have_no_rows(sql, street):
    values = {"network": street.name, "a": A.ewkt}
    assert not sql.execute("SELECT * FROM pgeco.reach(%(network)s, %(a)s::geometry, 1e-6)", values).fetchall()
    assert not sql.execute("SELECT * FROM pgeco.tour(%(network)s, ARRAY[%(a)s, %(a)s]::geometry[])", values).fetchall()


def test_the_fastest_path_is_not_listed_twice_under_one_name(cli, street):
    output = cli("route", street.name, "--from", A, "--to", B, "--path", "fastest", "--compare").stdout
    totals = output.split("\n\n")[2].splitlines()
    assert [line.split("  ")[0] for line in totals] == ["path", "this route", "fastest", "shortest"]


def test_a_null_area_to_avoid_brings_a_warning(db, street):
    warnings = []
    with psycopg.connect(db.url) as analyst:
        analyst.add_notice_handler(lambda notice: warnings.append(notice.message_primary))
        query = "SELECT pgeco.route_summary(%s, %s::geometry, %s::geometry, options => %s::jsonb)"
        analyst.execute(query, [street.name, A.ewkt, B.ewkt, '{"avoid": null}'])
    assert "so it changes nothing" in warnings[0]

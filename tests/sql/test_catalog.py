"""What an analyst meets in the catalog, and with few rights."""

import psycopg
import pytest


def test_everything_public_has_a_comment(sql, demo):
    assert (
        sql.execute(
            r"""WITH relations AS (
                    SELECT oid, relname, relkind, reltype FROM pg_class WHERE relkind IN ('r', 'v', 'c')
                    AND relnamespace::regnamespace::text IN ('pgeco', 'pgeco_demo') AND relname !~ '^_|^alembic')
                SELECT relname FROM relations
                WHERE coalesce(obj_description(oid, 'pg_class'), obj_description(reltype, 'pg_type')) IS NULL
                UNION ALL
                SELECT relname || '.' || attname FROM relations JOIN pg_attribute ON attrelid = oid
                WHERE attnum > 0 AND NOT attisdropped AND col_description(oid, attnum) IS NULL
                UNION ALL
                SELECT proname FROM pg_proc
                WHERE pronamespace = 'pgeco'::regnamespace AND proname !~ '^_'
                  AND obj_description(oid, 'pg_proc') IS NULL"""
        ).fetchall()
        == []
    )


@pytest.fixture(scope="module")
def reader(db, sql, demo):
    demo.prepare("hdd")
    sql.execute(
        """CREATE ROLE reader LOGIN;
           GRANT USAGE ON SCHEMA pgeco, pgeco_demo TO reader;
           GRANT SELECT ON ALL TABLES IN SCHEMA pgeco, pgeco_demo TO reader"""
    )
    settings = "-c search_path=pg_temp -c default_transaction_read_only=on -c extra_float_digits=-5"
    with psycopg.connect(db.url, user="reader", options=settings, autocommit=True) as connection:
        yield connection
    sql.execute("DROP OWNED BY reader; DROP ROLE reader")
    demo.drop_prepared("hdd")


A, B = "public.ST_Point(-40.5214, 30.5021, 4326)", "public.ST_Point(-40.4786, 30.5014, 4326)"
WISHES = """{"avoid": "SRID=4326;POLYGON((-40.51 30.5, -40.51 30.501, -40.509 30.5, -40.51 30.5))", "max_grade_pct": 14,
             "via": ["SRID=4326;POINT(-40.5 30.495)"], "avoid_ways": [200], "avoid_classes": ["trunk"]}"""
TRIPS = f"jsonb_build_array(jsonb_build_object('origin', {A}, 'destination', {B}, 'count', 2))"
TALLY = f"pgeco.tally_trips('demo', {TRIPS}, against => 'demo')"
AREA = "public.ST_MakeEnvelope(-40.52, 30.49, -40.5, 30.51, 4326)"
CALLS = {
    "add_tallies": f"ARRAY[{TALLY}]",
    "catchments": f"'demo', ARRAY[{A}, {B}]",
    "flow_changes": TALLY,
    "flow_totals": f"{TALLY}, ARRAY[{AREA}]",
    "flows": TALLY,
    "tally_trips": f"'demo', {TRIPS}",
    "zone_point": f"'demo', {AREA}",
    "arc_costs": "'demo'",
    "area_around": f"public.ST_MakeLine({A}, {B})",
    "augmented_ascent_m": "'hdd', 100, 0.02",
    "co2_kg": "'hdd', 1000, 100, 0.02, 50",
    "compare": f"pgeco.trip('demo', {A}, {B}), pgeco.trip('demo', {A}, {B}, path => 'shortest')",
    "gpx": f"pgeco.trip('demo', {A}, {B})",
    "request": "'demo'",
    "saving_words": f"(SELECT s FROM pgeco.savings('demo', {A}, {B}) s LIMIT 1), 'that'",
    "settings": "",
    "tour_answer": f"'demo', ARRAY[{A}, {B}]",
    "trip": f"'demo', {A}, {B}",
    "course": "'{0, 900, 2000}', '{50, 80, 80}'",
    "default_truck": "'demo'",
    "drive": f"'demo', {A}, {B}",
    "drive_course": "'{0, 900, 2000}', '{50, 80, 80}'",
    "end_moves": f"'demo', {A}, {B}, 'co2_tractor40_60_dynamic'",
    "energy_kwh": "'electric40', 1000, 100, 0.02, 50",
    "fuel_l": "'hdd', 1000, 100, 0.02, 50",
    "loads": f"'demo', {A}, {B}",
    "matrix": f"'demo', ARRAY[{A}, {B}]",
    "move_costs": f"'demo', origin => {A}",
    "price": f"'demo', (pgeco.route_summary('demo', {A}, {B})).geom",
    "reach": f"'demo', {A}, 2",
    "reach_area": f"'demo', {A}, 2",
    "reach_by": f"'demo', {A}, 'time_s', 120",
    "route": f"'demo', {A}, {B}, options => '{{\"within_pct\": 10}}'",
    "route_summary": f"'demo', {A}, {B}, options => '{WISHES}'",
    "savings": f"'demo', {A}, {B}",
    "snap": f"'demo', {A}",
    "speed_kmh": "'hdd', 1000, -0.02",
    "terminal_speed_kmh": "'hdd', 1000, -0.02",
    "total_saving": f"'demo', ARRAY(SELECT s FROM pgeco.savings('demo', {A}, {B}) s WHERE baseline = 'usual')",
    "tour": f"'demo', ARRAY[{A}, {B}, {A}], pickups_kg => '{{0, 900, 0}}'",
    "tour_summary": f"'demo', ARRAY[{A}, {B}]",
    "tradeoff": f"'demo', {A}, {B}",
    "vertices_near": f"'demo', {A}, 'co2_tractor40_60_dynamic'",
}


def test_every_public_function_works_read_only_under_any_search_path(sql, reader):
    public = "SELECT proname FROM pg_proc WHERE pronamespace = 'pgeco'::regnamespace AND proname !~ '^_'"
    assert {name for (name,) in sql.execute(public)} == set(CALLS)
    for name, arguments in CALLS.items():
        query = f"SELECT * FROM pgeco.{name}({arguments})"
        rows = reader.execute(query, binary=True).fetchall()
        assert rows
        assert rows == sql.execute(query, binary=True).fetchall(), name


@pytest.mark.parametrize(
    "name", [name for name, arguments in CALLS.items() if "'demo'" in arguments and A in arguments.replace(TRIPS, "")]
)
def test_points_may_be_geography(reader, name):
    as_geography = CALLS[name].replace(A, f"{A}::public.geography").replace(B, f"{B}::public.geography")
    rows = reader.execute(f"SELECT * FROM pgeco.{name}({as_geography})", binary=True).fetchall()
    assert rows == reader.execute(f"SELECT * FROM pgeco.{name}({CALLS[name]})", binary=True).fetchall()


def test_points_of_no_stated_type_are_geometry(sql, demo):
    """Web Mercator is no geography, so these calls work only if they reach the function for geometry."""
    a, b = (f"ST_Transform({point}, 3857)" for point in (A, B))
    text_a, text_b = sql.execute(f"SELECT ST_AsEWKT({a}), ST_AsEWKT({b})").fetchone()
    forms = [f"'{text_a}', '{text_b}'", f"'{text_a}'::text, {b}", f"ST_AsEWKB({a}), ST_AsEWKB({b})", f"{a}, '{text_b}'"]
    expected = sql.execute(f"SELECT co2_kg FROM pgeco.route_summary('demo', {A}, {B})").fetchone()
    for network in ("'demo'", "'demo'::text", "'demo'::varchar"):
        for points in forms:
            found = sql.execute(f"SELECT co2_kg FROM pgeco.route_summary({network}, {points})").fetchone()
            assert found == pytest.approx(expected)
    assert sql.execute(f"SELECT count(*) FROM pgeco.matrix('demo', ARRAY[{a}, {b}], NULL)").fetchone() == (4,)
    mixed = f"SELECT co2_kg FROM pgeco.route_summary('demo', {A}::geography, {B})"
    assert sql.execute(mixed).fetchone() == expected

"""The object for a trip's settings, and the keywords and options that come from it."""

import dataclasses
import inspect
from datetime import UTC, date, datetime

import geopandas
import numpy as np
import pandas
import pytest
import shapely

import pgeco
from pgeco.cli import main
from pgeco.cli.trip_options import with_flags
from pgeco.trip.settings import SETTINGS, TripSettings, taken_by
from tests.support.maps import Map

BOX = shapely.box(7.5, 45.5, 7.6, 45.6)


def options(**given):
    settings = TripSettings(**given)
    assert dataclasses.replace(settings) == settings
    return settings.options


def area(source):
    return shapely.from_wkt(options(avoid=source)["avoid"].removeprefix("SRID=4326;"))


def test_only_what_was_given_is_sent():
    assert options() == options(via=None, avoid_ways=[], exact=False, truck="ldd") == {}
    assert options(hourly_cost=0, max_grade_pct=0, within="0%") == {
        "hourly_cost": 0,
        "max_grade_pct": 0,
        "within_pct": 0,
    }


@pytest.mark.parametrize(
    ("name", "forms", "sent"),
    [
        ("via", ["45.5,7.5", ["45.5,7.5"], pgeco.Point(lat=45.5, lon=7.5)], ["SRID=4326;POINT(7.5 45.5)"]),
        ("avoid_ways", ["12,345", ["12", "w345, 12"], np.array([12.0, 345.0]), ("way/12", 345)], [12, 345]),
        ("avoid_classes", ["Toll, trunk", ["toll", "trunk"], "toll;trunk,"], ["toll", "trunk"]),
        (
            "depart",
            [
                "2026-03-02 7:30",
                " 2026-03-02T07:30:00",
                datetime(2026, 3, 2, 7, 30),
                pandas.Timestamp(2026, 3, 2, 7, 30),
            ],
            "2026-03-02T07:30:00",
        ),
    ],
)
def test_every_form_of_a_value_is_sent_alike(name, forms, sent):
    assert [options(**{name: form}) for form in forms] == [{name: sent}] * len(forms)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"depart": "03/04/2026 07:30"}, "YYYY-MM-DD"),
        ({"depart": "07:30"}, "YYYY-MM-DD"),
        ({"depart": date(2026, 3, 2)}, "a 24-hour time"),
        ({"depart": "2026-03-02 7:30 pm"}, "a 24-hour time"),
        ({"depart": "2026-02-30 07:30"}, "'2026-02-30 07:30'"),
        ({"depart": pandas.NaT}, "'NaT'"),
        ({"depart": "2026-03-02T07:30Z"}, "time zone"),
        ({"depart": datetime(2026, 3, 2, tzinfo=UTC)}, "time zone"),
        ({"via": (45.5, 7.5)}, "which is latitude"),
        ({"via": {"45.5,7.5", "45.6,7.5"}}, "in the order"),
        ({"avoid_ways": "4,579,043"}, "'043'"),
        ({"avoid_ways": [1.5]}, "'1.5'"),
        ({"avoid_ways": "High Street"}, "ids of OSM ways"),
        ({"max_grade_pct": "steep"}, "finite number"),
        ({"max_grade_pct": float("nan")}, "finite number"),
        ({"exact": "no"}, "True or False"),
        ({"truck": "a\0"}, "plain text"),
        ({"avoid": shapely.Point(7, 45)}, "is a Point"),
        ({"avoid": [BOX, BOX.boundary]}, "shape 2 is a LineString"),
        ({"avoid": []}, "no polygons"),
        ({"avoid": shapely.Polygon([(7, 45), (8, 45), (9, 45)])}, "encloses no ground"),
        ({"avoid": shapely.box(4e5, 5e6, 5e5, 6e6)}, "y=5000000, which is no position"),
        ({"avoid": geopandas.GeoSeries([BOX])}, "no coordinate system"),
        ({"avoid": geopandas.GeoSeries([BOX, None], crs=4326)}, "shape 2 is empty"),
        ({"avoid": BOX.__geo_interface__}, "is a dict"),
        ({"avoid": "nowhere.gpkg"}, "Cannot read nowhere.gpkg"),
        ({"avoid": __file__}, "not a GIS file"),
    ],
)
def test_a_bad_value_is_refused(given, words):
    with pytest.raises(pgeco.InputError, match=words):
        TripSettings(**given)


@pytest.mark.parametrize("suffix", ["geojson", "gpkg", "shp", "shp.zip", "kml"])
def test_an_area_is_the_same_from_any_file(tmp_path, suffix):
    halves = geopandas.GeoSeries([shapely.box(7.5, 45.5, 7.55, 45.6), shapely.box(7.54, 45.5, 7.6, 45.6)], crs=4326)
    halves.to_crs(3857).to_file(tmp_path / f"area.{suffix}", **({"driver": "KML"} if suffix == "kml" else {}))
    assert area(tmp_path / f"area.{suffix}").symmetric_difference(BOX).area < 1e-9


def test_bare_geojson_is_read_in_any_encoding(tmp_path):
    (tmp_path / "area.json").write_text(shapely.to_geojson(BOX), encoding="utf-16")
    assert area(tmp_path / "area.json").equals(BOX)


def test_a_file_must_show_which_layer_is_meant(tmp_path):
    file = tmp_path / "layers.gpkg"
    geopandas.GeoSeries([BOX.centroid], crs=4326).to_file(file, layer="depots")
    geopandas.GeoSeries([BOX], crs=4326).to_file(file, layer="schools")
    assert area(file).equals(BOX)
    geopandas.GeoSeries([BOX], crs=4326).to_file(file, layer="parks")
    with pytest.raises(pgeco.InputError, match="several layers of polygons: 'schools', 'parks'"):
        area(file)


def test_outlines_keep_their_ground():
    bow_tie = shapely.Polygon([(7, 45), (8, 46), (8, 45), (7, 46)])
    assert area(bow_tie).area == pytest.approx(0.5)
    # Its northern edge bows by some 200 m in degrees.
    wide = geopandas.GeoSeries([shapely.box(450_000, 5_000_000, 550_000, 5_010_000), shapely.Point(500_000, 5_009_990)])
    assert area(wide.set_crs(32632)[:1]).contains(wide.set_crs(32632).to_crs(4326)[1])


@pytest.mark.parametrize(
    ("question", "method", "command"),
    [
        ("route", pgeco.Network.route, main.commands["route"]),
        ("route", pgeco.Network.route_trips, main.commands["route"]),
        ("matrix", pgeco.Network.matrix_batches, main.commands["matrix"]),
        *((name, getattr(pgeco.Network, name), main.commands[name]) for name in ("tradeoff", "reach", "loads", "tour")),
        ("calibration", pgeco.Database.calibrate_truck, main.commands["truck"].commands["calibrate"]),
    ],
)
def test_help_tells_every_parameter_and_the_command_has_every_setting(question, method, command):
    parameters = list(inspect.signature(method).parameters)[1:]
    assert [name for name in parameters if f"\n    {name}: " not in method.__doc__] == []
    assert "Returns:" in method.__doc__ and "Raises:" in method.__doc__
    assert set(taken_by(question)) <= set(parameters) & {option.name for option in command.params}
    assert set(SETTINGS) == set(taken_by("route"))


def test_a_keyword_that_does_not_belong_is_refused(hill, hill_network):
    with pytest.raises(TypeError, match="Did you mean 'avoid_ways'"):
        hill_network.route(hill.at("a"), hill.at("b"), avoid_way=1)
    with pytest.raises(TypeError, match=r"'via'\. It does not apply"):
        hill_network.matrix([hill.at("a")], via=hill.at("b"))


def test_the_command_line_names_settings_by_their_flags():
    assert with_flags("Raise max_grade_pct, or drop avoid_ways.") == "Raise --max-grade-pct, or drop --avoid-ways."
    assert with_flags("depart is 'x'. Trucks avoid it.") == "--depart is 'x'. Trucks avoid it."
    for kept in ("'max_grade_pct' or a/fuel_price.csv", "t.csv, line 2: fuel_price is 'x'", "no column hourly_cost,"):
        assert with_flags(kept) == kept


@pytest.mark.parametrize(("rules", "top_kmh"), [("paper", 110), ("road", 70)])
def test_speed_bounds_take_the_place_of_the_papers_and_keep_to_the_law(load, rules, top_kmh):
    road = Map(a=(0, 0), b=(2000, 0)).way("ab", highway="primary", maxspeed=70)
    network = load(road, rules=rules)

    def speeds(**settings):
        route = network.route(road.at("a"), road.at("b"), driving="steady", baselines=False, **settings)
        return {round(step["speed_kmh"], 6) for step in route.steps}

    assert speeds(speed="limit", max_speed_kmh=110) == {top_kmh}
    assert speeds(speed="limit", max_speed_kmh=45) == {45}
    assert speeds(min_speed_kmh=60) == {60}
    assert max(speeds(truck="electric19", min_speed_kmh=5)) <= min(speeds(truck="electric19"))
    with pytest.raises(pgeco.InputError, match="min_speed_kmh is 60"):
        speeds(min_speed_kmh=60, max_speed_kmh=45)

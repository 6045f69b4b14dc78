import copy

import pandas
import pytest

from tests.support.maps import Map, point


def trips_between(*rows, **columns):
    """A table of trips. Each row is an origin and a destination in metres, and a count."""
    ends = [(point(*origin), point(*destination), count) for origin, destination, count in rows]
    cells = [(a.lat, a.lon, b.lat, b.lon, count) for a, b, count in ends]
    return pandas.DataFrame(cells, columns=["from_lat", "from_lon", "to_lat", "to_lon", "count"]).assign(**columns)


@pytest.fixture(scope="session")
def valley_map():
    r"""A main road that bends through a town, and a long dead end to a quarry.

                  t
                 / \
        w--a--b-'   '-c--d--e
                         |
                         q
    """
    town = Map(w=(0, 0), a=(400, 0), b=(1000, 0), t=(1500, 900), c=(2000, 0), d=(2600, 0), e=(3000, 0), q=(2600, -700))
    town.way("wab", name="West Road").way("btc", name="Town Road").way("cde", name="East Road").way("dq", name="Quarry")
    return town.ground(lambda x, y: 100 + 0.004 * x + 0.01 * y)


@pytest.fixture(scope="session")
def valley(load, valley_map):
    return load(valley_map)


@pytest.fixture(scope="session")
def scheme(load, valley_map):
    """`valley` with a bypass that joins in mid-road, a lane that cuts West Road, and a weight limit to the quarry."""
    town = copy.deepcopy(valley_map)
    town.nodes |= {"x": (830, 0), "m": (1500, -150), "y": (2170, 0), "k": (130, 0), "l": (130, 200)}
    town.ways[0][0][:] = "wkaxb"
    town.ways[2][0][:] = "cyde"
    town.ways[3][1]["maxweight"] = "18"
    return load(town.way("xmy", name="Bypass").way("kl"))


@pytest.fixture(scope="session")
def island(load):
    """A ferry of 12 km from b to c, and 3.5 km of road beyond it."""
    town = Map(a=(0, 0), b=(500, 0), c=(12_500, 0), d=(16_000, 0)).way("ab", name="Shore").way("cd", name="Isle")
    town.ways.append((list("bc"), {"route": "ferry", "hgv": "yes", "duration": "00:40"}))
    return load(town, raster={"cell_m": 50})

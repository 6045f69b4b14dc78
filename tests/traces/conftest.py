import pytest

from tests.support.maps import Map, hilly_grid


@pytest.fixture(scope="session")
def hills(load):
    """A hilly town with four speed limits, and its network."""
    town = hilly_grid(5, size=7, step_m=300, relief_m=14)
    return town, load(town)


@pytest.fixture(scope="session")
def strip(load):
    """A flat road from a to e, 4 km long, with a second one 400 m north of it. Each of their links has a catch.

    b to g bears 7.5 t, h to c is one-way, d to i is no road for trucks, and a left turn from f to a to b is banned.
    """
    town = Map(**{name: (1000 * at, 0) for at, name in enumerate("abcde")})
    town.nodes |= {name: (1000 * at, 400) for at, name in enumerate("fghij")}
    town.way("ab", maxspeed=80).way("fa").way("bcde", maxspeed=80).way("fghij").way("ej")
    town.way("bg", maxweight=7.5, name="Weak Bridge").way("hc", oneway="yes").way("di", highway="cycleway")
    town.restrict(2, "a", 1, restriction="no_left_turn")
    town.nodes |= {"k": (4000, -150), "l": (0, -1500)}
    network = load(town.way("ek").way("al"), raster={"cell_m": 100})
    town.nodes |= {"far": (4000, 4000), "yard": (-200, 0), "mid": (1500, 0)}
    return town, network

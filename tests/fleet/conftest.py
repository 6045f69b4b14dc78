import pytest

from tests.support.maps import Map, hilly_grid


@pytest.fixture(scope="session")
def grid(load):
    """A hilly town with four speed limits, and its network."""
    town = hilly_grid(3, size=7, step_m=400, relief_m=16)
    return town, load(town)


@pytest.fixture(scope="session")
def bridges(load):
    """Flat. From a to b by a 20 t bridge or round by a 30 t one; c is behind a 20 t lane, and e behind a 20 t link."""
    town = Map(w=(-300, 0), a=(0, 0), b=(1000, 0), m=(500, 600), c=(-300, -400), d=(1000, -1500), e=(1000, -3000))
    town.way("wa").way("ab", maxweight=20, name="Low Bridge").way("amb", maxweight=30, name="High Bridge")
    town.way("wc", maxweight=20).way("bd", maxweight=20, name="Link").way("de")
    town.nodes["f"] = (1300, 0)
    return town, load(town.way("bf"))

import pytest

from tests.support.maps import Map, hilly_grid


def _mixed(random):
    tags = {"highway": random.choice(["residential", "primary", "trunk"], p=[0.6, 0.3, 0.1])}
    if random.random() < 0.15:
        tags["oneway"] = random.choice(["yes", "-1"])
    if random.random() < 0.12:
        tags |= [{"maxweight": "20"}, {"maxheight": "3.8"}][random.integers(2)]
    return tags


@pytest.fixture(scope="session")
def city(load):
    """Large enough that a search is narrowed, with one-way streets, limits and turn restrictions."""
    town = hilly_grid(seed=5, size=18, step_m=220, tags=_mixed)
    for number in range(3, len(town.ways), 17):
        via = town.ways[number][0][1]
        onward = [way for way, (nodes, _) in enumerate(town.ways) if via in nodes and way != number]
        town.restrict(number + 1, via, onward[0] + 1, restriction="no_left_turn")
    return load(town, smoothing_m=0)


@pytest.fixture(scope="session")
def paper_city(load):
    return load(hilly_grid(seed=6, size=18, step_m=220, relief_m=16, tags=_mixed), rules="paper")


@pytest.fixture(scope="session")
def hill():
    """From a to b, straight over a hill or round it on the level. c lies behind a weak bridge, and i on an island."""
    town = Map(a=(0, 0), b=(2000, 0), m=(1000, 900), c=(2600, 0), i=(0, -300), j=(100, -300))
    town.way("ab", name='=Hill <b>"Road"</b>; --', maxspeed=70).way("amb", name="Valley Road", maxspeed=50)
    town.way("bc", maxweight=20, name="Weak Bridge").way("ij")
    return town.ground(lambda x, y: 100 + 50 * 2 ** -(((x - 1000) / 300) ** 2 + (y / 200) ** 2))


@pytest.fixture(scope="session")
def hill_network(load, hill):
    return load(hill)

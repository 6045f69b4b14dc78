"""The demo town's roads: the main ones are drawn, and side streets grow from them."""

import itertools
import math
import random
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from pgeco.demo.terrain import from_river_m, height_m

Position = tuple[int, int]

DEPOT, MARKET = (-2050, 230), (2050, 150)
CROSS = (-1050, 130)  # Where High Street meets Mill Lane.
_WEST, _EAST = (-2350, 330), (2350, 300)
_FORK, _SQUARE, _MILL, _QUAY, _FOOT = (-1600, 120), (-200, 110), (-1130, -380), (-330, -330), (1750, 90)
_UPPER, _CHAPEL, _EXIT = (-900, 620), (-230, 640), (-350, 1290)

# Name, class, speed limit in km/h, and the points that the road runs through. Roads join where they share one.
_MAIN_ROADS: list[tuple[str, str, int, list[Position]]] = [
    ("High Street", "secondary", 40, [_WEST, DEPOT, _FORK, (-1320, 160), CROSS, (-600, 90), _SQUARE]),
    ("Ridge Road", "secondary", 50, [_SQUARE, (150, 190), (480, 120), (850, 260), (1200, 130), (1500, 170), _FOOT]),
    ("Market Street", "secondary", 50, [_FOOT, MARKET, _EAST]),
    (
        "Valley Road",
        "tertiary",
        50,
        [_SQUARE, (-40, -200), (260, -560), (800, -790), (1350, -560), (1620, -200), _FOOT],
    ),
    (
        "Mill Lane",
        "tertiary",
        30,
        [(-980, 900), _UPPER, (-960, 380), CROSS, (-1120, -120), _MILL, (-1180, -760), (-1020, -1200)],
    ),
    ("Old Bridge Street", "tertiary", 30, [_FORK, (-1400, -190), _MILL, (-750, -370), _QUAY, (-40, -200)]),
    (
        "Quay Road",
        "tertiary",
        40,
        [_EXIT, (-330, 950), _CHAPEL, (-170, 380), _SQUARE, _QUAY, (-400, -750), (-250, -1250)],
    ),
    ("Orchard Road", "tertiary", 50, [_FORK, (-1480, 450), (-1200, 600), _UPPER]),
    ("Beacon Lane", "unclassified", 40, [_CHAPEL, (150, 720), (480, 560), (700, 480), (850, 260)]),
    ("Station Road", "tertiary", 50, [(1620, -200), (1950, -330), (2200, -130), MARKET, (1900, 480), (1650, 700)]),
    ("West Road", "primary", 70, [(-2700, 300), _WEST]),
    ("East Road", "primary", 70, [_EAST, (2700, 260)]),
    (
        "Northern Bypass",
        "trunk",
        90,
        [_WEST, (-2050, 700), (-1400, 1080), _EXIT, (700, 1330), (1650, 1100), (2170, 680), _EAST],
    ),
]
_SIGNALS = (CROSS, _SQUARE, _UPPER)
# The sign, the road that it stands on, and the junction that it stands before.
_SIGNS = [
    ("give_way", "Valley Road", _FOOT),
    ("give_way", "Orchard Road", _FORK),
    ("give_way", "Old Bridge Street", _FORK),
    ("stop", "Beacon Lane", (850, 260)),
]
# The built-up areas, as ellipses: the middle and both half-axes.
_DISTRICTS = [(-950, 60, 1000, 850), (-100, -100, 720, 950), (1900, 50, 560, 720), (-1850, 150, 420, 420)]
_NAMES = "Alder Baker Cooper Dyer Elm Fuller Garden Hazel Ivy Juniper Kiln Larch Mason Nettle Oak Potter Quarry Rowan"
_KINDS = "Street Lane Row Way Road Terrace Walk Rise Gardens Place Crescent Drive"
_STEP_M = 20
_BLOCK_M = 85


@dataclass
class Way:
    """Part of a road, with its OSM tags. Nodes are positions in `Streets.nodes`."""

    nodes: list[int]
    tags: dict[str, str]


class Streets:
    """The whole street plan, the same every time."""

    def __init__(self) -> None:
        self.nodes = np.empty(0, complex)  # x + iy, in metres.
        self.ways: list[Way] = []
        self.node_at: dict[Position, int] = {}
        self._no_junction: set[int] = set()
        self._random = random.Random(4)
        for name, highway, limit_kmh, points in _MAIN_ROADS:
            self._draw(points, {"highway": highway, "name": name, "maxspeed": str(limit_kmh)})
        names = [" ".join(words) for words in itertools.product(_NAMES.split(), _KINDS.split())]
        self._names = itertools.cycle(sorted(names, key=lambda _: self._random.random()))
        for way in self.ways:  # The list grows, so side streets branch in their turn.
            self._branch(way)

    def node_tags(self) -> dict[int, dict[str, str]]:
        """The signals, and the signs, each of which stands one node before its junction."""
        tags = {self.node_at[junction]: {"highway": "traffic_signals"} for junction in _SIGNALS}
        for sign, name, junction in _SIGNS:
            for way in (way for way in self.ways if way.tags["name"] == name):
                if way.nodes[-1] == self.node_at[junction]:
                    tags[way.nodes[-2]] = {"highway": sign, "direction": "forward"}
                elif way.nodes[0] == self.node_at[junction]:
                    tags[way.nodes[1]] = {"highway": sign, "direction": "backward"}
        return tags

    def _add(self, places: list[complex]) -> list[int]:
        self.nodes = np.append(self.nodes, places)
        return list(range(len(self.nodes) - len(places), len(self.nodes)))

    def _draw(self, points: list[Position], tags: dict[str, str]) -> None:
        places = np.array([complex(*point) for point in points])
        along_m = np.append(0, np.cumsum(np.abs(np.diff(places))))
        curve = CubicSpline(along_m, places, bc_type="natural")
        nodes: list[int] = []
        for at, point in enumerate(points):
            if at:
                steps = round((along_m[at] - along_m[at - 1]) / _STEP_M)
                nodes += self._add(list(curve(np.linspace(along_m[at - 1], along_m[at], steps + 1)[1:-1])))
            if point not in self.node_at:
                self.node_at[point] = self._add([places[at]])[0]
            nodes.append(self.node_at[point])

        is_bypass = tags["highway"] == "trunk"
        over_water = from_river_m(self.nodes[nodes].real, self.nodes[nodes].imag) < (110 if is_bypass else 60)
        self._no_junction.update(node for node, wet in zip(nodes, over_water, strict=True) if wet or is_bypass)
        for is_bridge, run in itertools.groupby(range(len(nodes) - 1), lambda at: over_water[at : at + 2].any()):
            steps_in_run = list(run)
            extra = {"bridge": "yes", "layer": "1"} if is_bridge else {}
            if is_bridge and tags["name"] == "Old Bridge Street":
                extra["maxweight"] = "7.5"
            self.ways.append(Way(nodes[steps_in_run[0] : steps_in_run[-1] + 2], tags | extra))

    def _branch(self, way: Way) -> None:
        for side in (1j, -1j):
            at = 2 + int(3 * self._random.random())
            while at < len(way.nodes) - 1:
                ahead = self.nodes[way.nodes[at + 1]] - self.nodes[way.nodes[at - 1]]
                grew = way.nodes[at] not in self._no_junction and self._grow(way.nodes[at], side * ahead / abs(ahead))
                at += 5 + int(3 * self._random.random()) if grew else 1

    def _grow(self, start: int, heading: complex) -> bool:
        """Lay a street from this node until it meets another, or the edge of the town."""
        here = self.nodes[start]
        if np.abs(self.nodes - (here + _BLOCK_M * heading)).min() < 0.8 * _BLOCK_M:
            return False
        bend = 0.14 * (self._random.random() - 0.5)
        places: list[complex] = []
        end: list[int] = []
        while not end and len(places) < 24 and _can_build(here, here + _STEP_M * heading):
            here += _STEP_M * heading
            bend = 0.9 * bend + 0.05 * (self._random.random() - 0.5)
            heading *= complex(math.cos(bend), math.sin(bend))
            places.append(here)
            gaps_m = np.abs(self.nodes - here)
            if len(places) > 2 and gaps_m.min() < 1.9 * _STEP_M:
                end = [int(gaps_m.argmin())]
        if self._no_junction.intersection(end):
            places, end = places[:-2], []
        if len(places) < (3 if end else 5):
            return False
        tags = {"highway": "residential", "name": next(self._names), "maxspeed": "30"}
        # A street that joins the others at both ends can be one-way without cutting any place off.
        if end and len(places) < 9 and self._random.random() < 0.2:
            tags["oneway"] = "yes"
        self.ways.append(Way([start, *self._add(places), *end], tags))
        return True


def _can_build(last: complex, place: complex) -> bool:
    x_m, y_m = place.real, place.imag
    return (
        any(math.hypot((x_m - x) / wide, (y_m - y) / tall) < 1 for x, y, wide, tall in _DISTRICTS)
        and from_river_m(x_m, y_m) > 65
        and abs(height_m(x_m, y_m) - height_m(last.real, last.imag)) < 0.1 * _STEP_M
    )

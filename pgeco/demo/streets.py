"""The demo town's roads: the main ones are drawn, and side streets grow from them."""

import itertools
import math
import random
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from pgeco.demo.terrain import from_river_m, height_m

Position = tuple[int, int]

DEPOT = (-2050, 230)
MARKET = (2050, 150)
CROSS = (-1050, 130)  # Where High Street meets Mill Lane.
_WEST = (-2350, 330)
_EAST = (2350, 300)
_FORK = (-1600, 120)
_SQUARE = (-200, 110)
_MILL = (-1130, -380)
_QUAY = (-330, -330)
_FOOT = (1750, 90)
_UPPER = (-900, 620)
_CHAPEL = (-230, 640)
_EXIT = (-350, 1290)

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
_DISTRICTS = [
    (-950, 60, 1000, 850),
    (-100, -100, 720, 950),
    (1900, 50, 560, 720),
    (-1850, 150, 420, 420),
]
_NAMES = "Alder Baker Cooper Dyer Elm Fuller Garden Hazel Ivy Juniper Kiln Larch Mason Nettle Oak Potter Quarry Rowan"
_KINDS = "Street Lane Row Way Road Terrace Walk Rise Gardens Place Crescent Drive"
_NODE_SPACING_M = 20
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
        names = [f"{name} {kind}" for name in _NAMES.split() for kind in _KINDS.split()]
        self._names = itertools.cycle(sorted(names, key=lambda _: self._random.random()))
        for way in self.ways:  # The list grows, so side streets branch in their turn.
            self._branch(way)

    def node_tags(self) -> dict[int, dict[str, str]]:
        """The signals, and the signs, each of which stands one node before its junction."""
        tags = {self.node_at[junction]: {"highway": "traffic_signals"} for junction in _SIGNALS}
        for sign, name, junction in _SIGNS:
            node = self.node_at[junction]
            for way in self.ways:
                if way.tags["name"] != name:
                    continue
                if way.nodes[-1] == node:
                    tags[way.nodes[-2]] = {"highway": sign, "direction": "forward"}
                elif way.nodes[0] == node:
                    tags[way.nodes[1]] = {"highway": sign, "direction": "backward"}
        return tags

    def _add_nodes(self, positions: list[complex]) -> list[int]:
        first = len(self.nodes)
        self.nodes = np.append(self.nodes, positions)
        return list(range(first, len(self.nodes)))

    def _draw(self, points: list[Position], tags: dict[str, str]) -> None:
        """Add a main road. It is split into several ways where it bridges the river."""
        nodes = self._curve_through(points)
        positions = self.nodes[nodes]
        is_bypass = tags["highway"] == "trunk"
        half_bridge_m = 110 if is_bypass else 60
        over_water = from_river_m(positions.real, positions.imag) < half_bridge_m
        self._no_junction.update(itertools.compress(nodes, over_water | is_bypass))

        bridge_tags = tags | {"bridge": "yes", "layer": "1"}
        if tags["name"] == "Old Bridge Street":
            bridge_tags["maxweight"] = "7.5"
        first = 0
        for is_bridge, segments in itertools.groupby(over_water[:-1] | over_water[1:]):
            last = first + len(list(segments))
            self.ways.append(Way(nodes[first : last + 1], bridge_tags if is_bridge else tags))
            first = last

    def _curve_through(self, points: list[Position]) -> list[int]:
        """Add nodes along a smooth curve. A point that another road runs through keeps its node."""
        positions = np.array([complex(*point) for point in points])
        gaps_m = np.abs(np.diff(positions))
        along_m = np.append(0, gaps_m.cumsum())
        curve = CubicSpline(along_m, positions, bc_type="natural")
        nodes: list[int] = []
        for at, point in enumerate(points):
            if at:
                from_m, to_m = along_m[at - 1], along_m[at]
                segment_count = round((to_m - from_m) / _NODE_SPACING_M)
                between_m = np.linspace(from_m, to_m, segment_count + 1)[1:-1]
                nodes += self._add_nodes(list(curve(between_m)))
            if point not in self.node_at:
                self.node_at[point] = self._add_nodes([positions[at]])[0]
            nodes.append(self.node_at[point])
        return nodes

    def _branch(self, way: Way) -> None:
        """Try to grow side streets all along a way, on its left and then on its right."""
        for side in (1j, -1j):
            at = 2 + int(3 * self._random.random())
            while at < len(way.nodes) - 1:
                before, node, after = way.nodes[at - 1 : at + 2]
                ahead = self.nodes[after] - self.nodes[before]
                heading = side * ahead / abs(ahead)
                grew = node not in self._no_junction and self._grow(node, heading)
                at += 5 + int(3 * self._random.random()) if grew else 1

    def _grow(self, start: int, heading: complex) -> bool:
        """Lay a street from this node until it meets another or the edge of the town. Return whether there was room."""
        here = self.nodes[start]
        a_block_away = here + _BLOCK_M * heading
        if np.abs(self.nodes - a_block_away).min() < 0.8 * _BLOCK_M:
            return False
        bend = 0.14 * (self._random.random() - 0.5)
        positions: list[complex] = []
        end: list[int] = []
        while not end and len(positions) < 24 and _can_build(here, here + _NODE_SPACING_M * heading):
            here += _NODE_SPACING_M * heading
            bend = 0.9 * bend + 0.05 * (self._random.random() - 0.5)
            heading *= complex(math.cos(bend), math.sin(bend))
            positions.append(here)
            gaps_m = np.abs(self.nodes - here)
            if len(positions) > 2 and gaps_m.min() < 1.9 * _NODE_SPACING_M:
                end = [int(gaps_m.argmin())]
        if self._no_junction.intersection(end):
            positions, end = positions[:-2], []
        if len(positions) < (3 if end else 5):
            return False
        tags = {"highway": "residential", "name": next(self._names), "maxspeed": "30"}
        # A street that joins the others at both ends can be one-way without cutting any place off.
        if end and len(positions) < 9 and self._random.random() < 0.2:
            tags["oneway"] = "yes"
        nodes = [start, *self._add_nodes(positions), *end]
        self.ways.append(Way(nodes, tags))
        return True


def _can_build(last: complex, position: complex) -> bool:
    """Whether a street can go on to this position: within the town, clear of the river, and not too steeply."""
    x_m, y_m = position.real, position.imag
    if not _is_built_up(x_m, y_m) or from_river_m(x_m, y_m) <= 65:
        return False
    rise_m = height_m(x_m, y_m) - height_m(last.real, last.imag)
    return abs(rise_m) < 0.1 * _NODE_SPACING_M


def _is_built_up(x_m: float, y_m: float) -> bool:
    for middle_x_m, middle_y_m, half_width_m, half_height_m in _DISTRICTS:
        across = (x_m - middle_x_m) / half_width_m
        up = (y_m - middle_y_m) / half_height_m
        if math.hypot(across, up) < 1:
            return True
    return False

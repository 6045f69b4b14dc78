"""Checks a driven line against the OSM file itself. It shares no code with the import."""

import itertools
import math
import re
from collections import deque
from datetime import datetime

import networkx
import numpy as np

from tests.support import signs
from tests.support.signs import Use
from tests.support.street_map import OffTheMapError, StreetMap

# A trip with no time must be lawful at each of these, on a Wednesday.
WORKING_HOURS = [datetime(2027, 3, 10, hour, 30) for hour in range(9, 17)]
RIGHT_ON_IT_M = 10
_TURNING_PLACES = ("turning_circle", "turning_loop", "mini_roundabout")
_DOUBLING_BACK_DEG = 165
_EASY_TURN_DEG = 110
# A road with such a key may be open, but is never held up as the way that a route should have taken.
_DOUBTFUL = "conditional|hour_on|construction|seasonal|4wd|barrier|goods|motorcar|maxaxleload|^area$|^ford$"


class Inspector:
    """`box` is (west, south, east, north) of the part of the map that was imported."""

    def __init__(self, path, box=(-180, -90, 180, 90)):
        self.map = StreetMap(path)
        west, south, east, north = box
        self.inside_nodes = {
            node for node, (lon, lat) in self.map.lon_lat.items() if west < lon < east and south < lat < north
        }
        self.through_nodes = self._through_nodes()

    def _through_nodes(self):
        """The largest set of nodes that public roads join in both directions, whatever the truck."""
        any_truck = signs.Truck(0, 0, 0, 0, 0)
        graph = networkx.DiGraph()
        roads = {way: links for way, links in self.map.links.items() if is_a_road(self.map.way_tags[way])}
        for way, links in roads.items():
            for direction in ("forward", "backward"):
                if signs.road_use(self.map.way_tags[way], direction, any_truck, WORKING_HOURS[0])[0] == Use.OPEN:
                    driven = (link if direction == "forward" else link.reversed() for link in links)
                    graph.add_edges_from((link.start, link.end) for link in driven)
        tagged = {node: tags for node, tags in self.map.node_tags.items() if node in graph}
        barriers = [node for node, tags in tagged.items() if signs.node_use(tags, any_truck, WORKING_HOURS[0])[0]]
        graph.remove_nodes_from([*barriers, *(set(graph) - self.inside_nodes)])
        return max(networkx.strongly_connected_components(graph), key=len)

    def faults(self, rows, truck, points=(), depart=None):
        """Sentences about rows of (way id, [lon, lat] points). `points` are the two that the trip was asked for."""
        try:
            links = self.map.trace(rows)
        except OffTheMapError as error:
            return [str(error)]
        trip = _Trip(
            self.map, self.inside_nodes, self.through_nodes, links, truck, [depart] if depart else WORKING_HOURS
        )
        found = [*trip.access_faults(), *trip.restriction_faults(), *trip.turning_faults()]
        if links and points:
            found += self._end_faults(links[0], rows[0][1][0], points[0])
            found += self._end_faults(links[-1], rows[-1][1][-1], points[1])
        return list(dict.fromkeys(found))

    def _end_faults(self, link, end, point):
        end_m, point_m = np.array([end, point]) * self.map.metres_per_degree
        ways = {link.way}
        for node in (link.start, link.end):
            if math.dist(self.map.xy_m(node), end_m) < 0.1:  # At a node, the trip ends on each road that meets there.
                ways |= {other.way for other in self.map.leaving[node]}
        reasons = [_no_stopping(self.map.way_tags[way]) for way in ways if is_a_road(self.map.way_tags[way])]
        if reasons and all(reasons) and (off_m := math.dist(end_m, point_m)) > RIGHT_ON_IT_M:
            yield f"an end on a {reasons[0]}, way {link.way}, {off_m:.0f} m from its point"


def is_a_road(tags):
    return bool(re.match(f"{signs.THROUGH_CLASSES}|service", tags["highway"]) or set(tags) & {"hgv", "motor_vehicle"})


def _no_stopping(tags):
    if tags["highway"] == "motorway" or tags["highway"].endswith("_link"):
        return tags["highway"]
    return next((key for key in ("bridge", "tunnel") if tags.get(key, "no") not in ("no", "building_passage")), None)


class _Trip:
    def __init__(self, street_map, inside, through_nodes, links, truck, moments):
        self.map, self.inside, self.through_nodes = street_map, inside, through_nodes
        self.links, self.truck, self.moments = links, truck, moments

    def _strictest(self, read, tags, *arguments):
        moments = self.moments if any(key.endswith(":conditional") for key in tags) else self.moments[:1]
        return max(read(tags, *arguments, self.truck, moment) for moment in moments)

    def road_use(self, link):
        return self._strictest(signs.road_use, self.map.way_tags[link.way], link.direction)

    def node_use(self, node):
        return self._strictest(signs.node_use, self.map.node_tags.get(node, {}))

    def access_faults(self):
        on_through = [
            at
            for at, link in enumerate(self.links)
            if {link.start, link.end} <= self.through_nodes and self.road_use(link)[0] == Use.OPEN
        ]
        for at, link in enumerate(self.links):
            # Each is a use, its reason and place, and the positions of the links before and after it.
            passed = [(*self.road_use(link), f"on way {link.way}", at - 1, at + 1)]
            if at and link != self.links[at - 1].reversed():
                passed.append((*self.node_use(link.start), f"at node {link.start}", at - 1, at))
            for use, reason, place, before, after in passed:
                is_mid_route = bool(on_through) and on_through[0] <= before and after <= on_through[-1]
                if use == Use.CLOSED:
                    yield f"closed by {reason} {place}"
                elif use == Use.PRIVATE and is_mid_route:
                    yield f"private in mid-route: {reason} {place}"
                elif use != Use.OPEN and self._is_short_cut(reason, before, after):
                    yield f"a short cut: {reason} {place}"

    def _is_short_cut(self, reason, before, after):
        """Any gate of a yard may serve it. A short cut runs from a through road to a through road, without need."""
        comes_from_through = any(link.end in self.through_nodes for link in self.links[: before + 1])
        goes_to_through = any(link.start in self.through_nodes for link in self.links[after:])
        if not (comes_from_through and goes_to_through):
            return False
        # An open lane that only leads back onto the same signed street is no way round that street.
        first, last = before, after
        while first >= 0 and self.road_use(self.links[first])[1] == reason:
            first -= 1
        while last < len(self.links) and self.road_use(self.links[last])[1] == reason:
            last += 1
        return self._has_open_way_round(first, after) or self._has_open_way_round(before, last)

    def _rules(self, restriction):
        rules = {signs.turn_rule(restriction.tags, self.truck, moment) for moment in self.moments}
        return rules - {None, "none"}

    def restriction_faults(self):
        for at, link in enumerate(self.links):
            restrictions = self.map.restrictions.get(link, [])
            for restriction in restrictions:
                driven = tuple(self.links[at : at + len(restriction.links)])
                # One relation may name several turns, and a trip may end half-way through one.
                named = [other.links[: len(driven)] for other in restrictions if other.id == restriction.id]
                for rule in self._rules(restriction):
                    if driven == restriction.links if rule.startswith("no_") else driven not in named:
                        yield f"{rule} of relation {restriction.id}, from way {link.way} at node {link.end}"

    def turning_faults(self):
        for at, (before, after) in enumerate(itertools.pairwise(self.links)):
            node = before.end
            if self.map.node_tags.get(node, {}).get("highway") in _TURNING_PLACES:
                continue
            if after == before.reversed():
                if not self._is_dead_end(before):
                    yield f"turning on the spot on way {before.way} at node {node}"
            elif before.way != after.way and self._doubles_back(before, after) and self._has_open_way_round(at, at + 1):
                yield f"doubling back from way {before.way} onto way {after.way} at node {node}"

    def _doubles_back(self, before, after):
        return abs(self.map.left_deg(before, after)) > _DOUBLING_BACK_DEG

    def _is_dead_end(self, link):
        """Whether no public road goes on from here for this truck. One that leaves the map does not count."""
        onward = [other for other in self.map.leaving[link.end] if other != link.reversed()]
        onward = [other for other in onward if is_a_road(self.map.way_tags[other.way])]
        if link.end in self.through_nodes:
            onward = [other for other in onward if other.end in self.through_nodes]
        if self.node_use(link.end)[0] != Use.OPEN:
            return True
        allowed = self.road_use(link)[0]
        return not any(
            other.end in self.inside and self.road_use(other)[0] <= allowed and self.node_use(other.end)[0] <= allowed
            for other in onward
        )

    def _is_surely_open(self, link):
        tags = self.map.way_tags[link.way]
        return (
            re.match(signs.THROUGH_CLASSES, tags["highway"])
            and self.road_use(link)[0] == Use.OPEN
            and {link.start, link.end} <= self.inside
            and (tags["highway"] != "motorway_link" or link.direction == "forward")
            and tags.get("smoothness") not in ("horrible", "very_horrible")
            and not any(re.search(_DOUBTFUL, key) for key in tags)
        )

    def _is_surely_allowed(self, before, after):
        """A restriction via ways is taken to ban its very first turn, and every restriction to hold at all times."""
        tags = self.map.node_tags.get(before.end, {})
        if self.node_use(before.end)[0] != Use.OPEN or any(re.search(_DOUBTFUL, key) for key in tags):
            return False
        for restriction in self.map.restrictions.get(before, []):
            is_only = any(value.startswith("only_") for value in restriction.tags.values())
            if (after == restriction.links[1]) != is_only or (is_only and len(restriction.links) > 2):
                return False
        return abs(self.map.left_deg(before, after)) < _EASY_TURN_DEG

    def _has_open_way_round(self, before, after):
        """Whether open roads and easy turns lead from the route up to one position to the route from another on."""
        seen = [set(self.links[: before + 1]), set(self.links[after:])]
        queues = [deque(reversed(self.links[: before + 1])), deque(self.links[after:])]
        # Searching from both sides ends as soon as either one proves to be a yard.
        for side in itertools.cycle((0, 1)):
            if not queues[side]:
                return False
            link = queues[side].popleft()
            for leaving in self.map.leaving[link.start if side else link.end]:
                other = leaving.reversed() if side else leaving
                if other in seen[side] or not self._is_surely_allowed(*((other, link) if side else (link, other))):
                    continue
                if other in seen[1 - side]:
                    return True
                if self._is_surely_open(other):
                    seen[side].add(other)
                    queues[side].append(other)

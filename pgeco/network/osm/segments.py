"""The segments that a truck may drive. A segment is the piece of an OSM way between two neighbouring nodes."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd
import pyproj

from pgeco import batches, topology
from pgeco.errors import InputError
from pgeco.network.law import rules
from pgeco.network.law.countries import Region
from pgeco.network.law.rules import Passage, Rule
from pgeco.network.osm import ferries, towns
from pgeco.network.osm.extract import Extract, Tags, starts_segment
from pgeco.network.summary import Note, Summary
from pgeco.units import Point

GEOD = pyproj.Geod(ellps="WGS84")
# Two nodes at one position keep their link, and its grade stays finite.
MIN_RUN_M = 0.01
CLOSED = -1
# No addresses lie on these, so their being closed never explains why a route ends short of its destination.
_NO_ADDRESSES = ("track", "busway", "bus_guideway", "ferry")
_THROUGH_ROADS = ("motorway", "trunk", "primary", "secondary")  # With their slip roads.
NO_ROADS = "No roads are left on which a truck could drive there and back. Import a larger area."


@dataclass(frozen=True)
class Segments:
    """`table` has a row for each segment: its nodes `a` and `b`, `way`, `run_m`, and a rule for each direction."""

    extract: Extract
    table: pd.DataFrame  # `forward` and `backward` are positions in `rules`, or CLOSED.
    rules: list[Rule]
    # The extract's node behind each of ours. A closed barrier is one node on each side.
    osm_node: np.ndarray
    barriers: dict[int, Passage]
    region: Region
    # Segments that are left out. These, like the column `member`, are positions in the extract's lists of nodes.
    closed: np.ndarray
    without_heights: np.ndarray = field(default_factory=lambda: np.array([], np.int64))

    def where(self, keep: np.ndarray) -> "Segments":
        """These segments, with only the rows that `keep` marks."""
        return replace(self, table=self.table[keep].reset_index(drop=True))

    def degree(self) -> np.ndarray:
        """How many segments meet at each node."""
        degree = np.zeros(len(self.osm_node), np.int32)
        for end in (self.table.a, self.table.b):
            np.add.at(degree, end, np.int32(1))
        return degree

    def directed(self) -> tuple[np.ndarray, np.ndarray]:
        """The start and end of each open direction."""
        a = self.table.a.to_numpy()
        b = self.table.b.to_numpy()
        forward = self.table.forward.to_numpy() != CLOSED
        backward = self.table.backward.to_numpy() != CLOSED
        source = np.concatenate([a[forward], b[backward]])
        target = np.concatenate([b[forward], a[backward]])
        return source, target

    def connected(self, rule_set: str) -> "Segments":
        """The largest public part in which every node can be reached from every other, with its private roads.

        The road rules add the main roads that join it, but run off the map one way. A column `at_edge` marks them.
        """
        source, target = self.directed()
        core = topology.core_around(source, target, len(self.osm_node), self._is_public())
        a, b = self.table.a.to_numpy(), self.table.b.to_numpy()
        in_core = core[a] & core[b]
        in_core[in_core] = ~ferries.lead_nowhere(self.extract, self.table[in_core])
        if not in_core.any():
            raise InputError(NO_ROADS)
        is_main = self.extract.by_way(lambda tags: tags["highway"].removesuffix("_link") in _THROUGH_ROADS)
        is_outer = is_main[self.table.way] & ~in_core & (rule_set != "paper")
        group = topology.components(a[is_outer], b[is_outer], len(core))
        at_edge = is_outer & topology.marked(group[core], len(core))[group[a]]
        return replace(self, table=self.table.assign(at_edge=at_edge)).where(in_core | at_edge)

    def in_public_core(self) -> np.ndarray:
        """Whether each row can be reached and left without a private road or a ferry."""
        source, target = self.directed()
        is_public = self._is_public()
        core = topology.core(source[is_public], target[is_public], len(self.osm_node))
        return core[self.table.a] & core[self.table.b]

    def _is_public(self) -> np.ndarray:
        """For each entry of `directed`, whether it is no private road, no ferry, and not at a private gate."""
        rule = np.concatenate([self.table.forward, self.table.backward])
        rule_is_private = np.array([each.passage.private for each in self.rules], bool)
        by_ferry = np.tile(ferries.is_ferry(self.extract)[self.table.way], 2)
        is_private = (rule_is_private[rule] | by_ferry)[rule != CLOSED]
        gates = [node for node, passage in self.barriers.items() if passage.private]
        is_gate = topology.marked(np.array(gates, int), len(self.osm_node))
        source, target = self.directed()
        return ~(is_private | is_gate[source] | is_gate[target])

    def positions(self) -> tuple[np.ndarray, np.ndarray]:
        """Longitude and latitude of the nodes in use."""
        used = self.osm_node[self.degree() > 0]
        return self.extract.lon[used], self.extract.lat[used]


def drivable(
    extract: Extract, rule_set: str, circle: tuple[Point, float] | None, region: Region, summary: Summary
) -> Segments:
    """Interpret the tags, and keep the segments that are open. `circle` is a centre and a radius in metres."""
    known: dict[Rule, int] = {}
    interpret = rules.paper_rules if rule_set == "paper" else partial(rules.road_rules, region=region)
    rules_by_tags, notes = _interpreted(extract.tag_sets, interpret, known)

    way, a, b = extract.member_way[:-1], extract.member_node[:-1], extract.member_node[1:]
    forward, backward = rules_by_tags[extract.way_tags].T
    is_open = (np.maximum(forward, backward) != CLOSED)[way]
    lacks_node = (way == extract.member_way[1:]) & (np.minimum(a, b) < 0)
    summary.add("dropped", "stretches_with_a_node_missing_from_the_file", (is_open & lacks_node).sum())
    is_segment = starts_segment(extract.member_way, extract.member_node)
    if circle:
        inside = batches.computed(len(extract.lon), partial(_within, extract, *circle), bool)
        is_segment &= inside[a] & inside[b]

    member = np.flatnonzero(is_segment & is_open).astype(np.int32)
    table = pd.DataFrame({"member": member, "a": a[member], "b": b[member], "way": way[member]})
    table = table.assign(forward=forward[table.way], backward=backward[table.way])
    table["run_m"] = batches.computed(len(table), lambda batch: _run_m(extract, table.a[batch], table.b[batch]))

    notes_of_way = extract.way_tags.copy()  # Positions in `notes`.
    if region.countries:
        in_town, town_notes = _slow_in_towns(extract, table, region, known)
        town_way = table.way[in_town]
        notes_of_way[town_way] = len(notes) + extract.way_tags[town_way]
        notes += town_notes
    ferries.set_speeds(extract, table, known, summary)
    for position, way_count in enumerate(np.bincount(notes_of_way)):
        summary.add_all(notes[position], way_count)

    may_have_addresses = extract.by_way(_may_have_addresses)[way]
    closed = np.flatnonzero(is_segment & ~is_open & may_have_addresses)
    osm_node = np.arange(len(extract.node_id), dtype=np.int32)
    segments = Segments(extract, table, list(known), osm_node, {}, region, closed)
    return segments if rule_set == "paper" else _with_barriers(segments, summary)


def _within(extract: Extract, centre: Point, radius_m: float, nodes: slice) -> np.ndarray:
    """Whether each of these nodes lies in the circle."""
    lon, lat = extract.lon[nodes], extract.lat[nodes]
    _, _, distance_m = GEOD.inv(np.full(len(lon), centre.lon), np.full(len(lat), centre.lat), lon, lat)
    return distance_m <= radius_m


def _run_m(extract: Extract, a: pd.Series, b: pd.Series) -> np.ndarray:
    """The level distance between each pair of nodes."""
    lon, lat = extract.lon, extract.lat
    _, _, run_m = GEOD.inv(lon[a], lat[a], lon[b], lat[b])
    return run_m.clip(min=MIN_RUN_M)


def _may_have_addresses(tags: Tags) -> bool:
    return rules.is_road(tags) and tags["highway"] not in _NO_ADDRESSES


def _interpreted(
    tag_sets: list[Tags], interpret: Callable[[Tags, set[Note]], tuple[Rule | None, ...]], known: dict[Rule, int]
) -> tuple[np.ndarray, list[set[Note]]]:
    """Return the forward and backward rule of each set of tags, and its notes.

    A rule is given as its number in `known`, to which new rules are added.
    """
    notes: list[set[Note]] = [set() for _ in tag_sets]
    numbers = []
    for pair in map(interpret, tag_sets, notes):
        numbers += [known.setdefault(rule, len(known)) if rule else CLOSED for rule in pair]
    return np.array(numbers, np.int32).reshape(-1, 2), notes


def _slow_in_towns(
    extract: Extract, table: pd.DataFrame, region: Region, known: dict[Rule, int]
) -> tuple[np.ndarray, list[set[Note]]]:
    """Give the town limit to the rows of `table` that lie among houses. Return which, and each tag set's notes."""

    def in_a_town(tags: Tags, notes: set[Note]) -> tuple[Rule | None, ...]:
        # Most sets of tags have a signed limit, and need not be read twice.
        if tags.get("maxspeed", "").isdigit():
            return None, None
        return rules.road_rules(tags, notes, region, among_houses=True)

    by_tags, notes = _interpreted(extract.tag_sets, in_a_town, known)
    pairs = by_tags[extract.way_tags][table.way]
    usual_pairs = table[["forward", "backward"]].to_numpy()
    differs = (pairs != usual_pairs).any(axis=1)
    is_open = (pairs != CLOSED).any(axis=1)
    in_town = towns.among_houses(extract, table, differs & is_open)
    if extract.earlier:
        in_town = extract.earlier.in_town(table.member.to_numpy(), in_town) & differs & is_open
    table.loc[in_town, ["forward", "backward"]] = pairs[in_town]
    return in_town, notes


def _with_barriers(segments: Segments, summary: Summary) -> Segments:
    """Note the nodes that limit who may pass, and cut the road at those that no truck may pass."""
    degree = segments.degree()
    is_impassable = np.zeros(len(degree), bool)
    barriers: dict[int, Passage] = {}
    nodes_by_tags = defaultdict(list)
    for node, tags in segments.extract.node_tags.items():
        if degree[node]:
            nodes_by_tags[tuple(tags.items())].append(node)
    for tag_items, nodes in nodes_by_tags.items():
        notes: set[Note] = set()
        passage = rules.node_passage(dict(tag_items), notes, segments.region)
        summary.add_all(notes, len(nodes))
        if passage is None:
            is_impassable[nodes] = True
        elif passage != Passage():
            barriers |= dict.fromkeys(nodes, passage)

    # Each segment that ends at an impassable node gets a node of its own there.
    ends = segments.table[["a", "b"]].to_numpy(copy=True)
    is_cut = is_impassable[ends]
    osm_node = np.concatenate([segments.osm_node, ends[is_cut]])
    ends[is_cut] = np.arange(len(degree), len(osm_node))
    a, b = ends.T
    table = segments.table.assign(a=a, b=b)
    return replace(segments, table=table, osm_node=osm_node, barriers=barriers)


def paper_vertices(segments: Segments) -> np.ndarray:
    """Whether OSMnx would keep each node: a junction, a dead end, or where one-way traffic does not run through."""
    source, target = segments.directed()
    leaving = np.bincount(source, minlength=len(segments.osm_node))
    arriving = np.bincount(target, minlength=len(segments.osm_node))
    return (segments.degree() != 2) | (leaving != arriving)

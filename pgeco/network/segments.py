"""The drivable stretches between neighbouring OSM nodes."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd
import pyproj

from pgeco.errors import InputError
from pgeco.network import rules, topology, towns
from pgeco.network.countries import Region
from pgeco.network.extract import Extract, Tags
from pgeco.network.rules import Passage, Rule
from pgeco.network.summary import Note, Summary
from pgeco.units import Point

GEOD = pyproj.Geod(ellps="WGS84")
# Two nodes at one position keep their link, and its grade stays finite.
MIN_RUN_M = 0.01
CLOSED = -1
# That these are closed does not explain why a trip ends short of an address.
_NO_ADDRESSES = ("track", "busway", "bus_guideway")


@dataclass(frozen=True)
class Segments:
    """`table` has a row for each stretch: its nodes `a` and `b`, `way`, `run_m`, and a rule for each direction."""

    extract: Extract
    table: pd.DataFrame  # `forward` and `backward` are positions in `rules`, or CLOSED.
    rules: list[Rule]
    # The extract's node behind each of ours. A closed barrier is one node on each side.
    osm_node: np.ndarray
    barriers: dict[int, Passage]
    region: Region
    # Stretches that are left out. These, like the column `member`, are positions in the extract's lists of nodes.
    closed: np.ndarray
    without_heights: np.ndarray = field(default_factory=lambda: np.array([], np.int64))

    def where(self, keep: np.ndarray) -> "Segments":
        """Only some rows."""
        return replace(self, table=self.table[keep].reset_index(drop=True))

    def degree(self) -> np.ndarray:
        """How many stretches meet at each node."""
        return np.bincount(self.table[["a", "b"]].to_numpy().ravel(), minlength=len(self.osm_node))

    def directed(self) -> tuple[np.ndarray, np.ndarray]:
        """The start and end of each open direction."""
        a, b = self.table.a.to_numpy(), self.table.b.to_numpy()
        forward, backward = self.table.forward.to_numpy() != CLOSED, self.table.backward.to_numpy() != CLOSED
        return np.concatenate([a[forward], b[backward]]), np.concatenate([b[forward], a[backward]])

    def connected(self) -> "Segments":
        """The largest public part in which every node can be reached from every other, with its private roads."""
        core = topology.core_around(*self.directed(), len(self.osm_node), self._is_public())
        keep = core[self.table.a] & core[self.table.b]
        if not keep.any():
            raise InputError("No roads are left on which a truck could drive there and back. Import a larger area.")
        return self.where(keep)

    def in_public_core(self) -> np.ndarray:
        """Whether each row can be reached and left without a private road."""
        source, target = self.directed()
        is_public = self._is_public()
        core = topology.core(source[is_public], target[is_public], len(self.osm_node))
        return core[self.table.a] & core[self.table.b]

    def _is_public(self) -> np.ndarray:
        """For each entry of `directed`, whether it is neither a private road nor at a private gate."""
        rule = np.concatenate([self.table.forward, self.table.backward])
        is_private = np.array([each.passage.private for each in self.rules], bool)[rule[rule != CLOSED]]
        gates = [node for node, passage in self.barriers.items() if passage.private]
        source, target = self.directed()
        return ~(is_private | np.isin(source, gates) | np.isin(target, gates))

    def positions(self) -> tuple[np.ndarray, np.ndarray]:
        """Longitude and latitude of the nodes in use."""
        used = self.osm_node[self.degree() > 0]
        return self.extract.lon[used], self.extract.lat[used]


def drivable(
    extract: Extract, rule_set: str, circle: tuple[Point, float] | None, region: Region, summary: Summary
) -> Segments:
    """Interpret the tags. `circle` is a centre and a radius in metres."""
    known: dict[Rule, int] = {}
    interpret = rules.paper_rules if rule_set == "paper" else partial(rules.road_rules, region=region)
    by_tags, notes = _interpreted(extract.tag_sets, interpret, known)

    way, a, b = extract.member_way[:-1], extract.member_node[:-1], extract.member_node[1:]
    forward, backward = by_tags[extract.way_tags[way]].T
    is_open = np.maximum(forward, backward) != CLOSED
    is_segment = way == extract.member_way[1:]
    present = np.minimum(a, b) >= 0
    summary.add("dropped", "stretches_with_a_node_missing_from_the_file", (is_segment & is_open & ~present).sum())
    is_segment &= present & (a != b)
    if circle:
        lon, lat = (np.full(len(extract.lon), degrees) for degrees in (circle[0].lon, circle[0].lat))
        inside = GEOD.inv(lon, lat, extract.lon, extract.lat)[2] <= circle[1]
        is_segment &= inside[a] & inside[b]
    table = pd.DataFrame({"a": a, "b": b, "way": way, "forward": forward, "backward": backward})[is_segment & is_open]
    ends = (axis[table[end]] for end in "ab" for axis in (extract.lon, extract.lat))
    table = table.assign(run_m=GEOD.inv(*ends)[2].clip(min=MIN_RUN_M)).rename_axis("member").reset_index()

    way_notes = extract.way_tags.copy()
    if region.countries:
        in_town, town_notes = _slow_in_towns(extract, table, region, known)
        way_notes[table.way[in_town]] = len(notes) + extract.way_tags[table.way[in_town]]
        notes += town_notes
    for position, way_count in enumerate(np.bincount(way_notes)):
        summary.add_all(notes[position], way_count)

    is_street = np.array([rules.is_road(tags) and tags["highway"] not in _NO_ADDRESSES for tags in extract.tag_sets])
    closed = np.flatnonzero(is_segment & ~is_open & is_street[extract.way_tags[way]])
    segments = Segments(extract, table, list(known), np.arange(len(extract.node_id)), {}, region, closed)
    return segments if rule_set == "paper" else _with_barriers(segments, summary)


def _interpreted(
    tag_sets: list[Tags], interpret: Callable[[Tags, set[Note]], tuple[Rule | None, ...]], known: dict[Rule, int]
) -> tuple[np.ndarray, list[set[Note]]]:
    """Each set's forward and backward rule, as a number in `known`, which grows; and each set's notes."""
    notes: list[set[Note]] = [set() for _ in tag_sets]
    pairs = map(interpret, tag_sets, notes)
    numbers = [known.setdefault(rule, len(known)) if rule else CLOSED for pair in pairs for rule in pair]
    return np.array(numbers, np.int32).reshape(-1, 2), notes


def _slow_in_towns(
    extract: Extract, table: pd.DataFrame, region: Region, known: dict[Rule, int]
) -> tuple[np.ndarray, list[set[Note]]]:
    """Give the town limit to the rows of `table` that lie among houses. Return which, and each tag set's notes."""

    def in_a_town(tags: Tags, notes: set[Note]) -> tuple[Rule | None, ...]:
        # Most sets of tags have a signed limit, and need not be read twice.
        return (None, None) if tags.get("maxspeed", "").isdigit() else rules.road_rules(tags, notes, region, True)

    by_tags, notes = _interpreted(extract.tag_sets, in_a_town, known)
    pairs = by_tags[extract.way_tags[table.way]]
    differs = (pairs != table[["forward", "backward"]].to_numpy()).any(axis=1) & (pairs != CLOSED).any(axis=1)
    in_town = towns.among_houses(extract, table, differs)
    table.loc[in_town, ["forward", "backward"]] = pairs[in_town]
    return in_town, notes


def _with_barriers(segments: Segments, summary: Summary) -> Segments:
    degree = segments.degree()
    cuts = np.zeros(len(degree), bool)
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
            cuts[nodes] = True
        elif passage != Passage():
            barriers |= dict.fromkeys(nodes, passage)
    ends = segments.table[["a", "b"]].to_numpy(copy=True)
    cut = cuts[ends]
    osm_node = np.concatenate([segments.osm_node, ends[cut]])
    ends[cut] = np.arange(len(degree), len(osm_node))
    table = segments.table.assign(a=ends[:, 0], b=ends[:, 1])
    return replace(segments, table=table, osm_node=osm_node, barriers=barriers)


def paper_vertices(segments: Segments) -> np.ndarray:
    """Whether OSMnx would keep each node: a junction, a dead end, or where one-way traffic does not run through."""
    source, target = segments.directed()
    leaving, arriving = (np.bincount(end, minlength=len(segments.osm_node)) for end in (source, target))
    return (segments.degree() != 2) | (leaving != arriving)

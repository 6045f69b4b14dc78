"""The drivable stretches between neighbouring OSM nodes."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyproj

from pgeco.errors import InputError
from pgeco.network import rules, topology
from pgeco.network.extract import Extract
from pgeco.network.rules import Passage, Rule
from pgeco.network.summary import Note, Summary
from pgeco.units import Point

GEOD = pyproj.Geod(ellps="WGS84")
# Two nodes at one position keep their link, and its grade stays finite.
MIN_RUN_M = 0.01
CLOSED = -1


@dataclass(frozen=True)
class Segments:
    """`table` has a row for each stretch: its nodes `a` and `b`, `way`, `run_m`, and a rule for each direction."""

    extract: Extract
    table: pd.DataFrame  # `forward` and `backward` are positions in `rules`, or CLOSED.
    rules: list[Rule]
    # The extract's node behind each of ours. A closed barrier is one node on each side.
    osm_node: np.ndarray
    barriers: dict[int, Passage]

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


def drivable(extract: Extract, rule_set: str, circle: tuple[Point, float] | None, summary: Summary) -> Segments:
    """Interpret the tags. `circle` is a centre and a radius in metres."""
    known: dict[Rule, int] = {}
    by_tags = np.empty((len(extract.tag_sets), 2), np.int32)
    interpret = rules.paper_rules if rule_set == "paper" else rules.road_rules
    for number, way_count in enumerate(np.bincount(extract.way_tags)):
        notes: set[Note] = set()
        pair = interpret(extract.tag_sets[number], notes)
        by_tags[number] = [known.setdefault(rule, len(known)) if rule else CLOSED for rule in pair]
        summary.add_all(notes, way_count)

    way, a, b = extract.member_way[:-1], extract.member_node[:-1], extract.member_node[1:]
    forward, backward = by_tags[extract.way_tags[way]].T
    keep = (way == extract.member_way[1:]) & (np.maximum(forward, backward) != CLOSED)
    present = np.minimum(a, b) >= 0
    summary.add("dropped", "stretches_with_a_node_missing_from_the_file", (keep & ~present).sum())
    keep &= present & (a != b)
    if circle:
        lon, lat = (np.full(len(extract.lon), degrees) for degrees in (circle[0].lon, circle[0].lat))
        inside = GEOD.inv(lon, lat, extract.lon, extract.lat)[2] <= circle[1]
        keep &= inside[a] & inside[b]
    table = pd.DataFrame({"a": a, "b": b, "way": way, "forward": forward, "backward": backward})[keep]
    ends = (axis[table[end]] for end in "ab" for axis in (extract.lon, extract.lat))
    table = table.assign(run_m=GEOD.inv(*ends)[2].clip(min=MIN_RUN_M)).reset_index(drop=True)
    segments = Segments(extract, table, list(known), np.arange(len(extract.node_id)), {})
    return segments if rule_set == "paper" else _with_barriers(segments, summary)


def _with_barriers(segments: Segments, summary: Summary) -> Segments:
    degree = segments.degree()
    cuts = np.zeros(len(degree), bool)
    barriers = {}
    for node, tags in segments.extract.node_tags.items():
        if degree[node]:
            notes: set[Note] = set()
            passage = rules.node_passage(tags, notes)
            summary.add_all(notes)
            if passage is None:
                cuts[node] = True
            elif passage != Passage():
                barriers[node] = passage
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

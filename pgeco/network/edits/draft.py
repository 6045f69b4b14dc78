"""An extract that is being changed. Lines can be added, cut and joined, and each segment has tags of its own."""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from pgeco.files.osm_xml import DRAFT_BASE
from pgeco.network.law import rules
from pgeco.network.osm.extract import Extract, Tags, starts_segment
from pgeco.network.osm.segments import GEOD

METRES_PER_DEGREE = 111_000.0
_NODE_ID_COUNT = 10**12
# Vertices at one position are on different roads if their Z differs by more than this.
STOREY_M = 3.0
_NONE = np.array([], np.int64)
_EMPTY = Extract(*(_NONE, _NONE / 1, _NONE / 1, {}), *(_NONE, _NONE.astype(object), _NONE, []), *(_NONE, _NONE, [], {}))


def stored_id(osm_id: int) -> int:
    """An id as an extract has it, in which none is negative."""
    return osm_id if osm_id >= 0 else DRAFT_BASE - osm_id


class Draft:
    """A *member* is one node of one line. It also stands for the segment that starts there, if the line goes on.

    `line`, `node`, `tags` and `at` have a value for each member. `at` is its position among the members of the
    source, with a fraction if it was put between two of them, and NaN on a new line.
    """

    def __init__(self, source: Extract = _EMPTY) -> None:
        self.source = source
        self.lon, self.lat = source.lon, source.lat
        self.z_m = np.full(len(source.lon), np.nan)
        self.node_tags = dict(source.node_tags)
        self.way_id, self.way_name = source.way_id, source.way_name.astype(object)
        self.tag_sets = list(source.tag_sets)
        self.line, self.node = source.member_way, source.member_node
        self.tags = source.way_tags[source.member_way]
        self.at = np.arange(len(self.line), dtype=float)
        self._tag_numbers: dict[str, int] = {}
        self._is_open: dict[int, bool] = {}

    def number(self, tags: Tags) -> int:
        """The position of these tags in `tag_sets`, to which they are added if need be."""
        number = self._tag_numbers.setdefault(json.dumps(tags, sort_keys=True), len(self.tag_sets))
        if number == len(self.tag_sets):
            self.tag_sets.append(tags)
        return number

    def by_tags(self, member: np.ndarray, read: Callable[[Tags], object], kind: type = bool) -> np.ndarray:
        """What `read` makes of each member's tags."""
        numbers, inverse = np.unique(self.tags[member], return_inverse=True)
        return np.array([read(self.tag_sets[number]) for number in numbers], kind)[inverse]

    def segments(self, box: Sequence[float] = (-180, -90, 180, 90), margin_m: float = 0) -> np.ndarray:
        """The segments that may touch a box with a margin around it."""
        a, b = self.node[:-1], self.node[1:]
        is_chosen = starts_segment(self.line, self.node)
        margins = margin_m / METRES_PER_DEGREE / np.array([np.cos(np.radians(box[1])), 1])
        for degrees, low, high, margin in zip((self.lon, self.lat), box[:2], box[2:], margins, strict=True):
            is_below, is_above = degrees < low - margin, degrees > high + margin
            is_chosen &= ~(is_below[a] & is_below[b]) & ~(is_above[a] & is_above[b])
        return np.flatnonzero(is_chosen)

    def open(self, segment: np.ndarray) -> np.ndarray:
        """Those of the segments on which some truck may drive."""
        numbers = np.unique(self.tags[segment]).tolist()
        for number in set(numbers) - self._is_open.keys():
            self._is_open[number] = any(rules.road_rules(self.tag_sets[number], set()))
        return segment[np.isin(self.tags[segment], [number for number in numbers if self._is_open[number]])]

    def ends(self, segment: np.ndarray) -> np.ndarray:
        """The two nodes of each segment."""
        return np.column_stack([self.node[segment], self.node[segment + 1]])

    def positions(self, node: np.ndarray) -> np.ndarray:
        """The longitude and latitude of each node, along a last axis."""
        return np.stack([self.lon[node], self.lat[node]], axis=-1)

    def length_m(self, segment: np.ndarray) -> np.ndarray:
        """The level length of each segment."""
        a, b = self.ends(segment).T
        return GEOD.inv(self.lon[a], self.lat[a], self.lon[b], self.lat[b])[2]

    def shape(self, segment: np.ndarray) -> shapely.Geometry:
        """The segments as one geometry."""
        return shapely.line_merge(shapely.multilinestrings(shapely.linestrings(self.positions(self.ends(segment)))))

    def add_lines(self, shapes: Sequence[shapely.Geometry], ids: Sequence[int], tags: Sequence[Tags]) -> np.ndarray:
        """Add a line for each part of these shapes, and return their numbers. They meet at vertices that they share."""
        parts, shape = shapely.get_parts(shapes, return_index=True)
        xyz, part = shapely.get_coordinates(parts, include_z=True, return_index=True)
        # A layer that has Z gives 0 to all that is drawn on it.
        has_heights = np.bincount(part, np.nan_to_num(xyz[:, 2]) != 0, len(parts)) > 0
        xyz[~has_heights[part], 2] = np.nan
        numbers = [self.number({key: value for key, value in each.items() if key != "name"}) for each in tags]
        first_line, first_member = len(self.way_id), len(self.line)
        self.way_id = np.append(self.way_id, np.array(list(map(stored_id, ids)))[shape])
        names = np.array([each.get("name") or each.get("ref") for each in tags], object)
        self.way_name = np.append(self.way_name, names[shape])
        self.line = np.append(self.line, first_line + part)
        self.tags = np.append(self.tags, np.array(numbers)[shape[part]])
        self.at = np.append(self.at, np.full(len(part), np.nan))

        vertices = pd.DataFrame({"lon": xyz[:, 0].round(7), "lat": xyz[:, 1].round(7), "z_m": xyz[:, 2]})
        vertices["level"] = self.by_tags(np.arange(first_member, len(self.line)), level, int)
        vertices["is_inner"] = (np.diff(part, prepend=-1) == 0) & (np.diff(part, append=-1) == 0)
        node = _shared_nodes(vertices)
        self.node = np.append(self.node, len(self.lon) + node)
        self._add_nodes(*vertices.groupby(node)[["lon", "lat", "z_m"]].first().to_numpy().T)
        return np.arange(first_line, len(self.way_id))

    def cut(self, segment: np.ndarray, share: np.ndarray) -> np.ndarray:
        """Put a node into each segment, this far along it. Return the nodes; the members get other numbers."""
        (segment, share), inverse = np.unique([segment, share], axis=1, return_inverse=True)
        segment = segment.astype(int)
        a, b = self.ends(segment).T
        node = len(self.lon) + np.arange(len(segment))
        self._add_nodes(*(values[a] + share * (values[b] - values[a]) for values in (self.lon, self.lat, self.z_m)))
        at = self.at[segment] + share * (self.at[segment + 1] - self.at[segment])
        self.at = np.insert(self.at, segment + 1, at)
        self.node = np.insert(self.node, segment + 1, node)
        self.line = np.insert(self.line, segment + 1, self.line[segment])
        self.tags = np.insert(self.tags, segment + 1, self.tags[segment])
        return node[inverse.ravel()]

    def _add_nodes(self, lon: np.ndarray, lat: np.ndarray, z_m: np.ndarray) -> None:
        self.lon, self.lat, self.z_m = np.append(self.lon, lon), np.append(self.lat, lat), np.append(self.z_m, z_m)

    def finish(self) -> tuple[Extract, np.ndarray]:
        """Return the extract, and which member here each of its members is.

        A line whose tags change becomes several ways with one id.
        """
        goes_on = np.diff(self.line, append=-1) == 0
        is_first = np.diff(self.line, prepend=-1) != 0
        changes = goes_on & ~is_first & (self.tags != np.roll(self.tags, 1))
        member = np.repeat(np.arange(len(self.line)), 1 + changes)
        starts_way = is_first[member] | (np.diff(member, prepend=-1) == 0)
        by_id = np.argsort(self.way_id[self.line[member]], kind="stable")
        member, starts_way = member[by_id], starts_way[by_id]
        first = member[starts_way]
        used_tags, way_tags = np.unique(self.tags[first], return_inverse=True)

        node_id = np.append(self.source.node_id, self._new_node_ids())
        order = np.argsort(node_id)
        place = np.append(np.argsort(order), -1)  # A missing node stays -1.
        extract = replace(
            self.source,
            node_id=node_id[order],
            lon=self.lon[order],
            lat=self.lat[order],
            node_tags={int(place[node]): tags for node, tags in self.node_tags.items() if tags},
            way_id=self.way_id[self.line[first]],
            way_name=self.way_name[self.line[first]],
            way_tags=way_tags,
            tag_sets=[self.tag_sets[number] for number in used_tags],
            member_way=starts_way.cumsum(dtype=np.int32) - 1,
            member_node=place[self.node[member]].astype(np.int32),
        )
        return extract, member

    def _new_node_ids(self) -> np.ndarray:
        """Ids that follow from the positions, so that traffic sets find their roads again after any other change."""
        old_count = len(self.source.node_id)
        positions = pd.DataFrame({"lon": self.lon[old_count:], "lat": self.lat[old_count:]}).round(7)
        hashes = (pd.util.hash_pandas_object(positions, index=False).to_numpy() % _NODE_ID_COUNT).astype(np.int64)
        order, rank = np.argsort(hashes, kind="stable"), np.arange(len(hashes))
        hashes[order] = np.maximum.accumulate(hashes[order] - rank) + rank  # Equal ones move up until they differ.
        # Those of an edit must not meet those of a layer's own roads.
        return DRAFT_BASE + (3 if old_count else 1) * _NODE_ID_COUNT + hashes


def level(tags: Tags) -> int:
    """How far a road is above the ground or below it, as OSM's `layer` counts."""
    stated = tags.get("layer", "")
    if stated.removeprefix("-").isdecimal() and 0 < abs(int(stated[:3])) < 10:
        return int(stated[:3])
    return {"bridge": 1, "tunnel": -1}.get(rules.structure(tags) or "", 0)


def _shared_nodes(vertices: pd.DataFrame) -> np.ndarray:
    """A node for each vertex. Those at one position share it, unless one line passes over the other there."""
    spot = vertices.groupby(["lon", "lat"]).ngroup()
    order = np.lexsort((vertices.z_m, spot))
    is_apart = (np.diff(spot[order], prepend=-1) != 0) | (np.diff(vertices.z_m[order], prepend=0) > STOREY_M)
    spot[order] = is_apart.cumsum()
    passing = vertices.level.where(vertices.is_inner).groupby(spot)
    own_level = vertices.level.where(passing.transform("min") < passing.transform("max"), 0)
    return vertices.groupby([spot, own_level]).ngroup().to_numpy()

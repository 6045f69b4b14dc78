"""The finished graph: connected, numbered along a space-filling curve, and with its destination-only zones."""

from dataclasses import dataclass, field

import geopandas
import numpy as np
import pandas as pd

from pgeco import batches, topology
from pgeco.errors import InputError
from pgeco.network.graph import turns
from pgeco.network.graph.stations import Stations
from pgeco.network.law import clauses
from pgeco.network.law.rules import Passage, Rule
from pgeco.network.osm import controls, left_out
from pgeco.network.osm.segments import NO_ROADS, Segments


@dataclass(frozen=True)
class Graph:
    """Vertices and arcs, each indexed by its id less one, with what they were made from."""

    vertices: pd.DataFrame
    arcs: pd.DataFrame
    stations: Stations
    segments: Segments
    # The rows of the tables of these names. The paper's rules leave them empty.
    controls: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=controls.COLUMNS))
    clauses: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=clauses.COLUMNS))
    turn_bans: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=turns.BAN_COLUMNS))
    left_out: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=left_out.COLUMNS))
    dem_kind: str | None = None


def finish_graph(
    arcs: pd.DataFrame, rules: list[Rule], stations: Stations, segments: Segments, height_m: np.ndarray
) -> Graph:
    """Keep the largest strongly connected public part of `arcs` with its private and edge roads, and number it."""
    of_rules = _rule_table(rules)
    access = ["destination_only", "private"]
    if len(arcs):
        at_edge = stations.segments.at_edge.to_numpy()[stations.segment[np.minimum(arcs.start, arcs.end)]]
        arcs = _connected(_with_columns(arcs, of_rules[access]), at_edge)
    if not len(arcs):
        raise InputError(NO_ROADS)
    arcs, point = _number_vertices(arcs, stations)
    arcs = _number_arcs(arcs)

    # The vertices of one place have neighbouring ids, and the first of them gives the place its id.
    vertex_id = np.arange(1, len(point) + 1, dtype=np.int32)
    starts_place = np.diff(point, prepend=-1) != 0
    place_id = vertex_id[starts_place][starts_place.cumsum() - 1]
    arcs["zone_id"], vertex_zone = _zones(arcs, place_id)
    vertices = pd.DataFrame(
        {
            "id": vertex_id,
            "station": point,
            "elevation_m": height_m[point],
            "place_id": place_id,
            "is_junction": starts_place & stations.is_end[point],
            "zone_id": vertex_zone,
        }
    )
    return Graph(vertices, _with_columns(arcs, of_rules.drop(columns=access)), stations, segments)


def _with_columns(arcs: pd.DataFrame, of_rules: pd.DataFrame) -> pd.DataFrame:
    """The arcs with these columns of their rules."""
    return arcs.assign(**{name: values.to_numpy()[arcs.rule] for name, values in of_rules.items()})


def _copied(arcs: pd.DataFrame) -> np.ndarray:
    """A number that each arc shares with its copies alone."""
    return 2 * arcs.section.to_numpy() + (arcs.start > arcs.end).to_numpy()


def _number_vertices(arcs: pd.DataFrame, stations: Stations) -> tuple[pd.DataFrame, np.ndarray]:
    """Turn `source` and `target` into ids from 1. Also return the station of each vertex, in the order of the ids.

    Neighbours get neighbouring ids, so that a search can read a district as a few ranges of ids.
    """
    old_numbers, ends = topology.renumbered(np.stack([arcs.source, arcs.target]))
    point = np.empty(len(old_numbers), np.int32)
    point[ends] = stations.point[np.stack([arcs.start, arcs.end])]
    order = np.lexsort((point, _hilbert(stations.lon[point], stations.lat[point])))
    source, target = (np.argsort(order).astype(np.int32) + 1)[ends]
    return arcs.assign(source=source, target=target), point[order]


def _number_arcs(arcs: pd.DataFrame) -> pd.DataFrame:
    """Give the arcs ids in the order of their sources, and the other columns that follow from what they have."""
    arcs = arcs.take(np.lexsort((arcs.end, arcs.start, arcs.source))).reset_index(drop=True)
    arc_id = np.arange(1, len(arcs) + 1, dtype=np.int32)
    copied = _copied(arcs)
    first_id = np.full(copied.max() + 1, len(arcs), np.int32)
    np.minimum.at(first_id, copied, arc_id)
    return arcs.assign(
        id=arc_id,
        copy_of=pd.arrays.IntegerArray(first_id[copied], first_id[copied] == arc_id),
        length_m=np.hypot(arcs.run_m, arcs.rise_m),
        grade=arcs.rise_m / arcs.run_m,
        condition_id=pd.arrays.IntegerArray(np.zeros_like(arc_id), np.ones(len(arcs), bool)),
    )


def _rule_table(rules: list[Rule]) -> pd.DataFrame:
    """The columns of `arcs` that each rule gives."""
    passages = [rule.passage for rule in rules]
    of_roads = pd.DataFrame(rules, columns=Rule._fields)
    of_passages = pd.DataFrame(passages, columns=Passage._fields)
    table = of_roads.join(of_passages).drop(columns=["passage", "speed_clauses", "clauses"])
    return table.replace(np.inf, np.nan)


def _connected(arcs: pd.DataFrame, at_edge: np.ndarray) -> pd.DataFrame:
    """Drop the arcs that are cut off, mark those at the edge, and make private those behind a private road."""
    _, ends = topology.renumbered(arcs[["source", "target"]].to_numpy())
    source, target = ends.T
    vertex_count = ends.max() + 1
    is_public = ~arcs.private.to_numpy()
    is_open = is_public
    copied = _copied(arcs)
    arcs = arcs.assign(at_edge=False)
    if at_edge.any():
        is_inner = topology.core_around(source, target, vertex_count, is_public)[ends].all(axis=1)
        arcs["at_edge"] = ~topology.marked(copied[is_inner], copied.max() + 1)[copied]
        # The roads beyond the map would lead from each edge road back to the core. These links stand for them.
        outer = np.unique(ends[at_edge])
        inner = np.full_like(outer, topology.core(source[is_public], target[is_public], vertex_count).argmax())
        source, target = np.concatenate([source, outer, inner]), np.concatenate([target, inner, outer])
        is_open = np.append(is_public, np.ones(2 * len(outer), bool))
    is_kept = topology.core_around(source, target, vertex_count, is_open)
    if not is_public.all():
        public_core = topology.core(source[is_open], target[is_open], vertex_count)
        has_public_ends = public_core[ends].all(axis=1)
        # A copy of a public arc stays public, even if only a driveway's turn restriction leads onto it.
        private = ~topology.marked(copied[is_public & has_public_ends], copied.max() + 1)[copied]
        arcs = arcs.assign(private=private, destination_only=arcs.destination_only | private)
    return arcs[is_kept[ends].all(axis=1)]


def _zones(arcs: pd.DataFrame, place_id: np.ndarray) -> tuple[pd.Series, pd.Series]:
    """The zone of each arc and of each vertex, or NA outside any zone.

    A zone is a connected group of destination-only arcs, with the arcs that only they lead to or from.
    """
    source = arcs.source.to_numpy() - 1
    target = arcs.target.to_numpy() - 1
    is_through = ~arcs.destination_only.to_numpy()
    core = topology.core(source[is_through], target[is_through], len(place_id))
    in_zone = ~(is_through & core[source] & core[target])

    place = place_id - 1
    zone_source, zone_target = source[in_zone], target[in_zone]
    group_of_place = topology.components(place[zone_source], place[zone_target], len(place))
    group = group_of_place[place]
    zone_groups = np.unique(group[zone_source])
    zone_id = pd.Series(np.searchsorted(zone_groups, group) + 1, dtype="Int32")

    arc_zone = zone_id.iloc[source].reset_index(drop=True)
    on_through_road = topology.marked(place[core], len(place))[place]
    return arc_zone.where(in_zone), zone_id.mask(on_through_road)


def _hilbert(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Each point's position along a Hilbert curve over their bounding square."""
    east = (lon - lon.min()) * np.cos(np.radians(lat.mean()))
    north = lat - lat.min()
    side = max(east.max(), north.max(), 1e-9)

    def positions(batch: slice) -> np.ndarray:
        return geopandas.GeoSeries.from_xy(east[batch], north[batch]).hilbert_distance((0, 0, side, side))

    return batches.computed(len(lon), positions, np.int64)

"""Copying a graph into a network's tables."""

import hashlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import shapely

from pgeco import batches, topology
from pgeco.files.osm_xml import restore_ids
from pgeco.network import junctions
from pgeco.network.graph.graph import Graph
from pgeco.network.junctions import tiles
from pgeco.network.law import rules
from pgeco.network.osm.landmarks import WORDS_ONLY
from pgeco.store import bulk
from pgeco.store.connection import Transaction

_BOUNDARY_DEG = 3e-5  # About 3 m.
_VERTEX_COLUMNS = ["id", "elevation_m", "place_id", "is_junction", "zone_id"]
# The fingerprint hashes these columns in this order, so a new column belongs in the list after them.
_ARC_COLUMNS = ["id", "source", "target", "length_m", "grade", "vmin_kmh", "vmax_kmh", "zone_id", "copy_of"]
_ARC_COLUMNS += ["destination_only", "maxweight_kg", "maxheight_m", "maxwidth_m", "maxlength_m"]
_MORE_ARC_COLUMNS = ["private", "toll", "unpaved", "roundabout", "condition_id", "height_noise_m"]
_MORE_ARC_COLUMNS += ["osm_way_id", "name", "highway", "structure", "ford", "at_edge"]


def fingerprint(graph: Graph) -> str:
    """A hash that changes when the vertices or arcs do."""
    station = graph.vertices.station
    lon = graph.stations.lon[station]
    lat = graph.stations.lat[station]
    positions = pd.DataFrame({"lon": lon, "lat": lat})
    ways = pd.Series(graph.segments.extract.way_id[graph.arcs.way])
    digest = hashlib.sha256()
    # What a network lacks adds nothing, so a plain map keeps the hash that its traffic sets and studies have stored.
    facts = graph.arcs[["id", "private", "toll", "unpaved", "condition_id"]]
    is_special = facts.private | facts.toll | facts.unpaved | facts.condition_id.notna()
    slows = ~graph.controls.kind.isin(WORDS_ONLY)
    controls = graph.controls[slows].drop(columns=["label", "bearing_deg"])
    extras = [facts[is_special], controls, graph.clauses, graph.turn_bans]
    extras += [graph.arcs.id[graph.arcs.ford], pd.Series([area for _, area in graph.segments.extract.zones if area])]
    vertices, arcs = graph.vertices[_VERTEX_COLUMNS], graph.arcs[_ARC_COLUMNS]
    for table in (vertices, arcs, positions, ways, *extras):
        for batch in batches.slices(len(table)):
            digest.update(pd.util.hash_pandas_object(table.iloc[batch], index=False).to_numpy().tobytes())
    return digest.hexdigest()


def write_graph(tx: Transaction, schema: str, graph: Graph) -> Iterator[float]:
    """Fill `vertices`, `arcs` and the tables of what is on the arcs. After each batch, yield the share that is done."""
    # The next rows are worked out while the database stores these.
    for table, columns in batches.made_ahead(_rows(graph), 3):
        bulk.copy_in(tx, schema, table, columns)
        if table == "arcs":
            yield columns["id"].max() / len(graph.arcs)


def _rows(graph: Graph) -> Iterator[tuple[str, Any]]:
    """A table's name and a batch of its rows, until all are there."""
    for table in ("controls", "clauses", "turn_bans", "left_out"):
        yield table, getattr(graph, table)
    for batch in batches.slices(len(graph.vertices)):
        yield "vertices", _vertex_columns(graph, graph.vertices[batch])

    extract = graph.segments.extract
    of_ways = {"osm_way_id": restore_ids(extract.way_id), "name": extract.way_name, "highway": extract.highway}
    of_ways["structure"] = extract.by_way(rules.structure)

    def describe(rows: np.ndarray | slice) -> tuple[pd.DataFrame, pd.DataFrame]:
        arcs = graph.arcs.iloc[rows]
        arcs = arcs.assign(**{name: values[arcs.way] for name, values in of_ways.items()})
        return arcs, _drawn_points(graph, arcs)

    is_fast = extract.by_way(lambda tags: tags["highway"] in tiles.FAST_ROADS)[graph.arcs.way]
    ends = graph.arcs[["source", "target", "length_m"]].assign(is_fast=is_fast)
    roads = tiles.Roads(ends, graph.vertices.place_id.to_numpy(), graph.controls, graph.turn_bans, describe)
    zones = [(name, shapely.buffer(shapely.from_wkb(area), -_BOUNDARY_DEG)) for name, area in extract.zones if area]
    for batch, bends, moves in junctions.derive(roads):
        yield "moves", moves
        arcs, points = describe(batch)
        yield "segments", _segment_columns(graph, arcs)
        columns = dict(arcs[_ARC_COLUMNS + _MORE_ARC_COLUMNS].join(bends).items())
        columns["geom"] = bulk.ewkb_lines(points.lon, points.lat, points.arc)
        yield "arcs", columns | ({"low_emission_zone": _zone_names(zones, points)} if zones else {})


def _zone_names(zones: list[tuple[str, shapely.Geometry]], points: pd.DataFrame) -> np.ndarray:
    """The name of the low-emission zone that each line enters, or None. A ring road on the boundary is outside."""
    lines = shapely.linestrings(points.lon, points.lat, indices=points.arc)
    names = np.full(len(lines), None)
    for name, inside in zones:
        shapely.prepare(inside)
        names[shapely.intersects(inside, lines)] = name
    return names


def _node_ids(graph: Graph, node: np.ndarray) -> np.ndarray:
    return restore_ids(graph.segments.extract.node_id[graph.segments.osm_node[node]])


def _vertex_columns(graph: Graph, vertices: pd.DataFrame) -> dict[str, Any]:
    stations, station = graph.stations, vertices.station.to_numpy()
    node = stations.node[station]
    return dict(vertices[_VERTEX_COLUMNS].items()) | {
        "osm_node_id": np.ma.masked_array(_node_ids(graph, node), node < 0),
        "geom": bulk.ewkb_points(stations.lon[station], stations.lat[station]),
    }


def _walk(arcs: pd.DataFrame, with_last: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """List the stations of each arc in driving order.

    Return each entry's station, its arc, and its direction, which is 1 along the chain and -1 against it.
    """
    start, end = arcs.start.to_numpy(), arcs.end.to_numpy()
    station_count = np.abs(end - start) + with_last
    nth, arc = topology.ranges(np.zeros_like(start), station_count)
    direction = np.sign(end - start)[arc]
    return start[arc] + direction * nth, arc, direction


def _drawn_points(graph: Graph, arcs: pd.DataFrame) -> pd.DataFrame:
    """The points of each arc's line: its ends, and the OSM nodes between."""
    stations = graph.stations
    station, arc, _ = _walk(arcs, with_last=True)
    starts_arc = np.diff(arc, prepend=-1) != 0
    ends_arc = np.diff(arc, append=-1) != 0
    is_drawn = (stations.node[station] >= 0) | starts_arc | ends_arc
    station, arc = station[is_drawn], arc[is_drawn]
    return pd.DataFrame({"arc": arc, "lon": stations.lon[station], "lat": stations.lat[station]})


def _segment_columns(graph: Graph, arcs: pd.DataFrame) -> dict[str, Any]:
    """A row for each segment on each arc, with the length of it that the arc covers."""
    stations = graph.stations
    station, arc, direction = _walk(arcs, with_last=False)
    piece = station - (direction < 0)
    segment = stations.segment[piece]

    # A row begins wherever the arc or the segment changes.
    arc_changes = np.diff(arc, prepend=-1) != 0
    segment_changes = np.diff(segment, prepend=-1) != 0
    first = np.flatnonzero(arc_changes | segment_changes)
    arc = arc[first]
    rows = stations.segments.iloc[segment[first]]
    is_forward = direction[first] > 0
    run_m = np.add.reduceat(stations.run_m[piece], first)
    length_per_run = (arcs.length_m / arcs.run_m).to_numpy()
    return {
        "arc_id": arcs.id.to_numpy()[arc],
        "osm_way_id": restore_ids(graph.segments.extract.way_id[rows.way]),
        "from_node_id": _node_ids(graph, np.where(is_forward, rows.a, rows.b)),
        "to_node_id": _node_ids(graph, np.where(is_forward, rows.b, rows.a)),
        "along_way": is_forward == rows.along_way.to_numpy(),
        "length_m": run_m * length_per_run[arc],
    }

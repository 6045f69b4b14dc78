"""Copying a graph into a network's tables."""

import hashlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
import shapely

from pgeco.files.osm_xml import restore_ids
from pgeco.network import driving, rules, topology
from pgeco.network.driving.momentum import usual_driver
from pgeco.network.driving.streets import Streets
from pgeco.network.graph import Graph
from pgeco.store import bulk
from pgeco.store.connection import Transaction

_BATCH_ROWS = 50_000
_VERTEX_COLUMNS = ["id", "elevation_m", "place_id", "is_junction", "zone_id"]
_ARC_COLUMNS = ["id", "source", "target", "length_m", "grade", "vmin_kmh", "vmax_kmh", "zone_id", "copy_of"]
_ARC_COLUMNS += ["destination_only", "maxweight_kg", "maxheight_m", "maxwidth_m", "maxlength_m"]
_FACT_COLUMNS = ["private", "toll", "unpaved", "roundabout", "condition_id", "height_noise_m"]


def fingerprint(graph: Graph) -> str:
    """A hash that changes when the vertices or arcs do."""
    station = graph.vertices.station
    positions = pd.DataFrame({"lon": graph.stations.lon[station], "lat": graph.stations.lat[station]})
    ways = pd.Series(graph.segments.extract.way_id[graph.arcs.way])
    digest = hashlib.sha256()
    # What a network lacks adds nothing, so a plain map keeps the hash that its traffic sets and studies have stored.
    facts = graph.arcs[["id", "private", "toll", "unpaved", "condition_id"]]
    is_special = facts.private | facts.toll | facts.unpaved | facts.condition_id.notna()
    extras = [facts[is_special], graph.controls, graph.clauses, graph.turn_bans]
    for table in (graph.vertices[_VERTEX_COLUMNS], graph.arcs[_ARC_COLUMNS], positions, ways, *extras):
        digest.update(pd.util.hash_pandas_object(table, index=False).to_numpy().tobytes())
    return digest.hexdigest()


def write_graph(tx: Transaction, schema: str, graph: Graph) -> None:
    """Fill `vertices`, `arcs`, `segments` and the tables of what is on the arcs."""
    tag_sets = graph.segments.extract.tag_sets
    described = np.array([(tags["highway"], rules.structure(tags)) for tags in tag_sets], dtype=object)
    # The moves are worked out while the database stores the tables that do not need them.
    with ThreadPoolExecutor(1) as worker:
        deriving = worker.submit(driving.derive, _streets(graph, described), usual_driver(tx))
        for vertices in _batches(graph.vertices):
            bulk.copy_in(tx, schema, "vertices", _vertices(graph, vertices))
        for arcs in _batches(graph.arcs):
            bulk.copy_in(tx, schema, "segments", _segments(graph, arcs))
        derived = deriving.result()
    bulk.copy_in(tx, schema, "moves", dict(derived.moves.items()))
    for arcs in _batches(graph.arcs):
        bulk.copy_in(tx, schema, "arcs", _arcs(graph, arcs, described) | dict(derived.arcs.loc[arcs.index].items()))
    bulk.copy_in(tx, schema, "controls", dict(graph.controls.items()))
    bulk.copy_in(tx, schema, "clauses", dict(graph.clauses.items()))
    bulk.copy_in(tx, schema, "turn_bans", dict(graph.turn_bans.items()))
    lines = [rf"\x{line.hex()}" for line in shapely.to_wkb(graph.left_out.geom.to_numpy())]
    bulk.copy_in(tx, schema, "left_out", dict(graph.left_out.drop(columns="geom").items()) | {"line": lines})


def _batches(table: pd.DataFrame) -> Iterator[pd.DataFrame]:
    return (table[first : first + _BATCH_ROWS] for first in range(0, len(table), _BATCH_ROWS))


def _ewkb(geometries: np.ndarray) -> list[str]:
    # Python's own hex is many times faster than that of GEOS.
    return [wkb.hex() for wkb in shapely.to_wkb(shapely.set_srid(geometries, 4326), include_srid=True)]


def _node_ids(graph: Graph, node: np.ndarray) -> np.ndarray:
    return restore_ids(graph.segments.extract.node_id[graph.segments.osm_node[node]])


def _vertices(graph: Graph, vertices: pd.DataFrame) -> dict[str, Any]:
    stations, station = graph.stations, vertices.station.to_numpy()
    node = stations.node[station]
    return dict(vertices[_VERTEX_COLUMNS].items()) | {
        "osm_node_id": np.ma.masked_array(_node_ids(graph, node), node < 0),
        "geom": _ewkb(shapely.points(stations.lon[station], stations.lat[station])),
    }


def _walk(arcs: pd.DataFrame, extra: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The stations along each arc in driving order, less the last if `extra` is 0; each one's arc and direction."""
    start, end = arcs.start.to_numpy(), arcs.end.to_numpy()
    step, arc = topology.ranges(np.zeros_like(start), np.abs(end - start) + extra)
    sign = np.sign(end - start)[arc]
    return start[arc] + sign * step, arc, sign


def _drawn_points(graph: Graph, arcs: pd.DataFrame) -> pd.DataFrame:
    """The points of each arc's line: its ends, and the OSM nodes between."""
    stations = graph.stations
    station, arc, _ = _walk(arcs, 1)
    is_drawn = (stations.node[station] >= 0) | (np.diff(arc, prepend=-1) != 0) | (np.diff(arc, append=-1) != 0)
    station = station[is_drawn]
    return pd.DataFrame({"arc": arc[is_drawn], "lon": stations.lon[station], "lat": stations.lat[station]})


def _streets(graph: Graph, described: np.ndarray) -> Streets:
    extract, way = graph.segments.extract, graph.arcs.way
    highway = described[extract.way_tags[way], 0]
    arcs = graph.arcs.assign(highway=highway, name=extract.way_name[way], osm_way_id=extract.way_id[way])
    points = _drawn_points(graph, graph.arcs)
    return Streets(arcs, graph.vertices.place_id.to_numpy(), points, graph.controls, graph.turn_bans)


def _arcs(graph: Graph, arcs: pd.DataFrame, described: np.ndarray) -> dict[str, Any]:
    extract = graph.segments.extract
    points = _drawn_points(graph, arcs)
    highway, structure = described[extract.way_tags[arcs.way]].T
    return dict(arcs[_ARC_COLUMNS + _FACT_COLUMNS].items()) | {
        "osm_way_id": restore_ids(extract.way_id[arcs.way]),
        "name": extract.way_name[arcs.way],
        "highway": highway,
        "structure": structure,
        "geom": _ewkb(shapely.linestrings(points.lon, points.lat, indices=points.arc)),
    }


def _segments(graph: Graph, arcs: pd.DataFrame) -> dict[str, Any]:
    stations = graph.stations
    station, arc, sign = _walk(arcs, 0)
    piece = station - (sign < 0)
    segment = stations.segment[piece]
    first = np.flatnonzero(np.diff(arc, prepend=-1) | np.diff(segment, prepend=-1))
    rows, arc, is_forward = stations.segments.iloc[segment[first]], arc[first], sign[first] > 0
    return {
        "arc_id": arcs.id.to_numpy()[arc],
        "osm_way_id": restore_ids(graph.segments.extract.way_id[rows.way]),
        "from_node_id": _node_ids(graph, np.where(is_forward, rows.a, rows.b)),
        "to_node_id": _node_ids(graph, np.where(is_forward, rows.b, rows.a)),
        "along_way": is_forward == rows.along_way.to_numpy(),
        "length_m": np.add.reduceat(stations.run_m[piece], first) * (arcs.length_m / arcs.run_m).to_numpy()[arc],
    }

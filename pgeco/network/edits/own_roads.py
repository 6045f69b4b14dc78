"""A line layer as the roads of a network, and a network's roads as such a layer."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import shapely

from pgeco.errors import InputError
from pgeco.files.layers import only_layer
from pgeco.files.osm_xml import restore_ids
from pgeco.files.tables import Chosen
from pgeco.network.edits import features, fields
from pgeco.network.edits.draft import Draft
from pgeco.network.edits.features import Feature
from pgeco.network.edits.joins import Reach, join_lines
from pgeco.network.law import rules
from pgeco.network.osm.extract import Extract, Tags, starts_segment
from pgeco.network.source import provenance
from pgeco.progress import log

MAX_FEATURES = 500_000
# The names of the two layers in an export.
ROADS, NODES = "roads", "road_nodes"
_REACH = Reach(loose_m=1.0, snap_m=0.05)
_IDS = ("osm_way_id", "osm_id", "osm_node_id")
_DESCRIPTIONS = ("surface", "junction", "width", "est_width")
_ROAD_FIELDS = ["highway", "oneway", "maxspeed", "maxweight", "maxheight", "hgv", "access", "bridge", "tunnel"]


def read_roads(layer: Chosen, kept: Mapping[str, str]) -> tuple[Extract, pd.DataFrame, dict[str, Any]]:
    """Return the roads of a layer, the notes on their joins, and their entry in `pgeco.networks.sources`.

    `kept` are the `columns` of the last import.
    """
    log.info("Reading the roads and joining their lines")
    source, sheet, columns = layer.source, layer.sheet, layer.columns or {}
    frames = features.open_layers(source, sheet, MAX_FEATURES, shape="LineString", usual=(ROADS, NODES))
    nodes = next((frames.pop(title) for title in list(frames) if title.endswith(f"layer {NODES}")), None)
    title = only_layer(frames, "LineString", source, "Choose one with --sheet")
    frame = frames[title]
    features.check_columns({title: frame}, columns)
    if {"copy_of", "vmax_kmh"} <= set(frame.columns) and "oneway" not in (*frame.columns, *columns):
        raise InputError(
            f"{title} holds a network's arcs, which have a line for each direction and lack most tags. "
            f"Give the layer {ROADS} of `pgeco export` instead."
        )
    names = {"", *(str(field).lower() for field in frame.columns)}
    if kept := {key: field for key, field in kept.items() if key not in columns and field.lower() in names}:
        log.info("Keeping from the last import: %s", " ".join(f"--column {key}={kept[key]}" for key in kept))
    columns = {**kept, **columns}
    is_packed = "other_tags" in frame
    found = [_as_road(feature) for feature in features.read_features(frame, title, columns)]
    # GDAL's layer of an OSM file has rivers and fences too.
    roads = [each for each in found if not (is_packed and _osm_id(each) and not _is_drawn_road(each))]
    if not roads:
        raise InputError(f"{title} has no roads. Give a layer of lines, each with its class in the field highway.")
    _check(roads)

    is_from_osm = any(map(_osm_id, roads))
    ids = [_osm_id(road) or (-road.number if is_from_osm else road.number) for road in roads]
    draft = Draft()
    lines = draft.add_lines([road.shape for road in roads], ids, [_tags(road) for road in roads])
    if np.isfinite(draft.z_m).any():
        log.info("The layer's Z tells which lines pass over others. Heights come from the rasters.")
    if is_packed:  # OSM's ways already share the nodes at which they meet.
        lines = lines[~np.isin(restore_ids(draft.way_id), list(filter(None, map(_osm_id, roads))))]
    notes = join_lines(draft, lines, _REACH)
    if nodes is not None:
        _tag_nodes(draft, features.read_features(nodes, f"The layer {NODES}", {}))
    credit = {} if is_from_osm else {"credit": "Roads from the user's own layer"}
    file = {"name": "a frame"} if isinstance(source, pd.DataFrame) else provenance(Path(source))
    return draft.finish()[0], notes, file | {"columns": columns} | credit


def _check(roads: list[Feature]) -> None:
    """OSM's roads are read as an import reads them, slips and all. In others, only a description may be odd."""
    slips = []
    for road in roads:
        features.check_line(road)
        slips.append(features.check_tags(road, on_node=False, lenient=road.tags if _osm_id(road) else _DESCRIPTIONS))
    if told := list(filter(None, slips)):
        log.warning("%s. That is so in %d features in all, which are read as OSM's own would be.", told[0], len(told))


def _as_road(feature: Feature) -> Feature:
    is_ferry = feature.tags.get("route") == "ferry"
    return feature._replace(tags=feature.tags | {"highway": "ferry"}) if is_ferry else feature


def _is_drawn_road(feature: Feature) -> bool:
    has_length = feature.shape is not None and feature.shape.length > 0
    return has_length and "highway" in feature.tags and rules.is_road(feature.tags)


def _osm_id(feature: Feature) -> int | None:
    return feature.osm_id("osm_way_id") or feature.osm_id("osm_id")


def _tags(feature: Feature) -> Tags:
    return {key: value for key, value in feature.tags.items() if key not in _IDS}


def _tag_nodes(draft: Draft, points: list[Feature]) -> None:
    """Give each point's tags to the node at its position."""
    nodes = np.unique(draft.node)
    tree = shapely.STRtree(shapely.points(draft.positions(nodes)))
    for point, node in tree.query([each.shape for each in points], "dwithin", 5e-8).T:
        draft.node_tags[int(nodes[node])] = _tags(points[point])


def as_layers(extract: Extract) -> dict[str, geopandas.GeoDataFrame]:
    """The roads with their tags, and the nodes that have tags, as layers that `read_roads` takes."""
    is_road = extract.by_way(rules.is_road)[extract.member_way[:-1]]
    segment = np.flatnonzero(starts_segment(extract.member_way, extract.member_node) & is_road)
    lines, way = extract.lines(segment)
    roads = _as_fields(extract.tag_sets, _ROAD_FIELDS).iloc[extract.way_tags[way]].reset_index(drop=True)
    roads.insert(0, "name", pd.array(extract.way_name[way], "string"))
    roads.insert(0, "osm_way_id", restore_ids(extract.way_id[way]))

    node = np.intersect1d(np.array(list(extract.node_tags), int), extract.member_node[[segment, segment + 1]])
    nodes = _as_fields([extract.node_tags[each] for each in node], ["highway", "barrier"])
    nodes.insert(0, "osm_node_id", restore_ids(extract.node_id[node]))
    return {
        ROADS: geopandas.GeoDataFrame(roads, geometry=lines, crs=4326),
        NODES: geopandas.GeoDataFrame(nodes, geometry=shapely.points(extract.lon[node], extract.lat[node]), crs=4326),
    }


def _as_fields(tag_sets: list[Tags], names: list[str]) -> pd.DataFrame:
    rest = [fields.pack({key: value for key, value in tags.items() if key not in names}) for tags in tag_sets]
    return pd.DataFrame(tag_sets, columns=names).assign(other_tags=rest).astype("string")

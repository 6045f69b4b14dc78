"""Signals, signs, calming and turning places: what the map has along each arc."""

import re

import numpy as np
import pandas as pd

from pgeco import topology
from pgeco.network.graph.stations import Stations
from pgeco.network.osm.extract import Tags
from pgeco.network.osm.segments import Segments

COLUMNS = ["arc_id", "kind", "to_end_m", "faces", "label", "bearing_deg"]
_CROSSING_SIGNALS = {"pedestrian_crossing", "crossing", "crossing_only", "crossing_on_demand", "cyclist_crossing"}
# These only warn, or are dark until a fire engine or a boat comes.
_IDLE_SIGNALS = {"blinker", "blink_mode", "emergency", "bridge", "continuous_green", "no"}
_CALMING = {"yes", "hump", "bump", "mini_bumps", "table", "cushion", "chicane", "dip", "double_dip", "choked_table"}
_PAID_AT_A_WINDOW = re.compile("cash|coins|notes|card|visa|maestro|contactless")
_TURNING_PLACES = {"turning_circle", "turning_loop", "mini_roundabout"}
# The OSM key that takes `:direction` for each kind of control, where that is not the kind's own name.
_DIRECTION_KEYS = {"signals": "traffic_signals", "crossing": "traffic_signals", "all_way_stop": "stop"}


def find_controls(arcs: pd.DataFrame, stations: Stations, segments: Segments) -> pd.DataFrame:
    """A row for each control on each arc, in driving order. One at a vertex belongs to the arcs that end there."""
    at_nodes = _at_nodes(arcs, stations, segments)
    found = pd.concat([at_nodes, _on_ways(arcs, segments)], ignore_index=True)
    return found.sort_values(["arc_id", "to_end_m", "kind"], ascending=[True, False, True], ignore_index=True)


def at_turning_place(stations: Stations, segments: Segments) -> np.ndarray:
    """Whether a truck can turn round at each station. It needs a vertex there to do so."""
    node_tags = segments.extract.node_tags
    nodes = [node for node in node_tags if node_tags[node].get("highway") in _TURNING_PLACES]
    return (stations.node >= 0) & np.isin(segments.osm_node[stations.node], nodes)


def _node_kinds(tags: Tags) -> list[str]:
    """One node can be several things, such as signals on a raised table."""
    kinds = []
    highway = tags.get("highway")
    signals = tags.get("traffic_signals")
    if highway == "traffic_signals":
        if signals not in _IDLE_SIGNALS:
            kinds.append("crossing" if signals in _CROSSING_SIGNALS else "signals")
    elif tags.get("crossing") == "traffic_signals" or tags.get("crossing:signals") == "yes":
        kinds.append("crossing")
    if tags.get("barrier") == "border_control" or (tags.get("barrier") == "toll_booth" and not _is_gantry(tags)):
        kinds.append("all_way_stop")
    elif highway == "stop":
        kinds.append("all_way_stop" if tags.get("stop") == "all" else "stop")
    if highway == "give_way":
        kinds.append("give_way")
    if highway in _TURNING_PLACES:
        kinds.append("turning_place")
    if _is_calming(tags):
        kinds.append("calming")
    return kinds


def _is_gantry(tags: Tags) -> bool:
    """Whether a toll point charges trucks as they drive by: it takes no cash, and nothing else at a window."""
    taken = [key for key, value in tags.items() if key.startswith("payment:") and value != "no"]
    at_a_window = any(_PAID_AT_A_WINDOW.search(key) for key in taken)
    is_cashless = "no" in (tags.get("payment:cash"), tags.get("payment:coins"), tags.get("payment:others"))
    is_cashless |= any(tags[key] == "only" for key in taken)
    return tags.get("highway") == "toll_gantry" or (is_cashless and not at_a_window)


def _is_calming(tags: Tags) -> bool:
    values = tags.get("traffic_calming", "").split(";")
    return any(value.strip() in _CALMING for value in values)


def _direction(tags: Tags, kind: str) -> str | None:
    """Which traffic a control is for: forward or backward along its way, or both."""
    if kind in ("calming", "turning_place"):
        return None  # They lie across the whole road, and a mini-roundabout's `direction` is its sense of rotation.
    own_key = _DIRECTION_KEYS.get(kind, kind)
    return tags.get(f"{own_key}:direction", tags.get("direction"))


def _controlled_stations(stations: Stations, segments: Segments) -> pd.DataFrame:
    """The station, kind and direction of each control, in order of station."""
    rows = [
        (node, kind, _direction(tags, kind))
        for node, tags in segments.extract.node_tags.items()
        for kind in _node_kinds(tags)
    ]
    by_node = pd.DataFrame(rows, columns=["node", "kind", "direction"])
    by_node["node"] = by_node.node.astype(np.int64)
    # Where several ways meet, nobody can tell which of them "forward" refers to.
    at_junction = segments.degree()[by_node.node] > 2
    by_node.loc[at_junction & (by_node.direction != "both"), "direction"] = None
    station = np.flatnonzero(np.isin(stations.node, by_node.node))
    by_station = pd.DataFrame({"station": station, "node": stations.node[station]})
    return by_station.merge(by_node).sort_values("station")


def _at_nodes(arcs: pd.DataFrame, stations: Stations, segments: Segments) -> pd.DataFrame:
    """The controls at the nodes of each arc. `faces` says whether one is for this direction, where the map tells."""
    controlled = _controlled_stations(stations, segments)
    start, end = arcs.start.to_numpy(), arcs.end.to_numpy()
    # An arc meets the controls after its first station, up to and including its last.
    runs_up = start < end
    first = np.searchsorted(controlled.station, np.where(runs_up, start + 1, end))
    beyond = np.searchsorted(controlled.station, np.where(runs_up, end + 1, start))
    row, arc = topology.ranges(first, beyond - first)
    met = controlled.iloc[row].reset_index(drop=True)
    station = met.station.to_numpy()

    arriving_piece = station - runs_up[arc]
    arriving_segment = stations.segment[arriving_piece]
    along_way = stations.segments.along_way.to_numpy()[arriving_segment] == runs_up[arc]
    driven = np.where(along_way, "forward", "backward")
    is_facing = (met.direction == driven) | (met.direction == "both")
    is_stated = met.direction.isin(["forward", "backward", "both"])
    faces = is_facing.astype("boolean").where(is_stated)

    left_m = np.abs(stations.along_m[end[arc]] - stations.along_m[station])
    share_left = left_m / arcs.run_m.to_numpy()[arc]
    to_end_m = share_left.clip(max=1) * arcs.length_m.to_numpy()[arc]
    arc_id = arcs.id.to_numpy()[arc]
    return pd.DataFrame({"arc_id": arc_id, "kind": met.kind, "to_end_m": to_end_m, "faces": faces})


def _on_ways(arcs: pd.DataFrame, segments: Segments) -> pd.DataFrame:
    """A way that is itself a table or a row of humps counts once, in the middle of each of its arcs."""
    calmed = arcs[segments.extract.by_way(_is_calming)[arcs.way]]
    middle_m = calmed.length_m / 2
    rows = pd.DataFrame({"arc_id": calmed.id, "kind": "calming", "to_end_m": middle_m, "faces": None})
    return rows.astype({"faces": "boolean"})

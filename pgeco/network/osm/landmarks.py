"""What a driver sees along the road, for directions: crossings, booths, signposts, and roads that no truck may take.

Each is a row of `controls`. A section ends at each of them but a signpost, so that a move can say what is there.
"""

import numpy as np
import pandas as pd

from pgeco.network.graph.stations import Stations
from pgeco.network.osm.extract import Tags, starts_segment
from pgeco.network.osm.segments import CLOSED, GEOD, Segments

_KINDS = {
    ("highway", "mini_roundabout"): "mini_roundabout",
    ("highway", "motorway_junction"): "exit",
    ("railway", "level_crossing"): "level_crossing",
    ("barrier", "toll_booth"): "toll_booth",
    ("barrier", "border_control"): "border",
}
_STREETS = {"motorway", "trunk", "primary", "secondary", "tertiary", "unclassified", "residential", "living_street"}
_STREETS |= {"road", "busway"}
_MOST_PLACES_TOLD = 3
# These kinds only give words, and slow no truck.
WORDS_ONLY = ("branch", "exit", "exit_name", "exit_number", "signpost")


def at_nodes(segments: Segments) -> pd.DataFrame:
    """The landmarks at the nodes of these segments, with the columns `node`, `kind`, `label` and `bearing_deg`."""
    tagged = [
        (node, kind, tags.get("ref") if kind == "exit" else None)
        for node, tags in segments.extract.node_tags.items()
        for (key, value), kind in _KINDS.items()
        if tags.get(key) == value
    ]
    tagged += [
        (node, "exit_name", _listed(name))
        for node, tags in segments.extract.node_tags.items()
        if tags.get("highway") == "motorway_junction" and (name := tags.get("exit_to") or tags.get("name"))
    ]
    found = pd.DataFrame(tagged, columns=["node", "kind", "label"]).astype({"node": "int64"})
    return pd.concat([found, _closed_branches(segments)], ignore_index=True)


def on_arcs(landmarks: pd.DataFrame, arcs: pd.DataFrame, stations: Stations, segments: Segments) -> pd.DataFrame:
    """The rows of `controls`: each landmark on the arcs that end at it, and each signpost at the start of its arcs."""
    ends = pd.DataFrame({"arc_id": arcs.id, "node": stations.node[arcs.end]})
    at_ends = ends[ends.node.isin(landmarks.node)].assign(to_end_m=0.0).merge(landmarks).drop(columns="node")

    labels_of_way = segments.extract.by_way(_signposts)
    number_of_way = segments.extract.by_way(lambda tags: np.array([tags.get("junction:ref")], object))[:, 0]
    is_signed = pd.notna(labels_of_way).any(axis=1) | pd.notna(number_of_way)
    arcs = arcs[is_signed[arcs.way]]
    start, end = arcs.start.to_numpy(), arcs.end.to_numpy()
    first_segment = stations.segment[np.minimum(start, end)]
    is_backward = stations.segments.along_way.to_numpy()[first_segment] != (start < end)
    labels, numbers = labels_of_way[arcs.way, is_backward.astype(int)], number_of_way[arcs.way]
    at_starts = (
        pd.DataFrame({"arc_id": arcs.id, "kind": kind, "to_end_m": arcs.length_m, "label": label}).dropna()
        for kind, label in (("signpost", labels), ("exit_number", numbers))
    )
    return pd.concat([at_ends, *at_starts], ignore_index=True)


def _directions(tags: Tags) -> tuple[bool, bool]:
    """Whether a car could drive a way forward, and backward."""
    oneway = tags.get("oneway", "yes" if tags["highway"] == "motorway" else "no")
    return oneway not in ("-1", "reverse"), oneway not in ("yes", "true", "1")


def _seen_directions(tags: Tags) -> tuple[bool, bool]:
    """The same, for a way that a driver could take for a road to follow, whoever may use it."""
    is_street = tags["highway"].removesuffix("_link") in _STREETS
    is_open_lane = tags["highway"] == "service" and "service" not in tags and tags.get("access", "yes") == "yes"
    if (is_street or is_open_lane) and tags.get("area") != "yes" and tags.get("junction") != "roundabout":
        return _directions(tags)
    return False, False


def _closed_branches(segments: Segments) -> pd.DataFrame:
    """A row for each road that leaves these segments and is not among them, being closed to trucks or cut off."""
    extract, kept = segments.extract, segments.table
    is_kept_node = segments.degree() > 0

    way, a, b = extract.member_way[:-1], extract.member_node[:-1], extract.member_node[1:]
    is_segment = starts_segment(extract.member_way, extract.member_node)
    is_unused = extract.by_way(_seen_directions)[way] & is_segment[:, None]
    is_unused[kept.member] &= kept[["forward", "backward"]].to_numpy() == CLOSED
    member, is_backward = np.nonzero(is_unused & is_kept_node[np.column_stack([a, b])])
    node = extract.member_node[member + is_backward]
    towards = extract.member_node[member + 1 - is_backward]
    bearing_deg, _, _ = GEOD.inv(extract.lon[node], extract.lat[node], extract.lon[towards], extract.lat[towards])
    classes = extract.highway[way[member]]
    return pd.DataFrame({"node": node, "kind": "branch", "label": classes, "bearing_deg": bearing_deg})


def _signposts(tags: Tags) -> np.ndarray:
    """What the signs into a way say, forward and backward. A plain `destination` needs a way with one direction."""
    said = []
    is_slip_road = tags.get("highway", "").endswith("_link")
    for suffix, is_other_open in zip((":forward", ":backward"), reversed(_directions(tags)), strict=True):
        suffixes = (suffix,) if is_other_open else (suffix, "")
        places, numbers, streets = (
            next((_listed(tags[key + each]) for each in suffixes if key + each in tags), "")
            for key in ("destination", "destination:ref", "destination:street")
        )
        # On a slip road all lanes lead off. On a main road they tell of the next junction.
        lanes = tags.get("destination:lanes", "") if "" in suffixes and is_slip_road else ""
        places = places or streets or _listed(lanes.replace("|", ";"))
        said.append(f"{places} ({numbers})" if places and numbers else places or numbers or None)
    return np.array(said, object)


def _listed(value: str) -> str:
    names = dict.fromkeys(name.strip() for name in value.split(";"))
    return ", ".join([name for name in names if name not in ("", "none")][:_MOST_PLACES_TOLD])

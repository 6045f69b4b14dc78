"""Turn restrictions, built into the graph so that any plain search obeys them.

An arc that may not make some turn ends at a vertex of its own, from which copies of only the allowed arcs leave.
"""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pgeco.network.extract import Tags
from pgeco.network.segments import Segments
from pgeco.network.stations import Stations
from pgeco.network.summary import Summary

_TRUCKS = ("hgv", "motorcar", "motor_vehicle", "vehicle")


class Restriction(NamedTuple):
    """A restriction at a node. Ways are OSM ids."""

    via: int
    from_ways: set[int]
    to_ways: set[int]
    only: bool
    u_turn: bool


def read_restrictions(segments: Segments, summary: Summary) -> list[Restriction]:
    """The restrictions that bind a truck on these roads. Those that cannot be applied are counted."""
    extract = segments.extract
    roads = set(extract.way_id[segments.table.way.unique()].tolist())
    in_file = set(extract.way_id.tolist())
    vias = [member["ref"] for _, members in extract.restrictions for member in members if member["type"] == "n"]
    at_via = np.isin(extract.node_id, vias)[extract.member_node] & (extract.member_node >= 0)
    ways_at = defaultdict(set)
    for node, way in zip(extract.member_node[at_via], extract.member_way[at_via], strict=True):
        ways_at[extract.node_id[node]].add(extract.way_id[way])

    restrictions = []
    for tags, members in extract.restrictions:
        from_ways, to_ways, via = _refs(members, "from", "w"), _refs(members, "to", "w"), _refs(members, "via", "n")
        kind = _kind(tags)
        if from_ways and not from_ways & roads:
            continue
        if any(key.endswith(":conditional") or key in ("day_on", "hour_on") for key in tags):
            # One with old-style hours is applied at all hours, which is safe.
            summary.add("not_applied", "conditions_on_turn_restrictions")
        if kind is None:
            continue
        if _refs(members, "via", "w"):
            summary.add("not_applied", "turn_restrictions_via_a_way")
        elif not (kind.startswith(("no_", "only_")) and from_ways and to_ways and len(via) == 1) or (
            (from_ways | to_ways) & in_file - ways_at[min(via)]
        ):
            summary.add("not_applied", "turn_restrictions_that_are_malformed")
        else:
            summary.add("kept", "turn_restrictions")
            node = int(np.searchsorted(extract.node_id, min(via)))
            restrictions.append(Restriction(node, from_ways, to_ways, kind.startswith("only_"), "u_turn" in kind))
    return restrictions


def _refs(members: list[dict[str, Any]], role: str, kind: str) -> set[int]:
    return {int(member["ref"]) for member in members if (member["role"], member["type"]) == (role, kind)}


def _kind(tags: Tags) -> str | None:
    """The value, such as no_left_turn, that holds for a truck at all times."""
    if "restriction:hgv" in tags:
        return tags["restriction:hgv"] if tags["restriction:hgv"] != "none" else None
    exempt = {word.strip() for word in tags.get("except", "").replace(",", ";").split(";")}
    if exempt & {"hgv", "motor_vehicle", "vehicle"} or tags["type"].partition(":")[2] not in ("", *_TRUCKS):
        return None
    keys = [key for key in (*(f"restriction:{vehicle}" for vehicle in _TRUCKS), "restriction") if key in tags]
    if not keys:
        return None if any(key.startswith("restriction:") for key in tags) else ""
    return None if tags[keys[0]].endswith("_on_red") else tags[keys[0]]


def needed_cuts(stations: Stations, restrictions: list[Restriction]) -> np.ndarray:
    """The via nodes, and the middle of each road that meets one, so that a point on it need not snap past the turn."""
    at_via = np.isin(stations.node, [restriction.via for restriction in restrictions])
    middle = (np.flatnonzero(stations.is_first) + np.flatnonzero(stations.is_last)) // 2
    at_via[middle[stations.chain[at_via]]] = True
    return at_via


def apply_restrictions(
    arcs: pd.DataFrame, stations: Stations, way_id: np.ndarray, restrictions: list[Restriction]
) -> pd.DataFrame:
    """Add `source` and `target` to the arcs, and the copies. A vertex is a station, or a number beyond them."""
    at_via = np.isin(stations.node, [restriction.via for restriction in restrictions])
    # On roads that meet a restriction each direction has its own vertices, so nobody turns round in mid-road.
    is_apart = np.isin(stations.chain, stations.chain[at_via]) & ~stations.is_first & ~stations.is_last
    start, end = arcs.start.to_numpy(), arcs.end.to_numpy()
    source, target = (stations.point[at] + len(stations) * (is_apart[at] & (start > end)) for at in (start, end))

    arriving, leaving = defaultdict(list), defaultdict(list)
    for arc in np.flatnonzero(at_via[end]).tolist():
        arriving[stations.node[end[arc]]].append(arc)
    for arc in np.flatnonzero(at_via[start]).tolist():
        leaving[source[arc]].append(arc)
    way, span = way_id[arcs.way], arcs.span.to_numpy()
    allowed: dict[int, list[int]] = {}
    for rule in restrictions:
        for arc in (arc for arc in arriving[rule.via] if way[arc] in rule.from_ways):
            exits = allowed.get(arc, leaving[target[arc]])
            named = {out for out in leaving[target[arc]] if way[out] in rule.to_ways}
            # From a way onto itself, the kind tells turning round from going on.
            same_way = {out for out in named if way[out] == way[arc]}
            if rule.u_turn or len(same_way) > 1:
                named -= {out for out in same_way if (span[out] == span[arc]) != rule.u_turn}
            allowed[arc] = [out for out in exits if (out in named) == rule.only]

    copied, copy_source = [], []
    for number, (arc, exits) in enumerate(allowed.items()):
        if exits != leaving[target[arc]]:
            target[arc] = 2 * len(stations) + number
            copied += exits
            copy_source += [target[arc]] * len(exits)
    arcs = arcs.assign(source=source, target=target)
    return pd.concat([arcs, arcs.iloc[copied].assign(source=np.array(copy_source, int))], ignore_index=True)

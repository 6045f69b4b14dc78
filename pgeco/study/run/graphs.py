"""The graph that a scenario is searched on: of arcs or of moves, and of the study's own network or another."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pgeco.store.connection import Store
from pgeco.study.design.pairs import Roads
from pgeco.study.run import queries

_NO_ARC = 0


def graph(store: Store, base: Roads, network: str, searched: str, driving: str, *, over_moves: bool) -> Roads:
    """The trips of `base`, which are the roads of `network`, on the roads of the network `searched`."""
    roads = base
    if searched != network:
        roads, place, _ = counterparts(store, base, network, searched)
    if over_moves:
        with queries.reading(store, searched) as tx:
            roads = _over_moves(roads, queries.read_edges(tx, searched, driving, roads.end_ids))
    if searched == network:
        return roads
    # The vertices keep their ids. An end that the other network lacks gets two vertices that no arc touches.
    return replace(
        roads,
        vertex_ids=base.vertex_ids,
        endpoints=base.endpoints,
        listed=base.listed,
        place=place,
        elevation_m=roads.elevation_m[place],
        departure=np.where(place < 0, roads.vertex_count, roads.departure[place]),
        arrival=np.where(place < 0, roads.vertex_count + 1, roads.arrival[place]),
        vertex_count=roads.vertex_count + 2,
    )


def counterparts(store: Store, base: Roads, network: str, other: str) -> tuple[Roads, np.ndarray, dict[str, Any]]:
    """Another network's roads, the position there of each end of the study's trips or -1, and facts for the record."""
    with queries.reading(store, other) as tx:
        roads = queries.read_roads(tx)
        found = tx.frame(
            "SELECT * FROM pgeco._study_counterparts(:network, :other, CAST(:places AS integer[]))",
            network=network,
            other=other,
            places=base.vertex_ids[base.endpoints].tolist(),
        )
    found = found[found.place_id.isin(roads.vertex_ids[roads.through_places])]
    place = np.full(len(base.vertex_ids), -1)
    place[np.searchsorted(base.vertex_ids, found.id)] = np.searchsorted(roads.vertex_ids, found.place_id)
    endpoints = np.unique(place[place >= 0])
    moved_m = found.moved_m[found.moved_m > 1]
    facts = {"moved_ends": len(moved_m), "farthest_m": float(max(moved_m, default=0))}
    return replace(roads, endpoints=endpoints, end_ids=roads.vertex_ids[endpoints].tolist()), place, facts


def _over_moves(roads: Roads, edges: Mapping[str, np.ndarray]) -> Roads:
    """The same trips, on a graph whose vertices are the arcs of `roads` and whose arcs are pgeco._study_edges.

    Each endpoint gets a departure and an arrival vertex, so a seed draws the same pairs on both graphs.
    """
    arc_count, end_count = len(roads.arc_ids), len(roads.endpoints)
    is_endpoint = np.isin(roads.place, roads.endpoints)
    departure = arc_count + np.searchsorted(roads.endpoints, roads.place)
    arrival = departure + end_count

    # An edge that starts or stops a trip has only one arc, which serves as both the arc before and the arc after.
    from_id, to_id = edges["from_arc"], edges["to_arc"]
    is_start, is_stop = from_id == _NO_ARC, to_id == _NO_ARC
    before = np.searchsorted(roads.arc_ids, np.where(is_start, to_id, from_id))
    after = np.searchsorted(roads.arc_ids, np.where(is_stop, from_id, to_id))
    source, target = roads.tails[before], roads.heads[after]
    is_kept = (~is_start | is_endpoint[source]) & (~is_stop | is_endpoint[target])
    road = np.where(is_stop, -1, roads.road[after])[is_kept]

    return replace(
        roads,
        departure=departure,
        arrival=arrival,
        vertex_count=arc_count + 2 * end_count,
        arc_ids=edges["id"][is_kept],
        original_ids=roads.original_ids[after][is_kept],
        from_ids=np.where(is_start, _NO_ARC, roads.original_ids[before])[is_kept],
        is_driven=~is_stop[is_kept],
        grade=np.where(is_stop, 0, roads.grade[after])[is_kept],
        tails=np.where(is_start, departure[source], before)[is_kept],
        heads=np.where(is_stop, arrival[target], after)[is_kept],
        road=np.unique(road, return_inverse=True)[1],
    )

"""The roads as a graph of moves, for costs that depend on the arc before."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pgeco.study.design.pairs import Roads

_NO_ARC = 0


def over_moves(roads: Roads, edges: Mapping[str, np.ndarray]) -> Roads:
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
        is_driven=~is_stop[is_kept],
        grade=np.where(is_stop, 0, roads.grade[after])[is_kept],
        tails=np.where(is_start, departure[source], before)[is_kept],
        heads=np.where(is_stop, arrival[target], after)[is_kept],
        road=np.unique(road, return_inverse=True)[1],
    )

"""The roads as a graph of moves, for costs that depend on the arc before."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pgeco.study.pairs import Roads

_NO_ARC = 0


def over_moves(roads: Roads, edges: Mapping[str, np.ndarray]) -> Roads:
    """The same trips, on a graph whose vertices are the arcs of `roads` and whose arcs are pgeco._study_edges.

    Each endpoint gets a departure and an arrival vertex, so a seed draws the same pairs on both graphs.
    """
    arc_count, end_count = len(roads.arc_ids), len(roads.endpoints)
    is_endpoint = np.isin(roads.place, roads.endpoints)
    departure = arc_count + np.searchsorted(roads.endpoints, roads.place)
    arrival = departure + end_count

    # A start lies on its one arc, and so does a stop.
    starts, stops = edges["from_arc"] == _NO_ARC, edges["to_arc"] == _NO_ARC
    before = np.searchsorted(roads.arc_ids, np.where(starts, edges["to_arc"], edges["from_arc"]))
    after = np.searchsorted(roads.arc_ids, np.where(stops, edges["from_arc"], edges["to_arc"]))
    source, target = roads.tails[before], roads.heads[after]
    kept = (~starts | is_endpoint[source]) & (~stops | is_endpoint[target])

    return replace(
        roads,
        departure=departure,
        arrival=arrival,
        vertex_count=arc_count + 2 * end_count,
        arc_ids=edges["id"][kept],
        original_ids=roads.original_ids[after][kept],
        is_driven=~stops[kept],
        grade=np.where(stops, 0, roads.grade[after])[kept],
        tails=np.where(starts, departure[source], before)[kept],
        heads=np.where(stops, arrival[target], after)[kept],
        road=np.unique(np.where(stops, -1, roads.road[after])[kept], return_inverse=True)[1],
    )

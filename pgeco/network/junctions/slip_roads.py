"""The moves whose only use is to leave a motorway and join it again.

A slip road beside a motorway can look cheaper, because it is a little shorter, slower or more level. No driver would
take it, and the model does not know what merging again costs. So such moves are a last resort, as for a closure.
"""

from collections import defaultdict
from functools import cache

import numpy as np

from pgeco.network.graph.interchanges import FARTHEST_M
from pgeco.network.junctions.moves import Moves
from pgeco.network.junctions.streets import Streets
from pgeco.network.junctions.tiles import FAST_ROADS

_Neighbours = dict[int, list[int]]


def only_rejoins(streets: Streets, moves: Moves) -> np.ndarray:
    """Whether each move enters or leaves a slip road, and every trip over it could have kept to the motorway."""
    is_motorway, is_slip_road = ((streets.arcs.highway == name).to_numpy() for name in FAST_ROADS)
    is_near = ((is_motorway | is_slip_road)[moves.from_arc] | is_slip_road[moves.to_arc]) & ~moves.is_reversal
    after: _Neighbours = defaultdict(list)
    before: _Neighbours = defaultdict(list)
    for from_arc, to_arc in zip(moves.from_arc[is_near].tolist(), moves.to_arc[is_near].tolist(), strict=True):
        after[from_arc].append(to_arc)
        before[to_arc].append(from_arc)
    run_m = streets.run_m.tolist()

    def reached(start: int, neighbours: _Neighbours, goes_on: np.ndarray) -> set[int]:
        """The arcs that a search from `start` meets nearby. It goes on only through those that `goes_on` marks."""
        found, waiting = set(), [(start, 0.0)]
        for arc, so_far_m in waiting:
            for other in neighbours[arc]:
                if other not in found and goes_on[other] and so_far_m < FARTHEST_M:
                    waiting.append((other, so_far_m + run_m[other]))
                found.add(other)
        return found

    def roads_beyond(slip_road: int, neighbours: _Neighbours) -> list[int]:
        """The other roads that this slip road leads to or from, by slip roads alone."""
        return [arc for arc in reached(slip_road, neighbours, is_slip_road) if not is_slip_road[arc]]

    def originals(arcs: set[int]) -> set[int]:
        return set(streets.original[list(arcs)].tolist())

    @cache
    def motorway_ahead(arc: int) -> set[int]:
        return originals(reached(arc, after, is_motorway))

    rejoins = np.zeros(len(moves), bool)
    on_slip_road = is_slip_road[moves.from_arc] | is_slip_road[moves.to_arc]
    for move in np.flatnonzero(on_slip_road & ~moves.is_reversal).tolist():
        from_arc, to_arc = int(moves.from_arc[move]), int(moves.to_arc[move])
        left = roads_beyond(from_arc, before) if is_slip_road[from_arc] else [from_arc]
        if not left or not is_motorway[left].all():
            continue
        joined = set(roads_beyond(to_arc, after)) if is_slip_road[to_arc] else {to_arc}
        if joined and is_motorway[list(joined)].all():
            rejoins[move] = all(originals(joined) <= motorway_ahead(arc) for arc in left)
    return rejoins

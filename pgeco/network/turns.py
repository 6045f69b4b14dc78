"""Turn restrictions, built into the graph so that any plain search obeys them.

A restriction bans sequences of arcs, such as a, b, c. Each beginning of one (a; and a, b) ends at a vertex of its own,
which so remembers how the truck came. Copies of the arcs that may follow leave from there:

    a ──► (a) ── copy of b ──► (a, b) ── copies of all that follows b, except c ──►

A copy ends at the vertex of the longest beginning that the truck has then just driven, so restrictions may overlap.
A ban with a condition leaves its last arc in place, and is listed in `turn_bans` for the search to weigh.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from pgeco.network.clauses import ClauseTable
from pgeco.network.conditions import Clause
from pgeco.network.interchanges import shared_detours
from pgeco.network.restrictions import Restriction
from pgeco.network.stations import Stations
from pgeco.network.turn_paths import Junctions, Path

BAN_COLUMNS = ["from_arc", "to_arc", "condition_id"]
# The clauses that ban going from one row of the arcs onto another, by the rows' positions.
Bans = dict[tuple[int, int], tuple[Clause, ...]]


def needed_cuts(stations: Stations, restrictions: list[Restriction]) -> np.ndarray:
    """The via nodes, and the middle of each road that meets one, so that a point on it need not snap past the turn."""
    is_cut = _at_via_nodes(stations, restrictions)
    middle = (np.flatnonzero(stations.is_first) + np.flatnonzero(stations.is_last)) // 2
    is_cut[middle[stations.chain[is_cut]]] = True
    return is_cut


def apply_restrictions(
    arcs: pd.DataFrame,
    stations: Stations,
    way_id: np.ndarray,
    highway: np.ndarray,
    restrictions: list[Restriction],
    has_room: np.ndarray,
) -> tuple[pd.DataFrame, Bans]:
    """Add `source` and `target` to the arcs, and the copies. A vertex is a station, or a number beyond them.

    `highway` has that tag for each way, and `has_room` marks the stations at which a truck can turn round.
    """
    on_restricted_chain = _on_restricted_chain(stations, way_id, restrictions)
    arcs = _with_vertices(arcs, stations, on_restricted_chain & ~has_room)
    detours = shared_detours(arcs, highway[arcs.way])
    is_near = on_restricted_chain.copy()
    is_near[arcs.end.iloc[[arc for detour in detours for arc in detour]]] = True
    junctions = Junctions(arcs, stations, way_id, stations.everywhere(is_near))

    always: set[Path] = set()
    sometimes: dict[Path, tuple[Clause, ...]] = defaultdict(tuple)
    for restriction in restrictions:
        for path in junctions.banned(restriction):
            if restriction.clauses:
                sometimes[path] += restriction.clauses
            else:
                always.add(path)

    # A conditional ban at a node needs no memory, since the search knows which arc the truck is on.
    remembered = always | detours | {path for path in sometimes if len(path) > 2}
    beginnings = {path[:length] for path in remembered for length in range(1, len(path))}
    approaches = [(arc,) for restriction in restrictions for arc in junctions.approaches(restriction)]
    in_order = dict.fromkeys(path for path in [*approaches, *sorted(beginnings)] if path in beginnings)
    vertex_of = {path: 2 * len(stations) + number for number, path in enumerate(in_order)}

    copied = _with_copies(arcs, junctions, vertex_of, always)
    return copied, _conditional_bans(copied, vertex_of, sometimes)


def ban_table(bans: Bans, arcs: pd.DataFrame, clauses: ClauseTable) -> pd.DataFrame:
    """The rows of `turn_bans`, for the finished arcs."""
    arc_id = pd.Series(arcs.id.to_numpy(), index=arcs.position)
    rows = [
        (arc_id[leaves], arc_id[enters], condition_id)
        for (leaves, enters), ban in bans.items()
        if leaves in arc_id.index and enters in arc_id.index and (condition_id := clauses.condition_id(ban))
    ]
    return pd.DataFrame(sorted(rows), columns=BAN_COLUMNS)


def _at_via_nodes(stations: Stations, restrictions: list[Restriction]) -> np.ndarray:
    return np.isin(stations.node, [node for each in restrictions for node in each.entries | each.exits])


def _on_restricted_chain(stations: Stations, way_id: np.ndarray, restrictions: list[Restriction]) -> np.ndarray:
    """Whether each station's chain meets a via node or has part of a via way."""
    via_ways = [way for restriction in restrictions for way in restriction.via_ways]
    on_via_way = np.isin(way_id, via_ways)[stations.segments.way][stations.segment]
    return np.isin(stations.chain, stations.chain[on_via_way | _at_via_nodes(stations, restrictions)])


def _with_vertices(arcs: pd.DataFrame, stations: Stations, on_restricted_chain: np.ndarray) -> pd.DataFrame:
    """On those chains each direction has its own vertices, so nobody turns round in mid-road to dodge a ban."""
    is_apart = on_restricted_chain & ~stations.is_first & ~stations.is_last
    start, end = arcs.start.to_numpy(), arcs.end.to_numpy()
    source, target = (stations.point[at] + len(stations) * (is_apart[at] & (start > end)) for at in (start, end))
    return arcs.assign(source=source.astype(np.int64), target=target.astype(np.int64))


def _endings(path: Path) -> Iterator[Path]:
    """The longest first."""
    return (path[first:] for first in range(len(path)))


def _with_copies(
    arcs: pd.DataFrame, junctions: Junctions, vertex_of: dict[Path, int], always: set[Path]
) -> pd.DataFrame:
    """`original` is the position of the arc that a row is or copies, and `position` is the row's own."""
    plain_target = arcs.target.to_numpy()

    def vertex_after(driven: Path) -> int:
        return next((vertex_of[ending] for ending in _endings(driven) if ending in vertex_of), plain_target[driven[-1]])

    target = plain_target.copy()
    copies = []
    for beginning, vertex in vertex_of.items():
        if len(beginning) == 1:
            target[beginning[0]] = vertex
        for out in junctions.after(beginning[-1]):
            driven = (*beginning, out)
            if always.isdisjoint(_endings(driven)):
                copies.append((out, vertex, vertex_after(driven)))
    original, copy_source, copy_target = np.array(copies, np.int64).reshape(-1, 3).T
    arcs = arcs.assign(target=target, original=np.arange(len(arcs)))
    arcs = pd.concat([arcs, arcs.iloc[original].assign(source=copy_source, target=copy_target)], ignore_index=True)
    return arcs.assign(position=np.arange(len(arcs)))


def _conditional_bans(
    arcs: pd.DataFrame, vertex_of: dict[Path, int], sometimes: dict[Path, tuple[Clause, ...]]
) -> Bans:
    """Find each conditional ban's last move, between whichever copies of its last two arcs can follow each other."""
    rows = arcs[["position", "original", "source", "target"]]
    leaving = rows[rows.original.isin([path[-2] for path in sometimes])]
    entering = rows[rows.original.isin([path[-1] for path in sometimes])]
    moves = leaving.merge(entering, left_on="target", right_on="source", suffixes=("_from", "_to"))
    remembered_at = {vertex: path for path, vertex in vertex_of.items()}
    bans: Bans = {}
    for move in moves.itertuples():
        driven = (*remembered_at.get(move.target_from, (move.original_from,)), move.original_to)
        if clauses := tuple(clause for ending in _endings(driven) for clause in sometimes.get(ending, ())):
            bans[move.position_from, move.position_to] = clauses
    return bans

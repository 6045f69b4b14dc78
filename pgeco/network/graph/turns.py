"""Turn restrictions, built into the graph so that any plain search obeys them.

A restriction bans a path, such as the arcs a, b, c in that order. A search cannot remember how it came to a vertex, so
the graph does that for it. Each beginning of a banned path (a alone, and then a, b) ends at a vertex of its own, and
copies of the arcs that may follow leave from there:

    a ──► (a) ── copy of b ──► (a, b) ── copies of all that follows b, except c ──►

Restrictions may overlap, because a copy ends at the vertex of the longest beginning that the truck has just driven.
A ban with a condition keeps its last arc. That move is listed in `turn_bans`, and each search decides if it is open.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from pgeco.network.graph.interchanges import shared_detours
from pgeco.network.graph.stations import Stations
from pgeco.network.graph.turn_paths import Junctions, Path, beginnings_of
from pgeco.network.law.clauses import ClauseTable, names_holidays
from pgeco.network.law.conditions import Clause
from pgeco.network.law.restrictions import Restriction
from pgeco.network.osm.extract import Extract

BAN_COLUMNS = ["from_arc", "to_arc", "condition_id"]
# The clauses that ban going from one row of the arcs onto another, by the rows' positions.
Bans = dict[tuple[int, int], tuple[Clause, ...]]


def needed_cuts(stations: Stations, restrictions: list[Restriction]) -> np.ndarray:
    """Whether the restrictions need a vertex at each station.

    They need one at each via node. Each chain that meets such a node also gets one in its middle, so that an origin on
    it need not snap to a vertex beyond the turn.
    """
    is_cut = _at_via_nodes(stations, restrictions)
    first, last = stations.chain_ends()
    middle = (first + last) // 2
    is_cut[middle[stations.chain[is_cut]]] = True
    return is_cut


def apply_restrictions(
    arcs: pd.DataFrame, stations: Stations, extract: Extract, restrictions: list[Restriction], has_room: np.ndarray
) -> tuple[pd.DataFrame, Bans]:
    """Return the arcs with their `source`, their `target` and their copies, and the bans that have a condition.

    A vertex is a station's number, or a number beyond those. `has_room` marks where a truck can turn round.
    """
    on_restricted_chain = _on_restricted_chain(stations, extract.way_id, restrictions)
    arcs = _with_vertices(arcs, stations, on_restricted_chain & ~has_room)
    detours = shared_detours(arcs, extract.highway[arcs.way])
    detour_arcs = [arc for detour in detours for arc in detour]
    is_near = on_restricted_chain.copy()
    is_near[arcs.end.iloc[detour_arcs]] = True
    junctions = Junctions(arcs, stations, extract.way_id, stations.across_junctions(is_near))

    always, sometimes = _banned_paths(junctions, restrictions)
    # A conditional ban at a node needs no memory, since the search knows which arc the truck is on.
    remembered = always | detours | {path for path in sometimes if len(path) > 2}
    beginnings = _ordered_beginnings(remembered, junctions, restrictions)
    first_free_vertex = 2 * len(stations)
    vertex_of = {path: vertex for vertex, path in enumerate(beginnings, first_free_vertex)}

    copied = _with_copies(arcs, junctions, vertex_of, always)
    return copied, _conditional_bans(copied, vertex_of, sometimes)


def ban_table(bans: Bans, arcs: pd.DataFrame, clauses: ClauseTable, place_of: Callable[[int], str]) -> pd.DataFrame:
    """The rows of `turn_bans`, for the finished arcs. `place_of` tells whose holidays hold at a row of `arcs`."""
    is_named = arcs.position.isin([position for move in bans for position in move])
    arc_id = arcs.id[is_named].set_axis(arcs.position[is_named])
    rows = []
    for (leaves, enters), ban in bans.items():
        if leaves not in arc_id.index or enters not in arc_id.index:
            continue
        place = place_of(arc_id[enters] - 1) if names_holidays(ban) else ""
        if condition_id := clauses.condition_id(place, ban):
            rows.append((arc_id[leaves], arc_id[enters], condition_id))
    return pd.DataFrame(sorted(rows), columns=BAN_COLUMNS)


def _banned_paths(
    junctions: Junctions, restrictions: list[Restriction]
) -> tuple[set[Path], dict[Path, tuple[Clause, ...]]]:
    """The paths that are always banned, and those that are banned under some clauses."""
    always: set[Path] = set()
    sometimes: dict[Path, tuple[Clause, ...]] = defaultdict(tuple)
    for restriction in restrictions:
        for path in junctions.banned(restriction):
            if restriction.clauses:
                sometimes[path] += restriction.clauses
            else:
                always.add(path)
    return always, sometimes


def _ordered_beginnings(paths: set[Path], junctions: Junctions, restrictions: list[Restriction]) -> list[Path]:
    """Every beginning of these paths. The order decides the vertices' ids, and so the network's fingerprint."""
    beginnings = {beginning for path in paths for beginning in beginnings_of(path)}
    approaches = [(arc,) for restriction in restrictions for arc in junctions.approaches(restriction)]
    leading = [path for path in approaches if path in beginnings]
    return list(dict.fromkeys(leading + sorted(beginnings)))


def _at_via_nodes(stations: Stations, restrictions: list[Restriction]) -> np.ndarray:
    via_nodes = [node for each in restrictions for node in each.entries | each.exits]
    return np.isin(stations.node, via_nodes)


def _on_restricted_chain(stations: Stations, way_id: np.ndarray, restrictions: list[Restriction]) -> np.ndarray:
    """Whether each station's chain meets a via node or has part of a via way."""
    via_ways = [way for restriction in restrictions for way in restriction.via_ways]
    on_via_way = np.isin(way_id, via_ways)[stations.way]
    is_via = on_via_way | _at_via_nodes(stations, restrictions)
    return stations.along_chains(is_via)


def _with_vertices(arcs: pd.DataFrame, stations: Stations, bars_turning: np.ndarray) -> pd.DataFrame:
    """Add `source` and `target`.

    Where `bars_turning`, each direction gets its own vertex, so that nobody turns round in mid-road to dodge a ban.
    """
    is_split = bars_turning & ~stations.is_end
    start, end = arcs.start.to_numpy(), arcs.end.to_numpy()
    runs_back = start > end

    def vertex(station: np.ndarray) -> np.ndarray:
        offset = len(stations) * (is_split[station] & runs_back)
        return (stations.point[station] + offset).astype(np.int32)

    return arcs.assign(source=vertex(start), target=vertex(end))


def _endings(path: Path) -> Iterator[Path]:
    """The path, then the path without its first arc, and so on."""
    return (path[first:] for first in range(len(path)))


def _with_copies(
    arcs: pd.DataFrame, junctions: Junctions, vertex_of: dict[Path, int], always: set[Path]
) -> pd.DataFrame:
    """Send each beginning to its own vertex, and add copies of the arcs that may follow it.

    The new column `position` is each row's own position, and `original` is that of the arc which it is or copies.
    """
    plain_target = arcs.target.to_numpy()

    def vertex_after(driven: Path) -> int:
        for ending in _endings(driven):
            if ending in vertex_of:
                return vertex_of[ending]
        return plain_target[driven[-1]]

    target = plain_target.copy()
    copies = []
    for beginning, vertex in vertex_of.items():
        if len(beginning) == 1:
            target[beginning[0]] = vertex
        for out in junctions.after(beginning[-1]):
            driven = (*beginning, out)
            if always.isdisjoint(_endings(driven)):
                copies.append((out, vertex, vertex_after(driven)))
    copy_rows = np.array(copies, np.int32).reshape(-1, 3)
    original, copy_source, copy_target = copy_rows.T
    arcs = arcs.assign(target=target, original=np.arange(len(arcs), dtype=np.int32))
    copied = arcs.iloc[original].assign(source=copy_source, target=copy_target)
    arcs = pd.concat([arcs, copied], ignore_index=True)
    return arcs.assign(position=np.arange(len(arcs), dtype=np.int32))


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
        beginning = remembered_at.get(move.target_from, (move.original_from,))
        clauses: tuple[Clause, ...] = ()
        for ending in _endings((*beginning, move.original_to)):
            clauses += sometimes.get(ending, ())
        if clauses:
            bans[move.position_from, move.position_to] = clauses
    return bans

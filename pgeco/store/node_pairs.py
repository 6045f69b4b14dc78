"""A stored network as pairs of neighbouring OSM nodes, whose ids outlast an import as those of arcs do not.

A *pair* is one direction of one way between two nodes. A *piece* is the part of a pair that one arc covers.
A *run* is a stretch of road that two maps share: one pair in each, or several where nodes were added or removed.
"""

from collections import defaultdict

import numpy as np
import pandas as pd

from pgeco.store import bulk
from pgeco.store.connection import Transaction
from pgeco.topology import Steps, nearest_first

KEY = ["way", "from_node", "to_node"]
BOX = ["west", "south", "east", "north"]
LIMITS = ["vmax_kmh", "maxweight_kg", "maxheight_m", "maxwidth_m", "maxlength_m", "access", "conditions"]
_ENDS = ["from_node", "to_node"]
# Equal ids that lie further apart than this, which is about 100 m, are different things. Editors reuse negative ids.
_NEAR_DEG = 0.001
_LONGEST_RUN_M = 5000.0
# A redrawn road is the same road unless its length has changed by more than both of these.
_SAME_LENGTH_RATIO, _SAME_LENGTH_M = 2.0, 50.0

# A row for each piece of the network whose schema is filled in.
PIECES = """
    SELECT arc_id AS arc, s.osm_way_id AS way, from_node_id AS from_node, to_node_id AS to_node,
           greatest(s.length_m, 1e-6) AS length_m,
           CASE WHEN source.osm_node_id IS NULL THEN source.place_id ELSE 0 END AS source, target.place_id AS target,
           ST_XMin(a.geom) AS west, ST_YMin(a.geom) AS south, ST_XMax(a.geom) AS east, ST_YMax(a.geom) AS north,
           vmax_kmh, maxweight_kg, maxheight_m, maxwidth_m, maxlength_m,
           destination_only::int + private::int AS access, c.hash AS conditions
    FROM {0}.segments s
    JOIN {0}.arcs a ON a.id = s.arc_id AND a.copy_of IS NULL
    JOIN {0}.vertices source ON source.id = a.source
    JOIN {0}.vertices target ON target.id = a.target
    LEFT JOIN (SELECT condition_id, sum(DISTINCT hashtext(concat(effect, speed_kmh, words))) AS hash
               FROM {0}.clauses GROUP BY 1) c USING (condition_id)"""


def read_pairs(tx: Transaction, query: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The pairs and the pieces in some rows of `PIECES`.

    A pair has `KEY`, length_m, the `BOX` of its arcs and the lowest of their `LIMITS`. A piece has `KEY`, arc,
    vmax_kmh, `pair`, which is a row of the pairs, and from_m and to_m along that.
    """
    pieces = bulk.copy_out(tx, query)
    pieces["pair"] = pieces.groupby(KEY).ngroup()
    how = dict.fromkeys([*KEY, "west", "south", *LIMITS], "min")
    pairs = pieces.groupby("pair").agg(how | {"east": "max", "north": "max", "length_m": "sum"})
    pieces["from_m"] = _offsets_m(pieces)
    pieces["to_m"] = pieces.from_m + pieces.length_m
    return pairs, pieces[[*KEY, "arc", "vmax_kmh", "pair", "from_m", "to_m"]]


def _offsets_m(pieces: pd.DataFrame) -> np.ndarray:
    """How far along its pair each piece starts. A piece follows the one whose arc ends where its own starts."""
    ending = pieces[["pair", "target"]].drop_duplicates().reset_index().rename(columns={"target": "source"})
    previous = pieces[["pair", "source"]].merge(ending, how="left")["index"].fillna(-1).to_numpy(int)
    length_m = pieces.length_m.to_numpy()
    offset_m = np.zeros(len(pieces))
    piece = np.flatnonzero(previous >= 0)
    earlier = previous[piece]
    for _ in range(np.bincount(pieces.pair).max(initial=0) - 1):
        offset_m[piece] += length_m[earlier]
        has_earlier = previous[earlier] >= 0
        piece, earlier = piece[has_earlier], previous[earlier[has_earlier]]
    return offset_m


def find_runs(old: pd.DataFrame, new: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The pairs of each map that the other has too, with their `run`, in driving order within it."""
    same = _same_pairs(old, new)
    runs = _redrawn(old.drop(same.old), new.drop(same.new))
    sides = []
    for side, (pairs, alone) in enumerate([(old, same.old), (new, same.new)]):
        rows = [*alone, *(pair for run in runs for pair in run[side])]
        sizes = [1] * len(same) + [len(run[side]) for run in runs]
        sides.append(pairs.loc[rows].assign(run=np.repeat(np.arange(len(sizes)), sizes)))
    return sides[0], sides[1]


def _same_pairs(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """The rows `old` and `new` that join the same nodes. The way may differ, since splitting one gives new ids."""
    columns = [*KEY, *BOX]
    both = old[columns].reset_index(names="old").merge(new[columns].reset_index(names="new"), on=_ENDS)
    both = both[_are_near(*(both[[f"{edge}_{side}" for edge in BOX]].to_numpy() for side in "xy"))]
    same_way_first = both.iloc[np.argsort(both.way_x != both.way_y, kind="stable")]
    return same_way_first.drop_duplicates("old").drop_duplicates("new")[["old", "new"]]


def _are_near(boxes: np.ndarray, others: np.ndarray) -> np.ndarray:
    gaps_deg = np.maximum(boxes[..., :2] - others[..., 2:], others[..., :2] - boxes[..., 2:])
    return np.all(gaps_deg <= _NEAR_DEG, axis=-1)


def _redrawn(old: pd.DataFrame, new: pd.DataFrame) -> list[tuple[list[int], list[int]]]:
    """Among the pairs that only one map has, the paths that join the same two nodes in both."""
    shared = set(old[_ENDS].to_numpy().flat) & set(new[_ENDS].to_numpy().flat)
    old_graph, new_graph = _graph(old), _graph(new)
    old_box, new_box = (dict(zip(pairs.index, pairs[BOX].to_numpy(), strict=True)) for pairs in (old, new))
    way = old.way.to_dict()
    candidates = []
    for start in sorted(shared):
        old_paths = _paths(old_graph, start, shared, _LONGEST_RUN_M)
        ends = [end for end in old_paths if end in shared and end != start]
        reach_m = max((old_paths[end][0] for end in ends), default=0) * _SAME_LENGTH_RATIO + _SAME_LENGTH_M
        new_paths = _paths(new_graph, start, set(), reach_m)
        for end in new_paths.keys() & ends:
            (old_m, old_path), (new_m, new_path) = old_paths[end], new_paths[end]
            is_as_long = max(old_m, new_m) <= min(old_m, new_m) * _SAME_LENGTH_RATIO + _SAME_LENGTH_M
            if is_as_long and _are_near(old_box[old_path[0]], new_box[new_path[0]]):
                way_count = len({way[pair] for pair in old_path})
                candidates.append((way_count, old_m, old_path, new_path))

    # Paths overlap around a junction that got a new node. Those along one way have the first claim.
    runs = []
    old_taken: set[int] = set()
    new_taken: set[int] = set()
    for _, _, old_path, new_path in sorted(candidates):
        old_free = [pair for pair in old_path if pair not in old_taken]
        new_free = [pair for pair in new_path if pair not in new_taken]
        if old_free and new_free:
            runs.append((old_free, new_free))
            old_taken.update(old_free)
            new_taken.update(new_free)
    return runs


def _graph(pairs: pd.DataFrame) -> Steps:
    graph: Steps = defaultdict(list)
    for pair, start, end, length_m in pairs[[*_ENDS, "length_m"]].itertuples():
        graph[start].append((end, pair, length_m))
    return graph


def _paths(graph: Steps, start: int, stops: set[int], reach_m: float) -> dict[int, tuple[float, list[int]]]:
    """The length and the pairs of the shortest path to each node within reach. None goes on from one of `stops`."""
    found = nearest_first(graph, start, lambda node, so_far_m: node not in stops and so_far_m < reach_m)
    return {node: (length_m, path) for node, length_m, path in found}

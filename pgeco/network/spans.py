"""Cutting the chains into spans, each with one grade and one set of rules."""

import numpy as np
import pandas as pd

from pgeco.network.rules import Rule
from pgeco.network.segments import CLOSED, Segments
from pgeco.network.stations import Stations

# No span strays farther than this from the road's surface.
TOLERANCE_M = 0.4
# Under steady driving a point snaps to a vertex, so this bounds how far along the road it moves.
LONGEST_M = 250.0


def piece_rules(segments: Segments, stations: Stations) -> tuple[np.ndarray, list[Rule]]:
    """Each piece's forward and backward rule, and the list that they index. A barrier's limits go on both sides."""
    pairs = stations.segments[["forward", "backward"]].to_numpy()[stations.segment]
    known = {rule: number for number, rule in enumerate(segments.rules)}
    rules = list(known)
    for station in np.flatnonzero(np.isin(stations.node, list(segments.barriers))):
        barrier = segments.barriers[stations.node[station]]
        for piece in [station] if stations.is_first[station] else [station - 1, station]:
            for direction in np.flatnonzero(pairs[piece] != CLOSED):
                rule = rules[pairs[piece, direction]]
                rule = rule._replace(passage=rule.passage.with_barrier(barrier))
                if rule not in known:
                    known[rule] = len(rules)
                    rules.append(rule)
                pairs[piece, direction] = known[rule]
    return pairs, rules


def road_cuts(stations: Stations, pairs: np.ndarray, height_m: np.ndarray, forced: np.ndarray) -> np.ndarray:
    """Cut where the way or its rules change, then at the worst point of each span's profile until all are straight."""
    way = stations.segments.way.to_numpy()[stations.segment]
    changes = (way != np.roll(way, 1)) | (pairs != np.roll(pairs, 1, axis=0)).any(axis=1)
    is_cut = stations.is_first | stations.is_last | changes | forced
    todo = np.flatnonzero(~is_cut)
    along_m = stations.along_m
    while len(todo):
        cuts = np.flatnonzero(is_cut)
        span = np.searchsorted(cuts, todo)
        start, end = cuts[span - 1], cuts[span]
        run_m = along_m[end] - along_m[start]
        fraction = (along_m[todo] - along_m[start]) / run_m
        error_m = np.abs(height_m[todo] - height_m[start] - fraction * (height_m[end] - height_m[start]))
        # A straight span that is too long is cut nearest to its middle.
        score = np.where(error_m > TOLERANCE_M, 1 + error_m, (run_m > LONGEST_M) * np.minimum(fraction, 1 - fraction))
        worst = np.zeros(len(cuts))
        np.maximum.at(worst, span, score)
        chosen = np.flatnonzero((score == worst[span]) & (score > 0))
        is_cut[todo[chosen[np.unique(span[chosen], return_index=True)[1]]]] = True
        todo = todo[(worst[span] > 0) & ~is_cut[todo]]
    return is_cut


def directed_arcs(stations: Stations, is_cut: np.ndarray, pairs: np.ndarray, height_m: np.ndarray) -> pd.DataFrame:
    """An arc for each open direction of each span. `start` and `end` are stations, in driving order."""
    cuts = np.flatnonzero(is_cut)
    is_span = ~stations.is_last[cuts[:-1]]
    first, last = cuts[:-1][is_span], cuts[1:][is_span]
    run_m = np.add.reduceat(stations.run_m, first)
    arcs = pd.DataFrame(
        {
            "span": np.tile(np.arange(len(first)), 2),
            "start": np.concatenate([first, last]),
            "end": np.concatenate([last, first]),
            "run_m": np.tile(run_m, 2),
            "way": np.tile(_longest_way(stations, first), 2),
            "rule": pairs[first].T.ravel(),
        }
    )
    arcs["rise_m"] = height_m[stations.point[arcs.end]] - height_m[stations.point[arcs.start]]
    return arcs[arcs.rule != CLOSED].reset_index(drop=True)


def _longest_way(stations: Stations, first: np.ndarray) -> np.ndarray:
    """The way that makes up most of each span."""
    way = stations.segments.way.to_numpy()[stations.segment]
    starts = np.union1d(first, np.flatnonzero(np.diff(way)) + 1)
    span = np.searchsorted(first, starts, side="right") - 1
    order = np.lexsort((-np.add.reduceat(stations.run_m, starts), span))
    return way[starts[order][np.unique(span[order], return_index=True)[1]]]

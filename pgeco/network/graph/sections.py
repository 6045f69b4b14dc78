"""Cutting the chains into sections, each with one grade and one set of rules. Each open direction of one is an arc."""

import numpy as np
import pandas as pd

from pgeco import topology
from pgeco.network.graph.stations import Stations
from pgeco.network.law.rules import Rule
from pgeco.network.osm.segments import CLOSED, Segments

# No section strays farther than this from the road's surface.
TOLERANCE_M = 0.4
# Under steady driving a point snaps to a vertex, so this bounds how far along the road it moves.
LONGEST_M = 250.0


def piece_rules(segments: Segments, stations: Stations) -> tuple[np.ndarray, list[Rule]]:
    """Each piece's forward and backward rule, as positions in the list that is also returned.

    The limits of a barrier go on the pieces on both sides of it.
    """
    of_segments = stations.segments[["forward", "backward"]].to_numpy()
    pairs = of_segments[stations.segment]
    known = {rule: number for number, rule in enumerate(segments.rules)}
    rules = list(known)
    at_barrier = np.isin(stations.node, list(segments.barriers))
    for station in np.flatnonzero(at_barrier):
        barrier = segments.barriers[stations.node[station]]
        beside = [station] if stations.is_first[station] else [station - 1, station]
        for piece in beside:
            for direction in np.flatnonzero(pairs[piece] != CLOSED):
                rule = rules[pairs[piece, direction]]
                rule = rule._replace(passage=rule.passage.with_barrier(barrier))
                if rule not in known:
                    known[rule] = len(rules)
                    rules.append(rule)
                pairs[piece, direction] = known[rule]
    return pairs, rules


def road_cuts(stations: Stations, pairs: np.ndarray, height_m: np.ndarray, must_cut: np.ndarray) -> np.ndarray:
    """Whether a section ends at each station.

    Chains are cut where the way or its rules change. Each section is then cut at its worst station, again and again,
    until all are straight and short enough.
    """
    way = stations.way
    way_changes = way != np.roll(way, 1)
    rule_changes = pairs != np.roll(pairs, 1, axis=0)
    is_cut = stations.is_end | way_changes | rule_changes.any(axis=1) | must_cut
    for batch, _ in stations.in_batches():
        _add_cuts(is_cut[batch], stations.along_m[batch], height_m[batch])
    return is_cut


def _add_cuts(is_cut: np.ndarray, along_m: np.ndarray, height_m: np.ndarray) -> None:
    candidates = np.flatnonzero(~is_cut)
    while len(candidates):
        cuts = np.flatnonzero(is_cut)
        section = np.searchsorted(cuts, candidates)
        need = _need_to_cut(along_m, height_m, candidates, cuts[section - 1], cuts[section])
        greatest_need = np.zeros(len(cuts))
        np.maximum.at(greatest_need, section, need)
        needs_cut = greatest_need[section] > 0

        worst = np.flatnonzero(needs_cut & (need == greatest_need[section]))
        _, first_of_ties = np.unique(section[worst], return_index=True)
        is_cut[candidates[worst[first_of_ties]]] = True
        candidates = candidates[needs_cut & ~is_cut[candidates]]


def _need_to_cut(
    along_m: np.ndarray, height_m: np.ndarray, station: np.ndarray, start: np.ndarray, end: np.ndarray
) -> np.ndarray:
    """Score each station of the section from `start` to `end`. Zero means that no cut is needed there.

    A station that is too far off the straight line scores over 1. Any other scores less, and only if the section is too
    long, which is then cut nearest to its middle.
    """
    run_m = along_m[end] - along_m[start]
    rise_m = height_m[end] - height_m[start]
    fraction = (along_m[station] - along_m[start]) / run_m
    error_m = np.abs(height_m[station] - height_m[start] - fraction * rise_m)
    for_length = (run_m > LONGEST_M) * np.minimum(fraction, 1 - fraction)
    return np.where(error_m > TOLERANCE_M, 1 + error_m, for_length)


def directed_arcs(stations: Stations, is_cut: np.ndarray, pairs: np.ndarray, height_m: np.ndarray) -> pd.DataFrame:
    """An arc for each open direction of each section. `start` and `end` are stations, in driving order."""
    cuts = np.flatnonzero(is_cut).astype(np.int32)
    is_section = ~stations.is_last[cuts[:-1]]
    first = cuts[:-1][is_section]
    last = cuts[1:][is_section]
    run_m = np.add.reduceat(stations.run_m, first)
    arcs = pd.DataFrame(
        {
            "section": np.tile(np.arange(len(first), dtype=np.int32), 2),
            "start": np.concatenate([first, last]),
            "end": np.concatenate([last, first]),
            "run_m": np.tile(run_m, 2),
            "way": np.tile(_longest_way(stations, first), 2),
            "rule": pairs[first].T.ravel(),
        },
        copy=False,
    )
    start_m = height_m[stations.point[arcs.start]]
    end_m = height_m[stations.point[arcs.end]]
    arcs["rise_m"] = end_m - start_m
    return arcs[arcs.rule != CLOSED].reset_index(drop=True)


def road_length_m(arcs: pd.DataFrame) -> float:
    """The length of road under these arcs, with both directions of a section counted once."""
    return arcs.run_m[~arcs.section.duplicated()].sum()


def _longest_way(stations: Stations, first: np.ndarray) -> np.ndarray:
    """The way that makes up most of each section. `first` has the sections' first stations."""
    way = stations.way
    # A part is what one section has of one way.
    part_starts = np.flatnonzero(topology.marked(first, len(way)) | (way != np.roll(way, 1)))
    part_m = np.add.reduceat(stations.run_m, part_starts)
    section = np.searchsorted(first, part_starts, side="right") - 1
    longest_first = np.lexsort((-part_m, section))
    _, leading = np.unique(section[longest_first], return_index=True)
    return way[part_starts[longest_first[leading]]]

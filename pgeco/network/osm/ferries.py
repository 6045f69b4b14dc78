"""Ferries: how long a crossing takes, and which of them join roads. db/roads.lua gives each the class `ferry`."""

import re

import numpy as np
import pandas as pd

from pgeco import topology
from pgeco.network.law.rules import Rule
from pgeco.network.osm.extract import Extract, Tags
from pgeco.network.summary import Summary

# pgeco's own estimates. No timetable is known, so the wait is the one to expect.
_BOARDING_S = 600
_LONGEST_WAIT_S = 1800  # For a ferry that sails seldom, a driver plans to come in time.
_USUAL_KMH = 15
_FASTEST_KMH = 90


def is_ferry(extract: Extract) -> np.ndarray:
    """Whether each way is a ferry."""
    return extract.by_way(lambda tags: tags["highway"] == "ferry")


def set_speeds(extract: Extract, table: pd.DataFrame, known: dict[Rule, int], summary: Summary) -> None:
    """Give each ferry in the table of segments the speed at which it takes its time, with the wait and the boarding.

    A crossing that is drawn as several ways has one wait, which they share by their lengths.
    """
    ferries = table[is_ferry(extract)[table.way]]
    if ferries.empty:
        return
    a, b = ferries.a.to_numpy(), ferries.b.to_numpy()
    crossing = topology.components(a, b, len(extract.node_id))[a]
    crossing_m = ferries.run_m.groupby(crossing).transform("sum")
    # Where a way runs from road to road, it is a crossing of its own.
    on_land = _on_land(extract, table)
    for way, own in ferries.groupby("way"):
        tags = extract.tag_sets[extract.way_tags[way]]
        length_m = own.run_m.sum()
        is_whole = on_land[own.a.iloc[0]] and on_land[own.b.iloc[-1]]
        wait_share = 1 if is_whole else length_m / crossing_m[own.index[0]]
        time_s = _sailing_s(tags, length_m, summary) + wait_share * _wait_s(tags)
        speed_kmh = 3.6 * length_m / time_s
        rules = list(known)
        for direction in ("forward", "backward"):
            if (number := own[direction].iloc[0]) >= 0:
                timed = rules[number]._replace(vmin_kmh=speed_kmh, vmax_kmh=speed_kmh, speed_clauses=())
                table.loc[own.index, direction] = known.setdefault(timed, len(known))


def lead_nowhere(extract: Extract, table: pd.DataFrame) -> np.ndarray:
    """Whether each segment is part of a ferry that meets no other way at its far end, as at the map's edge."""
    is_left_out = is_ferry(extract)[table.way]
    kept = np.flatnonzero(is_left_out)
    if len(kept):
        nodes, ends = topology.renumbered(table[["a", "b"]].iloc[kept].to_numpy())
        at_sea = ~_on_land(extract, table)[nodes]
        while (is_loose := (at_sea & (np.bincount(ends.ravel(), minlength=len(nodes)) == 1))[ends].any(axis=1)).any():
            kept, ends = kept[~is_loose], ends[~is_loose]
        is_left_out[kept] = False
    return is_left_out


def _on_land(extract: Extract, table: pd.DataFrame) -> np.ndarray:
    """Whether a segment that is no ferry meets each node."""
    ends = table[["a", "b"]].to_numpy()
    return topology.marked(ends[~is_ferry(extract)[table.way]], ends.max() + 1)


def _sailing_s(tags: Tags, length_m: float, summary: Summary) -> float:
    stated_s = _duration_s(tags.get("duration", ""))
    if stated_s and 3.6 * length_m / stated_s < _FASTEST_KMH:
        return stated_s
    summary.add("assumed", f"ferries_with_no_duration_taken_to_sail_at_{_USUAL_KMH}_kmh")
    return 3.6 * length_m / _USUAL_KMH


def _wait_s(tags: Tags) -> float:
    return _BOARDING_S + min(_duration_s(tags.get("interval", "")) / 2, _LONGEST_WAIT_S)


def _duration_s(text: str) -> float:
    """Read minutes, h:mm, h:mm:ss, `25 min` or PT1H30M. It is 0 for anything else."""
    if clock := re.fullmatch(r"(\d+):(\d\d)(?::(\d\d))?", text.strip()):
        return 3600 * int(clock[1]) + 60 * int(clock[2]) + int(clock[3] or 0)
    spelt = pd.to_timedelta(text + " min" * text.strip().isdigit(), errors="coerce")
    return 0 if pd.isna(spelt) or spelt.total_seconds() < 1 else spelt.total_seconds()

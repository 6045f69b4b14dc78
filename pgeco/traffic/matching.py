"""From a table's rows to the network's segments.

A *key* is one distinct road as the table names it, such as a pair of nodes. Several rows may have the same key.
"""

from collections import defaultdict

import numpy as np
import pandas

from pgeco.progress import log
from pgeco.topology import Steps, nearest_first
from pgeco.traffic.sets import by_travel_time
from pgeco.traffic.speed_table import SpeedTable

_PAIR = ["from_node", "to_node"]


def match(table: SpeedTable, segments: pandas.DataFrame) -> tuple[np.ndarray, int]:
    """Each segment's speed in km/h, or NaN, and the number of rows that matched."""
    keys = _keys(table, segments)
    numbered = segments.assign(segment=np.arange(len(segments)))
    hits = _hits(keys, table.by, numbered)
    parts = hits.merge(keys)
    found = by_travel_time(parts.speed_kmh, parts.length, parts.segment)
    if not (found.agree.all() and parts.agree.all()):
        log.warning(
            f"{table.name} gives some roads several speeds. They were averaged by travel time; a zero closes the road."
        )
    return found.speed_kmh.reindex(range(len(segments))).to_numpy(), int(keys.length[hits.key.unique()].sum())


def _keys(table: SpeedTable, segments: pandas.DataFrame) -> pandas.DataFrame:
    """A row for each key, with the mean of its rows. Each row counts as a `length` of one."""
    frame = table.frame
    if table.by == "arc":
        # An arc and its copies for turn restrictions are one road.
        original_of_arc = segments.drop_duplicates("arc_id").set_index("arc_id").arc
        originals = frame.arc.map(original_of_arc).fillna(0)
        frame = frame.assign(arc=originals.astype("int64"))
    keys = by_travel_time(frame.speed_kmh, 1, [frame[name] for name in frame.columns.drop("speed_kmh")])
    return keys.reset_index().assign(key=np.arange(len(keys)))


def _hits(keys: pandas.DataFrame, by: str, segments: pandas.DataFrame) -> pandas.DataFrame:
    """A row of `key` and `segment` for each segment that a key names."""
    on = _PAIR if by == "nodes" else [by]
    joined = keys[["key", *on]].merge(segments[["segment", *on]])
    hits = joined[["key", "segment"]]
    if by == "way":
        given_direction = keys.direction.to_numpy()[hits.key]
        segment_direction = segments.direction.to_numpy()[hits.segment]
        return hits[given_direction != -segment_direction]
    if by == "nodes":
        columns = keys.columns.intersection(["key", "way", *_PAIR])
        unmatched = keys.loc[~keys.key.isin(hits.key), columns]
        return pandas.concat([hits, _along_ways(unmatched, segments)])
    return hits


def _along_ways(keys: pandas.DataFrame, segments: pandas.DataFrame) -> pandas.DataFrame:
    """Match the pairs of nodes that are not neighbours, but lie on one way."""
    leaving = segments[["from_node", "way"]].drop_duplicates()
    arriving = segments[["to_node", "way"]].drop_duplicates()
    candidates = keys.rename(columns={"way": "named_way"}).merge(leaving).merge(arriving)
    if "named_way" in candidates:
        # Where the way that the table names is among those that join the nodes, only that one counts.
        is_named = candidates.named_way == candidates.way
        has_named = is_named.groupby(candidates.key).transform("any")
        candidates = candidates[is_named | ~has_named]

    is_original = segments.arc_id == segments.arc
    needed = segments[segments.way.isin(candidates.way) & is_original]
    lengths_m = needed.groupby(["way", *_PAIR]).length_m.sum()
    ways: dict[int, Steps] = defaultdict(lambda: defaultdict(list))
    for (way, start, end), length_m in lengths_m.items():
        ways[way][start].append((end, (start, end), length_m))

    found = [
        (key, way, *pair)
        for key, way, start, end in candidates[["key", "way", *_PAIR]].itertuples(index=False)
        for pair in _between(ways[way], start, end)
    ]
    pairs = pandas.DataFrame(found, columns=["key", "way", *_PAIR], dtype="int64")
    return pairs.merge(segments)[["key", "segment"]]


def _between(way: Steps, start: int, end: int) -> list[tuple[int, int]]:
    """The pairs of neighbouring nodes from start to end. A closed way offers two paths, and the shorter counts."""
    # Neighbours given against a roundabout's flow do not mean the rest of the circle.
    if any(onward == start for onward, _, _ in way[end]):
        return []
    return next((pairs for node, _, pairs in nearest_first(way, start) if node == end), [])

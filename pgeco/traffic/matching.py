"""From a table's rows to the network's segments."""

import heapq
from collections import defaultdict

import numpy as np
import pandas

from pgeco.progress import log
from pgeco.traffic.rows import Rows

_PAIR = ["from_node", "to_node"]
_Links = dict[int, dict[int, float]]  # From a node to the next, and the metres between.


def _between(links: _Links, start: int, end: int) -> list[tuple[int, int]]:
    """The node pairs from start to end along one way. A closed way offers two ways round: the shorter counts."""
    before: dict[int, int] = {}
    queue = [(0.0, start, start)]
    while queue and end not in before:
        so_far_m, node, last = heapq.heappop(queue)
        if node not in before:
            before[node] = last
            for onward, length_m in links.get(node, {}).items():
                heapq.heappush(queue, (so_far_m + length_m, onward, node))
    pairs = []
    while end in before and end != start:
        pairs.append((before[end], end))
        end = before[end]
    return pairs


def _along_ways(keys: pandas.DataFrame, segments: pandas.DataFrame) -> pandas.DataFrame:
    """Match the pairs that are not neighbours, but lie on one way."""
    leaving, arriving = (segments[[end, "way"]].drop_duplicates() for end in _PAIR)
    found = keys.rename(columns={"way": "named_way"}).merge(leaving).merge(arriving)
    if "named_way" in found:
        is_named = found.named_way == found.way
        found = found[is_named | ~is_named.groupby(found.key).transform("any")]
    links: dict[int, _Links] = defaultdict(lambda: defaultdict(dict))
    needed = segments[segments.way.isin(found.way) & (segments.arc_id == segments.arc)]
    for (way, start, end), length_m in needed.groupby(["way", *_PAIR]).length_m.sum().items():
        links[way][start][end] = length_m
    steps = [
        (key, way, *pair)
        for key, way, start, end in found[["key", "way", *_PAIR]].itertuples(index=False)
        # Neighbours given against a roundabout's flow do not mean the whole way round.
        if start not in links[way].get(end, {})
        for pair in _between(links[way], start, end)
    ]
    return pandas.DataFrame(steps, columns=["key", "way", *_PAIR], dtype="int64").merge(segments)[["key", "segment"]]


def match(rows: Rows, segments: pandas.DataFrame) -> tuple[np.ndarray, int]:
    """Each segment's speed in km/h, or NaN, and the number of rows that matched."""
    frame = rows.frame
    if rows.by == "arc":
        # An arc and its copies for turn restrictions are one road.
        original = segments.drop_duplicates("arc_id").set_index("arc_id").arc
        frame = frame.assign(arc=frame.arc.map(original).fillna(0).astype("int64"))
    with np.errstate(divide="ignore"):
        frame = frame.assign(hours_per_km=1 / frame.speed_kmh.abs())
    totals = {"hours_per_km": ("hours_per_km", "sum"), "rows": ("speed_kmh", "size")}
    spread = {"low": ("speed_kmh", "min"), "high": ("speed_kmh", "max")}
    keys = frame.groupby(list(rows.frame.columns.drop("speed_kmh"))).agg(**totals, **spread).reset_index()
    keys = keys.assign(key=keys.index)
    segments = segments.assign(segment=np.arange(len(segments)))

    on = _PAIR if rows.by == "nodes" else [rows.by]
    hits = keys[["key", *on]].merge(segments[["segment", *on]])[["key", "segment"]]
    if rows.by == "way":
        hits = hits[keys.direction.to_numpy()[hits.key] != -segments.direction.to_numpy()[hits.segment]]
    elif rows.by == "nodes":
        rest = keys.loc[~keys.key.isin(hits.key), keys.columns.intersection(["key", "way", *_PAIR])]
        hits = pandas.concat([hits, _along_ways(rest, segments)])
    by_segment = hits.merge(keys).groupby("segment")
    found = by_segment.agg({"hours_per_km": "sum", "rows": "sum", "low": "min", "high": "max"})
    agree = found.low == found.high
    if not agree.all():
        log.warning(
            f"{rows.name} gives some roads several speeds. They were averaged by travel time; a zero closes the road."
        )
    speeds_kmh = np.full(len(segments), np.nan)
    speeds_kmh[found.index] = found.low.where(agree | (found.low == 0), found.rows / found.hours_per_km)
    return speeds_kmh, int(keys.rows[hits.key.unique()].sum())

"""Joining the ends of new lines to the roads near them, and noting where lines meet without a junction."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from pgeco import topology
from pgeco.files.osm_xml import restore_ids
from pgeco.network.edits.draft import METRES_PER_DEGREE, STOREY_M, Draft, level
from pgeco.network.osm.segments import GEOD

NOTE_COLUMNS = ["kind", "osm_way_id", "name", "words", "geom"]
# A bridge or a tunnel counts as this much farther from an end on another level than it is.
_OTHER_LEVEL_M = 0.9
_NEAR_MISS_REACHES = 5
_RING_GAP_M = 1.0


class Reach(NamedTuple):
    """How far an end may move to a road. Within `snap_m` of a node it takes that, and an end that lines share moves."""

    loose_m: float
    snap_m: float


def join_lines(draft: Draft, lines: np.ndarray, reach: Reach) -> pd.DataFrame:
    """Join the ends of these lines, which are the draft's last, to the nearest roads. Return the notes on them."""
    _close_rings(draft, lines)
    notes = [_join(draft, lines, reach, are_shared=False), _join(draft, lines, reach, are_shared=True)]
    ends = _free_ends(draft, lines, are_shared=False)
    missed = _nearest(draft, ends, _NEAR_MISS_REACHES * reach.loose_m)
    words = [f"ends {gap_m:.1f} m short of" for gap_m in missed.gap_m]
    notes.append(_notes(draft, "gap", missed.member, words, missed.segment, draft.positions(missed.node)))
    return pd.concat([*notes, *_meetings(draft, lines)], ignore_index=True)


def _close_rings(draft: Draft, lines: np.ndarray) -> None:
    """Close the lines that come back to where they began, as a roundabout does that was drawn without snapping."""
    ends = _free_ends(draft, lines, are_shared=False)
    own = _own_segments(draft, lines)
    line_m = np.bincount(draft.line[own], draft.length_m(own))[draft.line[ends.member]]
    gap_m = _distance_m(draft.positions(ends.node.to_numpy()), draft.positions(ends.far.to_numpy()))
    rings = ends[(gap_m <= _RING_GAP_M) & (line_m > 10 * _RING_GAP_M) & (ends.node > ends.far)]
    merged = np.append(np.arange(len(draft.lon)), -1)
    merged[rings.node] = rings.far
    draft.node = merged[draft.node]


def _own_segments(draft: Draft, lines: np.ndarray) -> np.ndarray:
    segment = draft.segments()
    return draft.open(segment[np.isin(draft.line[segment], lines)])


def _free_ends(draft: Draft, lines: np.ndarray, *, are_shared: bool) -> pd.DataFrame:
    """The ends of open lines that touch no other line, or else those that touch only each other.

    Each has its `member` and `node`, and the node at its line's other end as `far`.
    """
    open_lines = np.unique(draft.line[_own_segments(draft, lines)])
    first, last = np.searchsorted(draft.line, open_lines), np.searchsorted(draft.line, open_lines, side="right") - 1
    member = np.append(first, last)
    ends = pd.DataFrame({"member": member, "node": draft.node[member], "far": draft.node[np.append(last, first)]})
    # A vertex that is drawn twice counts once, and a line that runs through a node counts twice.
    segment = draft.segments()
    degree = np.bincount(draft.ends(segment).ravel(), minlength=len(draft.lon))[ends.node]
    is_free = degree == ends.groupby("node").node.transform("size")
    is_own = ends.node >= len(draft.source.node_id)
    is_shared = pd.Series(draft.line[member]).groupby(ends.node).transform("nunique") > 1
    return ends[is_free & is_own & (is_shared == are_shared)].reset_index(drop=True)


def _nearest(draft: Draft, ends: pd.DataFrame, reach_m: float) -> pd.DataFrame:
    """The ends that have a road within reach, each with its `segment`, the `share` along that, and `gap_m`."""
    here = draft.positions(ends.node.to_numpy())
    box = (*here.min(axis=0, initial=180), *here.max(axis=0, initial=-180))
    segment = draft.open(draft.segments(box, reach_m))
    segment = segment[draft.by_tags(segment, lambda tags: tags["highway"] != "ferry")]
    tree = shapely.STRtree(shapely.linestrings(draft.positions(draft.ends(segment))))
    shrink = np.cos(np.radians(here[:, 1]))
    end, found = tree.query(shapely.points(here), "dwithin", 1.02 * reach_m / METRES_PER_DEGREE / shrink)
    pairs = ends.iloc[end].assign(segment=segment[found]).reset_index(drop=True)
    here, nodes = here[end], draft.ends(segment[found])

    scale = np.column_stack([shrink[end], np.ones(len(end))])
    a, b = draft.positions(nodes[:, 0]), draft.positions(nodes[:, 1])
    along = (b - a) * scale
    share = (((here - a) * scale * along).sum(axis=1) / (along**2).sum(axis=1).clip(min=1e-30)).clip(0, 1)
    there = a + share[:, None] * (b - a)
    pairs = pairs.assign(share=share, gap_m=_distance_m(here, there))

    line = draft.line[pairs.segment]
    tips = draft.node[np.searchsorted(draft.line, line)], draft.node[np.searchsorted(draft.line, line, "right") - 1]
    from_tip_m = np.minimum(*(_distance_m(there, draft.positions(tip)) for tip in tips))
    own_level, road_level = (draft.by_tags(pairs[key].to_numpy(), level, int) for key in ("member", "segment"))
    passes_by = (road_level != own_level) & (road_level != 0) & (from_tip_m > _OTHER_LEVEL_M)
    pairs["rank_m"] = pairs.gap_m + _OTHER_LEVEL_M * passes_by

    touching = pd.MultiIndex.from_arrays([ends.node, draft.line[ends.member]])
    is_own_line = pd.MultiIndex.from_arrays([pairs.node, line]).isin(touching)
    # A short spur must not be folded back onto the road that it starts from.
    folds_back = _distance_m(draft.positions(pairs.far.to_numpy()), there) < pairs.gap_m
    a_m, b_m = draft.z_m[nodes].T
    is_other_storey = np.abs(a_m + share * (b_m - a_m) - draft.z_m[pairs.node]) > STOREY_M
    is_wrong = (
        is_own_line | is_other_storey | pd.Series(folds_back).groupby([pairs.node, pairs.segment]).transform("any")
    )
    return pairs[(pairs.rank_m <= reach_m) & ~is_wrong].sort_values("rank_m", kind="stable").drop_duplicates("node")


def _distance_m(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.asarray(GEOD.inv(a[:, 0], a[:, 1], b[:, 0], b[:, 1])[2])


def _join(draft: Draft, lines: np.ndarray, reach: Reach, *, are_shared: bool) -> pd.DataFrame:
    """Move each end onto its nearest road: to a node that is close by, or else to a new one."""
    ends = _free_ends(draft, lines, are_shared=are_shared)
    reach_m = reach.snap_m if are_shared else reach.loose_m
    pairs = _nearest(draft, ends, reach_m)
    segment, share, node = pairs.segment.to_numpy(), pairs.share.to_numpy(), pairs.node.to_numpy()
    target = draft.node[segment + (share > 0.5)]
    aside_m = np.minimum(share, 1 - share) * draft.length_m(segment)
    # Two ends that move towards each other must come to one node.
    is_new = aside_m > np.where(np.isin(target, node), reach_m, reach.snap_m)
    words = [f"joins, across {gap_m:.1f} m," if gap_m >= 0.05 else "joins" for gap_m in pairs.gap_m]
    notes = _notes(draft, "joined", pairs.member, words, segment, draft.positions(node))
    target[is_new] = draft.cut(segment[is_new], share[is_new])

    # Nodes that are joined become the one among them that had no need to move, or else the first.
    group = topology.components(node, target, len(draft.lon))
    by_choice = np.argsort(np.isin(np.arange(len(group)), node), kind="stable")
    _, first = np.unique(group[by_choice], return_index=True)
    merged = np.append(by_choice[first][group], -1)
    draft.z_m[merged[node]] = np.where(np.isnan(draft.z_m[node]), draft.z_m[merged[node]], draft.z_m[node])
    draft.node = merged[draft.node]
    notes["geom"] = shapely.points(draft.positions(merged[node]))
    return notes[~pd.Series(merged[node] * len(group) + np.minimum(node, target)).duplicated()]


def _meetings(draft: Draft, lines: np.ndarray) -> list[pd.DataFrame]:
    """The notes on lines that cross a road with no junction, and on those that run along one."""
    own = _own_segments(draft, lines)
    own_shapes = shapely.linestrings(draft.positions(draft.ends(own)))
    near = draft.open(draft.segments(shapely.total_bounds(own_shapes))) if len(own) else own
    near_shapes = shapely.linestrings(draft.positions(draft.ends(near)))
    mine, theirs = shapely.STRtree(near_shapes).query(own_shapes, "intersects")
    a, b = own[mine], near[theirs]
    shared_count = (draft.ends(a)[:, :, None] == draft.ends(b)[:, None, :]).sum(axis=(1, 2))
    is_first = (draft.line[a] != draft.line[b]) & ((a > b) | ~np.isin(b, own))
    notes = []
    for kind, count, words in (("crosses", 0, "crosses, and does not join,"), ("overlaps", 2, "runs on top of")):
        pair = np.flatnonzero(is_first & (shared_count == count))
        met = shapely.centroid(shapely.intersection(own_shapes[mine[pair]], near_shapes[theirs[pair]]))
        pair, where = pair[~shapely.is_empty(met)], shapely.get_coordinates(met)
        # A crossing at a vertex is found on two segments, and an overlap on many.
        keys = np.column_stack([draft.line[a[pair]], draft.line[b[pair]]]) if count else where.round(6)
        _, once = np.unique(keys, axis=0, return_index=True)
        notes.append(_notes(draft, kind, a[pair[once]], [words] * len(once), b[pair[once]], where[once]))
    return notes


def _notes(
    draft: Draft, kind: str, member: np.ndarray, words: list[str], other: np.ndarray, where: np.ndarray
) -> pd.DataFrame:
    """A note for each member's line. Its words go on with the name of the line of the member `other`."""
    line, other_line = draft.line[member], draft.line[other]
    others = zip(restore_ids(draft.way_id[other_line]), draft.way_name[other_line], strict=True)
    named = [f"way {way_id}" + (f" ({name})" if name else "") for way_id, name in others]
    sentences = np.array([f"{start} {end}" for start, end in zip(words, named, strict=True)], object)
    values = (kind, restore_ids(draft.way_id[line]), draft.way_name[line], sentences, shapely.points(where))
    return pd.DataFrame(dict(zip(NOTE_COLUMNS, values, strict=True)))

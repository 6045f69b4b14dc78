"""Where the arcs of two networks lie on one another. Their ids differ, and so may the places at which roads are cut."""

import numpy as np
import pandas as pd
import shapely

from pgeco.store.connection import Store
from pgeco.study.run.queries import reading

_M_PER_DEGREE = 111_200
_APART_M = 0.05  # Positions are rounded to a centimetre.
_UNCOVERED_M = 0.5
_SEGMENTS_AT_ONCE = 50_000


def pieces(store: Store, network: str, other: str) -> pd.DataFrame:
    """A row for each `arc_id` of a network and each `other_id` that runs along it, in driving order. Neither is a copy.

    `share` and `other_share` are the parts of the two that lie together. `is_whole` says whether the other network has
    all of the arc. An arc that it lacks has one row, whose `other_id` is 0.
    """
    own, others = _segments(store, network), _segments(store, other)
    squeeze = np.cos(np.radians(own.y0.mean()))
    for table in (own, others):
        table[["x0", "y0", "x1", "y1"]] *= _M_PER_DEGREE * np.array([squeeze, 1, squeeze, 1])
        table["length_m"] = np.hypot(table.x1 - table.x0, table.y1 - table.y0)
    length_m, other_length_m = (table.groupby("arc_id").length_m.sum() for table in (own, others))
    tree = shapely.STRtree(_boxes(others))
    starts = range(0, len(own), _SEGMENTS_AT_ONCE)
    shared = pd.concat([_shared(own[start : start + _SEGMENTS_AT_ONCE], others, tree) for start in starts])

    found = shared.groupby(["arc_id", "other_id"], sort=False).length_m.sum().reset_index()
    found = found.merge(length_m.rename("arc_m"), how="right", on="arc_id").fillna(0).astype({"other_id": int})
    covered_m = found.groupby("arc_id").length_m.transform("sum")
    found["is_whole"] = covered_m >= found.arc_m - _UNCOVERED_M
    found["share"] = (found.length_m / covered_m.where(found.is_whole, found.arc_m)).fillna(0)
    found["other_share"] = (found.length_m / found.other_id.map(other_length_m)).fillna(0)
    return found


def _segments(store: Store, network: str) -> pd.DataFrame:
    """The straight parts of the arcs, in order."""
    with reading(store, network) as tx:
        arcs = tx.frame("SELECT id, osm_way_id, ST_AsBinary(geom) AS line FROM arcs WHERE copy_of IS NULL ORDER BY id")
    points, arc = shapely.get_coordinates(shapely.from_wkb(arcs.line.to_numpy(object)), return_index=True)
    first = np.flatnonzero(np.diff(arc) == 0)
    ends = pd.DataFrame(np.hstack([points[first], points[first + 1]]), columns=["x0", "y0", "x1", "y1"])
    return ends.assign(arc_id=arcs.id.to_numpy()[arc[first]], way_id=arcs.osm_way_id.to_numpy()[arc[first]])


def _boxes(segments: pd.DataFrame) -> np.ndarray:
    x, y = segments[["x0", "x1"]].to_numpy(), segments[["y0", "y1"]].to_numpy()
    return shapely.box(x.min(axis=1) - _APART_M, y.min(axis=1) - _APART_M, x.max(axis=1), y.max(axis=1))


def _shared(own: pd.DataFrame, others: pd.DataFrame, tree: shapely.STRtree) -> pd.DataFrame:
    """The length that each of these segments shares with each of the others that runs the same way."""
    own = own[own.length_m > 0]
    position, other_position = tree.query(_boxes(own))
    a, b = own.iloc[position].reset_index(), others.iloc[other_position].reset_index()
    # In complex numbers, the real part runs along the segment and the imaginary part across it.
    start = a.x0 + 1j * a.y0
    direction = (a.x1 + 1j * a.y1 - start) / a.length_m
    begin, end = (((x + 1j * y - start) / direction).to_numpy() for x, y in ((b.x0, b.y0), (b.x1, b.y1)))
    from_m, to_m = np.maximum(begin.real, 0), np.minimum(end.real, a.length_m)
    slope = (end - begin).imag / np.maximum((end - begin).real, 1e-9)
    apart_m = np.maximum(*(np.abs(begin.imag + slope * (at_m - begin.real)) for at_m in (from_m, to_m)))
    found = pd.DataFrame(
        {"segment": a["index"], "from_m": from_m.round(1), "length_m": to_m - from_m, "of_m": a.length_m}
    )
    found = found.assign(arc_id=a.arc_id, other_id=b.arc_id, is_same=(a.way_id == b.way_id) & (apart_m < _APART_M / 3))
    found = found[(found.length_m > _APART_M) & (apart_m < _APART_M)]
    # A road may be mapped twice, or fork very gently. Another way counts only where the same one is missing.
    same_m = (found.length_m * found.is_same).groupby(found.segment).transform("sum")
    found = found[found.is_same | (same_m < found.of_m - 3 * _APART_M)]
    ordered = found.sort_values(["segment", "from_m", "is_same"], ascending=[True, True, False])
    return ordered.drop_duplicates(["segment", "from_m"])

"""What an `import --replace` changes."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from pgeco.store import bulk
from pgeco.store.connection import Transaction
from pgeco.store.node_pairs import BOX, KEY, LIMITS, PIECES, find_runs, read_pairs

_SAME_PLACE_M = 1000.0
_SAME_PLACE_SHARE = 0.5
_MOST_POINTS = 500_000  # Of each map. A sample of this size still has one in every village.
_METRES_PER_DEGREE = 111_000
_LISTED_WAYS = 100
_KINDS = {
    "speed_limit_changed": ["vmax_kmh"],
    "weight_or_size_limit_changed": ["maxweight_kg", "maxheight_m", "maxwidth_m", "maxlength_m"],
    "access_or_condition_changed": ["access", "conditions"],
}
# A hash of each way. One that is only cut into other arcs has another too, and is then found to be the same.
_WAYS = f"SELECT way, sum(hash_record_extended(ROW({', '.join([*KEY, *BOX, *LIMITS])}), 0)) FROM {{}} GROUP BY way"
_CHANGED_PIECES = """
    SELECT * FROM pg_temp.pgeco_{0}_pieces
    WHERE way IN (SELECT way FROM (TABLE pg_temp.pgeco_{0}_ways EXCEPT TABLE pg_temp.pgeco_{1}_ways) changed)"""


def is_same_place(tx: Transaction, network: str, lon: np.ndarray, lat: np.ndarray) -> bool:
    """Whether most of these points lie on the network, or most of it among them. So a map may grow or shrink."""
    step = len(lon) // _MOST_POINTS + 1
    lon, lat = lon[::step], lat[::step]
    stored = bulk.copy_out(
        tx,
        f"""SELECT ST_X(geom) AS lon, ST_Y(geom) AS lat FROM pgeco_{network}.vertices
            WHERE id % (SELECT max(id) / {_MOST_POINTS} + 1 FROM pgeco_{network}.vertices) = 0""",
    )
    scale_m = _METRES_PER_DEGREE * np.array([np.cos(np.radians(lat.mean())), 1])
    old_m = stored.to_numpy() * scale_m
    new_m = np.column_stack([lon, lat]) * scale_m
    return _share_near(new_m, old_m) >= _SAME_PLACE_SHARE or _share_near(old_m, new_m) >= _SAME_PLACE_SHARE


def _share_near(points_m: np.ndarray, others_m: np.ndarray) -> float:
    distance_m, _ = KDTree(others_m).query(points_m, distance_upper_bound=_SAME_PLACE_M)
    return float(np.isfinite(distance_m).mean())


def set_aside(tx: Transaction, network: str, state: str = "old") -> None:
    """Copy the network's roads as they are now into temporary tables, for `of_roads`."""
    pieces = f"pg_temp.pgeco_{state}_pieces"
    tx.run(f"CREATE TEMPORARY TABLE {pieces} ON COMMIT DROP AS {PIECES.format(f'pgeco_{network}')}")
    tx.run(f"CREATE TEMPORARY TABLE pg_temp.pgeco_{state}_ways ON COMMIT DROP AS {_WAYS.format(pieces)}")


def of_roads(tx: Transaction, network: str) -> dict[str, dict[str, Any]]:
    """For each kind of change since the roads were set aside: its ways, their length and their ids."""
    set_aside(tx, network, "new")
    # Most ways outlast an update, and are not read.
    old, _ = read_pairs(tx, _CHANGED_PIECES.format("old", "new"))
    new, _ = read_pairs(tx, _CHANGED_PIECES.format("new", "old"))
    old_kept, new_kept = find_runs(old, new)
    added, opened = _split_by_way_back(new.drop(new_kept.index), new_kept)
    removed, closed = _split_by_way_back(old.drop(old_kept.index), old_kept)
    changed = {"added": added, "removed": removed, "one_way_changed": pd.concat([opened, closed])}
    for kind, columns in _KINDS.items():
        was, now = (kept.groupby("run")[columns].min().fillna(-1).round(2) for kept in (old_kept, new_kept))
        differs = (was != now).any(axis=1)
        changed[kind] = new_kept[new_kept.run.isin(differs.index[differs])]
    return {kind: _figures(pairs) for kind, pairs in changed.items()}


def _split_by_way_back(pairs: pd.DataFrame, kept: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The pairs whose road only one map has, and those whose other direction is in both."""
    backward = pd.MultiIndex.from_frame(pairs[["to_node", "from_node"]])
    has_way_back = backward.isin(pd.MultiIndex.from_frame(kept[["from_node", "to_node"]]))
    return pairs[~has_way_back], pairs[has_way_back]


def _figures(pairs: pd.DataFrame) -> dict[str, Any]:
    """A two-way road counts once, and the longest ways are listed first."""
    low, high = np.sort(pairs[["from_node", "to_node"]].to_numpy(), axis=1).T
    once = pairs.assign(low=low, high=high).drop_duplicates(["way", "low", "high"])
    by_way_m = once.groupby("way").length_m.sum().sort_values(ascending=False, kind="stable")
    return {
        "way_count": len(by_way_m),
        "length_km": round(float(by_way_m.sum()) / 1000, 3),
        "osm_way_ids": by_way_m.index[:_LISTED_WAYS].tolist(),
    }

"""One trip of the study, with its paths and their profiles."""

from typing import Any

import numpy as np
import shapely

from pgeco.store.connection import Transaction
from pgeco.study.design import amounts
from pgeco.study.design.ratios import BOTH, Strategy, Sum
from pgeco.study.folder import rows
from pgeco.study.folder.study_folder import Folder
from pgeco.study.maps import lines
from pgeco.study.run.job import Job
from pgeco.study.run.queries import reading
from pgeco.study.run.searcher import Searcher

_UNSHARED = "unshared_shortest_to_greenest_dynamic"


def find(searcher: Searcher, folder: Folder) -> dict[str, Any] | None:
    """The example of a network, unless its truck has no route at all."""
    batch = searcher.shown[0]
    ends = _typical_pair(rows.by_payload(folder, batch)[searcher.shown_pct])
    if ends is None:
        return None
    greenest, *baselines = amounts.strategies(batch.with_fastest)
    strategies = (greenest, Strategy("greenest_static", "static"), *baselines)
    # A folder without amounts reads no co2_kg. It has no electric truck either, so the two columns are equal.
    column = "co2_kg" if batch.with_amounts else "net_co2_kg"
    sums = [Sum(path, column, speed) for path, speed in strategies]
    with searcher.shown_job(batch, sums) as job, reading(searcher.store, batch.network) as tx:
        trips = [_route(tx, job, co2, *ends) for co2 in sums]
    labels = {"network": batch.network, "truck": batch.truck, "payload_pct": searcher.shown_pct}
    return labels | {"source": ends[0], "target": ends[1], "trips": trips}


def _route(tx: Transaction, job: Job, co2: Sum, source_id: int, target_id: int) -> dict[str, Any]:
    """The line of one sum's path, with the distance, the height and the CO2 after each arc."""
    roads = job.problem.roads
    ends = np.array([source_id]), np.array([target_id])
    (path,) = job.paths(*ends, 0, co2.path)
    is_driven = roads.is_driven[path]
    arc_ids = roads.original_ids[path][is_driven]
    arcs = lines.read_arcs(tx, arc_ids).loc[arc_ids]

    emitted_kg = job.summed(*ends, np.ones(1), co2)[path].cumsum()
    emitted_kg[len(arc_ids) - 1] = emitted_kg[-1]  # Stopping counts with the last arc.
    return {
        "path": co2.path,
        "speed": co2.speed,
        "line": shapely.get_coordinates(arcs.line.to_numpy()).tolist(),
        "distance_m": [0, *arcs.length_m.cumsum()],
        "elevation_m": [arcs.from_m.iloc[0], *arcs.to_m],
        "co2_kg": [0, *emitted_kg[is_driven]],
    }


def _typical_pair(some: rows.Rows) -> tuple[int, int] | None:
    """A pair of middling length whose paths differ, and whose saving is near the mean. The best would mislead."""
    block = next(some.blocks(["source", "target", "shortest_m", BOTH, _UNSHARED]), None)
    if block is None:
        return None
    source, target, length_m, saving, unshared = block
    low_m, high_m = np.quantile(length_m, [0.25, 0.75])
    is_extreme = (length_m < low_m) | (length_m > high_m)
    from_mean = np.abs(saving - saving.mean())
    best = np.lexsort([from_mean, is_extreme, unshared == 0])[0]  # The last key counts most.
    return int(source[best]), int(target[best])

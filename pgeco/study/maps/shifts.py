"""Where the CO2 moves: what each road carries in the base and in a scenario."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import shapely

from pgeco.study.design import amounts
from pgeco.study.design.batch import Batch
from pgeco.study.folder import rows
from pgeco.study.folder.map_files import SHIFT_COLUMNS
from pgeco.study.folder.study_folder import Folder
from pgeco.study.maps import lines
from pgeco.study.run.queries import reading
from pgeco.study.run.searcher import Searcher

if TYPE_CHECKING:
    import geopandas


def find(searcher: Searcher, folder: Folder) -> "geopandas.GeoDataFrame":
    """A row for each scenario and road, both directions together, that some greenest trip drives in it or in the base.

    Only the trips with a route in both count, so the changes add up to the scenario's `total_change`.
    """
    import geopandas

    base, *others = searcher.shown
    in_base = _routed(searcher, folder, base)
    in_both = [in_base[:, np.isin(in_base[0], _routed(searcher, folder, batch)[0])] for batch in others]
    base_co2_kg = _co2_by_arc(searcher, base, in_both)
    tables = []
    for batch, trips, before_kg in zip(others, in_both, base_co2_kg, strict=True):
        (after_kg,) = _co2_by_arc(searcher, batch, [trips])
        co2 = pd.DataFrame({"base_co2_kg": before_kg, "co2_kg": after_kg})
        tables.append(_by_road(searcher, batch, co2.fillna(0.0).sort_index()))
    roads = pd.concat(tables, ignore_index=True)
    change_kg = roads.co2_kg - roads.base_co2_kg
    is_rounding = change_kg.abs() <= 1e-9 * roads.base_co2_kg.abs()
    roads = roads.assign(network=base.network, truck=base.truck, payload_pct=searcher.shown_pct)
    roads = roads.assign(change_co2_kg=change_kg.mask(is_rounding, 0.0))
    return geopandas.GeoDataFrame(roads[SHIFT_COLUMNS], geometry=roads.line.to_numpy(), crs=4326)


def _by_road(searcher: Searcher, batch: Batch, co2: pd.DataFrame) -> pd.DataFrame:
    """Add up the figures of `co2`, which is indexed by arc id, over the two directions of each road."""
    with reading(searcher.store, batch.network) as tx:
        arcs = lines.read_arcs(tx, co2.index.to_numpy())
    arcs = arcs.join(co2).reset_index(names="arc_id")
    undirected_line = shapely.to_wkb(shapely.normalize(arcs.line.to_numpy()))
    aggregates = dict.fromkeys(arcs, "first") | dict.fromkeys(co2, "sum")
    roads = arcs.groupby(undirected_line, sort=False).agg(aggregates)
    return roads.assign(scenario=batch.scenario)


def _routed(searcher: Searcher, folder: Folder, batch: Batch) -> np.ndarray:
    """The number, source, target and weight of the pairs that have a route."""
    return rows.by_payload(folder, batch)[searcher.shown_pct].read(["pair", "source", "target", "weight"])


def _co2_by_arc(searcher: Searcher, batch: Batch, sets: list[np.ndarray]) -> list[pd.Series]:
    """For each set of `_routed` pairs, the weighted CO2 of their greenest trips, by the id of the arc."""
    co2, _, _ = amounts.sums(amounts.GREENEST)
    original_ids = searcher.roads(batch).original_ids
    found = []
    with searcher.shown_job(batch, [co2]) as job:
        for _, source_ids, target_ids, weights in sets:
            carried = job.carried(source_ids, target_ids, weights, 0, co2.path)
            used = np.flatnonzero(carried[: len(original_ids)])
            emitted_kg = pd.Series(carried[used] * job.problem.summed(co2)[used])
            found.append(emitted_kg.groupby(original_ids[used]).sum())
    return found

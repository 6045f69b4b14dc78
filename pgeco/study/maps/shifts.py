"""Where the CO2 moves: what each road carries in the base and in a scenario."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import shapely

from pgeco.study import amounts, inputs, rows
from pgeco.study.batch import Batch
from pgeco.study.folder import Folder
from pgeco.study.maps import lines
from pgeco.study.maps.files import SHIFT_COLUMNS
from pgeco.study.searcher import Searcher

if TYPE_CHECKING:
    import geopandas


def find(searcher: Searcher, folder: Folder) -> "geopandas.GeoDataFrame":
    """A row for each scenario and road, both directions together, that some greenest trip drives in it or in the base.

    Only the trips with a route in both count, so the changes add up to the scenario's `total_change`.
    """
    import geopandas

    base, *others = searcher.shown
    in_base = _routed(searcher, folder, base)
    in_both = [np.intersect1d(in_base, _routed(searcher, folder, batch)) for batch in others]
    tables = []
    for batch, numbers, before in zip(others, in_both, _co2_by_arc(searcher, base, in_both), strict=True):
        (after,) = _co2_by_arc(searcher, batch, [numbers])
        co2 = pd.DataFrame({"base_co2_kg": before, "co2_kg": after}).fillna(0.0).sort_index()
        with searcher.store.transaction() as tx:
            inputs.check_unchanged(tx, searcher.record, batch)
            arcs = lines.read_arcs(tx, batch.network, co2.index.to_numpy()).join(co2).reset_index(names="arc_id")
        both_ways = arcs.groupby(shapely.to_wkb(shapely.normalize(arcs.line.to_numpy())), sort=False)
        roads = both_ways.agg(dict.fromkeys(arcs, "first") | dict.fromkeys(co2, "sum"))
        tables.append(roads.assign(scenario=batch.scenario))
    roads = pd.concat(tables, ignore_index=True)
    change_kg = roads.co2_kg - roads.base_co2_kg
    is_rounding = change_kg.abs() <= 1e-9 * roads.base_co2_kg.abs()
    roads = roads.assign(network=base.network, truck=base.truck, payload_pct=searcher.shown_pct)
    roads = roads.assign(change_co2_kg=change_kg.mask(is_rounding, 0.0))
    return geopandas.GeoDataFrame(roads[SHIFT_COLUMNS], geometry=roads.line.to_numpy(), crs=4326)


def _routed(searcher: Searcher, folder: Folder, batch: Batch) -> np.ndarray:
    """The numbers of the pairs that have a route."""
    return np.hstack(list(rows.by_payload(folder, batch)[searcher.shown_pct].blocks(["pair"])))[0]


def _co2_by_arc(searcher: Searcher, batch: Batch, sets: list[np.ndarray]) -> list[pd.Series]:
    """For each set of pairs' numbers, the weighted CO2 of their greenest trips, by the id of the arc."""
    co2, roads = amounts.sums(amounts.GREENEST)[0], searcher.roads(batch)
    co2_kg = searcher.shown_costs(batch)[0, co2.speed, co2.column]
    pairs, found = roads.pairs(batch.seed, range(batch.pairs)), []
    with searcher.shown_job(batch, co2) as job:
        for numbers in sets:
            some = pairs[np.isin(pairs.number, numbers)]
            weights = np.ones(len(some.number)) if some.weights is None else some.weights
            carried = job.engine.carried(roads.departure[some.sources], roads.arrival[some.targets], weights)
            used = np.flatnonzero(carried[: len(co2_kg)])
            found.append(pd.Series(carried[used] * co2_kg[used]).groupby(roads.original_ids[used]).sum())
    return found

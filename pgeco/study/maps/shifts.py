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
from pgeco.study.run import overlap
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
        if batch.searched != base.searched:
            after_kg, on_new_roads_kg = _onto_base(searcher, batch, after_kg)
            tables.append(_by_road(searcher, batch.searched, batch, 0 * on_new_roads_kg, on_new_roads_kg))
        tables.append(_by_road(searcher, base.searched, batch, before_kg, after_kg))
    roads = pd.concat(tables, ignore_index=True)
    change_kg = roads.co2_kg - roads.base_co2_kg
    is_rounding = change_kg.abs() <= 1e-9 * roads.base_co2_kg.abs()
    roads = roads.assign(truck=base.truck, payload_pct=searcher.shown_pct)
    roads = roads.assign(change_co2_kg=change_kg.mask(is_rounding, 0.0))
    return geopandas.GeoDataFrame(roads[SHIFT_COLUMNS], geometry=roads.line.to_numpy(), crs=4326)


def _onto_base(searcher: Searcher, batch: Batch, co2_kg: pd.Series) -> tuple[pd.Series, pd.Series]:
    """The CO2 on a scenario's own network: that which lies on the base's arcs, by their ids, and the rest."""
    pieces = overlap.pieces(searcher.store, batch.searched, batch.network)
    pieces["co2_kg"] = pieces.share * pieces.arc_id.map(co2_kg)
    shared = pieces[pieces.co2_kg.notna() & (pieces.other_id > 0)]
    rest_kg = co2_kg.sub(shared.groupby("arc_id").co2_kg.sum(), fill_value=0)
    return shared.groupby("other_id").co2_kg.sum(), rest_kg[rest_kg.abs() > 1e-9 * co2_kg.abs()]


def _by_road(searcher: Searcher, network: str, batch: Batch, before_kg: pd.Series, after_kg: pd.Series) -> pd.DataFrame:
    """Add up the CO2, which is indexed by a network's arc ids, over the two directions of each road."""
    co2 = pd.DataFrame({"base_co2_kg": before_kg, "co2_kg": after_kg}).fillna(0.0).sort_index()
    with reading(searcher.store, network) as tx:
        arcs = lines.read_arcs(tx, co2.index.to_numpy())
    arcs = arcs.join(co2).reset_index(names="arc_id")
    undirected_line = shapely.to_wkb(shapely.normalize(arcs.line.to_numpy()))
    aggregates = dict.fromkeys(arcs, "first") | dict.fromkeys(co2, "sum")
    roads = arcs.groupby(undirected_line, sort=False).agg(aggregates)
    return roads.assign(scenario=batch.scenario, network=network)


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
            emitted_kg = job.summed(source_ids, target_ids, weights, co2)
            used = np.flatnonzero(emitted_kg[: len(original_ids)])
            found.append(pd.Series(emitted_kg[used]).groupby(original_ids[used]).sum())
    return found

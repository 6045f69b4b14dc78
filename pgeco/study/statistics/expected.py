"""The saving to expect on real ground. sql/answer/53_savings.sql has the model, which needs each trip's arcs.

The claimed saving is added up over all the trips. The model's correction comes from a seeded sample of them.
"""

import json
from typing import Any, NamedTuple

import numpy as np

from pgeco.store.connection import Store
from pgeco.study.run import state
from pgeco.study.run.batch import Batch, Job
from pgeco.study.run.folder import Folder
from pgeco.study.statistics import amounts, rows
from pgeco.study.statistics.ratios import Strategy

SAMPLE_SIZE = 500
# Trips that weigh 1, 2, 4 and so on can be told apart in one sum, as far as a float has bits.
_TRIPS_PER_SEARCH = 50
_SAVING = """
    SELECT to_json(saving) FROM pgeco._study_saving(
        :network, :truck, :payload_kg, :driving, :baseline, CAST(:sample AS json),
        :co2_kg, :baseline_co2_kg, :gross_co2_kg) saving"""


class _Trips(NamedTuple):
    """The totals of all the trips at one payload, by the column's name, and the columns of the sample."""

    total_kg: dict[str, float]
    gross_kg: dict[str, float]  # A battery's CO2 may be negative, and here counts as positive.
    sample: dict[str, np.ndarray]


def find(store: Store, job: Job, folder: Folder, batch: Batch) -> list[dict[str, Any]]:
    """A row for each of a finished batch's payloads that has trips, and each baseline."""
    baselines = amounts.baselines(batch.with_fastest)
    found = []
    for payload, (payload_pct, some) in enumerate(rows.by_payload(folder, batch).items()):
        if not some.count:
            continue
        trips = _read(some, batch, is_weighted=job.roads.has_own_trips)
        paths = {strategy.path for strategy in (amounts.GREENEST, *baselines.values())}
        arcs = {path: _arcs(job, trips.sample, payload, path) for path in paths}
        for name, baseline in baselines.items():
            with state.reading(store, batch.network) as tx:
                saving = tx.value(
                    _SAVING,
                    network=batch.network,
                    truck=batch.truck,
                    payload_kg=batch.payloads_kg[payload],
                    driving=batch.driving,
                    baseline=name,
                    sample=_as_json(trips.sample, arcs, baseline),
                    co2_kg=trips.total_kg[amounts.co2_column(amounts.GREENEST)],
                    baseline_co2_kg=trips.total_kg[amounts.co2_column(baseline)],
                    gross_co2_kg=trips.gross_kg[amounts.co2_column(baseline)],
                )
            labels = {"network": batch.network, "truck": batch.truck, "payload_pct": payload_pct, "baseline": name}
            counts = {"n": some.count, "sampled": len(trips.sample["weight"])}
            found.append(labels | counts | {key: saving[key] for key in amounts.SAVING_COLUMNS})
    return found


def _read(some: rows.Rows, batch: Batch, *, is_weighted: bool) -> _Trips:
    strategies = (amounts.GREENEST, *amounts.baselines(batch.with_fastest).values())
    co2_columns = [amounts.co2_column(strategy) for strategy in strategies]
    columns = [*co2_columns, "source", "target", "weight"]
    chosen = np.random.default_rng(batch.seed).choice(some.count, min(some.count, SAMPLE_SIZE), replace=False)
    total_kg, gross_kg = np.zeros((2, len(co2_columns)))
    sampled, first = [], 0
    for block in some.blocks(columns if is_weighted else columns[:-1]):
        count = block.shape[1]
        if not is_weighted:
            block = np.vstack([block, np.ones(count)])
        co2_kg, weight = block[: len(co2_columns)], block[-1]
        total_kg += co2_kg @ weight
        gross_kg += np.abs(co2_kg) @ weight
        sampled.append(block[:, np.isin(first + np.arange(count), chosen)])
        first += count
    return _Trips(
        total_kg=dict(zip(co2_columns, total_kg.tolist(), strict=True)),
        gross_kg=dict(zip(co2_columns, gross_kg.tolist(), strict=True)),
        sample=dict(zip(columns, np.hstack(sampled), strict=True)),
    )


def _arcs(job: Job, sample: dict[str, np.ndarray], payload: int, path: str) -> list[list[int]]:
    """The ids of the arcs of each sampled trip's path, in no order."""
    roads, engine = job.roads, job.engine
    departures = roads.departure[np.searchsorted(roads.vertex_ids, sample["source"])]
    arrivals = roads.arrival[np.searchsorted(roads.vertex_ids, sample["target"])]
    found = []
    for first in range(0, len(arrivals), _TRIPS_PER_SEARCH):
        part = slice(first, first + _TRIPS_PER_SEARCH)
        bits = 1 << np.arange(len(arrivals[part]))
        carried = engine.carried(departures[part], arrivals[part], bits.astype(float), payload, path)
        driven = np.flatnonzero(carried[: len(roads.arc_ids)] * roads.is_driven)
        arc_ids, trip_bits = roads.original_ids[driven], carried[driven].astype(np.int64)
        found += [arc_ids[trip_bits & bit > 0].tolist() for bit in bits]
    return found


def _as_json(sample: dict[str, np.ndarray], arcs: dict[str, list[list[int]]], baseline: Strategy) -> str:
    columns = {
        "weight": sample["weight"].tolist(),
        "co2_kg": sample[amounts.co2_column(amounts.GREENEST)].tolist(),
        "arcs": arcs[amounts.GREENEST.path],
        "baseline_co2_kg": sample[amounts.co2_column(baseline)].tolist(),
        "baseline_arcs": arcs[baseline.path],
    }
    return json.dumps([dict(zip(columns, trip, strict=True)) for trip in zip(*columns.values(), strict=True)])

"""The saving to expect on real ground. sql/answer/53_savings.sql has the model, which needs each trip's arcs.

The claimed saving is added up over all the trips. The model's correction comes from a seeded sample of them.
"""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pgeco.store.connection import Store
from pgeco.study.design import amounts
from pgeco.study.folder import rows
from pgeco.study.folder.study_folder import Folder
from pgeco.study.run.job import Job
from pgeco.study.run.queries import reading

SAMPLE_SIZE = 500
# Trips that weigh 1, 2, 4 and so on can be told apart in one sum, as far as a float has bits.
_TRIPS_PER_SEARCH = 50
_SAVING = """
    SELECT to_json(saving) FROM pgeco._study_saving(
        :network, :truck, :payload_kg, :driving, :baseline, CAST(:sample AS json),
        :co2_kg, :baseline_co2_kg, :gross_co2_kg) saving"""


def find(store: Store, job: Job, folder: Folder) -> Iterator[dict[str, Any]]:
    """A row for each of a finished batch's payloads that has trips, and each baseline."""
    batch = job.problem.batch
    baselines = amounts.baselines(batch.with_fastest)
    strategies = (amounts.GREENEST, *baselines.values())
    columns = ["source", "target", "weight", *map(amounts.co2_column, strategies)]
    for payload, (payload_pct, some) in enumerate(rows.by_payload(folder, batch).items()):
        if not some.count:
            continue
        trips = pd.DataFrame(some.read(columns).T, columns=columns)
        trips["co2_kg"] = trips[amounts.co2_column(amounts.GREENEST)]
        chosen = np.random.default_rng(batch.seed).choice(some.count, min(some.count, SAMPLE_SIZE), replace=False)
        sample = trips.iloc[np.sort(chosen)]
        arcs = {path: _arcs(job, sample, payload, path) for path in {strategy.path for strategy in strategies}}
        for name, baseline in baselines.items():
            baseline_kg = trips[amounts.co2_column(baseline)]
            listed = sample.assign(
                arcs=arcs[amounts.GREENEST.path], baseline_co2_kg=baseline_kg, baseline_arcs=arcs[baseline.path]
            )
            labels = {"network": batch.network, "truck": batch.truck, "payload_pct": payload_pct, "baseline": name}
            with reading(store, batch.network) as tx:
                saving = tx.value(
                    _SAVING,
                    **labels,
                    payload_kg=batch.payloads_kg[payload],
                    driving=batch.driving,
                    sample=json.dumps(listed.to_dict("records")),
                    co2_kg=float(trips.co2_kg @ trips.weight),
                    baseline_co2_kg=float(baseline_kg @ trips.weight),
                    gross_co2_kg=float(baseline_kg.abs() @ trips.weight),  # A battery's CO2 may be negative.
                )
            yield labels | {"n": some.count, "sampled": len(sample)} | {k: saving[k] for k in amounts.SAVING_COLUMNS}


def _arcs(job: Job, sample: pd.DataFrame, payload: int, path: str) -> list[list[int]]:
    """The ids of the arcs of each sampled trip's path, in no order."""
    roads = job.problem.roads
    found = []
    for first in range(0, len(sample), _TRIPS_PER_SEARCH):
        some = sample.iloc[first : first + _TRIPS_PER_SEARCH]
        bits = 1 << np.arange(len(some))
        carried = job.carried(some.source, some.target, bits.astype(float), payload, path)
        driven = np.flatnonzero(carried[: len(roads.arc_ids)] * roads.is_driven)
        arc_ids, trip_bits = roads.original_ids[driven], carried[driven].astype(np.int64)
        found += [arc_ids[trip_bits & bit > 0].tolist() for bit in bits]
    return found

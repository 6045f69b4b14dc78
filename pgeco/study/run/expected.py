"""The saving to expect on real ground. sql/answer/53_savings.sql has the model, which needs each trip's arcs.

The study's sums give the totals of all the trips, and a seeded sample of them gives two corrections. One is for the
errors of the heights. The other is for real driving, under which a sum over moves only estimates a drive.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pgeco.store.connection import Transaction
from pgeco.study.design import amounts
from pgeco.study.design.conditions import BASE, for_sql
from pgeco.study.design.ratios import Strategy
from pgeco.study.folder import rows
from pgeco.study.folder.study_folder import Folder
from pgeco.study.run.job import Job
from pgeco.study.run.judge import Judge
from pgeco.study.run.queries import reading
from pgeco.study.run.searcher import Searcher

SAMPLE_SIZES = {"steady": 500, "real": 200}  # A drive takes longer than a sum.
_ERRORS_IN_8_OF_10 = 1.2816  # Standard errors on either side of a normal mean.
_GREENEST_TIME = f"{amounts.GREENEST.name}_time_h"
_DRIVES = """
    SELECT * FROM pgeco._study_drives(:network, :truck, :payload_kg, CAST(:options AS jsonb), CAST(:paths AS json))"""
_JUDGED_DRIVES = f"""
    SELECT position, strategy, path, judged.* FROM ({_DRIVES}) planned, pgeco._study_judged(
        :judge, :truck, :payload_kg, CAST(:options AS jsonb), speed, time_price_l_per_s, line) judged"""
_SAVING = """
    SELECT to_json(saving) FROM pgeco._study_saving(
        :network, :truck, :payload_kg, :driving, :within_pct, :baseline, CAST(:sample AS json),
        :co2_kg, :baseline_co2_kg, :scale, :sampling_kg) saving"""


def find(searcher: Searcher, job: Job, folder: Folder) -> Iterator[dict[str, Any]]:
    """A row for each of a finished batch's payloads that has trips, and each baseline.

    Under real driving a further row has the sample's `drives`. A scenario has only that, for the base's own sample.
    """
    batch = job.problem.batch
    baselines = amounts.baselines(batch.with_fastest)
    strategies = {"greenest": amounts.GREENEST, **baselines}
    co2_columns = {amounts.co2_column(strategy): name for name, strategy in strategies.items()}
    columns = ["pair", "source", "target", "weight", _GREENEST_TIME, *co2_columns]
    for payload, (payload_pct, some) in enumerate(rows.by_payload(folder, batch).items()):
        if not some.count:
            continue
        trips = pd.DataFrame(some.read(columns).T, columns=columns).rename(columns=co2_columns)
        size = min(some.count, SAMPLE_SIZES[batch.driving])
        chosen = np.random.default_rng(batch.seed).choice(some.count, size, replace=False)
        if batch.scenario != BASE:
            chosen = np.flatnonzero(trips.pair.isin(folder.read_drives(searcher.record, batch, payload_pct).pair))
        if not len(chosen):
            continue
        sample = trips.iloc[np.sort(chosen)].reset_index(drop=True)
        labels = {"network": batch.network, "truck": batch.truck, "payload_pct": payload_pct}
        request = labels | {"payload_kg": batch.payloads_kg[payload], "driving": batch.driving}
        request |= {"network": batch.judge or batch.network, "within_pct": batch.within_pct}
        with reading(searcher.store, batch.searched) as tx:
            taken = _taken(tx, job, payload, sample, strategies)
            if batch.judge:
                sample, taken = _as_judged(searcher.judge(batch.searched, batch.judge), sample, taken)
            if batch.driving == "real":
                drives = sample[["pair", "source", "target", "weight"]].assign(
                    driven_co2_kg=taken["greenest"].co2_kg, driven_time_h=taken["greenest"].time_s / 3600
                )
                yield labels | {"drives": drives.to_dict("list")}
            for baseline in baselines if len(sample) and batch.scenario == BASE else ():
                saving = _saving(tx, request, baseline, trips, sample, taken)
                if batch.driving == "real":
                    saving |= _corrections(baseline, trips, sample, taken)
                yield labels | {"baseline": baseline, "n": some.count, "sampled": len(sample)} | saving


def _taken(
    tx: Transaction, job: Job, payload: int, sample: pd.DataFrame, strategies: dict[str, Strategy]
) -> dict[str, pd.DataFrame]:
    """For each strategy, the `co2_kg` and the `arcs` of each sampled trip as a route gives them."""
    batch, roads = job.problem.batch, job.problem.roads
    paths = {
        path: job.paths(sample.source.to_numpy(), sample.target.to_numpy(), payload, path)
        for path in {strategy.path for strategy in strategies.values()}
    }
    arcs = {path: [roads.original_ids[each][roads.is_driven[each]].tolist() for each in paths[path]] for path in paths}
    if batch.driving == "steady":
        return {
            name: pd.DataFrame({"co2_kg": sample[name], "arcs": arcs[strategy.path]})
            for name, strategy in strategies.items()
        }
    edges = pd.DataFrame({path: [roads.arc_ids[each].tolist() for each in paths[path]] for path in paths})
    drives = tx.frame(
        _JUDGED_DRIVES
        if batch.judge
        else f"SELECT position, strategy, path, follows, time_s, co2_kg FROM ({_DRIVES}) d",
        judge=batch.judge,
        network=batch.searched,
        truck=batch.truck,
        payload_kg=batch.payloads_kg[payload],
        options=for_sql(batch.conditions),
        paths=edges.to_json(orient="records"),
    )
    drives["arcs"] = [arcs[path][position] for path, position in zip(drives.path, drives.position, strict=True)]
    return {name: drives[drives.strategy == name].set_index("position").sort_index() for name in strategies}


def _as_judged(
    judge: Judge, sample: pd.DataFrame, taken: dict[str, pd.DataFrame]
) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    """The trips that the judge could drive, with its arcs. Its heights chose no path, so they flatter none."""
    is_kept = np.all([each.co2_kg.notna() for each in taken.values()], axis=0)
    kept = {name: each[is_kept].astype({"co2_kg": float}) for name, each in taken.items()}
    judged = {name: each.assign(arcs=each.arcs.map(judge.arcs_along), follows="plan") for name, each in kept.items()}
    return sample[is_kept], judged


def _saving(
    tx: Transaction,
    request: dict[str, Any],
    baseline: str,
    trips: pd.DataFrame,
    sample: pd.DataFrame,
    taken: dict[str, pd.DataFrame],
) -> dict[str, Any]:
    """The SAVING_COLUMNS against one baseline. The sample stands for all the trips by its share of their CO2."""
    sizes_kg = sample.weight * sample.shortest.abs()  # A battery's CO2 may be negative.
    scale = float(trips.weight @ trips.shortest.abs() / sizes_kg.sum()) if sizes_kg.any() else 1.0
    added_kg = {name: sample.weight * (taken[name].co2_kg - sample[name]) for name in ("greenest", baseline)}
    totals_kg = {name: float(trips.weight @ trips[name] + scale * added_kg[name].sum()) for name in added_kg}
    listed = {
        "weight": sample.weight,
        "follows": taken["greenest"].get("follows"),
        "co2_kg": taken["greenest"].co2_kg,
        "arcs": taken["greenest"].arcs,
        "baseline_co2_kg": taken[baseline].co2_kg,
        "baseline_arcs": taken[baseline].arcs,
    }
    error_kg = scale * _standard_error(added_kg[baseline] - added_kg["greenest"], sizes_kg, len(trips))
    saving = tx.value(
        _SAVING,
        **request,
        baseline=baseline,
        sample=pd.DataFrame(listed).to_json(orient="records", double_precision=15),
        co2_kg=totals_kg["greenest"],
        baseline_co2_kg=totals_kg[baseline],
        scale=scale,
        sampling_kg=_ERRORS_IN_8_OF_10 * error_kg,
    )
    return {key: saving[key] for key in amounts.SAVING_COLUMNS}


def _standard_error(values: pd.Series, sizes: pd.Series, whole_count: int) -> float:
    """That of the sum of a sample's values, when it is scaled up by their sizes: the ratio estimator's."""
    count = len(values)
    if count == whole_count or not sizes.any():
        return 0.0
    residuals = values - sizes * values.sum() / sizes.sum()
    return math.sqrt(count * (1 - count / whole_count)) * float(residuals.std())


def _corrections(
    baseline: str, trips: pd.DataFrame, sample: pd.DataFrame, taken: dict[str, pd.DataFrame]
) -> dict[str, float]:
    """The DRIVE_COLUMNS against one baseline."""
    greenest, other = taken["greenest"], taken[baseline]
    return {
        "time_added_pct": _over_pct(greenest.time_s, other.time_s, sample.weight),
        "co2_saved_pct_estimated": -_over_pct(trips.greenest, trips[baseline], trips.weight),
        "co2_correction_pct": _over_pct(greenest.co2_kg, sample.greenest, sample.weight),
        "baseline_co2_correction_pct": _over_pct(other.co2_kg, sample[baseline], sample.weight),
        "time_correction_pct": _over_pct(greenest.time_s / 3600, sample[_GREENEST_TIME], sample.weight),
    }


def _over_pct(values: pd.Series, bases: pd.Series, weights: pd.Series) -> float:
    """How far one weighted total lies above another, in percent of that one."""
    base = abs(weights @ bases)
    return float(100 * weights @ (values - bases) / base) if base else 0.0

"""Driving a batch's pairs, and the files of their rows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from pgeco.study.design import amounts, ratios, time_limit
from pgeco.study.design.batch import LABELS
from pgeco.study.design.conditions import BASE
from pgeco.study.design.pairs import Pairs
from pgeco.study.run.engine.router import Router
from pgeco.study.run.pgrouting import PgRouter
from pgeco.study.run.problem import UNPRICED, Problem

_ID_COLUMNS = ("source", "target", "pair")
# Trips that weigh 1, 2, 4 and so on can be told apart in one sum, as far as a float has bits.
_TRIPS_PER_SEARCH = 50


@dataclass(frozen=True)
class Job:
    """All that is needed to compute any part of a batch."""

    problem: Problem
    engine: Router | PgRouter

    def summed(
        self, source_ids: np.ndarray, target_ids: np.ndarray, weights: np.ndarray, total: ratios.Sum
    ) -> np.ndarray:
        """What each arc of the graph adds to a sum over these weighted pairs, at the batch's first payload."""
        carried = self._carried(source_ids, target_ids, weights, 0, total)
        return sum(
            (on_arcs * self.problem.values[:, column] for on_arcs, column in carried),
            np.zeros(len(self.problem.values)),
        )

    def paths(self, source_ids: np.ndarray, target_ids: np.ndarray, payload: int, path: str) -> list[np.ndarray]:
        """For each pair, the positions of the real arcs of the graph on its `path`, in the order of driving."""
        roads = self.problem.roads
        total = next(each for each in self.problem.batch.sums if each.path == path)
        found = []
        for first in range(0, len(source_ids), _TRIPS_PER_SEARCH):
            sources, targets = (ids[first : first + _TRIPS_PER_SEARCH] for ids in (source_ids, target_ids))
            bits = 1 << np.arange(len(sources))
            parts = self._carried(sources, targets, bits.astype(float), payload, total, whole=True)
            carried = np.sum([on_arcs for on_arcs, _ in parts], axis=0)
            used = np.flatnonzero(carried)
            trip_bits = carried[used].astype(np.int64)
            departures = roads.departure[np.searchsorted(roads.vertex_ids, sources)]
            for bit, departure in zip(bits, departures, strict=True):
                found.append(roads.in_order(used[trip_bits & bit > 0], departure))
        return found

    def _carried(
        self,
        source_ids: np.ndarray,
        target_ids: np.ndarray,
        weights: np.ndarray,
        payload: int,
        total: ratios.Sum,
        *,
        whole: bool = False,
    ) -> Iterator[tuple[np.ndarray, int]]:
        """For each part of a sum, the weight on each arc, and its column. With `whole` a pair has one speed."""
        roads, within_pct = self.problem.roads, self.problem.batch.within_pct
        sources, targets = np.searchsorted(roads.vertex_ids, source_ids), np.searchsorted(roads.vertex_ids, target_ids)
        parts = [(total, np.ones(len(weights)))]
        if within_pct is not None:
            plans = time_limit.Plans.choose(self._totals(sources, targets, time_limit.CHOOSING)[payload], within_pct)
            parts = list((replace(plans, share=0 * plans.share) if whole else plans).parts(total))
        for part, share in parts:
            if (own := share > 0).any():
                lane, _, column = self.problem.laid_out(payload, part)
                ends = roads.departure[sources[own]], roads.arrival[targets[own]]
                yield self.engine.carried(*ends, (share * weights)[own], lane), column

    def parquet(self, part: int) -> bytes:
        """A part's file, with a row group for each payload. Pairs that have no route have no row."""
        batch, roads = self.problem.batch, self.problem.roads
        pairs = roads.pairs(batch.seed, batch.positions(part))
        # On another network, two ends may come to one place.
        goes = roads.place[pairs.sources] != roads.place[pairs.targets]
        tables = []
        for payload, found in enumerate(self._totals(pairs.sources, pairs.targets, batch.searched_sums)):
            if batch.within_pct is not None:
                plans = time_limit.Plans.choose(found, batch.within_pct)
                found = {total: plans.total(total, found) for total in batch.sums}
            has_row = goes & pairs.are_for(batch.truck, batch.payloads[payload])
            has_row &= ~np.isnan(sum(found[total] for total in batch.sums))
            totals = found if has_row.all() else {total: found[total][has_row] for total in batch.sums}
            tables.append(pa.table(self._columns(batch.payloads_pct[payload], pairs[has_row], totals)))

        schema, sink = tables[0].schema, pa.BufferOutputStream()
        # Only ids are compressed. The figures have too many digits to gain from it.
        compression = {name: "snappy" if name in _ID_COLUMNS else "none" for name in schema.names}
        with pq.ParquetWriter(
            sink,
            schema,
            compression=compression,
            use_dictionary=[*LABELS, "scenario"],
            write_statistics=LABELS,
            write_page_checksum=True,
        ) as writer:
            for table in filter(len, tables):
                writer.write_table(table)
        return sink.getvalue().to_pybytes()

    def _totals(
        self, sources: np.ndarray, targets: np.ndarray, sums: Sequence[ratios.Sum]
    ) -> list[dict[ratios.Sum, np.ndarray]]:
        """For each payload, these sums for each pair of vertices; NaN where the truck has no route."""
        problem, roads = self.problem, self.problem.roads
        laid_out = [
            {total: problem.laid_out(n, total) for total in sums} for n in range(len(problem.batch.payloads_kg))
        ]
        distinct = list(dict.fromkeys(each for of_payload in laid_out for each in of_payload.values()))
        totals = self.engine.totals(roads.departure[sources], roads.arrival[targets], problem.values, distinct)
        if problem.batch.judge:
            totals[totals > UNPRICED / 2] = np.nan
        found = dict(zip(distinct, np.ascontiguousarray(totals.T), strict=True))
        return [{total: found[each] for total, each in of_payload.items()} for of_payload in laid_out]

    def _columns(self, payload_pct: float, pairs: Pairs, totals: Mapping[ratios.Sum, np.ndarray]) -> dict[str, Any]:
        batch, roads = self.problem.batch, self.problem.roads
        count = len(pairs.number)
        arc_count = totals[ratios.ARC_COUNT]
        mean_grade = totals[ratios.GRADE] / arc_count
        grade_variance = totals[ratios.GRADE_SQUARED] / arc_count - mean_grade**2
        columns = {
            "network": pa.repeat(batch.network, count),
            "source": roads.vertex_ids[pairs.sources].astype(np.int64),
            "target": roads.vertex_ids[pairs.targets].astype(np.int64),
            "truck": pa.repeat(batch.truck, count),
            "payload_pct": np.full(count, payload_pct, float),
            "shortest_m": totals[ratios.LENGTH],
            "rise_m": roads.elevation_m[pairs.targets] - roads.elevation_m[pairs.sources],
            "grade_std": np.sqrt(np.maximum(grade_variance, 0)),
        }
        columns |= {ratio.name: ratio.percent(totals) for ratio in ratios.ratios(batch.with_fastest)}
        if batch.with_amounts:
            for strategy in amounts.strategies(batch.with_fastest):
                columns |= amounts.of_strategy(strategy, totals, batch.l_per_co2_kg, batch.kwh_per_co2_kg)
            columns["pair"] = pairs.number
        if batch.with_expected:
            columns |= {name: totals[total] for name, total in amounts.for_expecting(batch.with_fastest).items()}
        if pairs.weights is not None:
            columns["weight"] = pairs.weights
        if batch.scenario != BASE:
            columns["scenario"] = pa.repeat(batch.scenario, count)
        return columns

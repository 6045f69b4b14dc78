"""The unit of work: one truck on one network, at a few payloads, for a range of the pairs."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from pgeco.study.design.conditions import BASE
from pgeco.study.design.pairs import Pairs, Roads
from pgeco.study.statistics import amounts, ratios

LABELS = ["network", "truck", "payload_pct"]
FEATURES = ["shortest_m", "rise_m", "grade_std"]
_ID_COLUMNS = ("source", "target", "pair")


def sums_of(with_fastest: bool, with_amounts: bool, with_expected: bool) -> tuple[ratios.Sum, ...]:
    """The distinct sums that an engine must add up at each payload."""
    sums = ratios.sums_needed(with_fastest)
    if with_amounts:
        for strategy in amounts.strategies(with_fastest):
            sums += amounts.sums(strategy)
    if with_expected:
        sums += amounts.for_expecting(with_fastest).values()
    return tuple(dict.fromkeys(sums))


@dataclass(frozen=True)
class Batch:
    """The payloads that are searched together. Its pairs are cut into parts, and each part is one file."""

    network: str
    scenario: str
    truck: str
    payloads_kg: tuple[float, ...]
    payloads_pct: tuple[float, ...]
    l_per_co2_kg: float
    kwh_per_co2_kg: float
    options: str = field(repr=False)  # The scenario, as SQL takes it.
    driving: str
    over_moves: bool
    seed: int
    pairs: int
    pairs_per_part: int
    name: str
    with_fastest: bool
    with_amounts: bool  # False in a folder of an earlier format, which is finished as it was begun.
    with_expected: bool  # Whether the rows have the columns that a saving to expect needs.
    has_savings: bool  # Whether the batch has a file of savings to expect, as the base has under road rules.
    sums: tuple[ratios.Sum, ...]

    @property
    def parts(self) -> range:
        """The numbers of the parts."""
        return range(math.ceil(self.pairs / self.pairs_per_part))

    def positions(self, part: int) -> range:
        """The positions in the draw that a part covers."""
        start = part * self.pairs_per_part
        return range(start, min(start + self.pairs_per_part, self.pairs))

    def row_count(self, part: int) -> int:
        """How many rows a part has, if every pair has a route."""
        return len(self.positions(part)) * len(self.payloads_kg)


class Engine(Protocol):
    """Finds the paths of one batch."""

    def totals(self, departures: np.ndarray, arrivals: np.ndarray) -> np.ndarray:
        """The batch's sums, indexed by payload, sum and pair; NaN where the truck has no route."""

    def carried(
        self, departures: np.ndarray, arrivals: np.ndarray, weights: np.ndarray, payload: int, path: str
    ) -> np.ndarray:
        """For each arc of the graph, the weight of the pairs whose `path` drives it at the batch's nth payload."""


@dataclass(frozen=True)
class Job:
    """All that is needed to compute any part of a batch."""

    batch: Batch
    roads: Roads
    engine: Engine

    def parquet(self, part: int) -> bytes:
        """A part's file, with a row group for each payload. Pairs that have no route have no row."""
        schema, sink = self._schema(), pa.BufferOutputStream()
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
            for columns in self._row_groups(part):
                writer.write_table(pa.table(columns, schema=schema))
        return sink.getvalue().to_pybytes()

    def _schema(self) -> pa.Schema:
        batch = self.batch
        ratio_names = [ratio.name for ratio in ratios.ratios(batch.with_fastest)]
        types = {
            "network": pa.string(),
            "source": pa.int64(),
            "target": pa.int64(),
            "truck": pa.string(),
        }
        types |= dict.fromkeys(["payload_pct", *FEATURES, *ratio_names], pa.float64())
        if batch.with_amounts:
            types |= dict.fromkeys(amounts.columns(batch.with_fastest), pa.float64())
            types["pair"] = pa.int64()
        if batch.with_expected:
            types |= dict.fromkeys(amounts.for_expecting(batch.with_fastest), pa.float64())
        if self.roads.has_own_trips:
            types["weight"] = pa.float64()
        if batch.scenario != BASE:
            types["scenario"] = pa.string()
        return pa.schema(types)

    def _row_groups(self, part: int) -> Iterator[list[object]]:
        """Search a part's pairs, and yield the columns of each payload at which some pair has a route."""
        batch, roads = self.batch, self.roads
        pairs = roads.pairs(batch.seed, batch.positions(part))
        departures, arrivals = roads.departure[pairs.sources], roads.arrival[pairs.targets]
        by_payload = self.engine.totals(departures, arrivals)
        for payload_pct, by_sum in zip(batch.payloads_pct, by_payload, strict=True):
            is_routed = ~np.isnan(by_sum).any(axis=0)
            if not is_routed.any():
                continue
            if not is_routed.all():
                by_sum = by_sum[:, is_routed]
            totals = dict(zip(batch.sums, by_sum, strict=True))
            yield self._columns(payload_pct, pairs[is_routed], totals)

    def _columns(self, payload_pct: float, pairs: Pairs, totals: Mapping[ratios.Sum, np.ndarray]) -> list[object]:
        """The columns of `_schema` for pairs that have a route."""
        batch, roads = self.batch, self.roads
        count = len(pairs.number)
        rise_m = roads.elevation_m[pairs.targets] - roads.elevation_m[pairs.sources]
        arc_count = totals[ratios.ARC_COUNT]
        mean_grade = totals[ratios.GRADE] / arc_count
        grade_variance = totals[ratios.GRADE_SQUARED] / arc_count - mean_grade**2
        columns = [
            pa.repeat(batch.network, count),
            roads.vertex_ids[pairs.sources],
            roads.vertex_ids[pairs.targets],
            pa.repeat(batch.truck, count),
            np.full(count, payload_pct),
            totals[ratios.LENGTH],
            rise_m,
            np.sqrt(np.maximum(grade_variance, 0)),
            *(ratio.percent(totals) for ratio in ratios.ratios(batch.with_fastest)),
        ]
        if batch.with_amounts:
            for strategy in amounts.strategies(batch.with_fastest):
                columns += amounts.of_strategy(strategy, totals, batch.l_per_co2_kg, batch.kwh_per_co2_kg)
            columns.append(pairs.number)
        if batch.with_expected:
            columns += [totals[total] for total in amounts.for_expecting(batch.with_fastest).values()]
        if pairs.weights is not None:
            columns.append(pairs.weights)
        if batch.scenario != BASE:
            columns.append(pa.repeat(batch.scenario, count))
        return columns

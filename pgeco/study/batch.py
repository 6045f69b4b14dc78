"""The unit of work: one truck on one network, at a few payloads, for a stretch of the pairs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from pgeco.study import amounts, ratios
from pgeco.study.conditions import BASE
from pgeco.study.pairs import Roads

LABELS = ["network", "truck", "payload_pct"]
FEATURES = ["shortest_m", "rise_m", "grade_std"]


def sums_of(with_fastest: bool, with_amounts: bool) -> tuple[ratios.Sum, ...]:
    """What an engine must add up at each payload, once."""
    trips = amounts.trips(with_fastest) if with_amounts else ()
    of_amounts = [total for trip in trips for total in amounts.sums(trip)]
    return tuple(dict.fromkeys([*ratios.sums_needed(with_fastest), *of_amounts]))


@dataclass(frozen=True)
class Batch:
    """The payloads that are searched together. Its pairs are cut into parts, and each part is one file."""

    network: str
    scenario: str
    truck: str
    payloads_kg: tuple[float, ...]
    payloads_pct: tuple[float, ...]
    l_per_kg: float  # Of CO2.
    kwh_per_kg: float
    options: str = field(repr=False)  # The scenario, as SQL takes it.
    traffic: str | None
    traffic_fingerprint: str | None
    driving: str
    over_moves: bool
    seed: int
    pairs: int
    pairs_per_part: int
    name: str
    with_fastest: bool
    with_amounts: bool  # False in a folder of an earlier format, which is finished as it was begun.
    sums: tuple[ratios.Sum, ...]

    @property
    def parts(self) -> range:
        """The numbers of the parts."""
        return range(-(-self.pairs // self.pairs_per_part))

    def span(self, part: int) -> range:
        """The positions in the draw that a part covers."""
        return range(part * self.pairs_per_part, min((part + 1) * self.pairs_per_part, self.pairs))

    def rows(self, part: int) -> int:
        """The rows of a part, if every pair has a route."""
        return len(self.span(part)) * len(self.payloads_kg)


class Engine(Protocol):
    """Finds the paths of one batch."""

    def totals(self, departures: np.ndarray, arrivals: np.ndarray) -> np.ndarray:
        """The batch's sums, indexed by payload, sum and pair; NaN where the truck has no route."""

    def carried(self, departures: np.ndarray, arrivals: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """For each arc of the graph, the weight of the pairs that drive it. The batch has one payload and one path."""


@dataclass(frozen=True)
class Job:
    """All that is needed to compute any part of a batch."""

    batch: Batch
    roads: Roads
    engine: Engine

    def parquet(self, part: int) -> bytes:
        """A part's file, with a row group for each payload. Pairs that have no route have no row."""
        schema, sink = self._schema(), pa.BufferOutputStream()
        # The figures have too many digits to compress.
        options = {"use_dictionary": [*LABELS, "scenario"], "write_statistics": LABELS, "write_page_checksum": True}
        compression = {name: "snappy" if name in ("source", "target", "pair") else "none" for name in schema.names}
        with pq.ParquetWriter(sink, schema, compression=compression, **options) as writer:
            for columns in self._rows(part):
                writer.write_table(pa.table(columns, schema=schema))
        return sink.getvalue().to_pybytes()

    def _schema(self) -> pa.Schema:
        batch = self.batch
        measured = [*FEATURES, *(ratio.name for ratio in ratios.ratios(batch.with_fastest))]
        types = {"network": pa.string(), "source": pa.int64(), "target": pa.int64(), "truck": pa.string()}
        types |= dict.fromkeys(["payload_pct", *measured], pa.float64())
        if batch.with_amounts:
            types |= dict.fromkeys(amounts.columns(batch.with_fastest), pa.float64()) | {"pair": pa.int64()}
        if self.roads.has_own_trips:
            types["weight"] = pa.float64()
        if batch.scenario != BASE:
            types["scenario"] = pa.string()
        return pa.schema(types)

    def _rows(self, part: int) -> Iterator[Sequence[object]]:
        batch, roads = self.batch, self.roads
        pairs = roads.pairs(batch.seed, batch.span(part))
        sources, targets = pairs.sources, pairs.targets
        totals = self.engine.totals(roads.departure[sources], roads.arrival[targets])
        for payload_pct, of_payload in zip(batch.payloads_pct, totals, strict=True):
            routed = ~np.isnan(of_payload).any(axis=0)
            count = int(routed.sum())
            if not count:
                continue
            total = dict(zip(batch.sums, of_payload if routed.all() else of_payload[:, routed], strict=True))
            mean_grade = total[ratios.GRADE] / total[ratios.ARC_COUNT]
            grade_variance = total[ratios.GRADE_SQUARED] / total[ratios.ARC_COUNT] - mean_grade**2
            columns = [
                pa.repeat(batch.network, count),
                roads.vertex_ids[sources[routed]],
                roads.vertex_ids[targets[routed]],
                pa.repeat(batch.truck, count),
                np.full(count, payload_pct),
                total[ratios.LENGTH],
                roads.elevation_m[targets[routed]] - roads.elevation_m[sources[routed]],
                np.sqrt(np.maximum(grade_variance, 0)),
                *(ratio.percent(total.__getitem__) for ratio in ratios.ratios(batch.with_fastest)),
            ]
            if batch.with_amounts:
                for trip in amounts.trips(batch.with_fastest):
                    columns += amounts.of_trip(trip, total.__getitem__, batch.l_per_kg, batch.kwh_per_kg)
                columns.append(pairs.number[routed])
            if pairs.weights is not None:
                columns.append(pairs.weights[routed])
            if batch.scenario != BASE:
                columns.append(pa.repeat(batch.scenario, count))
            yield columns

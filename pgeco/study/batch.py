"""The unit of work: one truck on one network, at a few payloads, for a stretch of the pairs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from pgeco.study import ratios
from pgeco.study.pairs import Roads, draw

LABELS = ["network", "truck", "payload_pct"]
FEATURES = ["shortest_m", "rise_m", "grade_std"]


@dataclass(frozen=True)
class Batch:
    """The scenarios that are searched together. Its pairs are cut into parts, and each part is one file."""

    network: str
    truck: str
    payloads_kg: tuple[float, ...]
    payloads_pct: tuple[float, ...]
    traffic: str | None
    seed: int
    pairs: int
    pairs_per_part: int
    name: str
    driving: str
    over_moves: bool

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

    @property
    def sums(self) -> list[ratios.Sum]:
        """What an engine must add up at each payload."""
        return ratios.sums_needed(self.traffic is not None)


class Engine(Protocol):
    """Finds the paths of one batch."""

    def totals(self, departures: np.ndarray, arrivals: np.ndarray) -> np.ndarray:
        """The batch's sums, indexed by payload, sum and pair; NaN where the truck has no route."""


@dataclass(frozen=True)
class Job:
    """All that is needed to compute any part of a batch."""

    batch: Batch
    roads: Roads
    engine: Engine

    def parquet(self, part: int) -> bytes:
        """A part's file, with a row group for each payload. Pairs that have no route have no row."""
        measured = [*FEATURES, *(ratio.name for ratio in ratios.ratios(self.batch.traffic is not None))]
        keys = {"network": pa.string(), "source": pa.int64(), "target": pa.int64(), "truck": pa.string()}
        schema = pa.schema(keys | dict.fromkeys(["payload_pct", *measured], pa.float64()))
        sink = pa.BufferOutputStream()
        options = {"use_dictionary": LABELS, "write_statistics": LABELS, "write_page_checksum": True}
        with pq.ParquetWriter(sink, schema, **options) as writer:
            for columns in self._rows(part):
                writer.write_table(pa.table(columns, schema=schema))
        return sink.getvalue().to_pybytes()

    def _rows(self, part: int) -> Iterator[Sequence[object]]:
        batch, roads, span = self.batch, self.roads, self.batch.span(part)
        sources, targets = draw(roads.endpoints, batch.seed, span.start, span.stop)
        totals = self.engine.totals(roads.departure[sources], roads.arrival[targets])
        for payload_pct, of_payload in zip(batch.payloads_pct, totals, strict=True):
            routed = ~np.isnan(of_payload).any(axis=0)
            count = int(routed.sum())
            if not count:
                continue
            total = dict(zip(batch.sums, of_payload if routed.all() else of_payload[:, routed], strict=True))
            mean_grade = total[ratios.GRADE] / total[ratios.ARC_COUNT]
            grade_variance = total[ratios.GRADE_SQUARED] / total[ratios.ARC_COUNT] - mean_grade**2
            yield [
                pa.repeat(batch.network, count),
                roads.vertex_ids[sources[routed]],
                roads.vertex_ids[targets[routed]],
                pa.repeat(batch.truck, count),
                np.full(count, payload_pct),
                total[ratios.LENGTH],
                roads.elevation_m[targets[routed]] - roads.elevation_m[sources[routed]],
                np.sqrt(np.maximum(grade_variance, 0)),
                *(ratio.percent(total.__getitem__) for ratio in ratios.ratios(batch.traffic is not None)),
            ]

"""Searching one network, with what its batches share read only once."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from pgeco.store.connection import Store
from pgeco.study import inputs, reference, workers
from pgeco.study.batch import Batch, Job
from pgeco.study.engine import Hierarchy
from pgeco.study.fast import ArcCosts, Problem
from pgeco.study.pairs import Roads
from pgeco.study.plan import Plan
from pgeco.study.ratios import Sum
from pgeco.study.record import batches, usual_payload


class Searcher:
    """The report's maps show the first truck at its usual payload. `shown` has the batch with that in each scenario."""

    def __init__(self, store: Store, plan: Plan, network: str, threads: int) -> None:
        self.store, self.record, self.network = store, plan.record, network
        self._listed, self._threads = plan.listed.get(network), threads
        own = [batch for batch in batches(plan.record) if batch.network == network]
        own = [batch for batch in own if batch.truck == own[0].truck]
        self.shown_pct = usual_payload([pct for batch in own for pct in batch.payloads_pct])
        self.shown = [batch for batch in own if self.shown_pct in batch.payloads_pct]
        self._roads: dict[str, Roads] = {}
        self._hierarchies: dict[str, Hierarchy] = {}
        self._shown_costs: dict[Batch, ArcCosts] = {}

    def roads(self, batch: Batch) -> Roads:
        """The graph that a batch is searched on."""
        if batch.driving not in self._roads:
            with self.store.transaction() as tx:
                roads = inputs.read_roads(tx, self.network)
                inputs.check_unchanged(tx, self.record, batch)
                roads = roads.with_pairs(self._listed)
                self._roads[batch.driving] = inputs.searched_roads(
                    tx, self.network, roads, batch.driving, batch.over_moves
                )
        return self._roads[batch.driving]

    def compute(self, batch: Batch, parts: list[int], remote: workers.Cluster | None) -> workers.Parts:
        """Yield each part's number and file as it is finished."""
        if self.record["engine"] == "pgrouting":
            with reference.job(self.store, self.record, batch, self.roads(batch)) as job:
                yield from ((part, job.parquet(part)) for part in parts)
        elif remote:
            yield from remote.compute(self._problem(batch, self._costs(batch)), parts)
        else:
            yield from workers.on_threads(self._problem(batch, self._costs(batch)).prepare(), parts, self._threads)

    def shown_costs(self, batch: Batch) -> ArcCosts:
        """The costs of one of `shown`, as if the shown payload were its only one."""
        if batch not in self._shown_costs:
            self._shown_costs[batch] = self._costs(self._narrowed(batch))
        return self._shown_costs[batch]

    @contextmanager
    def shown_job(self, batch: Batch, total: Sum) -> Iterator[Job]:
        """An engine for the path of one sum, at the shown payload."""
        narrowed = replace(self._narrowed(batch), sums=(total,))
        if self.record["engine"] == "pgrouting":
            with reference.job(self.store, self.record, narrowed, self.roads(batch)) as job:
                yield job
        else:
            yield self._problem(narrowed, self.shown_costs(batch)).prepare()

    def _narrowed(self, batch: Batch) -> Batch:
        payload_kg = batch.payloads_kg[batch.payloads_pct.index(self.shown_pct)]
        return replace(batch, payloads_kg=(payload_kg,), payloads_pct=(self.shown_pct,))

    def _costs(self, batch: Batch) -> ArcCosts:
        costs = inputs.read_costs(self.store, self.record, batch, self.roads(batch), self._threads)
        if batch in self.shown:
            shown = batch.payloads_pct.index(self.shown_pct)
            self._shown_costs[batch] = {
                (0, speed, name): column for (payload, speed, name), column in costs.items() if payload == shown
            }
        return costs

    def _problem(self, batch: Batch, costs: ArcCosts) -> Problem:
        roads = self.roads(batch)
        if batch.driving not in self._hierarchies:
            self._hierarchies[batch.driving] = Hierarchy(roads.tails, roads.heads, roads.vertex_count)
        return Problem.build(batch, roads, self._hierarchies[batch.driving], costs)

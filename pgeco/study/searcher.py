"""Searching one network, with what its batches share read only once."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace

from pgeco.store.connection import Store
from pgeco.study import queries, reference_engine, workers
from pgeco.study.batch import Batch, Job
from pgeco.study.engine import Hierarchy
from pgeco.study.fast_engine import ArcCosts, Problem
from pgeco.study.pairs import Roads
from pgeco.study.plan import Plan
from pgeco.study.ratios import Sum
from pgeco.study.record import batches, usual_payload


class Searcher:
    """Searches the batches of one network, and keeps the graphs and the costs that will be needed again.

    The report's maps show the first truck at its usual payload, `shown_pct`. `shown` has each scenario's batch for it.
    """

    def __init__(self, store: Store, plan: Plan, network: str, threads: int) -> None:
        self.store, self.record, self.network = store, plan.record, network
        self._listed, self._threads = plan.listed.get(network), threads
        on_network = [batch for batch in batches(plan.record) if batch.network == network]
        of_first_truck = [batch for batch in on_network if batch.truck == on_network[0].truck]
        self.shown_pct = usual_payload([pct for batch in of_first_truck for pct in batch.payloads_pct])
        self.shown = [batch for batch in of_first_truck if self.shown_pct in batch.payloads_pct]
        self._roads: dict[str, Roads] = {}
        self._hierarchies: dict[str, Hierarchy] = {}
        self._shown_costs: dict[Batch, ArcCosts] = {}

    def roads(self, batch: Batch) -> Roads:
        """The graph that a batch is searched on."""
        if batch.driving not in self._roads:
            with self.store.snapshot() as tx:
                roads = queries.read_roads(tx, self.network)
                queries.check_unchanged(tx, self.record, batch)
                roads = roads.with_pairs(self._listed)
                self._roads[batch.driving] = queries.searched_roads(
                    tx, self.network, roads, batch.driving, batch.over_moves
                )
        return self._roads[batch.driving]

    def compute(self, batch: Batch, parts: list[int], remote: workers.Cluster | None) -> workers.Parts:
        """Yield each part's number and file as it is finished."""
        if self.record["engine"] == "pgrouting":
            with self._reference_job(batch) as job:
                yield from ((part, job.parquet(part)) for part in parts)
        elif remote:
            yield from remote.compute(self._problem(batch, self._costs(batch)), parts)
        else:
            job = self._problem(batch, self._costs(batch)).prepare()
            yield from workers.on_threads(job, parts, self._threads)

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
            with self._reference_job(narrowed) as job:
                yield job
        else:
            yield self._problem(narrowed, self.shown_costs(batch)).prepare()

    def _reference_job(self, batch: Batch) -> AbstractContextManager[Job]:
        return reference_engine.job(self.store, self.record, batch, self.roads(batch))

    def _narrowed(self, batch: Batch) -> Batch:
        """The batch with only the shown payload."""
        payload_kg = batch.payloads_kg[batch.payloads_pct.index(self.shown_pct)]
        return replace(batch, payloads_kg=(payload_kg,), payloads_pct=(self.shown_pct,))

    def _costs(self, batch: Batch) -> ArcCosts:
        """Read a batch's costs, and keep those that the maps will need."""
        roads = self.roads(batch)
        costs = queries.read_costs(self.store, self.record, batch, roads, self._threads)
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

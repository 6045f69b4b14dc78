"""Searching one network, with what its batches share read only once."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace

from pgeco.store.connection import Store
from pgeco.study.design.pairs import Roads
from pgeco.study.design.plan import Plan
from pgeco.study.design.record import batches, usual_payload
from pgeco.study.run import queries, reference_engine, state, workers
from pgeco.study.run.batch import Batch, Job
from pgeco.study.run.engine import Hierarchy
from pgeco.study.run.fast_engine import ArcCosts, Problem
from pgeco.study.statistics.ratios import Sum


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
            with state.reading(self.store, self.network) as tx:
                roads = queries.read_roads(tx, self.network)
                roads = roads.with_pairs(self._listed)
                self._roads[batch.driving] = queries.searched_roads(
                    tx, self.network, roads, batch.driving, batch.over_moves
                )
        return self._roads[batch.driving]

    def job(self, batch: Batch, costs: ArcCosts) -> AbstractContextManager[Job]:
        """The study's engine for a batch, on this machine."""
        if self.record["engine"] == "pgrouting":
            return reference_engine.job(self.store, batch, self.roads(batch), costs)
        return nullcontext(self.problem(batch, costs).prepare())

    def compute(self, job: Job, parts: list[int]) -> workers.Parts:
        """Yield each part's number and file as it is finished."""
        if self.record["engine"] == "pgrouting":
            yield from ((part, job.parquet(part)) for part in parts)
        else:
            yield from workers.on_threads(job, parts, self._threads)

    def shown_costs(self, batch: Batch) -> ArcCosts:
        """The costs of one of `shown`, as if the shown payload were its only one."""
        if batch not in self._shown_costs:
            self._shown_costs[batch] = self.costs(self._narrowed(batch))
        return self._shown_costs[batch]

    def shown_job(self, batch: Batch, total: Sum) -> AbstractContextManager[Job]:
        """An engine for the path of one sum, at the shown payload."""
        narrowed = replace(self._narrowed(batch), sums=(total,))
        return self.job(narrowed, self.shown_costs(batch))

    def _narrowed(self, batch: Batch) -> Batch:
        """The batch with only the shown payload."""
        payload_kg = batch.payloads_kg[batch.payloads_pct.index(self.shown_pct)]
        return replace(batch, payloads_kg=(payload_kg,), payloads_pct=(self.shown_pct,))

    def costs(self, batch: Batch) -> ArcCosts:
        """Read a batch's costs, and keep those that the maps will need."""
        roads = self.roads(batch)
        costs = queries.read_costs(self.store, batch, roads, self._threads)
        if batch in self.shown:
            shown = batch.payloads_pct.index(self.shown_pct)
            self._shown_costs[batch] = {
                (0, speed, name): column for (payload, speed, name), column in costs.items() if payload == shown
            }
        return costs

    def problem(self, batch: Batch, costs: ArcCosts) -> Problem:
        """A batch as the fast engine takes it, here or on a worker."""
        roads = self.roads(batch)
        if batch.driving not in self._hierarchies:
            self._hierarchies[batch.driving] = Hierarchy(roads.tails, roads.heads, roads.vertex_count)
        return Problem.build(batch, roads, self._hierarchies[batch.driving], costs)

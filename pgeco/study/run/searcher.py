"""Searching one network, with what its batches share read only once."""

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from functools import cache, cached_property, partial

from pgeco.search.hierarchy import Hierarchy
from pgeco.store.connection import Store
from pgeco.study.design.batch import Batch, batches
from pgeco.study.design.pairs import Roads
from pgeco.study.design.ratios import Sum
from pgeco.study.design.record import usual_payload
from pgeco.study.run import graphs, pgrouting, queries, workers
from pgeco.study.run.engine.router import Router
from pgeco.study.run.job import Job
from pgeco.study.run.judge import Judge
from pgeco.study.run.plan import Plan
from pgeco.study.run.problem import ArcCosts, Problem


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
        self._graph = cache(lambda *how, **more: graphs.graph(store, self._base, network, *how, **more))
        self._hierarchies: dict[tuple[str, str, bool], Hierarchy] = {}
        self._shown_costs: dict[Batch, ArcCosts] = {}
        self.judge = cache(partial(Judge, store))

    @cached_property
    def _base(self) -> Roads:
        with queries.reading(self.store, self.network) as tx:
            return queries.read_roads(tx).with_pairs(self._listed)

    def roads(self, batch: Batch) -> Roads:
        """The graph that a batch is searched on."""
        return self._graph(batch.searched, batch.driving, over_moves=batch.over_moves)

    def hierarchy(self, batch: Batch) -> Hierarchy:
        """The fast engine's ranking of that graph."""
        key = batch.searched, batch.driving, batch.over_moves
        if key not in self._hierarchies:
            roads = self.roads(batch)
            self._hierarchies[key] = Hierarchy(roads.tails, roads.heads, roads.vertex_count)
        return self._hierarchies[key]

    def _costs(self, batch: Batch) -> ArcCosts:
        costs = dict(queries.read_costs(self.store, batch, self.roads(batch), self._threads))
        if batch.judge:
            costs |= self.judge(batch.searched, batch.judge).costs(batch, self.roads(batch), costs, self._threads)
        return costs

    def problem(self, batch: Batch) -> Problem:
        """Read a batch's costs, and keep those that the maps will need."""
        costs = self._costs(batch)
        if batch in self.shown:
            shown = batch.payloads_pct.index(self.shown_pct)
            self._shown_costs[batch] = {
                (0, speed, name): column for (payload, speed, name), column in costs.items() if payload == shown
            }
        return Problem.build(batch, self.roads(batch), costs)

    @contextmanager
    def job(self, problem: Problem) -> Iterator[Job]:
        """The study's engine for a problem, on this machine."""
        if self.record["engine"] == "pgrouting":
            with pgrouting.router(self.store, problem) as router:
                yield Job(problem, router)
        else:
            yield Job(problem, Router(self.hierarchy(problem.batch), problem.costs, problem.roads.road, self._threads))

    def compute(self, job: Job, parts: list[int]) -> workers.Parts:
        """Yield each part's number and file as it is finished."""
        if self.record["engine"] == "pgrouting":
            yield from ((part, job.parquet(part)) for part in parts)
        else:
            yield from workers.on_threads(job, parts, self._threads)

    def shown_job(self, batch: Batch, sums: Iterable[Sum]) -> AbstractContextManager[Job]:
        """An engine for these sums of one of `shown`, as if the shown payload were its only one."""
        payload_kg = batch.payloads_kg[batch.payloads_pct.index(self.shown_pct)]
        narrowed = replace(batch, payloads_kg=(payload_kg,), payloads_pct=(self.shown_pct,), sums=tuple(sums))
        costs = self._shown_costs.get(batch) or self._costs(narrowed)
        return self.job(Problem.build(narrowed, self.roads(batch), costs))

"""The reference engine, in which pgr_dijkstra finds the paths."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from pgeco.errors import InputError
from pgeco.store.bulk import copy_in
from pgeco.store.connection import Store, Transaction
from pgeco.study.run.problem import Problem

_STEPS = """
    SELECT pair, edge
    FROM pgr_dijkstra(CAST(:edges AS text), 'SELECT DISTINCT source, target FROM study_pairs', directed => true) d
    JOIN study_pairs p ON (p.source, p.target) = (d.start_vid, d.end_vid)
    WHERE edge >= 0"""


@contextmanager
def router(store: Store, problem: Problem) -> Iterator["PgRouter"]:
    """Copy each lane's costs into a temporary table. The search reads nothing else, so it needs no snapshot."""
    roads = problem.roads
    with store.autocommit() as tx:
        if tx.value("SELECT pg_is_in_recovery()"):
            raise InputError(
                "The pgrouting engine needs temporary tables, which a standby does not allow. "
                "Use the fast engine, or connect to the primary."
            )
        tx.run("CREATE TEMP TABLE study_pairs (pair int, source int, target int)")
        for lane, cost in enumerate(problem.costs.T):
            arcs = np.flatnonzero(np.isfinite(cost))
            edges = {"id": arcs, "source": roads.tails[arcs], "target": roads.heads[arcs], "cost": cost[arcs]}
            tx.run(f"CREATE TEMP TABLE study_lane_{lane} (id int, source int, target int, cost float8)")
            copy_in(tx, "pg_temp", f"study_lane_{lane}", edges)
        yield PgRouter(tx, roads.road, problem.batch.pairs_per_part)


@dataclass(frozen=True)
class PgRouter:
    """Answers as `engine.router.Router` does."""

    tx: Transaction
    road: np.ndarray
    pairs_at_once: int

    def totals(
        self, sources: np.ndarray, targets: np.ndarray, values: np.ndarray, sums: Sequence[tuple[int, int | None, int]]
    ) -> np.ndarray:
        """A row for each pair, and a column for each sum."""
        lanes = {lane for total in sums for lane in total[:2] if lane is not None}
        steps = {lane: self._steps(sources, targets, lane) for lane in lanes}
        pairs_on_roads = {lane: pair * len(self.road) + self.road[arc] for lane, (pair, arc) in steps.items()}
        totals = np.full((len(sources), len(sums)), np.nan)
        for position, (lane, other, column) in enumerate(sums):
            pair, arc = steps[lane]
            is_counted = other is None or ~np.isin(pairs_on_roads[lane], pairs_on_roads[other])
            totals[pair, position] = np.bincount(pair, values[arc, column] * is_counted)[pair]
        return totals

    def carried(self, sources: np.ndarray, targets: np.ndarray, weights: np.ndarray, lane: int) -> np.ndarray:
        """The weight on each arc."""
        carried = np.zeros(len(self.road))
        for start in range(0, len(weights), self.pairs_at_once):
            part = slice(start, start + self.pairs_at_once)
            pair, arc = self._steps(sources[part], targets[part], lane)
            np.add.at(carried, arc, weights[start + pair])
        return carried

    def _steps(self, sources: np.ndarray, targets: np.ndarray, lane: int) -> np.ndarray:
        """A row of pairs' positions and a row of arcs, with a column for each step of their paths."""
        self.tx.run("TRUNCATE study_pairs")
        pairs = {"pair": np.arange(len(sources)), "source": sources, "target": targets}
        copy_in(self.tx, "pg_temp", "study_pairs", pairs)
        steps = self.tx.run(_STEPS, edges=f"SELECT * FROM study_lane_{lane} ORDER BY id")
        return np.array(list(map(tuple, steps)), int).reshape(-1, 2).T

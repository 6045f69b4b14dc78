"""The reference engine: pgr_dijkstra finds the paths, and SQL adds up along them."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from pgeco.errors import InputError
from pgeco.store.bulk import copy_in
from pgeco.store.connection import Store, Transaction
from pgeco.study.design.pairs import Roads
from pgeco.study.run.batch import Batch, Job
from pgeco.study.run.fast_engine import ArcCosts
from pgeco.study.statistics.ratios import OF_HILLINESS, PATH_COSTS, Sum, paths_needed

# A free arc has no id and no price, so they add nothing to any sum.
_TABLES = {
    "study_arcs": "(arc int, id int, source int, target int, "
    "road int, arc_count float8, grade float8, grade_squared float8)",
    "study_pairs": "(pair int, source int, target int)",
    "study_steps": "(cost text, pair int, arc int, id int, road int)",
}


@contextmanager
def job(store: Store, batch: Batch, roads: Roads, costs: ArcCosts) -> Iterator[Job]:
    """Copy a batch's costs into temporary tables. The search reads nothing else, so it needs no snapshot."""
    with store.autocommit() as tx:
        if tx.value("SELECT pg_is_in_recovery()"):
            raise InputError(
                "The pgrouting engine needs temporary tables, which a standby does not allow. "
                "Use the fast engine, or connect to the primary."
            )
        _copy_costs(tx, roads, costs)
        engine = _Engine(tx, batch, _first_alike(tx, batch), len(roads.tails))
        yield Job(batch, roads, engine)


def _copy_costs(tx: Transaction, roads: Roads, costs: ArcCosts) -> None:
    for name, columns in _TABLES.items():
        tx.run(f"CREATE TEMP TABLE {name} {columns}")
    ids = np.ma.masked_all(len(roads.tails), np.int64)
    ids[: len(roads.arc_ids)] = roads.arc_ids
    arcs = {
        "arc": np.arange(len(ids)),
        "id": ids,
        "source": roads.tails,
        "target": roads.heads,
        "road": roads.road,
    }
    free_count = len(ids) - len(roads.arc_ids)
    for name, column in roads.features.items():
        arcs[name] = np.pad(column, (0, free_count))
    copy_in(tx, "pg_temp", "study_arcs", arcs)
    for (payload, speed, name), column in costs.items():
        table, is_open = _table(payload, speed, name), np.isfinite(column)
        tx.run(f"CREATE TEMP TABLE {table} (id int, {name} float8)")
        copy_in(tx, "pg_temp", table, {"id": roads.arc_ids[is_open], name: column[is_open]})
        tx.run(f"ANALYZE {table}")
    tx.run("ANALYZE study_arcs")


def _table(payload: int, speed: str, column: str) -> str:
    return f"study_{payload}_{speed}_{column}"


def _edges_sql(payload: int, path: str) -> str:
    speed, column = PATH_COSTS[path]
    return f"""SELECT arc AS id, source, target, coalesce({column}, 0) AS cost
               FROM study_arcs a LEFT JOIN {_table(payload, speed, column)} priced USING (id)
               WHERE a.id IS NULL OR priced.id IS NOT NULL ORDER BY arc"""


def _first_alike(tx: Transaction, batch: Batch) -> dict[tuple[int, str], tuple[int, str]]:
    """For each payload and path, the first with the same arc costs. Most paths are the same at every payload."""
    digest_query = "SELECT sha256(string_agg(int4send(id) || float8send(cost), '' ORDER BY id)) FROM ({}) edges"
    first_with_digest: dict[bytes, tuple[int, str]] = {}
    first_alike = {}
    for payload in range(len(batch.payloads_kg)):
        for path in paths_needed(batch.sums):
            digest = tx.value(digest_query.format(_edges_sql(payload, path)))
            first_alike[payload, path] = first_with_digest.setdefault(digest, (payload, path))
    return first_alike


@dataclass(frozen=True)
class _Engine:
    tx: Transaction
    batch: Batch
    first_alike: dict[tuple[int, str], tuple[int, str]]
    arc_count: int

    def totals(self, departures: np.ndarray, arrivals: np.ndarray) -> np.ndarray:
        self._search(departures, arrivals, dict.fromkeys(self.first_alike.values()))
        by_payload = []
        for payload in range(len(self.batch.payloads_kg)):
            by_sum = [self._total(payload, total, len(arrivals)) for total in self.batch.sums]
            by_payload.append(by_sum)
        return np.array(by_payload)

    def carried(
        self, departures: np.ndarray, arrivals: np.ndarray, weights: np.ndarray, payload: int, path: str
    ) -> np.ndarray:
        carried, size = np.zeros(self.arc_count), self.batch.pairs_per_part
        for start in range(0, len(weights), size):
            part = slice(start, start + size)
            self._search(departures[part], arrivals[part], [(payload, path)])
            steps = self.tx.run("SELECT pair, arc FROM study_steps").all()
            pair, arc = np.array(steps, int).reshape(-1, 2).T
            np.add.at(carried, arc, weights[start + pair])
        return carried

    def _search(self, departures: np.ndarray, arrivals: np.ndarray, paths: Iterable[tuple[int, str]]) -> None:
        """Fill study_steps with the arcs of these pairs' paths, each given with its payload."""
        tx, count = self.tx, len(arrivals)
        tx.run("TRUNCATE study_pairs, study_steps")
        pairs = {"pair": np.arange(count), "source": departures, "target": arrivals}
        copy_in(tx, "pg_temp", "study_pairs", pairs)
        for key in paths:
            tx.run(
                """INSERT INTO study_steps
                   SELECT :cost, pair, a.arc, a.id, a.road
                   FROM pgr_dijkstra(CAST(:edges AS text), 'SELECT DISTINCT source, target FROM study_pairs',
                                     directed => true) d
                   JOIN study_pairs p ON (p.source, p.target) = (d.start_vid, d.end_vid)
                   JOIN study_arcs a ON a.arc = d.edge""",
                cost=str(key),
                edges=_edges_sql(*key),
            )
        tx.run("ANALYZE study_steps")

    def _total(self, payload: int, total: Sum, count: int) -> np.ndarray:
        """One sum along the stored steps of each pair, or NaN where the pair has no route."""
        is_feature = total in OF_HILLINESS
        table = "study_arcs" if is_feature else _table(payload, total.speed, total.column)
        rows = self.tx.run(
            f"""SELECT pair, coalesce(sum({total.column}) FILTER (WHERE other IS NULL), 0) AS total
                FROM study_steps JOIN (SELECT id, {total.column} FROM {table}) priced USING (id)
                LEFT JOIN (SELECT DISTINCT pair, road, true AS other FROM study_steps WHERE cost = :without) others
                    USING (pair, road)
                WHERE cost = :cost GROUP BY pair""",
            cost=str(self.first_alike[payload, total.path]),
            without=str(self.first_alike[payload, total.without]) if total.without else "",
        )
        found = np.full(count, np.nan)
        for row in rows.mappings():
            found[row["pair"]] = row["total"]
        return found

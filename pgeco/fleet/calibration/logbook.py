"""A table of consumption, in which each row belongs to one job."""

import itertools
from collections.abc import Collection, Sequence

import numpy as np
import pandas

from pgeco.errors import InputError
from pgeco.files.synonyms import Column, column
from pgeco.files.tables import Table, TableSource, read_table
from pgeco.files.times import read_days
from pgeco.fleet.calibration.distances import read_distances_m, reject_other_trips
from pgeco.fleet.calibration.work import Work
from pgeco.fleet.columns import read_names
from pgeco.fleet.row_results import beside
from pgeco.progress import log
from pgeco.store.trucks import Truck

MAX_ROWS = 20_000

Totals = dict[str, dict[str, int]]


class Logbook:
    """The logged consumption of each row of `table`, whose job in `work` is `jobs[row]`.

    A row with a logged distance is taken to consume as much a kilometre as its job does.
    """

    fewest_rows = 4

    def __init__(self, table: Table, logged: np.ndarray, work: Work, jobs: Sequence[int]) -> None:
        self.table, self.work, self.jobs = table, work, jobs
        self.noun = work.noun
        self._logged = logged
        self._logged_m = read_distances_m(table)

    @property
    def rows(self) -> list[int]:
        """The rows that have not been rejected."""
        return [row for row in range(len(self.table)) if row not in self.table.errors]

    @property
    def logged(self) -> np.ndarray:
        """The logged consumption of each of `rows`."""
        return self._logged[self.rows]

    def route(self, truck: Truck) -> None:
        """Find the jobs' paths for this truck, and reject the rows that have none."""
        jobs = [self.jobs[row] for row in self.rows]
        self.work.find_paths(truck, [job for job in jobs if job not in self.work.errors])
        for row in self.rows:
            if reason := self.work.errors.get(self.jobs[row]):
                self.table.reject(row, reason)
        if self._logged_m is not None and truck == self.work.base:
            routed_m = dict(zip(self.rows, self.lengths_m(), strict=True))
            reject_other_trips(self.table, self._logged_m, routed_m)

    def consumption(self, truck: Truck, is_chosen: np.ndarray | None = None) -> np.ndarray:
        """What this truck would consume on each of `rows`, or only on the chosen ones."""
        rows = self.rows if is_chosen is None else list(itertools.compress(self.rows, is_chosen))
        jobs = [self.jobs[row] for row in rows]
        on_paths = self.work.consumption(truck, jobs)
        if self._logged_m is None:
            return on_paths
        return on_paths * self._logged_m[rows] / [self.work.lengths_m[job] for job in jobs]

    def lengths_m(self) -> list[float]:
        """The routed distance of each of `rows`."""
        return [self.work.lengths_m[self.jobs[row]] for row in self.rows]

    def with_figures(self, figures: dict[str, np.ndarray], reasons: list[str | None]) -> pandas.DataFrame:
        """The user's table, with these figures for `rows` and the reason why each other row was left out."""
        results = pandas.DataFrame({"routed_length_m": self.lengths_m()} | figures, index=self.rows)
        results = results.astype({"held_out": "boolean"})
        results = results.reindex(range(len(self.table)))
        results.insert(0, "line", self.table.lines)
        return beside(self.table, results.assign(error=reasons))


def read_consumption(table: Table, work: Work) -> np.ndarray:
    """Read the column of litres or kWh, and reject each row that has none."""
    name, units = work.powertrain.column, work.powertrain.units
    logged = table.numbers(name, low=0)
    for row in np.flatnonzero(logged == 0).tolist():
        table.reject(row, f"{table.headers[name]} is 0. Give the {units} that the {work.noun} used.")
    return logged


def read_by_name(
    source: TableSource, key: str, names: Sequence[str], work: Work, more_columns: Sequence[Column] = ()
) -> Logbook:
    """Read the consumption of the jobs that have these `names`, from a table that names them in the column `key`.

    The table may be that of the jobs themselves, with a job's total on one of its rows or alike on all of them.
    """
    noun, powertrain = work.noun, work.powertrain
    columns = [column(key, required=True), column("date"), column("vehicle"), column(powertrain.column, required=True)]
    whole = read_table(source, [*columns, *more_columns], keep_going=True)
    job_named = {name: job for job, name in enumerate(names)}
    totals_of = _totals_by_name(whole, key, powertrain.column, job_named)
    if not 0 < len(totals_of) <= MAX_ROWS:
        raise InputError(
            f"{whole.name} gives {powertrain.units} for {len(totals_of):,} {noun}s. Give 4 to {MAX_ROWS:,}."
        )

    first_rows = [min(totals.values()) for totals in totals_of.values()]
    table = whole.only(first_rows)
    _check_distances_beside(table, totals_of, _totals_by_name(whole, key, "distance", job_named), noun)
    logged = read_consumption(table, work)
    for row, (name, totals) in enumerate(totals_of.items()):
        if name not in job_named:
            table.reject(row, f"there is no {noun} named {name!r}. The first is called {names[0]!r}.")
        elif len(totals) > 1:
            first, second, *_ = totals
            both = f"both {first} and {second} {powertrain.units}"
            table.reject(row, f"the {noun} {name!r} has {both}. Give its total once.")
    if unlogged := [name for name in names if name not in totals_of]:
        log.warning(
            f"{table.name} has no {powertrain.units} for {len(unlogged)} of the {noun}s, such as {unlogged[0]!r}."
        )
    jobs = [job_named.get(name, -1) for name in totals_of]
    return Logbook(table, logged, work, jobs)


def _check_distances_beside(table: Table, names: Collection[str], distances_of: Totals, noun: str) -> None:
    """Refuse distances that are not each job's total, on the row of `table` that has its consumption."""
    for row, (name, cell) in enumerate(zip(names, table.text("distance"), strict=True)):
        if distances_of.get(name, {}).keys() - {cell}:
            raise InputError(
                f"{table.where(row)}: the {noun} {name!r} has other distances under {table.headers['distance']!r} than "
                "on this row. Give its total once, on this row, or leave the distances unread with --column distance=."
            )


def _totals_by_name(table: Table, key: str, total_column: str, known: Collection[str]) -> Totals:
    """For each name in the table, the distinct totals that it is given, each with the first row that gives it."""
    names, days = read_names(table, key, fill_down=True), read_days(table)
    vehicles = read_names(table, "vehicle", fill_down=True)
    totals_of: Totals = {}
    for row, total in enumerate(table.text(total_column)):
        if total:
            # What is driven on several days or by several vehicles has those in its name.
            endings = (f"{days[row]} {vehicles[row]}", days[row], vehicles[row])
            longer_names = (f"{names[row]} {ending}" for ending in endings)
            name = next((name for name in longer_names if name in known), names[row])
            totals_of.setdefault(name, {}).setdefault(total, row)
    return totals_of

"""A table of litres, with the job that each row was burnt on."""

import itertools
from collections.abc import Sequence

import numpy as np
import pandas

from pgeco.errors import InputError
from pgeco.files.synonyms import column
from pgeco.files.tables import Table, TableSource, read_table
from pgeco.fleet.columns import PAYLOAD
from pgeco.fleet.logbook_distances import check_distances
from pgeco.fleet.stops import filled_down
from pgeco.fleet.trips import beside
from pgeco.fleet.trucks import Truck
from pgeco.fleet.work import Work
from pgeco.progress import log

MAX_ROWS = 20_000
LITRES = column("fuel_l", required=True)


class Logbook:
    """`rows` are those of the table that are still usable. A row's job is `jobs[row]`."""

    fewest_rows = 4

    def __init__(self, table: Table, logged_l: np.ndarray, work: Work, jobs: Sequence[int]) -> None:
        self.table, self.work, self.noun = table, work, work.noun
        self._logged_l, self.jobs = logged_l, jobs

    @property
    def rows(self) -> list[int]:
        return [row for row in range(len(self.table)) if row not in self.table.errors]

    @property
    def logged_l(self) -> np.ndarray:
        """The litres of `rows`."""
        return self._logged_l[self.rows]

    def route(self, truck: Truck) -> None:
        """Find the jobs' paths for this truck, and reject the rows that have none."""
        self.work.find_paths(truck, [self.jobs[row] for row in self.rows if self.jobs[row] not in self.work.errors])
        for row in self.rows:
            if reason := self.work.errors.get(self.jobs[row]):
                self.table.reject(row, reason)
        if truck == self.work.base:
            check_distances(self.table, dict(zip(self.rows, self.lengths_m(), strict=True)))

    def litres(self, truck: Truck, chosen: np.ndarray | None = None) -> np.ndarray:
        """What this truck would burn on each of `rows`, or on those where `chosen` is true."""
        rows = self.rows if chosen is None else itertools.compress(self.rows, chosen)
        return self.work.litres(truck, [self.jobs[row] for row in rows])

    def lengths_m(self) -> list[float]:
        """The distance of each of `rows`."""
        return [self.work.lengths_m[self.jobs[row]] for row in self.rows]

    def with_figures(self, figures: dict[str, np.ndarray], reasons: list[str | None]) -> pandas.DataFrame:
        """The user's table, with these figures for `rows` and the reason why each other row was left out."""
        results = pandas.DataFrame({"routed_length_m": self.lengths_m()} | figures, index=self.rows)
        results = results.astype({"held_out": "boolean"}).reindex(range(len(self.table)))
        results.insert(0, "line", self.table.lines)
        return beside(self.table, results.assign(error=reasons))


def read_litres(table: Table, noun: str) -> np.ndarray:
    """The column of litres. A row without any is rejected."""
    logged_l = table.numbers(LITRES.name, low=0)
    for row in np.flatnonzero(logged_l == 0).tolist():
        table.reject(row, f"{table.headers[LITRES.name]} is 0. Give the litres that the {noun} burnt.")
    return logged_l


def read_by_name(
    source: TableSource, key: str, names: Sequence[str], work: Work, *, has_payloads: bool = False
) -> Logbook:
    """Litres for the jobs that have these names under `key`.

    The table may be that of the jobs themselves, with a job's litres on one of its rows or alike on all of them.
    """
    columns = [column(key, required=True), column("date"), LITRES, *(PAYLOAD.columns if has_payloads else [])]
    whole = read_table(source, columns, keep_going=True)
    job_named = {name: job for job, name in enumerate(names)}
    own_names, dates = (filled_down(whole.text(header)) for header in (key, "date"))
    cells_of: dict[str, dict[str, int]] = {}
    for row, (name, date, cell) in enumerate(zip(own_names, dates, whole.text(LITRES.name), strict=True)):
        if cell:
            # A round that is driven on several days has the date in its name.
            dated = f"{name} {date}"
            cells_of.setdefault(dated if dated in job_named else name, {}).setdefault(cell, row)

    if not 0 < len(cells_of) <= MAX_ROWS:
        raise InputError(f"{whole.name} gives litres for {len(cells_of):,} {work.noun}s. Give 4 to {MAX_ROWS:,}.")
    table = whole.only([min(cells.values()) for cells in cells_of.values()])
    logged_l = read_litres(table, work.noun)
    for row, (name, cells) in enumerate(cells_of.items()):
        if name not in job_named:
            table.reject(row, f"there is no {work.noun} named {name!r}. The first is called {names[0]!r}.")
        elif len(cells) > 1:
            first, second, *_ = cells
            table.reject(row, f"the {work.noun} {name!r} has both {first} and {second} litres. Give its total once.")
    if unlogged := [name for name in names if name not in cells_of]:
        log.warning(
            "%s has no litres for %d of the %ss, such as %r.", table.name, len(unlogged), work.noun, unlogged[0]
        )
    return Logbook(table, logged_l, work, [job_named.get(name, -1) for name in cells_of])

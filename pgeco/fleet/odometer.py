"""Litres between odometer readings. They say how far a truck went but not where, so other work stands in."""

import numpy as np
import pandas

from pgeco.errors import InputError
from pgeco.files.synonyms import column
from pgeco.files.tables import EMPTY, Table, TableSource, read_table
from pgeco.fleet.logbook import MAX_ROWS, Logbook
from pgeco.fleet.trucks import Truck
from pgeco.fleet.work import Work
from pgeco.progress import log

COLUMNS = [column("odometer", required=True), *map(column, ("fuel_l", "total_fuel_l", "vehicle", "full"))]
_M_PER_MILE = 1609.344
_IS_FULL = dict.fromkeys(["", "yes", "y", "true", "1", "x", "full"], True)
_IS_FULL |= dict.fromkeys(["no", "n", "false", "0", "partial", "part"], False)
_MOST_ERRORS_LOGGED = 5


class OdometerLog(Logbook):
    """A row for each reading that closes an interval. It is taken to have burnt as much a kilometre as all the work."""

    fewest_rows = 1

    def __init__(self, source: TableSource, work: Work) -> None:
        readings = read_table(source, COLUMNS, keep_going=True, max_rows=MAX_ROWS)
        intervals = _intervals(readings)
        super().__init__(readings.only(intervals.row.tolist()), intervals.fuel_l.to_numpy(), work, [])
        self.noun = "odometer interval"
        self._distances_m = intervals.distance_m.to_numpy()

    @property
    def _sample(self) -> list[int]:
        return [job for job in range(self.work.job_count) if job not in self.work.errors]

    def route(self, truck: Truck) -> None:
        work = self.work
        work.find_paths(truck, self._sample)
        for job, reason in sorted(work.errors.items())[:_MOST_ERRORS_LOGGED]:
            log.warning("The %s numbered %d is left out: %s", work.noun, job + 1, reason)
        if not self._sample:
            raise InputError(f"No {work.noun} is usable, so nothing stands for the driving between the readings.")

    def litres(self, truck: Truck, chosen: np.ndarray | None = None) -> np.ndarray:
        l_per_m = self.work.litres(truck, self._sample).sum() / sum(self.work.lengths_m[job] for job in self._sample)
        return l_per_m * self._distances_m[slice(None) if chosen is None else chosen]

    def lengths_m(self) -> list[float]:
        return self._distances_m.tolist()


def _intervals(table: Table) -> pandas.DataFrame:
    """A row for each span from one full tank to the next: its closing `row`, `distance_m` and `fuel_l`."""
    if ("fuel_l" in table) == ("total_fuel_l" in table):
        raise InputError(
            f"{table.name} needs one column of fuel: litres, for what was filled at each reading, "
            "or total_fuel_l, for the truck's own running count."
        )
    is_counter = "total_fuel_l" in table
    readings = pandas.DataFrame(
        {
            "row": np.arange(len(table)),
            "vehicle": [cell.lower() for cell in table.text("vehicle")],
            "odometer_m": _unit_m(table) * table.numbers("odometer", low=0),
            "fuel_l": table.numbers("total_fuel_l" if is_counter else "fuel_l", low=0, blanks=EMPTY),
            "is_full": _full_tanks(table),
        }
    )
    if table.errors:
        # To leave the row out would charge its distance to the next fill.
        row, reason = min(table.errors.items())
        raise InputError(f"{table.where(row)}: {reason}")
    if (vehicle_count := readings.vehicle.nunique()) > 1:
        log.warning(
            "%s has %d vehicles. They are fitted as one, so they should be of one model.", table.name, vehicle_count
        )

    found = []
    for _, own in readings.sort_values(["odometer_m", "row"]).groupby("vehicle"):
        counted = own if is_counter else own[1:]  # The first fill only opens an interval.
        if (unfilled := counted.row[counted.fuel_l.isna()]).size:
            raise InputError(f"{table.where(unfilled.iloc[0])}: the fuel is empty. Give it, or remove the reading.")
        own = own.assign(total_l=own.fuel_l if is_counter else own.fuel_l.fillna(0).cumsum())
        # Two fills at one reading are two tanks, or two receipts.
        ends = own[own.is_full].drop_duplicates("odometer_m", keep="last")
        spans = pandas.DataFrame({"row": ends.row, "distance_m": ends.odometer_m.diff(), "fuel_l": ends.total_l.diff()})
        found.append(spans[1:])
    intervals = pandas.concat(found).sort_values("row")
    if intervals.empty:
        raise InputError(f"{table.name} has no two readings of one vehicle with a full tank. Give more readings.")
    if (unfuelled := intervals.row[intervals.fuel_l <= 0]).size:
        raise InputError(f"{table.where(unfuelled.iloc[0])}: no fuel was burnt since the reading before. Check both.")
    return intervals


def _unit_m(table: Table) -> float:
    header = table.headers["odometer"]
    unit = table.wanted.spelling("odometer", header).rpartition("_")[2]
    if unit not in ("km", "kms", "mi", "miles"):
        raise InputError(f"{table.name}: {header!r} names no unit. Call it odometer_km or odometer_mi.")
    return _M_PER_MILE if unit.startswith("mi") else 1000


def _full_tanks(table: Table) -> list[bool]:
    cells = [cell.lower() for cell in table.text("full")]
    # In a column of ticks, an empty cell is a no.
    is_ticked = any(cell and _IS_FULL.get(cell) for cell in cells) and all(_IS_FULL.get(cell) for cell in cells)
    for row, cell in enumerate(cells):
        if cell not in _IS_FULL:
            table.reject(row, f"{table.headers['full']} is {cell[:40]!r}. Write yes or no.")
    return [bool(cell) if is_ticked else _IS_FULL.get(cell, True) for cell in cells]

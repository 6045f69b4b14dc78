"""Consumption between odometer readings.

Readings say how far a truck went but not where, so some trips, rounds or traces stand for its usual driving.
"""

import re

import numpy as np
import pandas

from pgeco.errors import InputError, listing
from pgeco.files.synonyms import column
from pgeco.files.tables import EMPTY, Table, TableSource, read_table
from pgeco.fleet.calibration.logbook import MAX_ROWS, Logbook
from pgeco.fleet.calibration.powertrains import Powertrain
from pgeco.fleet.calibration.work import Work
from pgeco.fleet.columns import check_misnamed, header_unit, read_names
from pgeco.progress import log, warn_of_each
from pgeco.store.trucks import Truck

_METRES_IN = {"km": 1000, "kms": 1000, "mi": 1609.344, "miles": 1609.344}
_YES = {"yes", "y", "true", "1", "x", "full"}
_NO = {"no", "n", "false", "0", "partial", "part"}
_SHORTEST_INTERVAL_M = 50_000
_ADDITIVE = re.compile(r"(?i)\b(ad\W?blue|def|urea|arla|aus\W?32|diesel exhaust fluid)\b")
_DIESEL = re.compile(r"(?i)diesel|derv|ga[sz]ol|gasóleo|hvo|\bb\d+\b")


class OdometerLogbook(Logbook):
    """A row for each interval between readings, which is taken to consume as much a kilometre as all the work does."""

    fewest_rows = 1

    def __init__(self, source: TableSource, work: Work) -> None:
        powertrain = work.powertrain
        optional = (powertrain.column, powertrain.counter_column, "vehicle", "full", "product")
        columns = [column("odometer", required=True), *map(column, optional)]
        readings = _without_additives(read_table(source, columns, keep_going=True, max_rows=MAX_ROWS))
        intervals = _intervals(readings, powertrain)
        closing_readings = readings.only(intervals.row.tolist())
        super().__init__(closing_readings, intervals.consumed.to_numpy(), work, jobs=[])
        self.noun = "odometer interval"
        self._distances_m = intervals.distance_m.to_numpy()

    @property
    def _usable_jobs(self) -> list[int]:
        return [job for job in range(self.work.job_count) if job not in self.work.errors]

    def route(self, truck: Truck) -> None:
        work = self.work
        work.find_paths(truck, self._usable_jobs)
        warn_of_each([f"The {work.noun} numbered {job + 1} is left out: {why}" for job, why in work.errors.items()])
        if not self._usable_jobs:
            raise InputError(f"No {work.noun} is usable, so nothing stands for the driving between the readings.")

    def consumption(self, truck: Truck, is_chosen: np.ndarray | None = None) -> np.ndarray:
        jobs = self._usable_jobs
        work_m = sum(self.work.lengths_m[job] for job in jobs)
        consumed_per_m = self.work.consumption(truck, jobs).sum() / work_m
        distances_m = self._distances_m if is_chosen is None else self._distances_m[is_chosen]
        return consumed_per_m * distances_m

    def lengths_m(self) -> list[float]:
        return self._distances_m.tolist()


def _without_additives(table: Table) -> Table:
    """A fuel card lists all that was bought. AdBlue is left out, and any other second product is refused."""
    if "product" not in table:
        check_misnamed(table, ["product"], lambda _, cells: any(map(_ADDITIVE.search, cells)), is_strict=True)
        return table
    products = table.text("product")
    rows = [row for row, product in enumerate(products) if not _ADDITIVE.search(product)]
    kinds = {"diesel" if _DIESEL.search(products[row]) else products[row].lower() for row in rows} - {""}
    if len(kinds) > 1 or not rows:
        raise InputError(
            f"{table.name}: {table.headers['product']!r} names {listing(sorted(set(products)))}. Keep the rows of one "
            "fuel, or give --column product= if all of them drive the truck."
        )
    if len(rows) < len(table):
        log.info("%s: %d rows of AdBlue are no fuel, and are left out.", table.name, len(table) - len(rows))
    return table.only(rows)


def _intervals(table: Table, powertrain: Powertrain) -> pandas.DataFrame:
    """A row for each interval from one full tank to the next, with its closing `row`, `distance_m` and `consumed`."""
    supply = powertrain.supply
    is_counter = powertrain.counter_column in table
    if is_counter == (powertrain.column in table):
        raise InputError(
            f"{table.name} needs one column of {supply}: {powertrain.units}, for what was filled at each reading, "
            f"or {powertrain.counter_column}, for the truck's own running count."
        )
    readings = _read_readings(table, powertrain.counter_column if is_counter else powertrain.column)
    by_vehicle = []
    for _, own in readings.sort_values(["odometer_m", "row"]).groupby("vehicle"):
        counted = own if is_counter else own[1:]  # The first fill only opens an interval.
        empty_rows = counted.row[counted.amount.isna()].tolist()
        if empty_rows:
            raise InputError(f"{table.where(empty_rows[0])}: the {supply} is empty. Give it, or remove the reading.")
        running_total = own.amount if is_counter else own.amount.fillna(0).cumsum()
        totals = own.assign(total=running_total)
        by_vehicle.append(_between_full_tanks(_far_apart(totals) if is_counter else totals))
    intervals = pandas.concat(by_vehicle).sort_values("row")
    if intervals.empty:
        raise InputError(f"{table.name} has no two readings of one vehicle with a full tank. Give more readings.")
    if idle_rows := intervals.row[intervals.consumed <= 0].tolist():
        raise InputError(f"{table.where(idle_rows[0])}: no {supply} was used since the reading before. Check both.")
    return intervals


def _read_readings(table: Table, amount_column: str) -> pandas.DataFrame:
    readings = pandas.DataFrame(
        {
            "row": np.arange(len(table)),
            "vehicle": [cell.lower() for cell in read_names(table, "vehicle")],
            "odometer_m": _unit_m(table) * table.numbers("odometer", low=0),
            "amount": table.numbers(amount_column, low=0, blanks=EMPTY),
            "is_full": _full_tanks(table),
        }
    )
    if table.errors:
        # A bad row cannot be left out, since the next fill would then be charged with its distance.
        row, reason = min(table.errors.items())
        raise InputError(f"{table.where(row)}: {reason}")
    if (vehicle_count := readings.vehicle.nunique()) > 1:
        log.warning(
            "%s has %d vehicles. They are fitted as one, so they should be of one model.", table.name, vehicle_count
        )
    return readings


def _far_apart(readings: pandas.DataFrame) -> pandas.DataFrame:
    """Thin a counter's readings. A telematics export has one a minute, and so short a way is not the usual driving."""
    odometer_m = readings.odometer_m.to_numpy()
    kept = [0]
    for at in range(1, len(readings) - 1):
        if min(odometer_m[at] - odometer_m[kept[-1]], odometer_m[-1] - odometer_m[at]) >= _SHORTEST_INTERVAL_M:
            kept.append(at)
    return readings.iloc[[*kept, -1]]


def _between_full_tanks(readings: pandas.DataFrame) -> pandas.DataFrame:
    """The intervals of one vehicle, whose readings are in order and have a running `total`."""
    # Two fills at one reading are two tanks or two receipts, so the total after the last one counts.
    ends = readings[readings.is_full].drop_duplicates("odometer_m", keep="last")
    distance_m, consumed = ends.odometer_m.diff(), ends.total.diff()
    return pandas.DataFrame({"row": ends.row, "distance_m": distance_m, "consumed": consumed})[1:]


def _unit_m(table: Table) -> float:
    unit = header_unit(table, "odometer")
    if unit not in _METRES_IN:
        header = table.headers["odometer"]
        raise InputError(f"{table.name}: {header!r} names no unit. Call it odometer_km or odometer_mi.")
    return _METRES_IN[unit]


def _full_tanks(table: Table) -> list[bool]:
    """Whether each reading is at a full tank. An empty cell means yes, unless the column holds only ticks."""
    cells = [cell.lower() for cell in table.text("full")]
    for row, cell in enumerate(cells):
        if cell and cell not in _YES | _NO:
            table.reject(row, f"{table.headers['full']} is {cell[:40]!r}. Write yes or no.")
    answers = set(cells) - {""}
    if answers and answers <= _YES:
        return [cell in _YES for cell in cells]
    return [cell not in _NO for cell in cells]

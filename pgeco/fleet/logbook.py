"""Logged trips, and the steps that they are taken to have driven."""

import itertools
import json
from typing import Any, NamedTuple

import numpy as np
import pandas

from pgeco import units
from pgeco.errors import InputError
from pgeco.files.synonyms import column
from pgeco.files.tables import Table, TableSource, read_table
from pgeco.fleet.columns import ENDS, PAYLOAD, TRUCK, read_ends, truck_names
from pgeco.fleet.logbook_distances import check_distances
from pgeco.fleet.logbook_searches import Searches
from pgeco.fleet.trips import beside, each_row
from pgeco.fleet.trucks import Truck
from pgeco.progress import log
from pgeco.store.connection import Transaction

MAX_TRIPS = 20_000
_TRIPS_PER_CALL = 500
LITRES = column("fuel_l", required=True)
_CANDIDATE = "jsonb_populate_record(NULL::pgeco.trucks, CAST(:candidate AS jsonb))"


class _Path(NamedTuple):
    payload_kg: float
    steps: str
    length_m: float


def _check_one_truck(table: Table, known: set[str]) -> None:
    """Several of pgeco's trucks are refused. Other names may be the number plates of one model."""
    own = {table.headers["truck"]: table.text("truck")} if "truck" in table else {}
    for header, cells in (own | table.unused).items():
        names = sorted({cell.lower() for cell in cells} - {""})
        mixed = f"{table.name}: {header!r} names {len(names)} trucks, such as {' and '.join(map(repr, names[:2]))}"
        if len(known.intersection(names)) > 1:
            raise InputError(f"{mixed}, and a fit is of one. Give each truck's trips in a table of their own.")
        if header in own and len(names) > 1:
            log.warning("%s. They are fitted as one, so split the table unless they are of one model.", mixed)


class Logbook:
    """The trips of a table, for the length of one transaction. `rows` are those that could be routed."""

    def __init__(self, tx: Transaction, source: TableSource, base: Truck, trip: dict[str, Any]) -> None:
        self._tx, self.base, self.trip = tx, base, trip
        if trip["path"] not in ("fastest", "shortest", "greenest"):
            raise InputError(f"Logged trips cannot take the path {trip['path']!r}. Use fastest, shortest or greenest.")
        self.path_depends_on_truck = trip["path"] == "greenest"

        columns = [*ENDS, *PAYLOAD.columns, TRUCK, LITRES, column("distance")]
        self.table = table = read_table(source, columns, keep_going=True, max_rows=MAX_TRIPS)
        _check_one_truck(table, truck_names(tx))
        if PAYLOAD.unit_in(table) is None:
            raise InputError(f"{table.name} has no payloads. Add a column payload, with cells such as 15.6t.")
        self._ends, self._payloads = read_ends(table), PAYLOAD.read(table)
        self._logged_l = table.numbers(LITRES.name, low=0)
        for row in range(len(table)):
            if self._logged_l[row] == 0:
                table.reject(row, f"{table.headers[LITRES.name]} is 0. Give the litres that the trip burnt.")
            if not self._payloads[row]:
                table.reject(row, "the payload is empty. Give it, as 0t for an empty truck.")
        self._searches = Searches(tx, trip, len(self.rows))
        tx.run("SELECT pgeco._open_network(:network)", network=trip["network"])
        self._paths: dict[int, _Path] = {}

    @property
    def rows(self) -> list[int]:
        """The usable rows of the table."""
        return [row for row in range(len(self.table)) if row not in self.table.errors]

    @property
    def logged_l(self) -> np.ndarray:
        """The litres of `rows`."""
        return self._logged_l[self.rows]

    def route(self, truck: Truck) -> None:
        """Find each trip's path for this truck, and reject the rows that have none."""
        if truck == self.base:
            self._route_as(truck)
            check_distances(self.table, {row: self._paths[row].length_m for row in self.rows})
        else:
            with self._searches.for_candidate(truck) as stored:
                self._route_as(stored)

    def _route_as(self, truck: Truck) -> None:
        for row in each_row(self.table):
            origin, destination = self._ends[row]
            try:
                payload_kg = units.payload_kg(self._payloads[row], truck["capacity_kg"])
            except InputError as error:
                self.table.reject(row, str(error))
                continue
            steps, length_m, refusal = self._tx.run(
                f"""SELECT * FROM pgeco._logged_trip(
                        :network, CAST(:origin AS geometry), CAST(:destination AS geometry), :truck,
                        {_CANDIDATE}, :payload_kg, :path, :speed, CAST(:options AS jsonb))""",
                **self.trip | {"truck": truck["name"], "payload_kg": float(payload_kg)},
                origin=origin.ewkt,
                destination=destination.ewkt,
                candidate=json.dumps(truck),
            ).one()
            if refusal:
                self.table.reject(row, refusal)
            else:
                self._paths[row] = _Path(float(payload_kg), steps, length_m)

    def litres(self, truck: Truck, chosen: np.ndarray | None = None) -> np.ndarray:
        """What this truck would burn on each of `rows`, or on those where `chosen` is true."""
        rows = self.rows if chosen is None else itertools.compress(self.rows, chosen)
        paths = [self._paths[row] for row in rows]
        litres = []
        for first in range(0, len(paths), _TRIPS_PER_CALL):
            some = paths[first : first + _TRIPS_PER_CALL]
            litres += self._tx.value(
                f"""SELECT pgeco._logged_litres(:network, :truck, {_CANDIDATE}, :speed, CAST(:options AS jsonb),
                                                CAST(:payloads_kg AS float8[]), CAST(:paths AS text[]))""",
                **self.trip,
                candidate=json.dumps(truck),
                payloads_kg=[path.payload_kg for path in some],
                paths=[path.steps for path in some],
            )
        return np.array(litres, float)

    def with_figures(self, figures: dict[str, np.ndarray], reasons: list[str | None]) -> pandas.DataFrame:
        """The user's table, with these figures for `rows` and the reason why each other row was left out."""
        lengths_m = [self._paths[row].length_m for row in self.rows]
        results = pandas.DataFrame({"routed_length_m": lengths_m} | figures, index=self.rows)
        results = results.astype({"held_out": "boolean"}).reindex(range(len(self.table)))
        results.insert(0, "line", self.table.lines)
        return beside(self.table, results.assign(error=reasons))

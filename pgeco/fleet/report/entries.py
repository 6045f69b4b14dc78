"""What a table of trips or stops records beside the driving: customers, vehicles, dates and logged consumption."""

import re
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np

from pgeco.files.synonyms import column
from pgeco.files.tables import EMPTY, Table
from pgeco.files.times import read_days
from pgeco.fleet.columns import read_names
from pgeco.progress import log
from pgeco.store.trucks import Truck

COLUMNS = [column(key) for key in ("customer", "plate or truck", "date", "fuel_l", "energy_kwh")]


class Entries:
    """The `COLUMNS` of a table. A bad cell is rejected in it."""

    def __init__(self, table: Table, trucks: Mapping[str, Truck]) -> None:
        self._table, self._trucks = table, trucks
        spellings: dict[str, str] = {}
        self.customers = [spellings.setdefault(name.casefold(), name) for name in read_names(table, "customer")]
        self._plates = ["" if name.lower() in trucks else name for name in read_names(table, "plate")]
        days = read_days(table)
        self._days = [day if re.fullmatch(r"\d{4}-\d\d-\d\d", day) else "" for day in days]
        if unread := [row for row, day in enumerate(days) if day != self._days[row]]:
            remedy = "Write it as 2026-12-01, or give --date-order"
            log.warning("%s: %r counts as no date. %s.", table.where(*unread), days[unread[0]], remedy)
        table.leave(*filter(self._is_own_result, ("fuel_l", "energy_kwh")))
        self._logged = {name: table.numbers(name, low=0, blanks=EMPTY) for name in ("fuel_l", "energy_kwh")}

    def of(self, rows: Sequence[int], truck: str, depart: datetime | None) -> dict[str, Any]:
        """The fields of the `Haul` that these rows make."""
        first = rows[0]
        return {
            "line": int(self._table.lines[first]),
            "where": self._table.where(first),
            "truck": truck,
            "plate": next((self._plates[row] for row in rows if self._plates[row]), ""),
            "date": f"{depart:%Y-%m-%d}" if depart else self._days[first],
            "customers": tuple(dict.fromkeys(self.customers[row] for row in rows if self.customers[row])),
            "logged": None if first in self._table.errors else self._total(rows, truck),
        }

    def _is_own_result(self, name: str) -> bool:
        """A table that pgeco has routed has modelled figures under these very names, unless they were taken."""
        headers = self._table.frame.columns
        is_result = "used_truck" in headers and self._table.headers.get(name) == name
        return is_result and f"pgeco_{name}" not in headers and name not in self._table.wanted.named

    def _total(self, rows: Sequence[int], truck: str) -> float | None:
        """The litres or the kWh that are logged on one of these rows, or alike on several."""
        table, is_electric = self._table, self._trucks[truck]["battery_kwh"] is not None
        if is_electric and (self._logged["fuel_l"][rows] > 0).any():
            table.reject(rows[0], f"{truck} burns no fuel, but {table.headers['fuel_l']} gives some. Check the truck.")
        name = "energy_kwh" if is_electric else "fuel_l"
        cells = self._logged[name][rows]
        totals = np.unique(cells[~np.isnan(cells)]).tolist()
        if len(totals) > 1:
            both = f"both {totals[0]:g} and {totals[1]:g}"
            table.reject(rows[0], f"this round has {both} under {table.headers[name]!r}. Give its total once.")
        if totals == [0]:
            table.reject(rows[0], f"{table.headers[name]} is 0. Give what was used, or leave it empty to be modelled.")
        return totals[0] if totals else None

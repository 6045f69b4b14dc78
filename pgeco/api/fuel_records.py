"""From the keywords of `calibrate_truck` to a fit."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pgeco import units
from pgeco.errors import InputError
from pgeco.files.gpx import is_gpx
from pgeco.files.tables import Chosen, TableSource
from pgeco.fleet import calibration, logbook, logged_work, odometer
from pgeco.fleet.calibration import Calibration
from pgeco.fleet.columns import PAYLOAD
from pgeco.fleet.trucks import Truck
from pgeco.fleet.work import SteadyWork, Work
from pgeco.routes.request import trip_values
from pgeco.routes.settings import FIELDS, TripSettings
from pgeco.store import trucks
from pgeco.store.connection import Transaction

# For each kind of driving: what it needs, and what else it may have. Any may have odometer readings for its litres.
_ROUTED = {"path", "speed", *FIELDS} - {"payload"}
_KINDS = {
    "speed_kmh": ({"payload"}, {"l_per_100km"}),
    "trips": ({"network"}, _ROUTED),
    "rounds": ({"network"}, {"litres", "payload", *_ROUTED}),
    "traces": ({"network"}, {"litres", "payload", "date_order", "driving"}),
}
_USAGE = (
    "Calibrate to one figure, with --l-per-100km, --payload and --speed-kmh; or to --trips, --rounds or --traces, with "
    "--network. --odometer may give the litres of either. Give all of one set and none of the other."
)


@dataclass(frozen=True, kw_only=True)
class FuelRecords:
    """What a fleet knows of its fuel. `Database.calibrate_truck` describes each."""

    l_per_100km: float | None
    payload: str | None
    speed_kmh: float | None
    trips: TableSource | None
    rounds: TableSource | None
    traces: TableSource | None
    litres: TableSource | None
    odometer: TableSource | None
    network: str | None
    path: str | None
    speed: str | None
    date_order: str | None
    sheet: str | None
    columns: Mapping[str, str] | None
    settings: Mapping[str, Any]

    def fit(self, tx: Transaction, name: str, base: Truck) -> Calibration:
        """The truck that burns these litres on this driving."""
        self._check()
        if base["battery_kwh"] is not None:
            raise InputError(f"{base['name']} has a battery, and a fit is to litres. Adjust its truck file instead.")
        payload_kg = None if self.payload is None else trucks.payload_kg(tx, base["name"], self.payload)
        if self.speed_kmh is not None and payload_kg is not None:
            steady = SteadyWork(tx, base, payload_kg, self.speed_kmh)
            if self.l_per_100km is not None:
                return calibration.to_figure(name, steady, self.l_per_100km)
            return calibration.to_log(name, self._by_odometer(steady))
        return calibration.to_log(name, self._on_network(tx, base, payload_kg))

    def _check(self) -> None:
        given = {key for key, value in vars(self).items() if value is not None} - {"settings"}
        settings = TripSettings(**self.settings)
        given |= {key for key in self.settings if getattr(settings, key) != FIELDS[key].default}
        kinds = given & _KINDS.keys()
        if len(kinds) != 1 or len(given & {"l_per_100km", "litres", "odometer"}) > 1:
            raise InputError(_USAGE)
        [kind] = kinds
        needed, optional = _KINDS[kind]
        if needed - given or (kind == "speed_kmh" and not given & {"l_per_100km", "odometer"}):
            raise InputError(_USAGE)
        for_tables = set() if "l_per_100km" in given else {"odometer", "sheet", "columns"}
        if unused := sorted(given - {kind} - needed - optional - for_tables):
            flags = [f"--{key.replace('_', '-').replace('columns', 'column')}" for key in (unused[0], kind)]
            raise InputError(f"{flags[0]} does not go with {flags[1]}. {_USAGE}")

    def _on_network(self, tx: Transaction, base: Truck, payload_kg: float | None) -> logbook.Logbook:
        path, speed = self.path or "fastest", self.speed or "limit"
        driven = TripSettings(truck=base["name"], payload="0%", path=path, speed=speed, **self.settings)
        trip = trip_values(tx, str(self.network), driven)
        if self.trips is not None:
            has_litres = self.odometer is None
            source = self._chosen(self.trips) if has_litres else self.trips
            table, work = logged_work.read_trips(tx, source, base, trip, has_litres=has_litres)
            if not has_litres:
                return self._by_odometer(work)
            return logbook.Logbook(table, logbook.read_litres(table, "trip"), work, range(len(table)))
        if self.rounds is not None:
            names, work = logged_work.read_logged_rounds(tx, self._jobs(self.rounds), base, trip, self.payload)
            return self._by_name(self.rounds, "round", names, work)
        return self._of_traces(tx, base, trip, payload_kg)

    def _of_traces(
        self, tx: Transaction, base: Truck, trip: dict[str, Any], payload_kg: float | None
    ) -> logbook.Logbook:
        from pgeco.traces.work import TracedWork

        source = self.traces
        is_table = not isinstance(source, str | Path) or not (Path(source).is_dir() or is_gpx(Path(source)))
        if not is_table and self.litres is None and self.odometer is None:
            raise InputError("GPX holds no litres. Give --litres, a table with the columns trip and litres.")
        work = TracedWork(tx, self._jobs(source), base, trip, payload_kg=payload_kg, date_order=self.date_order)
        log = self._by_name(source, "trip", work.names, work)
        if self.litres is not None:
            for row, payload in enumerate(PAYLOAD.read(log.table)):
                try:
                    if payload and row not in log.table.errors:
                        work.payloads_kg[log.jobs[row]] = units.payload_kg(payload, base["capacity_kg"])
                except InputError as error:
                    log.table.reject(row, str(error))
        return log

    def _by_name(self, jobs: Any, key: str, names: list[str], work: Work) -> logbook.Logbook:
        if self.odometer is not None:
            return self._by_odometer(work)
        if self.litres is not None:
            return logbook.read_by_name(self._chosen(self.litres), key, names, work, has_payloads=key == "trip")
        own = {name: header for name, header in (self.columns or {}).items() if name in (key, "date", "fuel_l")}
        return logbook.read_by_name(Chosen(jobs, self.sheet, own), key, names, work)

    def _by_odometer(self, work: Work) -> logbook.Logbook:
        return odometer.OdometerLog(self._chosen(self.odometer), work)

    def _chosen(self, source: Any) -> Chosen:
        """The user's sheet and columns are those of the table that has the litres."""
        return Chosen(source, self.sheet, self.columns)

    def _jobs(self, source: Any) -> Chosen:
        """The table of rounds or traces, which may be that one."""
        if self.litres is not None or self.odometer is not None:
            return Chosen(source)
        return Chosen(
            source, self.sheet, {name: header for name, header in (self.columns or {}).items() if name != "fuel_l"}
        )

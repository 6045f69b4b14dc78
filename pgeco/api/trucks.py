"""A fleet's trucks."""

import dataclasses
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from pgeco.api.base import DatabaseTopic, NetworkTopic
from pgeco.api.keywords import takes_settings
from pgeco.store.trucks import find, meanings

if TYPE_CHECKING:
    import pandas

    from pgeco.files.tables import TableSource
    from pgeco.fleet.calibration import Calibration


class Trucks(DatabaseTopic):
    """Listing, adding and calibrating trucks."""

    def trucks(self) -> "pandas.DataFrame":
        """Return `pgeco.trucks`, with `l_per_100km` and `kwh_per_100km` at 60% payload and 80 km/h on the flat."""
        with self._store.snapshot() as tx:
            return tx.frame(
                """SELECT *, pgeco.fuel_l(name, NULL, 100000, 0, 80) AS l_per_100km,
                          pgeco.energy_kwh(name, NULL, 100000, 0, 80) AS kwh_per_100km
                   FROM pgeco.trucks ORDER BY origin, name"""
            )

    def truck(self, name: str) -> dict[str, Any]:
        """Look up one truck.

        Args:
            name: The truck's name, in any case.

        Returns:
            Its row of `pgeco.trucks`, as a dict.

        Raises:
            UnknownNameError: No truck has this name.
        """
        with self._store.snapshot() as tx:
            return find(tx, name)

    def add_truck(self, source: str | os.PathLike[str] | Mapping[str, Any], *, replace: bool = False) -> dict[str, Any]:
        """Store a truck of your own.

        Args:
            source: A TOML file, or a dict with the same keys: `name`, `base`, and any columns of `pgeco.trucks`.
            replace: Whether to change a truck of this name, which reprices its stored costs.

        Returns:
            The truck's row.

        Raises:
            InputError: A key is unknown, a value is out of range, or the name is taken.
        """
        from pgeco.fleet import trucks

        return trucks.add(self._store, source, replace=replace)

    def write_truck(self, name: str, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write every parameter of a truck as a TOML file that `add_truck` reads.

        Args:
            name: The truck's name.
            path: The file to write.
            overwrite: Whether to replace a file that pgeco did not write, or that has been changed since.

        Raises:
            UnknownNameError: No truck has this name.
            InputError: The file's folder does not exist, or the file is your own.
        """
        from pgeco.files.atomic import writing

        with writing(path, overwrite=overwrite) as draft:
            draft.write_text(self._truck_toml(name), encoding="utf-8")

    def _truck_toml(self, name: str) -> str:
        from pgeco.fleet import truck_files

        with self._store.snapshot() as tx:
            return truck_files.as_toml(find(tx, name), meanings(tx))

    def drop_truck(self, name: str) -> list[str]:
        """Remove a truck of your own, with its stored cost columns.

        Args:
            name: The truck's name.

        Returns:
            The names of the columns that were removed.

        Raises:
            UnknownNameError: No truck has this name.
            InputError: The truck comes with pgeco, or a view of yours uses one of its columns.
        """
        from pgeco.fleet import trucks

        with self._store.transaction() as tx:
            return trucks.drop(tx, name)

    @takes_settings("calibration")
    def calibrate_truck(
        self,
        name: str,
        *,
        base: str,
        l_per_100km: float | None = None,
        payload: str | None = None,
        speed_kmh: float | None = None,
        trips: "TableSource | None" = None,
        network: str | NetworkTopic | None = None,
        path: str | None = None,
        speed: str | None = None,
        replace: bool = False,
        sheet: str | None = None,
        columns: Mapping[str, str] | None = None,
        rounds: "TableSource | None" = None,
        traces: "TableSource | None" = None,
        litres: "TableSource | None" = None,
        odometer: "TableSource | None" = None,
        split_min: float | None = None,
        date_order: str | None = None,
        **settings: Any,
    ) -> "Calibration":
        """Fit a truck to what a fleet knows, and store it. Give one figure, or else `trips`, `rounds` or `traces`.

        For an electric base, each table has kWh in place of litres: the energy from the battery, not from the charger.

        Args:
            name: What to call the fitted truck.
            base: The truck to start from, such as tractor40.
            l_per_100km: One figure, at a steady speed on the flat. It needs `payload`, `speed_kmh` and a diesel base.
            payload: The load of that figure, as "60%", "15.6t" or "15600kg". For traces it is the load of those that
                give none, and for rounds what is on board before the first stop.
            speed_kmh: The speed of that figure.
            trips: A file or frame with each trip's ends, payload and litres. It needs `network`.
            network: Where the trips were driven. The keywords after `date_order` say how, as they do for a route.
            path: What the trips drove: fastest (the default), shortest or greenest.
            speed: How they drove: limit (the default), static or dynamic.
            replace: Whether to change a truck of this name.
            sheet: The sheet of the table that has the litres, if it is a workbook.
            columns: Its own headers, as in {"fuel_l": "Diesel"}. An empty header leaves that column unread.
            rounds: Stops as `Network.tours` takes them, with each round's litres in a column. It needs `network`.
            traces: GPS traces as `Network.match` takes them, with each one's litres in a column, or the truck's
                running count as `total_fuel_l`. It needs `network`.
            litres: A table of its own for those litres, by `round` or `trip`. For traces it may have payloads too.
            odometer: Odometer readings with the litres that were filled at each, in place of other litres. The trips,
                rounds or traces then stand for the usual driving, or else `payload` and `speed_kmh` do.
            split_min: Cut traces into trips as `Network.match` does. It needs a running count, or `odometer`.
            date_order: "dmy" or "mdy", for dates such as 03/04/2026 that do not show their order.
            {settings}

        Returns:
            A `Calibration`, with the truck and its errors on trips that were held out of the fit.

        Raises:
            InputError: Kinds of data are mixed, too few trips are usable, or no physical truck fits.
        """
        from pgeco.api.fuel_records import FuelRecords
        from pgeco.fleet import trucks

        records = FuelRecords(
            l_per_100km=l_per_100km,
            payload=payload,
            speed_kmh=speed_kmh,
            trips=trips,
            rounds=rounds,
            traces=traces,
            litres=litres,
            odometer=odometer,
            split_min=split_min,
            network=network.name if isinstance(network, NetworkTopic) else network,
            path=path,
            speed=speed,
            date_order=date_order,
            sheet=sheet,
            columns=columns,
            settings=settings,
        )
        with self._store.snapshot() as tx:
            new_name = trucks.free_name(tx, name, replace=replace)
            base_truck = find(tx, base)
        found = records.fit(self._store, new_name, base_truck)
        with self._store.transaction() as tx:
            fitted = found.truck | {"fitted_model": tx.value("SELECT pgeco._driving_model()")}
            return dataclasses.replace(found, truck=trucks.save(tx, fitted, replace=replace))

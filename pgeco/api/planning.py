"""A day's plan."""

import datetime
from typing import TYPE_CHECKING, Any

from pgeco.api.base import NetworkTopic
from pgeco.api.keywords import takes_settings
from pgeco.errors import InputError
from pgeco.trip.settings import TripSettings

if TYPE_CHECKING:
    from pgeco.files.tables import TableSource
    from pgeco.fleet.planning.plan import Plan


class Planning(NetworkTopic):
    """Sharing orders among vehicles."""

    @takes_settings("plan", table="orders")
    def plan(
        self,
        orders: "TableSource | list[dict[str, Any]]",
        vehicles: "TableSource | list[dict[str, Any]]",
        date: str | datetime.date,
        *,
        vehicles_sheet: str | None = None,
        service_min: float | None = None,
        kwh_price: float | None = None,
        seed: int = 0,
        **settings: Any,
    ) -> "Plan":
        """Share a day's orders among vehicles, for the least CO2, or for the least cost if prices are given.

        Args:
            orders: Up to 1,000 rows with order, lat, lon, drop or pickup, and optionally window_from, window_to,
                service_min and charge_kw. Drops are loaded at the depot, and pickups are brought back to it.
            vehicles: A row for each, with vehicle, truck, its depot's lat and lon, shift_from and shift_to, and
                optionally start_charge_pct. Each drives one round.
            date: The day, such as "2026-03-02".
            vehicles_sheet: The sheet of the vehicles, if they are in a workbook.
            service_min: The minutes at each order that has no time of its own.
            kwh_price: The cost of a battery's kWh, in a fleet that has both kinds of truck.
            seed: The same seed gives the same plan. Another may give a slightly better one.
            {settings}

        Returns:
            A `Plan`. An order that cannot be served does not stop the rest: check `unplanned`.

        Raises:
            InputError: A table or a keyword is not valid, or a depot is off the network.
        """
        from pgeco.files.tables import Chosen
        from pgeco.fleet.planning.planner import make_plan
        from pgeco.fleet.planning.vehicles import COLUMNS, read_vehicles
        from pgeco.fleet.stops import read_orders
        from pgeco.fleet.truck_column import TruckChoice

        if type(seed) is not int or seed < 0:
            raise InputError(f"The seed is {seed!r}. Give a whole number of zero or more.")
        if settings.get("hourly_cost") is not None:
            settings.setdefault("path", "cheapest")
        asked = TripSettings(**settings)
        chosen = Chosen.of(orders)
        of_vehicles = chosen.named_for(*COLUMNS, "capacity")
        of_orders = {name: header for name, header in (chosen.columns or {}).items() if name not in of_vehicles}
        source = Chosen(vehicles, vehicles_sheet, of_vehicles | chosen.named_for("count"), chosen.date_order)
        with self._store.snapshot() as tx:
            fleet = read_vehicles(tx, source, _day(date), TruckChoice(asked.truck, self._trip_settings().truck))
        start, end = min(each.shift_from for each in fleet), max(each.shift_to for each in fleet)
        stops = read_orders(chosen._replace(columns=of_orders), start, end, service_min)
        return make_plan(self._store, self.name, stops, fleet, asked, kwh_price, seed)


def _day(date: str | datetime.date) -> datetime.datetime:
    try:
        day = date if isinstance(date, datetime.date) else datetime.date.fromisoformat(date)
    except (TypeError, ValueError):
        raise InputError(f"The date is {date!r}. Write it with the year first, as in 2026-03-02.") from None
    return datetime.datetime(day.year, day.month, day.day)

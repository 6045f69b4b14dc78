"""A trip's settings, as pgeco's SQL functions take them."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

from .database import Database, Row, Schema
from .errors import Problem

PATHS = ("greenest", "shortest", "fastest", "asymptotic", "cheapest")
SPEEDS = ("dynamic", "static", "limit")
_USUAL_LOAD_PCT = 60  # Of the capacity. The database prices a trip at this if no load is stated.

# Settings are checked before points. So with no points, good settings give the same error as the default ones do.
_BAD_SETTING = """
    SELECT nullif(own.error, usual.error) AS error
    FROM pgeco.route_summary({network}, NULL::geometry, NULL, {truck}, {payload_kg}, {path}, {speed}, {options}) own,
         pgeco.route_summary({network}, NULL::geometry, NULL, options => jsonb_build_object('on_error', 'row')) usual"""
_TOUCHES_A_ROAD = """
    SELECT EXISTS (SELECT FROM unnest({areas}::geometry[]) area, ST_MakeValid(area) valid
                   JOIN {schema}.arcs a ON ST_Intersects(valid, a.geom)) AS touches"""
_UNKNOWN_WAYS = """
    SELECT unnest({ways}::bigint[]) AS way EXCEPT SELECT osm_way_id FROM {schema}.segments ORDER BY 1"""


@dataclass(frozen=True)
class Trip:
    """With no `payload_kg`, a trip is priced at the usual load and checked against limits at full weight."""

    network: str
    truck: str
    capacity_kg: float
    payload_kg: float | None
    path: str = PATHS[0]
    speed: str = SPEEDS[0]
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def values(self) -> dict[str, Any]:
        """For a query: each field under its name, and the network's `schema`.

        The `options` ask for errors as rows, since QGIS does not tell a bad trip's error from a failing database's.
        """
        options = {**self.options, "on_error": "row"}
        return {**vars(self), "schema": Schema(self.network), "options": options}

    @property
    def priced_kg(self) -> float:
        """The load that the figures are for."""
        return _USUAL_LOAD_PCT * self.capacity_kg / 100 if self.payload_kg is None else self.payload_kg

    @property
    def words(self) -> str:
        """The truck and its load, such as: tractor40 with 15 t."""
        load = "no stated load" if self.payload_kg is None else f"{self.payload_kg / 1000:g} t"
        return f"{self.truck} with {load}"

    @property
    def is_tuned(self) -> bool:
        """Whether its speeds put a price on time, so that no baseline shares them."""
        return "within_pct" in self.options or (self.path == "cheapest" and self.speed != "limit")

    def baseline(self, name: str) -> Trip:
        """The same trip as `shortest`, `fastest` or `usual`, which is the fastest path at this trip's speed policy."""
        options = {key: value for key, value in self.options.items() if key != "within_pct"}
        path = "shortest" if name == "shortest" else "fastest"
        speed = "limit" if name == "fastest" else self.speed
        return replace(self, path=path, speed=speed, options=options)

    def cost(self, totals: Row) -> float | None:
        """Fuel and time in the currency of the prices, if those were given."""
        if "fuel_price" not in self.options:
            return None
        bought = totals["fuel_l"] or totals["energy_kwh"]  # An electric truck's price is that of a kWh.
        return self.options["fuel_price"] * bought + self.options["hourly_cost"] * totals["time_s"] / 3600


def check(database: Database, trip: Trip) -> list[str]:
    """Raise if a setting is bad, and return warnings of those that change nothing.

    The database sends these warnings as notices, which QGIS does not pass on.
    """
    if error := database.row(_BAD_SETTING, **trip.values)["error"]:
        raise Problem(error)
    warnings = []
    areas = trip.options.get("avoid")
    if areas == []:
        warnings.append("The layer to avoid has no polygon, so it changes nothing.")
    elif areas and not database.row(_TOUCHES_A_ROAD, areas=areas, **trip.values)["touches"]:
        warnings.append("The area to avoid touches no road of this network, so it changes nothing.")
    ways = trip.options.get("avoid_ways")
    if ways and (unknown := database.rows(_UNKNOWN_WAYS, ways=ways, **trip.values)):
        listed = ", ".join(str(row["way"]) for row in unknown)
        warnings.append(f"The ways to avoid include {listed}, which this network does not have.")
    return warnings

"""Routing one row of a table of trips, and comparing it with its baselines."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from pgeco import units
from pgeco.errors import InputError, NoRouteError, SamePlaceError
from pgeco.fleet import trucks
from pgeco.store.connection import Store
from pgeco.trip.request import baseline_values, values_at_load
from pgeco.trip.route import EASE, ENERGY, TOTALS, against_shortest, arrival, co2_saved
from pgeco.trip.savings import EXPECTATION, NO_DIFFERENCE, RANGE
from pgeco.trip.settings import TripSettings
from pgeco.units import Point

Ends = tuple[Point, Point]
Row = dict[str, Any]
Summary = Mapping[Any, Any]

SNAPS = ("origin_snap_m", "destination_snap_m")
# For each baseline, the prefix of the columns that hold the saving against it.
SAVING_PREFIXES = {"shortest": "", "usual": "usual_"}
# A row for the route and one for each baseline. `numbers` tells which of the distinct requests each of them is.
_SUMMARIES = f"""
    WITH found AS MATERIALIZED (
        SELECT number, summary.*
        FROM unnest(CAST(:paths AS text[]), CAST(:options AS jsonb[])) WITH ORDINALITY asked (path, options, number),
             pgeco.route_summary(:network, CAST(:origin AS geometry), CAST(:destination AS geometry),
                                 :truck, :payload_kg, asked.path, :speed, asked.options) summary)
    SELECT {", ".join(f"found.{key}" for key in (*TOTALS, *SNAPS, *EASE, *ENERGY))},
           found.driving, found.warnings, load_kg[1] AS used_payload_kg,
           CASE WHEN baseline IS NULL THEN found.geom END AS geom,
           CASE WHEN baseline IS NOT NULL THEN to_json(pgeco._saving(
               :network, :truck, :path, :speed, (CAST(:options AS jsonb[]))[1], route.driving,
               route.co2_kg, route.arcs, load_kg, baseline, found.co2_kg, found.arcs, load_kg)) END AS saving
    FROM unnest(CAST(:numbers AS integer[]), ARRAY[NULL, 'shortest', 'usual']) WITH ORDINALITY wanted (number, baseline)
    JOIN found USING (number)
    JOIN found route ON route.number = 1
    CROSS JOIN (SELECT ARRAY[(pgeco._loaded(:truck, :payload_kg)).payload_kg] AS load_kg) loaded
    ORDER BY wanted.ordinality"""
_SNAP = """SELECT distance_m FROM pgeco.snap(:network, CAST(:point AS geometry), :truck, :payload_kg,
                                             CAST(:options AS jsonb))"""


class TripRouter:
    """Routes one row at a time, from any thread."""

    def __init__(self, store: Store, network: str, defaults: TripSettings) -> None:
        self._store, self._network, self._defaults = store, network, defaults
        with store.snapshot() as tx:
            self._capacities_kg = trucks.capacities_kg(tx)

    def figures(self, ends: Ends, own_settings: Row) -> Row:
        """A row's results, or its `error`."""
        try:
            settings = replace(self._defaults, **own_settings)
            request = values_at_load(self._network, settings, self._payload_kg(settings))
            try:
                route, shortest, usual = self._drive(ends, request)
            except SamePlaceError:
                route = shortest = usual = self._stay(ends, settings, request["payload_kg"])
        except (InputError, NoRouteError) as error:
            return {"error": str(error)}
        return {"used_truck": request["truck"]} | _compared(route, shortest, usual) | _cost_and_arrival(settings, route)

    def _payload_kg(self, settings: TripSettings) -> float | None:
        if settings.payload is None:
            return None
        if settings.truck not in self._capacities_kg:
            raise InputError(f"The truck {settings.truck} was dropped while the table was read. Add it again.")
        return units.payload_kg(settings.payload, self._capacities_kg[settings.truck])

    def _drive(self, ends: Ends, trip: Row) -> Sequence[Summary]:
        """Summarise the route and its two baselines in one statement, which searches for none of them twice."""
        shortest = baseline_values(trip, "shortest", trip["speed"])
        usual = baseline_values(trip, "fastest", trip["speed"])
        requests = [(each["path"], each["options"]) for each in (trip, shortest, usual)]
        distinct = list(dict.fromkeys(requests))
        origin, destination = ends
        values = trip | {
            "origin": origin.ewkt,
            "destination": destination.ewkt,
            "paths": [path for path, _ in distinct],
            "options": [options for _, options in distinct],
            "numbers": [1 + distinct.index(request) for request in requests],
        }
        with self._store.snapshot() as tx:
            return tx.rows(_SUMMARIES, **values)

    def _stay(self, ends: Ends, settings: TripSettings, payload_kg: float | None) -> Summary:
        """The summary of a trip whose ends snap to one place."""
        request = values_at_load(self._network, replace(settings, via=()), payload_kg)
        summary: Row = dict.fromkeys((*TOTALS, *EASE, "energy_kwh", "co2e_wtw_kg"), 0.0)
        with self._store.snapshot() as tx:
            for key, point in zip(SNAPS, ends, strict=True):
                summary[key] = tx.value(_SNAP, point=point.ewkt, **request)
            summary["used_payload_kg"] = tx.value("SELECT (pgeco._loaded(:truck, :payload_kg)).payload_kg", **request)
        summary["warnings"] = ["The origin and the destination snap to one place, so nothing is driven."]
        return summary


def _compared(route: Summary, shortest: Summary, usual: Summary) -> Row:
    """The figures of the route and its baselines. `savings` holds what `TotalSaving` needs for each baseline."""
    row = {**route, **against_shortest(route["co2_kg"], shortest)}
    row |= {f"shortest_{key}": shortest[key] for key in EASE}
    row |= {f"usual_{key}": usual[key] for key in (*TOTALS, *EASE)}
    against_usual = co2_saved(route["co2_kg"], usual["co2_kg"])
    row |= {f"usual_{key}": saved for key, saved in against_usual.items()}
    row["savings"] = {}
    for name, baseline in (("shortest", shortest), ("usual", usual)):
        if saving := baseline.get("saving"):
            row["savings"][name] = saving
        else:
            saving = dict.fromkeys(RANGE, 0.0) | {"verdict": NO_DIFFERENCE}
        row |= {SAVING_PREFIXES[name] + key: saving[key] for key in EXPECTATION}
    return row


def _cost_and_arrival(settings: TripSettings, route: Summary) -> Row:
    row: Row = {}
    if settings.fuel_price is not None and settings.hourly_cost is not None:
        bought = route["fuel_l"] or route["energy_kwh"]  # An electric truck's price is that of a kWh.
        row["cost"] = settings.fuel_price * bought + settings.hourly_cost * route["time_s"] / 3600
    if settings.depart:
        row["arrive"] = arrival(settings.depart, route["time_s"]).isoformat()
    return row

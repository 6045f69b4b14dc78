"""The database's matrices between a round's stops, and the estimates that follow from them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np

from pgeco.fleet.ordering.estimates import FAULTY, NO_ROUTE, UNTIMED, Estimates, Timing, estimate
from pgeco.fleet.rounds import Round
from pgeco.store import trucks
from pgeco.store.connection import Transaction
from pgeco.trip.request import check, values_at_load
from pgeco.trip.settings import TripSettings

# A heavy truck stops short of a street that it may not enter, and that must not pass for a saving. So a stop that is
# left this much farther from its point than it need be costs more than any driving.
SHORT_M = 25
SHORT_PENALTY = 1e8
_QUICKEST_SHARE = 0.9  # An ordinary drive takes about this much of the time that a matrix gives it.
# A matrix of more stops takes long. Only the lightest and the heaviest load get one, unless a leg closes between.
_MANY_STOPS = 250
_HURRY = 2  # A second that is gained by hurrying costs about as much as this many of driving.

_SNAPS = """
    SELECT distance_m
    FROM unnest(CAST(:points AS text[])::geometry[], CAST(:loads_kg AS float8[]))
             WITH ORDINALITY p (point, load_kg, seq),
         pgeco.snap(:network, point, :truck, load_kg, CAST(:options AS jsonb) || '{"on_error": "row"}')
    ORDER BY seq"""
_CELLS = """
    SELECT array_agg(length_m), array_agg(time_s), array_agg(fuel_l), array_agg(energy_kwh), array_agg(co2_kg)
    FROM pgeco.matrix(:network, CAST(:points AS text[])::geometry[], NULL, :truck, :payload_kg, :path, :speed,
                      CAST(:options AS jsonb))"""


@dataclass(frozen=True)
class Matrix:
    """Legs from each stop to each other one, and how near the truck gets to each. NaN is for what it cannot reach."""

    length_m: np.ndarray
    time_s: np.ndarray
    fuel_l: np.ndarray
    energy_kwh: np.ndarray
    co2_kg: np.ndarray
    snaps_m: np.ndarray


class Matrices:
    """A round's matrices, at the time of its departure. They leave out any time limit and charge."""

    def __init__(self, tx: Transaction, round_: Round) -> None:
        self._tx = tx
        self._round = round_
        self._settings = replace(round_.settings, within=None, start_charge_pct=None, reserve_pct=0)
        self._points = np.array([stop.point.ewkt for stop in round_.stops])
        self._known: dict[tuple[float, str, str], Matrix] = {}

    def at(self, load_kg: float, **changes: Any) -> Matrix:
        """The matrix at this load, and perhaps with another `path` or `speed`."""
        settings = replace(self._settings, **changes)
        key = (load_kg, settings.path, settings.speed)
        if key not in self._known:
            self._known[key] = self._ask(settings, load_kg)
        return self._known[key]

    def snaps_m(self, loads_kg: np.ndarray) -> np.ndarray:
        """How near the truck gets to each stop with that stop's load. It is NaN where it is too far or too heavy."""
        request = values_at_load(self._round.network, self._settings, None)
        stated_kg = None if self._round.payload_kg is None else loads_kg.tolist()
        snaps = self._tx.run(_SNAPS, points=self._points.tolist(), loads_kg=stated_kg, **request)
        return np.array(snaps.scalars().all(), dtype=float)

    def _ask(self, settings: TripSettings, load_kg: float) -> Matrix:
        request = values_at_load(self._round.network, settings, None if self._round.payload_kg is None else load_kg)
        snaps_m = self.snaps_m(np.full(len(self._points), float(load_kg)))
        cells = np.full((5, len(snaps_m), len(snaps_m)), np.nan)
        # One point off the network would fail the whole matrix, though the truck may get there at another load.
        near = np.flatnonzero(~np.isnan(snaps_m))
        if near.size:
            columns = self._tx.run(_CELLS, points=self._points[near].tolist(), **request).one()
            cells[:, near[:, None], near] = np.array(columns, dtype=float).reshape(5, near.size, near.size)
        return Matrix(*cells, snaps_m)  # type: ignore[call-arg]

    def estimates(
        self, loads_kg: np.ndarray, cost_of: Callable[[Matrix], np.ndarray], nearest_m: np.ndarray
    ) -> Estimates:
        """The costs at some of these loads. The truck is to get about as near to each stop as `nearest_m`."""

        def costs_at(load_kg: float) -> np.ndarray:
            legs = self.at(load_kg)
            is_short = legs.snaps_m > nearest_m + SHORT_M
            has_short_end = is_short[:, None] | is_short
            return np.nan_to_num(cost_of(legs) + SHORT_PENALTY * has_short_end, nan=NO_ROUTE)

        count = len(self._points)
        return estimate(costs_at, loads_kg, max(4, 300 // count), least_miss=FAULTY if count > _MANY_STOPS else 0)

    def timing(self, round_: Round, estimates: Estimates) -> Timing:
        """The clock and the battery of a round through these stops, at the loads of the estimates."""
        battery_kwh = trucks.find(self._tx, round_.settings.truck)["battery_kwh"]
        depart = round_.settings.depart

        def since_departure_s(moment: datetime | None, otherwise: float) -> float:
            return (moment - depart).total_seconds() if moment and depart else otherwise

        # Where there is only one load, `estimate` makes up a second.
        known_kg = {load_kg for load_kg, _, _ in self._known}
        legs = [self.at(each if each in known_kg else estimates.loads_kg[0]) for each in estimates.loads_kg]
        times_s = np.nan_to_num([each.time_s for each in legs])
        pct_per_kwh = 100 / battery_kwh if battery_kwh else 0
        asked = check(self._tx, round_.request)
        drains_pct = np.nan_to_num([pct_per_kwh * each.energy_kwh for each in legs])
        start_pct, reserve_pct = float(asked["start_charge_pct"] or 0), float(asked["reserve_pct"] or 0)
        may_run_low = drains_pct.max(axis=(0, 1)).sum() > start_pct - reserve_pct
        if not may_run_low and not any(stop.window_from or stop.window_to for stop in round_.stops):
            return UNTIMED
        timing = Timing(
            matters=True,
            times_s=times_s,
            quickest_s=self._quickest_s(times_s, asked["driving"]) if depart else times_s[0],
            drains_pct=drains_pct,
            services_s=np.array([stop.service_s for stop in round_.stops]),
            opens_s=np.array([since_departure_s(stop.window_from, -np.inf) for stop in round_.stops]),
            closes_s=np.array([since_departure_s(stop.window_to, np.inf) for stop in round_.stops]),
            pcts_per_s=np.array([pct_per_kwh * stop.charge_kw / 3600 for stop in round_.stops]),
            start_pct=start_pct,
            reserve_pct=reserve_pct,
            has_breaks=round_.has_breaks,
        )
        return with_hurry_cost(timing, estimates)

    def _quickest_s(self, times_s: np.ndarray, driving: str) -> np.ndarray:
        settings = self._round.settings
        if settings.speed != "dynamic":
            return times_s.max(axis=0)
        if len(self._points) > _MANY_STOPS:
            return _QUICKEST_SHARE * times_s.max(axis=0)
        path = "fastest" if settings.path in ("greenest", "cheapest") else settings.path
        heaviest_kg = max(load_kg for load_kg, _, _ in self._known)
        share = 1 if driving == "steady" else _QUICKEST_SHARE
        return np.fmin(share * self.at(heaviest_kg, path=path, speed="limit").time_s, times_s.max(axis=0))


def with_hurry_cost(timing: Timing, estimates: Estimates) -> Timing:
    """The timing with the price of hurrying in the unit of these costs."""
    is_open = estimates.costs < SHORT_PENALTY / 2
    cost_per_s = estimates.costs[is_open].sum() / max(timing.times_s[is_open].sum(), 1)
    return timing._replace(hurry_cost_per_s=_HURRY * max(cost_per_s, 0.0))

"""A round as driven, with each leg routed at the load then on board."""

import math
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, cast

import pandas

from pgeco.errors import SamePlaceError
from pgeco.fleet import ordering, trucks
from pgeco.fleet.columns import UNSTATED_LOAD
from pgeco.fleet.rounds import ARGUMENTS, Legs, Round, frozen_for_rounds
from pgeco.progress import log
from pgeco.store.connection import Store, Transaction
from pgeco.trip.route import BASELINE_PATHS, TOTALS, Route, co2_saved, option_fields, read_steps, with_baselines
from pgeco.trip.savings import EXPECTATION, with_expectations

_ORDER_TOTALS = (*TOTALS, "energy_kwh")

Steps = list[dict[str, Any]]


@dataclass(frozen=True, kw_only=True, repr=False)
class Tour(Route):
    """A round as driven. Get it from `Network.tour` or `Network.tours`.

    It is a `Route` whose steps also have `leg` and `payload_kg`. Its own `payload_kg` is that of the first leg.

    Attributes:
        stops: A dict for each stop, with name, lat, lon, drop_kg, pickup_kg, snap_m, and payload_kg, which is the load
            on leaving it. With a departure it also has service_s, arrive and depart, and after reordering given_seq.
        round: The round's name in a table of several, or None.
        orders: After reordering, the orders that this one is compared with: `given`, `shortest`, and `shortest_paths`,
            which is the shortest order with each leg on its shortest path. Each is a dict with the `order` as numbers
            of the given stops, the totals, the saving to expect, the claimed one, and an `error` or None.
        expected_by_leg: What each leg can be expected to save against its shortest path. `legs` has it too.
    """

    stops: list[dict[str, Any]] = field(repr=False)
    round: str | None = None
    orders: dict[str, dict[str, Any]] = field(default_factory=dict, repr=False)
    expected_by_leg: list[dict[str, Any]] = field(default_factory=list, repr=False)

    @property
    def arrive(self) -> datetime | None:
        """The arrival at the last stop, after the driving and the service times of the stops between."""
        return datetime.fromisoformat(self.stops[-1]["arrive"]) if self.depart else None

    def _steps_by_leg(self) -> list[Steps]:
        by_leg: list[Steps] = [[] for _ in self.stops[1:]]
        for step in self.steps:
            by_leg[step["leg"] - 1].append(step)
        return by_leg

    def _legs(self) -> list[dict[str, Any]]:
        shortest = self.baselines.get("shortest")
        shortest_steps = shortest._steps_by_leg() if isinstance(shortest, Tour) else None
        charge_pct = self.start_charge_pct
        legs = []
        for at, steps in enumerate(self._steps_by_leg()):
            start, end = self.stops[at : at + 2]
            leg = {"leg": at + 1, "origin": start["name"], "destination": end["name"]}
            leg["payload_kg"] = start["payload_kg"]
            leg |= _sums(steps, TOTALS)
            if shortest_steps:
                leg |= {f"shortest_{key}": total for key, total in _sums(shortest_steps[at], TOTALS).items()}
                leg |= self.expected_by_leg[at]
                leg |= co2_saved(leg["co2_kg"], leg["shortest_co2_kg"])
            if self.depart:
                leg |= {"depart": start["depart"], "arrive": end["arrive"]}
            leg |= _sums(steps, ("energy_kwh", "co2e_wtw_kg"))
            if self.charge_pct is not None:
                # A leg between two stops at one place has no steps, and keeps the charge.
                charge_pct = steps[-1]["charge_pct"] if steps else charge_pct
                leg["charge_pct"] = charge_pct
            legs.append(leg)
        return legs

    @property
    def legs(self) -> pandas.DataFrame:
        """A row for each leg: its load and totals, those of the shortest path, the saving, any times and charge."""
        return pandas.DataFrame(self._legs())

    def to_dict(self) -> dict[str, Any]:
        """Give the round as plain values.

        Returns:
            A route's fields with `stops`, `legs`, `round` and `orders`, as `pgeco tour --json` prints them.
        """
        fields = super().to_dict()
        del fields["expected_by_leg"]
        return fields | {"legs": self._legs()}


def _sums(steps: Steps, keys: tuple[str, ...]) -> dict[str, float]:
    return {key: math.fsum(step[key] for step in steps) for key in keys}


def find_tours(store: Store, rounds: list[Round], *, reorder: bool) -> list[Tour]:
    """Drive each round and its baselines. Mistakes that need no search are found before any is made."""
    with store.snapshot() as tx:
        for round_ in rounds:
            if reorder:
                ordering.check_size(round_)
            else:
                round_.loads_kg(tx)
    for round_ in rounds:
        if round_.payload_kg is None:
            log.info("%s begins a round with no weights, so it is %s.", round_.stops[0].label, UNSTATED_LOAD)
    searches_per_leg = 1 + len(BASELINE_PATHS) + ordering.SEARCHES_PER_LEG * reorder
    drive = _reordered if reorder else _with_baselines
    with frozen_for_rounds(store, rounds, searches_per_leg) as frozen, frozen.snapshot() as tx:
        return [drive(tx, round_) for round_ in rounds]


def _reordered(tx: Transaction, round_: Round) -> Tour:
    log.info("Ordering %d stops%s", len(round_.stops), "" if round_.name is None else f" of {round_.name!r}")
    found = ordering.best_order(tx, round_)
    tour = _with_baselines(tx, round_.in_order(found.order))
    stops_with_positions = zip(tour.stops, found.order, strict=True)
    stops = [stop | {"given_seq": position + 1} for stop, position in stops_with_positions]
    orders = {name: _against_order(tx, tour, rival) for name, rival in found.rivals.items()}
    return replace(tour, stops=stops, orders=orders)


def _against_order(tx: Transaction, tour: Tour, rival: ordering.Rival) -> dict[str, Any]:
    """An entry of `Tour.orders`: another order's totals, and what the tour saves against it."""
    numbers = {"order": [position + 1 for position in rival.order]}
    if rival.error:
        no_figures = dict.fromkeys([*_ORDER_TOTALS, *EXPECTATION, *co2_saved(0, 0)])
        return numbers | no_figures | {"error": rival.error}
    round_ = rival.round.in_order(rival.order)
    other = _drive(tx, round_, round_.loads_kg(tx), round_.request)
    totals = _sums(other.steps, _ORDER_TOTALS)
    return numbers | totals | _expected(tx, tour, other) | co2_saved(tour.co2_kg, other.co2_kg) | {"error": None}


def _expected(tx: Transaction, tour: Tour, other: Tour) -> dict[str, Any]:
    """The saving to expect against other steps at the same speed policy."""
    return with_expectations(tx, replace(tour, baselines={"other": other})).expected["other"]


def _with_baselines(tx: Transaction, round_: Round) -> Tour:
    loads_kg = round_.loads_kg(tx)
    tour = with_baselines(tx, lambda request: _drive(tx, round_, loads_kg, request), round_.request)
    shortest = cast(Tour, tour.baselines["shortest"])
    expected_by_leg = [
        _expected(tx, replace(tour, steps=own_steps), replace(shortest, steps=shortest_steps))
        for own_steps, shortest_steps in zip(tour._steps_by_leg(), shortest._steps_by_leg(), strict=True)
    ]
    return with_expectations(tx, replace(tour, expected_by_leg=expected_by_leg))


def _drive(tx: Transaction, round_: Round, loads_kg: list[float], request: dict[str, Any]) -> Tour:
    legs = tx.rows(f"SELECT * FROM pgeco._tour_steps({ARGUMENTS})", **request, **round_.values)
    steps = [
        {"seq": None, "leg": leg["leg"], "payload_kg": leg["leg_payload_kg"]} | step
        for leg in legs
        for step in read_steps(leg["steps"])
    ]
    if not steps:
        of_round = "" if round_.name is None else f" of {round_.name!r}"
        message = f"All the stops{of_round} snap to one place, so there is nothing to drive. Check their positions."
        first = round_.stops[0].point
        raise SamePlaceError(message, lat=first.lat, lon=first.lon)
    stops = _visits(round_, loads_kg, legs)
    warnings = list(dict.fromkeys(warning for leg in legs for warning in leg["warnings"]))
    start_charge_pct = legs[0]["start_charge_pct"]
    if start_charge_pct is not None:
        warnings += _battery_warnings(tx, round_, start_charge_pct, steps)
    return Tour(
        **{key: request[key] for key in ("network", "truck", "path", "speed")},
        **option_fields(request),
        payload_kg=loads_kg[0],
        origin_snap_m=stops[0]["snap_m"],
        destination_snap_m=stops[-1]["snap_m"],
        driving=legs[0]["driving"],
        warnings=warnings,
        stops=stops,
        steps=[step | {"seq": seq} for seq, step in enumerate(steps, 1)],
        round=round_.name,
        start_charge_pct=start_charge_pct,
    )


def _battery_warnings(tx: Transaction, round_: Round, start_pct: float, steps: Steps) -> list[str]:
    """Say how much charge the whole round lacks, which a leg's own warning cannot know."""
    flat = [step for step in steps if step["charge_pct"] < 0]
    if not flat:
        return []
    battery_kwh = trucks.find(tx, round_.settings.truck)["battery_kwh"]
    lacking_kwh = -min(step["charge_pct"] for step in flat) / 100 * battery_kwh
    return [
        f"{round_.stops[flat[0]['leg']].label} is out of reach on {start_pct:g}%. "
        f"The whole round needs {math.ceil(10 * lacking_kwh) / 10:g} kWh more."
    ]


def _visits(round_: Round, loads_kg: list[float], legs: Legs) -> list[dict[str, Any]]:
    """The dicts of `Tour.stops`."""
    snaps_m = [legs[0]["origin_snap_m"], *(leg["destination_snap_m"] for leg in legs)]
    visits = [
        {"name": stop.name, "lat": stop.point.lat, "lon": stop.point.lon}
        | {"drop_kg": stop.drop_kg, "pickup_kg": stop.pickup_kg, "payload_kg": load_kg, "snap_m": snap_m}
        for stop, load_kg, snap_m in zip(round_.stops, loads_kg, snaps_m, strict=True)
    ]
    if round_.settings.depart:
        arrivals = [None, *(leg["arrive"].isoformat() for leg in legs)]
        departures = [*(leg["depart"].isoformat() for leg in legs), None]
        for at, stop in enumerate(round_.stops):
            visits[at] |= {"service_s": stop.service_s, "arrive": arrivals[at], "depart": departures[at]}
    return visits

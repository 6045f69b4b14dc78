"""Rounds: stops in a given order, with each leg routed at the load then on board."""

from __future__ import annotations

import contextlib
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from .. import compat, savings, styles, weights
from ..comparison import SNAPS, TOTALS
from ..database import Row
from ..errors import Problem, Refusal
from ..features import Layout
from ..trip import Trip
from . import parameters, trip_rows
from .base import Algorithm, Run
from .parameters import cell

_FAR_M = 150
_LEGS = """
    SELECT leg, payload_kg, length_m, time_s, fuel_l, co2_kg, origin_snap_m, destination_snap_m, error, energy_kwh,
           arcs, encode(ST_AsBinary(geom), 'hex') AS wkb
    FROM pgeco.tour_summary({network}, {stops}, {drops_kg}, {pickups_kg}, {truck}, {payload_kg}, {path}, {speed},
                            {options}, {names}::text[])
    ORDER BY leg"""


class _Stop(NamedTuple):
    name: str
    position: Any
    drop_kg: float | None
    pickup_kg: float | None

    @property
    def is_weighed(self) -> bool:
        return self.drop_kg is not None or self.pickup_kg is not None


class Rounds(Algorithm):
    NAME = "round"
    TITLE = "Round through stops"
    TAGS = "tour delivery stops waypoints directions"
    HELP = """
        Routes a round through its stops in the order that you give, each leg at the load then on board. At a stop
        the truck drops first, and then picks up. The stops are not reordered.

        A round with drops or pickups starts empty unless you give its load. One that states no weight at all is
        priced at 60% of capacity, and checked against limits at full weight.

        A field can divide the stops into several rounds. A round with a bad stop gets one row, with the reason in
        the field error, since its other legs would have the wrong loads.

        The result has a line for each leg."""
    PAYLOAD_LABEL = "Load before the first stop"

    def inputs(self) -> list[Any]:
        return [
            parameters.layer("INPUT", "Stops", compat.POINT_LAYER),
            parameters.field("ORDER_FIELD", "Order of the stops, if not that of the layer", "INPUT"),
            parameters.field("NAME_FIELD", "Stops' name", "INPUT"),
            parameters.field("DROP_FIELD", "Weight to drop", "INPUT"),
            parameters.field("PICKUP_FIELD", "Weight to pick up", "INPUT"),
            parameters.choice("UNIT", "Unit of weights that are plain numbers", weights.UNITS, optional=True),
            parameters.field("ROUND_FIELD", "Round that each stop belongs to, if there are several", "INPUT"),
            parameters.flag("RETURN", "Return to the first stop"),
        ]

    def outputs(self) -> list[Any]:
        return trip_rows.outputs("Legs")

    def work(self, run: Run) -> None:
        source = run.given.source("INPUT")
        reader = _StopReader(run, source)
        round_field = run.given.field("ROUND_FIELD", source)
        rounds: dict[str | None, list[Any]] = {}
        for feature in parameters.features(source):
            name = cell(feature, round_field)
            key = None if name is None else compat.as_text(name)
            rounds.setdefault(key, []).append(feature)
        if not rounds:
            raise Problem(f"The layer {source.sourceName()} has no stops. Give at least two.")
        style = partial(styles.routes, path=run.trip.path)
        output = run.main_output(Layout(_columns(run)), compat.LINE_STRING, style)
        for name, features in run.each(list(rounds.items())):
            subject = "The round" if name is None else f"Round {name}"
            try:
                if name is None and round_field is not None:
                    raise Refusal(
                        f"{len(features)} of the stops have an empty {round_field.name()}. Give each a round."
                    )
                rows = _legs(run, subject, reader.stops(features))
            except Refusal as refusal:
                rows = [{"error": str(refusal)}]
            for row in rows:
                run.note(subject, row)
                output.write({**row, "round": name})


def _columns(run: Run) -> dict[str, Any]:
    return {
        "round": compat.TEXT,
        "leg": compat.INTEGER,
        **dict.fromkeys(("origin", "destination"), compat.TEXT),
        **dict.fromkeys(("payload_kg", *TOTALS), compat.REAL),
        **({"cost": compat.REAL} if "fuel_price" in run.trip.options else {}),
        **(trip_rows.BASELINE_COLUMNS if run.given.flag("BASELINES") else {}),
        **dict.fromkeys(SNAPS, compat.REAL),
        **dict.fromkeys(("warnings", "error"), compat.TEXT),
    }


class _StopReader:
    """Reads stops from the features of a layer, with the fields that the user chose."""

    def __init__(self, run: Run, source: Any) -> None:
        given = run.given
        self._places = given.places(source)
        self._order = given.field("ORDER_FIELD", source)
        self._name = given.field("NAME_FIELD", source)
        self._drop = given.field("DROP_FIELD", source)
        self._pickup = given.field("PICKUP_FIELD", source)
        self._unit = given.weight_unit([self._drop, self._pickup])
        self._capacity_kg = run.trip.capacity_kg
        self._returns = given.flag("RETURN")

    def stops(self, features: list[Any]) -> list[_Stop]:
        """One round's stops in driving order. Raises `Refusal` if one is bad."""
        in_order = self._in_order(features)
        stops = [self._stop(feature, number) for number, feature in enumerate(in_order, 1)]
        if self._returns:
            stops.append(stops[0]._replace(drop_kg=None, pickup_kg=None))
        # A depot at either end needs no weight.
        blank = [stop for stop in stops[1:-1] if not stop.is_weighed]
        if blank and any(stop.is_weighed for stop in stops):
            raise Refusal(f"The stop {blank[0].name} has no weight, though others have. Give it one, or 0 for none.")
        return stops

    def _in_order(self, features: list[Any]) -> list[Any]:
        if self._order is None:
            return features
        ranks = [cell(feature, self._order) for feature in features]
        if None in ranks:
            raise Refusal(f"A stop has an empty {self._order.name()}. Give each its place in the order.")
        with contextlib.suppress(TypeError, ValueError):
            ranks = [float(rank) for rank in ranks]  # As text, 10 would come before 2.
        ranked = sorted(zip(ranks, features), key=lambda pair: pair[0])
        for (rank, feature), (next_rank, _) in zip(ranked, ranked[1:]):
            if rank == next_rank:
                shared = compat.as_text(cell(feature, self._order))
                raise Refusal(f"Two stops have {shared} as their {self._order.name()}. Give each its own place.")
        return [feature for _, feature in ranked]

    def _stop(self, feature: Any, number: int) -> _Stop:
        own_name = cell(feature, self._name)
        name = f"feature {feature.id()}" if own_name is None else compat.as_text(own_name)
        label = f"Stop {number} ({name})"
        position = self._places.only_point(feature.geometry(), label)
        try:
            drop_kg = self._weight_kg(feature, self._drop, "drop")
            pickup_kg = self._weight_kg(feature, self._pickup, "pickup")
        except Refusal as refusal:
            raise Refusal(f"{label}: {refusal}") from None
        return _Stop(name, position, drop_kg, pickup_kg)

    def _weight_kg(self, feature: Any, field: Any, what: str) -> float | None:
        written = cell(feature, field)
        if written is None:
            return None
        return weights.weight_kg(written, self._capacity_kg, what=what, bare_unit=self._unit)


def _legs(run: Run, subject: str, stops: list[_Stop]) -> list[Row]:
    is_weighed = any(stop.is_weighed for stop in stops)
    asked = replace(run.trip, payload_kg=run.trip.payload_kg or 0) if is_weighed else run.trip

    def drive(trip: Trip) -> list[Row]:
        return run.database.answer(
            _LEGS,
            stops=[stop.position for stop in stops],
            drops_kg=[stop.drop_kg or 0 for stop in stops] if is_weighed else None,
            pickups_kg=[stop.pickup_kg or 0 for stop in stops] if is_weighed else None,
            names=[stop.name for stop in stops],
            **trip.values,
        )

    legs = drive(asked)
    for leg, origin, destination in zip(legs, stops, stops[1:]):
        leg.update(origin=origin.name, destination=destination.name, cost=run.trip.cost(leg))
        ends = [(origin, leg["origin_snap_m"]), (destination, leg["destination_snap_m"])]
        far = [
            f"{stop.name} is {away_m:.0f} m from where the truck can get to."
            for stop, away_m in ends
            if away_m > _FAR_M
        ]
        leg["warnings"] = " ".join(far) or None
    if run.given.flag("BASELINES"):
        for name in trip_rows.BASELINES:
            found = []
            for leg, other in zip(legs, drive(asked.baseline(name))):
                of_leg = replace(asked, payload_kg=leg["payload_kg"])
                found.append(savings.against(run.database, of_leg, leg, name, other))
                leg.update(trip_rows.against(name, other, found[-1]))
            total = savings.total(run.database, asked.network, found)
            run.watch.check()
            run.feedback.pushInfo(f"{subject}: against the {name} paths, {savings.words(total)}")
    return legs

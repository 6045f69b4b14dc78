"""A round as it was asked for, and what the database says of it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from pgeco.errors import InputError
from pgeco.fleet import trucks
from pgeco.store.connection import Store, Transaction
from pgeco.trip.answer import Answer, tidied
from pgeco.trip.preparing import prepare_for
from pgeco.trip.request import ARGUMENTS, values_at_load, with_options
from pgeco.trip.settings import TripSettings
from pgeco.units import Point

_ANSWER = f"""SELECT pgeco.tour_answer(:network, CAST(:stops AS text[])::geometry[], :drops, :pickups, {ARGUMENTS},
                                       CAST(:names AS text[]))"""
_ORDERING_SEARCHES_PER_LEG = 6  # About what ordering adds to driving a round.


@dataclass(frozen=True, kw_only=True)
class Stop:
    """One stop of a round. `line` is its line in the user's file, and `label` is what a message calls it."""

    name: str
    point: Point
    drop_kg: float
    pickup_kg: float
    service_s: float
    line: int
    label: str
    window_from: datetime | None = None
    window_to: datetime | None = None
    charge_kw: float = 0
    customer: str = ""  # Only an order's.


@dataclass(frozen=True, kw_only=True)
class Round:
    """Stops in driving order. `name` is None if the table has none.

    `payload_kg` is on board before the first stop. It is None for a round that states no weight at all.
    """

    name: str | None
    network: str
    settings: TripSettings
    payload_kg: float | None
    capacity_kg: float
    stops: tuple[Stop, ...]
    has_breaks: bool = False
    day: str = ""  # As `read_days` gives it.

    @property
    def request(self) -> dict[str, Any]:
        """The round's settings as SQL parameters, in the form that `request_values` gives."""
        return values_at_load(self.network, self.settings, self.payload_kg)

    @property
    def values(self) -> dict[str, Any]:
        """The round's stops as SQL parameters."""
        has_weights = self.payload_kg is not None
        return {
            "stops": [stop.point.ewkt for stop in self.stops],
            "drops": [float(stop.drop_kg) for stop in self.stops] if has_weights else None,
            "pickups": [float(stop.pickup_kg) for stop in self.stops] if has_weights else None,
            "labels": [stop.label for stop in self.stops],
            "names": [stop.name for stop in self.stops],
        }

    def in_order(self, order: Sequence[int]) -> "Round":
        """The same round, with the stops at these positions."""
        return replace(self, stops=tuple(self.stops[position] for position in order))

    def by_shortest_paths(self) -> "Round":
        """The same round, with each leg on its shortest path."""
        return replace(self, settings=replace(self.settings, path="shortest", within=None))

    def loads_kg(self, tx: Transaction) -> list[float]:
        """The load on leaving each stop. Raises if one is negative or too heavy."""
        statement = "SELECT pgeco._tour_loads(:truck, :payload_kg, :drops, :pickups, :labels)"
        return tx.value(statement, **self.request, **self.values)

    def answer(self, tx: Transaction, **own_options: Any) -> Answer:
        """What `pgeco.tour_answer` gives, with its `baselines` and `parts`. An error leaves the transaction usable."""
        values = self.values
        of_stops = {
            "service_s": [stop.service_s for stop in self.stops],
            "window_from": [stop.window_from and stop.window_from.isoformat() for stop in self.stops],
            "window_to": [stop.window_to and stop.window_to.isoformat() for stop in self.stops],
            "charge_kw": [stop.charge_kw for stop in self.stops],
            "labels": values["labels"],
        }
        request = with_options(self.request, breaks=self.has_breaks, **of_stops, **own_options)
        with tx.attempt():
            return tidied(tx.value(_ANSWER, **request, **values))


@contextmanager
def frozen_for_rounds(
    store: Store, rounds: Sequence[Round], searches_per_leg: int, *, reorder: bool
) -> Iterator[Store]:
    """Prepare each truck whose rounds need many searches together, and then give one state of the data to route on."""
    searches_per_leg += _ORDERING_SEARCHES_PER_LEG * reorder
    leg_counts: Counter[str] = Counter()
    requests = {}
    for round_ in rounds:
        leg_counts[round_.settings.truck] += len(round_.stops) - 1
        requests[round_.settings.truck] = round_.request
    for truck, request in requests.items():
        with store.transaction() as tx:
            prepare_for(tx, request, searches_per_leg * leg_counts[truck])
    with store.frozen() as frozen:
        with frozen.snapshot() as tx:
            capacities_kg = trucks.capacities_kg(tx)
        for round_ in rounds:  # Their percentages were turned into kilograms before.
            if capacities_kg.get(round_.settings.truck) != round_.capacity_kg:
                raise InputError(
                    f"The truck {round_.settings.truck} changed while the stops were read. Run this again."
                )
        yield frozen

"""A round as driven, with each leg routed at the load then on board."""

import json
from dataclasses import dataclass, field, replace
from typing import Any

import pandas

from pgeco.errors import SamePlaceError
from pgeco.fleet import ordering
from pgeco.fleet.columns import UNSTATED_LOAD
from pgeco.fleet.rounds import Round, frozen_for_rounds
from pgeco.progress import log, without_database_warnings
from pgeco.store.connection import Store, Transaction
from pgeco.trip import wording
from pgeco.trip.answer import EVERY_PART, SAVING, TOTALS, Answer, tidied
from pgeco.trip.credits import credit_of
from pgeco.trip.formats import GpxSource
from pgeco.trip.route import Route

_SEARCHES_PER_LEG = 4  # The round's own, and one for each baseline.
_ORDER_TOTALS = (*TOTALS, "energy_kwh")
_TIMES = ("window_from", "window_to", "arrive", "start", "leave")
_DURATIONS = ("service", "wait", "late", "break", "charging")
_LEG_COLUMNS = (
    *("leg", "origin", "destination", "payload_kg", *TOTALS),
    *(f"shortest_{key}" for key in TOTALS),
    *(*SAVING, "depart", "arrive", "energy_kwh", "co2e_wtw_kg", "charge_pct"),
)


@dataclass(frozen=True, kw_only=True, repr=False)
class Tour(Route):
    """A round as driven. Get it from `Network.tour` or `Network.tours`.

    It is a `Route` whose steps also have `leg` and `payload_kg`. Its own `payload_kg` is that of the first leg.

    Attributes:
        stops: A dict for each stop, with name, lat, lon, drop_kg, pickup_kg, snap_m, and payload_kg, which is the load
            on leaving it. With a departure it also has its window, service_s, arrive, start, leave, wait_s, break_s and
            late_s. An electric truck's has charge_pct on leaving, and charged_kwh. After reordering it has given_seq.
        round: The round's name in a table of several, or None.
        orders: After reordering, the orders that this one is compared with: `given`, `shortest`, and `shortest_paths`,
            which is the shortest order with each leg on its shortest path. Each is a dict with the `order` as numbers
            of the given stops, the totals, the saving to expect, the claimed one, their `summary` in sentences, and an
            `error` or None.
    """

    stops: list[dict[str, Any]]
    round: str | None
    orders: dict[str, dict[str, Any]] = field(default_factory=dict)

    @property
    def legs(self) -> pandas.DataFrame:
        """A row for each leg: its load and totals, those of the shortest path, the saving, any times and charge."""
        legs = self.answer["legs"]
        return pandas.DataFrame(legs, columns=[key for key in _LEG_COLUMNS if legs[0].get(key) is not None])

    def to_dict(self) -> dict[str, Any]:
        """Give the round as plain values.

        Returns:
            A route's fields with `stops`, `legs`, `round` and `orders`, as `pgeco tour --json` prints them.
        """
        return super().to_dict() | {"stops": self.stops, "round": self.round, "orders": self.orders}

    def _sheets(self, steps: Any) -> dict[str, Any]:
        road_breaks_s = [0, *(leg["break_s"] for leg in self.answer["legs"])]
        rows = [
            {"seq": seq, "name": stop["name"]} | stop_row(stop | {"road_break_s": road_break_s})
            for seq, (stop, road_break_s) in enumerate(zip(self.stops, road_breaks_s, strict=True), 1)
        ]
        return {"Legs": self.legs, "Steps": steps, "Stops": pandas.DataFrame(rows).dropna(axis="columns", how="all")}


def stop_row(stop: dict[str, Any], **of_leg: float) -> dict[str, Any]:
    """A stop's times, weights and charge, as a driver's sheet has them. What it lacks is None."""
    row = {key: stop.get(key) and pandas.Timestamp(stop[key]) for key in _TIMES}
    row |= {key: stop[key] for key in ("drop_kg", "pickup_kg", "payload_kg")}
    row |= {f"{key}_min": stop[f"{key}_s"] / 60 for key in _DURATIONS if f"{key}_s" in stop}
    row |= of_leg | {key: stop.get(key) for key in ("charge_pct", "lat", "lon")}
    return row | {"note": ", ".join(wording.notes_of_stop(stop)) or None}


@without_database_warnings()
def find_tours(store: Store, rounds: list[Round], *, reorder: bool) -> list[Tour]:
    """Drive each round and its baselines. Mistakes that need no search are found before any is made."""
    if not reorder:
        with store.snapshot() as tx:
            for round_ in rounds:
                round_.loads_kg(tx)
    for round_ in rounds:
        if round_.payload_kg is None:
            log.info("%s begins a round with no weights, so it is %s.", round_.stops[0].label, UNSTATED_LOAD)
    drive = _reordered if reorder else _as_given
    with frozen_for_rounds(store, rounds, _SEARCHES_PER_LEG, reorder=reorder) as frozen, frozen.snapshot() as tx:
        return [drive(tx, round_, GpxSource(store)) for round_ in rounds]


def _as_given(tx: Transaction, round_: Round, gpx: GpxSource) -> Tour:
    answer = round_.answer(tx, parts=EVERY_PART)
    if not answer["arcs"]:
        of_round = "" if round_.name is None else f" of {round_.name!r}"
        message = f"All the stops{of_round} snap to one place, so there is nothing to drive. Check their positions."
        first = round_.stops[0].point
        raise SamePlaceError(message, lat=first.lat, lon=first.lon)
    for warning in answer["warnings"]:
        log.warning("%s%s", f"{round_.name}: " if round_.name else "", warning)
    credit = credit_of(tx, round_.network)
    return Tour._of(answer, round=round_.name, options=round_.settings.options, credit=credit, _gpx=gpx)


def _reordered(tx: Transaction, round_: Round, gpx: GpxSource) -> Tour:
    log.info("Ordering %d stops%s", len(round_.stops), "" if round_.name is None else f" of {round_.name!r}")
    found = ordering.best_order(tx, round_)
    tour = _as_given(tx, round_.in_order(found.order), gpx)
    stops_with_positions = zip(tour.stops, found.order, strict=True)
    stops = [stop | {"given_seq": position + 1} for stop, position in stops_with_positions]
    orders = {name: _against_order(tx, tour.to_dict(), name, rival) for name, rival in found.rivals.items()}
    return replace(tour, stops=stops, orders=orders)


def _against_order(tx: Transaction, answer: Answer, name: str, rival: ordering.Rival) -> dict[str, Any]:
    """An entry of `Tour.orders`: another order's totals, and what the round saves against it."""
    figures = {}
    if not rival.error:
        other = rival.round.in_order(rival.order).answer(tx, parts=[], baselines=[])
        statement = "SELECT pgeco.compare(CAST(:answer AS jsonb), CAST(:other AS jsonb), :words)"
        words = "your own order of stops" if name == "given" else "that order"
        figures = other | tidied(tx.value(statement, answer=json.dumps(answer), other=json.dumps(other), words=words))
    shown = {key: figures.get(key) for key in (*_ORDER_TOTALS, *SAVING, "summary")}
    return {"order": [position + 1 for position in rival.order], **shown, "error": rival.error}

"""A day's plan, as users get it."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas

from pgeco.errors import listing
from pgeco.files.atomic import check_output, suffix_of
from pgeco.files.endings import ended, endings
from pgeco.files.tables_out import write_csv
from pgeco.fleet.rounds import Stop
from pgeco.fleet.tour import Tour, stop_row
from pgeco.progress import log, warn_of_each
from pgeco.store.connection import Store, Transaction
from pgeco.trip import wording
from pgeco.trip.answer import TOTALS, Answer, tidied
from pgeco.trip.credits import credit_of
from pgeco.trip.formats import GpxSource

if TYPE_CHECKING:  # These load the solvers.
    from pgeco.fleet.planning.driving import Driven
    from pgeco.fleet.planning.kinds import Kind
    from pgeco.fleet.planning.vehicles import Vehicle

_SUMS = (
    *(*TOTALS, "duration_s", "energy_kwh", "drawn_kwh", "co2e_wtw_kg", "cost", "toll_cost", "ferry_m", "ferry_co2e_kg"),
    *("waiting_spent_s", "waiting_saved_co2_kg"),
)
_OF_A_ROUND = ("truck", "payload_kg", "depart", "arrive", "start_charge_pct", "charge_pct", "lowest_charge_pct")
_MOST_DRIVING_S = 9 * 3600  # Regulation (EC) 561/2006, article 6.
_NOT_IN_A_TITLE = re.compile(r"[\\/*?:\[\]\x00-\x1f]|^'|'$")


@dataclass(frozen=True, kw_only=True, repr=False)
class Plan:
    """A day's orders as rounds. Get it from `Network.plan`.

    Attributes:
        rounds: A dict for each vehicle that sets out, with `vehicle`, its totals and its `stops`. A stop has `order`,
            which is None at the depot, and `arrive`, `start` and `leave` as local times in ISO form.
        tours: Each vehicle's round as a `Tour`, with its directions, by the vehicle's name.
        unplanned: A dict for each order that no round serves, with `order`, `line`, `lat`, `lon` and `reason`.
        baselines: Under `shortest`, the plan of least distance for the same orders, driven in the same way. It has its
            totals and `rounds`, and what this plan saves against it.
        answer: All of this as plain values. Its totals, such as `co2_kg`, are attributes too.
    """

    network: str
    length_m: float
    time_s: float
    duration_s: float
    fuel_l: float
    energy_kwh: float
    co2_kg: float
    cost: float | None
    vehicles: list[str]
    rounds: list[dict[str, Any]]
    unplanned: list[dict[str, Any]]
    baselines: dict[str, dict[str, Any]]
    warnings: list[str]
    tours: dict[str, Tour]
    answer: Answer

    @property
    def stops(self) -> pandas.DataFrame:
        """A row for each stop, with its times, its weights and the leg to it. `Network.report` reads it."""
        rows = [
            {key: each[key] for key in ("vehicle", "truck", "depart")} | row
            for each in self.rounds
            for row in _stop_rows(each)
        ]
        return pandas.DataFrame(rows, columns=None if rows else ["vehicle", "order"])

    def to_dict(self) -> dict[str, Any]:
        """Give the plan as plain values.

        Returns:
            What `pgeco plan --json` prints.
        """
        return self.answer

    def to_file(self, path: str | Path, *, overwrite: bool = False) -> list[Path]:
        """Write the plan to a file. For a page, use `Network.write_page`.

        Args:
            path: An .xlsx gets a sheet for each driver, and a .csv a row for each stop. With .gpx or .geojson each
                round gets a file of its own: day.gpx gives day-T1.gpx.
            overwrite: Whether to replace a workbook that pgeco did not write, or that has been changed since.

        Returns:
            The files that were written.

        Raises:
            InputError: The suffix is none of these, or a file may not be replaced.
        """
        suffix = suffix_of(path, ".xlsx", ".csv", ".gpx", ".geojson")
        if suffix == ".xlsx":
            self._write_workbook(Path(path), overwrite)
            return [Path(path)]
        if suffix == ".csv":
            write_csv(self.stops, Path(path))
            return [Path(path)]
        files = {ended([Path(path)], ending)[0]: tour for ending, tour in self.by_ending().items()}
        for file in files:
            check_output(file)
        for file, tour in files.items():
            if tour:
                tour.to_file(file)
            elif file.exists():
                log.warning("%s is no part of this plan, in which its vehicle stays at the depot.", file)
        return [file for file, tour in files.items() if tour]

    def by_ending(self) -> dict[str, Tour | None]:
        """Name the rounds for files and saved routes.

        Returns:
            For each vehicle, what to add to a name, such as "-T1", and its round. That is None if it goes nowhere.
        """
        own = endings(self.vehicles, range(1, len(self.vehicles) + 1))
        moving = {name: tour for name, tour in self.tours.items() if tour.arcs}
        return {ending: moving.get(name) for ending, name in zip(own, self.vehicles, strict=True)}

    def _write_workbook(self, path: Path, overwrite: bool) -> None:
        from pgeco.files.workbook_out import write_xlsx

        shortest = self.baselines["shortest"]
        notes = [*shortest["summary"], *wording.waiting(self.answer), *self.warnings]
        sheets = {
            "Plan": pandas.DataFrame(map(_round_row, self.rounds)),
            "Unplanned": pandas.DataFrame(self.unplanned, columns=["order", "line", "lat", "lon", "reason"]),
            "Least distance": pandas.DataFrame(map(_round_row, shortest["rounds"])),
            "Notes": pandas.DataFrame({"note": notes}),
        }
        for number, each in enumerate(self.rounds, 1):
            # A sheet's title has up to 31 characters, and their case does not tell two apart.
            title = _NOT_IN_A_TITLE.sub("-", each["vehicle"][:31])
            while title.casefold() in ("history", *map(str.casefold, sheets)):
                title = f"{number} {title}"[:31].rstrip("'")
            sheets[title] = pandas.DataFrame(_stop_rows(each)).dropna(axis="columns", how="all")
        write_xlsx(sheets, path, totals=("Plan", "Least distance"), overwrite=overwrite)

    def __repr__(self) -> str:
        counts = f"{len(self.rounds)} rounds, {len(self.unplanned)} orders unplanned"
        return f"<plan on {self.network}: {counts}, co2_kg={self.co2_kg:.6g}>"


def _round_row(round_: dict[str, Any]) -> dict[str, Any]:
    row = {key: round_[key] for key in ("vehicle", "truck")}
    row |= {key: pandas.Timestamp(round_[key]) for key in ("depart", "arrive")}
    row |= {"order_count": len(round_["stops"]) - 2, "payload_kg": round_["payload_kg"]}
    row |= {"length_km": round_["length_m"] / 1000, "driving_h": round_["time_s"] / 3600}
    row |= {"duration_h": round_["duration_s"] / 3600}
    row |= {"fuel_l": round_["fuel_l"], "drawn_kwh": round_["drawn_kwh"], "co2_kg": round_["co2_kg"]}
    return row if round_["cost"] is None else row | {"cost": round_["cost"]}


def _stop_rows(round_: dict[str, Any]) -> list[dict[str, Any]]:
    rows = []
    for seq, stop in enumerate(round_["stops"], 1):
        row = {"seq": seq, "order": stop["order"] or "Depot", "customer": stop["customer"]}
        rows.append(
            row | stop_row(stop, leg_km=stop["length_m"] / 1000, leg_min=stop["time_s"] / 60, co2_kg=stop["co2_kg"])
        )
    return rows


def plan_of(
    tx: Transaction,
    store: Store,
    kinds: Sequence["Kind"],
    vehicles: Sequence["Vehicle"],
    driven: Sequence["Driven"],
    baseline: Sequence["Driven"],
    left: Sequence[tuple[Stop, str]],
    seed: int,
) -> Plan:
    """Put a plan together from its rounds as they were driven. Each order that is `left` has its reason."""
    everything = kinds[0].everything
    own = _by_vehicle(kinds, vehicles, driven)
    rounds = [_round(vehicle, each, everything.stops) for vehicle, each in own]
    others = _by_vehicle(kinds, vehicles, baseline)
    shortest = _totals([_round(vehicle, each, everything.stops) for vehicle, each in others])
    totals = _totals(rounds)
    unplanned = [
        {"order": stop.name, "reason": reason, "line": stop.line, "lat": stop.point.lat, "lon": stop.point.lon}
        for stop, reason in sorted(left, key=lambda pair: pair[0].line)
    ]
    warned = defaultdict(list)
    for each in rounds:
        for warning in each["warnings"]:
            warned[warning].append(each["vehicle"])
    warnings = [f"{listing(names)}: {warning}" for warning, names in warned.items()]
    answer = {
        "network": everything.network,
        "date": min(vehicle.shift_from for vehicle in vehicles).date().isoformat(),
        "objective": "co2" if everything.settings.hourly_cost is None else "cost",
        "seed": seed,
        "vehicles": [vehicle.name for vehicle in vehicles],
        **totals,
        "unplanned": unplanned,
        "warnings": warnings,
        "baselines": {"shortest": shortest | _saving(totals, shortest)},
    }
    warn_of_each(warnings)
    warn_of_each([f"Order {each['order']} is not planned. {each['reason']}" for each in unplanned])
    known = {"credit": credit_of(tx, everything.network), "_gpx": GpxSource(store)}
    tours = {
        vehicle.name: Tour._of(
            each.answer,
            round=vehicle.name,
            options=kinds[each.run.kind].round(each.run.orders, each.delay_s).settings.options,
            **known,
        )
        for vehicle, each in own
    }
    return Plan(**{key: answer[key] for key in Plan.__dataclass_fields__ if key in answer}, tours=tours, answer=answer)


def _by_vehicle(
    kinds: Sequence["Kind"], vehicles: Sequence["Vehicle"], driven: Sequence["Driven"]
) -> list[tuple["Vehicle", "Driven"]]:
    """The rounds in the order of the user's vehicles. Of those that are alike, the first takes the earliest round."""
    idle = [iter(kind.vehicles) for kind in kinds]
    by_name = {next(idle[each.run.kind]).name: each for each in sorted(driven, key=lambda each: each.delay_s)}
    return [(vehicle, by_name[vehicle.name]) for vehicle in vehicles if vehicle.name in by_name]


def _round(vehicle: "Vehicle", driven: "Driven", orders: Sequence[Stop]) -> dict[str, Any]:
    answer, legs = driven.answer, driven.answer["legs"]
    customers = [None, *(orders[order].customer or None for order in driven.run.orders), None]
    stops = []
    for stop, leg, customer in zip(answer["stops"], [dict.fromkeys(legs[0], 0.0), *legs], customers, strict=True):
        visit = {key: value for key, value in stop.items() if key not in ("name", "depart", "late_s")}
        of_leg = {key: leg[key] for key in TOTALS} | {"road_break_s": leg["break_s"]}
        stops.append({"order": stop["name"], "customer": customer} | tidied(visit | of_leg))
    stops[0] |= {"order": None, "arrive": stops[0]["leave"]}
    stops[-1] |= {"order": None, "window_to": None}
    drawn = {"drawn_kwh": answer["energy_kwh"] if answer["is_electric"] else 0.0}
    figures = {key: (answer | drawn)[key] for key in (*_OF_A_ROUND, *_SUMS)}
    # A wait at the first stop is no time to spend, as the truck could set out later.
    figures |= {key: sum(leg[key] for leg in legs[1:]) for key in ("waiting_spent_s", "waiting_saved_co2_kg")}
    warnings = list(answer["warnings"])
    if answer["time_s"] - answer["ferry_s"] > _MOST_DRIVING_S:
        warnings.append(
            f"It drives for {answer['time_s'] / 3600:.1f} hours. The EU allows 9 a day, or twice a week 10."
        )
    shift = {"shift_from": vehicle.shift_from.isoformat(), "shift_to": vehicle.shift_to.isoformat()}
    return {
        "vehicle": vehicle.name,
        **figures,
        **shift,
        "warnings": warnings,
        "stops": stops,
        "geometry": answer["geometry"],
    }


def _totals(rounds: list[dict[str, Any]]) -> dict[str, Any]:
    totals: dict[str, Any] = {key: sum((each[key] or 0.0 for each in rounds), 0.0) for key in _SUMS}
    for key in ("cost", "toll_cost"):
        if all(each[key] is None for each in rounds):
            totals[key] = None
    return totals | {"rounds": rounds}


def _saving(own: dict[str, Any], other: dict[str, Any]) -> dict[str, Any]:
    saved_kg = other["co2_kg"] - own["co2_kg"]
    saved_pct = 100 * saved_kg / abs(other["co2_kg"]) if other["co2_kg"] else 0.0
    cost_saved = None if own["cost"] is None else other["cost"] - own["cost"]
    emitted = f"{abs(saved_kg):.1f} kg {'more' if saved_kg < 0 else 'less'} CO2 ({abs(saved_pct):.1f}%) than"
    if abs(saved_kg) < 0.05:
        emitted = "as much CO2 as"
    summary = [f"It emits {emitted} the plan of least distance, with both driven in the same way. This is simulated."]
    if cost_saved is not None:
        paid_for = "Fuel and time" if own["toll_cost"] is None else "Fuel, time and tolls"
        paid = f"{abs(cost_saved):.2f} {'more' if cost_saved < 0 else 'less'}"
        summary.append(f"{paid_for} together cost {paid if abs(cost_saved) >= 0.005 else 'the same'}.")
    return {"co2_saved_kg": saved_kg, "co2_saved_pct": saved_pct, "cost_saved": cost_saved, "summary": summary}

"""Reading a fleet's vehicles."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from pgeco.files.synonyms import column
from pgeco.files.tables import Table, read_table
from pgeco.fleet import trucks
from pgeco.fleet.columns import cells_like, check_misnamed, read_names, refuse_columns
from pgeco.fleet.truck_column import TruckChoice
from pgeco.fleet.windows import DAY, read_spans
from pgeco.progress import log
from pgeco.store.connection import Transaction
from pgeco.store.trucks import find
from pgeco.units import Point

MAX_VEHICLES = 500
COLUMNS = ("vehicle of a fleet", "truck", "shift_from", "shift_to", "shift", "start_charge_pct of a vehicle")


@dataclass(frozen=True, kw_only=True)
class Vehicle:
    """One truck with its driver. Two are equal if either could drive the other's round."""

    name: str = field(compare=False)
    label: str = field(compare=False)  # Its place in the user's file.
    truck: str
    capacity_kg: float
    depot: Point
    shift_from: datetime
    shift_to: datetime
    start_charge_pct: float | None


def read_vehicles(tx: Transaction, source: Any, day: datetime, choice: TruckChoice) -> list[Vehicle]:
    """The vehicles, with their shifts on this day. A shift with no start begins at midnight, and lasts up to a day."""
    columns = list(map(column, ("lat of a depot", "lon of a depot", "coordinates", *COLUMNS, "count", "capacity")))
    table = read_table(source, columns, max_rows=MAX_VEHICLES, announce=False, title="The vehicles")
    refuse_columns(table, ["count"], "counts vehicles, but each needs a row of its own")
    refuse_columns(table, ["capacity"], "gives capacities, but a truck has its own: see `pgeco truck add`")
    names = [name or str(number) for number, name in enumerate(read_names(table, "vehicle"), 1)]
    for row, name in enumerate(names):
        if name in names[:row]:
            table.reject(
                row, f"{name!r} is listed twice. A vehicle drives one round, so name each of its shifts apart."
            )
    capacities_kg = trucks.capacities_kg(tx)
    if not choice.given and any(table.text("truck")) and "" in table.text("truck"):
        reason = f"{table.headers['truck']} is empty. Name the vehicle's truck, or give --truck for such rows."
        table.reject(table.text("truck").index(""), reason)
    if not choice.given and not any(table.text("truck")):
        log.warning("%s names no truck, so %s is taken. Give a column truck, or --truck.", table.name, choice.usual)
    truck_of_row = choice.of_rows(table, capacities_kg, groups=names)
    shifts = read_spans(table, "shift", [day] * len(table), is_planned=True)
    depots = table.points()
    if "start_charge_pct" not in table and any(find(tx, truck)["battery_kwh"] for truck in set(truck_of_row)):
        check_misnamed(table, ["start_charge_pct"], cells_like(r"[\d.,]+ ?%?", r"charg|batter|\bsoc\b"), is_strict=True)
    charges_pct = _charges_pct(table)
    table.announce()

    vehicles = []
    for row, (starts, ends, _) in enumerate(shifts):
        vehicle = Vehicle(
            name=names[row],
            label=table.where(row),
            truck=truck_of_row[row],
            capacity_kg=capacities_kg[truck_of_row[row]],
            depot=depots[row],
            shift_from=starts or day,
            shift_to=ends or (starts or day) + DAY,
            start_charge_pct=charges_pct[row],
        )
        if vehicle.shift_to <= max(vehicle.shift_from, day) or vehicle.shift_from >= day + 2 * DAY:
            shift = f"from {vehicle.shift_from:%Y-%m-%d %H:%M} to {vehicle.shift_to:%Y-%m-%d %H:%M}"
            table.reject(row, f"the shift {shift} leaves no time on {day:%Y-%m-%d}. Mend it, or remove the row.")
        vehicles.append(vehicle)
    return vehicles


def _charges_pct(table: Table) -> list[float | None]:
    cells = [cell.removesuffix("%").strip() for cell in table.quantities("start_charge_pct")]
    for row, cell in enumerate(cells):
        if cell and not (cell.replace(".", "", 1).isdecimal() and (float(cell) == 0 or 1 < float(cell) <= 100)):
            remedy = "Give a percentage up to 100, such as 80, and no fraction."
            table.reject(row, f"{table.headers['start_charge_pct']} is {cell[:40]!r}. {remedy}")
    return [float(cell) if cell else None for cell in cells]

"""Reading the trips or the rounds that a fleet drove."""

import itertools
from dataclasses import replace

from pgeco.errors import InputError
from pgeco.files.synonyms import column
from pgeco.files.tables import Table, TableSource, read_table
from pgeco.fleet.calibration.logbook import MAX_ROWS
from pgeco.fleet.calibration.powertrains import powertrain_of
from pgeco.fleet.calibration.work import Jobs, Leg
from pgeco.fleet.columns import ENDS, PAYLOAD, read_ends, refuse_columns
from pgeco.fleet.rounds import Round
from pgeco.fleet.stops import read_rounds
from pgeco.fleet.truck_column import TRUCK, TruckChoice
from pgeco.fleet.trucks import capacities_kg
from pgeco.progress import log
from pgeco.store.connection import Transaction
from pgeco.store.trucks import Truck
from pgeco.trip.settings import TripSettings


def read_logged_trips(
    tx: Transaction, source: TableSource, base: Truck, *, has_consumption: bool
) -> tuple[Table, Jobs]:
    """Read a table of trips, and make a job of each row. Its ends and its payload count, and no other setting."""
    columns = [*ENDS, *PAYLOAD.columns, TRUCK, column("count")]
    if has_consumption:
        columns += [column(powertrain_of(base).column, required=True), column("distance")]
    table = read_table(source, columns, keep_going=True, max_rows=MAX_ROWS)
    refuse_columns(table, ["count"], "counts trips, but a fit takes a row for each")
    _check_one_truck(table, set(capacities_kg(tx)))
    if PAYLOAD.unit_in(table) is None:
        raise InputError(f"{table.name} has no payloads. Add a column payload, with cells such as 15.6t.")
    jobs: list[list[Leg]] = [[] for _ in range(len(table))]
    ends = read_ends(table)
    for row, payload_kg in enumerate(PAYLOAD.kilograms(table, [base["capacity_kg"]] * len(table))):
        if payload_kg is None:
            table.reject(row, "the payload is empty. Give it, as 0t for an empty truck.")
        elif row not in table.errors:
            jobs[row] = [Leg(*ends[row], payload_kg)]
    return table, Jobs("trip", jobs, dict(table.errors))


def _check_one_truck(table: Table, known: set[str]) -> None:
    """Refuse a table that names several of pgeco's trucks. Other names only warn, as they may be number plates."""
    truck_column = {table.headers["truck"]: table.text("truck")} if "truck" in table else {}
    for header, cells in (truck_column | table.unused).items():
        names = sorted({cell.lower() for cell in cells} - {""})
        mixed = f"{table.name}: {header!r} names {len(names)} trucks, such as {' and '.join(map(repr, names[:2]))}"
        if len(known.intersection(names)) > 1:
            raise InputError(f"{mixed}, and a fit is of one. Give each truck's trips in a table of their own.")
        if header in truck_column and len(names) > 1:
            log.warning("%s. They are fitted as one, so split the table unless they are of one model.", mixed)


def read_logged_rounds(
    tx: Transaction, source: TableSource, base: Truck, network: str, payload: str | None
) -> tuple[list[str], Jobs]:
    """Read a table of stops, and return the rounds' names with a job for each. `payload` is on board at the start."""
    defaults = TripSettings(truck=base["name"], payload=payload)
    rounds = read_rounds(tx, network, source, defaults, TruckChoice(base["name"]))
    if rounds[0].name is None:
        raise InputError("The stops are of one round, and a fit takes several. Name them in a column round.")
    trucks = sorted({round_.settings.truck for round_ in rounds})
    if len(trucks) > 1:
        raise InputError(f"The rounds name {' and '.join(trucks)}, and a fit is of one truck. Give one truck's rounds.")
    if all(round_.payload_kg is None for round_ in rounds):
        raise InputError("The rounds have no weights. Add the columns drop and pickup, or give --payload.")
    jobs: list[list[Leg]] = [[] for _ in rounds]
    errors = {}
    for job, round_ in enumerate(rounds):
        try:
            jobs[job] = _legs_of(tx, replace(round_, settings=defaults))
        except InputError as error:
            errors[job] = str(error)
    return [str(round_.name) for round_ in rounds], Jobs("round", jobs, errors)


def _legs_of(tx: Transaction, round_: Round) -> list[Leg]:
    if round_.payload_kg is None:
        raise InputError("the round has no weights. Give its drops and pickups, with 0 for an empty run.")
    with tx.attempt():
        loads_kg = round_.loads_kg(tx)
    legs = zip(itertools.pairwise(round_.stops), loads_kg, strict=False)
    return [Leg(start.point, end.point, load_kg, f"on the way to {end.label}: ") for (start, end), load_kg in legs]

"""A table of trips as hauls."""

from typing import Any

import pandas

from pgeco.errors import InputError
from pgeco.files.synonyms import column, header_key
from pgeco.files.tables import Chosen, Table
from pgeco.fleet.report.accounts import records
from pgeco.fleet.report.hauls import Consignment, Haul, Leg
from pgeco.fleet.trips import route_trips
from pgeco.routes.settings import TripSettings
from pgeco.store.connection import Store

_RESULTS = ("line", "used_truck", "used_payload_kg", "length_m", "fuel_l", "energy_kwh", "shortest_length_m")


def hauls_of_trips(
    store: Store, network: str, chosen: Chosen, table: Table, defaults: TripSettings, *, has_payload: bool
) -> list[Haul]:
    """A haul for each row. `table` is a first look at the rows, with their payloads and references."""
    if not has_payload:
        _check_payloads(table)
    references = dict(zip(table.lines.tolist(), table.text("reference"), strict=True))
    spellings = column("reference").spellings
    named = {name: header for name, header in (chosen.columns or {}).items() if header_key(name) not in spellings}
    routed = route_trips(store, network, chosen._replace(columns=named), defaults)
    results = pandas.DataFrame({key: _result(routed, key) for key in (*_RESULTS, "warnings", "error")})
    return [_haul(references.get(row["line"], ""), row) for row in records(results)]


def _check_payloads(table: Table) -> None:
    """A load that was only assumed would be filed as freight."""
    remedy = "Give each trip's load, with 0 for an empty run, or one --payload for those that have none."
    if "payload" not in table:
        raise InputError(f"{table.name} has no column payload, so it has no tonne-kilometres. {remedy}")
    if blanks := [row for row, cell in enumerate(table.text("payload")) if not cell]:
        raise InputError(f"{table.where(*blanks)}: {table.headers['payload']} is empty. {remedy}")


def _result(routed: pandas.DataFrame, key: str) -> Any:
    """A result gives way to a user's column of its name, and is then called pgeco_ and that name."""
    while f"pgeco_{key}" in routed:
        key = f"pgeco_{key}"
    return routed[key].to_numpy()


def _haul(name: str, row: dict[Any, Any]) -> Haul:
    name, line = name or f"line {row['line']}", row["line"]
    if row["error"]:
        return Haul(name=name, line=line, error=row["error"])
    load_kg = row["used_payload_kg"]
    goods = Consignment(
        origin=None, destination=None, line=line, weight_kg=load_kg, shortest_m=row["shortest_length_m"]
    )
    return Haul(
        name=name,
        line=line,
        truck=row["used_truck"],
        legs=[Leg(payload_kg=load_kg, length_m=row["length_m"], fuel_l=row["fuel_l"], energy_kwh=row["energy_kwh"])],
        consignments=[goods] if load_kg else [],
        warnings=[row["warnings"]] if row["warnings"] else [],
    )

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

_FIGURES = ("used_payload_kg", "length_m", "fuel_l", "energy_kwh", "shortest_length_m")
_RESULTS = ("line", "used_truck", *_FIGURES, "warnings", "error")


def hauls_of_trips(
    store: Store, network: str, chosen: Chosen, table: Table, defaults: TripSettings, *, has_payload: bool
) -> list[Haul]:
    """A haul for each row. `table` is a first look at the rows, with their payloads and references."""
    if not has_payload:
        _check_payloads(table)
    lines = table.lines.tolist()
    reference_on_line = dict(zip(lines, table.text("reference"), strict=True))
    routed = route_trips(store, network, _without_reference(chosen), defaults)
    results = pandas.DataFrame({key: _result(routed, key) for key in _RESULTS})
    hauls = []
    for row in records(results):
        reference = reference_on_line.get(row["line"], "")
        hauls.append(_haul(reference, row))
    return hauls


def _without_reference(chosen: Chosen) -> Chosen:
    """Drop the user's choice of a reference column, which `route_trips` does not read and would refuse."""
    spellings = column("reference").spellings
    named = chosen.columns or {}
    kept = {name: named[name] for name in named if header_key(name) not in spellings}
    return chosen._replace(columns=kept)


def _check_payloads(table: Table) -> None:
    """Refuse a trip without a payload, since an assumed load would be filed as freight."""
    remedy = "Give each trip's load, with 0 for an empty run, or one --payload for those that have none."
    if "payload" not in table:
        raise InputError(f"{table.name} has no column payload, so it has no tonne-kilometres. {remedy}")
    if blanks := [row for row, cell in enumerate(table.text("payload")) if not cell]:
        raise InputError(f"{table.where(*blanks)}: {table.headers['payload']} is empty. {remedy}")


def _result(routed: pandas.DataFrame, key: str) -> Any:
    """A column of results, which has the prefix pgeco_ if the user's table has a column of the same name."""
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
        legs=[Leg.of(row, load_kg)],
        consignments=[goods] if load_kg else [],
        warnings=[row["warnings"]] if row["warnings"] else [],
    )

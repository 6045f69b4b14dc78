"""Reading the JSON that `pgeco.trip` and `pgeco.tour_answer` give. Nothing is worked out here."""

from typing import Any

from pgeco.store.connection import Transaction
from pgeco.trip.request import ARGUMENTS, with_options
from pgeco.units import Point

Answer = dict[str, Any]

TOTALS = ("length_m", "time_s", "fuel_l", "co2_kg")
ENERGY = ("energy_kwh", "co2e_wtw_kg", "charge_pct")
EASE = ("turns", "residential_m", "steepest_grade")  # What makes a route hard to drive.
SNAPS = ("origin_snap_m", "destination_snap_m")
RANGE = ("co2_saved_pct_expected", "co2_saved_pct_low", "co2_saved_pct_high")
EXPECTATION = (*RANGE, "verdict")
SAVING = (*EXPECTATION, "co2_saved_kg", "co2_saved_pct")  # What to expect comes before what is claimed.
EVERY_PART = ["geometry", "directions", "steps", "drive", "ordinary_drive"]

# jsonb keeps no order of keys. Files and JSON show them in this one, and then any others.
_ORDER = """network truck seq leg origin destination payload_kg path speed traffic within_pct hourly_cost fuel_price
    toll_per_km spare_factor
    arc_id kind topic instruction name lat lon from_m until_m to_m length_m grade speed_kmh from_kmh to_kmh action
    time_s fuel_l co2_kg ascent_m cost toll_cost rise_m
    co2_saved_pct_expected co2_saved_pct_low co2_saved_pct_high verdict co2_saved_kg co2_saved_pct summary
    destination_only start_elevation_m end_elevation_m coordinates advice turn control highway is_turn is_residential
    energy_kwh co2e_wtw_kg charge_pct warnings notes"""
_POSITION = {key: position for position, key in enumerate(_ORDER.split())}
_BULKY = ("arcs", "geometry", "legs", "stops", "baselines")
_POSITION |= {key: 1000 + position for position, key in enumerate(_BULKY)}
# JSON writes a whole quantity without its point.
_QUANTITIES = ("_m", "_s", "_l", "_kg", "_kwh", "_pct", "grade", "cost", "price", *RANGE)


def ask(tx: Transaction, origin: Point, destination: Point, request: dict[str, Any], **own_options: Any) -> Answer:
    """The answer for a route. `own_options` are `baselines`, `parts` and `may_stay`."""
    statement = f"SELECT pgeco.trip(:network, CAST(:origin AS geometry), CAST(:destination AS geometry), {ARGUMENTS})"
    ends = {"origin": origin.ewkt, "destination": destination.ewkt}
    return tidied(tx.value(statement, **ends, **with_options(request, **own_options)))


def tidied(answer: Answer) -> Answer:
    """The answer, or a part of one, with its keys in order and its quantities as floats."""
    result = {}
    for key in sorted(answer, key=lambda key: _POSITION.get(key, len(_POSITION))):
        value = answer[key]
        if key in ("directions", "legs", "stops"):
            value = [tidied(row) for row in value]
        elif key == "baselines":
            value = {name: tidied(value[name]) for name in ("shortest", "fastest", "usual") if name in value}
        elif type(value) is int and key.endswith(_QUANTITIES):
            value = float(value)
        result[key] = value
    return result


def steps_of(answer: Answer) -> list[dict[str, Any]]:
    """A dict for each arc. Only a round's have a leg and a payload."""
    columns = {"seq": range(1, len(answer["arcs"]) + 1)} | {
        key: values or [] for key, values in tidied(answer["steps"]).items()
    }
    if "legs" not in answer:
        del columns["leg"], columns["payload_kg"]
    return _rows(columns)


def drive_of(answer: Answer) -> list[dict[str, Any]]:
    """A dict for each piece of the drive."""
    columns = {key: values or [] for key, values in tidied(answer["drive"]).items()}
    return _rows({"seq": range(1, len(columns["action"]) + 1)} | columns)


def _rows(columns: dict[str, Any]) -> list[dict[str, Any]]:
    for key, values in columns.items():
        if key.endswith((*_QUANTITIES, "_kmh")) and None not in values:
            columns[key] = list(map(float, values))
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

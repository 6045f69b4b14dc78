"""Truck files. The keys are the columns of pgeco.trucks, and every later release must read what this one reads."""

import json
import numbers
import re
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from pgeco.errors import InputError
from pgeco.files.seals import sealed_text
from pgeco.files.tables_numbers import plain_number
from pgeco.files.toml import check_keys
from pgeco.store.trucks import BATTERY_KEYS, ENGINE_KEYS

_WEIGHT = {"kg": 1, "t": 1000, "lb": 0.45359237}
_LENGTH = {"m": 1, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "in": 0.0254}
_RATIO = {"%": 0.01}
_POWER = {"kW": 1, "W": 0.001, "hp": 0.745699872, "bhp": 0.745699872, "PS": 0.73549875}

# For each parameter, the units that it may be typed in, as multiples of the unit in its name.
UNITS: dict[str, Mapping[str, float]] = {
    "curb_weight_kg": _WEIGHT,
    "capacity_kg": _WEIGHT,
    "engine_friction_kj_per_rev_l": {"kJ/rev/L": 1},
    "engine_speed_rps": {"rps": 1, "rev/s": 1, "rpm": 1 / 60},
    "displacement_l": {"L": 1, "cc": 0.001, "cm3": 0.001},
    "engine_efficiency": _RATIO,
    "drivetrain_efficiency": _RATIO,
    "fuel_air_ratio": _RATIO,
    "heating_value_kj_per_g": {"kJ/g": 1, "MJ/kg": 1},
    "fuel_density_g_per_l": {"g/L": 1, "kg/m3": 1, "kg/L": 1000},
    "drag_coefficient": _RATIO,
    "air_density_kg_per_m3": {"kg/m3": 1},
    "frontal_area_m2": {"m2": 1, "ft2": 0.3048**2},
    "gravity_m_per_s2": {"m/s2": 1},
    "rolling_resistance": {"%": 0.01, "kg/t": 0.001, "N/kN": 0.001},
    "co2_kg_per_l": {"kg/L": 1, "g/L": 0.001},
    "max_speed_kmh": {"km/h": 1, "kmh": 1, "mph": 1.609344},
    "height_m": _LENGTH,
    "width_m": _LENGTH,
    "length_m": _LENGTH,
    "power_kw": _POWER,
    "sideways_m_per_s2": {"m/s2": 1},
    "signal_stop_share": _RATIO,
    "signal_wait_s": {"s": 1, "min": 60},
    "upstream_co2e_kg_per_l": {"kg/L": 1, "g/L": 0.001},
    "battery_kwh": {"kWh": 1, "MWh": 1000},
    "motor_efficiency": _RATIO,
    "auxiliary_kw": _POWER,
    "regen_share": _RATIO,
    "regen_kw": _POWER,
    "charging_efficiency": _RATIO,
    "grid_co2_kg_per_kwh": {"kg/kWh": 1, "g/kWh": 0.001},
}
# A file with no base may leave these out. The database has their defaults.
OPTIONAL = (
    "power_kw",
    "sideways_m_per_s2",
    "signal_stop_share",
    "signal_wait_s",
    "upstream_co2e_kg_per_l",
    *BATTERY_KEYS,
)
_WORDS = ("name", "base", "description")
GROSS = "gross_weight_kg"  # It may stand in for capacity_kg.
# Unknown keys like these get a message of their own, since the nearest key in spelling is often the wrong weight.
_LIKE_GROSS = re.compile(r"(?i)^(?!curb).*(weight|mass|gross|load|tare)|^(gvw|gcw|gtw|gvm|gcm|mam|mtm)")


def checked(settings: Mapping[str, Any], where: str) -> dict[str, Any]:
    """The settings with each parameter as a number in its own unit. The database checks the ranges."""
    for key in settings.keys() - {*UNITS, GROSS}:
        if _LIKE_GROSS.search(str(key)):
            raise InputError(
                f"{where} has the unknown key {key!r}. Use {GROSS} for the most that the loaded truck may weigh, "
                "capacity_kg for the most that it may carry, or curb_weight_kg for its own weight."
            )
    check_keys(settings, [*_WORDS, *UNITS, GROSS], where)
    if "name" not in settings:
        raise InputError(f'{where} gives the truck no name. Add one, such as name = "my_truck".')
    given = {*settings, "capacity_kg"} if GROSS in settings else settings
    # The row of a truck with an engine has None for each key of a battery.
    unset = {key for key in BATTERY_KEYS if settings.get(key) is None}
    settings = {key: settings[key] for key in settings if key not in unset}
    missing = [key for key in _keys_of(settings) if key not in given and key not in OPTIONAL]
    if missing and "base" not in settings:
        example = "electric40" if "battery_kwh" in settings else "tractor40"
        raise InputError(
            f'{where} lacks {", ".join(missing)}. Give them, or take them from a truck with base = "{example}".'
        )
    for key in _WORDS:
        if not isinstance(text := settings.get(key, ""), str) or "\0" in text:
            raise InputError(f"{where}: {key} is {text!r}. Give plain text in quotes.")
    parameters = {key: _number(key, settings[key], where) for key in settings if key not in _WORDS}
    return settings | parameters


def with_capacity(settings: Mapping[str, Any], base: Mapping[str, Any]) -> dict[str, Any]:
    """The checked settings, with a gross weight turned into the capacity that it leaves."""
    found = dict(settings)
    if (gross_kg := found.pop(GROSS, None)) is not None:
        curb_kg = {**base, **found}["curb_weight_kg"]
        if not gross_kg > curb_kg:
            raise InputError(f'{GROSS} is {gross_kg:g}. Give more than the curb weight of {curb_kg:g}, such as "40 t".')
        capacity_kg = found.setdefault("capacity_kg", gross_kg - curb_kg)
        if abs(capacity_kg + curb_kg - gross_kg) > 1:
            raise InputError(f"{GROSS} less the curb weight is {gross_kg - curb_kg:g}, unlike capacity_kg. Keep one.")
    return found


def _keys_of(truck: Mapping[str, Any]) -> list[str]:
    """The parameters that count for this kind of truck."""
    unused = BATTERY_KEYS if truck.get("battery_kwh") is None else ENGINE_KEYS
    return [key for key in UNITS if key not in unused]


def _number(key: str, given: Any, where: str) -> float:
    units = _WEIGHT if key == GROSS else UNITS[key]
    with suppress(ValueError, OverflowError):
        if isinstance(given, numbers.Real) and not isinstance(given, bool):
            return float(given)
        if isinstance(given, str):
            return _converted(given, units)
    raise InputError(
        f"{where}: {key} is {given!r}. Give a number, or in quotes a number and one of: {', '.join(units)}."
    )


def _converted(text: str, units: Mapping[str, float]) -> float:
    """Read a number with one of these units or with none. Raises ValueError for any other text."""
    match = re.fullmatch(r"([-+\d.,\s'’]+)(.*)", unicodedata.normalize("NFKC", text).strip())
    factors = {unit.lower(): factor for unit, factor in units.items()}
    factors[""] = 1
    unit = match[2].lower().replace(" ", "") if match else ""
    if not match or unit not in factors:
        raise ValueError(text)
    value = float(plain_number(match[1], ".")) * factors[unit]
    return float(f"{value:.12g}")  # This drops the rounding noise of the conversion.


def as_toml(truck: Mapping[str, Any], meanings: Mapping[str, str]) -> str:
    """A file that needs no base, and gives this truck exactly. Each key has its meaning beside it."""
    lines = [f"{key} = {_quoted(truck[key])}" for key in ("name", "description")] + [""]
    for key in _keys_of(truck):
        setting = f"{key} = {float(truck[key])!r}".removesuffix(".0")
        lines.append(f"{setting:<40}  # {meanings[key]}")
    return sealed_text("\n".join(lines) + "\n")


def _quoted(text: str) -> str:
    # JSON's escapes are also TOML's, but it leaves these control characters bare.
    return re.sub("[\x7f-\x9f]", lambda found: f"\\u{ord(found[0]):04x}", json.dumps(text, ensure_ascii=False))

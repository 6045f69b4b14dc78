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
from pgeco.store.trucks import BATTERY_KEYS, PARAMETERS, WEIGHT, keys_of

_NULLABLE = (*BATTERY_KEYS, "axles", "trailer")
# A file with no base may leave these out. The database has their defaults.
OPTIONAL = (
    "power_kw",
    "sideways_m_per_s2",
    "signal_stop_share",
    "signal_wait_s",
    "upstream_co2e_kg_per_l",
    *_NULLABLE,
)
_WORDS = ("name", "base", "description")
FITTED_MODEL = "fitted_model"
GROSS = "gross_weight_kg"  # It may stand in for capacity_kg.
# Unknown keys like these get a message of their own, since the nearest key in spelling is often the wrong weight.
_LIKE_GROSS = re.compile(r"(?i)^(?!curb).*(weight|mass|gross|load|tare)|^(gvw|gcw|gtw|gvm|gcm|mam|mtm)")


def checked(settings: Mapping[str, Any], where: str) -> dict[str, Any]:
    """The settings with each parameter as a number in its own unit. The database checks the ranges."""
    for key in settings.keys() - {*PARAMETERS, GROSS}:
        if _LIKE_GROSS.search(str(key)):
            raise InputError(
                f"{where} has the unknown key {key!r}. Use {GROSS} for the most that the loaded truck may weigh, "
                "capacity_kg for the most that it may carry, or curb_weight_kg for its own weight."
            )
    check_keys(settings, [*_WORDS, *PARAMETERS, GROSS, FITTED_MODEL], where)
    if "name" not in settings:
        raise InputError(f'{where} gives the truck no name. Add one, such as name = "my_truck".')
    given = {*settings, "capacity_kg"} if GROSS in settings else settings
    # A truck's row has None for what it does not state, such as a diesel's battery.
    unset = {key for key in (*_NULLABLE, FITTED_MODEL) if settings.get(key) is None}
    settings = {key: settings[key] for key in settings if key not in unset}
    missing = [key for key in keys_of(settings) if key not in given and key not in OPTIONAL]
    if missing and "base" not in settings:
        example = "electric40" if "battery_kwh" in settings else "tractor40"
        raise InputError(
            f'{where} lacks {", ".join(missing)}. Give them, or take them from a truck with base = "{example}".'
        )
    for key in _WORDS:
        if not isinstance(text := settings.get(key, ""), str) or "\0" in text:
            raise InputError(f"{where}: {key} is {text!r}. Give plain text in quotes.")
    model = settings.get(FITTED_MODEL, 1)
    if isinstance(model, bool) or model not in range(1, 100):
        raise InputError(f"{where}: {FITTED_MODEL} is {model!r}. Give a whole number, as `pgeco truck show` writes it.")
    parameters = {key: number(key, settings[key], where) for key in settings if key in PARAMETERS or key == GROSS}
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


def number(key: str, given: Any, where: str) -> float:
    """A parameter in its own unit."""
    if key == "trailer":
        if not isinstance(given, bool):
            raise InputError(f"{where}: trailer is {given!r}. Give true or false, without quotes.")
        return given
    units = WEIGHT if key == GROSS else PARAMETERS[key].units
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
    for key in (*keys_of(truck), FITTED_MODEL):
        if truck[key] is None:
            continue
        value = truck[key] if key == "trailer" else float(truck[key])
        setting = f"{key} = {json.dumps(value)}".removesuffix(".0")
        lines.append(f"{setting:<40}  # {meanings[key]}")
    return sealed_text("\n".join(lines) + "\n")


def _quoted(text: str) -> str:
    # JSON's escapes are also TOML's, but it leaves these control characters bare.
    return re.sub("[\x7f-\x9f]", lambda found: f"\\u{ord(found[0]):04x}", json.dumps(text, ensure_ascii=False))

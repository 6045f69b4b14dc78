"""The factors that turn fuel and electricity into CO2e, each with its source."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from pgeco.errors import InputError
from pgeco.files.toml import check_keys, read_toml
from pgeco.fleet.trucks import Truck

FactorSource: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]

Sourced = dict[str, tuple[float, str]]  # For the key of each factor, its value and its source.

_UK = "UK government conversion factors for company reporting, 2025"


@dataclass(frozen=True)
class _Kind:
    meaning: str
    unit: str
    highest: float
    shipped: float
    shipped_source: str


# The keys are those of a truck.
_KINDS = {
    "co2_kg_per_l": _Kind(
        "Burning the fuel",
        "kg CO2e/L",
        5,
        2.67,
        "Moradi, Arts and Velázquez-Martínez, arXiv 2306.01687: the CO2 of diesel, without other gases",
    ),
    "upstream_co2e_kg_per_l": _Kind(
        "Making and delivering the fuel", "kg CO2e/L", 5, 0.611, f"{_UK}: diesel, well to tank (quoted second-hand)"
    ),
    "grid_co2_kg_per_kwh": _Kind(
        "Making and delivering the electricity",
        "kg CO2e/kWh",
        2,
        0.245,
        f"{_UK}: the UK's grid, with losses and upstream (quoted second-hand)",
    ),
}
_OF_FUEL, _OF_BATTERY = ("co2_kg_per_l", "upstream_co2e_kg_per_l"), ("grid_co2_kg_per_kwh",)


@dataclass(frozen=True)
class Factor:
    """A row of `Report.factors`."""

    truck: str
    factor: str
    meaning: str
    value: float
    unit: str
    source: str


@dataclass(frozen=True)
class OwnFactors:
    """A user's factors, each with its source: those for all trucks under None, and others under a truck's name."""

    given: dict[str | None, Sourced]

    def of(self, truck: Truck) -> dict[str, Factor]:
        """The factors that hold for a truck, by their keys."""
        name = truck["name"]
        own = self.given.get(None, {}) | self.given.get(name, {})
        factors = {}
        for key in _keys_of(truck):
            kind = _KINDS[key]
            stored_source = kind.shipped_source if truck[key] == kind.shipped else f"Your description of {name}"
            value, source = own.get(key, (truck[key], stored_source))
            factors[key] = Factor(name, key, kind.meaning, value, kind.unit, source)
        return factors


def _keys_of(truck: Truck) -> tuple[str, ...]:
    return _OF_FUEL if truck["battery_kwh"] is None else _OF_BATTERY


def read_factors(source: FactorSource | None, trucks: Mapping[str, Truck]) -> OwnFactors:
    """Check a TOML file, or a dict of the same form."""
    if source is None:
        return OwnFactors({})
    where = "The factors" if isinstance(source, Mapping) else str(source)
    table = source if isinstance(source, Mapping) else read_toml(source)
    headings = [key for key in table if isinstance(table[key], Mapping)]
    for_all = {key: table[key] for key in table if key not in headings}
    given: dict[str | None, Sourced] = {}
    given[None] = _checked(for_all, tuple(_KINDS), where)
    for heading in headings:
        name = heading.lower()
        check_keys({name: None}, trucks, f"{where}, among its trucks,")
        given[name] = _checked(table[heading], _keys_of(trucks[name]), f"{where}, under [{heading}],")
    if not any(given.values()):
        raise InputError(f"{where} gives no factor. Add one of {', '.join(_KINDS)}, and its source.")
    return OwnFactors(given)


def _checked(table: Mapping[str, Any], keys: tuple[str, ...], where: str) -> Sourced:
    check_keys(table, [*keys, "source"], where)
    source = table.get("source")
    factors = {}
    for key in (key for key in keys if key in table):
        value, kind = table[key], _KINDS[key]
        is_number = isinstance(value, int | float) and not isinstance(value, bool)
        if not is_number or not 0 <= value <= kind.highest:
            raise InputError(
                f"{where} has {key} = {value!r}. "
                f"Give a number from 0 to {kind.highest:g}, in {kind.unit}, without quotes."
            )
        if not isinstance(source, str) or not source.strip():
            raise InputError(
                f'{where} does not say where {key} is from. Add a line such as source = "Our supplier, 2026".'
            )
        factors[key] = (float(value), source.strip())
    return factors

"""The factors that turn fuel and electricity into CO2e, each with its source."""

import csv
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from pgeco.errors import InputError
from pgeco.files.toml import check_keys, read_toml
from pgeco.resources import bundled
from pgeco.store.trucks import Truck

FactorSource: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]

Sourced = dict[str, tuple[float, str]]  # For the key of each factor, its value and its source.

_UK = "UK government conversion factors for company reporting, 2025"
_EMBER = (
    "Ember, Yearly Electricity Data (CC BY 4.0), as CO2.js republishes it: generation in {country} in {year}, "
    "over its life cycle, without imports or the grid's losses"
)
_EXHAUST, _UPSTREAM, _GRID = "co2_kg_per_l", "upstream_co2e_kg_per_l", "grid_co2_kg_per_kwh"


class _Kind(NamedTuple):
    meaning: str
    unit: str
    highest: float


# The keys are those of a truck.
_KINDS = {
    _EXHAUST: _Kind("Burning the fuel", "kg CO2e/L", 5),
    _UPSTREAM: _Kind("Making and delivering the fuel", "kg CO2e/L", 5),
    _GRID: _Kind("Making and delivering the electricity", "kg CO2e/kWh", 2),
}
# What a truck has unless its owner says otherwise.
_SHIPPED: Sourced = {
    _EXHAUST: (2.67, "Moradi, Arts and Velázquez-Martínez, arXiv 2306.01687: the CO2 of diesel, without other gases"),
    _UPSTREAM: (0.611, f"{_UK}: diesel with the average blend of biofuel, well to tank (quoted second-hand)"),
    _GRID: (0.245, f"{_UK}: the UK's grid, with losses and upstream (quoted second-hand)"),
}
# The exhaust of the fuel whose upstream factor is shipped. A truck's 2.67 is that of mineral diesel.
_BLEND_EXHAUST = (2.571, f"{_UK}: diesel with the average blend of biofuel, burnt (quoted second-hand)")
_OF_FUEL, _OF_BATTERY = (_EXHAUST, _UPSTREAM), (_GRID,)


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

    def of(self, truck: Truck, country: str | None) -> dict[str, Factor]:
        """The factors that hold for a truck in a country such as `PT` or `US-OR`, by their keys."""
        name, keys = truck["name"], _keys_of(truck)
        stored = {key: (truck[key], f"Your description of {name}") for key in keys if truck[key] != _SHIPPED[key][0]}
        own = stored | self.given.get(None, {}) | self.given.get(name, {})
        found = _SHIPPED | own
        if own.keys().isdisjoint(keys):
            if keys == _OF_BATTERY:
                found[_GRID] = _grid_of(country, name)
            elif truck["origin"] != "paper":
                found[_EXHAUST] = _BLEND_EXHAUST
        factors = {}
        for key in keys:
            value, source = found[key]
            factors[key] = Factor(name, key, _KINDS[key].meaning, value, _KINDS[key].unit, source)
        return factors


def _grid_of(region: str | None, truck: str) -> tuple[float, str]:
    """The grid factor of a region's country, and its source."""
    country = region and region.partition("-")[0]
    if country == "GB":
        return _SHIPPED[_GRID]
    with (bundled("db") / "grid_factors.csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            if row["country"] == country:
                return round(float(row["co2e_g_per_kwh"]) / 1000, 5), _EMBER.format(**row)
    lack = f"pgeco has no factor for the grid of {country}" if country else "the network's country is not known"
    raise InputError(
        f"{truck} is electric, and {lack}. Give --factors with a file of two lines such as {_GRID} = 0.12 and "
        f'source = "Our supplier, 2026", or put {_GRID} in a truck of your own.'
    )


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

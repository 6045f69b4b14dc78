"""The rows of the report's tables of amounts, scenarios and trucks."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from pgeco.store.trucks import ENGINE_KEYS
from pgeco.study.design import amounts, published
from pgeco.study.design.ratios import BY_NAME
from pgeco.study.report import phrases
from pgeco.study.statistics.analysis import Analysis, at_usual_payload


class Quantity(NamedTuple):
    """How an amount is shown. One trip's time reads better in minutes, so a mean is multiplied by `per_trip`."""

    words: str
    unit: str
    per_trip: int = 1


QUANTITIES = {
    "co2_kg": Quantity("CO₂, kg", "kg"),
    "fuel_l": Quantity("Fuel, L", "L"),
    "time_h": Quantity("Time, minutes", "h", 60),
    "length_km": Quantity("Length, km", "km"),
    "energy_kwh": Quantity("Energy, kWh", "kWh"),
}
# Each parameter's words, and its symbol in the paper's table of trucks.
_TRUCK_PARAMETERS = {
    "curb_weight_kg": ("Curb weight, kg", "w"),
    "capacity_kg": ("Capacity, kg", "L"),
    "engine_friction_kj_per_rev_l": ("Engine friction, kJ per revolution and litre", "k"),
    "engine_speed_rps": ("Engine speed, revolutions per second", "N"),
    "displacement_l": ("Displacement, L", "D"),
    "engine_efficiency": ("Engine efficiency", "η"),
    "drivetrain_efficiency": ("Drivetrain efficiency", "ηtf"),
    "fuel_air_ratio": ("Fuel-to-air ratio", "ξ"),
    "heating_value_kj_per_g": ("Heating value of the fuel, kJ/g", "κ"),
    "fuel_density_g_per_l": ("Density of the fuel, g/L", "φ"),
    "drag_coefficient": ("Drag coefficient", "Cd"),
    "air_density_kg_per_m3": ("Density of air, kg/m³", "ρ"),
    "frontal_area_m2": ("Frontal area, m²", "A"),
    "gravity_m_per_s2": ("Gravity, m/s²", "g"),
    "rolling_resistance": ("Rolling resistance", "Cr"),
    "co2_kg_per_l": ("CO₂ from the fuel, kg/L", ""),
    "max_speed_kmh": ("Top speed, km/h", ""),
}
_UNDER_ROAD_RULES = {
    "height_m": ("Height, m", ""),
    "width_m": ("Width, m", ""),
    "length_m": ("Length, m", ""),
    "power_kw": ("Engine power, kW", ""),
}
_OF_A_BATTERY = {
    "battery_kwh": ("Battery, kWh", ""),
    "motor_efficiency": ("Motor efficiency", ""),
    "auxiliary_kw": ("Auxiliary power, kW", ""),
    "regen_share": ("Share of braking by the motor", ""),
    "regen_kw": ("Greatest power recovered, kW", ""),
    "charging_efficiency": ("Charging efficiency", ""),
    "grid_co2_kg_per_kwh": ("CO₂e of the grid, kg/kWh", ""),
}
_ROADS_LISTED = 5


def of_trucks(record: dict[str, Any]) -> Iterator[tuple[str, str, list[str]]]:
    """Each parameter that the study's figures depend on: its words, its symbol, and each truck's value."""
    has_road_rules = any(network["rules"] == "road" for network in record["networks"].values())
    trucks = [record["trucks"][truck] for truck in record["settings"]["trucks"]]
    parameters = _TRUCK_PARAMETERS | (_UNDER_ROAD_RULES if has_road_rules else {}) | _OF_A_BATTERY
    if not has_road_rules and set(record["trucks"]) <= set(published.TRUCKS):
        del parameters["max_speed_kmh"]  # The paper gives its trucks none.
    for key, (words, symbol) in parameters.items():
        values = [None if "battery_kwh" in truck and key in ENGINE_KEYS else truck.get(key) for truck in trucks]
        if any(value is not None for value in values):
            yield words, symbol, ["–" if value is None else f"{value:,.6g}" for value in values]


def of_amounts(analysis: Analysis) -> dict[str, list[dict[str, Any]]]:
    """For each network, a row for each truck and each strategy or saving, with each quantity's mean and total."""
    greenest, *baselines = amounts.strategies(analysis.record["with_fastest"])
    kinds = {strategy.name: strategy.words for strategy in (greenest, *baselines)}
    kinds |= {f"saved_on_{strategy.name}": f"saved on the {strategy.path}" for strategy in baselines}
    found: dict[str, list[dict[str, Any]]] = {}
    rows = at_usual_payload(analysis.amounts)
    routed = rows[rows.n > 0]
    for (network, truck), some in routed.groupby(["network", "truck"], sort=False):
        by_measure = {row.measure: row for row in some.itertuples()}
        for kind, words in kinds.items():
            cells = []
            for name, (_, unit, per_trip) in QUANTITIES.items():
                row = by_measure[f"{kind}_{name}"]
                mean = phrases.with_margin(per_trip * row.mean, per_trip * row.ci_high)
                cells.append((mean, f"{phrases.amount(row.total)} {unit}"))
            table_row = {"truck": truck, "n": row.n, "words": words, "cells": cells}
            found.setdefault(network, []).append(table_row)
    return found


def of_scenario(rows: pd.DataFrame) -> dict[str, list[dict[str, Any]]]:
    """One scenario, network and truck, as rows of `amounts` and of `ratios`."""
    by_measure = {row.measure: row for row in rows.itertuples()}
    return {
        "amounts": [
            _compared(f"{quantity.words}: {strategy.words}", by_measure[f"{strategy.name}_{name}"], quantity, None)
            for strategy in amounts.strategies(with_fastest=True)
            for name, quantity in QUANTITIES.items()
        ],
        "ratios": [
            _compared(f"{ratio.measure}: {ratio.change}", by_measure[name], Quantity(ratio.measure, "%"), 2)
            for name, ratio in BY_NAME.items()
        ],
    }


def _compared(words: str, row: Any, quantity: Quantity, digits: int | None) -> dict[str, Any]:
    scale = quantity.per_trip
    return {
        "words": words,
        "base": phrases.with_margin(scale * row.base_mean, scale * row.base_ci_high, digits),
        "scenario": phrases.with_margin(scale * row.mean, scale * row.ci_high, digits),
        "change": phrases.with_margin(scale * row.change, scale * row.change_ci_high, digits, sign=True),
        "change_pct": 100 * row.change / abs(row.base_mean) if row.base_mean else float("nan"),
        "total": f"{phrases.amount(row.total_change)} {quantity.unit}",
    }


def of_roads(shifts: pd.DataFrame) -> list[Any]:
    """The roads that gain most CO2, and those that lose most. One without a name stands alone, as its OSM way."""
    unnamed = "unnamed " + shifts.highway + " road, way " + shifts.osm_way_id.astype(str)
    figures = shifts[["base_co2_kg", "co2_kg", "change_co2_kg"]]
    names = shifts["name"].fillna(unnamed)
    roads = figures.groupby(names).sum().sort_values("change_co2_kg", ascending=False)
    gaining = roads[roads.change_co2_kg > 1e-9].head(_ROADS_LISTED)
    losing = roads[roads.change_co2_kg < -1e-9].tail(_ROADS_LISTED)
    return [*gaining.itertuples(), *losing.itertuples()]

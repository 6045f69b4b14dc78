"""The rows of the report's tables of amounts, scenarios and trucks."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from pgeco.store.trucks import PARAMETERS, keys_of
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
_ROADS_LISTED = 5


def of_trucks(record: dict[str, Any]) -> Iterator[tuple[str, str, list[str]]]:
    """Each parameter that the study's figures depend on: its words, its symbol, and each truck's value."""
    has_road_rules = any(network["rules"] == "road" for network in record["networks"].values())
    trucks = [record["trucks"][truck] for truck in record["settings"]["trucks"]]
    unused = {"upstream_co2e_kg_per_l"}
    if not has_road_rules and set(record["trucks"]) <= set(published.TRUCKS):
        unused.add("max_speed_kmh")  # The paper gives its trucks none.
    for key, (part, words, symbol, _) in PARAMETERS.items():
        if key in unused or (part == "road" and not has_road_rules):
            continue
        values = [truck.get(key) if key in keys_of(truck) else None for truck in trucks]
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
    """One scenario, network and truck, as rows of `amounts`, of the `driven` sample and of `ratios`."""
    by_measure = {row.measure: row for row in rows.itertuples()}
    return {
        "amounts": [
            _compared(f"{quantity.words}: {strategy.words}", by_measure[f"{strategy.name}_{name}"], quantity, None)
            for strategy in amounts.strategies(with_fastest=True)
            for name, quantity in QUANTITIES.items()
        ],
        "driven": [
            _compared(f"{quantity.words}: greenest, {phrases.trips(row.n)} as driven", row, quantity, None)
            for name, quantity in QUANTITIES.items()
            if (row := by_measure.get(f"driven_{name}"))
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
        "total": "–" if pd.isna(row.total_change) else f"{phrases.amount(row.total_change)} {quantity.unit}",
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

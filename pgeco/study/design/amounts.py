"""What trips take in absolute terms: kilograms, litres, hours and kilometres."""

from collections.abc import Mapping

import numpy as np

from pgeco.study.design.ratios import Strategy, Sum

GREENEST = Strategy("greenest_dynamic", "dynamic")
SHORTEST = Strategy("shortest", "static")
FASTEST = Strategy("fastest", "limit")
QUANTITIES = ("co2_kg", "fuel_l", "time_h", "length_km", "energy_kwh")
# The baselines of pgeco.savings.
BASELINES = {"shortest": Strategy("shortest", "dynamic"), "usual": Strategy("fastest", "dynamic"), "fastest": FASTEST}
SAVING_SHARES = ("co2_saved_pct_expected", "co2_saved_pct_low", "co2_saved_pct_high", "co2_saved_pct")
SAVING_COLUMNS = (*SAVING_SHARES, "verdict", "co2_kg", "baseline_co2_kg")
# What driving a sample shows, under real driving.
DRIVE_COLUMNS = (
    *("time_added_pct", "co2_saved_pct_estimated"),
    *("co2_correction_pct", "baseline_co2_correction_pct", "time_correction_pct"),
)
# The measures of a scenario that come from driving the sample, since estimates can miss a small change.
DRIVEN = ("driven_co2_kg", "driven_time_h")
# Each of these measures is one stored column less another.
DIFFERENCES = {
    f"saved_on_{baseline.name}_{quantity}": (f"{baseline.name}_{quantity}", f"{GREENEST.name}_{quantity}")
    for baseline in (SHORTEST, FASTEST)
    for quantity in QUANTITIES
}


def strategies(with_fastest: bool) -> tuple[Strategy, ...]:
    """The greenest strategy, and then its baselines."""
    return (GREENEST, SHORTEST, FASTEST) if with_fastest else (GREENEST, SHORTEST)


def baselines(with_fastest: bool) -> dict[str, Strategy]:
    """What the saving to expect is taken against, by name."""
    return {name: each for name, each in BASELINES.items() if with_fastest or each.path != "fastest"}


def co2_column(strategy: Strategy) -> str:
    """The column of the results that has a strategy's CO2."""
    return f"{strategy.name}_co2_kg"


def for_expecting(with_fastest: bool) -> dict[str, Sum]:
    """The further columns that the saving to expect needs, and the sum in each."""
    lacking = [each for each in baselines(with_fastest).values() if each not in strategies(with_fastest)]
    return {co2_column(each): sums(each)[0] for each in lacking}


def columns(with_fastest: bool) -> list[str]:
    """The names of the amounts that each row of the results stores."""
    return [f"{strategy.name}_{quantity}" for strategy in strategies(with_fastest) for quantity in QUANTITIES]


def measures(with_fastest: bool) -> list[str]:
    """The stored columns, and then what the greenest strategy saves on each baseline."""
    stored = columns(with_fastest)
    return stored + [name for name, (baseline, _) in DIFFERENCES.items() if baseline in stored]


def sums(strategy: Strategy) -> tuple[Sum, Sum, Sum]:
    """The sums that give a strategy's CO2, time and length."""
    path, speed = strategy
    return Sum(path, "co2_kg", speed), Sum(path, "time_s", speed), Sum(path, "length_m")


def of_strategy(
    strategy: Strategy, totals: Mapping[Sum, np.ndarray], l_per_co2_kg: float, kwh_per_co2_kg: float
) -> dict[str, np.ndarray]:
    """The columns of each pair's QUANTITIES under a strategy."""
    co2_kg, time_s, length_m = (totals[total] for total in sums(strategy))
    # A battery that charges downhill would burn -0.0 litres. Adding zero drops the sign.
    fuel_l = 0 + l_per_co2_kg * co2_kg
    figures = co2_kg, fuel_l, time_s / 3600, length_m / 1000, kwh_per_co2_kg * co2_kg
    return {f"{strategy.name}_{quantity}": figure for quantity, figure in zip(QUANTITIES, figures, strict=True)}

"""What trips take in absolute terms: kilograms, litres, hours and kilometres."""

from collections.abc import Mapping

import numpy as np

from pgeco.study.ratios import Strategy, Sum

GREENEST = Strategy("greenest_dynamic", "dynamic")
SHORTEST = Strategy("shortest", "static")
FASTEST = Strategy("fastest", "limit")
QUANTITIES = ("co2_kg", "fuel_l", "time_h", "length_km", "energy_kwh")


def strategies(with_fastest: bool) -> tuple[Strategy, ...]:
    """The greenest strategy, and then its baselines."""
    return (GREENEST, SHORTEST, FASTEST) if with_fastest else (GREENEST, SHORTEST)


def columns(with_fastest: bool) -> list[str]:
    """The names of the amounts that each row of the results stores."""
    return [f"{strategy.name}_{quantity}" for strategy in strategies(with_fastest) for quantity in QUANTITIES]


def measures(with_fastest: bool) -> list[str]:
    """The stored columns, and then what the greenest strategy saves on each baseline."""
    stored = columns(with_fastest)
    of_baselines = stored[len(QUANTITIES) :]
    return stored + [f"saved_on_{name}" for name in of_baselines]


def with_savings(block: np.ndarray) -> np.ndarray:
    """Extend a block with a row for each of `columns` to one with a row for each of `measures`."""
    greenest, *baselines = np.split(block, len(block) // len(QUANTITIES))
    return np.vstack([block, *(baseline - greenest for baseline in baselines)])


def sums(strategy: Strategy) -> tuple[Sum, Sum, Sum]:
    """The sums that give a strategy's CO2, time and length."""
    path, speed = strategy
    return Sum(path, "co2_kg", speed), Sum(path, "time_s", speed), Sum(path, "length_m")


def of_strategy(
    strategy: Strategy, totals: Mapping[Sum, np.ndarray], l_per_co2_kg: float, kwh_per_co2_kg: float
) -> list[np.ndarray]:
    """Each pair's QUANTITIES under a strategy."""
    co2_kg, time_s, length_m = (totals[total] for total in sums(strategy))
    # A battery that charges downhill would burn -0.0 litres. Adding zero drops the sign.
    fuel_l = 0 + l_per_co2_kg * co2_kg
    return [co2_kg, fuel_l, time_s / 3600, length_m / 1000, kwh_per_co2_kg * co2_kg]

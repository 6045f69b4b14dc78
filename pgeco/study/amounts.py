"""What trips take in absolute terms: kilograms, litres, hours and kilometres."""

from collections.abc import Callable

import numpy as np

from pgeco.study.ratios import Sum, Trip

GREENEST = Trip("greenest_dynamic", "dynamic")
SHORTEST = Trip("shortest", "static")
FASTEST = Trip("fastest", "limit")
QUANTITIES = ("co2_kg", "fuel_l", "time_h", "length_km", "energy_kwh")


def trips(with_fastest: bool) -> tuple[Trip, ...]:
    """The greenest trip, and then its baselines."""
    return (GREENEST, SHORTEST, FASTEST) if with_fastest else (GREENEST, SHORTEST)


def columns(with_fastest: bool) -> list[str]:
    """The amounts that each row of the results has."""
    return [f"{trip.name}_{quantity}" for trip in trips(with_fastest) for quantity in QUANTITIES]


def measures(with_fastest: bool) -> list[str]:
    """The columns, and then what the greenest trip saves on each baseline."""
    own = columns(with_fastest)
    return [*own, *(f"saved_on_{name}" for name in own[len(QUANTITIES) :])]


def with_savings(block: np.ndarray) -> np.ndarray:
    """From a row for each of `columns` to a row for each of `measures`."""
    greenest, *baselines = np.split(block, len(block) // len(QUANTITIES))
    return np.vstack([block, *(baseline - greenest for baseline in baselines)])


def sums(trip: Trip) -> tuple[Sum, Sum, Sum]:
    """A trip's CO2, time and length."""
    return Sum(trip.path, "co2_kg", trip.speed), Sum(trip.path, "time_s", trip.speed), Sum(trip.path, "length_m")


def of_trip(trip: Trip, total: Callable[[Sum], np.ndarray], l_per_kg: float, kwh_per_kg: float) -> list[np.ndarray]:
    """Each pair's QUANTITIES. The truck's litres and kilowatt-hours are given for a kilogram of its CO2."""
    co2_kg, time_s, length_m = map(total, sums(trip))
    return [co2_kg, 0 + l_per_kg * co2_kg, time_s / 3600, length_m / 1000, kwh_per_kg * co2_kg]

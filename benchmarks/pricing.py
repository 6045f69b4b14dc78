"""The fuel of a record of speeds, by the database's own formula."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import psycopg

import pgeco

# The formula takes no speed of zero. At this one a truck burns what it does standing.
_STANDING_KMH = 1e-6
_RATES = """SELECT pgeco.fuel_l(%(truck)s, %(payload_kg)s, speed_kmh / 3.6, grade, speed_kmh)
            FROM unnest(%(speeds)s::float8[], %(grades)s::float8[]) WITH ORDINALITY AS given (speed_kmh, grade, seq)
            ORDER BY seq"""


def fuel_l_per_s(
    database: "pgeco.Database",
    truck: str,
    payload_kg: float,
    speed_kmh: np.ndarray,
    slope_sine: np.ndarray,
    acceleration_m_per_s2: np.ndarray,
) -> np.ndarray:
    """The rate of each moment. Accelerating at a takes the same force as a slope whose sine is a / g steeper."""
    constants = database.truck(truck)
    rolling = constants["rolling_resistance"]
    force_per_weight = slope_sine + rolling * np.sqrt(1 - slope_sine**2)
    force_per_weight += acceleration_m_per_s2 / constants["gravity_m_per_s2"]
    equivalent_angle = np.arcsin(force_per_weight.clip(-0.99, 0.99) / np.hypot(1, rolling)) - np.arctan(rolling)

    # Rounding leaves few distinct moments to ask about, and its errors cancel over a trip.
    rounded_kmh = np.maximum(np.round(speed_kmh, 1), _STANDING_KMH)
    rounded_grade = np.round(np.tan(equivalent_angle), 3)
    distinct, position = np.unique(rounded_kmh + 1j * rounded_grade, return_inverse=True)
    moments = {"speeds": distinct.real.tolist(), "grades": distinct.imag.tolist()}
    with psycopg.connect(database.url) as connection:
        rates = connection.execute(_RATES, {"truck": truck, "payload_kg": payload_kg, **moments}).fetchall()
    return np.ravel(rates)[position]


@contextmanager
def changed_truck(database: "pgeco.Database", truck: str, **changes: float) -> Iterator[str]:
    """The name of a temporary copy of a truck with some other figures."""
    name = f"benchmark_{truck}"
    database.add_truck({"name": name, "base": truck, **changes}, replace=True)
    try:
        yield name
    finally:
        database.drop_truck(name)

"""What the arcs before and after an arc do to the speed on it.

A move's price knows only two arcs, but slowing and gathering speed take several. These figures carry that along.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pgeco.network.junctions.moves import NONE, Moves
from pgeco.network.junctions.streets import Streets
from pgeco.store.connection import Transaction

_WALKING_KMH = 5
_MOST_ARCS = 40  # How many arcs to look along. A truck reaches any speed in fewer.
_COASTING_GRADE = 0.01  # The slope that rolling and the air use up.
_MEMORY_M = 500  # About how far a loaded truck takes to lose its speed on a climb, or to regain it.
_WIDE_TURN_M = 100  # A truck rolls through a wider turn without braking.


class Driver(NamedTuple):
    """How hard a driver speeds up, brakes and corners, in m/s²."""

    acceleration: float
    braking: float
    sideways: float


def usual_driver(tx: Transaction) -> Driver:
    """The figures of sql/model/11_driving.sql."""
    return Driver(*tx.value("SELECT pgeco._usual_driver()"))


def attainable_kmh(
    streets: Streets, moves: Moves, table: pd.DataFrame, bend_radius_m: np.ndarray, driver: Driver
) -> np.ndarray:
    """The top speed on each arc, for a truck that arrives and leaves by the quickest moves.

    It is NaN where that is no less than the arc's own limit. Speeds here are squared, in (m/s)².
    """
    length_m = streets.arcs.length_m.to_numpy()
    by_limit = (streets.arcs.vmax_kmh.to_numpy() / 3.6) ** 2
    by_control = (table.pass_kmh.to_numpy() / 3.6) ** 2
    on_arc = np.fmin(by_limit, driver.sideways * bend_radius_m)
    on_move = np.fmin(by_control, driver.sideways * table.radius_m.to_numpy())
    on_move = np.nan_to_num(on_move, nan=np.inf)
    gained = 2 * driver.acceleration * length_m
    shed = 2 * driver.braking * length_m

    def best_at_end(own: np.ndarray, other: np.ndarray, change: np.ndarray) -> np.ndarray:
        """The top speed at one end of each arc, if the speed can change by `change` along each neighbour."""
        speed = on_arc
        is_open_ended = np.bincount(own, minlength=streets.count) == 0
        for _ in range(_MOST_ARCS):
            offered = np.minimum(on_move, np.minimum(on_arc, speed + change)[other])
            best = np.where(is_open_ended, np.inf, 0)
            np.maximum.at(best, own, offered)
            before, speed = speed, np.minimum(best, on_arc)
            if np.array_equal(before, speed):
                break
        return speed

    entry = best_at_end(moves.to_arc, moves.from_arc, gained)
    leaving = best_at_end(moves.from_arc, moves.to_arc, shed)
    # The truck gathers speed until it must brake.
    weighted = driver.braking * (entry + gained) + driver.acceleration * leaving
    peak = weighted / (driver.acceleration + driver.braking)
    top = np.minimum(peak, np.minimum(entry + gained, leaving + shed))
    top_kmh = (3.6 * np.sqrt(top)).clip(min=_WALKING_KMH)
    return np.where(top < on_arc, top_kmh, np.nan)


def fall_m(streets: Streets, moves: Moves, table: pd.DataFrame) -> np.ndarray:
    """For each arc, the height lost beyond what coasting needs, since the descent began or the truck last slowed."""
    own_m = streets.run_m * (-streets.arcs.grade.to_numpy() - _COASTING_GRADE)
    is_tight = table.radius_m.to_numpy() < _WIDE_TURN_M
    is_unbraked = table.pass_kmh.isna().to_numpy() & ~is_tight
    keeps_to_road = moves.backward[moves.to_arc] == moves.from_arc
    rolls_on = is_unbraked & keeps_to_road & (own_m[moves.to_arc] > 0)
    before = np.full(streets.count, NONE)
    before[moves.to_arc[rolls_on]] = moves.from_arc[rolls_on]

    own_m = own_m.clip(min=0)
    total_m = own_m
    for _ in range(_MOST_ARCS):
        carried_m = np.where(before == NONE, 0, total_m[before])
        total_m = own_m + carried_m
    return total_m


def recent_grade(streets: Streets, moves: Moves) -> np.ndarray:
    """For each arc, the mean grade of the road that leads to its end, in which the nearest part counts most."""
    grade = streets.arcs.grade.to_numpy()
    fading = np.exp(-streets.run_m / _MEMORY_M)
    kept = np.where(moves.backward == NONE, 0, fading)
    recent = grade
    for _ in range(_MOST_ARCS):
        recent = kept * recent[moves.backward] + (1 - kept) * grade
    return recent.round(6)

"""Orders on streets that are open to trucks only at some hours."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from pgeco.fleet.ordering.matrices import SHORT_M, Matrices
from pgeco.fleet.rounds import Round, Stop
from pgeco.store.connection import Transaction

_STEP = timedelta(minutes=15)
_MOST_STEPS = 2 * 96
_NEAR_TIMED_ROADS = """
    SELECT seq - 1 FROM unnest(CAST(:points AS text[])::geometry[]) WITH ORDINALITY p (point, seq)
    WHERE EXISTS (SELECT FROM pgeco_{network}.arcs a JOIN pgeco_{network}.clauses c USING (condition_id)
                  WHERE ST_DWithin(a.geom, point, 0.001) AND num_nonnulls(c.dates, c.days, c.minutes) > 0)"""


def when_open(
    tx: Transaction, rounds: Sequence[Round], order_count: int, start: datetime, end: datetime
) -> tuple[list[Stop], np.ndarray]:
    """The stops, with each order's window cut to the longest time in which some truck gets nearest to it, and how near.

    `rounds` has all the places for each truck. The distance is NaN where the hour makes no difference.
    """
    stops = list(rounds[0].stops)
    nearest_m = np.full(len(stops), np.nan)
    points = [stop.point.ewkt for stop in stops[:order_count]]
    doubtful = tx.run(_NEAR_TIMED_ROADS.format(network=rounds[0].network), points=points).scalars().all()
    if not doubtful:
        return stops, nearest_m

    moments = [start + step * _STEP for step in range(min(_MOST_STEPS, (end - start) // _STEP) + 1)]
    snaps_m = np.array([_nearest_at(tx, rounds, doubtful, moment) for moment in moments])
    for order, own_m in zip(doubtful, snaps_m.T, strict=True):
        stop = stops[order]
        opens, closes = stop.window_from or start, stop.window_to or end
        in_window = [
            (moment, away_m) for moment, away_m in zip(moments, own_m, strict=True) if opens <= moment <= closes
        ]
        least_m = min((away_m for _, away_m in in_window), default=np.inf)
        if least_m == np.inf:
            continue
        nearest_m[order] = least_m
        spells = itertools.groupby(in_window, key=lambda sample: sample[1] <= nearest_m[order] + SHORT_M)
        longest = max(([moment for moment, _ in spell] for is_near, spell in spells if is_near), key=len)
        stops[order] = replace(
            stop,
            window_from=stop.window_from if longest[0] == in_window[0][0] else longest[0],
            window_to=stop.window_to if longest[-1] == in_window[-1][0] else longest[-1],
        )
    return stops, nearest_m


def _nearest_at(tx: Transaction, rounds: Sequence[Round], orders: Sequence[int], moment: datetime) -> np.ndarray:
    """How near the best truck gets to each of these orders at this moment, with that order on board."""
    nearest_m = np.full(len(orders), np.inf)
    for everything in rounds:
        some = replace(everything.in_order(orders), settings=replace(everything.settings, depart=moment))
        weights_kg = np.array([max(stop.drop_kg, stop.pickup_kg) for stop in some.stops], dtype=float)
        nearest_m = np.fmin(nearest_m, Matrices(tx, some).snaps_m(weights_kg))
    return nearest_m

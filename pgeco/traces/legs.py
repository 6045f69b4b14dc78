"""Cutting a day's trace into legs at its long stands."""

import math

import numpy as np

from pgeco.errors import InputError
from pgeco.traces.matching import SHORTEST_DRIVE_M
from pgeco.traces.reading import Trace
from pgeco.traces.sightings import find_sightings

_M_PER_DEGREE = 111_200


def split_at_stands(traces: list[Trace], split_min: float | None) -> list[Trace]:
    """Cut each trace wherever it stands, or has no fix, for this many minutes. None leaves them whole."""
    if split_min is None:
        return traces
    if isinstance(split_min, bool) or not isinstance(split_min, int | float) or not 1 <= split_min < math.inf:
        raise InputError(f"The stand at which to split is {split_min!r} minutes. Give a number of 1 or more.")
    return [leg for trace in traces for leg in _legs(trace, 60 * split_min)]


def _legs(trace: Trace, stand_s: float) -> list[Trace]:
    if len(trace) < 2 or trace.is_of_several_vehicles:
        return [trace]
    points = _M_PER_DEGREE * np.column_stack([trace.lon * np.cos(np.radians(np.median(trace.lat))), trace.lat])
    sightings = find_sightings(points, trace.time_s)
    is_long = trace.time_s[sightings.last_fix] - trace.time_s[sightings.first_fix] >= stand_s
    is_pause = np.diff(trace.time_s) >= stand_s
    for first, last in zip(sightings.first_fix[is_long], sightings.last_fix[is_long], strict=True):
        is_pause[first:last] = True

    changes = np.flatnonzero(np.diff(np.concatenate([[True], is_pause, [True]])))
    # What lies between two stands in one yard is no leg.
    moving = [
        (first, last)
        for first, last in changes.reshape(-1, 2).tolist()
        if np.hypot(*np.ptp(points[first : last + 1], axis=0)) > 1.5 * SHORTEST_DRIVE_M
    ]
    return [trace.part(first, last, leg) for leg, (first, last) in enumerate(moving, 1)] or [trace]

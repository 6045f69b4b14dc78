"""The radius of bends and turns, as a truck drives them.

A map draws a gentle curve as a row of kinks, and a truck does not follow those. So the line is looked at over several
distances, and the truck may cut it by the width of a lane. The tightest circle that is then left is the bend.
"""

from collections.abc import Sequence

import numpy as np

from pgeco.network.junctions.moves import Moves
from pgeco.network.junctions.streets import Streets

_CUT_M = 3.0
_TIGHTEST_M = 12.0  # What a truck makes of any corner, by swinging wide.
_STRAIGHT_M = 900.0  # No truck slows for a wider bend.
_BEND_REACHES_M = (8, 16, 32, 64, 128)
_TURN_REACHES_M = (8, 16, 32)  # Farther from a junction, the arcs' own bends take over.


def tightest_bend_m(streets: Streets, moves: Moves) -> np.ndarray:
    """For each arc, the least radius at its middle and its inner points; NaN if it is straight."""
    at_m = streets.point_at_m
    is_inner = (at_m > 0) & (at_m < streets.run_m[streets.point_arc] - 1e-6)
    arc = np.append(streets.point_arc[is_inner], np.arange(streets.count))
    at_m = np.append(at_m[is_inner], streets.run_m / 2)
    tightest_m = np.full(streets.count, np.nan)
    radius_m = _radius_m(moves, arc, at_m, arc, at_m, _BEND_REACHES_M)
    np.fmin.at(tightest_m, arc, radius_m)
    return tightest_m


def turn_radius_m(streets: Streets, moves: Moves) -> np.ndarray:
    """For each move, the radius where its two arcs meet; NaN if it is straight."""
    end_m, start_m = streets.run_m[moves.from_arc], np.zeros(len(moves))
    radius_m = _radius_m(moves, moves.from_arc, end_m, moves.to_arc, start_m, _TURN_REACHES_M)
    return np.where(moves.is_reversal, _TIGHTEST_M, radius_m)


def _radius_m(
    moves: Moves,
    arc_before: np.ndarray,
    before_m: np.ndarray,
    arc_after: np.ndarray,
    after_m: np.ndarray,
    reaches_m: Sequence[float],
) -> np.ndarray:
    """The radius at each of some points. A point is given twice: on the arc that leads there, and on the one after.

    For each reach, a circle is laid through the positions that far behind and ahead. The tightest circle counts.
    """
    here = moves.streets.position(arc_before, before_m)
    scale = moves.streets.scale[arc_before]
    radius_m = np.full(len(here), np.inf)
    for reach_m in reaches_m:
        behind = (moves.position(arc_before, before_m - reach_m) - here) * scale
        ahead = (moves.position(arc_after, after_m + reach_m) - here) * scale
        chord = ahead - behind
        chord_m = np.abs(chord).clip(min=1e-6)
        off_chord_m = np.abs((behind * chord.conj()).imag) / chord_m
        bulge_m = (off_chord_m - _CUT_M).clip(min=1e-9)
        circle_m = ((chord_m / 2) ** 2 + bulge_m**2) / (2 * bulge_m)
        radius_m = np.minimum(radius_m, circle_m)
    return np.where(radius_m < _STRAIGHT_M, radius_m.clip(min=_TIGHTEST_M), np.nan)

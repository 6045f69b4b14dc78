"""Levelling one raster to another, so that the seam between them is no hill.

Two rasters of one place differ by their datums, and by the roofs and trees that one of them shows. The difference is
measured on the roads, and carried on along them with the least change of grade. So each raster keeps its own slopes.
"""

import numpy as np

from pgeco.errors import InputError
from pgeco.files.rasters import Samples
from pgeco.network.graph.stations import Stations
from pgeco.network.terrain import smoothing

_SMOOTHING_M = 10.0
_SEA_DEPTH_M = -10.0
_WIDEST_DATUM_M = 120.0  # The geoid lies within 106 m of the ellipsoid.
# Rasters show different things if their difference varies by this much, and by this share of the relief itself.
_UNRELATED_M, _UNRELATED_SHARE = 15.0, 0.6
_RIVALS_APART_M = 0.5


def levelling_m(stations: Stations, on_structure: np.ndarray, known: Samples, added: Samples) -> np.ndarray:
    """What to add to the next raster's heights, so that they meet those known from better ones."""
    known_m = np.where(on_structure | (known.height_m < _SEA_DEPTH_M), np.nan, known.height_m)
    added_m = np.where(on_structure | (added.height_m < _SEA_DEPTH_M), np.nan, added.height_m)
    apart_m = known_m - added_m
    _refuse_misfits(known, added, apart_m)

    is_filled = np.isnan(known.height_m) & ~np.isnan(added.height_m)
    if not is_filled.any():
        return np.zeros(len(stations))
    _add_steps_at_edges(stations, known_m, added_m, apart_m)
    is_measured = ~np.isnan(apart_m)
    if not is_measured.any():
        return np.zeros(len(stations))
    return smoothing.fit(stations, apart_m, is_measured / _SMOOTHING_M**2)


def _add_steps_at_edges(stations: Stations, known_m: np.ndarray, added_m: np.ndarray, apart_m: np.ndarray) -> None:
    """Where a road passes from one raster to the other with no overlap, take it to keep its grade."""
    is_known, is_added = np.isnan(added_m) & ~np.isnan(known_m), np.isnan(known_m) & ~np.isnan(added_m)
    rise_m = stations.rises_m(np.fmax(known_m, added_m))
    for starts, ends, sign in ((is_known, is_added, -1), (is_added, is_known, 1)):
        piece = np.flatnonzero(starts & np.roll(ends, -1) & ~stations.is_last)
        beside = np.stack([piece - 1, piece + 1])
        has_rise = ~np.isnan(rise_m[beside])
        run_beside_m = (stations.run_m[beside] * has_rise).sum(axis=0)
        grade = np.nansum(rise_m[beside], axis=0) / run_beside_m.clip(min=1)
        step_m = rise_m[piece] - grade * stations.run_m[piece]
        apart_m[piece] = apart_m[piece + 1] = sign * step_m


def _refuse_misfits(known: Samples, added: Samples, apart_m: np.ndarray) -> None:
    """Refuse rasters that cannot show the same ground, or that differ with nothing to tell which is the better."""
    shared = np.flatnonzero(~np.isnan(apart_m))
    if not len(shared):
        return
    apart_m = apart_m[shared]
    relief_m = max(_spread_m(known.height_m[shared]), _spread_m(added.height_m[shared]))
    is_unrelated = _spread_m(apart_m) > max(_UNRELATED_M, _UNRELATED_SHARE * relief_m)
    is_as_fine = np.isclose(known.cell_m, added.cell_m[shared[0]], rtol=0.01) & ~np.isnan(known.height_m)
    covered = max(is_as_fine.sum(), np.sum(~np.isnan(added.height_m)))
    if is_unrelated or abs(np.median(apart_m)) > _WIDEST_DATUM_M:
        cause = "They cannot both be the ground there: one may be a mask, or in another unit"
    elif is_as_fine[shared].sum() > covered / 2 and apart_m.std() > _RIVALS_APART_M:
        cause = "Their cells are of one size, so nothing tells which is the better"
    else:
        return
    worst = shared[np.abs(apart_m).argmax()]
    raise InputError(
        f"{known.source(worst)} and {added.source(worst)} cover the same roads, but give {known.height_m[worst]:.0f} m "
        f"and {added.height_m[worst]:.0f} m at one place. {cause}. Give --dem only the one with the ground's heights."
    )


def _spread_m(heights_m: np.ndarray) -> float:
    """The range of the middle half, which a few towers or cliffs do not widen."""
    return float(np.ptp(np.quantile(heights_m, [0.25, 0.75])))

"""Random pairs whose ends lie within a band of distances."""

import numpy as np
import pyproj
from scipy import spatial

from pgeco.errors import InputError
from pgeco.study.design.pairs import Pairs, draw

_PAIRS_AT_ONCE = 20_000  # This many stay in the processor's cache.
_MOST_DRAWS = 2_000_000_000  # This many take a few minutes.


def draw_in_band(
    endpoints: np.ndarray, lon: np.ndarray, lat: np.ndarray, band_km: tuple[float, float], seed: int, count: int
) -> tuple[Pairs, int]:
    """The first `count` pairs of the seed's shuffle that are in the band, and how many the band holds in all.

    `lon` and `lat` are those of the endpoints. Distances are in a straight line, so that no truck or closure has a say
    in which pairs are drawn.
    """
    least_km, most_km = band_km
    position_km = _geocentric_km(lon, lat)
    tree = spatial.KDTree(position_km)
    too_near, near_enough = tree.count_neighbors(tree, band_km)
    in_band = int(near_enough - too_near)
    all_pairs = len(endpoints) * (len(endpoints) - 1)
    held = f"Only {in_band:,} of its {all_pairs:,} pairs are {least_km:g} to {most_km:g} km apart"
    if count > in_band:
        raise InputError(f"{held}, and the study asks for {count:,}. Lower `pairs`, or widen `distance_km`.")
    if count * all_pairs / in_band > _MOST_DRAWS:
        raise InputError(f"{held}, so finding {count:,} would take too long. Lower `pairs`, or widen `distance_km`.")

    found, found_count = [], 0
    positions = np.arange(len(endpoints))
    for start in range(0, all_pairs, _PAIRS_AT_ONCE):
        stop = min(start + _PAIRS_AT_ONCE, all_pairs)
        ends = np.array(draw(positions, seed, start, stop))
        offset_km = position_km[ends[0]] - position_km[ends[1]]
        apart_km = np.linalg.norm(offset_km, axis=1)
        is_in_band = (least_km < apart_km) & (apart_km <= most_km)
        found.append(ends[:, is_in_band])
        found_count += is_in_band.sum()
        if found_count >= count:
            break
    sources, targets = endpoints[np.hstack(found)[:, :count]]
    numbers = np.arange(1, len(sources) + 1)
    return Pairs(numbers, sources, targets), in_band


def _geocentric_km(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """A row of x, y and z for each point, measured from the centre of the earth."""
    to_geocentric = pyproj.Transformer.from_crs(4979, 4978, always_xy=True)
    xyz_m = to_geocentric.transform(lon, lat, np.zeros(len(lon)))
    return np.column_stack(xyz_m) / 1000

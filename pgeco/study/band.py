"""Random pairs whose ends lie within a band of distances."""

import numpy as np
import pyproj
from scipy import spatial

from pgeco.errors import InputError
from pgeco.study.pairs import Pairs, draw

_AT_ONCE = 20_000  # This many stay in the processor's cache.
_MOST_DRAWS = 2_000_000_000  # A few minutes.


def draw_in_band(
    endpoints: np.ndarray, lon: np.ndarray, lat: np.ndarray, band_km: tuple[float, float], seed: int, count: int
) -> tuple[Pairs, int]:
    """The first `count` pairs of the seed's shuffle that are in the band, and how many the band holds in all.

    `lon` and `lat` are those of the endpoints. Distances are in a straight line, so that no truck or closure has a say
    in which pairs are drawn.
    """
    to_geocentric = pyproj.Transformer.from_crs(4979, 4978, always_xy=True)
    position_km = np.column_stack(to_geocentric.transform(lon, lat, np.zeros(len(lon)))) / 1000
    tree, (least_km, most_km) = spatial.KDTree(position_km), band_km
    too_near, near_enough = tree.count_neighbors(tree, band_km)
    in_band, all_pairs = int(near_enough - too_near), len(endpoints) * (len(endpoints) - 1)
    held = f"Only {in_band:,} of its {all_pairs:,} pairs are {least_km:g} to {most_km:g} km apart"
    if count > in_band:
        raise InputError(f"{held}, and the study asks for {count:,}. Lower `pairs`, or widen `distance_km`.")
    if count * all_pairs / in_band > _MOST_DRAWS:
        raise InputError(f"{held}, so finding {count:,} would take too long. Lower `pairs`, or widen `distance_km`.")

    found, found_count, positions = [], 0, np.arange(len(endpoints))
    for start in range(0, all_pairs, _AT_ONCE):
        ends = np.array(draw(positions, seed, start, min(start + _AT_ONCE, all_pairs)))
        apart_km = np.linalg.norm(position_km[ends[0]] - position_km[ends[1]], axis=1)
        found.append(ends[:, (least_km < apart_km) & (apart_km <= most_km)])
        found_count += found[-1].shape[1]
        if found_count >= count:
            break
    sources, targets = endpoints[np.hstack(found)[:, :count]]
    return Pairs(np.arange(1, len(sources) + 1), sources, targets), in_band

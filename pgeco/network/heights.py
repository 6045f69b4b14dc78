"""From raster samples to the height of the road at each station. docs/heights.md gives the reasons."""

from functools import partial

import numpy as np

from pgeco.files import srtm
from pgeco.files.rasters import SEA_M, SEA_PLUNGE, Samples, Terrain
from pgeco.network import ground, surface
from pgeco.network.stations import Stations
from pgeco.network.summary import Summary

STEP_M = 20.0
_VOID_REACH_M = 1000.0
_POLDER_M = -10.0
_STEEP_SLOPE = 0.3
_ABUTMENT_CELLS = 1.5
_APPROACH_M, _STEEPEST_APPROACH = 120.0, 0.2
# Enough to hold up a road that has no other sample, and too little to bend one that has.
_DOUBTED = 1 / 2000**2
_MIN_SMOOTHING_M = 0.1
_RADAR_SMOOTHING_M = 60.0


def sample(terrain: Terrain, stations: Stations, smoothing_m: float | None) -> Samples:
    """Heights along the roads, from the filtered rasters."""
    prepare = partial(ground.bare_ground, smoothing_m=_RADAR_SMOOTHING_M if smoothing_m is None else smoothing_m)
    return terrain.sample(stations.lon, stations.lat, prepare=prepare)


def uncovered(stations: Stations, samples: Samples, on_structure: np.ndarray) -> np.ndarray:
    """The stations outside the rasters, on their padding, or in a void that is too wide to bridge."""
    void = np.isnan(samples.height_m) & ~on_structure
    outside = ~samples.inside | (samples.padded & void)
    if not (~outside & ~void & ~on_structure).any():
        return np.isnan(samples.height_m)
    if not void.any():
        return outside
    patch = stations.patches(void)
    hopeless = outside | np.isinf(stations.distance_m(~void, _VOID_REACH_M))
    return outside | (void & np.isin(patch, patch[hopeless]))


def describe_cause(samples: Samples, missing: np.ndarray) -> str:
    """Why rasters that reach these stations give them no height: a sentence after a space, or nothing."""
    if samples.padded[missing].any():
        return " The cells there are zeros that begin with a step from the ground, so they are padding, not heights."
    if samples.inside[missing].all():
        return " Cells are there, but empty or not from -450 to 9000 m; if they are not metres, give --dem-unit."
    return ""


def describe_area(stations: Stations, mask: np.ndarray) -> str:
    """Where some stations are, in words."""
    lon, lat = stations.lon[mask], stations.lat[mask]
    return (
        f"{stations.share_m[mask].sum() / 1000:,.1f} of {stations.run_m.sum() / 1000:,.1f} km of road, between "
        f"{lat.min():.4f},{lon.min():.4f} and {lat.max():.4f},{lon.max():.4f} "
        f"(SRTM tiles {', '.join(srtm.tile_names(lon, lat))})"
    )


def paper_heights(stations: Stations, samples: Samples, summary: Summary) -> np.ndarray:
    """The samples as they are, with voids bridged along the roads."""
    void = np.isnan(samples.height_m)
    if not void.any():
        return samples.height_m
    summary.add(
        "assumed",
        "vertices_in_bridged_voids",
        len(np.unique(stations.point[void & (stations.is_first | stations.is_last)])),
    )
    return np.where(void, surface.fit(stations, samples.height_m, ~void / _MIN_SMOOTHING_M**2), samples.height_m)


def road_heights(
    stations: Stations,
    samples: Samples,
    on_structure: np.ndarray,
    steepest: np.ndarray,
    smoothing_m: float | None,
    summary: Summary,
) -> np.ndarray:
    """One surface that follows the samples on the ground, and runs straight over structures, voids and the sea.

    `steepest` is the greatest grade that is believable at each station.
    """
    height_m, cell_m = samples.height_m, np.nan_to_num(samples.cell_m)
    void, sea = np.isnan(height_m), _at_sea(stations, height_m)
    summary.add("assumed", "road_over_bridged_voids_km", stations.share_m[void & ~on_structure].sum() / 1000)
    summary.add("assumed", "road_lifted_from_sea_depths_km", stations.share_m[sea & ~on_structure].sum() / 1000)
    is_ground = ~(void | sea | on_structure)
    weight = is_ground if is_ground.any() else ~void
    is_radar = cell_m >= ground.RADAR_CELL_M
    scale_m = np.where(is_radar, _RADAR_SMOOTHING_M, cell_m / 2)
    if smoothing_m is not None:
        scale_m[:] = smoothing_m
    summary.add("assumed", "smoothing_m", np.median(scale_m[weight]))
    # The finer a radar raster is, the more of the smoothing its filter has done already.
    scale_m -= is_radar * np.minimum(scale_m, 3 * cell_m) * (1 - cell_m / 90).clip(min=0)
    # On a steep hillside, a small error in position is a large one in height.
    trust = weight / (1 + (samples.slope / _STEEP_SLOPE) ** 2) / scale_m.clip(min=_MIN_SMOOTHING_M) ** 2
    # Beside a bridge's end the raster already mixes in the river bed, and at a portal the mountain.
    from_structure_m = stations.distance_m(on_structure, max(_APPROACH_M, _ABUTMENT_CELLS * cell_m.max()))
    trust = np.where(from_structure_m <= _ABUTMENT_CELLS * cell_m, trust.clip(max=_DOUBTED), trust)
    steepest = np.where(from_structure_m <= _APPROACH_M, steepest.clip(max=_STEEPEST_APPROACH), steepest)
    return _drivable(stations, height_m, trust, steepest, summary)


def _drivable(
    stations: Stations, height_m: np.ndarray, trust: np.ndarray, steepest: np.ndarray, summary: Summary
) -> np.ndarray:
    """Fit, and wherever no road could be so steep, doubt ever more of the samples around and fit again."""
    fitted_m, doubted = surface.fit(stations, height_m, trust), np.zeros(len(stations), bool)
    for radius_m in (20, 50, 120):
        too_steep = ~stations.is_last & (np.abs(np.roll(fitted_m, -1) - fitted_m) > steepest * stations.run_m)
        if not too_steep.any():
            break
        doubted |= np.isfinite(stations.distance_m(stations.everywhere(too_steep | np.roll(too_steep, 1)), radius_m))
        fitted_m = surface.fit(stations, height_m, np.where(doubted, trust.clip(max=_DOUBTED), trust))
    summary.add("assumed", "road_evened_out_as_too_steep_to_be_true_km", stations.share_m[doubted].sum() / 1000)
    return fitted_m


def _at_sea(stations: Stations, height_m: np.ndarray) -> np.ndarray:
    """Patches below sea level that every road plunges into. A road descends to real land at a drivable grade."""
    deep = height_m < SEA_M
    if not deep.any():
        return deep
    a, b, run_m = stations.pieces(deep)
    shore = deep[a] != deep[b]
    below = np.where(deep[a], a, b)
    is_gentle = np.abs(height_m[a] - height_m[b]) < SEA_PLUNGE * run_m
    patch = stations.patches(deep)
    # A patch is land after all if it is as shallow as a polder, or if roads meet or end far inside it.
    is_inland = np.isinf(stations.distance_m(~deep, _VOID_REACH_M)) & (stations.is_first | stations.is_last)
    is_land = np.isin(patch, np.concatenate([patch[below[shore & is_gentle]], patch[is_inland]]))
    return deep & ~is_land & np.isin(patch, patch[height_m < _POLDER_M])

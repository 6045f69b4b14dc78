"""From raster samples to the height of the road at each station. docs/heights.md gives the reasons."""

from functools import partial

import numpy as np

from pgeco.files import srtm
from pgeco.files.rasters import SEA_M, Samples, Terrain
from pgeco.network import ground, surface
from pgeco.network.stations import Stations
from pgeco.network.summary import Summary

STEP_M = 20.0
_VOID_REACH_M = 1000.0
_SEA_PLUNGE = 0.15
_STEEP_SLOPE = 0.3
_ABUTMENT_CELLS = 1.5
_MIN_SMOOTHING_M = 0.1
_RADAR_SMOOTHING_M = 60.0


def sample(terrain: Terrain, stations: Stations, smoothing_m: float | None) -> Samples:
    """Heights along the roads, from the filtered rasters."""
    prepare = partial(ground.bare_ground, smoothing_m=_RADAR_SMOOTHING_M if smoothing_m is None else smoothing_m)
    return terrain.sample(stations.lon, stations.lat, prepare=prepare)


def uncovered(stations: Stations, samples: Samples, on_structure: np.ndarray) -> np.ndarray:
    """The stations outside the rasters, or in a void that is too wide to bridge."""
    void = np.isnan(samples.height_m) & ~on_structure
    if not (samples.inside & ~void & ~on_structure).any():
        return np.isnan(samples.height_m)
    if not void.any():
        return ~samples.inside
    patch = stations.patches(void)
    hopeless = ~samples.inside | np.isinf(stations.distance_m(~void, _VOID_REACH_M))
    return ~samples.inside | (void & np.isin(patch, patch[hopeless]))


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
    stations: Stations, samples: Samples, on_structure: np.ndarray, smoothing_m: float | None, summary: Summary
) -> np.ndarray:
    """One surface that follows the samples on the ground, and runs straight over structures, voids and the sea."""
    height_m, cell_m = samples.height_m, np.nan_to_num(samples.cell_m)
    void, sea = np.isnan(height_m), _at_sea(stations, height_m)
    summary.add("assumed", "road_over_bridged_voids_km", stations.share_m[void & ~on_structure].sum() / 1000)
    summary.add("assumed", "road_lifted_from_sea_depths_km", stations.share_m[sea & ~on_structure].sum() / 1000)
    # Beside a bridge's end the raster already mixes in the river bed, and at a portal the mountain.
    abutment = stations.distance_m(on_structure, _ABUTMENT_CELLS * cell_m.max()) <= _ABUTMENT_CELLS * cell_m
    weight = ~(void | sea | on_structure) * np.where(abutment, 1e-3, 1.0)
    if not weight.any():
        weight = 1.0 * ~void
    is_radar = cell_m >= ground.RADAR_CELL_M
    scale_m = np.where(is_radar, _RADAR_SMOOTHING_M, cell_m / 2)
    if smoothing_m is not None:
        scale_m[:] = smoothing_m
    summary.add("assumed", "smoothing_m", np.median(scale_m[weight > 0]))
    # The finer a radar raster is, the more of the smoothing its filter has done already.
    scale_m -= is_radar * np.minimum(scale_m, 3 * cell_m) * (1 - cell_m / 90).clip(min=0)
    # On a steep hillside, a small error in position is a large one in height.
    trust = weight / (1 + (samples.slope / _STEEP_SLOPE) ** 2) / scale_m.clip(min=_MIN_SMOOTHING_M) ** 2
    return surface.fit(stations, height_m, trust)


def _at_sea(stations: Stations, height_m: np.ndarray) -> np.ndarray:
    """Patches below sea level that every road plunges into. A road descends to real land at a drivable grade."""
    deep = height_m < SEA_M
    if not deep.any():
        return deep
    a, b, run_m = stations.pieces(deep)
    shore = deep[a] != deep[b]
    below = np.where(deep[a], a, b)
    is_gentle = np.abs(height_m[a] - height_m[b]) < _SEA_PLUNGE * run_m
    patch = stations.patches(deep)
    is_wide = np.isinf(stations.distance_m(~deep, _VOID_REACH_M))
    return deep & ~np.isin(patch, np.concatenate([patch[below[shore & is_gentle]], patch[is_wide]]))

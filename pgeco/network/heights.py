"""From raster samples to the height of the road at each station. docs/heights.md gives the reasons."""

from typing import NamedTuple

import numpy as np

from pgeco.files import srtm
from pgeco.files.rasters import SEA_M, SEA_PLUNGE, Samples, Terrain
from pgeco.network import ground, surface
from pgeco.network.extract import Tags
from pgeco.network.settings import Settings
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
# The fit smooths radar over this length where the noise is 1 m, and over far more among tall buildings.
_NOISY_SMOOTHING_M, _NOISE_POWER = 12.0, 2.6
_RADAR_SMOOTHING_CELLS = 0.4
_UNRESOLVED_CELLS = 0.012
# Radar that is not filtered has this much more noise, as a share of what the filter leaves.
_UNFILTERED = 1.2
# Main roads are graded with cuttings and embankments that radar does not see, so they resist a slope more.
_STIFFNESS = {"motorway": 8, "trunk": 8, "primary": 3.5, "motorway_link": 3, "trunk_link": 3, "secondary": 2}


class Roads(NamedTuple):
    """At each station: whether it is on a bridge or in a tunnel, the steepest believable grade, and `stiffness`."""

    on_structure: np.ndarray
    steepest: np.ndarray
    stiffness: np.ndarray


def stiffness(tags: Tags) -> float:
    """How much more than a side street a road of this class keeps to a gentle grade."""
    return float(_STIFFNESS.get(tags["highway"], 1))


def _strength(settings: Settings) -> float:
    """How much of the radar filter is applied, from 0 to 1."""
    if settings.rules == "paper":
        return 0.0
    return 1.0 if settings.smoothing_m is None else min(1.0, settings.smoothing_m / _RADAR_SMOOTHING_M)


def sample(terrain: Terrain, stations: Stations, settings: Settings) -> Samples:
    """Heights along the roads: from the filtered rasters, or under the paper's rules from the nearest cell as it is."""

    def prepare(cells: np.ndarray, cell_m: tuple[float, float]) -> tuple[np.ndarray, np.ndarray]:
        if ground.is_radar(max(cell_m), settings.dem_kind):
            return ground.bare_ground(cells, cell_m, _strength(settings))
        return cells, np.zeros_like(cells)

    return terrain.sample(stations.lon, stations.lat, nearest=settings.rules == "paper", prepare=prepare)


def noise_m(samples: Samples, settings: Settings) -> np.ndarray:
    """The noise that is left in the road's heights at each station. sql/57_savings.sql makes ranges of it."""
    cell_m = np.nan_to_num(samples.cell_m)
    # Even bare ground has slopes that are too short for its cells.
    unresolved_m = _UNRESOLVED_CELLS * cell_m
    of_radar_m = np.maximum(samples.noise_m, unresolved_m / 2) * (1 + _UNFILTERED * (1 - _strength(settings)))
    return np.where(ground.is_radar(cell_m, settings.dem_kind), of_radar_m, unresolved_m).round(3)


def dem_kind(samples: Samples, settings: Settings) -> str:
    """What the roads' heights came from: radar, survey or mixed."""
    is_radar = ground.is_radar(samples.cell_m[~np.isnan(samples.height_m)], settings.dem_kind)
    if is_radar.all():
        return "radar"
    return "mixed" if is_radar.any() else "survey"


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
    stations: Stations, samples: Samples, roads: Roads, settings: Settings, summary: Summary
) -> np.ndarray:
    """One surface that follows the samples on the ground, and runs straight over structures, voids and the sea."""
    height_m, cell_m, on_structure = samples.height_m, np.nan_to_num(samples.cell_m), roads.on_structure
    void, sea = np.isnan(height_m), _at_sea(stations, height_m)
    summary.add("assumed", "road_over_bridged_voids_km", stations.share_m[void & ~on_structure].sum() / 1000)
    summary.add("assumed", "road_lifted_from_sea_depths_km", stations.share_m[sea & ~on_structure].sum() / 1000)
    is_ground = ~(void | sea | on_structure)
    weight = is_ground if is_ground.any() else ~void
    is_radar = ground.is_radar(cell_m, settings.dem_kind)
    asked_m = np.where(is_radar, _RADAR_SMOOTHING_M, cell_m / 2)
    if settings.smoothing_m is not None:
        asked_m[:] = settings.smoothing_m
    summary.add("assumed", "smoothing_m", np.median(asked_m[weight]))
    by_noise_m = np.hypot(_NOISY_SMOOTHING_M * samples.noise_m**_NOISE_POWER, _RADAR_SMOOTHING_CELLS * cell_m)
    radar_m = _strength(settings) * by_noise_m + (asked_m - _RADAR_SMOOTHING_M).clip(min=0)
    scale_m = np.where(is_radar, radar_m, asked_m)
    # On a steep hillside, a small error in position is a large one in height.
    trust = weight / (1 + (samples.slope / _STEEP_SLOPE) ** 2) / scale_m.clip(min=_MIN_SMOOTHING_M) ** 2
    # Beside a bridge's end the raster already mixes in the river bed, and at a portal the mountain.
    from_structure_m = stations.distance_m(on_structure, max(_APPROACH_M, _ABUTMENT_CELLS * cell_m.max()))
    trust = np.where(from_structure_m <= _ABUTMENT_CELLS * cell_m, trust.clip(max=_DOUBTED), trust)
    steepest = np.where(from_structure_m <= _APPROACH_M, roads.steepest.clip(max=_STEEPEST_APPROACH), roads.steepest)
    roads = roads._replace(steepest=steepest, stiffness=np.where(is_radar, roads.stiffness, 1))
    return _drivable(stations, height_m, trust, roads, summary)


def _drivable(
    stations: Stations, height_m: np.ndarray, trust: np.ndarray, roads: Roads, summary: Summary
) -> np.ndarray:
    """Fit, and wherever no road could be so steep, doubt ever more of the samples around and fit again."""
    fitted_m, doubted = surface.fit(stations, height_m, trust, roads.stiffness), np.zeros(len(stations), bool)
    for radius_m in (20, 50, 120):
        too_steep = ~stations.is_last & (np.abs(np.roll(fitted_m, -1) - fitted_m) > roads.steepest * stations.run_m)
        if not too_steep.any():
            break
        doubted |= np.isfinite(stations.distance_m(stations.everywhere(too_steep | np.roll(too_steep, 1)), radius_m))
        lessened = np.where(doubted, trust.clip(max=_DOUBTED), trust)
        fitted_m = surface.fit(stations, height_m, lessened, roads.stiffness)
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

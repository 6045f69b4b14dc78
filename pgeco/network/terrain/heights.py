"""From raster samples to the height of the road at each station. docs/analyst/heights.md gives the reasons."""

from functools import partial
from typing import NamedTuple

import numpy as np

from pgeco import batches
from pgeco.files import srtm
from pgeco.files.rasters import SEA_M, SEA_PLUNGE, Samples, Terrain
from pgeco.network.graph.stations import Stations
from pgeco.network.osm.extract import Tags
from pgeco.network.settings import Settings
from pgeco.network.summary import Summary
from pgeco.network.terrain import ground, roofs, seams, smoothing

SPACING_M = 20.0  # The most that two stations lie apart.
_VOID_REACH_M = 1000.0  # A void is bridged if no station in it is farther than this from a known height.
_POLDER_M = -10.0  # Ground below sea level that is no deeper than this is land.
_STEEP_SLOPE = 0.3  # On a hillside this steep, a sample is trusted half as much.
_ABUTMENT_CELLS = 1.5  # Samples this near a bridge or a tunnel are doubted.
# Within this distance of a bridge or a tunnel, no steeper grade than this is believed.
_APPROACH_M, _STEEPEST_APPROACH = 120.0, 0.2
# The trust in a doubted sample. It holds up a road that has no other sample, but cannot bend one that has.
_DOUBTED = 1 / 2000**2
_DOUBT_RADII_M = (20, 50, 120)
_SHARP_CELL_M = 12.0  # Larger cells blur a wall into a slope.
_MIN_SMOOTHING_M = 0.1
_FINEST_RADAR_M = 30.0  # SRTM and Copernicus have cells of one second of arc.
_RADAR_SMOOTHING_M = 60.0  # The value of --smoothing-m that gives the whole radar filter.
# The fit smooths radar over this length where the noise is 1 m, and over far more among tall buildings.
_NOISY_SMOOTHING_M, _NOISE_POWER = 12.0, 2.6
_RADAR_SMOOTHING_CELLS = 0.4  # It smooths over this much of a cell even where there is no noise.
_UNRESOLVED_CELLS = 0.012  # Even bare ground has this much noise, from slopes that are too short for its cells.
# Radar that is not filtered has this much more noise, as a share of what the filter leaves.
_UNFILTERED = 1.2
# Main roads are graded with cuttings and embankments that radar does not see, so they resist a slope more.
_STIFFNESS = {"motorway": 8, "trunk": 8, "primary": 3.5, "motorway_link": 3, "trunk_link": 3, "secondary": 2}


class Roads(NamedTuple):
    """Whether each station is on a bridge or under a roof; and each way's steepest believable grade and `stiffness`."""

    on_structure: np.ndarray
    steepest: np.ndarray
    stiffness: np.ndarray


def stiffness(tags: Tags) -> float:
    """How much more than a side street a road of this class keeps to a gentle grade."""
    return float(_STIFFNESS.get(tags["highway"], 1))


def _filter_strength(settings: Settings) -> float:
    """How much of the radar filter is applied, from 0 to 1."""
    if settings.rules == "paper":
        return 0.0
    return 1.0 if settings.smoothing_m is None else min(1.0, settings.smoothing_m / _RADAR_SMOOTHING_M)


def _resolved_m(samples: Samples) -> np.ndarray:
    """The size of the smallest thing that each sample's raster shows. Resampling radar adds nothing to it."""
    cell_m = np.nan_to_num(samples.cell_m)
    return np.where(samples.is_radar, cell_m.clip(min=_FINEST_RADAR_M), cell_m)


def sample(
    terrain: Terrain, stations: Stations, on_structure: np.ndarray, settings: Settings, *, is_filtered: bool
) -> Samples:
    """Heights along the roads: from the filtered rasters, or under the paper's rules from the nearest cell as it is."""

    def prepare(cells: np.ndarray, cell_m: tuple[float, float]) -> tuple[np.ndarray, np.ndarray]:
        return ground.bare_ground(cells, cell_m, _filter_strength(settings))

    is_paper = settings.rules == "paper"
    level = partial(seams.levelling_m, stations, on_structure)
    return terrain.sample(
        stations.lon, stations.lat, nearest=is_paper, prepare=prepare if is_filtered else None, level=level
    )


def noise_m(samples: Samples, settings: Settings) -> np.ndarray:
    """The noise that is left in the road's heights at each station. sql/answer/53_savings.sql makes ranges of it."""
    unfiltered_share = 1 - _filter_strength(settings)

    def of(some: Samples) -> np.ndarray:
        unresolved_m = _UNRESOLVED_CELLS * _resolved_m(some)
        filtered_m = np.maximum(some.noise_m, unresolved_m / 2)
        of_radar_m = filtered_m * (1 + _UNFILTERED * unfiltered_share)
        return np.where(some.is_radar, of_radar_m, unresolved_m).round(3)

    return batches.computed(len(samples.tile), lambda batch: of(samples[batch]))


def dem_kind(samples: Samples) -> str:
    """What the roads' heights came from: radar, survey or mixed."""
    has_height = ~np.isnan(samples.height_m)
    is_radar = samples.is_radar[has_height]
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
    """Why rasters that reach these stations give them no height. It is a sentence with a space before it, or empty."""
    if samples.padded[missing].any():
        return " The cells there are zeros that begin with a step from the ground, so they are padding, not heights."
    if samples.inside[missing].all():
        return " Cells are there, but empty or not from -450 to 9000 m; if they are not metres, give --dem-unit."
    return ""


def describe_area(stations: Stations, mask: np.ndarray) -> str:
    """Where some stations are, in words."""
    lon, lat = stations.lon[mask], stations.lat[mask]
    all_km = stations.run_m.sum() / 1000
    tiles = ", ".join(srtm.tile_names(lon, lat))
    return (
        f"{stations.length_km(mask):,.1f} of {all_km:,.1f} km of road, between "
        f"{lat.min():.4f},{lon.min():.4f} and {lat.max():.4f},{lon.max():.4f} (SRTM tiles {tiles})"
    )


def paper_heights(stations: Stations, samples: Samples, summary: Summary) -> np.ndarray:
    """The samples as they are, with voids bridged along the roads."""
    void = np.isnan(samples.height_m)
    if not void.any():
        return samples.height_m
    void_vertices = np.unique(stations.point[void & stations.is_end])
    summary.add("assumed", "vertices_in_bridged_voids", len(void_vertices))
    trust = ~void / _MIN_SMOOTHING_M**2
    bridged_m = smoothing.fit(stations, samples.height_m, trust)
    return np.where(void, bridged_m, samples.height_m)


def road_heights(
    stations: Stations, samples: Samples, roads: Roads, settings: Settings, summary: Summary
) -> np.ndarray:
    """Heights that follow the samples on the ground, and run straight over structures, voids and the sea."""
    is_usable = _usable_samples(stations, samples.height_m, roads.on_structure, summary)
    summary.add("assumed", "smoothing_m", np.median(_asked_m(samples, settings)[is_usable], overwrite_input=True))
    is_doubted, is_approach = _doubted_samples(stations, samples, is_usable, roads.on_structure, summary)
    trust = batches.computed(len(stations), lambda batch: _trust(samples[batch], is_usable[batch], settings))
    stiffness = np.where(samples.is_radar, roads.stiffness.astype(np.float16)[stations.way], 1)

    def fit(is_doubted: np.ndarray) -> np.ndarray:
        np.minimum(trust, _DOUBTED, out=trust, where=is_doubted)
        return smoothing.fit(stations, samples.height_m, trust, stiffness)

    def is_too_steep(batch: slice, own: Stations) -> np.ndarray:
        steepest = roads.steepest[own.way]
        steepest = np.where(is_approach[batch], steepest.clip(max=_STEEPEST_APPROACH), steepest)
        return np.abs(own.rises_m(fitted_m[batch])) > steepest * own.run_m

    # Wherever no road could be so steep, doubt ever more of the samples around and fit again.
    fitted_m = fit(is_doubted)
    is_evened = np.zeros(len(stations), bool)
    for radius_m in _DOUBT_RADII_M:
        too_steep = stations.computed(is_too_steep, bool)
        if not too_steep.any():
            break
        del fitted_m
        is_evened |= np.isfinite(stations.distance_m(stations.on_pieces(too_steep), radius_m))
        fitted_m = fit(is_evened)
    summary.add("assumed", "road_evened_out_as_too_steep_to_be_true_km", stations.length_km(is_evened))
    return fitted_m


def _doubted_samples(
    stations: Stations, samples: Samples, is_usable: np.ndarray, on_structure: np.ndarray, summary: Summary
) -> tuple[np.ndarray, np.ndarray]:
    """Whether each sample may show something else than the road, and whether it is on the approach to a structure."""
    # Beside a bridge's end the raster already mixes in the river bed, and at a portal the mountain.
    cell_m = batches.computed(len(stations), lambda batch: _resolved_m(samples[batch]))
    from_structure_m = stations.distance_m(on_structure, max(_APPROACH_M, _ABUTMENT_CELLS * cell_m.max()))
    is_abutment, is_approach = from_structure_m <= _ABUTMENT_CELLS * cell_m, from_structure_m <= _APPROACH_M
    shows_walls = is_usable & ~is_abutment & (cell_m <= _SHARP_CELL_M)
    del cell_m, from_structure_m
    is_roofed = roofs.under_roofs(stations, np.where(shows_walls, samples.height_m, np.nan))
    summary.add("assumed", "road_under_unmapped_roofs_km", stations.length_km(is_roofed))
    return is_abutment | is_roofed, is_approach


def _asked_m(samples: Samples, settings: Settings) -> np.ndarray:
    """The value of --smoothing-m that holds for each sample."""
    if settings.smoothing_m is not None:
        return np.full(len(samples.tile), float(settings.smoothing_m))
    return np.where(samples.is_radar, _RADAR_SMOOTHING_M, samples.cell_m / 2)


def _trust(samples: Samples, is_usable: np.ndarray, settings: Settings) -> np.ndarray:
    """How closely the road follows each sample."""
    asked_m = np.nan_to_num(_asked_m(samples, settings))
    of_radar_m = _radar_smoothing_m(samples.noise_m, _resolved_m(samples), asked_m, settings)
    smoothing_m = np.where(samples.is_radar, of_radar_m, asked_m)
    # On a steep hillside, a small error in position is a large one in height.
    trust = is_usable / (1 + (samples.slope / _STEEP_SLOPE) ** 2)
    return trust / smoothing_m.clip(min=_MIN_SMOOTHING_M) ** 2


def _usable_samples(stations: Stations, height_m: np.ndarray, on_structure: np.ndarray, summary: Summary) -> np.ndarray:
    """Whether each sample shows the ground under a road. If none does, all that have a height must serve."""
    void = np.isnan(height_m)
    sea = _at_sea(stations, height_m)
    summary.add("assumed", "road_over_bridged_voids_km", stations.length_km(void & ~on_structure))
    summary.add("assumed", "road_lifted_from_sea_depths_km", stations.length_km(sea & ~on_structure))
    is_ground = ~(void | sea | on_structure)
    return is_ground if is_ground.any() else ~void


def _radar_smoothing_m(noise_m: np.ndarray, cell_m: np.ndarray, asked_m: np.ndarray, settings: Settings) -> np.ndarray:
    """The length to smooth radar over: what its noise needs, plus whatever was asked for beyond the whole filter."""
    needed_m = np.hypot(_NOISY_SMOOTHING_M * noise_m**_NOISE_POWER, _RADAR_SMOOTHING_CELLS * cell_m)
    extra_m = (asked_m - _RADAR_SMOOTHING_M).clip(min=0)
    return _filter_strength(settings) * needed_m + extra_m


def _at_sea(stations: Stations, height_m: np.ndarray) -> np.ndarray:
    """Whether each sample is a depth of the sea. Roads plunge into those, but descend to low land at a usual grade."""
    deep = height_m < SEA_M
    if not deep.any():
        return deep
    a, b, run_m = stations.piece_ends(deep)
    shore = deep[a] != deep[b]
    below = np.where(deep[a], a, b)
    is_gentle = np.abs(height_m[a] - height_m[b]) < SEA_PLUNGE * run_m
    patch = stations.patches(deep)
    # A patch is land if a road descends gently into it, if roads meet or end far inside it, or if it is shallow.
    is_inland = np.isinf(stations.distance_m(~deep, _VOID_REACH_M)) & stations.is_end
    on_land = np.concatenate([below[shore & is_gentle], np.flatnonzero(is_inland)])
    is_land = np.isin(patch, patch[on_land])
    is_shallow = ~np.isin(patch, patch[height_m < _POLDER_M])
    return deep & ~is_land & ~is_shallow

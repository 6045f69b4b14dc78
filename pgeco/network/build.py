"""From drivable segments and terrain to a graph. Nothing here touches the database."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from pgeco.errors import CoverageError
from pgeco.files.rasters import Samples, Terrain
from pgeco.network import heights, rules, spans, turns
from pgeco.network.clauses import ClauseTable
from pgeco.network.controls import at_turning_place, find_controls
from pgeco.network.extract import Tags
from pgeco.network.graph import Graph, finish
from pgeco.network.left_out import find_left_out
from pgeco.network.restrictions import read_restrictions
from pgeco.network.segments import Segments, paper_vertices
from pgeco.network.settings import Settings
from pgeco.network.stations import Stations, lay_out
from pgeco.network.summary import Summary
from pgeco.progress import log

_PAPER_MAX_GRADE = 0.10


def build_graph(segments: Segments, terrain: Terrain, settings: Settings, summary: Summary) -> Graph:
    """Apply the paper's rules or the road rules."""
    graph = (_paper_graph if settings.rules == "paper" else _road_graph)(segments, terrain, settings, summary)
    kept_km = graph.arcs.drop_duplicates("span").run_m.sum() / 1000
    others_km = sum(amount for key, amount in summary.as_dict()["dropped"].items() if key.endswith("_km"))
    lost_km = segments.table.run_m.sum() / 1000 - kept_km - others_km
    summary.add("dropped", "road_cut_off_from_the_rest_km", lost_km if lost_km > 0.002 else 0)
    summary.add("kept", "road_km", kept_km)
    summary.add("kept", "junctions_and_dead_ends", graph.vertices.is_junction.sum())
    summary.add("kept", "arcs", len(graph.arcs))
    lowest_m, highest_m = graph.vertices.elevation_m.agg(["min", "max"])
    summary.add("kept", "lowest_height_m", lowest_m)
    summary.add("kept", "highest_height_m", highest_m)
    summary.add("kept", "steepest_grade_pct", steepest_pct := 100 * graph.arcs.grade.abs().max())
    if highest_m - lowest_m < 0.01:
        log.warning("Every road lies at %.0f m, so there are no hills. Check that the rasters hold heights.", lowest_m)
    elif steepest_pct > 100:
        log.warning("A road has a grade of %.0f%%. Check the rasters' unit, and that voids are declared.", steepest_pct)
    if lost_km > kept_km / 2:
        log.warning("%.1f km of road do not connect to the %.1f km that are kept.", lost_km, kept_km)
    return graph


def _paper_graph(segments: Segments, terrain: Terrain, settings: Settings, summary: Summary) -> Graph:
    segments, stations, samples = _covered(segments, terrain, settings, summary)
    height_m = heights.paper_heights(stations, samples, summary)
    pairs, known = spans.piece_rules(segments, stations)
    arcs = spans.directed_arcs(stations, stations.is_first | stations.is_last, pairs, height_m)
    arcs = arcs.assign(source=stations.point[arcs.start], target=stations.point[arcs.end])
    is_steep = arcs.rise_m.abs() > _PAPER_MAX_GRADE * arcs.run_m
    summary.add("dropped", "road_steeper_than_10_pct_km", arcs[is_steep].drop_duplicates("span").run_m.sum() / 1000)
    return _with_noise(finish(arcs[~is_steep], known, stations, segments, height_m), samples, settings)


def _road_graph(drivable: Segments, terrain: Terrain, settings: Settings, summary: Summary) -> Graph:
    segments, stations, samples = _covered(drivable, terrain, settings, summary)
    on_structure = _on_structure(segments, stations)
    steepest = _by_station(segments, stations, rules.steepest_grade)
    roads = heights.Roads(on_structure, steepest, _by_station(segments, stations, heights.stiffness))
    height_m = heights.road_heights(stations, samples, roads, settings, summary)
    restrictions = read_restrictions(segments, summary)
    pairs, known = spans.piece_rules(segments, stations)
    has_room = at_turning_place(stations, segments)
    is_cut = spans.road_cuts(stations, pairs, height_m, has_room | turns.needed_cuts(stations, restrictions))
    arcs = spans.directed_arcs(stations, is_cut, pairs, height_m)
    extract = segments.extract
    highway = np.array([tags["highway"] for tags in extract.tag_sets])[extract.way_tags]
    arcs, bans = turns.apply_restrictions(arcs, stations, extract.way_id, highway, restrictions, has_room)
    graph = _with_noise(finish(arcs, known, stations, segments, height_m), samples, settings)
    summary.add("kept", "private_road_km", graph.arcs[graph.arcs.private].drop_duplicates("span").run_m.sum() / 1000)
    return replace(
        _with_conditions(graph, known, bans),
        controls=find_controls(graph.arcs, stations, segments),
        left_out=find_left_out(drivable, segments, stations, graph.arcs),
    )


def _with_noise(graph: Graph, samples: Samples, settings: Settings) -> Graph:
    """Record how far the heights can be trusted."""
    noise_m = heights.noise_m(samples, settings)
    arcs = graph.arcs.assign(height_noise_m=(noise_m[graph.arcs.start] + noise_m[graph.arcs.end]) / 2)
    return replace(graph, arcs=arcs, dem_kind=heights.dem_kind(samples, settings))


def _with_conditions(graph: Graph, known: list[rules.Rule], bans: turns.Bans) -> Graph:
    """Number the clauses of the arcs and of the turn bans."""
    table = ClauseTable(graph.segments.region.countries, date.today())
    in_use = {number: known[number] for number in graph.arcs.rule.unique()}
    by_rule = {number: table.condition_id(rule.passage.clauses, rule.speed_clauses) for number, rule in in_use.items()}
    arcs = graph.arcs.assign(condition_id=graph.arcs.rule.map(pd.Series(by_rule, dtype="Int32")))
    turn_bans = turns.ban_table(bans, arcs, table)
    return replace(graph, arcs=arcs, turn_bans=turn_bans, clauses=table.frame())


def _covered(
    segments: Segments, terrain: Terrain, settings: Settings, summary: Summary
) -> tuple[Segments, Stations, Samples]:
    """The connected roads that the rasters cover, sampled."""
    is_paper = settings.rules == "paper"
    # OSMnx finds its vertices before anything is dropped.
    is_end = paper_vertices(segments) if is_paper else np.zeros(len(segments.osm_node), bool)
    while True:
        segments = segments.connected()
        stations = lay_out(segments, is_end, np.inf if is_paper else heights.STEP_M)
        samples = heights.sample(terrain, stations, settings)
        missing = heights.uncovered(stations, samples, _on_structure(segments, stations) & (not is_paper))
        if not missing.any():
            return segments, stations, samples
        area = heights.describe_area(stations, missing)
        touched = ~stations.is_last & (missing | np.roll(missing, -1))
        lost = np.isin(np.arange(len(segments.table)), stations.segments.row.to_numpy()[stations.segment[touched]])
        # A driveway that runs off the raster is no reason to refuse the town.
        may_drop = settings.covered_only or not (is_paper or segments.in_public_core()[lost].any())
        if missing.all() or not may_drop:
            remedy = "" if missing.all() else ", or import the covered part with --covered-only"
            doubt = heights.describe_cause(samples, missing)
            raise CoverageError(
                f"The rasters give no height for {area}.{doubt} Add rasters for that area with --dem{remedy}."
            )
        log.warning("The rasters miss %s. The stretches that touch it are left out.", area)
        summary.add("dropped", "road_without_heights_km", segments.table.run_m[lost].sum() / 1000)
        without_heights = np.concatenate([segments.without_heights, segments.table.member[lost]])
        segments = replace(segments.where(~lost), without_heights=without_heights)


def _on_structure(segments: Segments, stations: Stations) -> np.ndarray:
    """Whether each station is on a bridge or in a tunnel, its ends included."""
    piece = _by_station(segments, stations, lambda tags: rules.structure(tags) is not None) & ~stations.is_last
    return stations.everywhere(piece | np.roll(piece, 1))


def _by_station(segments: Segments, stations: Stations, read: Callable[[Tags], float]) -> np.ndarray:
    """What `read` makes of the tags of each station's piece."""
    by_tags = np.array([read(tags) for tags in segments.extract.tag_sets])
    return by_tags[segments.extract.way_tags[stations.segments.way]][stations.segment]

"""From drivable segments and terrain to a graph. Nothing here touches the database."""

from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from pgeco.errors import CoverageError
from pgeco.files.rasters import Samples, Terrain
from pgeco.network.graph import sections, turns
from pgeco.network.graph.graph import Graph, finish_graph
from pgeco.network.graph.stations import Stations, lay_out
from pgeco.network.law import rules
from pgeco.network.law.clauses import ClauseTable, names_holidays
from pgeco.network.law.restrictions import read_restrictions
from pgeco.network.osm import ferries, landmarks
from pgeco.network.osm.controls import at_turning_place, find_controls
from pgeco.network.osm.left_out import find_left_out
from pgeco.network.osm.segments import Segments, paper_vertices
from pgeco.network.settings import Settings
from pgeco.network.summary import Summary
from pgeco.network.terrain import heights, roofs
from pgeco.progress import log

_PAPER_MAX_GRADE = 0.10
_ROUNDING_KM = 0.002  # The summary rounds each length to a metre.


class Profile(NamedTuple):
    """The roads that are connected and have heights, with the road's height and its noise at each station."""

    segments: Segments
    stations: Stations
    height_m: np.ndarray
    noise_m: np.ndarray
    dem_kind: str


def build_graph(segments: Segments, terrain: Terrain, settings: Settings, summary: Summary) -> Graph:
    """Build the graph by the paper's rules or the road rules, and add its figures to the summary."""
    covered, stations, height_m, noise_m, dem_kind = find_profile(segments, terrain, settings, summary)
    if settings.rules == "paper":
        graph = _paper_graph(covered, stations, height_m, summary)
    else:
        graph = _road_graph(covered, stations, height_m, summary)
        graph = replace(graph, left_out=find_left_out(segments, covered, stations, graph.arcs))
    graph.arcs["height_noise_m"] = (noise_m[graph.arcs.start] + noise_m[graph.arcs.end]) / 2
    _summarise_heights(graph, summary)
    _summarise_size(graph, segments, summary)
    return replace(graph, dem_kind=dem_kind)


def find_profile(segments: Segments, terrain: Terrain, settings: Settings, summary: Summary) -> Profile:
    """Sample the rasters along the roads. Only the road rules then smooth the heights."""
    covered, stations, samples = _covered(segments, terrain, settings, summary)
    if settings.rules == "paper":
        height_m = heights.paper_heights(stations, samples, summary)
    else:
        roads = heights.Roads(
            on_structure=_on_structure(covered, stations),
            steepest=covered.extract.by_way(rules.steepest_grade),
            stiffness=covered.extract.by_way(heights.stiffness),
        )
        height_m = heights.road_heights(stations, samples, roads, settings, summary)
    return Profile(covered, stations, height_m, heights.noise_m(samples, settings), heights.dem_kind(samples))


def _summarise_size(graph: Graph, drivable: Segments, summary: Summary) -> None:
    """Count what was kept. What is missing for no other reason was cut off from the rest."""
    drivable_km = drivable.table.run_m.sum() / 1000
    kept_km = sections.road_length_m(graph.arcs) / 1000
    dropped = summary.as_dict()["dropped"]
    dropped_km = sum(amount for key, amount in dropped.items() if key.endswith("_km"))
    cut_off_km = drivable_km - kept_km - dropped_km
    if cut_off_km > _ROUNDING_KM:
        summary.add("dropped", "road_cut_off_from_the_rest_km", cut_off_km)
    summary.add("kept", "road_km", kept_km)
    summary.add("kept", "junctions_and_dead_ends", graph.vertices.is_junction.sum())
    by_ferry = graph.arcs[ferries.is_ferry(drivable.extract)[graph.arcs.way]]
    summary.add("kept", "ferry_km", sections.road_length_m(by_ferry) / 1000)
    cut_zones = [name for name, area in drivable.extract.zones if not area]
    summary.add("not_applied", "low_emission_zones_whose_boundary_is_not_whole", len(cut_zones))
    summary.add("kept", "arcs", len(graph.arcs))
    if cut_off_km > kept_km / 2:
        log.warning("%.1f km of road do not connect to the %.1f km that are kept.", cut_off_km, kept_km)


def _summarise_heights(graph: Graph, summary: Summary) -> None:
    """Note the extremes, and warn of those that suggest a wrong raster."""
    lowest_m, highest_m = graph.vertices.elevation_m.agg(["min", "max"])
    steepest_pct = 100 * graph.arcs.grade.abs().max()
    summary.add("kept", "lowest_height_m", lowest_m)
    summary.add("kept", "highest_height_m", highest_m)
    summary.add("kept", "steepest_grade_pct", steepest_pct)
    if highest_m - lowest_m < 0.01:
        log.warning("Every road lies at %.0f m, so there are no hills. Check that the rasters hold heights.", lowest_m)
    elif steepest_pct > 100:
        log.warning("A road has a grade of %.0f%%. Check the rasters' unit, and that voids are declared.", steepest_pct)


def _paper_graph(segments: Segments, stations: Stations, height_m: np.ndarray, summary: Summary) -> Graph:
    """Make each whole chain one section."""
    rule_pairs, known_rules = sections.piece_rules(segments, stations)
    arcs = sections.directed_arcs(stations, stations.is_end, rule_pairs, height_m)
    arcs["source"] = stations.point[arcs.start]
    arcs["target"] = stations.point[arcs.end]

    is_steep = arcs.rise_m.abs() > _PAPER_MAX_GRADE * arcs.run_m
    summary.add("dropped", "road_steeper_than_10_pct_km", sections.road_length_m(arcs[is_steep]) / 1000)
    return finish_graph(arcs[~is_steep], known_rules, stations, segments, height_m)


def _road_graph(segments: Segments, stations: Stations, height_m: np.ndarray, summary: Summary) -> Graph:
    """Cut the chains where grade or rules change, and build in the turn restrictions."""
    restrictions = read_restrictions(segments, summary)
    rule_pairs, known_rules = sections.piece_rules(segments, stations)
    has_room = at_turning_place(stations, segments)
    seen = landmarks.at_nodes(segments)
    must_cut = has_room | turns.needed_cuts(stations, restrictions) | np.isin(stations.node, seen.node)
    if segments.extract.earlier:
        height_m, was_cut = segments.extract.earlier.heights(stations, height_m, _on_structure(segments, stations))
        must_cut |= was_cut
    is_cut = sections.road_cuts(stations, rule_pairs, height_m, must_cut)
    arcs = sections.directed_arcs(stations, is_cut, rule_pairs, height_m)
    del rule_pairs
    arcs, bans = turns.apply_restrictions(arcs, stations, segments.extract, restrictions, has_room)

    graph = finish_graph(arcs, known_rules, stations, segments, height_m)
    del arcs
    private_arcs = graph.arcs.loc[graph.arcs.private, ["section", "run_m"]]
    summary.add("kept", "private_road_km", sections.road_length_m(private_arcs) / 1000)
    edge_arcs = graph.arcs.loc[graph.arcs.at_edge, ["section", "run_m"]]
    summary.add("kept", "road_that_only_enters_or_leaves_the_map_km", sections.road_length_m(edge_arcs) / 1000)
    graph = _with_conditions(graph, known_rules, bans)
    controls = find_controls(graph.arcs, stations, segments), landmarks.on_arcs(seen, graph.arcs, stations, segments)
    return replace(graph, controls=pd.concat(controls, ignore_index=True))


def _with_conditions(graph: Graph, known_rules: list[rules.Rule], bans: turns.Bans) -> Graph:
    """Number the clauses of the arcs and of the turn bans."""
    table = ClauseTable(graph.segments.region, date.today())
    arcs = graph.arcs

    def place_of(row: int) -> str:
        station = arcs.start[row]
        return table.place(graph.stations.lat[station], graph.stations.lon[station])

    condition_id = arcs.condition_id.copy()
    has_clauses = np.array([bool(rule.passage.clauses or rule.speed_clauses) for rule in known_rules])
    for number, own in arcs[has_clauses[arcs.rule]].groupby("rule", sort=False):
        access, speeds = known_rules[number].passage.clauses, known_rules[number].speed_clauses
        places = own.index.map(place_of) if names_holidays(access + speeds) else np.full(len(own), "")
        for place in dict.fromkeys(places):
            condition_id[own.index[places == place]] = table.condition_id(place, access, speeds)
    arcs = arcs.assign(condition_id=condition_id)
    turn_bans = turns.ban_table(bans, arcs, table, place_of)
    return replace(graph, arcs=arcs, turn_bans=turn_bans, clauses=table.frame())


def _covered(
    segments: Segments, terrain: Terrain, settings: Settings, summary: Summary
) -> tuple[Segments, Stations, Samples]:
    """Sample the heights of the connected roads. Roads that the rasters miss are dropped, or else refused."""
    is_paper = settings.rules == "paper"
    spacing_m = np.inf if is_paper else heights.SPACING_M
    # OSMnx finds its vertices before anything is dropped.
    must_end = paper_vertices(segments) if is_paper else np.zeros(len(segments.osm_node), bool)
    while True:
        segments = segments.connected(settings.rules)
        stations = lay_out(segments, must_end, spacing_m)
        on_structure = _on_structure(segments, stations)
        is_on_land = ~ferries.is_ferry(segments.extract)[stations.way]
        # If a road runs off the rasters, this round only finds what to drop.
        missing = is_on_land & ~terrain.reaches(stations.lon, stations.lat)
        samples = heights.sample(terrain, stations, on_structure, settings, is_filtered=not missing.any())
        needs_no_height = on_structure & (not is_paper)
        missing |= heights.uncovered(stations, samples, needs_no_height) & is_on_land
        if not missing.any():
            return segments, stations, samples

        area = heights.describe_area(stations, missing)
        touching = stations.segments.iloc[stations.segment[stations.pieces_touching(missing)]]
        is_lost = np.isin(segments.table.member, touching.member)
        # A driveway that runs off the raster is no reason to refuse the town.
        may_drop = settings.covered_only or not (is_paper or segments.in_public_core()[is_lost].any())
        if missing.all() or not may_drop:
            remedy = "" if missing.all() else ", or import the covered part with --covered-only"
            cause = heights.describe_cause(samples, missing)
            raise CoverageError(
                f"The rasters give no height for {area}.{cause} Add rasters for that area with --dem{remedy}."
            )
        log.warning("The rasters miss %s. The segments that touch it are left out.", area)
        lost = segments.table[is_lost]
        summary.add("dropped", "road_without_heights_km", lost.run_m.sum() / 1000)
        without_heights = np.concatenate([segments.without_heights, lost.member])
        segments = replace(segments.where(~is_lost), without_heights=without_heights)
        del stations, samples, touching, lost  # The next round needs their memory.


def _on_structure(segments: Segments, stations: Stations) -> np.ndarray:
    """Whether each station is on a bridge, in a tunnel or under a roof, its ends included."""
    is_structure = segments.extract.by_way(roofs.is_off_ground)
    return stations.on_pieces(is_structure[stations.way])

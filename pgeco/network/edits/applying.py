"""One feature of a layer of edits: what it may say, and what it does to a draft of the roads."""

import json
import re
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd
import shapely

from pgeco import topology
from pgeco.network.edits import features, fields
from pgeco.network.edits.draft import METRES_PER_DEGREE, Draft, stored_id
from pgeco.network.edits.features import Feature
from pgeco.network.edits.joins import Reach, join_lines
from pgeco.network.law import keys, rules
from pgeco.network.law.countries import Region
from pgeco.network.law.older_tags import modernised
from pgeco.network.osm.extract import Tags, starts_segment, stem
from pgeco.network.osm.segments import GEOD

_FIRST_WAY_ID = -900_000_000
_REACH = Reach(loose_m=20.0, snap_m=3.0)
_JUNCTION_REACH_M = 100.0
_SIGN_REACH_M = 40.0  # As far as a signal or a sign may stand from its junction.
_CONTROLS = ("traffic_signals", "stop", "give_way", "crossing")
_MOVED_M = 50.0  # A way or a node that an update has moved farther than this is another one.
_EDGE_DEG = 5e-7  # A road that runs along a polygon's edge, to within 5 cm, is outside.
_SHORTEST_CUT_M = 0.5
_LIFTING = ("yes", "designated", "permissive", "none")
_STEEPEST_DRAWN = 0.45


@dataclass
class Edit:
    """A row of the table `edits`. The last three fields say what became of it at the latest build."""

    id: int
    edit: int
    feature: str
    kind: str  # road, area, way, node or junction
    osm_id: int | None
    tags: Tags
    remove: list[str]
    geom: Any  # As drawn; for a way or a node, as the map had it then.
    made_at: Any = None
    fits: bool = True
    outcome: str = ""
    doubts: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, feature: Feature, edit: int) -> Self:
        """Read a feature, and refuse it if it is no edit."""
        kind, osm_id = _kind(feature)
        features.check_tags(feature, on_node=kind in ("node", "junction"))
        # A polygon's or a point's name is only its own.
        named = ("name", "ref", "layer") if kind == "road" else ("name",) * (kind == "way")
        tags = {key: value for key, value in feature.tags.items() if fields.is_tag(key) or key in named}
        remove = re.findall(r"[^\s;,]+", feature.tags.get("remove", ""))
        for key in remove:
            if not fields.is_tag(key) and key not in named:
                raise feature.refusal(f"remove lists {key!r}, which is no tag that pgeco reads. List keys, as in hgv")
        if not tags and not remove:
            raise feature.refusal("it sets no tag and removes none. Fill in a field such as maxspeed, or delete it")
        shape = None if osm_id else feature.shape if kind == "road" else shapely.force_2d(feature.shape)
        return cls(0, edit, feature.label, kind, osm_id, tags, remove, shape)

    @property
    def way_id(self) -> int:
        """The id that a new road has in the network."""
        return _FIRST_WAY_ID - self.id

    @property
    def change(self) -> str:
        """Its tags in words."""
        stated = ", ".join(f"{key}={value}" for key, value in self.tags.items())
        removed = ", ".join(key for key in self.remove if key not in self.tags)
        return " and ".join(filter(None, [stated and f"sets {stated}", removed and f"removes {removed}"]))

    def fail(self, words: str) -> None:
        """Note why it cannot be made."""
        self.fits, self.outcome = False, words


def _kind(feature: Feature) -> tuple[str, int | None]:
    shape = feature.shape
    dimensions = shapely.get_dimensions(shape)
    way_id = feature.osm_id("osm_way_id") or (feature.osm_id("osm_id") if dimensions == 1 else None)
    node_id = feature.osm_id("osm_node_id") or (feature.osm_id("osm_id") if dimensions == 0 else None)
    if way_id and node_id:
        raise feature.refusal("it has both osm_way_id and osm_node_id. Give each a feature of its own")
    if way_id or node_id:
        return ("way", way_id) if way_id else ("node", node_id)
    if shape is not None and shape.geom_type.endswith("Polygon"):
        if not shape.is_valid:
            raise feature.refusal(f"its polygon is not valid: {shapely.is_valid_reason(shape)}. Draw it again")
        return "area", None
    if shape is not None and shape.geom_type.endswith("Point"):
        if shapely.get_num_coordinates(shape) > 1:
            raise feature.refusal("it has several points. Give each a feature of its own")
        return "junction", None
    features.check_line(feature)
    features.check_tags(feature, on_node=False)
    if not any(rules.road_rules(feature.tags, set())):
        raise feature.refusal("it is a new road that is closed to trucks. To close a road, give its osm_way_id")
    _check_grades(feature)
    return "road", None


def _check_grades(feature: Feature) -> None:
    for part in shapely.get_parts(feature.shape):
        lon, lat, z_m = shapely.get_coordinates(part, include_z=True).T
        run_m = GEOD.inv(lon[:-1], lat[:-1], lon[1:], lat[1:])[2]
        is_bare = (z_m == 0) & (np.nanmedian(np.append(z_m[z_m != 0], 0)) > 30)
        for at in np.flatnonzero((np.abs(np.diff(z_m)) > _STEEPEST_DRAWN * run_m + 0.01) | (np.diff(is_bare) != 0)):
            raise feature.refusal(
                f"its Z goes from {z_m[at]:g} to {z_m[at + 1]:g} in {run_m[at]:.0f} m. "
                "Give each vertex its height in metres, or none"
            )


def apply_edits(draft: Draft, edits: list[Edit], region: Region) -> list[pd.DataFrame]:
    """Make the edits, and return the notes on their joins. In each layer, the more particular has the last word."""
    notes = []
    for number in sorted({edit.edit for edit in edits}):
        by_kind = defaultdict(list)
        for edit in edits:
            if edit.edit == number and edit.fits:
                by_kind[edit.kind].append(edit)
        if by_kind["road"]:
            notes.append(_add_roads(draft, by_kind["road"]))
        for edit in by_kind["area"]:
            _tag_area(draft, edit, region)
        for edit in by_kind["way"]:
            _tag_way(draft, edit)
        for edit in by_kind["junction"]:
            _tag_junction(draft, edit)
        for edit in by_kind["node"]:
            _tag_node(draft, edit)
    return notes


def _add_roads(draft: Draft, edits: list[Edit]) -> pd.DataFrame:
    """Add new roads. Those that reach no older road, by themselves or by each other, are closed again."""
    ids = [edit.way_id for edit in edits]
    lines = draft.add_lines([edit.geom for edit in edits], ids, [edit.tags for edit in edits])
    notes = join_lines(draft, lines, _REACH)
    segment = draft.segments()
    is_new = draft.line[segment] >= lines[0]
    new = segment[is_new]
    group = topology.components(draft.node[new], draft.node[new + 1], len(draft.lon))
    is_joined = np.isin(group[draft.node[new]], group[draft.ends(segment[~is_new])])
    for edit in edits:
        is_own = draft.way_id[draft.line[new]] == stored_id(edit.way_id)
        own_notes = notes[notes.osm_way_id == edit.way_id]
        edit.outcome = "; ".join([f"a new road of {_km(draft, new[is_own])}, way {edit.way_id}", *own_notes.words])
        edit.doubts += own_notes.words[own_notes.kind.isin(["gap", "overlaps"])].tolist()
        if not is_own.any() or not is_joined[is_own].all():
            edit.fail(
                f"it joins nothing: no road that trucks may use is within {_REACH.loose_m:g} m of its ends, "
                f"or within {_REACH.snap_m:g} m of one that it shares with another line. Draw it on to a road"
            )
            draft.tags[new[is_own]] = draft.number({"highway": "no"})
    return notes


def _km(draft: Draft, segment: np.ndarray) -> str:
    return f"{draft.length_m(segment).sum() / 1000:,.2f} km"


def _changed(tags: Tags, stated: Tags, remove: list[str]) -> Tags:
    """The tags after an edit, which also has the last word over what earlier polygons said of the same things."""
    subjects = set(map(fields.subject, [*stated, *remove]))
    areas = [
        {key: value for key, value in area.items() if fields.subject(key) not in subjects}
        for area in keys.areas_of(tags)
    ]
    kept = {key: value for key, value in tags.items() if key not in (*remove, keys.AREAS)}
    return kept | stated | ({keys.AREAS: json.dumps(areas)} if any(areas) else {})


def _retag(draft: Draft, member: np.ndarray, edit: Edit, stated: Tags) -> None:
    """Set tags plainly, and note those that will override them."""
    overriding: set[str] = set()

    def changed(tags: Tags) -> int:
        tags = {"highway": "no"} | _changed(tags, stated, edit.remove)
        overriding.update(f"{key}={tags[key]}" for key in tags if _overrides(key, stated, edit.remove))
        return draft.number(tags)

    draft.tags[member] = draft.by_tags(member, changed, int)
    if overriding:
        edit.doubts.append(f"it leaves {', '.join(sorted(overriding)[:5])}, which goes first unless remove lists it")


def _overrides(key: str, stated: Tags, remove: list[str]) -> bool:
    own = keys.parse(key)
    if not own or key in stated or not (fields.is_restriction(key) or own.subject == "oneway"):
        return False
    edited = filter(None, map(keys.parse, [*stated, *remove]))
    return any(each.subject == own.subject and own.precedence < each.precedence for each in edited)


def _tag_way(draft: Draft, edit: Edit) -> None:
    lines = np.flatnonzero(draft.way_id == stored_id(edit.osm_id or 0))
    member = np.flatnonzero(np.isin(draft.line, lines))
    segment = member[:-1][starts_segment(draft.line[member], draft.node[member])]
    if not len(segment):
        edit.fail(f"the map has no road with the osm_way_id {edit.osm_id}. Look it up in the layer arcs")
    elif _is_still_there(edit, draft.shape(segment)):
        _retag(draft, member, edit, {key: value for key, value in edit.tags.items() if key != "name"})
        if "name" in (*edit.tags, *edit.remove):
            draft.way_name[lines] = edit.tags.get("name")
        edit.outcome = f"{edit.change} on way {edit.osm_id}, {_km(draft, segment)}"


def _is_still_there(edit: Edit, shape: shapely.Geometry) -> bool:
    """Whether the id still means what it did. Ways are split, and layers renumbered."""
    edit.geom = edit.geom or shape
    scale_m = METRES_PER_DEGREE * np.array([np.cos(np.radians(shape.bounds[1])), 1])
    was, now = shapely.transform([edit.geom, shape], lambda positions: positions * scale_m)
    if was.hausdorff_distance(now) <= 1:
        return True
    shared_m = was.intersection(now.buffer(_MOVED_M / 5, cap_style="flat")).length
    if was.distance(now) > _MOVED_M or shared_m < min(was.length, now.length) / 2:
        edit.fail(f"{edit.kind} {edit.osm_id} now lies elsewhere. Undo the edit, and make it again")
    elif was.hausdorff_distance(now) > _MOVED_M:
        edit.doubts.append(f"its way has been split or redrawn: it was {was.length:,.0f} m and is {now.length:,.0f} m")
    return edit.fits


def _tag_area(draft: Draft, edit: Edit, region: Region) -> None:
    """Tag the roads inside. Bans and limits come on top of a road's own, so that a zone never loosens one."""
    on_top = _restrictions(edit)
    plain = {key: value for key, value in edit.tags.items() if key not in on_top}
    on_top = modernised(on_top, region.is_southern, set())

    def with_area(tags: Tags) -> Tags:
        added = tags | {keys.AREAS: json.dumps([*keys.areas_of(tags), on_top])}
        return added if on_top and _rules(added, region) != _rules(tags, region) else tags

    def is_changed(tags: Tags) -> bool:
        return _changed(tags, plain, edit.remove) != tags or with_area(tags) != tags

    def roads_near() -> tuple[np.ndarray, np.ndarray]:
        segment = draft.segments(edit.geom.bounds)
        segment = segment[draft.by_tags(segment, lambda tags: rules.is_road(tags) and tags["highway"] != "ferry")]
        return segment, shapely.linestrings(draft.positions(draft.ends(segment)))

    area = edit.geom.buffer(-_EDGE_DEG, join_style="mitre")
    edge = area.boundary
    shapely.prepare([area, edge])
    segment, lines = roads_near()
    if not shapely.intersects(area, lines).any():
        edit.fail("there is no road inside it. Check where it lies, and the layer's coordinate system")
        return
    crosses = shapely.intersects(edge, lines) & draft.by_tags(segment, is_changed)
    points, row = shapely.get_coordinates(shapely.intersection(lines[crosses], edge), return_index=True)
    share = shapely.line_locate_point(lines[crosses][row], shapely.points(points), normalized=True)
    cut = segment[crosses][row]
    is_apart = np.minimum(share, 1 - share) * draft.length_m(cut) > _SHORTEST_CUT_M
    draft.cut(cut[is_apart], share[is_apart])

    segment, lines = roads_near()
    inside = segment[shapely.contains(area, shapely.centroid(lines))]
    changed = inside[draft.by_tags(inside, is_changed)]
    edit.outcome = f"{edit.change} on {_km(draft, changed)} of the {_km(draft, inside)} of road inside"
    _retag(draft, changed, edit, plain)
    draft.tags[changed] = draft.by_tags(changed, lambda tags: draft.number(with_area(tags)), int)
    if not len(changed):
        edit.doubts.append("it changes no road. To loosen a limit or a ban in an area, list its key in remove too")


def _restrictions(edit: Edit) -> Tags:
    """Those of a polygon's tags that only tighten: all its bans and limits, but the ones that it removes or lifts."""
    stated = {key: value for key, value in edit.tags.items() if fields.is_restriction(key) and key not in edit.remove}
    tightened = {fields.subject(key) for key, value in stated.items() if value not in _LIFTING}
    return {key: value for key, value in stated.items() if fields.subject(key) in tightened}


def _rules(tags: Tags, region: Region) -> list[Any]:
    return [rules.road_rules(tags, set(), region, among_houses) for among_houses in (False, True)]


def _tag_node(draft: Draft, edit: Edit) -> None:
    found = np.flatnonzero(draft.source.node_id == stored_id(edit.osm_id or 0))
    if not len(found):
        edit.fail(f"no road of the map has the osm_node_id {edit.osm_id}. Look it up in the layer vertices")
    elif _is_still_there(edit, shapely.points(draft.positions(found[0]))):
        _set_on_node(draft, int(found[0]), edit, dict(draft.node_tags))
        edit.outcome = f"{edit.change} on node {edit.osm_id}"


def _set_on_node(draft: Draft, node: int, edit: Edit, before: dict[int, Tags]) -> None:
    draft.node_tags[node] = _changed(draft.node_tags.get(node, {}), edit.tags, edit.remove)
    if all(tags == before.get(each, {}) for each, tags in draft.node_tags.items()):
        edit.doubts.append("it changes nothing")


def _tag_junction(draft: Draft, edit: Edit) -> None:
    """Tag the nearest junction. A change to its signals or signs also clears those on the roads just before it."""
    segment = draft.open(draft.segments(edit.geom.bounds, _JUNCTION_REACH_M + _SIGN_REACH_M))
    ends = draft.ends(segment)
    junctions = np.flatnonzero(np.bincount(ends.ravel()) > 2)
    here = np.tile(shapely.get_coordinates(edit.geom), (len(junctions), 1))
    away_m = GEOD.inv(*here.T, *draft.positions(junctions).T)[2]
    if not (away_m <= _JUNCTION_REACH_M).any():
        edit.fail(f"there is no junction within {_JUNCTION_REACH_M:g} m. Move it, or give an osm_node_id")
        return
    junction, before = int(junctions[away_m.argmin()]), dict(draft.node_tags)
    if {"highway", "traffic_signals"} & set(edit.remove) or "highway" in edit.tags:
        steps: topology.Steps = defaultdict(list)
        for (a, b), length_m in zip(ends.tolist(), draft.length_m(segment), strict=True):
            steps[a].append((b, 0, length_m))
            steps[b].append((a, 0, length_m))
        for node, along_m, _ in topology.nearest_first(steps, junction, lambda _, so_far_m: so_far_m < _SIGN_REACH_M):
            if along_m <= _SIGN_REACH_M and node in before:
                draft.node_tags[node] = {key: value for key, value in before[node].items() if not _is_sign(key, value)}
    _set_on_node(draft, junction, edit, before)
    where = f"{draft.lat[junction]:.5f},{draft.lon[junction]:.5f}"
    edit.outcome = f"{edit.change} at the junction {away_m.min():.0f} m away, {where}"


def _is_sign(key: str, value: str) -> bool:
    return stem(key) in _CONTROLS or (key == "highway" and value in _CONTROLS)

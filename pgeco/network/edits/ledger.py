"""A network's edits and notes: read from their tables, made on each build, and stored with what became of them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from pgeco.errors import InputError, UnknownNameError, listing
from pgeco.files.osm_xml import restore_ids
from pgeco.files.rasters import Terrain
from pgeco.files.scratch import scratch_folder
from pgeco.network import source
from pgeco.network.edits import features, fields
from pgeco.network.edits.applying import Edit, apply_edits
from pgeco.network.edits.draft import Draft
from pgeco.network.edits.earlier import Earlier, Profile
from pgeco.network.edits.joins import NOTE_COLUMNS
from pgeco.network.graph.build import build_graph
from pgeco.network.law.rules import PAPER_KEYS
from pgeco.network.osm.extract import Extract
from pgeco.network.osm.segments import Segments
from pgeco.network.settings import Settings
from pgeco.network.summary import Summary
from pgeco.progress import log
from pgeco.store import bulk, networks
from pgeco.store.connection import Transaction

MAX_FEATURES = 5_000
_STORED = ["id", "edit", "feature", "kind", "osm_id", "tags", "remove", "geom", "made_at"]
_MOST_MISFIT_M = 25.0
_LEFT_OUT = """
    INSERT INTO {0}.road_notes (kind, osm_way_id, name, words, geom)
    SELECT 'left_out', osm_way_id, name, CASE reason
               WHEN 'closed' THEN 'is closed to trucks' WHEN 'no_heights' THEN 'lies beyond the rasters'
               ELSE 'cannot be reached from the other roads, or cannot be left for them' END, ST_GeomFromWKB(line, 4326)
    FROM {0}.left_out WHERE :is_layer OR (reason <> 'closed' AND osm_way_id = ANY (CAST(:ways AS bigint[])))"""
# A main road that runs one way to nowhere is built too, since it is taken to leave the map.
_BUILT = """
    SELECT osm_way_id FROM {0}.segments WHERE osm_way_id = ANY (:ids)
    EXCEPT
    SELECT osm_way_id FROM {0}.arcs a WHERE osm_way_id = ANY (:ids) AND at_edge AND NOT (
        EXISTS (SELECT FROM {0}.arcs WHERE target = a.source) AND EXISTS (SELECT FROM {0}.arcs WHERE source = a.target))
    """
_OF_EDITS = """
    INSERT INTO {0}.road_notes (kind, name, words, geom)
    SELECT CASE WHEN fits THEN 'edit' ELSE 'unfit' END, feature, outcome, (ST_Dump(ST_Force2D(geom))).geom
    FROM {0}.edits"""
_SUMMARY = """
    UPDATE pgeco.networks SET summary = summary || jsonb_build_object('notes', counts)
    FROM (SELECT jsonb_object_agg(kind, count) AS counts
          FROM (SELECT kind, count(*) FROM {0}.road_notes WHERE kind NOT IN ('edit', 'unfit') GROUP BY 1 UNION ALL
                SELECT CASE WHEN fits THEN 'edit' ELSE 'unfit' END, count(*) FROM {0}.edits GROUP BY 1) kinds) notes
    WHERE name = :name AND counts IS NOT NULL"""


class Ledger:
    """The edits that a build makes. The stored source stays as it was read.

    It starts with what a network holds, or empty if there is none of that name. `layer_notes` are the notes on the
    joins of a layer's roads, which only an import of that layer makes.
    """

    def __init__(self, tx: Transaction, network: str) -> None:
        self.network = network
        self.edits: list[Edit] = []
        self.layer_notes = pd.DataFrame(columns=NOTE_COLUMNS)
        self._notes: list[pd.DataFrame] = []
        self._whole_ways = np.array([], int)
        found = tx.rows("SELECT summary FROM pgeco.networks WHERE name = :name", name=network)
        if found:
            self.edits = _read_edits(tx, network)
            notes = tx.frame(
                f"SELECT {', '.join(NOTE_COLUMNS)} FROM pgeco_{network}.road_notes WHERE of_layer ORDER BY id"
            )
            self.layer_notes = notes.assign(geom=shapely.from_wkb(notes.geom))
        self._is_changed_by_hand = bool(found and found[0]["summary"].get("changed_by_hand"))
        self._version = _version(self.edits)

    def add(self, layer: Any, sheet: str | None, columns: Mapping[str, str]) -> None:
        """Add the features of a file or a frame as one edit."""
        frames = features.open_layers(layer, sheet, MAX_FEATURES)
        features.check_columns(frames, columns)
        number = max((edit.edit for edit in self.edits), default=0) + 1
        found = [each for title, frame in frames.items() for each in features.read_features(frame, title, columns)]
        if not found:
            raise InputError(f"There are no features in {listing(list(frames))}. Draw the edits, and save the layer.")
        for feature in found:
            edit = Edit.of(feature, number)
            for old in self.edits:
                if edit.kind == old.kind == "road" and edit.geom.equals_exact(old.geom, 1e-7):
                    raise feature.refusal(
                        f"it is already a road, from {old.feature}. Delete it here, or add --replace to start afresh"
                    )
            edit.id = self.edits[-1].id + 1 if self.edits else 1
            self.edits.append(edit)

    def undo(self, number: int | None) -> int:
        """Take out the edit of this number, or else the last. Return its number."""
        numbers = sorted({edit.edit for edit in self.edits})
        if not numbers or number not in (*numbers, None):
            lack = f"no edit {number}. It has {listing(numbers)}" if numbers else "no edits to undo"
            message = f"The network {self.network} has {lack}."
            raise UnknownNameError(message, kind="edit", name=str(number))
        number = number or numbers[-1]
        self.edits = [edit for edit in self.edits if edit.edit != number]
        return number

    def apply(self, unedited: Segments, terrain: Terrain, settings: Settings) -> Extract:
        """The edited roads. Under road rules the unedited ones are built first, so that they keep their heights."""
        self._check_cover(terrain)
        draft = Draft(unedited.extract)
        self._notes = apply_edits(draft, self.edits, unedited.region)
        self._refuse_unfit()
        if settings.rules == "paper":
            for edit in self.edits:
                if unread := set(filter(fields.is_tag, [*edit.tags, *edit.remove])) - PAPER_KEYS:
                    edit.doubts.append(f"under the paper's rules, {listing(sorted(unread))} has no effect")
            return draft.finish()[0]
        profile = Profile.of(build_graph(unedited, terrain, settings, Summary()), unedited)
        profile.keep_cuts(draft)
        self._check_heights(draft, profile)
        way_id, table = restore_ids(unedited.extract.way_id), unedited.table
        self._whole_ways = np.setdiff1d(way_id[table.way], way_id[table.way[~profile.is_built[table.member]]])
        extract, member = draft.finish()
        return replace(extract, earlier=Earlier.of(profile, draft, extract, member))

    def _check_cover(self, terrain: Terrain) -> None:
        for edit in self.edits:
            if edit.kind == "road" and not terrain.sample(*shapely.get_coordinates(edit.geom).T).inside.all():
                edit.fail(
                    "it lies beyond the network's heights, which reach at most 2 km past its roads. "
                    "Check where it lies, or import a larger area"
                )

    def _check_heights(self, draft: Draft, profile: Profile) -> None:
        """Note the new roads whose Z misses the roads that they join, as it does in feet or from another datum."""
        old = np.flatnonzero(~np.isnan(draft.at) & ~np.isnan(draft.z_m[draft.node]))
        misfit_m = np.abs(draft.z_m[draft.node[old]] - np.interp(draft.at[old], profile.at, profile.height_m))
        for edit in self.edits:
            own_nodes = draft.node[restore_ids(draft.way_id)[draft.line] == edit.way_id] if edit.kind == "road" else []
            most_m = misfit_m[np.isin(draft.node[old], own_nodes)].max(initial=0)
            words = f"its Z is {most_m:,.0f} m from the height of a road that it joins"
            if most_m > _MOST_MISFIT_M and not edit.made_at:
                edit.fail(f"{words}. Give metres above the sea, as in the layer vertices, or no Z")
            elif most_m > _MOST_MISFIT_M / 5:
                edit.doubts.append(f"{words}, so that end is bent to meet it")
        self._refuse_unfit()

    def _refuse_unfit(self) -> None:
        """An edit that is new must fit. An older one waits for a map that it fits again."""
        for edit in self.edits:
            if not edit.fits and not edit.made_at:
                raise InputError(f"{edit.feature}: {edit.outcome}.")

    def record(self, tx: Transaction, name: str) -> None:
        """Store the edits and the notes in the network that has just been built."""
        schema = f"pgeco_{name}"
        stored = _read_edits(tx, name)
        if name == self.network and _version(stored) != self._version:
            raise InputError(f"Another command changed {name} meanwhile. Run this one again.")
        self._check_roads(tx, schema)
        if name != self.network and (lost := {old.feature for old in stored} - {new.feature for new in self.edits}):
            log.warning("%s is replaced, and no longer has these edits: %s.", name, listing(sorted(lost)))
        tx.run(f"DELETE FROM {schema}.edits")
        tx.run(f"DELETE FROM {schema}.road_notes")
        now = tx.value("SELECT clock_timestamp()")
        tx.insert(f"{schema}.edits", [_row(edit, now) for edit in self.edits])
        is_layer = tx.value("SELECT sources -> 'osm' ? 'columns' FROM pgeco.networks WHERE name = :name", name=name)
        for notes in [self.layer_notes] * is_layer + self._notes:
            more = {"geom": bulk.ewkb(notes.geom.to_numpy()), "of_layer": notes is self.layer_notes}
            bulk.copy_in(tx, schema, "road_notes", notes.assign(**more))
        tx.run(_LEFT_OUT.format(schema), is_layer=is_layer, ways=self._whole_ways.tolist())
        tx.run(_OF_EDITS.format(schema))
        tx.run(_SUMMARY.format(schema), name=name)
        self._warn(name)

    def _check_roads(self, tx: Transaction, schema: str) -> None:
        roads = [edit for edit in self.edits if edit.kind == "road" and edit.fits]
        query = _BUILT.format(schema)
        built = set(tx.run(query, ids=[edit.way_id for edit in roads]).scalars()) if roads else set()
        built |= {edit.osm_id for edit in self.edits if edit.kind == "way"}  # A later edit may have closed it.
        for edit in roads:
            if edit.way_id not in built:
                edit.fail(
                    "no truck could drive onto it from the network, and back. "
                    "Check its oneway, and that the roads which it joins are in the layer arcs"
                )
        self._refuse_unfit()

    def _warn(self, name: str) -> None:
        for edit in self.edits:
            if not edit.fits:
                log.warning(
                    "Edit %d no longer fits %s, and waits. %s: %s.", edit.edit, name, edit.feature, edit.outcome
                )
            elif edit.doubts:
                log.warning("%s: %s.", edit.feature, "; ".join(edit.doubts))
        if self._is_changed_by_hand:
            log.warning(
                "The arcs of %s had been changed by hand, and %s is built without that. `pgeco edit` makes it last.",
                self.network,
                name,
            )


def _read_edits(tx: Transaction, network: str, condition: str = "true") -> list[Edit]:
    rows = tx.rows(f"SELECT {', '.join(_STORED)} FROM pgeco_{network}.edits WHERE {condition} ORDER BY id")
    return [Edit(**{**row, "geom": shapely.from_wkb(row["geom"])}) for row in rows]


def _version(edits: list[Edit]) -> list[Any]:
    return [(edit.id, edit.made_at) for edit in edits]


def _row(edit: Edit, now: Any) -> dict[str, Any]:
    return {name: getattr(edit, name) for name in _STORED} | {
        "geom": bulk.ewkb([edit.geom])[0],
        "made_at": (edit.made_at or now).isoformat(),
        "fits": edit.fits,
        "outcome": "; ".join([edit.outcome, *(doubt for doubt in edit.doubts if doubt not in edit.outcome)]),
    }


def edited_roads(tx: Transaction, network: str) -> Extract:
    """A network's source with the edits that fit it made."""
    with scratch_folder() as scratch:
        draft = Draft(source.read_roads(source.fetch(tx, network, scratch)))
    if edits := _read_edits(tx, network, "fits"):
        settings = Settings.from_dict(networks.find(tx, network)["settings"])
        apply_edits(draft, edits, settings.region(draft.source))
    return draft.finish()[0]

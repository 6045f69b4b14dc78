"""What an edited network keeps of the same network without its edits, so that a comparison shows only the edits.

Heights are fitted to all the roads at once, and a street is in a town by the streets around it. So a new road, a
closure or a mere cut would otherwise move the figures of its neighbours. Places are given as `Draft.at` gives them.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from pgeco import topology
from pgeco.network.edits.draft import Draft
from pgeco.network.graph.graph import Graph
from pgeco.network.graph.stations import Stations
from pgeco.network.osm import towns
from pgeco.network.osm.extract import Extract
from pgeco.network.osm.segments import Segments
from pgeco.network.terrain import roofs, smoothing

_SAME_PLACE = 1e-6
# A new road comes to the height of the road that it joins over about this distance.
_BLEND_M = 60.0
_PINNED_TRUST = 1e6


@dataclass(frozen=True)
class Profile:
    """The unedited network: the heights along its arcs, where those end, and two facts of each source segment."""

    at: np.ndarray
    height_m: np.ndarray
    cuts: np.ndarray
    is_built: np.ndarray
    is_in_town: np.ndarray

    @classmethod
    def of(cls, graph: Graph, drivable: Segments) -> Self:
        """Read it from the graph that was built of these segments."""
        stations, arcs, extract = graph.stations, graph.arcs, drivable.extract
        start, end = arcs.start.to_numpy(), arcs.end.to_numpy()
        at_vertex_m = graph.vertices.elevation_m.to_numpy()
        cuts, first = np.unique(np.append(start, end), return_index=True)
        cut_m = at_vertex_m[np.append(arcs.source, arcs.target)[first] - 1]
        height_m = np.interp(stations.along_m, stations.along_m[cuts], cut_m)
        height_m[cuts] = cut_m

        piece = np.unique(topology.ranges(np.minimum(start, end), np.abs(end - start))[0])
        member_count = len(extract.member_way)
        at = _ends_at(stations, piece, np.arange(member_count))
        station = np.stack([piece, piece + 1])
        inner_at, first = np.unique(_just_inside(at), return_index=True)
        is_built, is_in_town = np.zeros((2, member_count), bool)
        is_built[_members(stations, piece)] = True
        table = drivable.table.assign(a=drivable.osm_node[drivable.table.a], b=drivable.osm_node[drivable.table.b])
        is_in_town[table.member] = towns.among_houses(extract, table, np.ones(len(table), bool))
        return cls(inner_at, height_m[station.flat[first]], np.unique(at[np.isin(station, cuts)]), is_built, is_in_town)

    def keep_cuts(self, draft: Draft) -> None:
        """Put a node where an arc ended within a segment that has since been cut, which has moved its stations."""
        old_at = draft.at[~np.isnan(draft.at)]
        was_cut = np.isin(self.cuts // 1, old_at[old_at % 1 > 0] // 1)
        lost = self.cuts[was_cut & ~_is_among(self.cuts, old_at)]
        segment = np.searchsorted(old_at, lost) - 1
        draft.cut(segment, (lost - old_at[segment]) / (old_at[segment + 1] - old_at[segment]))


@dataclass(frozen=True)
class Earlier:
    """A `Profile`, with what ties an edited extract to it: `at`, `z_m` and `keeps_heights` for each member."""

    profile: Profile
    at: np.ndarray
    z_m: np.ndarray
    keeps_heights: np.ndarray

    @classmethod
    def of(cls, profile: Profile, draft: Draft, extract: Extract, member: np.ndarray) -> Self:
        """`extract` and `member` are what the draft's `finish` returned."""
        at = draft.at[member]
        was = np.nan_to_num(at).astype(int)
        was_off_ground = draft.source.by_way(roofs.is_off_ground)[draft.source.member_way[was]]
        is_as_it_was = extract.by_way(roofs.is_off_ground)[extract.member_way] == was_off_ground
        z_m = np.where(np.isnan(at), draft.z_m[draft.node[member]], np.nan)
        return cls(profile, at, z_m, ~np.isnan(at) & profile.is_built[was] & is_as_it_was)

    def in_town(self, member: np.ndarray, found: np.ndarray) -> np.ndarray:
        """Whether each segment lies among houses: as it did, or else as it is `found` to now."""
        was = np.nan_to_num(self.at[member]).astype(int)
        return np.where(np.isnan(self.at[member]) | ~self.profile.is_built[was], found, self.profile.is_in_town[was])

    def heights(self, stations: Stations, fitted_m: np.ndarray, is_off: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the height of each station, and whether a section ended there. `is_off` is a bridge or a tunnel."""
        piece = np.flatnonzero(~stations.is_last)
        ends = np.stack([piece, piece + 1])
        is_kept = self.keeps_heights[_members(stations, piece)]
        at = _ends_at(stations, piece[is_kept], self.at)
        kept_m = np.interp(_just_inside(at), self.profile.at, self.profile.height_m)
        kept_m = _at_points(stations, ends[:, is_kept], kept_m)
        was_cut = np.zeros(len(stations), bool)
        was_cut[ends[:, is_kept][_is_among(at, self.profile.cuts)]] = True

        drawn_m = _at_points(stations, ends, _ends_at(stations, piece, self.z_m))
        wanted_m = np.where(np.isnan(drawn_m), fitted_m, drawn_m)
        is_pinned = ~np.isnan(kept_m)
        # The misfit at a join dies away along the new road. A structure stays straight unless it was drawn.
        trust = np.where(is_pinned, _PINNED_TRUST, (~is_off | ~np.isnan(drawn_m)) / _BLEND_M**2)
        shift_m = smoothing.fit(stations, np.nan_to_num(kept_m - wanted_m), trust.clip(min=1e-12))
        return np.where(is_pinned, kept_m, wanted_m + shift_m).round(6), was_cut


def _members(stations: Stations, piece: np.ndarray) -> np.ndarray:
    return stations.segments.member.to_numpy()[stations.segment[piece]]


def _ends_at(stations: Stations, piece: np.ndarray, of_members: np.ndarray) -> np.ndarray:
    """A figure that each member has, as it is at the start of each piece and at its end."""
    segment = stations.segment[piece]
    first, beyond = np.searchsorted(stations.segment, segment), np.searchsorted(stations.segment, segment, "right")
    piece_count = beyond - first - stations.is_last[beyond - 1]
    nth = np.stack([piece, piece + 1]) - first
    share = np.where(stations.segments.along_way.to_numpy()[segment], nth, piece_count - nth) / piece_count
    member = _members(stations, piece)
    return of_members[member] + share * (of_members[member + 1] - of_members[member])


def _just_inside(at: np.ndarray) -> np.ndarray:
    """The ends of pieces, moved in by a hair. A road that a bollard cuts has a height on each side of it."""
    return at + _SAME_PLACE / 10 * np.sign(at[::-1] - at)


def _at_points(stations: Stations, station: np.ndarray, values: np.ndarray) -> np.ndarray:
    """These stations' values, which all the stations of a junction share. Elsewhere there is NaN."""
    by_point = pd.Series(values.ravel()).groupby(stations.point[station.ravel()]).first()
    return by_point.reindex(stations.point).to_numpy()


def _is_among(at: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Whether each place is one of the sorted `places`, but for rounding."""
    return np.searchsorted(places, at - _SAME_PLACE) < np.searchsorted(places, at + _SAME_PLACE)

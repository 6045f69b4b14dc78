"""A network's arcs as lines on a plane, with the facts about them that the driving model asks for.

A *road* here is an arc together with its copies and with the arc that runs back along it. A *street* is a road that
is more than a driveway or a service road.
"""

from functools import cached_property

import numpy as np
import pandas as pd

_LIMITS = ["maxweight_kg", "maxheight_m", "maxwidth_m", "maxlength_m"]

# Who gives way to whom, where no sign says. A slip road ranks just under the road that it serves.
_RANKS = {"motorway": 7, "trunk": 6, "primary": 5, "secondary": 4, "tertiary": 3}
_RANKS |= {f"{highway}_link": rank - 0.5 for highway, rank in _RANKS.items()}  # type: ignore[misc]
_RANKS |= {"unclassified": 2, "residential": 2, "road": 2, "living_street": 1}
MOTORWAY, TRUNK, MINOR_STREET, SERVICE = 7, 6, 2, 0
_EARTH_RADIUS_M = 6_371_000
_HEADING_M = 12  # An arc's heading at either end is taken over this length.
_NEAR_NODE_M = 2


def rank_of(highway: pd.Series) -> pd.Series:
    """The rank of each class of road."""
    return highway.map(_RANKS).fillna(SERVICE)


def turn_deg(heading: np.ndarray, new_heading: np.ndarray) -> np.ndarray:
    """The angle from one heading to another, positive to the left. It is zero where either has no direction."""
    change = new_heading * heading.conj()
    return np.where(change == 0, 0, np.angle(change, deg=True))


class Streets:
    """Arcs and places are numbered from 0, as their ids less one. A position is a complex number: east + i north.

    `points` has `arc`, `lon` and `lat` for each point of each arc's line, in order. `place_id` is that column of the
    vertices. `controls` has the rows of that table.
    """

    def __init__(self, arcs: pd.DataFrame, place_id: np.ndarray, points: pd.DataFrame, controls: pd.DataFrame) -> None:
        self.arcs, self.controls = arcs, controls
        self.count, self.place_count = len(arcs), len(place_id)
        place = place_id - 1
        self.start_place = place[arcs.source.to_numpy() - 1]
        self.end_place = place[arcs.target.to_numpy() - 1]
        own_id = np.arange(1, self.count + 1)
        original_id = arcs.copy_of.astype(float).fillna(pd.Series(own_id, arcs.index))
        self.original = original_id.to_numpy(int) - 1
        self.originals = np.flatnonzero(self.original == own_id - 1)
        self.rank = rank_of(arcs.highway).where(~arcs.private, SERVICE).to_numpy(float)
        self.is_roundabout = arcs.roundabout.to_numpy(bool)

        # Mercator's map keeps angles. Lengths on it are too long by 1 / cos(latitude).
        self.point_arc = points.arc.to_numpy()
        lon = np.radians(points.lon.to_numpy())
        lat = np.radians(points.lat.to_numpy())
        self._points = _EARTH_RADIUS_M * (lon + 1j * np.arcsinh(np.tan(lat)))
        first = np.flatnonzero(np.diff(self.point_arc, prepend=-1))
        last = np.append(first[1:], len(lat)) - 1
        self.scale = np.cos(lat[first])

        # The lines are laid end to end, a metre apart, so that one interpolation finds a position on any of them.
        gaps_on_map = np.abs(np.diff(self._points, prepend=0))
        gaps_m = gaps_on_map * self.scale[self.point_arc]
        gaps_m[first] = 1
        self._along_m = gaps_m.clip(min=1e-4).cumsum()
        self._start_m = self._along_m[first]
        self.run_m = self._along_m[last] - self._start_m
        self.point_at_m = self._along_m - self._start_m[self.point_arc]

    def position(self, arc: np.ndarray, at_m: np.ndarray) -> np.ndarray:
        """The position this far along each arc."""
        return np.interp(self._start_m[arc] + at_m, self._along_m, self._points)

    @cached_property
    def start_heading(self) -> np.ndarray:
        """The direction in which each arc starts, as a complex number of length 1, or 0 if the arc has no length."""
        return self._heading_of_first(_HEADING_M)

    @cached_property
    def end_heading(self) -> np.ndarray:
        """The direction in which each arc ends."""
        return self._heading_of_last(_HEADING_M)

    def turn_at_node_deg(self, from_arc: np.ndarray, to_arc: np.ndarray) -> np.ndarray:
        """The size of each turn right at its node. Two roads that curve together meet there more sharply."""
        arriving = self._heading_of_last(_NEAR_NODE_M)
        leaving = self._heading_of_first(_NEAR_NODE_M)
        return np.abs(turn_deg(arriving[from_arc], leaving[to_arc]))

    def _heading_of_first(self, length_m: float) -> np.ndarray:
        return self._heading(np.zeros(self.count), self.run_m.clip(max=length_m))

    def _heading_of_last(self, length_m: float) -> np.ndarray:
        return self._heading((self.run_m - length_m).clip(min=0), self.run_m)

    def _heading(self, from_m: np.ndarray, to_m: np.ndarray) -> np.ndarray:
        every = np.arange(self.count)
        chord = self.position(every, to_m) - self.position(every, from_m)
        chord_m = np.abs(chord)
        return np.divide(chord, chord_m, out=np.zeros_like(chord), where=chord_m > 0.01)

    @cached_property
    def road(self) -> np.ndarray:
        """A number that an arc shares with its copies and with the arc that runs back along it."""
        every = np.arange(self.count)
        ends = np.sort([self.start_place, self.end_place], axis=0)
        # Two roads may share both their ends. This mark tells them apart, and is the same in either direction.
        at_one_quarter = self.position(every, self.run_m / 4)
        at_three_quarters = self.position(every, 3 * self.run_m / 4)
        quarters = at_one_quarter + at_three_quarters
        mark = quarters.real + np.pi * quarters.imag

        order = np.lexsort((mark, *ends))
        has_other_ends = np.diff(ends[:, order]).any(axis=0)
        has_other_line = np.diff(mark[order]) > 0.02  # A smaller difference comes from rounding.
        is_new = has_other_ends | has_other_line
        road = np.empty(self.count, int)
        road[order] = np.append(0, is_new.cumsum())
        return road

    @cached_property
    def is_one_way(self) -> np.ndarray:
        """Whether no arc runs back along each arc."""
        directions = np.bincount(self.road[self.originals])
        return directions[self.road] == 1

    @cached_property
    def is_limited(self) -> np.ndarray:
        """Whether each arc may be closed to some trucks, or at some times."""
        limits = self.arcs[[*_LIMITS, "condition_id"]]
        return (limits.notna().any(axis=1) | self.arcs.ford).to_numpy() | self.is_ferry

    @cached_property
    def is_ferry(self) -> np.ndarray:
        """Whether each arc is part of a ferry's crossing."""
        return (self.arcs.highway == "ferry").to_numpy()

    @cached_property
    def has_room_to_turn(self) -> np.ndarray:
        """Whether each arc ends at a turning circle or a mini-roundabout."""
        return self.ends_at("turning_place")

    def ends_at(self, kind: str) -> np.ndarray:
        """Whether each arc ends at a control of this kind."""
        at_end = self.controls[(self.controls.kind == kind) & (self.controls.to_end_m < 0.01)]
        return self.with_copies(at_end.arc_id.to_numpy(int) - 1)

    def with_copies(self, arcs: np.ndarray) -> np.ndarray:
        """Whether each arc is one of these, or shares its original with one."""
        return np.isin(self.original, self.original[arcs])

    def road_count(self, counted: np.ndarray) -> np.ndarray:
        """How many ends of roads meet at each place, of the arcs that are `counted`."""
        _, one_of_each = np.unique(self.road[counted], return_index=True)
        arcs = np.flatnonzero(counted)[one_of_each]
        ends = np.append(self.start_place[arcs], self.end_place[arcs])
        return np.bincount(ends, minlength=self.place_count)

    @cached_property
    def roads_at(self) -> np.ndarray:
        """How many roads of any kind meet at each place: 1 at a dead end, 2 in mid-road."""
        return self.road_count(np.ones(self.count, bool))

    @cached_property
    def streets_at(self) -> np.ndarray:
        """How many streets meet at each place. Nobody slows down for a driveway or a service road."""
        return self.road_count(self.rank > SERVICE)

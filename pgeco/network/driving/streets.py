"""A network's arcs as lines on a plane."""

from functools import cached_property

import numpy as np
import pandas as pd

# The columns of `arcs` that are needed here.
ARC_COLUMNS = ["source", "target", "length_m", "grade", "vmax_kmh", "highway", "name", "osm_way_id", "copy_of"]
ARC_COLUMNS += ["zone_id", "destination_only", "private", "roundabout", "condition_id"]
_LIMITS = ["maxweight_kg", "maxheight_m", "maxwidth_m", "maxlength_m"]
ARC_COLUMNS += _LIMITS

# Who gives way to whom, where no sign says. A slip road ranks just under the road that it serves.
_RANKS = {"motorway": 7, "trunk": 6, "primary": 5, "secondary": 4, "tertiary": 3}
_RANKS |= {f"{highway}_link": rank - 0.5 for highway, rank in _RANKS.items()}  # type: ignore[misc]
_RANKS |= {"unclassified": 2, "residential": 2, "road": 2, "living_street": 1}
MOTORWAY, TRUNK, MINOR_STREET, SERVICE = 7, 6, 2, 0
_EARTH_RADIUS_M = 6_371_000


class Streets:
    """Arcs and places are numbered from 0, as their ids less one. A position is a complex number: east + i north.

    `points` has `arc`, `lon` and `lat` for each point of each arc's line, in order. `place_id` is that column of the
    vertices. `controls` and `turn_bans` are the rows of those tables.
    """

    def __init__(
        self,
        arcs: pd.DataFrame,
        place_id: np.ndarray,
        points: pd.DataFrame,
        controls: pd.DataFrame,
        turn_bans: pd.DataFrame,
    ) -> None:
        self.arcs, self.controls, self.turn_bans = arcs, controls, turn_bans
        self.count, self.place_count = len(arcs), len(place_id)
        self.has_turn_restrictions = len(np.unique(place_id)) < len(place_id)
        self.start_place = place_id[arcs.source.to_numpy() - 1] - 1
        self.end_place = place_id[arcs.target.to_numpy() - 1] - 1
        own_id = pd.Series(np.arange(1, self.count + 1), index=arcs.index)
        self.original = arcs.copy_of.astype(float).fillna(own_id).to_numpy(int) - 1
        self.rank = arcs.highway.map(_RANKS).fillna(SERVICE).where(~arcs.private, SERVICE).to_numpy(float)
        self.is_roundabout = arcs.roundabout.to_numpy(bool)

        # Mercator's map keeps angles. Lengths on it are too long by 1 / cos(latitude).
        self.point_arc = points.arc.to_numpy()
        lon, lat = np.radians(points.lon.to_numpy()), np.radians(points.lat.to_numpy())
        self._points = _EARTH_RADIUS_M * (lon + 1j * np.arcsinh(np.tan(lat)))
        first = np.flatnonzero(np.diff(self.point_arc, prepend=-1))
        last = np.append(first[1:], len(lat)) - 1
        self.scale = np.cos(lat[first])

        # All the lines end to end, a metre apart, so that one interpolation finds a position on any of them.
        gaps_m = np.abs(np.diff(self._points, prepend=0)) * self.scale[self.point_arc]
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
        """The direction of each arc's first 12 m, as a complex number of length 1."""
        return self._heading(np.zeros(self.count), self.run_m.clip(max=12))

    @cached_property
    def end_heading(self) -> np.ndarray:
        """The same for its last 12 m."""
        return self._heading((self.run_m - 12).clip(min=0), self.run_m)

    def turn_at_node_deg(self, from_arc: np.ndarray, to_arc: np.ndarray) -> np.ndarray:
        """The size of each turn, judged by only the last and the first 2 m. Roads that curve together meet sharply."""
        arriving = self._heading((self.run_m - 2).clip(min=0), self.run_m)
        leaving = self._heading(np.zeros(self.count), self.run_m.clip(max=2))
        change = leaving[to_arc] * arriving[from_arc].conj()
        return np.where(change == 0, 0, np.abs(np.angle(change, deg=True)))

    def _heading(self, from_m: np.ndarray, to_m: np.ndarray) -> np.ndarray:
        every = np.arange(self.count)
        step = self.position(every, to_m) - self.position(every, from_m)
        return np.divide(step, np.abs(step), out=np.zeros_like(step), where=np.abs(step) > 0.01)

    @cached_property
    def road(self) -> np.ndarray:
        """A number that an arc shares with its copies and with the arc that runs back along it."""
        every = np.arange(self.count)
        quarters = self.position(every, self.run_m / 4) + self.position(every, 3 * self.run_m / 4)
        ends = np.sort([self.start_place, self.end_place], axis=0)
        # Sorted by their ends, the arcs of one road come together, and only rounding tells their lines apart.
        mark = quarters.real + np.pi * quarters.imag
        order = np.lexsort((mark, *ends))
        is_new = (np.diff(ends[:, order]) != 0).any(axis=0) | (np.diff(mark[order]) > 0.02)
        road = np.empty(self.count, int)
        road[order] = np.append(0, is_new.cumsum())
        return road

    @cached_property
    def is_one_way(self) -> np.ndarray:
        """Whether no arc runs back along each arc."""
        directions = np.bincount(self.road[np.unique(self.original)])
        return directions[self.road] == 1

    @cached_property
    def is_limited(self) -> np.ndarray:
        """Whether each arc may be closed to some trucks, or at some times."""
        return self.arcs[[*_LIMITS, "condition_id"]].notna().any(axis=1).to_numpy()

    @cached_property
    def has_room_to_turn(self) -> np.ndarray:
        """Whether each arc ends at a turning circle or a mini-roundabout."""
        at_end = self.controls[(self.controls.kind == "turning_place") & (self.controls.to_end_m < 0.01)]
        return np.isin(self.original, self.original[at_end.arc_id.to_numpy(int) - 1])

    def road_count(self, counted: np.ndarray) -> np.ndarray:
        """How many ends of roads meet at each place, of the arcs that are `counted`."""
        _, one_of_each = np.unique(self.road[counted], return_index=True)
        arcs = np.flatnonzero(counted)[one_of_each]
        return np.bincount(np.append(self.start_place[arcs], self.end_place[arcs]), minlength=self.place_count)

    @cached_property
    def roads_at(self) -> np.ndarray:
        """How many roads of any kind meet at each place: 1 at a dead end, 2 in mid-road."""
        return self.road_count(np.ones(self.count, bool))

    @cached_property
    def streets_at(self) -> np.ndarray:
        """The same without driveways and service roads, which nobody slows down for."""
        return self.road_count(self.rank > SERVICE)

"""A network's roads as a vehicle may have driven them, whatever the map's limits, banned turns and one-way streets."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas
import pyproj
import shapely

from pgeco.errors import InputError
from pgeco.store import bulk, networks
from pgeco.store.connection import Transaction
from pgeco.topology import matching
from pgeco.traces.geometry import lengths_m
from pgeco.traces.reading import Trace

NONE = -1
WRONG_WAY = 0  # The id of a one-way road's other direction, which the network has no arc for.
_MARGIN_DEG = 0.06  # Roads this far from the fixes are read too, since the path through a gap may use them.
# Where the fixes allow several paths, the likeliest is the shortest after these additions.
_TURN_M = 12
_BANNED_TURN_M = 60
U_TURN_M = 100
_WRONG_WAY_M = 80
_WRONG_WAY_FACTOR = 1.4
_MINOR_ROAD_FACTOR = 1.2
_OPEN_SKY_FACTOR = 1.15  # While a tracker is silent, it is likelier to be in a tunnel than on the road above.
_MINOR_ROADS = ("service", "track", "pedestrian", "living_street")
_SLOWEST_LIMIT_KMH = 35  # Drivers take little notice of lower ones.

_ARCS = """
    SELECT a.id, s.place_id AS source, t.place_id AS target, a.length_m, a.vmax_kmh, a.highway,
           coalesce(a.structure, 'none') AS structure,
           a.roundabout OR a.highway ~ 'motorway|trunk|_link' AS is_never_two_way,
           s.elevation_m AS start_height_m, t.elevation_m AS end_height_m, encode(ST_AsBinary(a.geom), 'hex') AS line
    FROM {schema}.arcs a JOIN {schema}.vertices s ON s.id = a.source JOIN {schema}.vertices t ON t.id = a.target
    WHERE a.copy_of IS NULL AND a.geom && ST_MakeEnvelope({box}, 4326) ORDER BY a.id"""
_MOVES = """
    SELECT DISTINCT ON (1, 2) coalesce(a.copy_of, a.id) AS from_arc, coalesce(b.copy_of, b.id) AS to_arc, m.id,
           coalesce(m.turn ~ '^(sharp )?(left|right)$', false)::integer AS is_turn,
           coalesce(m.turn = 'turn round', false)::integer AS turns_round
    FROM {schema}.moves m JOIN {schema}.arcs a ON a.id = m.from_arc JOIN {schema}.arcs b ON b.id = m.to_arc
    WHERE NOT m.on_the_spot AND a.geom && ST_MakeEnvelope({box}, 4326) ORDER BY 1, 2, m.id"""


class Graph(NamedTuple):
    """What the search needs. The turns from arc i are those from `first_turn[i]` up to `first_turn[i + 1]`."""

    run_m: np.ndarray
    end_points: np.ndarray
    cost_per_m: np.ndarray
    pace_s_per_m: np.ndarray
    reverse: np.ndarray
    first_turn: np.ndarray
    turn_arc: np.ndarray
    turn_cost_m: np.ndarray


class Roads:
    """The arcs around some traces, numbered from 0 and without their copies, on a plane in metres."""

    def __init__(self, tx: Transaction, network: str, traces: Sequence[Trace] | None = None) -> None:
        """Without `traces`, all the network's arcs are read."""
        self.network = network
        found = networks.find(tx, network)
        self.fingerprint = found["fingerprint"]
        self.extent = shapely.from_wkb(found["geom"])
        lon, lat = self.extent.centroid.coords[0]
        self._plane = pyproj.Proj(proj="tmerc", lat_0=lat, lon_0=lon, ellps="WGS84")

        box = self.extent.bounds if traces is None else _box_around(traces, self.extent)
        within = {"schema": f"pgeco_{network}", "box": ", ".join(map(str, box))}
        arcs = bulk.copy_out(tx, _ARCS.format(**within))
        moves = bulk.copy_out(tx, _MOVES.format(**within))
        wkb = np.array([bytes.fromhex(line) for line in arcs.line], object)
        in_degrees = shapely.from_wkb(wkb)
        arcs["line"] = shapely.transform(in_degrees, lambda points: self.to_plane(*points.T))

        self.arcs = _with_wrong_ways(arcs)
        self.lines = self.arcs.line.to_numpy()
        self.tree = shapely.STRtree(self.lines)
        self.id = self.arcs.id.to_numpy()
        self.length_m = self.arcs.length_m.to_numpy()
        self.heights_m = self.arcs[["start_height_m", "end_height_m"]].to_numpy()
        self.is_ferry = (self.arcs.structure == "ferry").to_numpy()
        self.is_covered = self.arcs.structure.isin(["tunnel", "ferry"]).to_numpy()
        self._lay_end_to_end()
        self.graph = self._connect(moves)
        in_silence = self.graph.cost_per_m * np.where(self.is_covered, 1, _OPEN_SKY_FACTOR)
        self.graphs = (self.graph, self.graph._replace(cost_per_m=in_silence))

    def to_plane(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        """Rows of x and y. A point on the far side of the earth, which has no place on the plane, lies far out."""
        x, y = self._plane(np.ascontiguousarray(lon), np.ascontiguousarray(lat))
        points = np.column_stack([x, y])
        return np.nan_to_num(points, nan=2e7, posinf=2e7, neginf=-2e7)

    def to_degrees(self, points: np.ndarray) -> np.ndarray:
        """Rows of longitude and latitude."""
        x, y = np.ascontiguousarray(points.T)
        return np.column_stack(self._plane(x, y, inverse=True))

    def check_unchanged(self, tx: Transaction) -> None:
        """Refuse to go on after `import --replace`, which voids the arc ids. Call this with the writer's lock."""
        if networks.find(tx, self.network)["fingerprint"] != self.fingerprint:
            raise InputError(f"{self.network} was imported again while the traces were matched. Run this again.")

    def _lay_end_to_end(self) -> None:
        """Put the points of all lines on one axis, so that one interpolation finds a position on any arc."""
        self.points, arc = shapely.get_coordinates(self.lines, return_index=True)
        offsets = np.diff(self.points, axis=0, prepend=self.points[:1])
        starts_line = np.diff(arc, prepend=-1) != 0
        # A metre is left between two lines, so that the end of one is not the start of the next.
        self.axis_m = np.where(starts_line, 1, lengths_m(offsets)).cumsum()
        self.first_point = np.searchsorted(arc, np.arange(len(self.lines) + 1))
        self.start_m = self.axis_m[self.first_point[:-1]]
        self.run_m = self.axis_m[self.first_point[1:] - 1] - self.start_m
        self._x, self._y = np.ascontiguousarray(self.points.T)

    def position(self, arc: np.ndarray, at_m: np.ndarray) -> np.ndarray:
        """Rows of x and y, this far from the start of each arc."""
        on_axis_m = self.start_m[arc] + at_m
        x = np.interp(on_axis_m, self.axis_m, self._x)
        y = np.interp(on_axis_m, self.axis_m, self._y)
        return np.column_stack([x, y])

    def _connect(self, moves: pandas.DataFrame) -> Graph:
        """Every arc leads onto each that starts where it ends. A turn with no move is unlikely, but possible."""
        arcs, count = self.arcs, len(self.arcs)
        from_arc, to_arc = matching(arcs.target.to_numpy(), arcs.source.to_numpy())
        pairs = pandas.DataFrame({"from_arc": self.id[from_arc], "to_arc": self.id[to_arc]})
        turns = pairs.merge(moves, how="left")

        reverse, is_wrong_way = arcs.reverse.to_numpy(), self.id == WRONG_WAY
        turns_round = (reverse[from_arc] == to_arc) | (turns.turns_round == 1)
        is_banned = turns.id.isna() & ~is_wrong_way[from_arc] & ~is_wrong_way[to_arc]
        is_turn = turns.is_turn == 1
        turn_cost_m = np.select([turns_round, is_banned, is_turn], [U_TURN_M, _BANNED_TURN_M, _TURN_M], 0.0)
        turn_cost_m += _WRONG_WAY_M * (is_wrong_way[to_arc] & ~is_wrong_way[from_arc])
        is_minor = arcs.highway.isin(_MINOR_ROADS)
        self._turn_keys = from_arc.astype(np.int64) * count + to_arc  # They come in ascending order.
        self._move_ids = turns.id.fillna(0).to_numpy(np.int64)
        return Graph(
            run_m=self.run_m,
            end_points=self.points[self.first_point[1:] - 1],
            cost_per_m=np.select([is_wrong_way, is_minor], [_WRONG_WAY_FACTOR, _MINOR_ROAD_FACTOR], 1.0),
            pace_s_per_m=3.6 / arcs.vmax_kmh.to_numpy().clip(min=_SLOWEST_LIMIT_KMH),
            reverse=reverse.copy(),
            first_turn=np.searchsorted(from_arc, np.arange(count + 1)),
            turn_arc=to_arc.astype(np.int64),
            turn_cost_m=turn_cost_m,
        )

    def move_ids(self, from_arc: np.ndarray, to_arc: np.ndarray) -> np.ndarray:
        """The id of the move between each pair of arcs, or 0 if the network has none."""
        keys = from_arc * len(self.id) + to_arc
        last_turn = len(self._turn_keys) - 1
        turn = np.searchsorted(self._turn_keys, keys).clip(max=last_turn)
        return np.where(self._turn_keys[turn] == keys, self._move_ids[turn], 0)


def _with_wrong_ways(arcs: pandas.DataFrame) -> pandas.DataFrame:
    """Give each arc its `reverse`, adding one to each one-way street, which may have changed or have a bus lane."""
    source, target = arcs.source.to_numpy(), arcs.target.to_numpy()
    lines = arcs.line.to_numpy()
    places = max(source.max(initial=0), target.max(initial=0)) + 1
    arc, back = matching(source * places + target, target * places + source)
    is_reverse = shapely.equals_exact(lines[arc], shapely.reverse(lines[back]), 0.01)
    reverse = np.full(len(arcs), NONE)
    reverse[arc[is_reverse]] = back[is_reverse]

    one_way = np.flatnonzero((reverse == NONE) & ~arcs.is_never_two_way)
    reverse[one_way] = len(arcs) + np.arange(len(one_way))
    swapped = {"source": "target", "start_height_m": "end_height_m"}
    swapped |= {new: old for old, new in swapped.items()}
    wrong_ways = arcs.iloc[one_way].rename(columns=swapped)
    reversed_lines = shapely.reverse(lines[one_way])
    wrong_ways = wrong_ways.assign(id=WRONG_WAY, line=reversed_lines, reverse=one_way)
    return pandas.concat([arcs.assign(reverse=reverse), wrong_ways], ignore_index=True)


def _box_around(traces: Sequence[Trace], extent: shapely.Polygon) -> tuple[float, ...]:
    """The bounds around the fixes that lie near the network, or those of the whole network if none does."""
    lon = np.concatenate([trace.lon for trace in traces])
    lat = np.concatenate([trace.lat for trace in traces])
    is_near = shapely.intersects_xy(extent.buffer(0.01).envelope, lon, lat)
    if not is_near.any():
        return extent.bounds
    lon, lat = lon[is_near], lat[is_near]
    margin_lon = _MARGIN_DEG / max(np.cos(np.radians(lat.mean())), 0.1)
    west, east = lon.min() - margin_lon, lon.max() + margin_lon
    south, north = lat.min() - _MARGIN_DEG, lat.max() + _MARGIN_DEG
    return tuple(map(float, (west, south, east, north)))

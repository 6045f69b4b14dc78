"""The finished graph: connected, numbered along a space-filling curve, and with its destination-only zones."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pgeco.errors import InputError
from pgeco.network import clauses, controls, left_out, topology, turns
from pgeco.network.rules import Passage, Rule
from pgeco.network.segments import Segments
from pgeco.network.stations import Stations


@dataclass(frozen=True)
class Graph:
    """Vertices and arcs, each indexed by its id less one, with what they were made from."""

    vertices: pd.DataFrame
    arcs: pd.DataFrame
    stations: Stations
    segments: Segments
    # The rows of the tables of these names. The paper's rules leave them empty.
    controls: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=controls.COLUMNS))
    clauses: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=clauses.COLUMNS))
    turn_bans: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=turns.BAN_COLUMNS))
    left_out: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=left_out.COLUMNS))
    dem_kind: str | None = None


def finish(
    arcs: pd.DataFrame, rules: list[Rule], stations: Stations, segments: Segments, height_m: np.ndarray
) -> Graph:
    """Keep the largest strongly connected public part of `arcs` with its private roads, and number it."""
    if len(arcs):
        arcs = _connected(arcs.join(_rule_table(rules), on="rule"))
    if not len(arcs):
        raise InputError("No roads are left on which a truck could drive there and back. Import a larger area.")

    # Neighbours get neighbouring ids, so that a search can read a district as a few ranges of ids.
    keys, first = np.unique(arcs.source, return_index=True)
    point = stations.point[arcs.start.to_numpy()[first]]
    order = np.lexsort((keys, point, _hilbert(stations.lon[point], stations.lat[point])))
    vertex_id = np.argsort(order) + 1
    point = point[order]
    is_main = np.diff(point, prepend=-1) != 0
    place_id = (np.flatnonzero(is_main) + 1)[is_main.cumsum() - 1]
    arcs = arcs.assign(**{end: vertex_id[np.searchsorted(keys, arcs[end])] for end in ("source", "target")})
    arcs = arcs.sort_values(["source", "start", "end"], ignore_index=True)

    arc_id = pd.Series(np.arange(1, len(arcs) + 1))
    original = arc_id.groupby([arcs.start, arcs.end]).transform("min")
    arcs = arcs.assign(
        id=arc_id,
        copy_of=original.astype("Int32").mask(original == arc_id),
        length_m=np.hypot(arcs.run_m, arcs.rise_m),
        grade=arcs.rise_m / arcs.run_m,
        condition_id=pd.Series(index=arcs.index, dtype="Int32"),
    )
    arcs["zone_id"], place_zone = _zones(arcs, place_id)
    vertices = pd.DataFrame(
        {
            "id": np.arange(1, len(point) + 1),
            "station": point,
            "elevation_m": height_m[point],
            "place_id": place_id,
            "is_junction": is_main & (stations.is_first | stations.is_last)[point],
            "zone_id": place_zone,
        }
    )
    return Graph(vertices, arcs, stations, segments)


def _rule_table(rules: list[Rule]) -> pd.DataFrame:
    """The columns of `arcs` that each rule gives."""
    of_roads = pd.DataFrame(rules, columns=Rule._fields).drop(columns=["passage", "speed_clauses"])
    of_passages = pd.DataFrame([rule.passage for rule in rules], columns=Passage._fields).drop(columns="clauses")
    return of_roads.join(of_passages).replace(np.inf, np.nan)


def _connected(arcs: pd.DataFrame) -> pd.DataFrame:
    """Drop the arcs that are cut off, and make private those that only a private road leads to or from."""
    ends = np.unique(arcs[["source", "target"]], return_inverse=True)[1].reshape(-1, 2)
    source, target = ends.T
    vertex_count = ends.max() + 1
    is_public = ~arcs.private.to_numpy()
    is_kept = topology.core_around(source, target, vertex_count, is_public)[ends].all(axis=1)
    if not is_public.all():
        public_core = topology.core(source[is_public], target[is_public], vertex_count)
        in_public_core = pd.Series(is_public & public_core[ends].all(axis=1), index=arcs.index)
        # A copy of a public arc stays public, even if only a driveway's turn restriction leads onto it.
        private = ~in_public_core.groupby([arcs.start, arcs.end]).transform("any")
        arcs = arcs.assign(private=private, destination_only=arcs.destination_only | private)
    return arcs[is_kept]


def _zones(arcs: pd.DataFrame, place_id: np.ndarray) -> tuple[pd.Series, pd.Series]:
    """A zone is a connected group of destination-only arcs, with the arcs that only they lead to or from."""
    source, target = arcs.source.to_numpy() - 1, arcs.target.to_numpy() - 1
    is_through = ~arcs.destination_only.to_numpy()
    core = topology.core(source[is_through], target[is_through], len(place_id))
    in_zone = ~(is_through & core[source] & core[target])
    place = place_id - 1
    group = topology.components(place[source[in_zone]], place[target[in_zone]], len(place))[place]
    zone = pd.Series(np.searchsorted(np.unique(group[source[in_zone]]), group) + 1, dtype="Int32")
    return zone.iloc[source].reset_index(drop=True).where(in_zone), zone.mask(np.isin(place, place[core]))


def _hilbert(lon: np.ndarray, lat: np.ndarray, bits: int = 16) -> np.ndarray:
    """Each point's position along a Hilbert curve over their bounding square."""
    east, north = (lon - lon.min()) * np.cos(np.radians(lat.mean())), lat - lat.min()
    scale = (2**bits - 1) / max(east.max(), north.max(), 1e-9)
    x, y = (east * scale).astype(np.int64), (north * scale).astype(np.int64)
    position = np.zeros(len(x), np.int64)
    for bit in reversed(range(bits)):
        right, up = x >> bit & 1, y >> bit & 1
        position = position << 2 | (3 * right) ^ up
        mirror = -(right & (1 - up))
        x, y = np.where(up, x, y ^ mirror), np.where(up, y, x ^ mirror)
    return position

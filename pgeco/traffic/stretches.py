"""The roads from junction to junction, which is what Google is asked about."""

from collections import defaultdict
from typing import Any, NamedTuple

from psycopg import sql
from psycopg.rows import namedtuple_row

from pgeco.store.connection import Transaction
from pgeco.units import Point

# Google's times are whole seconds, which says little about a road shorter than this.
MIN_LENGTH_M = 30


class Stretch(NamedTuple):
    """One direction of a road. Its ends are LAT,LON, which outlast a new import as ids do not."""

    origin: str
    destination: str
    length_m: float
    vmax_kmh: float
    arcs: list[int]
    highways: set[str]
    is_inside: bool


def read_stretches(tx: Transaction, network: str, around: Point | None, radius_km: float | None) -> list[Stretch]:
    """The public stretches worth asking about, fast roads first. `is_inside` tells if one starts in any circle."""
    query = sql.SQL(
        """WITH places AS (
               SELECT v.id, p.is_junction, p.geom,
                      round(ST_Y(p.geom)::numeric, 7) || ',' || round(ST_X(p.geom)::numeric, 7) AS place
               FROM {0}.vertices v JOIN {0}.vertices p ON p.id = v.place_id)
           SELECT a.id, s.place AS origin, t.place AS destination, t.is_junction AS ends, a.length_m, a.vmax_kmh,
                  a.highway, a.private,
                  ST_DWithin(s.geom::geography, %s::geography, 1000 * %s::float8) IS NOT FALSE AS is_inside
           FROM {0}.arcs a JOIN places s ON s.id = a.source JOIN places t ON t.id = a.target
           WHERE a.copy_of IS NULL ORDER BY a.id"""
    ).format(sql.Identifier(f"pgeco_{network}"))
    with tx.driver.cursor(row_factory=namedtuple_row) as cursor:
        all_arcs: list[Any] = cursor.execute(query, [around and around.ewkt, radius_km]).fetchall()
    arcs = [arc for arc in all_arcs if not arc.private]
    entrances = _mere_entrances(all_arcs)
    leaving = defaultdict(list)
    for arc in arcs:
        leaving[arc.origin].append(arc)
    following = {}
    for arc in arcs:
        onward = [other for other in leaving[arc.destination] if other.destination != arc.origin]
        if (not arc.ends or arc.destination in entrances) and len(onward) == 1:
            following[arc.id] = onward[0]

    followers = {arc.id for arc in following.values()}
    stretches = []
    for first in arcs:
        if first.id in followers:
            continue
        chain = [first]
        while chain[-1].id in following:
            chain.append(following.pop(chain[-1].id))
        length_m = sum(arc.length_m for arc in chain)
        if length_m >= MIN_LENGTH_M and first.origin != chain[-1].destination:
            ids, highways = [arc.id for arc in chain], {arc.highway for arc in chain}
            stretches.append(
                Stretch(first.origin, chain[-1].destination, length_m, first.vmax_kmh, ids, highways, first.is_inside)
            )
    return sorted(stretches, key=lambda stretch: -stretch.vmax_kmh)


def _mere_entrances(arcs: list[Any]) -> set[str]:
    """The places that are junctions only because a private road leaves there. A stretch runs on past them."""
    at_private_road, public_neighbours = set(), defaultdict(set)
    for arc in arcs:
        if arc.private:
            at_private_road |= {arc.origin, arc.destination}
        else:
            public_neighbours[arc.origin].add(arc.destination)
            public_neighbours[arc.destination].add(arc.origin)
    return {place for place in at_private_road if len(public_neighbours[place]) == 2}

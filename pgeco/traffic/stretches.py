"""The roads from junction to junction, which is what Google is asked about."""

from collections import defaultdict
from typing import Any, NamedTuple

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

    @property
    def ends(self) -> tuple[str, str]:
        """The origin and the destination, by which Google's answer is kept."""
        return self.origin, self.destination


def read_stretches(tx: Transaction, network: str, around: Point | None, radius_km: float | None) -> list[Stretch]:
    """The public stretches worth asking about, fast roads first.

    A stretch `is_inside` if it starts in the circle, or if there is no circle.
    """
    all_arcs = _read_arcs(tx, network, around, radius_km)
    public_arcs = [arc for arc in all_arcs if not arc.private]
    following = _following_arcs(public_arcs, _mere_entrances(all_arcs))
    followers = {arc.id for arc in following.values()}
    stretches = []
    for first in public_arcs:
        if first.id in followers:
            continue
        arcs = [first]
        while arcs[-1].id in following:
            arcs.append(following.pop(arcs[-1].id))
        stretch = Stretch(
            origin=first.origin,
            destination=arcs[-1].destination,
            length_m=sum(arc.length_m for arc in arcs),
            vmax_kmh=first.vmax_kmh,
            arcs=[arc.id for arc in arcs],
            highways={arc.highway for arc in arcs},
            is_inside=first.is_inside,
        )
        if stretch.length_m >= MIN_LENGTH_M and stretch.origin != stretch.destination:
            stretches.append(stretch)
    return sorted(stretches, key=lambda stretch: -stretch.vmax_kmh)


def _read_arcs(tx: Transaction, network: str, around: Point | None, radius_km: float | None) -> list[Any]:
    return tx.run(
        f"""WITH places AS (
                SELECT v.id, p.is_junction, p.geom,
                       round(ST_Y(p.geom)::numeric, 7) || ',' || round(ST_X(p.geom)::numeric, 7) AS place
                FROM pgeco_{network}.vertices v JOIN pgeco_{network}.vertices p ON p.id = v.place_id)
            SELECT a.id, s.place AS origin, t.place AS destination, t.is_junction AS ends_at_junction, a.length_m,
                   a.vmax_kmh, a.highway, a.private,
                   ST_DWithin(s.geom::geography, CAST(:around AS geography), 1000 * CAST(:radius_km AS float8))
                       IS NOT FALSE AS is_inside
            FROM pgeco_{network}.arcs a JOIN places s ON s.id = a.source JOIN places t ON t.id = a.target
            WHERE a.copy_of IS NULL ORDER BY a.id""",
        around=around and around.ewkt,
        radius_km=radius_km,
    ).all()


def _following_arcs(arcs: list[Any], entrances: set[str]) -> dict[int, Any]:
    """For the id of each arc that does not end its stretch, the arc that comes next."""
    leaving = defaultdict(list)
    for arc in arcs:
        leaving[arc.origin].append(arc)
    following = {}
    for arc in arcs:
        onward = [other for other in leaving[arc.destination] if other.destination != arc.origin]
        runs_on = not arc.ends_at_junction or arc.destination in entrances
        if runs_on and len(onward) == 1:
            following[arc.id] = onward[0]
    return following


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

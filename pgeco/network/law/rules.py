"""What OSM tags mean for a truck, under road rules and under the paper's.

The road rules gather what `access`, `limits` and `speeds` each make of the tags.
"""

import math
from typing import NamedTuple

from pgeco.network.law import access, keys, speeds
from pgeco.network.law.access import BACKWARD, BOTH, FORWARD, ONEWAY
from pgeco.network.law.conditions import Access, Clause, in_any_lane, read_cases, resolve, split_off_constant
from pgeco.network.law.countries import Region
from pgeco.network.law.limits import limit_clauses
from pgeco.network.law.older_tags import modernised
from pgeco.network.law.situations import over
from pgeco.network.osm.extract import Tags
from pgeco.network.summary import Note


class Passage(NamedTuple):
    """Who may pass along a road in one direction, or through a barrier."""

    destination_only: bool = False
    private: bool = False
    maxweight_kg: float = math.inf
    maxheight_m: float = math.inf
    maxwidth_m: float = math.inf
    maxlength_m: float = math.inf
    ford: bool = False
    clauses: tuple[Clause, ...] = ()  # What the fields above cannot say.

    def with_barrier(self, other: "Passage") -> "Passage":
        """This passage with a barrier on it, which takes the stricter of each field."""
        return Passage(
            destination_only=self.destination_only or other.destination_only,
            private=self.private or other.private,
            maxweight_kg=min(self.maxweight_kg, other.maxweight_kg),
            maxheight_m=min(self.maxheight_m, other.maxheight_m),
            maxwidth_m=min(self.maxwidth_m, other.maxwidth_m),
            maxlength_m=min(self.maxlength_m, other.maxlength_m),
            ford=self.ford or other.ford,
            clauses=tuple(dict.fromkeys(self.clauses + other.clauses)),
        )


class Rule(NamedTuple):
    """Everything that the tags say of one direction of a road."""

    vmin_kmh: float
    vmax_kmh: float
    passage: Passage = Passage()
    toll: bool = False
    unpaved: bool = False
    roundabout: bool = False
    speed_clauses: tuple[Clause, ...] = ()


_NOWHERE = Region()
_STEEPEST_GRADES = {"motorway": 0.1, "motorway_link": 0.2, "trunk": 0.2, "trunk_link": 0.2}
_LIMITS_WITH_A_COLUMN = ("weight_kg", "height_m", "width_m", "length_m")
_PAPER_EXCLUDES = {
    "highway": "service track path footway cycleway pedestrian steps bridleway corridor elevator escalator platform "
    "bus_guideway raceway rest_area services construction planned proposed abandoned razed no ferry",
    "area": "yes",
    "access": "private",
    "motor_vehicle": "no",
    "motorcar": "no",
    "service": "alley driveway emergency_access parking parking_aisle private",
}
PAPER_KEYS = {*_PAPER_EXCLUDES, "oneway", "junction"}


def paper_rules(tags: Tags, notes: set[Note]) -> tuple[Rule | None, ...]:
    """The forward and backward rule of a way in OSMnx's drive network; None where it is closed."""
    if _is_excluded_by_paper(tags):
        notes.add(("dropped", "ways_outside_the_drive_network"))
        return None, None
    directions = ONEWAY.get(tags.get("oneway", ""), BOTH)
    if directions not in (FORWARD, BACKWARD):
        directions = FORWARD if tags.get("junction") == "roundabout" else BOTH
    return tuple(Rule(20, 90) if direction in directions else None for direction in BOTH)


def _is_excluded_by_paper(tags: Tags) -> bool:
    for key, excluded in _PAPER_EXCLUDES.items():
        stated = tags.get(key, "").split(";")
        if not set(stated).isdisjoint(excluded.split()):
            return True
    return False


def road_rules(
    tags: Tags, notes: set[Note], region: Region = _NOWHERE, among_houses: bool = False
) -> tuple[Rule | None, ...]:
    """The forward and backward rule of a way for a truck; None where it is closed."""
    if not is_road(tags):
        notes.add(("dropped", "ways_that_are_not_roads"))
        return None, None
    if access.is_impassable(tags):
        notes.add(("dropped", "ways_impassable_or_under_construction"))
        return None, None
    tags = modernised(tags, region.is_southern, notes)
    rules = tuple(_rule(tags, direction, region, among_houses, notes) for direction in BOTH)
    if not any(rules):
        notes.clear()
        notes.add(("dropped", "ways_closed_to_trucks"))
    return rules


def node_passage(tags: Tags, notes: set[Note], region: Region = _NOWHERE) -> Passage | None:
    """Who may pass through a node; None if it cuts the road."""
    if "barrier" not in tags:
        tags = {key: tags[key] for key in tags if key != "seasonal"}  # It is about something else, such as a bus stop.
    tags = modernised(tags, region.is_southern, notes)
    # Nobody can tell which way a node faces, so what it says of either direction holds for both.
    clauses = [clause for direction in BOTH for clause in _clauses(tags, direction, notes, "nodes")]
    passage = _passage(tags, clauses)
    if passage is None:
        notes.clear()
        notes.add(("kept", "barriers_that_cut_a_road"))
    elif passage.clauses:
        notes.add(("kept", "nodes_with_a_condition"))
    return passage


def is_road(tags: Tags) -> bool:
    """Whether a truck could drive on this kind of way, if it were allowed to."""
    return tags["highway"] in speeds.CLASS_SPEEDS_KMH and tags.get("area") != "yes"


def structure(tags: Tags) -> str | None:
    """`bridge`, `tunnel` or `ferry`, where the road does not follow the ground."""
    if tags["highway"] == "ferry":
        return "ferry"
    if tags.get("bridge", "no") != "no":
        return "bridge"
    return "tunnel" if tags.get("tunnel", "no") not in ("no", "culvert") else None


def steepest_grade(tags: Tags) -> float:
    """A grade well above what any road of this class has, so that a steeper one must be the raster's fault."""
    return _STEEPEST_GRADES.get(tags["highway"], 0.45)


def _rule(tags: Tags, direction: str, region: Region, among_houses: bool, notes: set[Note]) -> Rule | None:
    passage = _passage(tags, access.oneway_access(tags, direction, notes) + _clauses(tags, direction, notes, "ways"))
    if passage is None:
        return None
    by_lane = [speeds.road_speeds(own, direction, region, among_houses, notes) for own in _truck_lanes(tags, direction)]
    speed = max(by_lane, key=lambda each: each.vmax_kmh)
    if passage.clauses or speed.clauses:
        notes.add(("kept", "ways_with_a_condition"))
    return Rule(
        vmin_kmh=speed.vmin_kmh,
        vmax_kmh=speed.vmax_kmh,
        passage=passage,
        toll=_has_toll(tags, direction),
        unpaved=speeds.unpaved_kmh(tags) < math.inf,
        roundabout=access.is_roundabout(tags),
        speed_clauses=speed.clauses,
    )


def _truck_lanes(tags: Tags, direction: str) -> list[Tags]:
    """The tags of each lane that is open to every truck at all times; failing those, of each lane, or of the road."""
    whole, lanes = keys.by_lane(tags, direction)
    stated = [access.access_cases(lane, direction, set()) for lane in lanes]
    open_lanes = [lane for lane, own in zip(lanes, stated, strict=True) if not access.road_access(lane, own, set())]
    return open_lanes or lanes or [whole]


def _has_toll(tags: Tags, direction: str) -> bool:
    """Whether any truck ever pays. A toll is read as a limit is, with 0 for a charge."""
    cases = read_cases(tags, "toll", direction, lambda text: float(text == "no"), set(), ("not_applied", "tolls"))
    cases = [case.tightening_only() if case.classes[0] in keys.LIGHTER_CLASSES else case for case in cases]
    return any(clause.outcome == 0 for clause in resolve(cases))


def _clauses(tags: Tags, direction: str, notes: set[Note], things: str) -> list[Clause]:
    """The clauses on access and limits. A truck needs the road to be open to it, and one of its lanes."""

    def of(own: Tags) -> list[Clause]:
        stated = access.access_cases(own, direction, notes)
        of_its_kind = access.road_access if things == "ways" else access.barrier_access
        return of_its_kind(own, stated, notes) + limit_clauses(own, direction, stated, notes, things)

    whole, lanes = keys.by_lane(tags, direction)
    of_road = of(whole) + [clause for area in keys.areas_of(tags) for clause in of(area | {"highway": "road"})]
    return of_road + in_any_lane([[clause for clause in of(lane) if clause not in of_road] for lane in lanes])


def _passage(tags: Tags, clauses: list[Clause]) -> Passage | None:
    """Put into the arcs' own columns what they can hold. None if no truck may ever pass."""
    # A doubt stays a clause, which has words.
    doubts = tuple(clause for clause in clauses if clause.outcome == Access.DOUBTFUL)
    constant, stricter = split_off_constant(clause for clause in clauses if clause.outcome != Access.DOUBTFUL)
    if constant == Access.CLOSED:
        return None
    passage = Passage(
        destination_only=constant <= Access.DESTINATION,
        private=constant == Access.PRIVATE,
        ford=tags.get("ford", "no") != "no" or tags.get("highway") == "ford",
    )
    for clause in stricter + doubts:
        passage = passage.with_barrier(_as_plain_limit(clause) or Passage(clauses=(clause,)))
    return passage


def _as_plain_limit(clause: Clause) -> Passage | None:
    """The clause as a plain limit, if all that it does is shut out the trucks above some weight or size."""
    for quantity, values in clause.box.stated().items():
        is_plain = quantity in _LIMITS_WITH_A_COLUMN and (clause.box,) == over(quantity, values.lower)
        if is_plain and clause.outcome == Access.CLOSED:
            return Passage()._replace(**{f"max{quantity}": values.lower})
    return None

"""What OSM tags mean for a truck, under road rules and under the paper's."""

import math
from collections.abc import Callable, Iterable
from enum import IntEnum
from typing import NamedTuple

from pgeco.network import values
from pgeco.network.extract import Tags
from pgeco.network.summary import Note


class Passage(NamedTuple):
    """Who may pass along a road in one direction, or through a barrier."""

    destination_only: bool = False
    maxweight_kg: float = math.inf
    maxheight_m: float = math.inf
    maxwidth_m: float = math.inf
    maxlength_m: float = math.inf
    private: bool = False

    def with_barrier(self, other: "Passage") -> "Passage":
        """The stricter of each."""
        limits = map(min, self[1:5], other[1:5])
        return Passage(self.destination_only or other.destination_only, *limits)._replace(
            private=self.private or other.private
        )


class Rule(NamedTuple):
    """One direction of a road."""

    vmin_kmh: float
    vmax_kmh: float
    passage: Passage = Passage()
    toll: bool = False
    unpaved: bool = False
    roundabout: bool = False


class _Access(IntEnum):
    CLOSED = 0
    PRIVATE = 1
    DESTINATION = 2
    OPEN = 3


# The lowest advised speed, and the highest where the map gives no limit.
CLASS_SPEEDS_KMH = {
    "motorway": (60, 100),
    "motorway_link": (30, 60),
    "trunk": (50, 80),
    "trunk_link": (30, 50),
    "primary": (40, 60),
    "primary_link": (30, 50),
    "secondary": (30, 50),
    "secondary_link": (30, 50),
    "tertiary": (20, 50),
    "tertiary_link": (20, 40),
    "unclassified": (20, 40),
    "residential": (20, 30),
    "road": (20, 30),
    "living_street": (10, 10),
    "service": (10, 20),
    "track": (10, 20),
    "pedestrian": (10, 10),
    "busway": (20, 50),
    "bus_guideway": (20, 50),
}
_CLOSED_CLASSES = {"track", "pedestrian", "busway", "bus_guideway"}
_CLOSED_SERVICES = {"drive-through", "emergency_access"}
_PRIVATE_SERVICES = {"parking_aisle", "parking", "driveway", "private"}
_UNPAVED = {"unpaved", "compacted", "fine_gravel", "gravel", "pebblestone", "ground", "dirt", "earth", "grass", "sand"}
_ACCESS = dict.fromkeys(("yes", "designated", "permissive", "official", "public", "discouraged"), _Access.OPEN)
_ACCESS |= dict.fromkeys(("destination", "delivery", "customers", "customer", "local"), _Access.DESTINATION)
_ACCESS |= dict.fromkeys(
    ("no", "agricultural", "forestry", "emergency", "military", "psv", "bus", "taxi"),
    _Access.CLOSED,
)
_ACCESS |= dict.fromkeys(("private", "permit", "restricted", "residents"), _Access.PRIVATE)
_LIMITS: list[tuple[tuple[str, ...], Callable[[str], float | None]]] = [
    (("maxweight", "maxweightrating", "maxgcweight"), values.weight_kg),
    (("maxheight", "maxheight:physical"), values.size_m),
    (("maxwidth", "maxwidth:physical"), values.size_m),
    (("maxlength",), values.size_m),
]
_OPEN_BARRIERS = {"no", "toll_booth", "border_control", "checkpoint", "cattle_grid", "entrance"}
_OPEN_BARRIERS |= {"kerb", "sally_port", "arch", "bump_gate"}
_GATES = {"gate", "lift_gate", "swing_gate", "sliding_gate"}
_FORWARD, _BACKWARD, _BOTH = (True, False), (False, True), (True, True)
_ONEWAY = {"yes": _FORWARD, "true": _FORWARD, "1": _FORWARD, "-1": _BACKWARD, "reverse": _BACKWARD}
_ONEWAY |= {"no": _BOTH, "false": _BOTH, "0": _BOTH, "alternating": _BOTH, "reversible": (False, False)}

_PAPER_EXCLUDES = {
    "highway": "service track path footway cycleway pedestrian steps bridleway corridor elevator escalator platform "
    "bus_guideway raceway rest_area services construction planned proposed abandoned razed no",
    "area": "yes",
    "access": "private",
    "motor_vehicle": "no",
    "motorcar": "no",
    "service": "alley driveway emergency_access parking parking_aisle private",
}


def paper_rules(tags: Tags, notes: set[Note]) -> tuple[Rule | None, ...]:
    """The forward and backward rule of a way in OSMnx's drive network; None where it is closed."""
    if any(value in _PAPER_EXCLUDES[key].split() for key in _PAPER_EXCLUDES for value in tags.get(key, "").split(";")):
        notes.add(("dropped", "ways_outside_the_drive_network"))
        return None, None
    ways = _ONEWAY.get(tags.get("oneway", ""), _BOTH)
    if ways not in (_FORWARD, _BACKWARD):
        ways = _FORWARD if tags.get("junction") == "roundabout" else _BOTH
    return tuple(Rule(20, 90) if is_open else None for is_open in ways)


def road_rules(tags: Tags, notes: set[Note]) -> tuple[Rule | None, ...]:
    """The forward and backward rule of a way for a truck; None where it is closed."""
    if tags["highway"] not in CLASS_SPEEDS_KMH or tags.get("area") == "yes":
        notes.add(("dropped", "ways_that_are_not_roads"))
        return None, None
    ways = zip(("forward", "backward"), _directions(tags, notes), strict=True)
    rules = tuple(_rule(tags, direction, notes) if is_open else None for direction, is_open in ways)
    if any(rules):
        _note_unapplied(tags, notes, "ways")
    else:
        notes.clear()
        notes.add(("dropped", "ways_closed_to_trucks"))
    return rules


def node_passage(tags: Tags, notes: set[Note]) -> Passage | None:
    """Who may pass through a node; None if it cuts the road."""
    barrier = tags.get("barrier", "no")
    if barrier == "no":
        # On a crossing or an entrance, `access` is about something other than this road.
        tags = {key: value for key, value in tags.items() if key != "access"}
    access, key = _access(tags, "", notes, "nodes")
    if key == "motorcar":  # No tag speaks for trucks, so the kind of barrier does.
        if barrier in _GATES and tags.get("locked") != "yes":
            notes.add(("assumed", "gates_open_for_destination_only"))
            usual = _Access.DESTINATION
        else:
            is_measured = barrier == "height_restrictor" and values.size_m(tags.get("maxheight", ""))
            usual = _Access.OPEN if barrier in _OPEN_BARRIERS or is_measured else _Access.CLOSED
        access = usual if access is None else min(access, usual)
    can_be_opened = barrier in _OPEN_BARRIERS or (barrier in _GATES and tags.get("locked") != "yes")
    if access == _Access.CLOSED or (access == _Access.PRIVATE and not can_be_opened):
        notes.clear()
        notes.add(("kept", "barriers_that_cut_a_road"))
        return None
    _note_unapplied(tags, notes, "nodes")
    return _passage(tags, "", access, notes, "nodes")


def structure(tags: Tags) -> str | None:
    """`bridge` or `tunnel`, where the road does not follow the ground."""
    if tags.get("bridge", "no") != "no":
        return "bridge"
    return "tunnel" if tags.get("tunnel", "no") not in ("no", "culvert") else None


def steepest_grade(tags: Tags) -> float:
    """Well above what any road of this class has, so that a steeper one must be the raster's fault."""
    return {"motorway": 0.1, "motorway_link": 0.2, "trunk": 0.2, "trunk_link": 0.2}.get(tags["highway"], 0.45)


def _directions(tags: Tags, notes: set[Note]) -> tuple[bool, bool]:
    for key in ("oneway:hgv", "oneway:motor_vehicle", "oneway:vehicle", "oneway"):
        if key in tags:
            if ways := _ONEWAY.get(tags[key].strip().lower()):
                return ways
            notes.add(("not_applied", "ways_with_an_unreadable_oneway"))
    implied = tags["highway"] in ("motorway", "motorway_link") or tags.get("junction") in ("roundabout", "circular")
    return _FORWARD if implied else _BOTH


def _tag(tags: Tags, key: str, direction: str) -> str | None:
    return tags.get(f"{key}:{direction}", tags.get(key))


def _access(tags: Tags, direction: str, notes: set[Note], things: str) -> tuple[_Access | None, str]:
    """The most specific access tag's answer, and its key."""
    restricted = None
    for key in ("hgv", "motorcar", "motor_vehicle", "vehicle", "access"):
        text = _tag(tags, key, direction)
        if text is None:
            continue
        # Of several values, a truck needs to fit only one.
        known = [_ACCESS[part.strip()] for part in text.lower().split(";") if part.strip() in _ACCESS]
        if not known:
            notes.add(("not_applied", f"{things}_with_an_unreadable_access"))
        elif key == "motorcar":
            # What shuts out cars shuts out trucks, but letting cars in says nothing about trucks.
            restricted = max(known) if max(known) < _Access.OPEN else None
        else:
            return (max(known) if restricted is None else min(restricted, max(known))), key
    return restricted, "motorcar"


def _rule(tags: Tags, direction: str, notes: set[Note]) -> Rule | None:
    highway = tags["highway"]
    access, key = _access(tags, direction, notes, "ways")
    # Tracks, footfall zones and yards are no through roads, unless a tag for trucks says so.
    if key != "hgv" and (highway in _CLOSED_CLASSES or highway == "service"):
        is_closed = highway in _CLOSED_CLASSES or tags.get("service") in _CLOSED_SERVICES
        if access == _Access.CLOSED or (is_closed and key != "motor_vehicle"):
            return None
        if access == _Access.PRIVATE or (tags.get("service") in _PRIVATE_SERVICES and key != "motor_vehicle"):
            access = _Access.PRIVATE
        else:
            notes.add(("assumed", "service_ways_for_destination_only"))
            access = _Access.DESTINATION
    if access == _Access.CLOSED:
        return None
    vmin_kmh, default_kmh = CLASS_SPEEDS_KMH[highway]
    unreadable = ("not_applied", "ways_with_an_unreadable_maxspeed")
    vmax_kmh = _lowest(tags, ["maxspeed"], direction, values.speed_kmh, notes, unreadable)
    if vmax_kmh == math.inf:
        notes.add(("assumed", "ways_at_the_default_speed_of_their_class"))
        vmax_kmh = default_kmh
    return Rule(
        min(vmin_kmh, vmax_kmh),
        vmax_kmh,
        _passage(tags, direction, access, notes, "ways"),
        toll=tags.get("toll:hgv", tags.get("toll", "no")) != "no",
        unpaved=tags.get("surface") in _UNPAVED,
        roundabout=tags.get("junction") in ("roundabout", "circular"),
    )


def _passage(tags: Tags, direction: str, access: _Access | None, notes: set[Note], things: str) -> Passage:
    unreadable = ("not_applied", f"{things}_with_an_unreadable_weight_or_size_limit")
    limits = (_lowest(tags, keys, direction, read, notes, unreadable) for keys, read in _LIMITS)
    return Passage(access in (_Access.DESTINATION, _Access.PRIVATE), *limits)._replace(
        private=access == _Access.PRIVATE
    )


def _lowest(
    tags: Tags, keys: Iterable[str], direction: str, read: Callable[[str], float | None], notes: set[Note], note: Note
) -> float:
    texts = (_tag(tags, key + vehicle, direction) for key in keys for vehicle in ("", ":hgv"))
    found = [read(text) for text in texts if text is not None]
    if None in found:
        notes.add(note)
    return min((value for value in found if value is not None), default=math.inf)


def _note_unapplied(tags: Tags, notes: set[Note], things: str) -> None:
    if any(key.endswith(":conditional") for key in tags):
        notes.add(("not_applied", f"{things}_with_conditional_tags"))
    if "maxaxleload" in tags:
        notes.add(("not_applied", f"{things}_with_an_axle_load_limit"))

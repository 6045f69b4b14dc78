"""Who may drive along a road, or through a barrier: access tags, one-way tags and the state of the road."""

from collections.abc import Callable

from pgeco.network.law import tag_values
from pgeco.network.law.conditions import Access, Case, Clause, Condition, read_cases, resolve_access
from pgeco.network.law.older_tags import IN_SEASON
from pgeco.network.law.situations import NEVER
from pgeco.network.osm.extract import Tags, stem
from pgeco.network.summary import Note

_VALUES = {
    Access.OPEN: "yes designated permissive official public discouraged",
    Access.DESTINATION: "destination delivery customers customer local visitors",
    Access.PRIVATE: "private permit restricted residents resident residential employees staff members license",
    Access.CLOSED: "no agricultural forestry emergency military police psv bus taxi hov disabled",
}
_ACCESS = {value: access for access, listed in _VALUES.items() for value in listed.split()}
_WORDS = {
    Access.OPEN: "",
    Access.DESTINATION: "a ban on through {}",
    Access.PRIVATE: "private access for {}",
    Access.CLOSED: "a ban on {}",
}
# From the most specific to the least.
_VEHICLES = ("hgv_articulated", "hgv", "goods", "motorcar", "motor_vehicle", "vehicle", "access")
# What shuts out vans or cars shuts out trucks, but letting them in says nothing about trucks.
_SMALLER_VEHICLES = ("goods", "motorcar")
_TRUCKS = ("hgv_articulated", "hgv")

_CLOSED_CLASSES = {"track", "pedestrian", "busway", "bus_guideway"}
_SERVICES = dict.fromkeys(("parking_aisle", "parking", "driveway", "private"), Access.PRIVATE)
_SERVICES |= dict.fromkeys(("drive-through", "emergency_access"), Access.CLOSED)
_OPEN_BARRIERS = {"no", "toll_booth", "border_control", "checkpoint", "cattle_grid", "entrance"}
_OPEN_BARRIERS |= {"kerb", "sally_port", "arch", "bump_gate"}
_GATES = {"gate", "lift_gate", "swing_gate", "sliding_gate"}

FORWARD, BACKWARD, BOTH = ("forward",), ("backward",), ("forward", "backward")
# The directions that each value of `oneway` leaves open.
ONEWAY: dict[str, tuple[str, ...]] = {"reversible": ()}
ONEWAY |= dict.fromkeys(("yes", "true", "1"), FORWARD)
ONEWAY |= dict.fromkeys(("-1", "reverse"), BACKWARD)
ONEWAY |= dict.fromkeys(("no", "false", "0", "alternating"), BOTH)


def is_impassable(tags: Tags) -> bool:
    """Whether the road is in no state for a truck, whatever the signs say."""
    return (
        tags.get("smoothness") in ("horrible", "very_horrible", "impassable")
        or tags.get("construction", "no") not in ("no", "minor", "widening")
        or tags.get("status") == "impassable"
        or any(tags.get(key) == "yes" for key in ("4wd_only", "impassable", "ice_road", "winter_road"))
    )


def road_access(tags: Tags, direction: str, notes: set[Note]) -> list[Clause]:
    """The clauses that a way's class and access tags give."""
    usual = Access.CLOSED if tags["highway"] in _CLOSED_CLASSES else Access.OPEN
    if tags["highway"] == "service":
        usual = _SERVICES.get(tags.get("service", ""), Access.DESTINATION)

    cases = []
    for vehicle, case in _access_cases(tags, direction, notes, "ways"):
        # Tracks, pedestrian zones and yards are no through roads, unless a tag for trucks says so.
        is_delivery_window = case.outcome == Access.DESTINATION and bool(case.condition.text)
        if vehicle in _TRUCKS:
            laxest = Access.OPEN
        elif vehicle == "motor_vehicle" or is_delivery_window:
            laxest = max(usual, Access.DESTINATION)
        else:
            laxest = usual
        outcome = case.outcome if vehicle in _SMALLER_VEHICLES else min(case.outcome, laxest)
        cases.append(_worded(case._replace(outcome=outcome), vehicle))
    if usual == Access.DESTINATION and not cases:
        notes.add(("assumed", "service_ways_for_destination_only"))
    cases.append(_worded(Case(usual)))
    return resolve_access(cases) + _out_of_season(tags, notes)


def barrier_access(tags: Tags, notes: set[Note]) -> list[Clause]:
    """The clauses that a node's barrier and access tags give."""
    barrier = tags.get("barrier", "no")
    if barrier == "no":
        # On a crossing or an entrance, `access` is about something other than this road.
        tags = {key: tags[key] for key in tags if stem(key) != "access"}
    is_measured = barrier == "height_restrictor" and tag_values.height_m(tags.get("maxheight", "")) is not None
    if barrier in _GATES and tags.get("locked") != "yes":
        usual = Access.DESTINATION
    else:
        usual = Access.OPEN if barrier in _OPEN_BARRIERS or is_measured else Access.CLOSED

    cases = []
    for vehicle, case in _access_cases(tags, "", notes, "nodes"):
        # Nobody opens a locked gate or lifts a bollard for a visitor.
        is_shut = usual == Access.CLOSED and case.outcome == Access.PRIVATE
        cases.append(_worded(case._replace(outcome=Access.CLOSED) if is_shut else case, vehicle))
    if usual == Access.DESTINATION and not cases:
        notes.add(("assumed", "gates_open_for_destination_only"))
    cases.append(Case(usual, words="a gate" if barrier in _GATES else "a barrier"))
    return resolve_access(cases) + _out_of_season(tags, notes)


def oneway_access(tags: Tags, direction: str, notes: set[Note]) -> list[Clause]:
    """The clauses that close a direction of a one-way road."""

    def read(text: str) -> Access | None:
        directions = ONEWAY.get(text.strip().lower())
        if directions is None:
            return None
        return Access.OPEN if direction in directions else Access.CLOSED

    keys = {vehicle: "oneway" if vehicle == "access" else f"oneway:{vehicle}" for vehicle in _VEHICLES}
    unreadable = ("not_applied", "ways_with_an_unreadable_oneway")
    cases = [case for _, case in _by_vehicle(tags, keys, "", read, notes, unreadable)]
    is_implied = tags["highway"] in ("motorway", "motorway_link") or is_roundabout(tags)
    cases.append(Case(Access.CLOSED if is_implied and direction == "backward" else Access.OPEN))
    return resolve_access([case._replace(words="one-way traffic") for case in cases])


def is_roundabout(tags: Tags) -> bool:
    """Whether the way is part of a roundabout, whoever has priority on it."""
    return tags.get("junction") in ("roundabout", "circular")


def _out_of_season(tags: Tags, notes: set[Note]) -> list[Clause]:
    cases = read_cases(tags, IN_SEASON, "", _read_access, notes, ("not_applied", "unreadable_seasons"))
    return resolve_access([case._replace(words="a seasonal closure") for case in cases])


def _access_cases(tags: Tags, direction: str, notes: set[Note], things: str) -> list[tuple[str, Case]]:
    """The cases of the access tags, as from `_by_vehicle`. `things` is ways or nodes, for the summary."""
    unreadable = ("not_applied", f"{things}_with_an_unreadable_access")
    if tags.get("hgv") == "local":  # A local truck route, as in New York, where these are the streets for trucks.
        tags = tags | {"hgv": "designated"}
    keys = {vehicle: vehicle for vehicle in _VEHICLES}
    return _by_vehicle(tags, keys, direction, _read_access, notes, unreadable)


def _read_access(text: str) -> Access | None:
    """Read an access value. Where it lists several, the laxest holds, since a truck needs to fit only one."""
    parts = (part.strip() for part in text.lower().split(";"))
    return max((_ACCESS[part] for part in parts if part in _ACCESS), default=None)


def _by_vehicle(
    tags: Tags,
    keys: dict[str, str],
    direction: str,
    read: Callable[[str], Access | None],
    notes: set[Note],
    unreadable: Note,
) -> list[tuple[str, Case]]:
    """Each case with the kind of vehicle that its key names, the most specific first."""
    found = []
    for vehicle, key in keys.items():
        cases = read_cases(tags, key, direction, read, notes, unreadable)
        if vehicle == "hgv_articulated":
            cases = [case.for_articulated() for case in cases]
        if vehicle in _SMALLER_VEHICLES and cases:
            # Only their bans count for a truck, and those override nothing.
            bans = resolve_access([_worded(case) for case in cases])
            cases = [_as_ban(clause) for clause in bans]
        found += [(vehicle, case) for case in cases]
    return found


def _as_ban(clause: Clause) -> Case:
    condition = Condition(possible=(clause.box,), certain=NEVER)
    return Case(clause.outcome, condition, clause.words)


def _worded(case: Case, vehicle: str = "hgv") -> Case:
    """The case with the words that a message uses for it, unless it has its own."""
    trucks = "articulated trucks" if vehicle == "hgv_articulated" else "trucks"
    usual_words = _WORDS[Access(int(case.outcome))].format(trucks)
    return case._replace(words=case.words or usual_words)

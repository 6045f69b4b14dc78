"""How fast a truck may go on a way: by its signs, its country's law, its class and its surface."""

import math
import re
from functools import partial
from typing import NamedTuple

from pgeco.network.law import keys, tag_values
from pgeco.network.law.conditions import Case, Clause, resolve, split_off_constant
from pgeco.network.law.countries import ZONE_KEYS, NationalLimits, Region
from pgeco.network.law.limits import cases_for_trucks
from pgeco.network.law.situations import is_always
from pgeco.network.osm.extract import Tags
from pgeco.network.summary import Note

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
    "ford": (10, 10),
    "living_street": (10, 10),
    "service": (10, 20),
    "track": (10, 20),
    "pedestrian": (10, 10),
    "busway": (20, 50),
    "bus_guideway": (20, 50),
    "ferry": (15, 15),  # osm/ferries.py gives each its own.
}
UNPAVED_KMH = dict.fromkeys(("compacted", "fine_gravel"), 40)
UNPAVED_KMH |= dict.fromkeys(("unpaved", "gravel", "pebblestone", "shells", "salt", "laterite"), 30)
UNPAVED_KMH |= dict.fromkeys(("ground", "dirt", "earth", "soil", "clay", "grass", "grass_paver", "rock"), 20)
UNPAVED_KMH |= dict.fromkeys(("sand", "mud", "woodchips", "snow", "ice"), 10)
_TRACKTYPE_KMH = {"grade2": 30, "grade3": 20, "grade4": 15, "grade5": 10}
_VERY_BAD_KMH = 20
_USUAL_TOWN_KMH = 50
_ADVISORY = re.compile(r":(advisory|advised|recommended)\b")
_SIDEWALK_KEYS = ("sidewalk", "sidewalk:both", "sidewalk:left", "sidewalk:right")


class Speeds(NamedTuple):
    """The range of speeds in one direction, and the lower limits that hold for some trucks or at some times."""

    vmin_kmh: float
    vmax_kmh: float
    clauses: tuple[Clause, ...]


def road_speeds(tags: Tags, direction: str, region: Region, among_houses: bool, notes: set[Note]) -> Speeds:
    """The speeds in one direction of a way. `among_houses` makes it a town street, even if no tag says so."""
    countries = region.countries_of(tags)
    national = region.limits(countries)
    if _lane_count(tags, direction) < 2:
        national = national._replace(urban_kmh=min(national.urban_kmh, national.one_lane_urban_kmh))
    if countries:
        notes.add(("assumed", f"ways_under_the_truck_speed_limits_of_{'_and_'.join(countries)}"))
    else:
        notes.add(("assumed", "ways_in_an_unknown_country_without_its_truck_speed_limits"))

    read = partial(_limit_kmh, national=national)
    unreadable = ("not_applied", "ways_with_an_unreadable_maxspeed")
    cases = cases_for_trucks(tags, "maxspeed", direction, read, notes, unreadable)
    unconditional = [case.condition for case in cases if not case.condition.text]
    if not is_always(box for condition in unconditional for box in condition.possible):
        cases.append(Case(_unsigned_kmh(tags, national, among_houses, notes)))
    ceiling_kmh = min(_national_kmh(tags, national), unpaved_kmh(tags))
    if tags.get("smoothness") == "very_bad":
        ceiling_kmh = min(ceiling_kmh, _VERY_BAD_KMH)

    cases = [case._replace(outcome=min(case.outcome, ceiling_kmh)) for case in cases]
    limits = _clauses(cases, "a speed limit")
    for words, own in [("an advisory speed", _advisory(tags)), *(("a speed limit", a) for a in keys.areas_of(tags))]:
        limits += _clauses(cases_for_trucks(own, "maxspeed", direction, read, notes, unreadable), words)
    vmax_kmh, clauses = split_off_constant(limits)
    lowest_kmh, _ = CLASS_SPEEDS_KMH[tags["highway"]]
    return Speeds(min(lowest_kmh, vmax_kmh), vmax_kmh, clauses)


def _clauses(cases: list[Case], words: str) -> list[Clause]:
    return resolve([case._replace(words=f"{words} of {case.outcome:.0f} km/h") for case in cases])


def unpaved_kmh(tags: Tags) -> float:
    """The top speed on a loose surface; infinite on a paved one."""
    if "surface" in tags:
        surfaces = re.split("[;/]", tags["surface"].lower())
        return min(UNPAVED_KMH.get(surface.strip(), math.inf) for surface in surfaces)
    return _TRACKTYPE_KMH.get(tags.get("tracktype", ""), math.inf)


def _lane_count(tags: Tags, direction: str) -> float:
    """The lanes in one direction; one where the map does not say."""
    if tags.get(f"lanes:{direction}", "").isdecimal():
        return int(tags[f"lanes:{direction}"])
    in_all = int(tags["lanes"]) if tags.get("lanes", "").isdecimal() else 1
    is_one_way = tags.get("oneway") in ("yes", "-1") or tags.get("junction") == "roundabout"
    return in_all if is_one_way else in_all / 2


def _advisory(tags: Tags) -> Tags:
    """The signed safe speeds, spelled as limits. Mappers put `advisory` before or after the class and direction."""
    return {_ADVISORY.sub("", key): value for key, value in tags.items() if _ADVISORY.search(key)}


def _unsigned_kmh(tags: Tags, national: NationalLimits, among_houses: bool, notes: set[Note]) -> float:
    """The speed on a way without `maxspeed`."""
    zones = (tags[key] for key in ZONE_KEYS if ":" in tags.get(key, ""))
    read_kmh = [_limit_kmh(zone, national) for zone in zones]
    stated = [kmh for kmh in read_kmh if kmh]
    if stated:
        return min(stated)
    default_kmh = CLASS_SPEEDS_KMH[tags["highway"]][1]
    town_kmh = _USUAL_TOWN_KMH if national.urban_kmh == math.inf else national.urban_kmh
    if town_kmh < default_kmh and _is_town_street(tags, among_houses):
        notes.add(("assumed", "ways_at_the_town_limit"))
        return town_kmh
    notes.add(("assumed", "ways_at_the_default_speed_of_their_class"))
    return default_kmh


def _is_town_street(tags: Tags, among_houses: bool) -> bool:
    """Whether a way runs through a town. A divided trunk road needs a sidewalk, since a bypass may be lit too."""
    if _is_for_motors_only(tags):
        return False
    has_sidewalk = any(tags.get(key, "no") not in ("no", "none") for key in _SIDEWALK_KEYS)
    if has_sidewalk or any(tags.get(key) == "urban" for key in ZONE_KEYS):
        return True
    is_divided_trunk = tags["highway"] == "trunk" and tags.get("oneway") == "yes"
    return not is_divided_trunk and (among_houses or tags.get("lit", "no") != "no")


def _limit_kmh(text: str, national: NationalLimits) -> float | None:
    """Read a speed limit. A zone takes its figure from the country's table, if that has one."""
    return _zone_kmh(text, national) or tag_values.speed_kmh(text)


def _zone_kmh(text: str, national: NationalLimits) -> float | None:
    """The table's figure for a value such as FR:urban, if it has one."""
    by_zone = {
        "urban": national.urban_kmh,
        "nsl_restricted": national.urban_kmh,
        "rural": min(national.rural_kmh, national.unsigned_rural_kmh),
        "nsl_single": national.rural_kmh,
        "nsl_dual": national.dual_kmh,
        "expressway": national.dual_kmh,
        "motorroad": national.dual_kmh,
        "motorway": national.motorway_kmh,
    }
    _, _, zone = text.strip().lower().partition(":")
    limit_kmh = by_zone.get(zone, math.inf)
    return limit_kmh if limit_kmh < math.inf else None


def _national_kmh(tags: Tags, national: NationalLimits) -> float:
    """What a truck may do on this kind of road where the sign allows more."""
    if tags["highway"] in ("motorway", "motorway_link"):
        return national.motorway_kmh
    is_divided = tags["highway"] in ("trunk", "primary") and tags.get("oneway") == "yes"
    is_dual = is_divided or tags.get("dual_carriageway") == "yes" or _is_for_motors_only(tags)
    zones = [tags.get(key, "") for key in ("maxspeed", *ZONE_KEYS)]
    is_dual |= any(zone.endswith(":nsl_dual") for zone in zones)
    return national.dual_kmh if is_dual else national.rural_kmh


def _is_for_motors_only(tags: Tags) -> bool:
    """Whether it is a motorway or an expressway, which keeps its speed as it passes a town."""
    is_expressway = "yes" in (tags.get("motorroad"), tags.get("expressway"))
    return is_expressway or tags["highway"] in ("motorway", "motorway_link")

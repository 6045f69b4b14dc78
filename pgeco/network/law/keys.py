"""The one grammar of a restriction's key: what is restricted, and then in any order for whom, where and when.

    maxweight : hgv : lanes : forward : conditional
    subject     class lane    direction condition

A key that starts with a class of vehicle has the subject `access`, so `hgv` and `access:hgv` are the same.
"""

import functools
import json
import re
from typing import NamedTuple

import portion

from pgeco.network.law.situations import ALWAYS, YES, Situations, carrying, over, where
from pgeco.network.osm.extract import Tags


class VehicleClass(NamedTuple):
    """The trucks that belong to a class. One that `only_bans` can shut a truck out, but never lets one in."""

    trucks: Situations
    words: str = "trucks"
    only_bans: bool = False


def _load(words: str, *loads: str) -> VehicleClass:
    return VehicleClass(carrying(*loads), words, only_bans=True)


# From the most specific to the least. A load declared only as `yes` may be of any kind.
# A tunnel that bans one code bans the more dangerous ones too, and one of category E nearly all dangerous goods.
CLASSES = {
    "hazmat:b": _load("loads of tunnel code B", "b", "yes"),
    "hazmat:c": _load("loads of tunnel codes B and C", "b", "c", "yes"),
    "hazmat:d": _load("loads of tunnel codes B to D", "b", "c", "d", "yes"),
    "hazmat:e": _load("loads of tunnel codes B to E", "b", "c", "d", "e", "water", "yes"),
    "hazmat:explosive": _load("explosive or flammable loads", "b", "c", "d", "yes"),
    "hazmat:water": _load("loads that pollute water", "water", "yes"),
    "hazmat": _load("dangerous goods", "b", "c", "d", "e", "water", "yes"),
    "hgv_articulated": VehicleClass(where("articulated", YES), "articulated trucks"),
    "trailer": VehicleClass(where("articulated", YES), "trailers", only_bans=True),
    "n3": VehicleClass(over("rating_kg", 12_000), "trucks over 12 t"),
    "n2": VehicleClass(where("rating_kg", portion.openclosed(0, 12_000)), "trucks of up to 12 t"),
    "hgv": VehicleClass(ALWAYS),
    "goods": VehicleClass(ALWAYS, only_bans=True),
    "motorcar": VehicleClass(ALWAYS, only_bans=True),
    "motor_vehicle": VehicleClass(ALWAYS),
    "vehicle": VehicleClass(ALWAYS),
    "": VehicleClass(ALWAYS),
}
LIGHTER_CLASSES = ("goods", "motorcar")  # What bans these bans a truck, but what exempts them does not exempt it.
_SYNONYMS = {"articulated": "hgv_articulated", "semi_trailer": "hgv_articulated", "truck": "hgv"}
_SYNONYMS |= {"hazmat:explosives": "hazmat:explosive", "hazmat:a": "hazmat"}
_RANKS = {name: rank for rank, name in enumerate(CLASSES)}
_PART = re.compile(r"hazmat:(?:[a-e]|water|explosives?)(?![^:])|[^:]+")
_OF_STRUCTURE = re.compile("^(bridge|tunnel):(?=max)")  # Its limit is that of its road.
_DIRECTIONS = ("forward", "backward")
_PURPOSES = ("destination", "delivery", "customers", "private", "residents", "permit")
# Each is a limit of its own, which the signed one does not override.
_MEASURES = ("physical", "practical")
_SAYS_NOTHING = ("both", "legal")
# With one of these, a key is about other traffic, or is a remark on the restriction.
_NOT_FOR_TRUCKS = re.compile(
    "foot|bicycle|horse|carriage|moped|mofa|motorcycle|atv|snowmobile|caravan|motorhome|agricultural|forestry|emergency"
    "|police|military|psv|.*bus|coach|taxi|tram|hov|disabled|n1|m[123]|lhv|oversize|marine|boat|ship|both_ways"
    "|source|note|fixme|description|comment|reason|signed|sign|type|ref|.*date|.*network|.*_on|.*_off"
    "|toll|overtaking|parking|minspeed|(adr_)?tunnel_cat.*"
)
# This key is not OSM's. It lists the tags of each area that an edit has laid over a road, as JSON.
AREAS = "pgeco_areas"


def areas_of(tags: Tags) -> list[Tags]:
    """The bans and limits that hold on top of a road's own."""
    return json.loads(tags[AREAS]) if AREAS in tags else []


class Key(NamedTuple):
    """A key taken apart."""

    subject: str
    classes: tuple[str, ...]  # The most specific first. A truck must belong to them all.
    direction: str
    purpose: str
    is_by_lane: bool
    is_conditional: bool
    is_understood: bool

    @property
    def precedence(self) -> tuple[int, ...]:
        """Of two keys that both apply, the one with the lower value decides."""
        narrower = (self.direction, self.is_by_lane, self.is_conditional, self.purpose)
        return _RANKS[self.classes[0]], -len(self.classes), *(not each for each in narrower)


def class_name(word: str) -> str | None:
    """The entry of CLASSES that a word in lower case means, if any."""
    name = _SYNONYMS.get(word, word)
    return name if name and name in CLASSES else None


@functools.cache
def parse(text: str) -> Key | None:
    """Take a key apart. None if it is not about trucks."""
    parts = _PART.findall(_OF_STRUCTURE.sub("", text.lower())) or [""]
    if class_name(parts[0]):
        limits = [part for part in parts if part.startswith("max") or part == "oneway"]
        subject = limits[0] if limits else "access"
    else:
        subject = parts[0]
    rest = [part for part in parts if part != subject]
    if any(_NOT_FOR_TRUCKS.fullmatch(part) for part in rest):
        return None
    classes = sorted(filter(None, map(class_name, rest)), key=_RANKS.__getitem__)
    known = (*_DIRECTIONS, *_PURPOSES, *_MEASURES, *_SAYS_NOTHING, "lanes", "conditional")
    is_understood = all(part in known or class_name(part) for part in rest)
    if subject == "access" and not (classes or is_understood):
        return None  # The long form for some other user, such as access:ski.
    return Key(
        subject=":".join([subject, *(part for part in rest if part in _MEASURES)]),
        classes=tuple(classes) or ("",),
        direction=next((part for part in rest if part in _DIRECTIONS), ""),
        purpose=next((part for part in rest if part in _PURPOSES), ""),
        is_by_lane="lanes" in rest,
        is_conditional="conditional" in rest,
        is_understood=is_understood,
    )


def by_lane(tags: Tags, direction: str) -> tuple[Tags, list[Tags]]:
    """The tags of the whole road, and all that hold in each lane. There are no lanes unless a tag tells them apart."""
    keys = {text: key for text in tags if (key := parse(text)) and key.is_by_lane}
    whole = {text: value for text, value in tags.items() if text not in keys}
    # A truck may be wider than a painted lane.
    own = [text for text, key in keys.items() if key.direction in ("", direction) and key.subject != "width"]
    lane_count = max((_lane_count(tags[text]) for text in own), default=0)
    lanes = [{text: _in_lane(tags[text], lane) for text in own} for lane in range(lane_count)]
    return whole, [whole | {text: value for text, value in lane.items() if value} for lane in lanes]


def _lane_count(value: str) -> int:
    return 1 + max(case.count("|") for case in value.split(";"))


def _in_lane(value: str, lane: int) -> str:
    """One lane's part of `no|yes`, of `no|yes @ (Su)` or of `no @ (Su)|yes`. A value with no bar is for every lane."""

    def pick(listed: str) -> str:
        values = listed.strip("() ").split("|")
        return values[0] if len(values) == 1 else "".join(values[lane : lane + 1]).strip()

    if "@" not in value or re.search(r"@[^;]*\|", value):
        return pick(value)
    return re.sub(r"[^;@]*\|[^;@]*(?=@)", lambda listed: pick(listed[0]), value)

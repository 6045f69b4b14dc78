"""A layer's fields as OSM tags: which field is which tag, and whether the rules can read each value."""

import functools
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pgeco.errors import InputError, suggest
from pgeco.network.law import keys, rules, speeds
from pgeco.network.law.conditions import Access
from pgeco.network.osm.extract import STEMS, WHOLE_KEYS, Tags, stem
from pgeco.network.summary import Note

# The fields that are read, but that the rules do not take as tags. GDAL packs an OSM file's tags into `other_tags`.
_OWN = ("osm_way_id", "osm_node_id", "osm_id", "other_tags", "remove", "name", "ref", "layer", "route")
_OF_RELATIONS = ("type", "restriction", "except")
_LIMITS = ("maxspeed", "maxweight", "maxheight", "maxwidth", "maxlength", "maxaxleload", "maxweightrating")
_QUALIFIERS = ("", ":hgv", ":forward", ":backward", ":conditional")
_QUALIFIED = [key + part for key in (*_LIMITS, "hgv", "access", "oneway", "toll") for part in _QUALIFIERS]
_KNOWN = sorted({*_OWN, *STEMS, *WHOLE_KEYS, *_QUALIFIED} - {"hgv:hgv", *_OF_RELATIONS})
_SHAPEFILE_LETTERS = 10
_PAIR = re.compile(r'"((?:[^"\\]|\\.)*)"\s*=>\s*"((?:[^"\\]|\\.)*)"')

_ON_NODES = {"highway", "barrier", "locked", "traffic_signals", "crossing", "stop", "give_way", "railway", "direction"}
_ON_NODES |= {"traffic_calming", "ford", "payment", "opening_hours", "seasonal"}
_NOT_ON_WAYS = ("barrier", "traffic_signals", "stop", "give_way")
_YES_OR_NO = ("bridge", "tunnel", "toll", "ford", "lit", "covered", "motorroad", "hgv", "access", "hazmat")
_ANSWERS = dict.fromkeys(("true", "t", "y", "1"), "yes") | dict.fromkeys(("false", "f", "n", "0"), "no")
_NODE_KINDS = (
    "traffic_signals stop give_way crossing mini_roundabout turning_circle turning_loop motorway_junction toll_gantry"
)
# The rules read any value of these keys, so that a slip would pass for something else.
_VALUES = {
    "highway": " ".join(speeds.CLASS_SPEEDS_KMH) + " footway path cycleway steps bridleway corridor elevator platform "
    "via_ferrata raceway rest_area services bus_stop construction proposed no",
    "bridge": "yes no viaduct aqueduct boardwalk cantilever covered lift low_water_crossing movable trestle",
    "tunnel": "yes no building_passage passage covered avalanche_protector culvert",
    "toll": "yes no",
    "ford": "yes no",
    "junction": "roundabout circular jughandle intersection yes no",
    "surface": " ".join(speeds.UNPAVED_KMH) + " paved asphalt chipseal concrete concrete:lanes concrete:plates "
    "paving_stones sett cobblestone unhewn_cobblestone bricks metal wood",
    "barrier": "yes no gate lift_gate swing_gate sliding_gate bollard block chain jersey_barrier bus_trap planter "
    "height_restrictor toll_booth border_control cattle_grid entrance kerb",
    "traffic_calming": "yes no hump bump mini_bumps table cushion chicane choker choked_table dip island rumble_strip",
}
# OSM has these, though they give no figure.
_NO_FIGURE = re.compile(r"signals|variable|.*@.*\b(wet|snow|ice|winter)\b.*")
_EXAMPLES = {"maxspeed": "30 or 20 mph", "maxweight": "7.5 or 7500 kg", "oneway": "yes, no or -1"}


def is_tag(key: str) -> bool:
    """Whether the rules read this key."""
    if stem(key).startswith("max"):
        return bool(re.fullmatch("max[a-z]*(speed|weight|rating|height|width|length|load|axles)", stem(key)))
    return key in WHOLE_KEYS or (stem(key) in STEMS and stem(key) not in _OF_RELATIONS)


def keys_of(fields: Iterable[str], columns: Mapping[str, str], title: str) -> dict[str, str]:
    """The key that each field is read as. `columns` names the field of a key, or none by an empty name."""
    fields = list(fields)
    found: dict[str, str] = {}
    for key, field in columns.items():
        if key not in _OWN and not is_tag(key):
            raise InputError(f"pgeco reads no tag {key!r}. {suggest(key, _KNOWN)}")
        found |= {each: key for each in fields if each.lower() == field.lower()}
    for field in fields:
        key = "" if field in found else _key_of(field, title)
        if key and key not in columns:
            if key in found.values():
                raise InputError(f"{title} has two fields for {key}. Choose one with --column {key}=FIELD.")
            found[field] = key
    return found


def _key_of(field: str, title: str) -> str:
    """Read a name in any case, with underscores for colons, and cut as a shapefile cuts it. Empty if it is no key."""
    name = field.strip().lower()
    if name in _KNOWN:
        return name
    spelt = name.replace(":", "_")
    reach = _SHAPEFILE_LETTERS if len(name) == _SHAPEFILE_LETTERS else None
    meant = [key for key in _KNOWN if key.replace(":", "_")[:reach].lower() == spelt]
    if meant and not all(key.startswith(f"{meant[0]}:") for key in meant[1:]):
        raise InputError(
            f"{title}: the field {field!r} may be {' or '.join(meant)}. Say which, as in --column {meant[0]}={field}."
        )
    return meant[0] if meant else name if is_tag(name) else ""


def tags_of(row: Mapping[str, Any]) -> Tags:
    """A row's values as text, without the empty ones."""
    stated = {key: text for key, value in row.items() if (text := _text(key, value))}
    packed = (map(_unescaped, pair) for pair in _PAIR.findall(stated.pop("other_tags", "")))
    return {key: value for key, value in packed if key in _OWN or key == keys.AREAS or is_tag(key)} | stated


def pack(tags: Tags) -> str | None:
    """Tags in the form of `other_tags`."""
    quoted = [[re.sub(r'(["\\])', r"\\\1", word) for word in pair] for pair in tags.items()]
    return ",".join(f'"{key}"=>"{value}"' for key, value in quoted) or None


def _unescaped(text: str) -> str:
    return re.sub(r"\\(.)", r"\1", text)


def _text(key: str, value: Any) -> str:
    if isinstance(value, list | tuple | np.ndarray):
        return ";".join(map(str, value))
    if pd.isna(value):
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | np.floating):
        value = int(value) if float(value).is_integer() else f"{value:.7g}"
    text = str(value).replace("\0", "").strip()
    if key in _YES_OR_NO:
        text = _ANSWERS.get(text.lower(), text)
    if key == "oneway" or key in _VALUES:
        text = text.lower()
    return "" if text == "NULL" or text == "null" else text


@functools.cache
def fault(key: str, value: str, *, on_node: bool) -> str | None:
    """What is wrong with a tag and how to mend it; None if the rules can read it."""
    if not is_tag(key):
        return None
    if on_node and stem(key) not in _ON_NODES and not is_restriction(key, speeds_too=False):
        return f"{key} is a tag of roads, not of nodes. Give it with osm_way_id, or on a polygon"
    if not on_node and key in _NOT_ON_WAYS:
        return f"{key} is a tag of nodes, not of roads. Give it on a point"
    known = (_NODE_KINDS if on_node and key == "highway" else _VALUES.get(key, value)).split()
    if key in _VALUES:
        return None if value in known else f"{key} has the unknown value {value!r}. {suggest(value, known)[:-1]}"
    if _NO_FIGURE.fullmatch(value) or _is_readable(key, value):
        return None
    example = "no @ (Mo-Fr 22:00-06:00)" if key.endswith(":conditional") else _EXAMPLES.get(stem(key))
    return f"{key} has the value {value!r}, which cannot be read. Give {example or 'one that OSM has'}"


def _is_readable(key: str, value: str) -> bool:
    notes: set[Note] = set()
    found = rules.road_rules({"highway": "road", key: value}, notes)
    clauses = [clause for rule in found if rule for clause in rule.passage.clauses]
    is_doubted = key != "opening_hours" and any(clause.outcome == Access.DOUBTFUL for clause in clauses)
    return not is_doubted and not any(heading == "not_applied" for heading, _ in notes)


def subject(key: str) -> str:
    """What a key is about, such as access for hgv:conditional."""
    parsed = keys.parse(key)
    return parsed.subject if parsed else key


def is_restriction(key: str, *, speeds_too: bool = True) -> bool:
    """Whether a key bans or limits trucks."""
    about = subject(key)
    return about == "access" or (about.startswith("max") and (speeds_too or about != "maxspeed"))

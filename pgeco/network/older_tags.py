"""Older and looser ways to state a condition, rewritten as the conditional tags that the rules read."""

import re

from pgeco.network.extract import Tags
from pgeco.network.summary import Note

_RESTRICTING_KEYS = ("restriction", "restriction:hgv", "hgv", "motorcar", "motor_vehicle", "vehicle", "access")
# Winter is long and summer short, since a road is closed in the one and opened in the other.
_NORTHERN_MONTHS = {"winter": "Nov-Apr", "spring": "Apr-May", "summer": "Jun-Sep", "autumn": "Sep-Oct"}
_SOUTHERN_MONTHS = {"winter": "May-Oct", "spring": "Oct-Nov", "summer": "Dec-Mar", "autumn": "Mar-Apr"}
# The key that says when a road is open at all. It is not OSM's, so that no access tag can override it.
IN_SEASON = "in_season"


def modernised(tags: Tags, is_southern: bool, notes: set[Note]) -> Tags:
    """The same meaning, with `hour_on`, `seasonal`, `maxweight:destination` and the seasons' names replaced."""
    tags = dict(tags)
    _rewrite_hours(tags)
    _rewrite_exemptions(tags)
    _rewrite_seasonal(tags)
    months = _SOUTHERN_MONTHS if is_southern else _NORTHERN_MONTHS
    for key in [key for key in tags if key.endswith(":conditional")]:
        tags[key], season_count = re.subn(rf"\b({'|'.join(months)})\b", lambda name: months[name[0]], tags[key])
        if season_count:
            notes.add(("assumed", "seasons_taken_as_fixed_months"))
    return tags


def _rewrite_hours(tags: Tags) -> None:
    """`hgv=no` with `hour_on` and `hour_off` holds only then. With several bans, nobody knows which they are for."""
    if not any(key.endswith("_on") for key in tags):
        return
    bans = [key for key in _RESTRICTING_KEYS if tags.get(key, "yes") not in ("yes", "designated", "permissive")]
    for key in bans:
        period = _period(tags, f"{key}:") or (_period(tags, "") if len(bans) == 1 else "")
        if period:
            _add_case(tags, key, f"{tags.pop(key)} @ ({period})")


def _period(tags: Tags, prefix: str) -> str:
    """In the syntax of opening hours. A half that is missing makes it unreadable, and then the ban always holds."""
    parts = []
    for unit in ("date", "day", "hour"):
        starts, ends = (tags.get(f"{prefix}{unit}_{end}", "").split(";") for end in ("on", "off"))
        if starts == ends == [""]:
            continue
        if len(starts) != len(ends) or "" in starts + ends:
            return "unknown times"
        ranges = (f"{_moment(start, unit)}-{_moment(end, unit)}" for start, end in zip(starts, ends, strict=True))
        parts.append(",".join(ranges))
    return " ".join(parts)


def _moment(text: str, unit: str) -> str:
    text = text.strip()
    if unit == "day":
        return text[:2].title()
    if unit == "hour" and (clock := re.fullmatch(r"(\d\d?)(?::(\d\d))?(?::00)?", text)):
        return f"{int(clock[1]):02}:{clock[2] or '00'}"
    return text


def _rewrite_exemptions(tags: Tags) -> None:
    """Such as `maxweight:destination=none`."""
    for key in [key for key in tags if key.startswith("max") and key.endswith((":destination", ":delivery"))]:
        limit, _, purpose = key.rpartition(":")
        _add_case(tags, limit, f"{tags.pop(key)} @ {purpose}")


def _rewrite_seasonal(tags: Tags) -> None:
    """`seasonal` names the seasons in which a road is open. A bare yes is taken to close it in winter."""
    seasons = tags.get("seasonal", "no")
    has_dates = any(tags.get(f"{key}:conditional") for key in _RESTRICTING_KEYS)
    if seasons == "no" or (seasons == "yes" and has_dates):
        return
    if seasons == "yes":
        tags[f"{IN_SEASON}:conditional"] = "no @ winter"
    else:
        tags[IN_SEASON] = "no"
        tags[f"{IN_SEASON}:conditional"] = "; ".join(f"yes @ ({season})" for season in seasons.split(";"))


def _add_case(tags: Tags, key: str, case: str) -> None:
    """It goes first, so that what the mapper wrote as a conditional tag overrides it."""
    stated = tags.get(f"{key}:conditional")
    tags[f"{key}:conditional"] = f"{case}; {stated}" if stated else case

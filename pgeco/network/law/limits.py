"""Limits on a truck's weight and size."""

import math
from collections.abc import Callable
from typing import NamedTuple

from pgeco.network.law import tag_values
from pgeco.network.law.conditions import Access, Case, Clause, read_cases, resolve_access
from pgeco.network.law.situations import over
from pgeco.network.osm.extract import Tags, stem
from pgeco.network.summary import Note


class _Limit(NamedTuple):
    quantity: str  # A field of `Box`.
    words: str
    read: Callable[[str], float | None]


def _per_axle_kg(text: str) -> float | None:
    """Read a limit for a bogie as one for each axle. A bogie is taken to have two."""
    bogie_kg = tag_values.weight_kg(text)
    return bogie_kg and bogie_kg / 2


# Stands for a limit that cannot be read. It is below every readable one, and every truck exceeds it.
_UNKNOWN = 0.01
_PLATED = _Limit("rating_kg", "a plated-weight limit of {}", tag_values.weight_kg)
_AXLE = _Limit("axle_load_kg", "an axle-load limit of {}", tag_values.weight_kg)
_WIDTH = _Limit("width_m", "a width of {}", tag_values.size_m)
_LIMITS = {
    "maxweight": _Limit("weight_kg", "a weight limit of {}", tag_values.weight_kg),
    "maxweightrating": _PLATED,
    "maxgcweight": _PLATED,
    "maxgcweightrating": _PLATED,
    "maxaxleload": _AXLE,
    "maxbogieweight": _AXLE._replace(read=_per_axle_kg),
    "maxheight": _Limit("height_m", "a height limit of {}", tag_values.height_m),
    "maxheight:physical": _Limit("height_m", "a headroom of {}", tag_values.height_m),
    "maxwidth": _Limit("width_m", "a width limit of {}", tag_values.size_m),
    "maxwidth:physical": _WIDTH,
    "width": _WIDTH,
    "est_width": _WIDTH,
    "maxlength": _Limit("length_m", "a length limit of {}", tag_values.size_m),
}


def limit_clauses(tags: Tags, direction: str, notes: set[Note], things: str) -> list[Clause]:
    """A clause for the trucks that each limit shuts out. `things` is ways or nodes, for the summary."""
    stems = {stem(key) for key in tags}
    if "width" in stems:
        stems.discard("est_width")
    if things == "nodes" and "barrier" not in tags:
        stems -= {"width", "est_width"}  # That of a crossing, say.
    if tags.get("maxheight") == "below_default":
        low_m = tag_values.LOW_HEIGHT_M
        notes.add(("assumed", f"{things}_lower_than_the_legal_height_taken_as_{low_m:g}_metres_high"))

    clauses = []
    unreadable = ("not_applied", f"{things}_with_an_unreadable_width")
    for key, limit in _LIMITS.items():
        if stem(key) not in stems:
            continue
        read = _read_or_unknown(limit) if key.startswith("max") else limit.read
        cases = cases_for_trucks(tags, key, direction, read, notes, unreadable)
        if any(case.outcome == _UNKNOWN for case in cases):
            notes.add(("assumed", f"{things}_with_an_unreadable_weight_or_size_limit_taken_as_a_last_resort"))
        clauses += resolve_access([each for case in cases for each in _as_access(case, key, limit)])
    return clauses


def _read_or_unknown(limit: _Limit) -> Callable[[str], float]:
    """A reader for a signed limit. One that cannot be read is still there, so it must not count as none."""
    return lambda text: limit.read(text) or _UNKNOWN


def cases_for_trucks(
    tags: Tags, key: str, direction: str, read: Callable[[str], float | None], notes: set[Note], unreadable: Note
) -> list[Case]:
    """The cases of a limit and of its forms for trucks. Of those without a condition, the lowest holds."""
    articulated, hgv, general = (
        read_cases(tags, key + vehicle, direction, read, notes, unreadable)
        for vehicle in (":hgv_articulated", ":hgv", "")
    )
    articulated = [case.for_articulated() for case in articulated]
    for_trucks = _until_plain(articulated) + _until_plain(hgv)
    return [case if case.condition.text else case.tightening_only() for case in for_trucks] + general


def _until_plain(cases: list[Case]) -> list[Case]:
    """The cases up to the first without a condition. That one always matches, so any after it have no say."""
    for position, case in enumerate(cases):
        if not case.condition.text:
            return cases[: position + 1]
    return cases


def _as_access(case: Case, key: str, limit: _Limit) -> list[Case]:
    """A limit closes the road to the trucks above it, and leaves it open to the rest."""
    open_to_rest = Case(Access.OPEN, case.condition)
    if case.outcome == math.inf:
        return [open_to_rest]
    if case.outcome == _UNKNOWN:
        # As a clause on the truck's size, it keeps its words, which a plain destination-only road has not.
        may_exceed = case.condition.within(over(limit.quantity, _UNKNOWN))
        return [Case(Access.DESTINATION, may_exceed, f"a {key} that cannot be read"), open_to_rest]
    amount = f"{case.outcome / 1000:.3g} t" if limit.quantity.endswith("_kg") else f"{case.outcome:.3g} m"
    exceeded = case.condition.within(over(limit.quantity, case.outcome))
    return [Case(Access.CLOSED, exceeded, limit.words.format(amount)), open_to_rest]

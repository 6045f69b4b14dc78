"""OSM's conditional tags, and how one tag overrides another.

OSM lets the first case that matches decide, so a case may loosen what a later one says:

    hgv:conditional = yes @ (06:00-11:00)     open from 06:00 to 11:00
    hgv = no                                  otherwise closed

A search wants clauses that only tighten, so that their order does not matter: closed from 11:00 to 06:00.
`read_cases` gives the first form and `resolve` the second.
"""

import functools
import itertools
import math
import re
from collections.abc import Callable, Iterable, Sequence
from enum import IntEnum
from typing import NamedTuple

import portion

from pgeco.network.law import hours, tag_values
from pgeco.network.law.situations import ALWAYS, NEVER, YES, Box, Situations, both, is_always, where, without
from pgeco.network.osm.extract import Tags
from pgeco.network.summary import Note


class Access(IntEnum):
    """Who may use a road. As with speeds, lower is stricter."""

    CLOSED = 0
    PRIVATE = 1
    DESTINATION = 2
    OPEN = 3


class Condition(NamedTuple):
    """What follows the `@` in a conditional tag.

    It may hold in the situations `possible`, and surely holds in `certain`. The two differ where nobody can tell in
    advance, as for `wet`. Such a condition can close a road, but never opens one.
    """

    possible: Situations = ALWAYS
    certain: Situations = ALWAYS
    purpose: Access = Access.OPEN  # DESTINATION or PRIVATE if it speaks only of trips that end there.
    text: str = ""

    def within(self, situations: Situations) -> "Condition":
        """This condition, and those situations too."""
        possible = both(self.possible, situations)
        certain = both(self.certain, situations)
        return self._replace(possible=possible, certain=certain)


class Case(NamedTuple):
    """What one tag states under one condition: an access, a limit or a speed. `words` describes it in messages."""

    outcome: float
    condition: Condition = Condition()
    words: str = ""

    def for_articulated(self) -> "Case":
        """This case, for articulated trucks only."""
        return self._replace(condition=self.condition.within(_ARTICULATED))

    def tightening_only(self) -> "Case":
        """This case, without the power to override a stricter one."""
        return self._replace(condition=self.condition._replace(certain=NEVER))


class Clause(NamedTuple):
    """In these situations, the access or the speed is at most `outcome`."""

    outcome: float
    box: Box
    words: str


_ARTICULATED = where("articulated", YES)
_QUANTITIES = {
    "weight": "weight_kg",
    "weightrating": "rating_kg",
    "gcweight": "rating_kg",
    "gcweightrating": "rating_kg",
    "axleload": "axle_load_kg",
    "height": "height_m",
    "width": "width_m",
    "length": "length_m",
}
_COMPARISONS = {
    ">": lambda value: portion.open(value, portion.inf),
    ">=": lambda value: portion.closedopen(value, portion.inf),
    "<": lambda value: portion.open(0, value),
    "<=": lambda value: portion.openclosed(0, value),
    "=": portion.singleton,
}
# The users that a condition may name, with the purpose that makes a truck one of them. No truck is a CLOSED one.
_USERS = dict.fromkeys(("hgv", "motor_vehicle", "vehicle"), Access.OPEN)
_USERS |= dict.fromkeys(("destination", "delivery", "customers", "customer", "local", "loading"), Access.DESTINATION)
_USERS |= dict.fromkeys(("private", "permit", "permit_holder", "residents", "resident"), Access.PRIVATE)
_USERS |= dict.fromkeys(("agricultural", "forestry", "emergency", "military", "disabled", "hazmat"), Access.CLOSED)
_USERS |= dict.fromkeys(("psv", "bus", "taxi", "bicycle", "motorcycle"), Access.CLOSED)
_UNKNOWN = Condition(certain=NEVER)
_GUESSED = ("assumed", "conditions_that_cannot_be_told_read_the_stricter_way")
_HOLIDAYS = ("assumed", "conditions_that_name_public_holidays")


def read_cases(
    tags: Tags, key: str, direction: str, read: Callable[[str], float | None], notes: set[Note], unreadable: Note
) -> list[Case]:
    """The cases of one key, in OSM's order of precedence. `read` turns a value into an outcome."""
    cases = []
    for full_key in (f"{key}:{direction}", key):
        conditional = tags.get(f"{full_key}:conditional")
        stated = _split(conditional) if conditional else []
        stated.reverse()  # Within one tag, the last match decides.
        if full_key in tags:
            stated.append((tags[full_key], None))
        for value, condition in stated:
            outcome = read(value)
            if outcome is None:
                notes.add(unreadable)
            else:
                cases.append(Case(outcome, Condition() if condition is None else _condition(condition, notes)))
    return cases


def resolve(cases: Sequence[Case]) -> list[Clause]:
    """Turn cases, of which the first match decides, into clauses, of which the strictest match decides.

    A case that holds only for some purpose of a trip is passed over; `resolve_access` deals with those.
    """
    clauses = []
    for position, case in enumerate(cases):
        if case.condition.purpose != Access.OPEN:
            continue
        # An earlier case that is as strict has a clause of its own, so only the laxer ones make a hole.
        laxer = [earlier.condition for earlier in cases[:position] if earlier.outcome > case.outcome]
        exceptions = [each for each in laxer if each.certain]
        holes = [box for each in exceptions if each.purpose == Access.OPEN for box in each.certain]
        boxes = without(case.condition.possible, holes)
        words = _qualified(case, exceptions)
        clauses += [Clause(case.outcome, box, words) for box in boxes]
    return clauses


def resolve_access(cases: Sequence[Case]) -> list[Clause]:
    """Turn cases of access into clauses, minding the purposes that they name.

    The cases are resolved once for through traffic, and once for each purpose. What shuts out only through traffic
    becomes destination only, and what shuts out visitors too becomes private.
    """
    if all(case.outcome == Access.OPEN for case in cases):
        return []
    named = {case.condition.purpose for case in cases}
    purposes = sorted(named | {Access.OPEN, Access.CLOSED}, reverse=True)
    clauses = []
    for purpose, next_purpose in itertools.pairwise(purposes):
        for clause in resolve([_on_a_trip(case, purpose) for case in cases]):
            clauses.append(clause._replace(outcome=max(clause.outcome, next_purpose)))
    return [clause for clause in clauses if clause.outcome < Access.OPEN]


def split_off_constant(clauses: Iterable[Clause]) -> tuple[float, tuple[Clause, ...]]:
    """The outcome that holds for every truck at all times, infinite if none does, and the clauses that are stricter."""
    clauses = list(clauses)
    constant = math.inf
    for outcome in sorted({clause.outcome for clause in clauses}):
        if is_always(clause.box for clause in clauses if clause.outcome <= outcome):
            constant = outcome
            break
    return constant, tuple(clause for clause in clauses if clause.outcome < constant)


def _on_a_trip(case: Case, purpose: Access) -> Case:
    """The case as it reads on a trip with this purpose. A stronger right to be there also meets a case's purpose."""
    is_met = Access.OPEN > case.condition.purpose >= purpose
    return case._replace(condition=case.condition._replace(purpose=Access.OPEN)) if is_met else case


def _qualified(case: Case, exceptions: list[Condition]) -> str:
    """The case's words with its condition, such as `a ban on trucks (Mo-Fr, except 06:00-11:00)`."""
    parts = [case.condition.text] if case.condition.text else []
    if texts := list(dict.fromkeys(each.text for each in exceptions if each.text)):
        parts.append("except " + " or ".join(texts))
    return f"{case.words} ({', '.join(parts)})" if parts else case.words


def _split(text: str) -> list[tuple[str, str | None]]:
    """Split `no @ (Mo; We); delivery @ Tu` into pairs of a value and a condition. Either may contain semicolons."""
    value, *pieces = text.split("@")
    pairs: list[tuple[str, str | None]] = []
    for piece in pieces[:-1]:
        bracketed = re.fullmatch(r"(.*\))\s*[;,](.*)", piece, re.DOTALL)
        condition, next_value = bracketed.groups() if bracketed else piece.rpartition(";")[::2]
        pairs.append((value.strip(), condition))
        value = next_value
    return [*pairs, (value.strip(), pieces[-1] if pieces else "")]


def _condition(text: str, notes: set[Note]) -> Condition:
    """Read a condition. It holds where all of its terms do."""
    terms = re.split(r"\bAND\b", text, flags=re.IGNORECASE)
    terms = [term.strip("(); \t\n") for term in terms]
    whole = Condition(text=" and ".join(terms) or "at unstated times")
    for term in terms:
        part = _term(term)
        if part.possible != part.certain:
            notes.add(_GUESSED)
        if re.search(r"\bPH\b", term):
            notes.add(_HOLIDAYS)
        whole = whole._replace(
            possible=both(whole.possible, part.possible),
            certain=both(whole.certain, part.certain),
            purpose=min(whole.purpose, part.purpose),
        )
    return whole


@functools.cache
def _term(text: str) -> Condition:
    """One of the parts that AND joins: users, a comparison, or times."""
    users = [word.strip() for word in re.split(r"[;,]|\bor\b", text.lower())]
    if all(user in _USERS for user in users):
        purpose = max(_USERS[user] for user in users)
        return Condition(NEVER, NEVER) if purpose == Access.CLOSED else Condition(purpose=purpose)
    if users in (["trailer"], ["hgv_articulated"]):
        return Condition(_ARTICULATED, _ARTICULATED)

    if comparison := re.fullmatch(r"(?:max)?(\w+)\s*([<>]=?|=)\s*(.+)", text.lower()):
        name, sign, amount = comparison.groups()
        quantity = _QUANTITIES.get(name, "")
        value = tag_values.weight_kg(amount) if quantity.endswith("_kg") else tag_values.size_m(amount)
        if not quantity or value is None:
            return _UNKNOWN
        situations = where(quantity, _COMPARISONS[sign](value))
        return Condition(situations, situations)

    readings = hours.readings(text)
    if not readings:
        return _UNKNOWN
    return Condition(possible=sum(readings, NEVER), certain=functools.reduce(both, readings))

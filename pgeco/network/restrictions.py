"""Reading OSM's turn restrictions: which bind a truck, and when."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pgeco.network.conditions import ARTICULATED, Access, Case, Clause, read_cases, resolve, split_off_constant
from pgeco.network.extract import Extract, Tags
from pgeco.network.older_tags import modernised
from pgeco.network.segments import Segments
from pgeco.network.summary import Note, Summary

_TRUCKS = ("hgv", "motorcar", "motor_vehicle", "vehicle")
_NONE = "none"
_MALFORMED = ("not_applied", "turn_restrictions_that_are_malformed")


class Restriction(NamedTuple):
    """Ways are OSM ids, and nodes are positions in the extract."""

    kind: str  # Such as no_left_turn or only_straight_on.
    from_ways: set[int]
    via_ways: set[int]  # Empty for a restriction at a node.
    to_ways: set[int]
    entries: set[int]  # Where `from` meets `via`.
    exits: set[int]  # Where `via` meets `to`.
    clauses: tuple[Clause, ...]  # Empty if it binds every truck at all times.


def read_restrictions(segments: Segments, summary: Summary) -> list[Restriction]:
    """The restrictions that bind a truck on these roads. Those that cannot be applied are counted."""
    extract = segments.extract
    roads = set(extract.way_id[segments.table.way.unique()].tolist())
    nodes_of = _nodes_of_members(extract)
    restrictions = []
    for tags, members in extract.restrictions:
        from_ways, via_ways, to_ways = (_refs(members, role, "w") for role in ("from", "via", "to"))
        if (from_ways and not from_ways & roads) or (via_ways - roads):
            continue  # No truck gets that far.
        notes: set[Note] = set()
        kinds = _kinds(modernised(tags, segments.region.is_southern, notes), notes)
        if via_ways:
            ends = _ends_of_via_ways(from_ways, via_ways, to_ways, nodes_of)
        else:
            ends = _ends_at_node(from_ways | to_ways, _refs(members, "via", "n"), nodes_of, extract)
        if kinds and ends and from_ways and to_ways:
            notes.add(("kept", "turn_restrictions"))
            notes.update([("kept", "turn_restrictions_via_a_way")] if via_ways else [])
            notes.update([("kept", "turn_restrictions_with_a_condition")] if any(kinds.values()) else [])
            for kind, clauses in kinds.items():
                restrictions.append(Restriction(kind, from_ways, via_ways, to_ways, *ends, clauses))
        elif kinds:
            notes = {_MALFORMED}
        summary.add_all(notes)
    return restrictions


def _refs(members: list[dict[str, Any]], role: str, kind: str) -> set[int]:
    return {int(member["ref"]) for member in members if (member["role"], member["type"]) == (role, kind)}


def _nodes_of_members(extract: Extract) -> dict[int, set[int]]:
    """The nodes of each way that is in a restriction and in the file."""
    ways = [member["ref"] for _, members in extract.restrictions for member in members if member["type"] == "w"]
    is_wanted = np.isin(extract.way_id, ways)[extract.member_way] & (extract.member_node >= 0)
    way_ids = extract.way_id[extract.member_way[is_wanted]]
    nodes_of = defaultdict(set)
    for way_id, node in zip(way_ids.tolist(), extract.member_node[is_wanted].tolist(), strict=True):
        nodes_of[way_id].add(node)
    return dict(nodes_of)


def _ends_at_node(
    ways: set[int], via_ids: set[int], nodes_of: dict[int, set[int]], extract: Extract
) -> tuple[set[int], set[int]] | None:
    """The via node as entry and as exit; None unless there is one, and each way in the file touches it."""
    if len(via_ids) != 1:
        return None
    node = int(np.searchsorted(extract.node_id, min(via_ids)))
    if node == len(extract.node_id) or extract.node_id[node] not in via_ids:
        return None
    return ({node}, {node}) if all(node in nodes_of[way] for way in ways if way in nodes_of) else None


def _ends_of_via_ways(
    from_ways: set[int], via_ways: set[int], to_ways: set[int], nodes_of: dict[int, set[int]]
) -> tuple[set[int], set[int]] | None:
    """The entries and exits; None unless the via ways join up, and touch `from` and `to`."""

    def nodes(ways: set[int]) -> set[int]:
        return {node for way in ways for node in nodes_of.get(way, ())}

    joined = {min(via_ways)}
    while touching := {way for way in via_ways - joined if nodes_of[way] & nodes(joined)}:
        joined |= touching
    entries, exits = nodes(from_ways) & nodes(via_ways), nodes(to_ways) & nodes(via_ways)
    return (entries, exits) if entries and exits and joined == via_ways else None


def _kinds(tags: Tags, notes: set[Note]) -> dict[str, tuple[Clause, ...]]:
    """Each value, such as no_left_turn, that binds some truck at some time, with the clauses that say when."""
    stated: list[str] = [_NONE]

    def read(text: str) -> int | None:
        """A case's outcome is the position of its value in `stated`."""
        text = text.strip()
        if text in (_NONE, "no") or text.endswith("_on_red"):
            return 0
        if not text.startswith(("no_", "only_")):
            return None
        stated.append(text)
        return stated.index(text)

    cases = _cases(tags, read, notes)
    kinds = {}
    for kind in dict.fromkeys(stated[1:]):
        words = "a turn restriction, " + kind.replace("_", " ").replace("u turn", "U-turn")
        outcomes = (Access.CLOSED if stated[int(case.outcome)] == kind else Access.OPEN for case in cases)
        as_access = [Case(outcome, case.condition, words) for outcome, case in zip(outcomes, cases, strict=True)]
        constant, clauses = split_off_constant(each for each in resolve(as_access) if each.outcome == Access.CLOSED)
        if constant == Access.CLOSED or clauses:
            kinds[kind] = clauses
    return kinds


def _cases(tags: Tags, read: Callable[[str], int | None], notes: set[Note]) -> list[Case]:
    """The cases of the keys that speak for a truck, the most specific first."""
    if not any(key.startswith("restriction") for key in tags):
        notes.add(_MALFORMED)
    articulated = read_cases(tags, "restriction:hgv_articulated", "", read, notes, _MALFORMED)
    cases = [case._replace(condition=case.condition.within(ARTICULATED)) for case in articulated]
    keys = ["restriction:hgv"]
    exempt = {word.strip() for word in tags.get("except", "").replace(",", ";").split(";")}
    is_for_trucks = tags["type"].partition(":")[2] in ("", *_TRUCKS)
    if is_for_trucks and not exempt & {"hgv", "motor_vehicle", "vehicle"}:
        keys += [*(f"restriction:{vehicle}" for vehicle in _TRUCKS[1:]), "restriction"]
    for key in keys:
        cases += read_cases(tags, key, "", read, notes, _MALFORMED)
    return cases

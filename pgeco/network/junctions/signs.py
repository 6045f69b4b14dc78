"""From the map's signals and signs to the arcs at whose ends a truck meets them.

Mappers put a signal or a sign on the junction's node, or on each road some metres before it. Both mean the junction.
"""

from dataclasses import dataclass

import numpy as np

from pgeco.network.junctions.moves import NONE, Moves
from pgeco.network.junctions.streets import MOTORWAY, Streets

# A sign this near a junction belongs to it, and two junctions with signals this near each other are one.
_JUNCTION_REACH_M = 40.0
# Signals in mid-road mostly serve people on foot, and are red less often than a junction's.
_MID_ROAD_WEIGHTS = {"signals": 0.5, "crossing": 0.25}


@dataclass(frozen=True)
class Signs:
    """What a truck meets at the end of each arc."""

    signal_weight: np.ndarray
    is_signalled: np.ndarray  # Also within a junction whose signals the truck has already passed.
    stop: np.ndarray
    give_way: np.ndarray
    calming: np.ndarray


def place_signs(streets: Streets, moves: Moves) -> Signs:
    """Put each of `streets.controls` where it takes effect."""
    controls = streets.controls
    arc = controls.arc_id.to_numpy(int) - 1
    kind = controls.kind.to_numpy(str)
    to_end_m = controls.to_end_m.to_numpy(float)
    # Where the map does not say which way a control faces, it does neither.
    faces = controls.faces.astype("boolean")
    faces_us = faces.fillna(False).to_numpy(bool)
    faces_away = ~faces.fillna(True).to_numpy(bool)

    # Each control belongs to the junction ahead, to the junction behind, or to neither.
    approach, beyond_m = _to_junction(streets, moves.onward, streets.end_place)
    departure, before_m = _to_junction(streets, moves.backward, streets.start_place)
    ahead_m = to_end_m + beyond_m[arc]
    behind_m = streets.run_m[arc] - to_end_m + before_m[arc]
    is_for_ahead = ~faces_away & (ahead_m <= _JUNCTION_REACH_M) & (faces_us | (ahead_m <= behind_m))
    is_for_behind = ~is_for_ahead & ~faces_us & (behind_m <= _JUNCTION_REACH_M)
    is_in_mid_road = ~(is_for_ahead | is_for_behind | faces_away)

    def signed(*kinds: str) -> np.ndarray:
        """Whether a sign of one of these kinds takes effect at the end of each arc."""
        # A one-way road has no sign for the junction that it leaves.
        in_place = is_in_mid_road | (is_for_behind & streets.is_one_way[arc] & ~faces_away)
        is_kind = np.isin(kind, kinds)
        before_junction = approach[arc[is_kind & is_for_ahead]]
        return streets.with_copies(np.append(before_junction, arc[is_kind & in_place]))

    is_signal = np.isin(kind, list(_MID_ROAD_WEIGHTS))
    has_signals = np.zeros(streets.place_count, bool)
    has_signals[streets.end_place[approach[arc[is_signal & is_for_ahead]]]] = True
    has_signals[streets.start_place[departure[arc[is_signal & is_for_behind]]]] = True
    is_signalled = has_signals[streets.end_place] & (streets.rank < MOTORWAY)
    is_within = has_signals[streets.start_place[departure]] & (before_m + streets.run_m <= _JUNCTION_REACH_M)
    signal_weight = (is_signalled & ~is_within).astype(float)
    for name, weight in _MID_ROAD_WEIGHTS.items():
        in_mid_road = streets.with_copies(arc[(kind == name) & is_in_mid_road])
        signal_weight = np.maximum(signal_weight, weight * in_mid_road)

    # A sign on the junction's own node is for the lesser roads, or for all if they are equal.
    is_sign = np.isin(kind, ["stop", "give_way"])
    on_node = streets.with_copies(arc[is_sign & (ahead_m < 0.5) & ~faces_us])
    is_exempt = on_node & _is_major(streets)
    return Signs(
        signal_weight=signal_weight,
        is_signalled=is_signalled,
        stop=signed("all_way_stop") | (signed("stop") & ~is_exempt),
        give_way=signed("give_way") & ~is_exempt,
        calming=streets.with_copies(arc[(kind == "calming") & ~faces_away]),
    )


def _to_junction(streets: Streets, neighbour: np.ndarray, place: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each arc, the last arc before a junction in one direction, and the distance between; infinite if far."""
    last = np.arange(streets.count)
    between_m = np.zeros(streets.count)
    todo = np.flatnonzero(streets.streets_at[place] < 3)
    while len(todo):
        is_lost = (neighbour[last[todo]] == NONE) | (between_m[todo] > _JUNCTION_REACH_M)
        between_m[todo[is_lost]] = np.inf
        todo = todo[~is_lost]
        last[todo] = neighbour[last[todo]]
        between_m[todo] += streets.run_m[last[todo]].clip(min=0.5)
        todo = todo[streets.streets_at[place[last[todo]]] < 3]
    return last, between_m


def _is_major(streets: Streets) -> np.ndarray:
    """Whether each arc is of the highest class that arrives at its end, where a lesser street arrives too."""
    is_street = streets.rank > 0
    highest = np.zeros(streets.place_count)
    lowest = np.full(streets.place_count, np.inf)
    np.maximum.at(highest, streets.end_place, streets.rank)
    np.minimum.at(lowest, streets.end_place[is_street], streets.rank[is_street])
    is_highest = streets.rank == highest[streets.end_place]
    return is_highest & (streets.rank > lowest[streets.end_place])

"""Where a truck must slow down or wait, and where it may turn round."""

import numpy as np
import pandas as pd

from pgeco.network.junctions.moves import STRAIGHT_DEG, Moves
from pgeco.network.junctions.signs import Signs
from pgeco.network.junctions.streets import MINOR_STREET, SERVICE, TRUNK, Streets
from pgeco.topology import matching

# The speed to which each thing slows a truck in km/h, and how long it then waits in seconds.
_SLOWING = {"stop": (0, 3), "give_way": (12, 1), "unmarked": (18, 0), "calming": (20, 0)}
# An assumption: the line is closed four times an hour for a minute, and a truck eases over the rails.
_SLOWING["level_crossing"] = (40, 2)
_TRACKS_APART_M = 30  # Crossings this near each other are the tracks of one line.
_TURNING_PLACE_S = 20
_SHUNTING_S = 120  # Turning a long truck round where there is no room for it.
_WEAVING_S = 10  # Finding a gap where two slip roads become one.
_HAIRPIN_DEG = 160


def what_trucks_meet(streets: Streets, moves: Moves, signs: Signs) -> pd.DataFrame:
    """The columns of `moves` that say what slows each move, and whether it may be made."""
    arc = moves.from_arc
    gives_way, is_unmarked = _right_of_way(streets, moves, signs)
    is_free = ~signs.is_signalled[arc]
    meets = {
        "stop": signs.stop[arc] & is_free,
        "give_way": (signs.give_way[arc] | gives_way) & is_free,
        "unmarked": is_unmarked & is_free,
        "calming": signs.calming[arc],
        "level_crossing": _ends_at_first_track(streets)[arc] & is_free,
    }
    conditions = list(meets.values())
    speeds_kmh, waits_s = zip(*(_SLOWING[name] for name in meets), strict=True)
    pass_kmh = np.select(conditions, speeds_kmh, np.nan)
    wait_s = np.select(conditions, waits_s, 0.0)
    wait_s = np.maximum(wait_s, _WEAVING_S * _weaves(streets, moves))
    signal_weight = signs.signal_weight[arc]
    control = np.select([signal_weight > 0, *conditions], ["signals", *meets], "")

    has_room = streets.has_room_to_turn[arc]
    is_dead_end = streets.roads_at[moves.place] == 1
    is_cornered = moves.is_cornered[arc]
    at_ferry = streets.is_ferry[arc] != streets.is_ferry[moves.to_arc]
    is_hairpin = _is_hairpin(streets, moves) & ~at_ferry
    lacks_room = moves.is_reversal & ~has_room & ~is_dead_end
    turns_round = moves.is_reversal | is_hairpin
    return pd.DataFrame(
        {
            "on_the_spot": lacks_room & ~is_cornered,
            "last_resort": (lacks_room & is_cornered) | (is_hairpin & ~has_room),
            "signal_weight": signal_weight,
            "wait_s": np.where(turns_round, np.where(has_room, _TURNING_PLACE_S, _SHUNTING_S), wait_s),
            "pass_kmh": np.where(turns_round | at_ferry, 0, pass_kmh),
            "control": pd.Series(control).mask(control == ""),
        }
    )


def roads_met(streets: Streets, moves: Moves) -> pd.DataFrame:
    """Whether a through road, and a public one, meets each move's place."""
    arcs = streets.arcs
    condition = arcs.condition_id.astype(float).fillna(0).to_numpy()
    # A condition may make a road destination only. The arcs that share it are then the same restricted road.
    through = np.flatnonzero(~arcs.destination_only.to_numpy())
    through_ends = np.append(streets.start_place[through], streets.end_place[through])
    move, met = matching(moves.place, through_ends)
    met_condition = np.tile(condition[through], 2)[met]
    is_other = (met_condition == 0) | (met_condition != condition[moves.to_arc[move]])
    is_public = (condition == 0) & ~arcs.private.to_numpy()
    return pd.DataFrame(
        {
            "at_through_road": np.bincount(move[is_other], minlength=len(moves)) > 0,
            "at_public_road": streets.road_count(is_public)[moves.place] > 0,
        }
    )


def _ends_at_first_track(streets: Streets) -> np.ndarray:
    """Whether each arc ends at a level crossing, and does not begin on the same one."""
    at_track = streets.ends_at("level_crossing")
    is_between = np.isin(streets.start_place, streets.end_place[at_track]) & (streets.run_m < _TRACKS_APART_M)
    return at_track & ~is_between


def _is_hairpin(streets: Streets, moves: Moves) -> np.ndarray:
    """Whether each move doubles back onto another road or the other carriageway, which is much like turning round."""
    way = streets.arcs.osm_way_id.to_numpy()
    changes_way = way[moves.from_arc] != way[moves.to_arc]
    at_junction = streets.roads_at[moves.place] > 2
    at_node_deg = streets.turn_at_node_deg(moves.from_arc, moves.to_arc)
    size_deg = np.maximum(np.abs(moves.angle_deg), at_node_deg)
    return ~moves.is_reversal & at_junction & changes_way & (size_deg > _HAIRPIN_DEG)


def _weaves(streets: Streets, moves: Moves) -> np.ndarray:
    """Whether each move is one of two or more from a motorway's slip roads onto the same slip road."""
    is_slip_road = streets.arcs.highway.to_numpy() == "motorway_link"
    is_between = is_slip_road[moves.from_arc] & is_slip_road[moves.to_arc] & ~moves.is_reversal
    from_arc, to_arc = streets.original[moves.from_arc], streets.original[moves.to_arc]
    _, entered = np.unique([from_arc[is_between], to_arc[is_between]], axis=1)
    feeder_count = np.bincount(entered, minlength=streets.count)
    return is_between & (feeder_count[to_arc] > 1)


def _right_of_way(streets: Streets, moves: Moves, signs: Signs) -> tuple[np.ndarray, np.ndarray]:
    """Return whether each move must give way by the class of the roads, and whether it meets equals with no sign."""
    meets_higher, meets_equal = _rivals(streets, moves, signs)
    in_roundabout = streets.is_roundabout[moves.from_arc]
    enters_roundabout = streets.is_roundabout[moves.to_arc] & ~in_roundabout
    enters_roundabout |= streets.ends_at("mini_roundabout")[moves.from_arc]
    # A slip road onto a fast road has a lane for gathering speed.
    is_fast = streets.rank > TRUNK - 1
    is_straight = np.abs(moves.angle_deg) < STRAIGHT_DEG
    merges = is_fast[moves.from_arc] & is_fast[moves.to_arc] & is_straight
    has_priority = in_roundabout | merges
    return enters_roundabout | (meets_higher & ~has_priority), meets_equal & ~has_priority


def _rivals(streets: Streets, moves: Moves, signs: Signs) -> tuple[np.ndarray, np.ndarray]:
    """Return whether each move has a rival of a higher class, and whether it must slow for one of its own class.

    A rival is another road that brings traffic across the truck's path, and has no sign of its own to stop it.
    """
    # Pair each move at a junction with every arc that arrives there.
    at_junction = np.flatnonzero(streets.roads_at[moves.place] > 2)
    pair, other = matching(moves.place[at_junction], streets.end_place)
    move = at_junction[pair]
    own, onto = moves.from_arc[move], moves.to_arc[move]

    is_straight = np.abs(moves.angle_deg[move]) < STRAIGHT_DEG
    is_oncoming = is_straight & (streets.road[other] == streets.road[onto])
    is_held = signs.stop[other] | signs.give_way[other]
    is_rival = (streets.road[other] != streets.road[own]) & ~is_oncoming & ~is_held

    # Equals slow each other on minor streets, and on main roads only where they cross.
    sine = (streets.end_heading[other] * streets.end_heading[own].conj()).imag
    is_across = np.abs(sine) > np.sqrt(0.5)
    is_crossroads = is_across & (streets.streets_at[moves.place[move]] > 3)
    own_rank, other_rank = streets.rank[own], streets.rank[other]
    is_equal = is_rival & (other_rank == own_rank) & (own_rank > SERVICE)
    must_slow = is_equal & ((own_rank <= MINOR_STREET) | is_crossroads)

    meets_higher, meets_equal = np.zeros((2, len(moves)), bool)
    meets_higher[move[is_rival & (other_rank > own_rank)]] = True
    meets_equal[move[must_slow]] = True
    return meets_higher, meets_equal

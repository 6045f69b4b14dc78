"""What to call each move in directions, by the junction as its driver sees it."""

import numpy as np
import pandas as pd

from pgeco.network.junctions.moves import STRAIGHT_DEG, Moves
from pgeco.network.junctions.streets import MOTORWAY, SERVICE, Streets, rank_of, turn_deg
from pgeco.topology import matching

_SLIGHT_DEG, _FULL_DEG, _SHARP_DEG = 25, 45, 135
_PLAINLY_STRAIGHTER_DEG = 20  # A branch that bends this much more than another is not mistaken for it.
_LANDMARKS = ("level_crossing", "toll_booth", "border", "mini_roundabout")


def describe(moves: Moves) -> pd.DataFrame:
    """The columns of `moves` from which directions are made."""
    streets, before, after = moves.streets, moves.from_arc, moves.to_arc
    others = _other_branches(moves)
    exits_passed = _exits_passed(moves, others)
    turn = _turns(moves, others, exits_passed)

    is_signed = pd.notna(turn) & ~moves.is_reversal
    leaves_by_slip_road = _is_slip_road(streets.rank[after]) & ~_is_slip_road(streets.rank[before])
    is_at_exit = streets.ends_at("exit")[before] | (streets.rank[before] == MOTORWAY)
    found = [streets.ends_at(kind)[before] for kind in _LANDMARKS]
    found.append(is_signed & leaves_by_slip_road & is_at_exit)
    # What the way out says comes before what its junction says.
    numbers = _labels(streets, "exit_number", after).fillna(_labels(streets, "exit", before))
    exit_names = _labels(streets, "exit_name", before).where(leaves_by_slip_road)
    signposts = _labels(streets, "signpost", after).fillna(exit_names)
    return pd.DataFrame(
        {
            "turn": turn,
            "exits_passed": pd.Series(exits_passed, dtype="Int16").mask(exits_passed == 0),
            "landmark": np.select(found, np.array([*_LANDMARKS, "exit"], object), np.array(None)),
            "exit_number": numbers.where(is_signed),
            "signpost": signposts.where(is_signed),
        }
    )


def _is_slip_road(rank: np.ndarray) -> np.ndarray:
    return rank % 1 > 0


def _labels(streets: Streets, kind: str, arcs: np.ndarray) -> pd.Series:
    """For each of these arcs, what its control of this kind says, or None."""
    rows = streets.controls[streets.controls.kind == kind].dropna(subset="label")
    labels = np.full(streets.count, None)
    labels[rows.arc_id.to_numpy(int) - 1] = rows.label.to_numpy(object)
    return pd.Series(labels, dtype="str").take(arcs).reset_index(drop=True)


def _is_same_road(streets: Streets, one: np.ndarray, other: np.ndarray) -> np.ndarray:
    name, _ = pd.factorize(streets.arcs.name)
    way = streets.arcs.osm_way_id.to_numpy()
    return ((name[one] == name[other]) & (name[one] >= 0)) | (way[one] == way[other])


def _other_branches(moves: Moves) -> pd.DataFrame:
    """A row for each move and each other road that leads on from its place, whether or not a truck may take it."""
    streets = moves.streets
    originals = streets.originals
    move, leaving = matching(moves.place, streets.start_place[originals])
    arc = originals[leaving]
    is_other = (streets.road[arc] != streets.road[moves.from_arc[move]]) & (arc != streets.original[moves.to_arc[move]])
    move, arc = move[is_other], arc[is_other]
    highway, is_private = streets.arcs.highway.to_numpy(), streets.arcs.private.to_numpy()
    is_driveway = (highway == "track") | (is_private & (highway == "service"))
    in_network = {
        "move": move,
        "angle_deg": turn_deg(streets.end_heading[moves.from_arc[move]], streets.start_heading[arc]),
        "rank": streets.rank[arc],
        "is_exit": ~streets.is_roundabout[arc] & ~is_driveway[arc],
        "is_same_road": _is_same_road(streets, moves.from_arc[move], arc),
        "is_closed": False,
    }

    branches = streets.controls[streets.controls.kind == "branch"]
    move, row = matching(moves.from_arc, branches.arc_id.to_numpy(int) - 1)
    heading = np.exp(1j * np.radians(90 - branches.bearing_deg.to_numpy(float)))
    closed = {
        "move": move,
        "angle_deg": turn_deg(streets.end_heading[moves.from_arc[move]], heading[row]),
        "rank": rank_of(branches.label).to_numpy(float)[row],
        "is_exit": True,
        "is_same_road": False,
        "is_closed": True,
    }
    return pd.concat([pd.DataFrame(in_network), pd.DataFrame(closed)], ignore_index=True)


def _exits_passed(moves: Moves, others: pd.DataFrame) -> np.ndarray:
    """How many of a roundabout's exits each move leaves behind. Of several at one place, the sharpest comes first."""
    is_roundabout = moves.streets.is_roundabout
    move = others.move.to_numpy()
    stays_on = is_roundabout[moves.to_arc[move]]
    comes_first = others.angle_deg.abs() > np.abs(moves.angle_deg[move])
    is_passed = is_roundabout[moves.from_arc[move]] & others.is_exit & (stays_on | comes_first)
    return np.bincount(move[is_passed], minlength=len(moves))


def _turns(moves: Moves, others: pd.DataFrame, exits_passed: np.ndarray) -> np.ndarray:
    """The `turn` of each move, or None where a driver would need no word."""
    streets, before, after = moves.streets, moves.from_arc, moves.to_arc
    size_deg = np.abs(moves.angle_deg)
    is_same_road = _is_same_road(streets, before, after)
    on_circle, onto_circle = streets.is_roundabout[before], streets.is_roundabout[after]
    move, other_rank = others.move.to_numpy(), others["rank"].to_numpy()

    def has_other(is_such: np.ndarray) -> np.ndarray:
        return np.bincount(move[is_such], minlength=len(moves)) > 0

    # A driver follows the road that they are on, unless they are told to leave it.
    own_rank, rank_before = streets.rank[after[move]], streets.rank[before[move]]
    keeps_class = (other_rank == rank_before) & (own_rank < rank_before)
    keeps_name = others.is_same_road.to_numpy() & ~is_same_road[move] & (other_rank >= own_rank)
    is_through_road = keeps_class | keeps_name
    # At a fork, another road of about the same class lies about as straight ahead.
    is_peer = other_rank >= np.where(_is_slip_road(other_rank), own_rank, own_rank - 1)
    other_deg = others.angle_deg.to_numpy()
    is_as_straight = np.abs(other_deg) < size_deg[move] + _PLAINLY_STRAIGHTER_DEG
    is_onward = moves.onward[before] == after
    is_rival = (np.abs(other_deg) < _FULL_DEG) & (is_through_road | (is_peer & is_as_straight) | ~is_onward[move])
    rival_on_left = has_other(is_rival & (other_deg > moves.angle_deg[move]))
    rival_on_right = has_other(is_rival & (other_deg <= moves.angle_deg[move]))

    is_closed = others.is_closed.to_numpy()
    has_closed_street = has_other(is_closed & (other_rank > SERVICE))
    is_mini_roundabout = streets.ends_at("mini_roundabout")[before]
    is_junction = (streets.roads_at[moves.place] > 2) | has_other(is_closed) | is_mini_roundabout
    meets_street = (streets.streets_at[moves.place] > 2) | has_closed_street | is_mini_roundabout
    is_onward &= (size_deg < STRAIGHT_DEG) | ~(has_closed_street | is_mini_roundabout)
    is_ahead = size_deg < _SLIGHT_DEG
    is_fork = is_ahead | is_onward

    def to_side(prefix: str) -> np.ndarray:
        right_or_left = np.array([f"{prefix}right", f"{prefix}left"], object)
        return right_or_left[(moves.angle_deg > 0).astype(int)]

    # The first entry that applies names the move.
    names = [
        (moves.is_reversal, "turn round"),
        (onto_circle & ~on_circle, "enter roundabout"),
        (on_circle & ~onto_circle, "leave roundabout"),
        (exits_passed > 0, "pass exit"),
        (on_circle | ~is_junction, None),
        (is_onward & ~meets_street & (size_deg >= _FULL_DEG), None),
        (is_fork & rival_on_left & rival_on_right, "keep straight"),
        (is_fork & rival_on_left, "keep right"),
        (is_fork & rival_on_right, "keep left"),
        (is_ahead & has_other(is_through_road), "keep straight"),
        (is_onward & (is_same_road | ~meets_street), None),
        (is_ahead, "straight"),
        (size_deg < _FULL_DEG, to_side("slight ")),
        (size_deg < _SHARP_DEG, to_side("")),
    ]
    applies, words = zip(*names, strict=True)
    return np.select(applies, [np.asarray(each, object) for each in words], to_side("sharp "))

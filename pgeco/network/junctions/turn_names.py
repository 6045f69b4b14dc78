"""What to call each move in directions."""

import numpy as np

from pgeco.network.junctions.moves import NONE, Moves
from pgeco.network.junctions.streets import turn_deg

_SLIGHT_DEG, _FULL_DEG, _SHARP_DEG = 25, 45, 135


def name_turns(moves: Moves) -> np.ndarray:
    """The `turn` of each move, or None where a driver would need no word."""
    streets, before, after = moves.streets, moves.from_arc, moves.to_arc
    size_deg = np.abs(moves.angle_deg)
    name = streets.arcs.name.fillna("").to_numpy(object)
    way = streets.arcs.osm_way_id.to_numpy()
    has_same_name = (name[before] == name[after]) & (name[after] != "")
    is_same_road = has_same_name | (way[before] == way[after])
    is_onward = moves.onward[before] == after

    on_circle, onto_circle = streets.is_roundabout[before], streets.is_roundabout[after]
    is_private = streets.arcs.private.to_numpy()
    is_public_exit = on_circle & ~onto_circle & ~is_private[after]
    has_exit = np.isin(before, before[is_public_exit])

    # At a fork, the side is judged against the onward arc, since both branches may bend the same way.
    onward = np.where(moves.onward[before] == NONE, after, moves.onward[before])
    fork_deg = turn_deg(streets.start_heading[onward], streets.start_heading[after])

    def to_side(prefix: str, angle_deg: np.ndarray) -> np.ndarray:
        right_or_left = np.array([f"{prefix}right", f"{prefix}left"], object)
        return right_or_left[(angle_deg > 0).astype(int)]

    # The first entry that applies names the move.
    names = [
        (moves.is_reversal, "turn round"),
        (onto_circle & ~on_circle, "enter roundabout"),
        (on_circle & ~onto_circle, "leave roundabout"),
        (on_circle & has_exit, "pass exit"),
        (on_circle | (streets.roads_at[moves.place] < 3), None),
        (is_onward & (is_same_road | (streets.streets_at[moves.place] < 3)), None),
        (is_onward & (size_deg < _SLIGHT_DEG), "straight"),
        (size_deg < _SLIGHT_DEG, to_side("keep ", fork_deg)),
        (size_deg < _FULL_DEG, to_side("slight ", moves.angle_deg)),
        (size_deg < _SHARP_DEG, to_side("", moves.angle_deg)),
    ]
    applies, words = zip(*names, strict=True)
    return np.select(applies, [np.asarray(each, object) for each in words], to_side("sharp ", moves.angle_deg))

"""What real driving needs to know of a network: its moves, and the bends and junctions that slow a truck.

Everything here is derived from what the tables hold, so that an upgrade can derive it again without the OSM file.
None of it depends on the truck. The drive (sql/drive/) turns it into speeds, time and fuel.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pgeco.network.junctions import bends, junctions, signs, slip_roads, tiles, turn_names
from pgeco.network.junctions.moves import Moves
from pgeco.network.junctions.streets import Streets

# Raise this with any change to what is derived, or to the formulas of stored costs. An upgrade then rebuilds them.
MODEL = 6


def derive(roads: tiles.Roads) -> Iterator[tuple[slice, pd.DataFrame, pd.DataFrame]]:
    """For each tile: its arcs, the columns that describe their bends, and the rows of `moves` that leave them."""
    bans = roads.turn_bans.astype({"from_arc": "int64", "to_arc": "int64", "condition_id": "Int32"})
    # Turning round on the spot is kept only if there is a ban to get round.
    has_bans = not bans.empty or (roads.place_id != np.arange(1, len(roads.place_id) + 1)).any()
    next_id = 1
    for own, rows, streets in tiles.cut(roads):
        arcs, moves = _derive_all(streets)
        is_own = (rows >= own.start) & (rows < own.stop)
        moves = moves[is_own[moves.from_arc] & (has_bans | ~moves.on_the_spot)]
        moves = moves.assign(from_arc=rows[moves.from_arc] + 1, to_arc=rows[moves.to_arc] + 1)
        moves = moves.merge(bans, how="left", on=["from_arc", "to_arc"])
        yield own, arcs.set_axis(rows)[is_own], moves.assign(id=next_id + np.arange(len(moves)))
        next_id += len(moves)


def _derive_all(streets: Streets) -> tuple[pd.DataFrame, pd.DataFrame]:
    moves = Moves(streets)
    signed = signs.place_signs(streets, moves)
    table = pd.DataFrame({"from_arc": moves.from_arc, "to_arc": moves.to_arc})
    table = table.join(turn_names.describe(moves))
    table = table.join(junctions.what_trucks_meet(streets, moves, signed))
    table = table.join(junctions.roads_met(streets, moves))
    table["last_resort"] |= slip_roads.only_rejoins(streets, moves)
    table["radius_m"] = bends.turn_radius_m(streets, moves)

    arcs = bends.bends_within_arcs(streets, moves)
    # A trip may start on any copy of an arc, so all are driven like the one that the most moves lead onto.
    moves_onto = pd.Series(np.bincount(moves.to_arc, minlength=streets.count))
    busiest_copy = moves_onto.groupby(streets.original).transform("idxmax")
    return arcs.iloc[busiest_copy], table

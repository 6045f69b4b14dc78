"""Pricing the paths that are planned on one network with the heights and speeds of another, the judge.

Each arc of the study's graph takes the cost of the judge's arcs along it. Under real driving a move's cost is split
into that of its arc, by the easiest way in, and what its junction adds. So a sum along a path is the judge's own.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from pgeco.store.connection import Store
from pgeco.study.design.batch import Batch
from pgeco.study.design.conditions import changed
from pgeco.study.design.pairs import Roads
from pgeco.study.run import overlap, queries
from pgeco.study.run.problem import UNPRICED, ArcCosts

_JUDGED = ("co2_kg", "net_co2_kg", "time_s")


class Judge:
    """What the network `name` makes of the arcs of `network`."""

    def __init__(self, store: Store, network: str, name: str) -> None:
        self._store, self._name = store, name
        self._pieces = overlap.pieces(store, network, name)
        self._lying = self._pieces[self._pieces.other_id > 0]
        with queries.reading(store, name) as tx:
            self._arcs = queries.read_arc_ends(tx)

    def arcs_along(self, arc_ids: list[int]) -> list[int]:
        """The judge's arcs that a path drives."""
        return self._lying.other_id[self._lying.arc_id.isin(arc_ids)].unique().tolist()

    def costs(self, batch: Batch, roads: Roads, planned: ArcCosts, threads: int) -> ArcCosts:
        """Those of the columns that are added up and not searched. They are UNPRICED where the judge has no way."""
        by_arc = self._lying.groupby("arc_id").other_id
        # Each is NaN for an arc of no length.
        first, last = (each.reindex(roads.original_ids).to_numpy() for each in (by_arc.first(), by_arc.last()))
        wanted = [key for key in planned if key[2] in _JUDGED]
        if batch.driving == "steady":
            # The costs of arcs are those of through traffic, but a path may end in an area of access only.
            priced = replace(batch, conditions=changed(batch.conditions, {"access_only": False}))
            of_arcs = queries.read_priced(self._store, self._name, priced, wanted, threads, over_moves=False)
            judged = self._along(pd.DataFrame(of_arcs), roads) * roads.is_driven[:, None]
        else:
            assert roads.from_ids is not None
            is_start, is_stop = roads.from_ids == 0, ~roads.is_driven
            places = [*self._arcs.source.reindex(first[is_start]), *self._arcs.target.reindex(last[is_stop])]
            of_moves = self._moves(batch, wanted, pd.Series(places).dropna().astype(int).unique().tolist(), threads)
            of_arcs = of_moves.groupby(level=1).min()
            of_arcs.loc[0] = 0
            added = of_moves - of_arcs.reindex(of_moves.index.get_level_values(1)).to_numpy()
            before = np.where(is_start, 0, by_arc.last().reindex(roads.from_ids))
            judged = self._along(of_arcs, roads, added) * roads.is_driven[:, None]
            judged += _at_junctions(added, before, np.where(is_stop, 0, first))
        return dict(zip(wanted, np.nan_to_num(judged, nan=UNPRICED).T, strict=True))

    def _moves(self, batch: Batch, wanted: list[tuple[int, str, str]], places: list[int], threads: int) -> pd.DataFrame:
        """The judge's moves, indexed by the originals of their two arcs, with 0 for none."""
        priced = queries.read_priced(self._store, self._name, batch, wanted, threads, places, over_moves=True)
        with queries.reading(self._store, self._name) as tx:
            edges = pd.DataFrame(queries.read_edges(tx, self._name, "real", places)).set_index("id")
        ends = [self._arcs.original_id.reindex(edges[end], fill_value=0).to_numpy() for end in ("from_arc", "to_arc")]
        return pd.DataFrame(priced).reindex(edges.index).groupby(ends).min()

    def _along(self, of_arcs: pd.DataFrame, roads: Roads, added: pd.DataFrame | None = None) -> np.ndarray:
        """A row for each arc of the graph, with the costs of the judge's arcs along it and of its junctions between."""
        pieces = self._pieces
        values = of_arcs.reindex(pieces.other_id).to_numpy() * pieces.other_share.to_numpy()[:, None]
        values[pieces.other_id == 0] = 0
        if added is not None:
            before = pieces.groupby("arc_id").other_id.shift().to_numpy()
            values += _at_junctions(added, before, pieces.other_id.to_numpy())
        values[~pieces.is_whole] = np.nan
        arc_ids, starts = np.unique(pieces.arc_id, return_index=True)
        return np.add.reduceat(values, starts)[np.searchsorted(arc_ids, roads.original_ids)]


def _at_junctions(added: pd.DataFrame, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """What it adds to pass from each arc `before` to the one `after`. That is nothing within one arc."""
    is_move = (before != after) & ~np.isnan(before + after)
    found = np.zeros((len(before), added.shape[1]))
    moves = pd.MultiIndex.from_arrays([before[is_move].astype(int), after[is_move].astype(int)])
    found[is_move] = added.reindex(moves)
    return found

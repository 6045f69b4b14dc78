"""The database's prices for the moves, from which a layer is made."""

from functools import cached_property

import numpy as np

from pgeco.search.graph import MoveGraph
from pgeco.store.connection import Transaction
from pgeco.units import USUAL_PAYLOAD_PCT

_ARRAY_HEADER_WORDS = 5


class Prices:
    """The prices of the moves for one truck. Asking the database takes most of the time, so each answer is kept."""

    def __init__(
        self, tx: Transaction, graph: MoveGraph, network: str, truck: str, traffic: str | None, lightest_pct: int
    ) -> None:
        query = "SELECT t.*, pgeco._flat_out_l_per_s(t) AS flat_out_l_per_s FROM pgeco._truck(:truck) t"
        found = tx.rows(query, truck=truck)[0]
        self._tx, self._graph = tx, graph
        self.network, self.truck, self.traffic = network, found["name"], traffic
        self.curb_weight_kg, self.capacity_kg = found["curb_weight_kg"], found["capacity_kg"]
        self.flat_out_l_per_s = found["flat_out_l_per_s"]
        self.lightest_kg = self.payload_kg(lightest_pct)
        self.penalties = np.zeros(len(graph.ids), np.int32)
        self._length_m = np.full(len(graph.ids), np.inf, np.float32)
        self._known: dict[tuple[str, float, float], np.ndarray] = {}
        self._fetched("greenest", self.usual_kg, 0.0)

    def payload_kg(self, pct: int) -> float:
        """A share of the truck's capacity."""
        return self.capacity_kg if pct == 100 else pct * self.capacity_kg / 100

    @cached_property
    def usual_kg(self) -> float:
        """The payload of a trip that states none."""
        return self.payload_kg(USUAL_PAYLOAD_PCT)

    def cost(self, path: str, payload_kg: float, time_price_l_per_s: float) -> np.ndarray:
        """What this path minimises on each move; infinite where the move is closed at every load."""
        if path == "shortest":
            return self._length_m
        if path == "tuned":
            return self._tuned_cost(payload_kg, time_price_l_per_s)
        return self._fetched(path, payload_kg, 0.0)

    def _tuned_cost(self, payload_kg: float, time_price_l_per_s: float) -> np.ndarray:
        """The greenest drive's fuel, the fastest drive's time, and what a drive for this price takes beyond those.

        The last changes little with the load, so the database is asked for it only empty and at the usual load.
        """
        # Beyond some price of time the truck drives as on the fastest path, however high the price.
        asked_l_per_s = min(time_price_l_per_s, self.flat_out_l_per_s)
        loaded = min(1, payload_kg / self.usual_kg) if self.usual_kg else 1
        cost = self._ideal_cost(payload_kg, time_price_l_per_s)
        is_closed = ~np.isfinite(cost)
        with np.errstate(invalid="ignore"):
            for asked_kg, weight in ((self.lightest_kg, 1 - loaded), (self.usual_kg, loaded)):
                own = self._fetched("greenest", asked_kg, asked_l_per_s)
                cost += weight * (own - self._ideal_cost(asked_kg, asked_l_per_s))
        cost[is_closed] = np.inf
        return cost.clip(min=0)

    def _ideal_cost(self, payload_kg: float, time_price_l_per_s: float) -> np.ndarray:
        fuel_l = self.cost("greenest", payload_kg, 0)
        return (
            fuel_l + time_price_l_per_s * self.cost("fastest", payload_kg, 0) if time_price_l_per_s else fuel_l.copy()
        )

    def _fetched(self, path: str, payload_kg: float, time_price_l_per_s: float) -> np.ndarray:
        """The cost of every move at one knot, by the database."""
        knot = path, payload_kg, time_price_l_per_s
        if knot in self._known:
            return self._known[knot]
        cost = self._known[knot] = np.full(len(self._graph.ids), np.inf, np.float32)
        query = "SELECT * FROM pgeco._layer_prices(%s, %s, %s, %s, %s, %s, %s, %s, %s)"
        for batch in self._graph.batches:
            arguments = [self.network, self.truck, self.traffic, self.lightest_kg, *knot, *batch]
            answer = self._tx.driver.execute(query, arguments, binary=True).fetchall()
            moves, self.condition_levels, self.condition_kmh = answer[0]

            # The answer is four binary arrays. Each has a header, and each element follows a word that gives its size.
            words = np.frombuffer(moves or b"", ">i4").reshape(4, -1)
            ids, penalties, length_m, move_cost = words[:, _ARRAY_HEADER_WORDS + 1 :: 2].astype(np.int32)
            position = np.searchsorted(self._graph.ids, ids)
            self.penalties[position] = penalties
            self._length_m[position] = length_m.view(np.float32)
            cost[position] = move_cost.view(np.float32)
        return cost

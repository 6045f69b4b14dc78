"""Driving the rounds that a plan might have, and mending those that then fail."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from pgeco.errors import InputError, NoRouteError
from pgeco.fleet import ordering
from pgeco.fleet.ordering.estimates import FAULTY
from pgeco.fleet.ordering.matrices import SHORT_M
from pgeco.fleet.ordering.timing import BREAK_S
from pgeco.fleet.planning.kinds import Kind, Run
from pgeco.store.connection import Store
from pgeco.trip.answer import Answer

_MARGIN_S = 600  # A round does not put off its departure until it is this close to missing a window.
_LATER_DEPARTURES = 6
_RIVAL_ORDERS, _RIVAL_SHARE = 2, 0.03  # Estimates err by about this much between orders of the same stops.
_TRIALS_PER_STOP = 1000
_LINE = ("geometry",)  # Every drive has it, so that the plan of least distance is not driven again to be shown.


@dataclass(frozen=True)
class Driven:
    """A round as the database drove it. One with a `fault` may know the order to `blame`, and may have no answer."""

    run: Run
    delay_s: float
    answer: Answer
    fault: str | None = None
    blame: int | None = None
    is_blocked: bool = False  # Whether the fault is with the roads, which may be open at another time.

    @property
    def cost(self) -> float:
        """Its money if there are prices, and otherwise its CO2."""
        if self.fault:
            return math.inf
        return self.answer["co2_kg"] if self.answer["cost"] is None else self.answer["cost"]


class Driver:
    """Drives rounds on one state of the data, and each only once."""

    def __init__(self, frozen: Store, kinds: Sequence[Kind]) -> None:
        self._frozen = frozen
        self._kinds = kinds
        self._known: dict[Run, Driven] = {}

    def drive(self, run: Run) -> Driven:
        """The round from the first departure that works, or else with the fault of the first."""
        if run not in self._known:
            tried: list[Driven] = []
            for delay_s in self._delays_s(run):
                # To leave later still only helps against a ban.
                if tried and delay_s > tried[0].delay_s and not tried[0].is_blocked:
                    break
                tried.append(self._from(run, delay_s))
                if not tried[-1].fault:
                    break
            self._known[run] = tried[0] if tried[-1].fault else tried[-1]
        return self._known[run]

    def improved(self, run: Run) -> Driven:
        """The best of the round and of the few orders of its stops that the estimates rank first."""
        kind = self._kinds[run.kind]
        best, rival_count = self.drive(run), _RIVAL_ORDERS
        worth_a_try = kind.cost(run.orders) + _RIVAL_SHARE * abs(kind.cost(run.orders))
        for cost, orders in kind.reordered(run.orders, trials_per_stop=_TRIALS_PER_STOP):
            if not rival_count or (cost > worth_a_try and not best.fault):
                break
            if orders != run.orders:
                rival_count -= 1
                best = min(best, self.drive(Run(run.kind, orders)), key=lambda driven: driven.cost)
        return best

    def trimmed(self, run: Run) -> Run:
        """The round without as many of its orders as it takes to make it work."""
        kind = self._kinds[run.kind]
        while run.orders and (driven := self.drive(run)).fault:
            without = {order: tuple(other for other in run.orders if other != order) for order in run.orders}
            blame = min(without, key=lambda order: kind.cost(without[order])) if driven.blame is None else driven.blame
            run = Run(run.kind, without[blame])
        return run

    def finished(self, run: Run, parts: Sequence[str] = _LINE) -> Driven:
        """The round with these parts of its answer. It leaves later if it would only wait at its first stop."""
        driven = self.drive(run)
        first = driven.answer["stops"][1]
        closes = datetime.fromisoformat(first["window_to"]) if first["window_to"] else datetime.max
        in_hand_s = (closes - datetime.fromisoformat(first["arrive"])).total_seconds() - _MARGIN_S
        later_s = min(first["wait_s"], in_hand_s) // 60 * 60
        if later_s > 0 and not (later := self._from(run, driven.delay_s + later_s, parts)).fault:
            return later
        return driven if parts == _LINE else self._from(run, driven.delay_s, parts)

    def _delays_s(self, run: Run) -> Iterable[float]:
        """When to set out, best first. A truck waits at the depot rather than on the way, but for its break."""
        kind = self._kinds[run.kind]
        _, waited_s, slack_s = kind.walked(run.orders)
        best_s = max(0, min(waited_s, slack_s - _MARGIN_S))
        for_a_break_s = max(0, best_s - BREAK_S - _MARGIN_S)
        later_s = np.linspace(best_s, max(best_s, slack_s - _MARGIN_S), _LATER_DEPARTURES + 1)[1:].tolist()
        delays_s = dict.fromkeys(each // 60 * 60 for each in (best_s, for_a_break_s, 0, *later_s))
        hopeful_s = [each for each in delays_s if kind.walked(run.orders, each).cost < FAULTY]
        return hopeful_s or [each for each in delays_s if each != for_a_break_s or each in (0, best_s)]

    def _from(self, run: Run, delay_s: float, parts: Sequence[str] = _LINE) -> Driven:
        kind = self._kinds[run.kind]
        round_ = kind.round(run.orders, delay_s)
        try:
            with self._frozen.snapshot() as tx:
                answer = round_.answer(tx, baselines=[], parts=list(parts))
        except (InputError, NoRouteError) as error:
            named = (order for order in run.orders if str(error).startswith(f"{kind.everything.stops[order].label} "))
            return Driven(run, delay_s, {}, str(error), next(named, None), is_blocked=True)
        for fault, blame, is_blocked in self._faults(run, answer):
            return Driven(run, delay_s, answer, fault, blame, is_blocked)
        return Driven(run, delay_s, answer)

    def _faults(self, run: Run, answer: Answer) -> Iterator[tuple[str, int | None, bool]]:
        kind = self._kinds[run.kind]
        for order, stop in zip((None, *run.orders, None), answer["stops"], strict=True):
            if stop["snap_m"] > kind.nearest_m[kind.depot if order is None else order] + SHORT_M:
                yield (
                    f"It gets no nearer to {stop['name']} than {stop['snap_m']:.0f} m, as the road is closed to it.",
                    order,
                    True,
                )
            if stop["late_s"] and order is None:
                yield f"It is back {math.ceil(stop['late_s'] / 60)} min after the end of its shift.", None, False
            elif stop["late_s"]:
                yield str(ordering.fault_of(answer)), order, False
        if fault := ordering.fault_of(answer):
            yield fault, None, False

"""The saving to expect on real ground, and its range. sql/answer/53_savings.sql has the model."""

import json
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

from pgeco.store.connection import Transaction

if TYPE_CHECKING:
    from pgeco.trip.route import Route

RANGE = ("co2_saved_pct_expected", "co2_saved_pct_low", "co2_saved_pct_high")
EXPECTATION = (*RANGE, "verdict")
NO_DIFFERENCE = "no difference"
UNCLEAR = "cannot be told from nothing"

_SAVING = f"""
    SELECT {", ".join(EXPECTATION)} FROM pgeco._saving(
        :network, :truck, :path, :speed, CAST(:options AS jsonb), :driving,
        :co2_kg, CAST(:arcs AS integer[]), CAST(:payloads_kg AS float8[]),
        :baseline, :baseline_co2_kg, CAST(:baseline_arcs AS integer[]), CAST(:baseline_payloads_kg AS float8[]))"""

Driven = TypeVar("Driven", bound="Route")


def with_expectations(tx: Transaction, route: Driven) -> Driven:
    """The route or tour with what to expect against each of its baselines."""
    request = {key: getattr(route, key) for key in ("network", "truck", "path", "speed", "driving")}
    request["options"] = json.dumps({"within_pct": route.within_pct})
    of_route = _result(route)
    expected = {}
    for name, other in route.baselines.items():
        of_baseline = {f"baseline_{key}": value for key, value in _result(other).items()}
        rows = tx.rows(_SAVING, **request, **of_route, baseline=name, **of_baseline)
        expected[name] = dict(rows[0])
    return replace(route, expected=expected)


def _result(route: "Route") -> dict[str, Any]:
    payloads_kg = [float(step.get("payload_kg", route.payload_kg)) for step in route.steps]
    if len(set(payloads_kg)) == 1:
        payloads_kg = payloads_kg[:1]
    return {"co2_kg": route.co2_kg, "arcs": route.arcs, "payloads_kg": payloads_kg}


def percent(share_pct: float) -> str:
    """A share as it is shown."""
    return f"{share_pct:z.1f}%"


def range_words(expected: dict[str, Any]) -> str:
    """Such as "-1.2% to 7.0%"."""
    return f"{percent(expected['co2_saved_pct_low'])} to {percent(expected['co2_saved_pct_high'])}"

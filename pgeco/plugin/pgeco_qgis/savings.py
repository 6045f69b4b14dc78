"""The saving to expect on real ground, beside the one that the model claims."""

from __future__ import annotations

from . import compat
from .database import Database, Row
from .trip import Trip

COLUMNS = {
    **dict.fromkeys(("co2_saved_pct_expected", "co2_saved_pct_low", "co2_saved_pct_high"), compat.REAL),
    "verdict": compat.TEXT,
    **dict.fromkeys(("co2_saved_kg", "co2_saved_pct"), compat.REAL),
}
_SAVING = """
    SELECT * FROM pgeco.expected_saving(
        {network}, {co2_kg}, {arcs}::integer[], {baseline}, {baseline_co2_kg}, {baseline_arcs}::integer[],
        {truck}, {payload_kg}, {path}, {speed}, {options})"""
_TOTAL = """
    SELECT * FROM pgeco.total_saving(
        {network},
        ARRAY(SELECT saving FROM jsonb_populate_recordset(NULL::pgeco.saving, {listed} -> 'savings') saving))"""


def against(database: Database, trip: Trip, found: Row, baseline: str, other: Row) -> Row:
    """A row of `pgeco.savings`, from the totals and arcs of a route and of its baseline."""
    return database.row(
        _SAVING,
        co2_kg=found["co2_kg"],
        arcs=found["arcs"],
        baseline=baseline,
        baseline_co2_kg=other["co2_kg"],
        baseline_arcs=other["arcs"],
        **trip.values,
    )


def total(database: Database, network: str, savings: list[Row]) -> Row:
    """Several savings against one baseline, as one."""
    return database.row(_TOTAL, network=network, listed={"savings": savings})


def words(saving: Row) -> str:
    """Such as: expect to save 3.4% of CO₂ (8 times in 10, 1.0% to 5.8%; 5.8% is claimed)."""
    if saving["verdict"] == "no difference":
        return "it saves nothing."
    expected, low, high, claimed = (
        f"{round(saving[f'co2_saved_pct{ending}'], 1) + 0:.1f}%" for ending in ("_expected", "_low", "_high", "")
    )
    doubt = ", which cannot be told from nothing" if saving["verdict"] == "cannot be told from nothing" else ""
    return f"expect to save {expected} of CO₂ (8 times in 10, {low} to {high}; {claimed} is claimed){doubt}."

"""The saving of many trips together, gathered as they are routed, so that their paths need not be kept."""

import json
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from pgeco.store.connection import Transaction
from pgeco.trip.savings import EXPECTATION

_FIELDS = ("co2_kg", "baseline_co2_kg", *EXPECTATION, "co2_saved_kg", "co2_saved_pct")
_TOTAL = f"""
    SELECT {", ".join(_FIELDS)} FROM pgeco._total_saving(
        :network, jsonb_populate_record(NULL::pgeco.saving, CAST(:total AS jsonb)), :expected_kg, :half_width_kg)"""


class TotalSaving:
    """Adds up rows of pgeco.saving against one baseline, as pgeco.total_saving does."""

    def __init__(self) -> None:
        self._sums_kg: defaultdict[str, float] = defaultdict(float)
        self._lifts_kg_per_m = np.zeros(0)

    def add(self, saving: Mapping[str, Any]) -> None:
        """Count one trip."""
        for key in ("co2_kg", "baseline_co2_kg", "spread_kg"):
            self._sums_kg[key] += saving[key]
        kg_per_pct = abs(saving["baseline_co2_kg"]) / 100
        expected_pct = saving["co2_saved_pct_expected"]
        self._sums_kg["expected_kg"] += kg_per_pct * expected_pct
        self._sums_kg["half_width_kg"] += kg_per_pct * (expected_pct - saving["co2_saved_pct_low"])
        if arcs := saving["arcs"]:
            missing = max(arcs) + 1 - len(self._lifts_kg_per_m)
            if missing > 0:
                self._lifts_kg_per_m = np.append(self._lifts_kg_per_m, np.zeros(missing))
            self._lifts_kg_per_m[arcs] += saving["lifts_kg_per_m"]

    def result(self, tx: Transaction, network: str) -> dict[str, Any] | None:
        """The CO2 of the routes and of the baselines, the saving, and what to expect. None if nothing was added."""
        if not self._sums_kg:
            return None
        arcs = np.flatnonzero(self._lifts_kg_per_m)
        lifts_kg_per_m = self._lifts_kg_per_m[arcs]
        total = self._sums_kg | {"arcs": arcs.tolist(), "lifts_kg_per_m": lifts_kg_per_m.tolist()}
        [row] = tx.rows(_TOTAL, network=network, total=json.dumps(total), **self._sums_kg)
        return dict(row)

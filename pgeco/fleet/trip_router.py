"""Routing the rows of a table of trips, and adding up what they save."""

import json
from dataclasses import replace
from typing import Any

import shapely

from pgeco.errors import InputError, NoRouteError
from pgeco.store.connection import Store, Transaction
from pgeco.trip.answer import EASE, SAVING, TOTALS, ask, tidied
from pgeco.trip.request import request_values
from pgeco.trip.settings import TripSettings
from pgeco.units import Point

Ends = tuple[Point, Point]
Row = dict[str, Any]

# For each baseline, the prefix of the columns that hold the saving against it.
SAVING_PREFIXES = {"fastest": "fastest_", "shortest": "", "usual": "usual_"}
# A list of savings in JSON, each of which may say how many `times` its trip is driven.
_SAVINGS = """ARRAY(
    SELECT pgeco._repeated(jsonb_populate_record(NULL::pgeco.saving, saving), coalesce((saving ->> 'times')::float8, 1))
    FROM jsonb_array_elements(CAST(:savings AS jsonb)) saving)"""


class TripRouter:
    """Routes one row at a time, from any thread."""

    def __init__(self, store: Store, network: str, defaults: TripSettings) -> None:
        self._store, self._network, self._defaults = store, network, defaults

    def figures(self, ends: Ends, own_settings: Row) -> Row:
        """A row's results, or its `error`. `savings` holds each baseline's row of pgeco.savings."""
        try:
            settings = replace(self._defaults, **own_settings)
            with self._store.snapshot() as tx:
                request = request_values(tx, self._network, settings)
                row = ask(
                    tx, *ends, request, baselines=list(SAVING_PREFIXES), parts=["geometry", "saving"], may_stay=True
                )
        except (InputError, NoRouteError) as error:
            return {"error": str(error)}
        baselines, line = row.pop("baselines"), row.pop("geometry")
        row["geom"] = line and shapely.force_2d(shapely.geometry.shape(line))
        row["savings"] = {name: other["saving"] for name, other in baselines.items()} if row.pop("arcs") else {}
        for name, other in baselines.items():
            row |= {f"{name}_{key}": other[key] for key in (*TOTALS, *EASE, "ferry_m")}
            row |= {SAVING_PREFIXES[name] + key: other[key] for key in SAVING}
        return row | {"used_truck": row["truck"], "used_payload_kg": row["payload_kg"]}


def added(tx: Transaction, savings: list[Row]) -> Row:
    """Some savings as one that can be added to again, so that each trip's arcs need not be kept."""
    return tx.value(f"SELECT to_json(pgeco._added_savings({_SAVINGS}))", savings=json.dumps(savings))


def total(tx: Transaction, network: str, baseline: str, savings: list[Row]) -> Row:
    """The CO2 of the routes and of their baselines, the saving with its own range, and a `summary` in words."""
    found = tx.value(
        f"""SELECT to_jsonb(total) || jsonb_build_object('summary', pgeco.saving_words(total, :other))
            FROM pgeco.total_saving(:network, {_SAVINGS}) total""",
        network=network,
        savings=json.dumps(savings),
        other="ordinary drives on the fastest paths" if baseline == "fastest" else f"the {baseline} paths",
    )
    return tidied({key: found[key] for key in ("co2_kg", "baseline_co2_kg", *SAVING, "summary")})

"""A trip's settings, as pgeco's SQL functions take them."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any, NamedTuple

from .database import Schema

# What pgeco adds as it packs the plugin: its settings by their keys in SQL, the columns of an answer, and its styles.
SHARED = json.loads(Path(__file__).with_name("shared.json").read_text(encoding="utf-8"))
SETTINGS = SHARED["settings"]


class Trip(NamedTuple):
    """With no `payload_kg`, a trip is priced at the usual load and checked against limits at full weight."""

    network: str
    truck: str
    payload_kg: float | None
    options: dict[str, Any]
    path: str = SETTINGS["path"]["default"]
    speed: str = SETTINGS["speed"]["default"]

    @property
    def values(self) -> dict[str, Any]:
        """For a query: each field under its name, and the network's `schema`.

        The `options` ask for errors as rows, since QGIS does not tell a bad trip's error from a failing database's.
        """
        options = {**self.options, "on_error": "row"}
        return {**self._asdict(), "schema": Schema(self.network), "options": options}

    @property
    def words(self) -> str:
        """The trip in a few words, such as: tractor40 with 15 t, avoiding your area."""
        load = "no stated load" if self.payload_kg is None else f"{self.payload_kg / 1000:g} t"
        phrases = [f"{self.truck} with {load}"]
        if "traffic" in self.options:
            phrases.append(f"in the traffic {self.options['traffic']}")
        if "within_pct" in self.options:
            phrases.append(f"within {self.options['within_pct']:g}%")
        if "min_cruise_kmh" in self.options:
            phrases.append(f"cruising at {self.options['min_cruise_kmh']:g} km/h or more")
        if self.options.get("hazmat", "no") != "no":
            phrases.append(f"with hazmat {self.options['hazmat']}")
        avoided = ["your area"] * bool(self.options.get("avoid")) + self.options.get("avoid_classes", [])
        if avoided:
            phrases.append(f"avoiding {' and '.join(avoided)}")
        if "access_only" in self.options:
            phrases.append("entering your area only for access")
        if "spare" in self.options:
            phrases.append("sparing some roads")
        return ", ".join(phrases)

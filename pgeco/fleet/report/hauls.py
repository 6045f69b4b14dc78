"""What the trucks did, in one form for trips and for rounds."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Consignment:
    """Goods on their way. `shortest_m` is the shortest feasible distance from their loading to their unloading."""

    origin: str | None
    destination: str | None
    line: int
    weight_kg: float
    shortest_m: float


@dataclass(frozen=True, kw_only=True)
class Haul:
    """A trip or a round. `line` is its first line in the user's table. One with an `error` has no legs."""

    name: str
    line: int
    truck: str | None = None
    legs: list[Mapping[str, Any]] = field(default_factory=list)  # Each has payload_kg, and a route's totals.
    consignments: list[Consignment] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    error: str | None = None

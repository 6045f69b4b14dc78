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
class Leg:
    """Driving at one load. `energy_kwh` is from the tank or the battery."""

    payload_kg: float
    length_m: float
    fuel_l: float
    energy_kwh: float

    @classmethod
    def of(cls, row: Mapping[Any, Any], payload_kg: float) -> "Leg":
        """The leg that has the totals of this routed row."""
        totals = {key: row[key] for key in ("length_m", "fuel_l", "energy_kwh")}
        return cls(payload_kg=payload_kg, **totals)


@dataclass(frozen=True, kw_only=True)
class Haul:
    """A trip or a round. `line` is its first line in the user's table. One with an `error` has no legs."""

    name: str
    line: int
    truck: str | None = None
    legs: list[Leg] = field(default_factory=list)
    consignments: list[Consignment] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    error: str | None = None

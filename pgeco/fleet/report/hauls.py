"""What the trucks did, in one form for trips and for rounds."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from pgeco.files.synonyms import header_key
from pgeco.store.connection import Transaction


@dataclass(frozen=True, kw_only=True)
class Consignment:
    """Goods on their way. `shortest_m` is the `shortest_by_road_m` from their loading to their unloading."""

    customer: str
    line: int
    weight_kg: float
    shortest_m: float
    ends: tuple[str | None, str | None] = (None, None)
    own_ends: tuple[str | None, str | None] = (None, None)  # Without the names that may be another customer's.

    @property
    def freight_tkm(self) -> float:
        return self.weight_kg * self.shortest_m / 1e6


class Outcome(NamedTuple):
    """What routing a haul gives. Each leg has payload_kg, and a route's totals."""

    legs: Sequence[Mapping[str, Any]]
    consignments: list[Consignment]
    warnings: list[str]


@dataclass(frozen=True, kw_only=True, eq=False)
class Haul:
    """A trip or a round as the table gives it. What the table leaves out is an empty string."""

    name: str
    line: int
    where: str  # Its first row, for a message.
    truck: str
    plate: str
    date: str
    customers: tuple[str, ...]
    logged: float | None  # Litres, or a battery's kWh.
    count: int = 1
    route: Callable[[Transaction], Outcome]  # It may raise InputError or NoRouteError.

    @property
    def vehicle(self) -> str:
        """Its plate however that is spelt, or else its truck."""
        return header_key(self.plate) or self.truck

    @property
    def month(self) -> str:
        return self.date[: len("2026-12")]

    @property
    def customer(self) -> str:
        """Its customer, if it names exactly one."""
        return self.customers[0] if len(self.customers) == 1 else ""


Driven = tuple[Haul, Outcome]


def shortest_by_road_m(shortest: Mapping[str, Any], sailed_m: float) -> float:
    """The shortest route's length, less its crossings as far as the goods went by ferry too.

    The ship's emissions are not the truck's, so its kilometres would dilute the truck's intensity.
    """
    return shortest["length_m"] - min(shortest["ferry_m"], sailed_m)

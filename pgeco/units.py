"""Points, payloads and percentages as users type them."""

import math
import re
from dataclasses import dataclass
from typing import Any

from pgeco.errors import InputError

# A trip that states no payload is priced at this share of the capacity, as in pgeco._usual_payload_kg.
USUAL_PAYLOAD_PCT = 60

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(%|t|kg)\s*", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True)
class Point:
    """A position in WGS 84 degrees. The arguments are keywords so that they cannot be swapped.

    Args:
        lat: The latitude, from -90 to 90.
        lon: The longitude, from -180 to 180.

    Raises:
        InputError: One of them is no number, or is out of its range.
    """

    lat: float
    lon: float

    def __post_init__(self) -> None:
        if isinstance(self.lat, str | None) or isinstance(self.lon, str | None):
            raise InputError(f"lat={self.lat!r} and lon={self.lon!r} must be numbers. For text, use Point.parse.")
        if not (abs(self.lat) <= 90 and abs(self.lon) <= 180):
            swapped = abs(self.lon) <= 90 and abs(self.lat) <= 180
            raise InputError(
                f"{self} is not a position: latitude runs from -90 to 90 and longitude from -180 to 180. "
                + (f"They may be swapped: try {self.lon},{self.lat}." if swapped else "Give LAT,LON in degrees.")
            )

    @classmethod
    def parse(cls, text: Any) -> "Point":
        """Read a point as users type it.

        Args:
            text: Latitude and longitude in degrees, such as "41.1496,-8.6109", or a GeoDataFrame or GeoSeries of one
                point. A `Point` passes through.

        Returns:
            The `Point`.

        Raises:
            InputError: The text is not a position.
        """
        if isinstance(text, Point):
            return text
        if hasattr(text, "to_crs"):
            shapes = text.geometry.explode()
            if text.crs is None or shapes.geom_type.tolist() != ["Point"] or shapes.is_empty.any():
                held = f"{len(text)} rows in {text.crs or 'no coordinate system'}"
                raise InputError(f"The frame has {held}. Give one row with one point and its coordinate system.")
            [point] = shapes.to_crs(4326)
            return cls(lat=point.y, lon=point.x)
        if not isinstance(text, str):
            raise InputError(f"{text!r} does not say which is latitude. Use pgeco.Point(lat=..., lon=...).")
        parts = text.replace("−", "-").split(",")
        try:
            lat, lon = map(float, parts)
        except ValueError:
            raise InputError(f"{text!r} is not a point. Write LAT,LON in degrees, such as 41.1496,-8.6109.") from None
        return cls(lat=lat, lon=lon)

    @property
    def ewkt(self) -> str:
        """The point as PostGIS reads it."""
        return f"SRID=4326;POINT({float(self.lon)!r} {float(self.lat)!r})"

    def __str__(self) -> str:
        return f"{self.lat},{self.lon}"


def with_decimal_point(text: object) -> str:
    """Write `18,5` as `18.5`. A comma before exactly three digits stays, since it could mark thousands."""
    return re.sub(r"^(\s*[-+]?\d+),(?!\d{3}(?!\d))(?=\d)", r"\1.", str(text))


def payload_kg(payload: str, capacity_kg: float) -> float:
    """Read `60%`, `15.6t` or `15600kg`. The database checks the result against the capacity."""
    match = _QUANTITY.fullmatch(with_decimal_point(payload))
    if not match:
        lack = "needs a number and a unit: %, t or kg"
        if "," in str(payload):
            lack = "has a comma, which could mark decimals or thousands"
        raise InputError(f"The payload {payload!r} {lack}. Write it as 60%, 15.6t or 15600kg.")
    if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}kg", match[1] + match[2].lower()):
        raise InputError(f"In the payload {payload!r} the point could mark thousands. Write it as 15.6t or 15600kg.")
    amount, unit = float(match[1]), match[2].lower()
    if amount < 0 or not math.isfinite(amount):
        raise InputError(f"The payload {payload!r} is not a weight. Use 0% for an empty truck, or more.")
    if unit == "%":
        return capacity_kg if amount == 100 else amount * capacity_kg / 100
    return round(amount * 1000, 6) if unit == "t" else amount


def percent(text: str, what: str) -> float:
    """Read `10%` as 10. `what` names the value in the message."""
    match = _QUANTITY.fullmatch(with_decimal_point(text))
    if not match or match[2] != "%" or not 0 <= float(match[1]) < math.inf:
        raise InputError(f"{what} is {text!r}. Write a percentage of zero or more with its sign, such as 10%.")
    return float(match[1])

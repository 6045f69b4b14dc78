"""Weights as users type them. The rules are those of the command line."""

from __future__ import annotations

import math
import re

from .errors import Refusal

UNITS = ("kg", "t", "%")
_WEIGHT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(%|t|kg)?\s*", re.IGNORECASE)
# A comma before exactly three digits could mark thousands, so it does not count.
_DECIMAL_COMMA = re.compile(r"^(\s*[-+]?\d+),(?!\d{3}(?!\d))(?=\d)")
_REMEDY = "Write it as 60%, 15.6t or 15600kg."


def stated_kg(text: str, capacity_kg: float, *, what: str = "payload") -> float | None:
    """The load in a box or a parameter, or None if that is empty."""
    return weight_kg(text, capacity_kg, what=what) if text.strip() else None


def weight_kg(given: object, capacity_kg: float, *, what: str = "payload", bare_unit: str | None = None) -> float:
    """Read `60%`, `15.6t` or `15600kg`. A number with no unit is refused, unless it is 0 or `bare_unit` is given."""
    text = str(given)
    match = _WEIGHT.fullmatch(_DECIMAL_COMMA.sub(r"\1.", text))
    if not match:
        lack = "has a comma, which could mark decimals or thousands" if "," in text else "is not a weight"
        raise Refusal(f"The {what} {text!r} {lack}. {_REMEDY}")
    amount = float(match[1])
    unit = (match[2] or bare_unit or "").lower()
    if amount < 0 or not math.isfinite(amount):
        raise Refusal(f"The {what} {text!r} is not a weight. Use 0 for none, or more.")
    if amount and not unit:
        raise Refusal(f"The {what} {text!r} has no unit. {_REMEDY}")
    if isinstance(given, str) and unit == "kg" and re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", match[1]):
        raise Refusal(f"In the {what} {text!r} the point could mark thousands. {_REMEDY}")
    if unit == "%":
        return capacity_kg if amount == 100 else amount * capacity_kg / 100
    return round(amount * 1000, 6) if unit == "t" else amount

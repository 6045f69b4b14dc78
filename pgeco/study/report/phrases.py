"""Figures and lists, as a sentence has them."""

import math
from collections.abc import Iterable

import pandas as pd


def number(value: float, digits: int = 1) -> str:
    """A figure with a real minus sign, and a dash where there is none."""
    return "–" if pd.isna(value) else f"{value:z,.{digits}f}".replace("-", "−")


def digits_for(value: float, significant: int = 3) -> int:
    """The decimals that show this many digits of a figure. Rounding noise gets none."""
    if not abs(value) > 1e-9:
        return 0
    power = math.floor(math.log10(abs(value)))
    return max(0, significant - 1 - power)


def amount(value: float) -> str:
    """A figure of any size, to at least three digits."""
    return number(value, digits_for(value))


def count(value: float) -> str:
    """A sum of weights, which is often whole."""
    return number(value, 0) if value == round(value) else amount(value)


def with_margin(mean: float, high: float, digits: int | None = None, sign: bool = False) -> str:
    """A mean, and the distance from it to the ends of its interval. Unless told, it shows a digit or two of that."""
    margin = high - mean
    if digits is None:
        digits = digits_for(mean)
        if margin > 1e-9:
            digits = min(max(digits, digits_for(margin, 1)), digits_for(margin, 2))
    plus = "+" if sign and round(mean, digits) > 0 else ""
    figure = plus + number(mean, digits)
    return figure if pd.isna(margin) else f"{figure} ± {number(margin, digits)}"


def value_range(values: Iterable[float], digits: int = 1) -> str:
    """The least and the greatest of some figures."""
    known = [value for value in values if pd.notna(value)] or [float("nan")]
    least, greatest = number(min(known), digits), number(max(known), digits)
    return least if least == greatest else f"{least} to {greatest}"


def listed(words: Iterable[str]) -> str:
    """Join words as in "a, b and c"."""
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last


def trips(how_many: int) -> str:
    """A count with its noun, as in "1 trip" or "2 trips"."""
    return "1 trip" if how_many == 1 else f"{how_many:,} trips"


def payload(rows: pd.DataFrame) -> str:
    """The payload of these rows, which have one for each truck."""
    loads = rows.groupby("truck", sort=False).payload_pct.first()
    if loads.nunique() == 1:
        return f"{loads.iloc[0]:.4g}% payload"
    return "a payload of " + listed(f"{pct:.4g}% for {truck.upper()}" for truck, pct in loads.items())

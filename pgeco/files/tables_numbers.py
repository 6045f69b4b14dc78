"""Numbers and positions, as different countries and programs write them."""

import re
from collections.abc import Iterable
from contextlib import suppress

from pgeco.errors import InputError
from pgeco.units import Point

NO_ADDRESSES = "Addresses are not looked up: find their coordinates with a geocoder first, such as the one in QGIS."
# A number with spaces or apostrophes between its thousands, such as 1 234,5.
_SPACED = re.compile(r"[-+]?\d{1,3}([\s'’]\d{3})+([.,]\d*)?")
# One with points or commas between them, such as 1.234,5.
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?P<group>[.,])\d{3}((?P=group)\d{3})*((?!(?P=group))[.,]\d*)?")
# One whose only mark may stand for thousands or for decimals, such as 1,234.
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_PLAIN = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d{1,3})?")
_SIXTIETH = r"([0-5]?\d(?:[.,]\d+)?)"
_ANGLE = re.compile(  # Its groups are the minus sign, the degrees, the minutes and the seconds.
    rf"""(?:\+|([-−]))?(\d+(?:[.,]\d+)?)(?:[°º:\s]+(?:{_SIXTIETH}(?:['′’:\s]+{_SIXTIETH}?)?)?)?["″”'′’]*"""
)
_WKT = re.compile(r"(?:SRID=4326;)?\s*(?:MULTI)?POINT\s*Z?M?[\s(]+([^\s,]+)\s+([^\s,)]+)[^,]*\)", re.IGNORECASE)
# What may stand between the latitude and the longitude in one cell. The first to make two parts counts.
_BETWEEN = (r"[;/]", r",\s", r"(?<=.[NS]),?", r"(?<!,)(?=[EW]\s*\d)", r",", r"\s+")


class AmbiguousError(ValueError):
    """The mark in a number such as 1,234 may be a decimal or a thousands mark."""


def ambiguity(number: str) -> str:
    """The end of a message about such a number."""
    digits = re.sub("[.,]", "", number)
    return (
        "where the mark may stand for thousands or for decimals. "
        f"Write {digits}, or give it more or fewer than three decimals."
    )


def plain_number(text: str, decimal_mark: str | None) -> str:
    """The number as Python writes it, or ValueError.

    `decimal_mark` matters only for the likes of 1,234. It is a comma, a point, both if no thousands can occur, or None.
    """
    text = text.strip().replace("−", "-")
    if _SPACED.fullmatch(text):
        text = re.sub(r"[\s'’]", "", text)
    elif either := _EITHER.fullmatch(text):
        if not decimal_mark:
            raise AmbiguousError(text)
        if either[1] not in decimal_mark:
            text = text.replace(either[1], "")
    elif grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped["group"], "")
    if not _PLAIN.fullmatch(text):
        raise ValueError(text)
    return text.replace(",", ".")


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that these numbers prove to be in use."""
    marks = set()
    for text in texts:
        try:
            if "." in plain_number(text, None):
                marks.add(max(".,", key=text.rfind))
        except ValueError:
            continue
    return marks


def degrees(text: str, hemispheres: str) -> float:
    """A latitude, if `hemispheres` is NS, or a longitude, if it is EW: decimal, or with minutes and seconds."""
    letters = "".join(re.findall("^[NSEW]|[NSEW]$", text.upper()))
    angle = _ANGLE.fullmatch(text.upper().strip("NSEW \u00a0"))
    if not (letters or re.search("[°º:]", text)):
        with suppress(ValueError):
            return float(plain_number(text, ".,"))
    elif angle and len(letters + (angle[1] or "")) <= 1 and letters in hemispheres:
        parts = [part or "0" for part in angle.groups()[1:]]
        whole, minutes, seconds = (float(part.replace(",", ".")) for part in parts)
        is_negative = angle[1] or letters == hemispheres[1]
        size = whole + minutes / 60 + seconds / 3600
        return -size if is_negative else size
    raise InputError(f"Give degrees, such as -8.6109 or 8°36'39\"{hemispheres[1]}.")


def position(text: str) -> Point:
    """A point in one cell: the latitude and then the longitude, or WKT."""
    if wkt := _WKT.fullmatch(text):
        lon, lat = wkt.groups()
    else:
        splits = (re.split(mark, text.strip("() ")) for mark in _BETWEEN)
        lat, lon = next((parts for parts in splits if len(parts) == 2), ["", ""])
    try:
        north, east = degrees(lat.strip(), "NS"), degrees(lon.strip(), "EW")
    except InputError:
        raise InputError(f"Write LAT,LON in degrees, such as 41.1496,-8.6109. {NO_ADDRESSES * bool(text)}") from None
    return Point(lat=north, lon=east)

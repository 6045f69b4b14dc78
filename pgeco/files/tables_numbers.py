"""Numbers as different countries write them."""

import re
from collections.abc import Iterable

_SPACED = re.compile(r"[-+]?\d{1,3}([\s'’]\d{3})+([.,]\d*)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?P<group>[.,])\d{3}((?P=group)\d{3})*((?!(?P=group))[.,]\d*)?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_PLAIN = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d{1,3})?")


class AmbiguousError(ValueError):
    """The mark in a number such as 1,234 may be a decimal or a thousands mark."""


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

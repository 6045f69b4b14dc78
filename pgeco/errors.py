"""The exceptions that pgeco raises. Each message names the offending value and the remedy."""

import difflib
from collections.abc import Iterable, Sequence
from typing import Any


class PgecoError(Exception):
    """Base of every error that a user can mend.

    Some kinds carry their facts as attributes, so that a program need not parse the message.
    """

    def __init__(self, *arguments: Any, **facts: Any) -> None:
        super().__init__(*arguments)
        vars(self).update(facts)

    def to_dict(self) -> dict[str, str | None]:
        """Return its `code`, `message` and `hint`, as a failed command prints them with --json.

        The code is the SQLSTATE that SQL has for this kind of error, or EC000 if it has none.
        """
        codes = {kind: code for code, kind in BY_SQLSTATE.items()}
        code = next((codes[kind] for kind in type(self).__mro__ if kind in codes), "EC000")
        if hint := vars(self).get("hint"):
            return {"code": code, "message": str(self).removesuffix(f" {hint}"), "hint": hint}
        message, stop, hint = str(self).partition(". ")  # What is wrong comes first, and the remedy follows.
        return {"code": code, "message": message + stop.strip(), "hint": hint or None}


class InputError(PgecoError, ValueError):
    """A value or a file is not valid."""


class UnknownNameError(InputError):
    """Nothing of this `kind`, such as "network", "truck" or "traffic set", has this `name`."""

    kind: str | None = None
    name: str | None = None


class OverloadError(InputError):
    """The load, `payload_kg`, exceeds the `capacity_kg` of the `truck`."""

    truck: str | None = None
    payload_kg: float | None = None
    capacity_kg: float | None = None


class OffNetworkError(InputError):
    """The point at `lat` and `lon` is too far from any road that the truck may use."""

    lat: float | None = None
    lon: float | None = None


class SamePlaceError(InputError):
    """The origin and the destination snap to one place, at `lat` and `lon`."""

    lat: float | None = None
    lon: float | None = None


class NoRouteError(PgecoError):
    """Limits or closures leave no route. `in_the_way` says which."""

    in_the_way: str | None = None


class CoverageError(InputError):
    """The rasters give no height for part of the roads."""


class SetupError(PgecoError):
    """The machine or the database lacks something that pgeco needs."""


# The SQLSTATEs that the functions in sql/ raise.
BY_SQLSTATE: dict[str, type[PgecoError]] = {
    "EC001": InputError,
    "EC002": UnknownNameError,
    "EC003": OverloadError,
    "EC004": OffNetworkError,
    "EC005": SamePlaceError,
    "EC006": NoRouteError,
}


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else all of them."""
    choices = sorted(known)
    spelt = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.lower(), spelt, n=1)
    return f"Did you mean {spelt[nearest[0]]!r}?" if nearest else f"Use one of: {', '.join(choices)}."


def listing(items: Sequence[object], most: int = 10) -> str:
    """The first few items for a message, with commas between them, and a count of the rest."""
    first = ", ".join(map(str, items[:most]))
    return f"{first} and {len(items) - most:,} more" if len(items) > most else first

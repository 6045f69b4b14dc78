"""The exceptions that pgeco raises. Each message names the offending value and the remedy."""

import difflib
from collections.abc import Iterable


class PgecoError(Exception):
    """Base of every error that a user can mend."""


class InputError(PgecoError, ValueError):
    """A value or a file is not valid."""


class UnknownNameError(InputError):
    """No network, truck or traffic set has this name."""


class OverloadError(InputError):
    """The payload exceeds the truck's capacity."""


class OffNetworkError(InputError):
    """A point is too far from any road that the truck may use."""


class SamePlaceError(InputError):
    """The origin and the destination snap to one place."""


class NoRouteError(PgecoError):
    """Limits or closures leave no route."""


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

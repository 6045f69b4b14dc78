"""How the loops of searches are compiled."""

from collections.abc import Callable
from typing import Any

from numba import njit


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, to run without the GIL, and keep the code for later runs."""
    try:
        return njit(cache=True, nogil=True)(function)
    except RuntimeError:  # No folder is writable, as in a container run by a user without a home.
        return njit(nogil=True)(function)

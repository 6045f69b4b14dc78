"""Columns that a table may have meant for an optional one, under a header that is not known."""

import difflib
from collections.abc import Callable, Sequence

from pgeco.errors import InputError
from pgeco.files.synonyms import header_key
from pgeco.files.tables import Table
from pgeco.progress import log

_NEAR = 0.75  # Two swapped letters in four.


def check_overlooked(
    table: Table, words: Sequence[str], holds: Callable[[str, list[str]], bool] = lambda header, cells: False
) -> None:
    """The table lacks the column `words[0]`. Refuse an unused one with a like header and like cells; warn of either.

    `holds` tells from a header and its cells whether they are of the kind.
    """
    name, keys = words[0], [header_key(word) for word in words]
    if name in table.wanted.named:
        return
    for header, cells in table.unused.items():
        is_near = bool(cells and difflib.get_close_matches(header_key(header), keys, cutoff=_NEAR))
        is_of_kind = holds(header, cells)
        remedy = f"Give --column {f'{name}={header}'!r} if it is that, or --column {name}= if not."
        if is_of_kind and (is_near or name in header_key(header)):
            raise InputError(f"{table.name} has no column {name}, but {header!r} looks like one. {remedy}")
        if is_of_kind or is_near:
            log.warning("%s has no column %s, and %r is ignored. %s", table.name, name, header, remedy)

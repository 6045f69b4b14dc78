"""Catching an optional column that is in a table under a header that pgeco does not know."""

import difflib
from collections.abc import Callable, Sequence

from pgeco.errors import InputError
from pgeco.files.synonyms import header_key
from pgeco.files.tables import Table
from pgeco.progress import log

_LEAST_LIKENESS = 0.75  # This lets a header of four letters have two of them swapped.
CellTest = Callable[[str, list[str]], bool]  # It is given a column's header and its cells.


def check_misnamed(table: Table, words: Sequence[str], has_right_cells: CellTest | None = None) -> None:
    """Look among the unused columns for a missing one, whose name is `words[0]` and whose other names follow.

    A column with both a similar header and the right kind of cells is refused. With only one of them it gets a warning.
    """
    name = words[0]
    if name in table.wanted.named:
        return
    keys = [header_key(word) for word in words]
    for header, cells in table.unused.items():
        key = header_key(header)
        is_similar = bool(cells and difflib.get_close_matches(key, keys, cutoff=_LEAST_LIKENESS))
        is_of_kind = has_right_cells is not None and has_right_cells(header, cells)
        remedy = f"Give --column {f'{name}={header}'!r} if it is that, or --column {name}= if not."
        if is_of_kind and (is_similar or name in key):
            raise InputError(f"{table.name} has no column {name}, but {header!r} looks like one. {remedy}")
        if is_of_kind or is_similar:
            log.warning("%s has no column %s, and %r is ignored. %s", table.name, name, header, remedy)

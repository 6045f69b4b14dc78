"""Finding a table's header, and the columns in it."""

import difflib
import functools
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pgeco.errors import InputError
from pgeco.files.tables_grid import MAX_COLUMNS, Grid
from pgeco.progress import log


@dataclass(frozen=True)
class Column:
    """A column that a caller wants. Headers match whatever their case, accents, spacing and punctuation.

    A table with two of `name` and `synonyms` is ambiguous. Failing those, the first of `fallbacks` is taken.
    """

    name: str
    synonyms: Sequence[str] = ()
    required: bool = True
    fallbacks: Sequence[str] = ()

    def accepts(self, header: str) -> bool:
        """Whether the header is this column's name or a synonym."""
        return header_key(header) in map(header_key, [self.name, *self.synonyms])


@dataclass
class Layout:
    """Where the rows start, and what their cells are called."""

    grid: Grid
    first_line: int
    headers: list[str]
    has_header: bool = True


@functools.lru_cache(maxsize=8192)
def header_key(header: str) -> str:
    """What is left of a header when its spelling is set aside."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", header.replace("%", "pct")).casefold())


def _matches(column: Column, headers: Sequence[str], named: Mapping[str, str]) -> list[int]:
    if column.name in named and named[column.name] in headers:
        return [at for at, header in enumerate(headers) if header == named[column.name]]
    tiers = [[column.name, *column.synonyms], *([name] for name in column.fallbacks)]
    # A header that the user gave to one column is no synonym for another.
    taken = {header_key(header) for name, header in named.items() if name != column.name}
    keys = [header_key(header) for header in headers]
    for tier in [[named[column.name]]] if column.name in named else tiers:
        wanted = set(map(header_key, tier)) - {""} - taken
        if found := [at for at, key in enumerate(keys) if key in wanted]:
            return found
    return []


def locate(columns: Sequence[Column], headers: Sequence[str], named: Mapping[str, str], where: str) -> dict[str, int]:
    """The position of each column that is present."""
    positions = {}
    for column in columns:
        found = _matches(column, headers, named)
        if len(found) > 1:
            raise InputError(
                f"{where}: both {headers[found[0]]!r} and {headers[found[1]]!r} could be the column {column.name}. "
                "Rename or remove one."
            )
        if found:
            positions[column.name] = found[0]
        elif column.required or column.name in named:
            wanted = named.get(column.name, column.name)
            listed = ", ".join(repr(header[:40]) for header in headers[:20])
            if column.name in named:
                nearest = difflib.get_close_matches(wanted, headers, n=1)
                remedy = f"Did you mean {nearest[0]!r}?" if nearest else "Name one of those."
            else:
                remedy = f"Add a header that calls one {' or '.join([wanted, *column.synonyms[:2]])}."
            raise InputError(f"{where}: there is no column {wanted!r} among {listed}. {remedy}")
    return positions


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max(at for at, cell in enumerate(cells) if cell.strip()) + 1]


def find_layout(
    grids: Sequence[Grid], columns: Sequence[Column], named: Mapping[str, str], headerless: Sequence[str]
) -> tuple[Layout, int]:
    """The row that names the most columns, and its line. Without one, rows that start with a number may do."""
    heads = [(grid, grid.head()) for grid in grids]
    candidates = []
    for grid, head in heads:
        for at, (line, cells) in enumerate(head):
            if len(_trimmed(cells)) > MAX_COLUMNS:
                raise InputError(f"{grid.name}, line {line}: over {MAX_COLUMNS:,} columns. Remove those not needed.")
            headers = [cell.strip() for cell in cells[:MAX_COLUMNS]]
            found = [column for column in columns if _matches(column, headers, named)]
            score = (sum(column.required for column in found), len(found), 0 if found else len(_trimmed(cells)))
            # A header's cell may hold a line break, so the rows start where the next one does.
            first_line = head[at + 1][0] if at + 1 < len(head) else line + 1 + "".join(cells).count("\n")
            candidates.append((score, line, Layout(grid, first_line, headers)))
    if not candidates:
        raise InputError(f"{grids[0].name if grids else 'The workbook'} is empty. Check that it is the right file.")
    score, line, layout = max(candidates, key=lambda candidate: candidate[0])
    if score[1]:
        others = {other.grid.sheet for rank, _, other in candidates if rank[1] and rank[0] == score[0]}
        if len(others) > 1:
            log.warning(f"{layout.grid.name} has several sheets like this; only {layout.grid.sheet!r} was read.")
    elif headerless and not named:
        for grid, head in heads:
            for start, cells in head:
                if len(cells) > 1 and re.fullmatch(r"\s*-?\d[\d.,eE+\s]*", cells[0]):
                    spare = [""] * (len(cells) - len(headerless))
                    return Layout(grid, start, [*headerless, *spare], has_header=False), start
                if sum(bool(cell.strip()) for cell in cells) >= len(headerless):
                    break  # This is a header of unknown names, and the order of the columns cannot be assumed.
    return layout, line

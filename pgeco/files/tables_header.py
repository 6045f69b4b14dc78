"""Finding a table's header, and the columns in it."""

import itertools
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from pgeco.errors import InputError, suggest
from pgeco.files.synonyms import PLACES, POSITIONS, Column, header_key
from pgeco.files.tables_grid import MAX_COLUMNS, Grid
from pgeco.progress import log

_HEAD_ROWS = 50


class Header(NamedTuple):
    """A row that may be a table's header. The table's rows follow its `line`."""

    grid: Grid
    line: int
    titles: list[str]
    is_assumed: bool = False


class _Fit(NamedTuple):
    """How well a row would serve as the header. Fits compare field by field."""

    key_columns: int  # Those that are required or give a position, counted up to two.
    known_columns: int
    width: int  # This decides only among rows that name no known column.


class Wanted:
    """The columns that a caller wants. `named` has the user's own choices: from a name to a header, or to nothing."""

    def __init__(self, columns: Sequence[Column], named: Mapping[str, str]) -> None:
        if not isinstance(named, Mapping):
            raise InputError(f'columns is {named!r}. Give a dict from names to your headers, such as {{"lat": "N"}}.')
        self.columns = {column.name: column for column in columns}
        self.named: dict[str, tuple[str, str]] = {}  # The header, and the user's name for it, which may have a unit.
        for key, header in named.items():
            meant = [name for name, column in self.columns.items() if header_key(key) in column.spellings]
            meant.sort(key=lambda name: name != key)
            if not meant:
                raise InputError(f"No column called {key!r} is read here. {suggest(key, self.columns)}")
            if meant[0] in self.named:
                raise InputError(f"The column {meant[0]} is named twice, the second time as {key!r}. Name it once.")
            self.named[meant[0]] = (str(header or ""), key)

    def _matches(self, name: str, headers: Sequence[str]) -> list[int]:
        """The positions of the headers that fit the column best."""
        keys = [header_key(header) for header in headers]
        if name in self.named:
            given = self._given(name)
            exact = [at for at, header in enumerate(headers) if given and header == given]
            return exact or [at for at, key in enumerate(keys) if key and key == header_key(given)]
        taken = {header_key(header) for header, _ in self.named.values()}
        spellings = self.columns[name].spellings
        ranks = {at: spellings[key][0] for at, key in enumerate(keys) if key in spellings and key not in taken}
        best_rank = min(ranks.values(), default=0)
        return [at for at, rank in ranks.items() if rank == best_rank]

    def _given(self, name: str) -> str:
        """The header that the user chose for a column, or nothing."""
        return self.named[name][0] if name in self.named else ""

    def locate(self, headers: Sequence[str], where: str) -> dict[str, int]:
        """The position of each column that is present."""
        found = {name: positions for name in self.columns if (positions := self._matches(name, headers))}
        for lat, lon, both in POSITIONS.values():  # A position is read from two columns or from one, never from all.
            if lat in found and lon in found and not self._given(both):
                found.pop(both, None)
            elif both in found:
                found = {name: at for name, at in found.items() if name not in (lat, lon)}
        for name, column in self.columns.items():
            if len(found.get(name, [])) > 1:
                one, other = (headers[at] for at in found[name][:2])
                raise InputError(f"{where}: both {one!r} and {other!r} could be the column {name}. {choose(name)}")
            given = self._given(name)
            if name not in found and (given or column.required):
                remedy = suggest(given, headers) if given else choose(name)
                raise lacking(where, given or name, headers, remedy)
        return {name: positions[0] for name, positions in found.items()}

    def spelling(self, name: str, header: str) -> str:
        """What a header was taken for, such as payload_t."""
        written = self.named[name][1] if name in self.named else header
        _, spelling = self.columns[name].spellings[header_key(written)]
        return spelling

    def find_header(self, path: Path, grids: Sequence[Grid], headerless: Sequence[str]) -> Header:
        """The row, of any grid, that names the most columns. A file of bare numbers has the columns `headerless`."""
        heads = list(map(_head, grids))
        candidates = [(self._fit(header.titles), header) for head in heads for header in head]
        if not candidates:
            raise InputError(f"{path} is empty. Check that it is the right file.")
        best, chosen = max(candidates, key=lambda candidate: candidate[0])
        if any(chosen.titles[MAX_COLUMNS:]):
            raise InputError(f"{path}, line {chosen.line}: over {MAX_COLUMNS:,} columns. Remove some.")
        rivals = [header for fit, header in candidates if fit.known_columns and fit.key_columns == best.key_columns]
        sheets = dict.fromkeys(header.grid.sheet for header in rivals)
        if len(sheets) > 1:
            listed = ", ".join(map(repr, sheets))
            log.warning(f"{path} has the sheets {listed}; only {chosen.grid.sheet!r} was read. Choose with --sheet.")
        if best.known_columns or self.named or not headerless:
            return chosen
        return _assumed_header(heads, headerless) or chosen

    def _fit(self, titles: Sequence[str]) -> _Fit:
        found = [column for name, column in self.columns.items() if self._matches(name, titles)]
        keys = [column for column in found if column.required or PLACES.fullmatch(column.name)]
        return _Fit(min(2, len(keys)), len(found), 0 if found else sum(map(bool, titles)))


def _head(grid: Grid) -> list[Header]:
    """The first rows that hold anything. Quotes look wrong under the wrong delimiter, which is no fault of the file."""
    rows = (Header(grid, line, list(map(str.strip, cells))) for line, cells in grid.rows(False))
    return list(itertools.islice((row for row in rows if any(row.titles)), _HEAD_ROWS))


def _assumed_header(heads: list[list[Header]], titles: Sequence[str]) -> Header | None:
    """These titles over the first row that starts with a number, if no header of unknown names comes before it."""
    for head in heads:
        for grid, line, cells, _ in head:
            if len(cells) > 1 and re.fullmatch(r"-?\d[\d.,eE+\s]*", cells[0]):
                untitled = [""] * (len(cells) - len(titles))
                return Header(grid, line - 1, [*titles, *untitled], is_assumed=True)
            if sum(map(bool, cells)) >= len(titles):
                break
    return None


def choose(name: str) -> str:
    """The remedy for any doubt about a column."""
    return f"Say which it is with --column {name}=HEADER."


def lacking(where: str, name: str, headers: Sequence[str], remedy: str) -> InputError:
    """The error for a column that is not there."""
    listed = ", ".join(repr(header[:40]) for header in headers[:20])
    return InputError(f"{where}: there is no column {name!r} among {listed}. {remedy}")

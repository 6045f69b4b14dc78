"""Finding a table's header, and the columns in it."""

import re
from collections.abc import Mapping, Sequence

from pgeco.errors import InputError, suggest
from pgeco.files.synonyms import PLACES, POSITIONS, Column, header_key
from pgeco.files.tables_grid import MAX_COLUMNS, Grid
from pgeco.progress import log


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
            given = self.named[name][0]
            exact = [at for at, header in enumerate(headers) if given and header == given]
            return exact or [at for at, key in enumerate(keys) if key and key == header_key(given)]
        taken = {header_key(header) for header, _ in self.named.values()}
        spellings = self.columns[name].spellings
        ranks = {at: spellings[key][0] for at, key in enumerate(keys) if key in spellings and key not in taken}
        return [at for at, rank in ranks.items() if rank == min(ranks.values())]

    def locate(self, headers: Sequence[str], where: str) -> dict[str, int]:
        """The position of each column that is present."""
        found = {name: positions for name in self.columns if (positions := self._matches(name, headers))}
        for lat, lon, both in POSITIONS.values():
            if lat in found and lon in found and not self.named.get(both, [""])[0]:
                found.pop(both, None)
            elif both in found:
                found = {name: at for name, at in found.items() if name not in (lat, lon)}
        for name, column in self.columns.items():
            if len(found.get(name, [])) > 1:
                one, other = (headers[at] for at in found[name][:2])
                raise InputError(f"{where}: both {one!r} and {other!r} could be the column {name}. {choose(name)}")
            given = self.named.get(name, [""])[0]
            if name not in found and (given or column.required):
                raise lacking(where, given or name, headers, suggest(given, headers) if given else choose(name))
        return {name: positions[0] for name, positions in found.items()}

    def spelling(self, name: str, header: str) -> str:
        """What a header was taken for, such as payload_t."""
        return self.columns[name].spellings[header_key(self.named[name][1] if name in self.named else header)][1]

    def find_header(self, grids: Sequence[Grid], headerless: Sequence[str]) -> tuple[Grid, int, int, list[str]]:
        """The row that names the most columns: its grid, its line, the next row's line, and its cells.

        Without one, the rows may start with a number and have the columns `headerless`. The two lines are then equal.
        """
        heads = [(grid, grid.head()) for grid in grids]
        candidates = []
        for grid, head in heads:
            for at, (line, cells) in enumerate(head):
                width = max(place for place, cell in enumerate(cells, 1) if cell.strip())
                if width > MAX_COLUMNS:
                    raise InputError(f"{grid.name}, line {line}: over {MAX_COLUMNS:,} columns. Remove some.")
                headers = [cell.strip() for cell in cells[:MAX_COLUMNS]]
                found = [column for name, column in self.columns.items() if self._matches(name, headers)]
                places = min(2, sum(column.required or bool(PLACES.fullmatch(column.name)) for column in found))
                # A header's cell may hold a line break, so the rows start where the next one does.
                first_line = head[at + 1][0] if at + 1 < len(head) else line + 1 + "".join(cells).count("\n")
                candidates.append(((places, len(found), 0 if found else width), grid, line, first_line, headers))
        if not candidates:
            raise InputError(f"{grids[0].name if grids else 'The workbook'} is empty. Check that it is the right file.")
        best, chosen, line, first_line, headers = max(candidates, key=lambda candidate: candidate[0])
        alike = {grid.sheet: None for score, grid, *_ in candidates if score[1] and score[0] == best[0]}
        if len(alike) > 1:
            listed = ", ".join(map(repr, alike))
            log.warning(f"{chosen.name} has the sheets {listed}; only {chosen.sheet!r} was read. Choose with --sheet.")
        if best[1] or self.named or not headerless:
            return chosen, line, first_line, headers
        for grid, head in heads:
            for start, cells in head:
                if len(cells) > 1 and re.fullmatch(r"\s*-?\d[\d.,eE+\s]*", cells[0]):
                    return grid, start, start, [*headerless, *[""] * (len(cells) - len(headerless))]
                if sum(bool(cell.strip()) for cell in cells) >= len(headerless):
                    break  # This is a header of unknown names, and the order of the columns cannot be assumed.
        return chosen, line, first_line, headers


def choose(name: str) -> str:
    """The remedy for any doubt about a column."""
    return f"Say which it is with --column {name}=HEADER."


def lacking(where: str, name: str, headers: Sequence[str], remedy: str) -> InputError:
    """The error for a column that is not there."""
    listed = ", ".join(repr(header[:40]) for header in headers[:20])
    return InputError(f"{where}: there is no column {name!r} among {listed}. {remedy}")

"""The one reader for every table that users bring, from a file or a pandas frame.

table = read_table(source, [LAT, LON, column("payload")])
table.points(), table.quantities("payload")
"""

import math
import os
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas
import pyarrow
import pyarrow.compute as pc

from pgeco.errors import InputError
from pgeco.files.synonyms import PLACES, POSITIONS, Column, column
from pgeco.files.tables_grid import listing, open_grids, too_long
from pgeco.files.tables_header import Wanted, choose, lacking
from pgeco.files.tables_numbers import NO_ADDRESSES, AmbiguousError, decimal_marks, degrees, plain_number, position
from pgeco.progress import log
from pgeco.units import Point

MAX_ROWS = 20_000_000
LAT, LON = column("lat", required=True), column("lon", required=True)

# What may count as blank. Only an empty cell may take a default: the other gaps are often a look-up that failed.
EMPTY = {""}
GAPS = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", r"\n"}
_QUANTITY = re.compile(r"([-+−]?[\d.,][\d.,\s'’]*?)(\s*[^\d.,\s]*)")
_TOTAL = re.compile(r"\b((sub)?total(s|e|es)?|totaal|sum|summe|gesamt\w*|somme|soma|suma|razem)\b", re.IGNORECASE)
_SAMPLE_ROWS = 5000
_TEXT = pandas.StringDtype("pyarrow")


class Chosen(NamedTuple):
    """A table with the user's --sheet and --column. It serves wherever a table's path does."""

    source: Any
    sheet: str | None = None
    columns: Mapping[str, str] | None = None

    @classmethod
    def of(cls, source: Any) -> "Chosen":
        """Any source in this form."""
        return source if isinstance(source, cls) else cls(source)


TableSource: TypeAlias = str | os.PathLike[str] | pandas.DataFrame | Chosen


@dataclass
class Table:
    """The rows of a table, counted from 0, without the empty ones. Methods take a `Column`'s name.

    A bad cell raises InputError, unless the table was read with `keep_going`. Then `errors` maps its row to the reason,
    and its value is NaN, 0 or None. An optional column that is absent reads as blank.
    """

    name: str
    lines: np.ndarray  # Each row's line in the file; for a frame, its position from 1.
    wanted: Wanted
    frame: pandas.DataFrame  # All the user's columns: a file's as text, a frame's as they were, with its index.
    _positions: dict[str, int]
    _header_place: str
    _line_word: str = "row"
    _delimiter: str | None = None
    _sheet: str | None = None
    has_header: bool = True
    _keep_going: bool = False
    errors: dict[int, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, column: str) -> bool:
        return column in self._positions

    @property
    def headers(self) -> dict[str, str]:
        """What the table calls each column that is used."""
        return {name: str(self.frame.columns[at]) for name, at in self._positions.items()}

    @property
    def unused(self) -> dict[str, list[str]]:
        """The other columns, each with some of its cells that are not empty."""
        return {
            str(header): [text for cell in cells.dropna()[:_SAMPLE_ROWS] if (text := str(cell).strip())]
            for at, (header, cells) in enumerate(self.frame.items())
            if at not in self._positions.values()
        }

    def leave(self, *columns: str) -> None:
        """Do without these columns after all."""
        self._positions = {name: at for name, at in self._positions.items() if name not in columns}

    def only(self, rows: Sequence[int]) -> "Table":
        """These rows, as a table of their own."""
        errors = {at: self.errors[row] for at, row in enumerate(rows) if row in self.errors}
        return replace(self, lines=self.lines[list(rows)], frame=self.frame.iloc[list(rows)], errors=errors)

    def announce(self) -> None:
        """Say which columns are used, and which are not."""
        used = [name if own.lower() == name else f"{own!r} as {name}" for name, own in self.headers.items()]
        others = [repr(str(own)) for at, own in enumerate(self.frame.columns) if at not in self._positions.values()]
        sheet = f", sheet {self._sheet!r}" if self._sheet else ""
        log.info(f"{self.name}{sheet}: used {', '.join(used) or 'none'}; not used: {listing(others, 40) or 'none'}.")

    def where(self, *rows: int) -> str:
        """Such as `stops.csv, line 7`, or `stops.csv, lines 7, 9`."""
        return f"{self.name}, {self._line_word}{'s' * (len(rows) > 1)} {listing(self.lines[list(rows)].tolist())}"

    def reject(self, row: int, reason: str) -> None:
        """Refuse a row. The reason is a sentence or two, without the place."""
        if not self._keep_going:
            raise InputError(f"{self.where(row)}: {reason}")
        self.errors.setdefault(int(row), reason)

    def text(self, column: str) -> list[str]:
        """The cells, without the spaces around them."""
        return self._trimmed(column).to_pylist()

    def numbers(
        self, column: str, *, low: float = -math.inf, high: float = math.inf, blanks: Collection[str] = ()
    ) -> np.ndarray:
        """Finite numbers, with NaN for `blanks`. Give the range: it also tells that 41,150 is not in the thousands."""
        cells = self._trimmed(column)
        mark = ".," if low > -1000 and high < 1000 else self._decimal_mark(column)
        values = None
        if mark and "." in mark:
            values = _cast(pc.replace_substring(cells, ",", ".") if "," in mark else cells, "float64")
        if values is None or not np.isfinite(values).all():
            values = self._parse(column, lambda text: float(plain_number(text, mark)), math.nan, blanks)
        outside = (values < low) | (values > high) | np.isinf(values)
        span = f"from {low:g} to {high:g}" if high < math.inf else f"of {low:g} or more"
        for row in np.flatnonzero(outside).tolist():
            self.reject(row, f"{self.headers[column]} is {cells[row].as_py()!r}. Give a number {span}.")
        return np.where(outside, np.nan, values)

    def integers(self, column: str, *, blanks: Collection[str] = ()) -> np.ndarray:
        """Whole numbers such as ids, exactly, with 0 for `blanks`."""
        values = _cast(self._trimmed(column), "int64")
        if values is not None:
            return values
        mark = self._decimal_mark(column)
        return self._parse(column, lambda text: _whole_number(plain_number(text, mark)), 0, blanks)

    def quantities(self, column: str) -> list[str]:
        """The cells with their numbers in plain form and their units kept: `15,6 t` becomes `15.6 t`."""
        mark = self._decimal_mark(column)

        def plain(text: str) -> str:
            match = _QUANTITY.fullmatch(text)
            return plain_number(match[1], mark) + match[2] if match else text

        return self._parse(column, plain, "", blanks=EMPTY).tolist()

    def points(self, end: str = "") -> list[Any]:
        """A Point for each row, from lat and lon or from one cell. `end` is from or to for the ends of a trip."""
        lat, lon, both = POSITIONS[end]
        if both in self:
            return self._parse(both, position, None).tolist()
        if absent := [name for name in (lat, lon) if name not in self]:
            remedy = f"{choose(absent[0])} {NO_ADDRESSES * (len(absent) == 2)}".strip()
            raise lacking(self._header_place, absent[0], list(map(str, self.frame.columns)), remedy)
        points: list[Point | None] = [None] * len(self)
        norths = self._parse(lat, partial(degrees, hemispheres="NS"), math.nan).tolist()
        easts = self._parse(lon, partial(degrees, hemispheres="EW"), math.nan).tolist()
        for row, (north, east) in enumerate(zip(norths, easts, strict=True)):
            try:
                points[row] = None if row in self.errors else Point(lat=north, lon=east)
            except InputError as error:
                self.reject(row, str(error))
        return points

    def _trimmed(self, column: str) -> pyarrow.ChunkedArray:
        if column not in self:
            return pyarrow.chunked_array([pyarrow.repeat("", len(self))])
        return pc.utf8_trim_whitespace(_as_text(self.frame.iloc[:, self._positions[column]]))

    def _parse(
        self, column: str, parse: Callable[[str], Any], missing: Any, blanks: Collection[str] = ()
    ) -> np.ndarray:
        """Parse each distinct cell once."""
        coded = self._trimmed(column).combine_chunks().dictionary_encode()
        header, codes = self.headers.get(column, column), coded.indices.to_numpy()
        values, reasons = [], {}
        for code, text in enumerate(coded.dictionary.to_pylist()):
            values.append(missing)
            if text.lower() in blanks:
                continue
            try:
                values[code] = parse(text)
            except AmbiguousError:
                digits = re.sub("[.,]", "", text)
                reasons[code] = (
                    f"{header} is {text!r}, where the mark may stand for thousands or for decimals. "
                    f"Write {digits}, or give it more or fewer than three decimals."
                )
            except ValueError as error:
                remedy = str(error).strip() if isinstance(error, InputError) else "Give a plain number."
                reasons[code] = f"{header} is {repr(text[:40]) if text else 'empty'}. {remedy}"
        for row in np.flatnonzero(np.isin(codes, list(reasons))).tolist():
            self.reject(row, reasons[codes[row]])
        return np.array(values, dtype=object if missing in ("", None) else type(missing))[codes]

    def _decimal_mark(self, column: str) -> str | None:
        """The column's own numbers decide. Failing that, the other columns must agree with the delimiter."""
        marks = self._marks(column)
        if not marks:
            marks = set().union(*map(self._marks, self._positions))
            has_commas = pc.any(pc.match_substring(self._trimmed(column), ",")).as_py()
            if self._delimiter == ";" and marks:
                marks.add(",")
            elif self._delimiter in (",", None) and (marks or not has_commas):
                marks.add(".")
        return marks.pop() if len(marks) == 1 else None

    def _marks(self, column: str) -> set[str]:
        sample = self._trimmed(column)[:_SAMPLE_ROWS].unique().to_pylist()
        return decimal_marks(match[1] for text in sample if (match := _QUANTITY.fullmatch(text)))


def _cast(cells: pyarrow.ChunkedArray, kind: str) -> np.ndarray | None:
    try:
        return cells.cast(kind).to_numpy()
    except pyarrow.ArrowInvalid:
        return None


def _whole_number(text: str) -> int:
    number = Decimal(text)
    if "e" in text.lower() and int(number.as_tuple().exponent) > 0:
        raise InputError("A spreadsheet has rounded it. Format the column as text, and export it again.")
    if number != int(number) or abs(number) >= 2**63:
        raise InputError("Give a whole number of up to 18 digits.")
    return int(number)


def _as_text(values: pandas.Series) -> pyarrow.ChunkedArray:
    if values.dtype.kind == "f" and (values.dropna() % 1 == 0).all() and not (values.abs() > 2**53).any():
        values = values.astype("Int64")  # pandas holds ids as floats as soon as one is missing.
    elif values.dtype.kind not in "iuf" and not isinstance(values.dtype, pandas.StringDtype):
        values = values.astype(object).astype(_TEXT)
    return pyarrow.table({"cells": values})["cells"].cast("string").fill_null("")


def read_table(
    source: TableSource,
    columns: Sequence[Column],
    *,
    headerless: Sequence[str] = (),
    keep_going: bool = False,
    max_rows: int = MAX_ROWS,
    title: str = "The table",
    announce: bool = True,
) -> Table:
    """Read a table that has at least one row.

    `headerless` names the first columns of a file without a header, if that is allowed. `keep_going` collects bad rows
    in `Table.errors`. `title` is what messages call a frame. A caller that may yet `leave` a column announces later.
    """
    source, sheet, named = Chosen.of(source)
    wanted = Wanted(columns, named or {})
    overlong: list[int] = []
    if isinstance(source, str | os.PathLike):
        table, overlong = _from_file(Path(source), sheet, wanted, headerless, max_rows)
    elif not isinstance(source, pandas.DataFrame):
        raise InputError(f"A {type(source).__name__} is not a table. Give a file's path or a pandas DataFrame.")
    elif sheet is not None:
        raise InputError(f"{title} is not a workbook, so it has no sheet {sheet!r}. Leave that out.")
    else:
        kept = np.flatnonzero(source.notna().any(axis=1))
        positions = wanted.locate(list(map(str, source.columns)), title)
        table = Table(title, kept + 1, wanted, source.iloc[kept], positions, title)
    table = _without_totals(table)
    if len(table) > max_rows:
        raise too_long(table.name, max_rows)
    if table.headers and not len(table):  # With no known column either, the caller says which it lacks.
        raise InputError(f"{table.name} has a header but no rows. Check that it is the right table.")
    table._keep_going = keep_going
    for row in np.flatnonzero(np.isin(table.lines, overlong)).tolist():
        table.reject(row, "the row has more cells than the header. Put quotes around any cell that holds a separator.")
    if announce:
        table.announce()
    return table


def _from_file(
    path: Path, sheet: str | None, wanted: Wanted, headerless: Sequence[str], max_rows: int
) -> tuple[Table, list[int]]:
    """The table, and its lines that are longer than the header."""
    grid, line, first_line, headers = wanted.find_header(open_grids(path, sheet), headerless)
    word, has_header = "row" if grid.sheet else "line", line < first_line
    columns, lines, overlong = grid.cells(first_line, len(headers), max_rows)
    overlong = overlong if has_header else []

    filled = [pc.not_equal(pc.utf8_trim_whitespace(cells), "").to_numpy() for cells in columns]
    kept = np.logical_or.reduce([*filled, np.isin(lines, overlong)])
    shown = [at for at, header in enumerate(headers) if header or filled[at].any()]
    titles = [headers[at] or f"column_{at + 1}" for at in shown]
    cells = pyarrow.table({str(at): columns[at] if kept.all() else columns[at].filter(kept) for at in shown})
    rows = cells.to_pandas(types_mapper=lambda kind: _TEXT).set_axis(titles, axis=1)
    place = f"{path}, {word} {line}"
    positions = wanted.locate(titles, place)
    table = Table(str(path), lines[kept], wanted, rows, positions, place, word, grid.delimiter, grid.sheet, has_header)
    return table, overlong


def _without_totals(table: Table) -> Table:
    """A row of totals shows two of three signs: it says so, it has no position, and it is last and adds up."""
    places = [name for name in table.headers if PLACES.fullmatch(name)]
    is_nowhere = np.full(len(table), bool(places))
    for name in places:
        if is_nowhere.any():
            is_nowhere &= ~pc.match_substring_regex(table._trimmed(name), r"\d").to_numpy()
    is_last = np.arange(len(table)) == max(2, len(table) - 1)  # One row above it would prove nothing.
    doubtful, totals = np.flatnonzero(is_nowhere | is_last).tolist(), []
    for row, cells in zip(doubtful, table.frame.iloc[doubtful].to_numpy(object), strict=True):
        label = next((cell for cell in cells if isinstance(cell, str) and re.search(r"[^\W\d]", cell)), "")
        says_so = _TOTAL.search(label)
        may_be_sums = is_last[row] and (says_so or (is_nowhere[row] and not label))
        if (says_so and is_nowhere[row]) or (may_be_sums and _adds_up(table.frame)):
            log.warning(f"{table.where(row)} is taken for a row of totals, and skipped.")
            totals.append(row)
    kept = np.delete(np.arange(len(table)), totals)
    return replace(table, lines=table.lines[kept], frame=table.frame.iloc[kept]) if totals else table


def _adds_up(frame: pandas.DataFrame) -> bool:
    numbers = frame.astype(str).replace(",", ".", regex=True).apply(pandas.to_numeric, errors="coerce")
    last = numbers.iloc[-1].to_numpy(float)
    return bool((last > 0).any() and (np.isclose(last, numbers.iloc[:-1].sum()) | np.isnan(last)).all())

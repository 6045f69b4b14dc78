"""The one reader for every table that users bring, from a file or a pandas frame.

table = read_table(source, [LAT, LON, Column("payload", ["load"], required=False)])
table.points(), table.quantities("payload")
"""

import math
import os
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas
import pyarrow
import pyarrow.compute as pc

from pgeco.errors import InputError
from pgeco.files.tables_grid import open_grids, too_long
from pgeco.files.tables_header import Column, find_layout, locate
from pgeco.files.tables_numbers import AmbiguousError, decimal_marks, plain_number
from pgeco.units import Point

MAX_ROWS = 20_000_000
LAT = Column("lat", ["latitude", "lat_deg", "latitude_deg", "lat_dd"], fallbacks=["y"])
LON = Column("lon", ["longitude", "lng", "long", "lon_deg", "longitude_deg", "lon_dd"], fallbacks=["x"])

TableSource: TypeAlias = str | os.PathLike[str] | pandas.DataFrame

# What may count as blank. Only an empty cell may take a default: the other gaps are often a look-up that failed.
EMPTY = {""}
GAPS = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", r"\n"}
_QUANTITY = re.compile(r"([-+−]?[\d.,][\d.,\s'’]*?)(\s*[^\d.,\s]*)")
_SAMPLE_ROWS = 5000


@dataclass
class Table:
    """The rows of a table, counted from 0, without the empty ones. Methods take a `Column`'s name.

    A bad cell raises InputError, unless the table was read with `keep_going`. Then `errors` maps its row to the reason,
    and its value is NaN, 0 or None. An optional column that is absent reads as blank.
    """

    name: str
    lines: np.ndarray  # Each row's line in the file; for a frame, its position from 1.
    headers: dict[str, str]  # What the table calls each column that was found.
    _cells: dict[str, pyarrow.ChunkedArray]
    _whole: Callable[[], pandas.DataFrame]
    _line_word: str = "row"
    _delimiter: str | None = None
    has_header: bool = True
    _keep_going: bool = False
    errors: dict[int, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, column: str) -> bool:
        return column in self._cells

    @cached_property
    def frame(self) -> pandas.DataFrame:
        """All the user's columns under their own headers: a file's as text, a frame's as they were, with its index."""
        return self._whole()

    @cached_property
    def unused(self) -> dict[str, list[str]]:
        """The columns that were not asked for, each with some of its cells that are not empty."""
        return {
            str(header): [text for cell in cells.dropna()[:_SAMPLE_ROWS] if (text := str(cell).strip())]
            for header, cells in self.frame.items()
            if str(header) not in self.headers.values()
        }

    def where(self, row: int) -> str:
        """Such as `stops.csv, line 7`."""
        return f"{self.name}, {self._line_word} {self.lines[row]}"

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

    def points(self, lat: str = "lat", lon: str = "lon") -> list[Any]:
        """A Point for each row."""
        points: list[Point | None] = [None] * len(self)
        degrees = [self._parse(name, _degrees, math.nan).tolist() for name in (lat, lon)]
        for row, (north, east) in enumerate(zip(*degrees, strict=True)):
            try:
                points[row] = None if row in self.errors else Point(lat=north, lon=east)
            except InputError as error:
                self.reject(row, str(error))
        return points

    def _trimmed(self, column: str) -> pyarrow.ChunkedArray:
        if column not in self:
            return pyarrow.chunked_array([pyarrow.repeat("", len(self))])
        return pc.utf8_trim_whitespace(self._cells[column])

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
            except InputError as error:
                reasons[code] = f"{header} is {text[:40]!r}. {error}"
            except ValueError:
                reasons[code] = f"{header} is {repr(text[:40]) if text else 'empty'}. Give a plain number."
        for row in np.flatnonzero(np.isin(codes, list(reasons))).tolist():
            self.reject(row, reasons[codes[row]])
        return np.array(values, dtype=object if missing == "" else type(missing))[codes]

    def _decimal_mark(self, column: str) -> str | None:
        """The column's own numbers decide. Failing that, the other columns must agree with the delimiter."""
        marks = self._marks(column)
        if not marks:
            marks = set().union(*map(self._marks, self._cells))
            if self._delimiter == ";" and marks:
                marks.add(",")
            elif self._delimiter in (",", None) and (marks or not self._has_commas(column)):
                marks.add(".")
        return marks.pop() if len(marks) == 1 else None

    def _has_commas(self, column: str) -> bool:
        return bool(pc.any(pc.match_substring(self._trimmed(column), ",")).as_py())

    def _marks(self, column: str) -> set[str]:
        sample = self._cells[column][:_SAMPLE_ROWS].unique().to_pylist() if column in self else []
        return decimal_marks(match[1] for text in sample if (match := _QUANTITY.fullmatch(text.strip())))


def _cast(cells: pyarrow.ChunkedArray, kind: str) -> np.ndarray | None:
    try:
        return cells.cast(kind).to_numpy()
    except pyarrow.ArrowInvalid:
        return None


def _degrees(text: str) -> float:
    try:
        return float(plain_number(text.removesuffix("°"), ".,"))
    except ValueError:
        if not text:
            raise
        raise InputError("Give decimal degrees, negative to the south and west, such as -8.6109.") from None


def _whole_number(text: str) -> int:
    number = Decimal(text)
    if "e" in text.lower() and int(number.as_tuple().exponent) > 0:
        raise InputError("A spreadsheet has rounded it. Format the column as text, and export it again.")
    if number != int(number) or abs(number) >= 2**63:
        raise InputError("Give a whole number of up to 18 digits.")
    return int(number)


def _as_text(values: pandas.Series) -> pyarrow.ChunkedArray:
    if values.dtype.kind in "iuf":
        numbers = pyarrow.array(values, from_pandas=True)
        # pandas holds ids as floats as soon as one is missing.
        whole = values.dtype.kind == "f" and (values.dropna() % 1 == 0).all() and not (values.abs() > 2**53).any()
        cells = (numbers.cast("int64") if whole else numbers).cast("string").fill_null("")
    else:
        cells = pyarrow.array(["" if gap else str(v) for v, gap in zip(values, values.isna(), strict=True)], "string")
    return cells if isinstance(cells, pyarrow.ChunkedArray) else pyarrow.chunked_array([cells])


def _from_frame(frame: pandas.DataFrame, columns: Sequence[Column], named: Mapping[str, str], title: str) -> Table:
    headers = [str(header) for header in frame.columns]
    found = locate(columns, headers, named, title)
    kept = np.flatnonzero(frame.notna().any(axis=1))
    rows = frame.iloc[kept]
    cells = {name: _as_text(rows.iloc[:, at]) for name, at in found.items()}
    titles = {name: headers[at] for name, at in found.items()}
    return Table(title, kept + 1, titles, cells, lambda: rows)


def read_table(
    source: TableSource,
    columns: Sequence[Column],
    *,
    named: Mapping[str, str] | None = None,
    headerless: Sequence[str] = (),
    keep_going: bool = False,
    max_rows: int = MAX_ROWS,
    title: str = "The table",
) -> Table:
    """Read a table that has at least one row.

    `named` maps a column's name to the header that the user chose for it. `headerless` gives the names of the first
    columns of a file without a header, if that is allowed. `keep_going` collects bad rows in `Table.errors`.
    `title` is what messages call a frame.
    """
    named = named or {}
    overlong = np.array([], int)
    if isinstance(source, pandas.DataFrame):
        table = _from_frame(source, columns, named, title)
    elif isinstance(source, str | os.PathLike):
        table, overlong = _from_file(Path(source), columns, named, headerless, max_rows)
    else:
        raise InputError(f"A {type(source).__name__} is not a table. Give a file's path or a pandas DataFrame.")
    if len(table) > max_rows:
        raise too_long(table.name, max_rows)
    if not len(table):
        raise InputError(f"{table.name} has a header but no rows. Check that it is the right table.")
    table._keep_going = keep_going
    for row in overlong:
        table.reject(row, "the row has more cells than the header. Put quotes around any cell that holds a separator.")
    return table


def _from_file(
    path: Path, columns: Sequence[Column], named: Mapping[str, str], headerless: Sequence[str], max_rows: int
) -> tuple[Table, np.ndarray]:
    """The table, and its rows that are longer than the header."""
    layout, header_line = find_layout(open_grids(path), columns, named, headerless)
    grid, headers = layout.grid, layout.headers
    word = "row" if grid.sheet else "line"
    found = locate(columns, headers, named, f"{path}, {word} {header_line}")
    body = grid.cells(layout.first_line, len(headers), max_rows)

    filled = [pc.not_equal(pc.utf8_trim_whitespace(cells), "").to_numpy() for cells in body.columns]
    overlong = np.isin(body.lines, body.overlong if layout.has_header else [])
    kept = np.logical_or.reduce([*filled, overlong])
    cells = body.columns if kept.all() else [column.filter(kept) for column in body.columns]

    def whole() -> pandas.DataFrame:
        shown = [at for at, header in enumerate(headers) if header or filled[at].any()]
        frame = pandas.DataFrame({at: cells[at].to_pandas() for at in shown})
        return frame.set_axis([headers[at] or f"column_{at + 1}" for at in shown], axis=1)

    titles = {name: headers[at] for name, at in found.items()}
    wanted = {name: cells[at] for name, at in found.items()}
    table = Table(str(path), body.lines[kept], titles, wanted, whole, word, grid.delimiter, layout.has_header)
    return table, np.flatnonzero(overlong[kept])

"""Opening a table's file as a grid of text cells: delimited text, bare or compressed, or a workbook."""

import codecs
import csv
import datetime
import gzip
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
import pyarrow
import pyarrow.csv

from pgeco.errors import InputError
from pgeco.files.atomic import note_input
from pgeco.files.layers import layer_kind
from pgeco.files.text import as_utf8
from pgeco.progress import log

MAX_BYTES = 2_000_000_000
MAX_WORKBOOK_BYTES = 500_000_000
MAX_COLUMNS = 1000
_HEAD_ROWS = 50
_BATCH_ROWS = 50_000
_UNSAVED = "#FORMULA WITH NO SAVED VALUE"
_NO_TABLES = {
    "XML or a web page": rb"\s*<(\?xml|!doctype|html|kml|gpx|osm)",
    "JSON": rb'\s*(\[\s*)?\{\s*"',
    "a PDF": rb"%PDF-",
}

Row = tuple[int, list[str]]  # The line on which it starts, and its cells.


def _has_text(row: Row) -> bool:
    return any(map(str.strip, row[1]))


class Cells(NamedTuple):
    """The rows under a header. `overlong` holds the lines that have text beyond the last column."""

    columns: list[pyarrow.ChunkedArray]
    lines: np.ndarray
    overlong: list[int]


class Grid:
    """One way to read a file: with one delimiter, or one sheet."""

    name: str
    delimiter: str | None = None
    sheet: str | None = None

    def rows(self) -> Iterator[Row]:
        raise NotImplementedError

    def head(self) -> list[Row]:
        """The first rows that hold anything."""
        return list(itertools.islice(filter(_has_text, self.rows()), _HEAD_ROWS))

    def cells(self, first_line: int, width: int, max_rows: int) -> Cells:
        """The first `width` columns, from this line on."""
        chunks: list[list[pyarrow.Array]] = [[] for _ in range(width)]
        lines: list[int] = []
        overlong: list[int] = []
        rows = (row for row in self.rows() if row[0] >= first_line and any(row[1]))
        while batch := list(itertools.islice(rows, _BATCH_ROWS)):
            lines += [line for line, _ in batch]
            long_rows = [(line, cells[width:]) for line, cells in batch if len(cells) > width]
            overlong += [line for line, _ in filter(_has_text, long_rows)]
            for at, chunk in enumerate(chunks):
                texts = [cells[at] if at < len(cells) else "" for _, cells in batch]
                chunk.append(pyarrow.array(texts, "string"))
            if len(lines) > 2 * max_rows + _BATCH_ROWS:
                raise too_long(self.name, max_rows)
        columns = [pyarrow.chunked_array(chunk, "string") for chunk in chunks]
        return Cells(columns, np.array(lines, int), overlong)


class _Delimited(Grid):
    def __init__(self, name: str, data: bytes, delimiter: str) -> None:
        self.name, self.data, self.delimiter = name, data, delimiter

    def rows(self, strict: bool = True) -> Iterator[Row]:
        # A spreadsheet's own quotes are well formed, so after a closing one only typed spaces can stand.
        text = io.TextIOWrapper(io.BytesIO(self.data), encoding="utf-8", newline="")
        padding = re.compile(rf'(?<=[^"{self.delimiter}]") +(?=[{self.delimiter}\r\n]|$)')
        lines = (padding.sub("", line) if '" ' in line else line for line in text)
        reader = csv.reader(lines, delimiter=self.delimiter or ",", strict=strict, skipinitialspace=True)
        line = 1
        try:
            for cells in reader:
                yield line, cells
                line = reader.line_num + 1
        except csv.Error:
            if strict:
                raise InputError(
                    f"{self.name}, line {line}: a quotation mark is not closed where its cell ends. "
                    'Close it, and write "" for a quotation mark inside a quoted cell.'
                ) from None

    def head(self) -> list[Row]:
        # Quotes look wrong under the wrong delimiter, which is no fault of the file.
        rows = itertools.islice(self.rows(strict=False), 20 * _HEAD_ROWS)
        return list(filter(_has_text, rows))[:_HEAD_ROWS]

    def cells(self, first_line: int, width: int, max_rows: int) -> Cells:
        if self.data.count(b"\n") > 2 * max_rows + _BATCH_ROWS:
            raise too_long(self.name, max_rows)
        return self._regular_cells(first_line, width) or super().cells(first_line, width, max_rows)

    def _regular_cells(self, first_line: int, width: int) -> Cells | None:
        """Read a large file with Arrow, which is ten times faster. None unless every line is one full row."""
        if len(self.data) < 100_000 or b' "' in self.data:
            return None
        names = [str(at) for at in range(width)]
        try:
            table = pyarrow.csv.read_csv(
                pyarrow.BufferReader(self.data),
                pyarrow.csv.ReadOptions(column_names=names, skip_rows=first_line - 1),
                pyarrow.csv.ParseOptions(delimiter=self.delimiter, ignore_empty_lines=False, newlines_in_values=True),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pyarrow.string())),
            )
        except pyarrow.ArrowInvalid:
            return None
        last_line = self.data.count(b"\n") + (not self.data.endswith(b"\n"))
        lines = np.arange(first_line, last_line + 1)
        return Cells(table.columns, lines, []) if len(lines) == table.num_rows else None


class _Sheet(Grid):
    def __init__(self, name: str, sheet: Any) -> None:
        self.name, self.sheet, self._cells = name, sheet.title, sheet
        sheet.reset_dimensions()  # Some programs write a wrong size, which would hide rows.
        self._unsaved: dict[int, list[int]] = {}  # For a line, the positions of formulas that were never worked out.
        self._merged: dict[int, list[tuple[int, int]]] = {}  # For a line, each merge's position and its last line.

    def rows(self) -> Iterator[Row]:
        held: dict[int, tuple[str, int]] = {}  # For a position, the text of a merged cell and its last line.
        with _unless_damaged(self.name):
            for line, cells in enumerate(self._cells.iter_rows(), 1):
                texts = dict(enumerate(map(_shown, cells[: MAX_COLUMNS + 1])))
                texts |= dict.fromkeys(self._unsaved.get(line, []), _UNSAVED)
                for at, last_line in self._merged.get(line, []):
                    held[at] = (texts.get(at, ""), last_line)
                if any(texts.values()):
                    texts |= {at: text for at, (text, last_line) in held.items() if line <= last_line}
                width = max(texts, default=-1) + 1
                yield line, [texts.get(at, "") for at in range(width)]

    def cells(self, first_line: int, width: int, max_rows: int) -> Cells:
        hidden_lines = self._scan(first_line)
        found = super().cells(first_line, width, max_rows)
        if self._merged:
            log.info(f"{self.name}: merged cells hold for all their rows, from row {listing(sorted(self._merged))}.")
        if hidden := sorted(hidden_lines.intersection(found.lines.tolist())):
            log.warning(f"{self.name}: hidden rows are read unless you delete them: row {listing(hidden)}.")
        return found

    def _scan(self, first_line: int) -> set[int]:
        """Note the merged cells and unsaved formulas, and return the hidden rows.

        openpyxl gives these only for a sheet that is all in memory, so they are taken from the sheet's XML.
        """
        from openpyxl.utils import range_boundaries

        hidden_lines, line = set(), 0
        with _unless_damaged(self.name), self._cells._get_source() as xml:
            for _, element in ElementTree.iterparse(xml):
                if element.tag.endswith("}row"):
                    line = int(float(element.get("r", line + 1)))
                    if element.get("hidden") in ("1", "true"):
                        hidden_lines.add(line)
                    for cell in element.iterfind("*/{*}f/.."):  # The cells that have a formula.
                        if cell.get("t", "n") == "n" and not cell.findtext("{*}v"):
                            address = cell.get("r")
                            at = range_boundaries(address)[0] - 1 if address else list(element).index(cell)
                            self._unsaved.setdefault(line, []).append(at)
                    element.clear()
                elif element.tag.endswith("}mergeCell"):
                    left, top, _, bottom = range_boundaries(element.get("ref"))
                    if first_line <= (top or 0) < (bottom or 0):
                        self._merged.setdefault(top, []).append((left - 1, bottom))
        return hidden_lines


def _shown(cell: Any) -> str:
    """A cell as text, with the percent sign or the leading zeros that its format shows."""
    value = cell.value
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    if "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):
        return f"{value * 100:.12g}%"
    if value == int(value):
        is_padded = set(cell.number_format) == {"0"}
        return str(int(value)).zfill(len(cell.number_format) if is_padded else 0)
    return repr(value)


def too_long(name: str, max_rows: int) -> InputError:
    """The error for a table past its limit."""
    return InputError(f"{name} has more than {max_rows:,} rows, which is the limit. Split it into smaller tables.")


def listing(items: Sequence[Any], most: int = 10) -> str:
    """The first few items for a message, with commas between them, and a count of the rest."""
    first = ", ".join(map(str, items[:most]))
    return f"{first} and {len(items) - most:,} more" if len(items) > most else first


@contextmanager
def _unless_damaged(name: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl, zipfile and gzip pass on whatever their parsers raise.
        raise InputError(f"{name} is damaged or cut short. Save or download it again.") from error


def _check_size(name: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"{name} holds more than {limit // 10**6:,} MB, which is the limit. Keep only the rows that you need."
        )


def _read(file: IO[bytes] | gzip.GzipFile, name: str) -> bytes:
    data = io.BytesIO()
    while block := file.read(1 << 24):
        data.write(block)
        _check_size(name, data.tell(), MAX_BYTES)
    return data.getvalue()


def _sheets(data: bytes, name: str, title: str | None) -> list[Grid]:
    import openpyxl

    with warnings.catch_warnings(action="ignore"):  # They concern styles and extensions.
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    if title is None:
        return [_Sheet(name, sheet) for sheet in book.worksheets if sheet.sheet_state == "visible"]
    wanted = str(title).strip().casefold()
    for sheet in book.worksheets:
        if sheet.title.strip().casefold() == wanted:
            return [_Sheet(name, sheet)]
    raise InputError(f"{name} has no sheet {title!r}. Use one of: {listing(book.sheetnames, 40)}.")


def open_grids(path: Path, sheet: str | None) -> list[Grid]:
    """Every way to read the file. Its content decides the format, since names often mislead."""
    note_input(path)
    name = str(path)
    if kind := layer_kind(path):
        raise InputError(f"{name} is {kind}, which serves only for points and stops. Export its table as CSV.")
    try:
        _check_size(name, path.stat().st_size, MAX_BYTES)
        with path.open("rb") as file:
            data = _read(file, name)
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}. Check the path.") from None
    with _unless_damaged(name):
        if data.startswith(b"\x1f\x8b"):
            data = _read(gzip.GzipFile(fileobj=io.BytesIO(data)), name)
        elif data.startswith(b"PK\x03\x04"):
            archive = zipfile.ZipFile(io.BytesIO(data))
            parts = [part for part in archive.infolist() if not part.is_dir() and "__MACOSX" not in part.filename]
            if "xl/workbook.xml" in archive.namelist():
                _check_size(name, sum(part.file_size for part in parts), MAX_WORKBOOK_BYTES)
                return _sheets(data, name, sheet)
            if len(parts) != 1:
                raise InputError(f"{name} is neither an .xlsx workbook nor one zipped table. Save it as .xlsx or CSV.")
            _check_size(name, parts[0].file_size, MAX_BYTES)
            data = _read(archive.open(parts[0]), name)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old or password-protected Excel file. Save it as .xlsx or CSV.")
    start = data[:200].removeprefix(codecs.BOM_UTF8)
    for kind, sign in _NO_TABLES.items():
        if re.match(sign, start, re.IGNORECASE):
            raise InputError(f"{name} is {kind}, not a table. Export it as CSV or .xlsx.")
    if sheet is not None:
        raise InputError(f"{name} is not a workbook, so it has no sheet {sheet!r}. Leave out --sheet.")
    data = as_utf8(data, name, remedy="Export it as CSV or .xlsx.")
    return [_Delimited(name, data, delimiter) for delimiter in ",;\t|"]

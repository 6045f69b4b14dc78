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
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow
import pyarrow.csv

from pgeco.errors import InputError
from pgeco.files.layers import layer_kind
from pgeco.files.text import as_utf8

MAX_BYTES = 2_000_000_000
MAX_WORKBOOK_BYTES = 500_000_000
MAX_COLUMNS = 1000
_HEAD_ROWS = 50
_BATCH_ROWS = 50_000
_UNSAVED = "#FORMULA WITH NO SAVED VALUE"
_NO_TABLES = {
    "XML (such as KML or GPX) or a web page": rb"\s*<(\?xml|!doctype|html|kml|gpx|osm)",
    "JSON": rb'\s*(\[\s*)?\{\s*"',
    "a PDF": rb"%PDF-",
}

Row = tuple[int, list[str]]  # The line on which it starts, and its cells.


@dataclass
class Cells:
    """The rows under a header. `overlong` holds the lines that have text beyond the last column."""

    columns: list[pyarrow.ChunkedArray]
    lines: np.ndarray
    overlong: list[int]


class Grid:
    """One way to read a file: with one delimiter, or one sheet."""

    delimiter: str | None = None
    sheet: str | None = None

    def __init__(self, name: str) -> None:
        self.name = name

    def rows(self) -> Iterator[Row]:
        raise NotImplementedError

    def head(self) -> list[Row]:
        """The first rows that hold anything."""
        return list(itertools.islice((row for row in self.rows() if any(map(str.strip, row[1]))), _HEAD_ROWS))

    def cells(self, first_line: int, width: int, max_rows: int) -> Cells:
        """The first `width` columns, from this line on."""
        chunks: list[list[pyarrow.Array]] = [[] for _ in range(width)]
        lines: list[int] = []
        overlong: list[int] = []
        rows = (row for row in self.rows() if row[0] >= first_line and any(row[1]))
        while batch := list(itertools.islice(rows, _BATCH_ROWS)):
            lines += [line for line, _ in batch]
            overlong += [line for line, cells in batch if len(cells) > width and any(map(str.strip, cells[width:]))]
            for at, chunk in enumerate(chunks):
                chunk.append(pyarrow.array([cells[at] if at < len(cells) else "" for _, cells in batch], "string"))
            if len(lines) > 2 * max_rows + _BATCH_ROWS:
                raise too_long(self.name, max_rows)
        return Cells([pyarrow.chunked_array(chunk, "string") for chunk in chunks], np.array(lines, int), overlong)


class _Delimited(Grid):
    def __init__(self, name: str, data: bytes, delimiter: str) -> None:
        super().__init__(name)
        self.data, self.delimiter = data, delimiter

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
        return [row for row in rows if any(map(str.strip, row[1]))][:_HEAD_ROWS]

    def cells(self, first_line: int, width: int, max_rows: int) -> Cells:
        if self.data.count(b"\n") > 2 * max_rows + _BATCH_ROWS:
            raise too_long(self.name, max_rows)
        return self._regular_cells(first_line, width) or super().cells(first_line, width, max_rows)

    def _regular_cells(self, first_line: int, width: int) -> Cells | None:
        """Arrow reads a large file ten times faster, if every line is one full row."""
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
        lines = np.arange(first_line, self.data.count(b"\n") + (not self.data.endswith(b"\n")) + 1)
        return Cells(table.columns, lines, []) if len(lines) == table.num_rows else None


class _Sheet(Grid):
    def __init__(self, name: str, sheet: Any, formulas: Any) -> None:
        super().__init__(name)
        self.sheet, self._cells, self._formulas = sheet.title, sheet, formulas
        for view in (sheet, formulas):
            view.reset_dimensions()  # Some programs write a wrong size, which would hide rows.

    def rows(self) -> Iterator[Row]:
        from openpyxl.cell.read_only import EMPTY_CELL

        try:
            # Among the values, a formula that was never worked out looks empty. The formulas are read only on need.
            formulas = enumerate(self._formulas.iter_rows(values_only=True), 1)
            for line, cells in enumerate(self._cells.iter_rows(), 1):
                texts = [_shown(cell) for cell in cells[: MAX_COLUMNS + 1]]
                gaps = [at for at, text in enumerate(texts) if not text and cells[at] is not EMPTY_CELL]
                if gaps := [at for at in gaps if cells[at].data_type == "n"]:
                    written = next(row for number, row in formulas if number == line)
                    for at in gaps:
                        texts[at] = _UNSAVED if written[at] else ""
                yield line, texts
        except Exception as error:  # openpyxl passes on whatever its parsers raise.
            raise _damaged(self.name) from error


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
        return str(int(value)).zfill(len(cell.number_format) if set(cell.number_format) == {"0"} else 0)
    return repr(value)


def too_long(name: str, max_rows: int) -> InputError:
    """The error for a table past its limit."""
    return InputError(f"{name} has more than {max_rows:,} rows, which is the limit. Split it into smaller tables.")


def _damaged(name: str) -> InputError:
    return InputError(f"{name} is damaged or cut short. Save or download it again.")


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


def _sheets(data: bytes, name: str) -> Iterable[Grid]:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # They concern styles and extensions.
            book, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values, keep_links=False)
                for values in (True, False)
            )
    except Exception as error:
        raise _damaged(name) from error
    return [_Sheet(name, sheet, formulas[sheet.title]) for sheet in book.worksheets if sheet.sheet_state == "visible"]


def open_grids(path: Path) -> list[Grid]:
    """Every way to read the file. Its content decides the format, since names often mislead."""
    name = str(path)
    if kind := layer_kind(path):
        raise InputError(f"{name} is {kind}, which serves only for points and stops. Export its table as CSV.")
    try:
        _check_size(name, path.stat().st_size, MAX_BYTES)
        with path.open("rb") as file:
            data = _read(file, name)
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}. Check the path.") from None
    try:
        if data.startswith(b"\x1f\x8b"):
            data = _read(gzip.GzipFile(fileobj=io.BytesIO(data)), name)
        elif data.startswith(b"PK\x03\x04"):
            archive = zipfile.ZipFile(io.BytesIO(data))
            parts = [part for part in archive.infolist() if not part.is_dir() and "__MACOSX" not in part.filename]
            if "xl/workbook.xml" in archive.namelist():
                _check_size(name, sum(part.file_size for part in parts), MAX_WORKBOOK_BYTES)
                return list(_sheets(data, name))
            if len(parts) != 1:
                raise InputError(f"{name} is neither an .xlsx workbook nor one zipped table. Save it as .xlsx or CSV.")
            _check_size(name, parts[0].file_size, MAX_BYTES)
            data = _read(archive.open(parts[0]), name)
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error):
        raise _damaged(name) from None
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old or password-protected Excel file. Save it as .xlsx or CSV.")
    for kind, sign in _NO_TABLES.items():
        if re.match(sign, data[:200].removeprefix(codecs.BOM_UTF8), re.IGNORECASE):
            raise InputError(f"{name} is {kind}, not a table. Export it as CSV or .xlsx.")
    data = as_utf8(data, name, remedy="Export it as CSV or .xlsx.")
    return [_Delimited(name, data, delimiter) for delimiter in ",;\t|"]

"""Opening a table's file as a grid of text cells: delimited text or a workbook."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Collection, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from pgeco.errors import InputError, listing
from pgeco.files.atomic import note_input
from pgeco.files.text import ZIP, check_size, decode, read_bytes, unless_damaged

MAX_BYTES = 2_000_000_000
MAX_WORKBOOK_BYTES = 200_000_000
MAX_COLUMNS = 1000
_UNSAVED = "#FORMULA WITH NO SAVED VALUE"
_NO_TABLES = {
    r"\s*<(\?xml|!doctype|html|osm)": "XML or a web page, not a table. Export it as CSV or .xlsx",
    r'\s*(\[\s*)?\{\s*"': "JSON, not a table. Export it as CSV or .xlsx",
    r"(?s).*\$G[A-Z](RMC|GGA),": "NMEA, not a table. Convert it: gpsbabel -i nmea -f FILE -o gpx -F trace.gpx",
}

Row = tuple[int, list[str]]  # The line on which it starts, and its cells.


class Grid(NamedTuple):
    """One way to read a file: with one delimiter, or one sheet. `rows` is told whether to refuse stray quotes."""

    rows: Callable[[bool], Iterator[Row]]
    delimiter: str | None = None
    sheet: str | None = None
    hidden_lines: Collection[int] = ()


def open_grids(path: Path, sheet: str | None) -> list[Grid]:
    """Every way to read the file. Its content decides the format, since names often mislead."""
    note_input(path)
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(ZIP):
        with unless_damaged(path), warnings.catch_warnings(action="ignore"):  # They concern styles and extensions.
            return _sheets(data, path, sheet)
    text = decode(data, path, "Save it as .xlsx or CSV, with no password.")
    for sign, words in _NO_TABLES.items():
        if re.match(sign, text[:200], re.IGNORECASE):
            raise InputError(f"{path} is {words}.")
    if sheet is not None:
        raise InputError(f"{path} is not a workbook, so it has no sheet {sheet!r}. Leave out --sheet.")
    data = text.encode()  # A stream of text would take four bytes for each letter.
    return [Grid(partial(_delimited_rows, path, data, delimiter), delimiter) for delimiter in ",;\t|"]


def _delimited_rows(path: Path, data: bytes, delimiter: str, strict: bool) -> Iterator[Row]:
    if b'" ' in data:  # People type spaces after a closing quote, which strict reading would refuse.
        data = re.sub(rf'(?<=[^"{delimiter}]") +(?=[{delimiter}\r\n]|$)'.encode(), b"", data)
    text = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")
    reader = csv.reader(text, delimiter=delimiter, strict=strict, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        if strict:
            raise InputError(
                f"{path}, line {line}: a quotation mark is not closed where its cell ends. "
                'Close it, and write "" for a quotation mark inside a quoted cell.'
            ) from None


def _sheets(data: bytes, path: Path, title: str | None) -> list[Grid]:
    import openpyxl

    archive = zipfile.ZipFile(io.BytesIO(data))
    if "xl/workbook.xml" not in archive.namelist():
        raise InputError(f"{path} is neither an .xlsx workbook nor one zipped table. Save it as .xlsx or CSV.")
    check_size(path, sum(part.file_size for part in archive.infolist()), MAX_WORKBOOK_BYTES)
    values = openpyxl.load_workbook(io.BytesIO(data), data_only=True, keep_links=False)
    formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True, keep_links=False)
    sheets = [sheet for sheet in values.worksheets if sheet.sheet_state == "visible"]
    if title is not None:
        sheets = [sheet for sheet in values.worksheets if sheet.title.strip().lower() == str(title).strip().lower()]
        if not sheets:
            raise InputError(f"{path} has no sheet {title!r}. Use one of: {listing(values.sheetnames, 40)}.")
    return [_grid_of(sheet, formulas[sheet.title]) for sheet in sheets]


def _grid_of(sheet: Any, formulas: Any) -> Grid:
    formulas.reset_dimensions()  # Some programs write a wrong size, which would hide rows.
    rows = {}
    for line, cells in enumerate(formulas.iter_rows(values_only=True), 1):
        texts = ["" if cell is None else _shown(sheet.cell(line, at)) for at, cell in enumerate(cells, 1)]
        if any(texts):
            rows[line] = texts
    for merged in sheet.merged_cells.ranges:
        for line in rows.keys() & range(merged.min_row + 1, merged.max_row + 1):
            rows[line] += [""] * (merged.min_col - len(rows[line]))
            first = merged.start_cell
            rows[line][merged.min_col - 1] = "" if first.value is None else _shown(first)
    hidden_lines = {line for line, row in sheet.row_dimensions.items() if row.hidden}
    return Grid(lambda strict: iter(rows.items()), sheet=sheet.title, hidden_lines=hidden_lines)


def _shown(cell: Any) -> str:
    """A cell that holds something as text, with the percent sign or the leading zeros that its format shows."""
    value = cell.value
    if value is None:
        is_covered = cell.coordinate in cell.parent.merged_cells
        return _UNSAVED if cell.data_type == "n" and not is_covered else ""
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    if "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):
        return f"{value * 100:.12g}%"
    if value == int(value):
        is_padded = set(cell.number_format) == {"0"}
        return str(int(value)).zfill(len(cell.number_format) if is_padded else 0)
    return repr(value)

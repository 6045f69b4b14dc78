"""Writing a workbook for people to read. The unit at the end of a column's name decides its rounding and its total."""

import datetime
import math
import numbers
import os
import re
from collections.abc import Collection, Mapping
from typing import Any

import openpyxl
import pandas
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Border, Font, Side
from openpyxl.utils import get_column_letter

from pgeco.errors import InputError
from pgeco.files.atomic import writing

MAX_ROWS = 1_048_574  # Excel's limit, less the header and the totals.

# The decimals to show for each unit. Amounts add up, and levels do not.
_AMOUNTS = {
    "m": 0,
    "km": 2,
    "s": 0,
    "min": 1,
    "h": 2,
    "l": 2,
    "kwh": 2,
    "g": 0,
    "kg": 2,
    "t": 3,
    "tkm": 1,
    "cost": 2,
    "turns": 0,
    "trips": 0,
    "legs": 0,
    "count": 0,
}
_LEVELS = {"pct": 1, "kmh": 1, "grade": 3, "lat": 6, "lon": 6}
# Words that turn an amount into a rate, a position, a state or a statistic.
_NO_SUM = {"per", "snap", "elevation", "from", "to", "payload", "capacity", "battery", "charge"}
_NO_SUM |= {"max", "mean", "median", "low", "high"}
_NO_SUM_OF = {"shortest_km"}  # Consignments that share a truck would count its road several times.
_COUNT = re.compile("(pgeco_)*used_count")  # How many times a row of trips counts in the totals.
_MOST_DECIMALS = 6
_SPARE_DECIMALS = 2  # Stored but not shown, so that the user's own sums agree with the totals.

# What a spreadsheet would show unchanged as a number: no leading zero, and too few digits for an exponent.
_TYPED_NUMBER = re.compile(r"-?(0|[1-9]\d{0,10})(\.\d{1,10})?")
_THOUSANDS_OR_DECIMALS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")

_Cell = tuple[Any, str]  # A value and its number format.


def write_xlsx(
    sheets: Mapping[str, pandas.DataFrame],
    path: str | os.PathLike[str],
    *,
    totals: Collection[str] = (),
    overwrite: bool = False,
) -> None:
    """Write each frame as a sheet of that title, whole or not at all. The sheets in `totals` end in a row of totals."""
    for frame in sheets.values():
        if len(frame) > MAX_ROWS:
            raise InputError(f"Cannot write {path}: a sheet holds {MAX_ROWS:,} rows, not {len(frame):,}. Use .csv.")
    with writing(path, overwrite=overwrite) as draft:
        book = openpyxl.Workbook(write_only=True)
        for title, frame in sheets.items():
            _fill(book.create_sheet(title), frame, has_totals=title in totals)
        book.save(draft)


def adds_up(header: str) -> bool:
    """Whether the sum of a column of this name means anything."""
    *words, unit = header.lower().split("_")
    return unit in _AMOUNTS and not _NO_SUM.intersection(words) and header not in _NO_SUM_OF


def _fill(sheet: Any, frame: pandas.DataFrame, *, has_totals: bool) -> None:
    headers = [str(header) for header in frame.columns]
    # A user's own column of that name is text, so it is no count.
    counts = [cells for header, cells in frame.select_dtypes(float).items() if _COUNT.fullmatch(str(header))]
    columns, sums = [], []
    for at, header in enumerate(headers):
        is_counted = counts and not header.lower().endswith(("count", "trips"))
        cells, total = _column(header, frame.iloc[:, at].infer_objects(), counts[-1].to_numpy() if is_counted else 1)
        columns.append(cells)
        sums.append(total)
        letter = get_column_letter(at + 1)
        sheet.column_dimensions[letter].width = _width(header, [total, *cells[:200]])
    sheet.freeze_panes = "A2"
    last_letter = get_column_letter(max(1, len(headers)))
    sheet.auto_filter.ref = f"A1:{last_letter}{len(frame) + 1}"

    bold = Font(name="Calibri", size=11, bold=True)
    line = Side(style="thin")
    heading = {"font": bold, "border": Border(bottom=line), "alignment": Alignment(horizontal="left")}
    sheet.append([_written(sheet, (header, ""), **heading) for header in headers])
    for row in zip(*columns, strict=True):
        sheet.append([_written(sheet, cell) for cell in row])

    is_summed = [total is not None for total, _ in sums]
    if has_totals and any(is_summed):
        if not all(is_summed):  # The label goes in the first column that has no total.
            label = _total_label(frame.iloc[:, is_summed])
            sums[is_summed.index(False)] = (f"{label}, by used_count" if counts else label, "")
        footing = {"font": bold, "border": Border(top=line)}
        sheet.append([_written(sheet, cell, **footing) for cell in sums])


def _width(header: str, cells: list[_Cell]) -> int:
    """A column's width in characters. The header needs room for its filter's button."""
    lengths = [len(str(value)) for value, _ in cells if value is not None]
    longest = max([len(header) + 2, *lengths])
    return min(60, longest + 3)


def _total_label(summed: pandas.DataFrame) -> str:
    """The label of the totals. It counts the rows if some have no figures, since the file may be passed on alone."""
    count = summed.notna().any(axis=1).sum()
    return "Total" if count == len(summed) else f"Total of {count:,} of {len(summed):,} rows"


def _column(header: str, values: pandas.Series, times: Any) -> tuple[list[_Cell], _Cell]:
    """A column's cells, and its total or None. In that, each row counts so many `times`."""
    pairs = zip(values.tolist(), values.isna(), strict=True)
    cells = [None if is_gap else value for value, is_gap in pairs]
    if _are_typed_numbers(cells):
        return [_as_typed(cell) for cell in cells], (None, "")
    decimals = _decimals(header, values) if values.dtype.kind in "iuf" else None
    if decimals is None:
        return [(cell, "") for cell in cells], (None, "")
    shown = "#,##0" + _places(decimals)
    has_total = adds_up(header) and values.notna().any()
    total = math.fsum((values * times).dropna()) if has_total else None
    stored_decimals = decimals + _SPARE_DECIMALS

    def rounded(value: float | None) -> _Cell:
        return (None if value is None else round(value, stored_decimals)), shown

    return list(map(rounded, cells)), rounded(total)


def _decimals(header: str, values: pandas.Series) -> int | None:
    """The decimals to show: the unit's, or more if a typical value would have under two digits. None with no unit."""
    name = re.sub("(?<=_pct)_(expected|low|high)$", "", header.lower())
    *words, unit = name.split("_")
    decimals = 1 if "per" in words else (_AMOUNTS | _LEVELS).get(unit)
    sizes = values.dropna().abs().astype(float)
    sizes = sizes[(sizes > 10**-_MOST_DECIMALS) & (sizes < math.inf)]
    if decimals is None or sizes.empty:
        return decimals
    if (sizes % 1 == 0).all():
        return 0
    for_two_digits = 1 - math.floor(math.log10(sizes.median()))
    return min(_MOST_DECIMALS, max(decimals, for_two_digits))


def _places(decimals: int) -> str:
    return "." + "0" * decimals if decimals else ""


def _are_typed_numbers(cells: list[Any]) -> bool:
    """Whether text from a user's own file can go back as numbers, with no guess at what 15.600 means."""
    for cell in cells:
        is_number = isinstance(cell, str) and _TYPED_NUMBER.fullmatch(cell or "0")
        if cell is not None and not is_number:
            return False
    pointed = [cell for cell in cells if cell and "." in cell]
    is_exact = all(len(cell) <= 16 for cell in pointed)
    return is_exact and not (pointed and all(map(_THOUSANDS_OR_DECIMALS.fullmatch, pointed)))


def _as_typed(text: str | None) -> _Cell:
    """The number, shown with as many decimals as it was typed with."""
    if not text:
        return None, ""
    _, _, fraction = text.partition(".")
    return float(text), "0" + _places(len(fraction))


def _written(sheet: Any, cell: _Cell, **style: Any) -> Any:
    value, number_format = cell
    is_number = isinstance(value, numbers.Real) and abs(float(value)) < 1e15
    is_local_time = isinstance(value, datetime.date) and not getattr(value, "tzinfo", None)
    if value is None or is_number or is_local_time:
        written = WriteOnlyCell(sheet, value)
    else:
        written = WriteOnlyCell(sheet, _NOT_IN_XML.sub(" ", str(value)) or None)
        written.data_type = "s"  # Text stays text, though it starts with = or reads #N/A.
    if number_format:
        written.number_format = number_format
    for name, setting in style.items():
        setattr(written, name, setting)
    return written

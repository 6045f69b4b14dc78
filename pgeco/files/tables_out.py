"""Writing a table, as CSV that is safe to open in a spreadsheet or as a workbook."""

import os
import re
from typing import Any

import pandas

from pgeco.files.atomic import replacing, suffix_of

SUFFIXES = (".csv", ".xlsx")
_NUMBER = re.compile(r"\s*[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?\s*", re.IGNORECASE)
# Where the list separator is a semicolon, a spreadsheet starts a new cell after one, even in this file.
_FORMULA = re.compile(r"^(?=\s*[-+=@＝＋－＠])|(?<=[;\t])(?=[-+=@])|(?<=[\r\n])(?==)")


def _defused(cell: Any) -> Any:
    """The cell, with an apostrophe before anything that a spreadsheet would run as a formula."""
    is_words = isinstance(cell, str) and not _NUMBER.fullmatch(cell)
    return _FORMULA.sub("'", cell) if is_words else cell


def csv_text(frame: pandas.DataFrame) -> str:
    """The frame as CSV, without its index. Text that a spreadsheet would run gets a leading apostrophe."""
    safe = pandas.DataFrame(frame).copy()
    for position, dtype in enumerate(safe.dtypes):
        if dtype.kind not in "biufmM":
            cells = [_defused(cell) for cell in safe.iloc[:, position]]
            safe.isetitem(position, pandas.Series(cells, index=safe.index, dtype=object))
    safe.columns = [_defused(header) for header in safe.columns]
    # The writer quotes only the line ends that it uses itself, so it gets both, and those outside quotes are changed.
    parts = safe.to_csv(index=False, lineterminator="\r\n").split('"')
    parts[::2] = [part.replace("\r\n", "\n") for part in parts[::2]]
    return '"'.join(parts)


def write_csv(frame: pandas.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write `csv_text` as UTF-8, whole or not at all."""
    with replacing(path) as draft:
        draft.write_bytes(csv_text(frame).encode())


def write_table(
    frame: pandas.DataFrame, path: str | os.PathLike[str], *, totals: bool = True, overwrite: bool = False
) -> None:
    """Write a frame of results as the commands do, without its index and its geometry.

    Args:
        frame: Such as the result of `route_trips` or `matrix`.
        path: A .csv file, which keeps every digit, or an .xlsx file, which is rounded by each column's unit.
        totals: Whether a workbook ends in a row of totals. Turn it off where the rows are alternatives.
        overwrite: Whether to replace a workbook that pgeco did not write, or that has been changed since.

    Raises:
        InputError: The suffix is another, the file may not be replaced, or the rows are too many for a workbook.
    """
    is_kept = [dtype.name != "geometry" for dtype in frame.dtypes]
    table = pandas.DataFrame(frame).loc[:, is_kept]
    if suffix_of(path, *SUFFIXES) == ".csv":
        write_csv(table, path)
    else:
        from pgeco.files.workbook_out import write_xlsx

        write_xlsx({"Results": table}, path, totals=["Results"] if totals else [], overwrite=overwrite)

"""Writing CSV that is safe to open in a spreadsheet."""

import os
import re
from typing import Any

import pandas

from pgeco.files.atomic import replacing

_NUMBER = re.compile(r"\s*[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?\s*", re.IGNORECASE)
# Where the list separator is a semicolon, a spreadsheet starts a new cell after one, even in this file.
_FORMULA = re.compile(r"^(?=\s*[-+=@＝＋－＠])|(?<=[;\t])(?=[-+=@])|(?<=[\r\n])(?==)")


def _as_text(cell: Any) -> Any:
    return _FORMULA.sub("'", cell) if isinstance(cell, str) and not _NUMBER.fullmatch(cell) else cell


def csv_text(frame: pandas.DataFrame) -> str:
    """The frame as CSV, without its index. Text that a spreadsheet would run gets a leading apostrophe."""
    safe = pandas.DataFrame(frame).copy()
    for position, dtype in enumerate(safe.dtypes):
        if dtype.kind not in "biufmM":
            cells = [_as_text(cell) for cell in safe.iloc[:, position]]
            safe.isetitem(position, pandas.Series(cells, index=safe.index, dtype=object))
    safe.columns = [_as_text(header) for header in safe.columns]
    # The writer quotes only the line ends that it uses itself, so it gets both, and those outside quotes are changed.
    parts = safe.to_csv(index=False, lineterminator="\r\n").split('"')
    parts[::2] = [part.replace("\r\n", "\n") for part in parts[::2]]
    return '"'.join(parts)


def write_csv(frame: pandas.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write `csv_text` as UTF-8, whole or not at all."""
    with replacing(path) as draft:
        draft.write_bytes(csv_text(frame).encode())

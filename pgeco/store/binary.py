"""Binary COPY for rows of integers, reals and short arrays, which is several times faster than text for those."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pgeco.store.bulk import copy_statement
from pgeco.store.connection import Transaction

_HEADER = b"PGCOPY\n\xff\r\n\0" + bytes(8)
_TRAILER = b"\xff\xff"
_TYPE_IDS = {"i": 23, "f": 700}  # integer and real
_ROW_BYTES = 130  # The headers of a row and its arrays, and its entry in an index.
_BATCH_VALUES = 200_000


class Arrays(NamedTuple):
    """A column of arrays. That of row i holds values[..., starts[i]:starts[i + 1]], as integers or reals.

    With two dimensions, `values` gives arrays of two. A row's array is NULL where `present` is false.
    """

    values: np.ndarray
    starts: np.ndarray
    present: np.ndarray | None = None


Columns = Mapping[str, np.ndarray | Arrays]


def copy_in(tx: Transaction, schema: str, table: str, columns: Columns) -> int:
    """Append rows whose first column is of integers. Returns about how many bytes they take on disk."""
    statement = copy_statement(schema, table, columns, "binary")
    values = list(columns.values())
    row_count = len(values[0])
    value_count = sum(_value_count(column, row_count) for column in values if isinstance(column, Arrays))
    batch_rows = max(1, row_count * _BATCH_VALUES // max(value_count, 1))
    with tx.driver.cursor().copy(statement) as copy:
        copy.write(_HEADER)
        for first in range(0, row_count, batch_rows):
            rows = slice(first, min(first + batch_rows, row_count))
            copy.write(_rows(values, rows).data)
        copy.write(_TRAILER)
    return 4 * value_count + _ROW_BYTES * row_count


def _value_count(column: Arrays, row_count: int) -> int:
    line_count = len(np.atleast_2d(column.values))
    lengths = _lengths(column, slice(0, row_count))
    return line_count * int(lengths.sum())


def _rows(columns: list[np.ndarray | Arrays], rows: slice) -> np.ndarray:
    """Everything in a row is a word of four bytes, but for the count of its fields, which takes two."""
    widths = [_words_in(column, rows) for column in columns]
    row_words = 1 + sum(widths, np.zeros(rows.stop - rows.start, int))
    row_start = row_words.cumsum() - row_words
    words = np.empty(row_words.sum(), np.int32)
    words[row_start] = len(columns)
    at = row_start + 1
    for column, width in zip(columns, widths, strict=True):
        words[at] = np.where(width > 1, 4 * (width - 1), -1)
        if isinstance(column, Arrays):
            _put_arrays(words, at + 1, column, rows)
        else:
            words[at + 1] = _as_words(column[rows])
        at = at + width
    halves = words.astype(">i4").view(np.uint16)
    return np.delete(halves, 2 * row_start).view(np.uint8)


def _as_words(values: np.ndarray) -> np.ndarray:
    return values.astype(f"{values.dtype.kind}4").view(np.int32)


def _lengths(column: Arrays, rows: slice) -> np.ndarray:
    lengths = np.diff(column.starts[rows.start : rows.stop + 1])
    return lengths if column.present is None else lengths * column.present[rows]


def _words_in(column: np.ndarray | Arrays, rows: slice) -> np.ndarray:
    """The words of each row's field, with the one that gives its size."""
    if not isinstance(column, Arrays):
        return np.full(rows.stop - rows.start, 2)
    lengths = _lengths(column, rows)
    line_count = len(np.atleast_2d(column.values))
    header_words = 4 + 2 * column.values.ndim
    element_words = 2 * line_count * lengths  # Each element follows a word that gives its size.
    return np.where(lengths > 0, header_words + element_words, 1)


def _put_arrays(words: np.ndarray, at: np.ndarray, column: Arrays, rows: slice) -> None:
    lengths = _lengths(column, rows)
    is_filled = lengths > 0
    at = at[is_filled]
    starts = column.starts[rows][is_filled]
    lengths = lengths[is_filled]
    lines = np.atleast_2d(column.values)
    dimensions = [lengths, 1] if column.values.ndim == 1 else [len(lines), 1, lengths, 1]
    header = [column.values.ndim, 0, _TYPE_IDS[lines.dtype.kind], *dimensions]
    for offset, word in enumerate(header):
        words[at + offset] = word

    length = np.repeat(lengths, lengths)
    elements_before = lengths.cumsum() - lengths
    position = np.arange(len(length)) - np.repeat(elements_before, lengths)
    source = np.repeat(starts, lengths) + position
    target = np.repeat(at, lengths) + len(header) + 2 * position
    for line in lines:
        words[target] = 4
        words[target + 1] = _as_words(line[source])
        target += 2 * length

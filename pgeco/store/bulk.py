"""Moving whole columns in and out of the database with COPY."""

import binascii
import io
import struct
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas
import pyarrow
import pyarrow.csv
import shapely
from psycopg import sql

from pgeco.store.connection import Transaction

_BATCH_ROWS = 20_000
_BATCH_BYTES = 8 * 2**20
_POINT, _LINE, _HAS_SRID = 1, 2, 0x20000000
_ARROW_TYPES = {"int2": "int64", "int4": "int64", "int8": "int64", "float8": "float64", "float4": "float64"}
_ARROW_TYPES |= {"bool": "bool", "text": "string"}


def copy_statement(schema: str, table: str, columns: Iterable[str], file_format: str) -> sql.Composed:
    """The COPY that appends rows of these columns to a table."""
    names = sql.SQL(", ").join(map(sql.Identifier, columns))
    template = sql.SQL("COPY {} ({}) FROM STDIN (FORMAT {})")
    return template.format(sql.Identifier(schema, table), names, sql.Identifier(file_format))


def copy_in(tx: Transaction, schema: str, table: str, columns: Mapping[str, Any] | pandas.DataFrame) -> None:
    """Append arrays to a table. NaN, None and masked values become NULL."""
    arrays = {name: _arrow(values) for name, values in columns.items()}
    data = pyarrow.table(arrays)
    statement = copy_statement(schema, table, columns, "csv")
    with tx.driver.cursor().copy(statement) as copy:
        for batch in data.to_batches(_BATCH_ROWS):
            text = io.BytesIO()
            pyarrow.csv.write_csv(batch, text, pyarrow.csv.WriteOptions(include_header=False))
            copy.write(text.getbuffer())


def _arrow(values: Any) -> pyarrow.Array:
    return values if isinstance(values, pyarrow.Array) else pyarrow.array(values, from_pandas=True)


def insert_shared(tx: Transaction, table: str, columns: Mapping[str, Any] | pandas.DataFrame) -> None:
    """`copy_in` for a table of the schema pgeco. Under a policy only the owner may COPY, so the rows make a stop."""
    names = ", ".join(f'"{name}"' for name in columns)
    tx.run(f"CREATE TEMPORARY TABLE pgeco_arriving AS SELECT {names} FROM pgeco.{table} WITH NO DATA")
    copy_in(tx, "pg_temp", "pgeco_arriving", columns)
    tx.run(f"INSERT INTO pgeco.{table} ({names}) TABLE pg_temp.pgeco_arriving")
    tx.run("DROP TABLE pg_temp.pgeco_arriving")


def ewkb(geometries: Any) -> list[str | None]:
    """Geometries in WGS 84, as a column for `copy_in`."""
    binaries = shapely.to_wkb(shapely.set_srid(geometries, 4326), include_srid=True)
    # Python's own hex is many times faster than that of GEOS.
    return [binary and binary.hex() for binary in binaries]


def ewkb_points(lon: Any, lat: Any) -> pyarrow.Array:
    """`ewkb` of the points at these positions, without the time that making a million objects takes."""
    return _hex_geometries(lon, lat, np.arange(len(lon)), np.tile(_header(_POINT), (len(lon), 1)))


def ewkb_lines(lon: Any, lat: Any, line: Any) -> pyarrow.Array:
    """The same for lines. `line` has the number of each position's line, and rises."""
    first = np.flatnonzero(np.diff(line, prepend=-1))
    point_counts = np.diff(first, append=len(line)).astype("<u4").view(np.uint8).reshape(-1, 4)
    return _hex_geometries(lon, lat, first, np.hstack([np.tile(_header(_LINE), (len(first), 1)), point_counts]))


def _header(kind: int) -> np.ndarray:
    return np.frombuffer(struct.pack("<BII", 1, _HAS_SRID | kind, 4326), np.uint8)


def _hex_geometries(lon: Any, lat: Any, first: np.ndarray, headers: np.ndarray) -> pyarrow.Array:
    """Each geometry is its header, and then the positions from its `first` on."""
    positions = np.column_stack([lon, lat]).astype("<f8").view(np.uint8)
    header_bytes, position_bytes = headers.shape[1], positions.shape[1]
    starts = position_bytes * np.append(first, len(positions)) + header_bytes * np.arange(len(first) + 1)
    is_header = np.zeros(starts[-1], bool)
    is_header[starts[:-1, None] + np.arange(header_bytes)] = True
    data = np.empty(starts[-1], np.uint8)
    data[is_header], data[~is_header] = headers.ravel(), positions.ravel()
    text = pyarrow.py_buffer(binascii.hexlify(data.data))
    return pyarrow.LargeStringArray.from_buffers(len(first), pyarrow.py_buffer(2 * starts), text)


def copy_out(tx: Transaction, query: str) -> pandas.DataFrame:
    """Read a query of numbers, booleans and text, several times faster than `tx.frame` does."""
    columns = tx.driver.execute(f"SELECT * FROM ({query}) q LIMIT 0").description or []
    types = {column.name: _ARROW_TYPES[column.type_display] for column in columns}
    reading = pyarrow.csv.ReadOptions(column_names=list(types), use_threads=False)
    parsing = pyarrow.csv.ParseOptions(newlines_in_values=True)
    converting = pyarrow.csv.ConvertOptions(column_types=types, true_values=["t"], false_values=["f"])
    tables = [pyarrow.schema(types.items()).empty_table()]
    with tx.driver.cursor().copy(f"COPY ({query}) TO STDOUT (FORMAT csv)") as copy:
        for text in _joined(copy):
            tables.append(pyarrow.csv.read_csv(pyarrow.BufferReader(text), reading, parsing, converting))
    return pyarrow.concat_tables(tables).to_pandas()


def _joined(rows: Iterable[Any]) -> Iterator[bytearray]:
    """Whole rows, a few megabytes at a time."""
    text = bytearray()
    for row in rows:
        text += row
        if len(text) > _BATCH_BYTES:
            yield text
            text = bytearray()
    if text:
        yield text

"""Moving whole columns in and out of the database with COPY."""

import io
from collections.abc import Iterable, Mapping
from typing import Any

import pandas
import pyarrow
import pyarrow.csv
import shapely
from psycopg import sql

from pgeco.store.connection import Transaction

_BATCH_ROWS = 20_000
_ARROW_TYPES = {"int2": "int64", "int4": "int64", "int8": "int64", "float8": "float64", "float4": "float64"}
_ARROW_TYPES |= {"bool": "bool", "text": "string"}


def copy_statement(schema: str, table: str, columns: Iterable[str], file_format: str) -> sql.Composed:
    """The COPY that appends rows of these columns to a table."""
    names = sql.SQL(", ").join(map(sql.Identifier, columns))
    template = sql.SQL("COPY {} ({}) FROM STDIN (FORMAT {})")
    return template.format(sql.Identifier(schema, table), names, sql.Identifier(file_format))


def copy_in(tx: Transaction, schema: str, table: str, columns: Mapping[str, Any] | pandas.DataFrame) -> None:
    """Append arrays to a table. NaN, None and masked values become NULL."""
    arrays = {name: pyarrow.array(values, from_pandas=True) for name, values in columns.items()}
    data = pyarrow.table(arrays)
    statement = copy_statement(schema, table, columns, "csv")
    with tx.driver.cursor().copy(statement) as copy:
        for batch in data.to_batches(_BATCH_ROWS):
            text = io.BytesIO()
            pyarrow.csv.write_csv(batch, text, pyarrow.csv.WriteOptions(include_header=False))
            copy.write(text.getbuffer())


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


def copy_out(tx: Transaction, query: str) -> pandas.DataFrame:
    """Read a query of numbers, booleans and text, several times faster than `tx.frame` does."""
    columns = tx.driver.execute(f"SELECT * FROM ({query}) q LIMIT 0").description or []
    types = {column.name: _ARROW_TYPES[column.type_display] for column in columns}
    text = io.BytesIO()
    with tx.driver.cursor().copy(f"COPY ({query}) TO STDOUT (FORMAT csv, HEADER)") as copy:
        for row in copy:
            text.write(row)
    options = pyarrow.csv.ConvertOptions(column_types=types, true_values=["t"], false_values=["f"])
    return pyarrow.csv.read_csv(pyarrow.BufferReader(text.getbuffer()), convert_options=options).to_pandas()

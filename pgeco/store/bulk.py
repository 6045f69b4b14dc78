"""Moving whole columns in and out of the database with COPY."""

import io
from collections.abc import Iterable, Mapping
from typing import Any

import pyarrow
import pyarrow.csv
import shapely
from psycopg import sql

from pgeco.store.connection import Transaction

_BATCH_ROWS = 20_000


def copy_statement(schema: str, table: str, columns: Iterable[str], file_format: str) -> sql.Composed:
    """The COPY that appends rows of these columns to a table."""
    names = sql.SQL(", ").join(map(sql.Identifier, columns))
    template = sql.SQL("COPY {} ({}) FROM STDIN (FORMAT {})")
    return template.format(sql.Identifier(schema, table), names, sql.Identifier(file_format))


def copy_in(tx: Transaction, schema: str, table: str, columns: Mapping[str, Any]) -> None:
    """Append arrays to a table. NaN, None and masked values become NULL."""
    arrays = {name: pyarrow.array(values, from_pandas=True) for name, values in columns.items()}
    data = pyarrow.table(arrays)
    statement = copy_statement(schema, table, columns, "csv")
    with tx.driver.cursor().copy(statement) as copy:
        for batch in data.to_batches(_BATCH_ROWS):
            text = io.BytesIO()
            pyarrow.csv.write_csv(batch, text, pyarrow.csv.WriteOptions(include_header=False))
            copy.write(text.getbuffer())


def insert_shared(tx: Transaction, table: str, columns: Mapping[str, Any]) -> None:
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


def copy_out(tx: Transaction, query: sql.Composable, types: Mapping[str, str]) -> dict[str, Any]:
    """Read a query into NumPy arrays. `types` gives each column's Arrow type, such as int64 or float64."""
    text = io.BytesIO()
    statement = sql.SQL("COPY ({}) TO STDOUT (FORMAT csv, HEADER)").format(query)
    with tx.driver.cursor().copy(statement) as copy:
        for row in copy:
            text.write(row)
    options = pyarrow.csv.ConvertOptions(
        column_types={name: pyarrow.type_for_alias(kind) for name, kind in types.items()}
    )
    data = pyarrow.csv.read_csv(pyarrow.BufferReader(text.getbuffer()), convert_options=options)
    return {name: data[name].to_numpy() for name in types}

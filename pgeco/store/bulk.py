"""Moving whole columns in and out of the database with COPY."""

import io
from collections.abc import Mapping
from typing import Any

import pyarrow
import pyarrow.csv
from psycopg import sql

from pgeco.store.connection import Transaction

_BATCH_ROWS = 20_000


def copy_in(tx: Transaction, schema: str, table: str, columns: Mapping[str, Any]) -> None:
    """Append arrays to a table. NaN, None and masked values become NULL."""
    data = pyarrow.table({name: pyarrow.array(values, from_pandas=True) for name, values in columns.items()})
    statement = sql.SQL("COPY {} ({}) FROM STDIN (FORMAT csv)").format(
        sql.Identifier(schema, table), sql.SQL(", ").join(map(sql.Identifier, columns))
    )
    with tx.driver.cursor().copy(statement) as copy:
        for batch in data.to_batches(_BATCH_ROWS):
            text = io.BytesIO()
            pyarrow.csv.write_csv(batch, text, pyarrow.csv.WriteOptions(include_header=False))
            copy.write(text.getbuffer())


def copy_out(tx: Transaction, query: sql.Composable, types: Mapping[str, str]) -> dict[str, Any]:
    """Read a query into NumPy arrays. `types` gives each column's Arrow type, such as int64 or float64."""
    text = io.BytesIO()
    with tx.driver.cursor().copy(sql.SQL("COPY ({}) TO STDOUT (FORMAT csv, HEADER)").format(query)) as copy:
        for row in copy:
            text.write(row)
    options = pyarrow.csv.ConvertOptions(
        column_types={name: pyarrow.type_for_alias(kind) for name, kind in types.items()}
    )
    data = pyarrow.csv.read_csv(pyarrow.BufferReader(text.getbuffer()), convert_options=options)
    return {name: data[name].to_numpy() for name in types}

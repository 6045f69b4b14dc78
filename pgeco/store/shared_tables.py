"""Writing to the tables that all networks share, whose policies show a role only the networks that it was granted."""

from collections.abc import Mapping
from typing import Any

from pgeco.store.bulk import copy_in
from pgeco.store.connection import Transaction


def insert_shared(tx: Transaction, table: str, columns: Mapping[str, Any]) -> None:
    """`copy_in` for a table of the schema pgeco. Under a policy only the owner may COPY, so the rows make a stop."""
    names = ", ".join(f'"{name}"' for name in columns)
    tx.run(f"CREATE TEMPORARY TABLE pgeco_arriving AS SELECT {names} FROM pgeco.{table} WITH NO DATA")
    copy_in(tx, "pg_temp", "pgeco_arriving", columns)
    tx.run(f"INSERT INTO pgeco.{table} ({names}) TABLE pg_temp.pgeco_arriving")
    tx.run("DROP TABLE pg_temp.pgeco_arriving")

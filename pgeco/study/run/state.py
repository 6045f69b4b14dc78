"""One state of the data for a whole study: within a run by its snapshot, and between runs by digests."""

from collections.abc import Iterator
from contextlib import contextmanager

from psycopg import sql

from pgeco.errors import InputError
from pgeco.store.connection import Store, Transaction

_SEARCHED_TABLES = ("vertices", "arcs", "moves", "clauses", "turn_bans")
# The catalog's rows are read through the snapshot, while the function sees the present.
_IS_REMADE = """
    SELECT bool_or(c.relfilenode IS DISTINCT FROM pg_relation_filenode(c.oid))
    FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
    WHERE n.nspname = 'pgeco_' || :network AND c.relname = ANY (:tables)"""


@contextmanager
def reading(store: Store, network: str) -> Iterator[Transaction]:
    """Read a network from a frozen store. No snapshot outlives DROP or TRUNCATE, so those raise InputError."""
    with store.snapshot() as tx:
        _check_tables(tx, network)
        yield tx
        # The tables that were read are locked by now, so this settles it.
        _check_tables(tx, network)


def _check_tables(tx: Transaction, network: str) -> None:
    if tx.value(_IS_REMADE, network=network, tables=[*_SEARCHED_TABLES, "traffic"]):
        raise InputError(
            f"The network {network!r} was dropped, or a table of it was emptied or rewritten, while the study ran. "
            "Restore it and run again to resume, or run the study into another folder."
        )


def rows_digest(tx: Transaction, network: str) -> str:
    """A digest of the rows that a study searches. Unlike the network's fingerprint, it follows edits made in SQL."""
    query = sql.SQL("SELECT coalesce(bit_xor(hashtextextended(each::text, 0)), 0) FROM {} each")
    digest = 0
    for table in _SEARCHED_TABLES:
        of_table = query.format(sql.Identifier(f"pgeco_{network}", table))
        digest ^= tx.driver.execute(of_table).fetchall()[0][0]
    return f"{digest % 2**64:016x}"

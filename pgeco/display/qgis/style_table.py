"""pgeco's rows in public.layer_styles, where QGIS looks for a layer's style.

A row is pgeco's only while its description holds the hash of its style. One that a user has saved over is theirs.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import sqlalchemy

from pgeco.display.qgis import network_styles
from pgeco.progress import log
from pgeco.store import networks
from pgeco.store.connection import Store, Transaction

_MARK = "Installed by pgeco; save over it to make it yours. "
_DELETE = """
    DELETE FROM public.layer_styles WHERE f_table_schema = :schema AND description = :mark || md5(styleqml::text)"""
_CREATE = """
    CREATE TABLE public.layer_styles (
        id serial PRIMARY KEY, f_table_catalog varchar, f_table_schema varchar, f_table_name varchar,
        f_geometry_column varchar, stylename text, styleqml xml, stylesld xml, useasdefault boolean, description text,
        owner varchar(63) DEFAULT current_user, ui xml, update_time timestamp DEFAULT current_timestamp,
        type varchar)"""
# `type` stays NULL, which QGIS matches however the layer was opened. An older QGIS's table has no such column.
_INSERT = """
    WITH theirs AS (
        SELECT * FROM public.layer_styles
        WHERE f_table_catalog = current_database() AND f_table_schema = CAST(:schema AS text)
          AND f_table_name = CAST(:table AS text))
    INSERT INTO public.layer_styles (
        f_table_catalog, f_table_schema, f_table_name, f_geometry_column,
        stylename, styleqml, description, useasdefault)
    SELECT current_database(), :schema, :table, 'geom', CAST(:title AS text), CAST(qml AS xml), :mark || md5(qml),
           :default AND NOT EXISTS (SELECT FROM theirs WHERE useasdefault)
    FROM CAST(:qml AS text) qml WHERE NOT EXISTS (SELECT FROM theirs WHERE stylename = :title)"""


def install_styles(tx: Transaction, network: str) -> bool:
    """Give the network's layers their styles, and tell whether that was allowed. A user's default stays the default."""
    networks.find(tx, network)
    schemas = {
        f"pgeco_{network}": network_styles.of_tables(tx, network) | network_styles.of_saved_work(tx, network),
        "pgeco": {"networks": [network_styles.outlines()]},
    }
    with _or_warning(tx, "Layers from QGIS's browser will have no style, but `pgeco qgis` writes a styled project."):
        if not has_table(tx):
            tx.run(_CREATE)
        for schema, tables in schemas.items():
            tx.run(_DELETE, schema=schema, mark=_MARK)
            for table, choices in tables.items():
                for style in choices:
                    row = {"schema": schema, "table": table, "title": style.title, "qml": style.qml}
                    tx.run(_INSERT, **row, mark=_MARK, default=style is choices[0])
        return True
    return False


def offer_styles(store: Store, network: str) -> None:
    """Install the styles after a change. QGIS's table is not pgeco's own, so it is not added to another's server."""
    with store.transaction() as tx:
        if store.cluster or has_table(tx):
            install_styles(tx, network)


def remove_styles(tx: Transaction, network: str) -> None:
    """Remove the styles that pgeco installed for a network. Those that users saved stay."""
    with _or_warning(tx, "Any styles of the network stay there, and do no harm."):
        if has_table(tx):
            tx.run(_DELETE, schema=f"pgeco_{network}", mark=_MARK)
            if not tx.value("SELECT count(*) FROM pgeco.networks WHERE name <> :name", name=network):
                tx.run(_DELETE, schema="pgeco", mark=_MARK)


def has_table(tx: Transaction) -> bool:
    """Whether the database has QGIS's table of styles."""
    return bool(tx.value("SELECT to_regclass('public.layer_styles') IS NOT NULL"))


@contextmanager
def _or_warning(tx: Transaction, consequence: str) -> Iterator[None]:
    """The table is QGIS's and may be anyone's, so no fault in it may undo an import or a drop."""
    try:
        with tx.connection.begin_nested():
            tx.run("SELECT pg_advisory_xact_lock(hashtext('pgeco styles'), 0)")
            yield
    except sqlalchemy.exc.DBAPIError as error:
        if error.connection_invalidated:
            raise
        log.warning("Cannot write public.layer_styles: %s. %s", str(error.orig).splitlines()[0], consequence)

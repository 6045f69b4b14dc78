"""A network as a GeoPackage: the same relations as in the database, with their styles."""

from pathlib import Path

import pyarrow
import pyogrio

from pgeco.files.atomic import replacing
from pgeco.files.layers import refuse_other_layers
from pgeco.maps import looks
from pgeco.maps.qml import Style
from pgeco.progress import log
from pgeco.routes.formats import CREDIT
from pgeco.store.connection import Transaction

_BATCH_ROWS = 20_000
_TYPES = {
    "bool": pyarrow.bool_(),
    "int4": pyarrow.int32(),
    "int8": pyarrow.int64(),
    "float8": pyarrow.float64(),
    "text": pyarrow.string(),
    "timestamptz": pyarrow.timestamp("ms", "UTC"),
    "geometry": pyarrow.binary(),
}
_SHAPES = {"POINT": "Point", "LINESTRING": "LineString"}
# Older programs warn of the newest version, and nothing here needs it.
_OPTIONS = {"driver": "GPKG", "dataset_options": {"VERSION": "1.2"}}


def export(tx: Transaction, network: str, path: Path) -> None:
    """Write every layer that has rows, and the stored costs."""
    tx.run("SELECT pgeco._open_network(:name)", name=network)
    styles = looks.of_tables(tx, network)
    refuse_other_layers(path, [*styles, "costs", "layer_styles"], CREDIT)
    with replacing(path) as draft:
        written = [table for table in (*styles, "costs") if _copy(tx, f"pgeco_{network}", table, draft)]
        _write_styles({table: styles[table] for table in written if table in styles}, draft)


def _copy(tx: Transaction, schema: str, table: str, path: Path) -> bool:
    """Copy a relation in batches, and tell whether it had any rows."""
    columns = tx.rows(
        """SELECT attname AS name, quote_ident(attname) AS quoted, typname AS type, obj_description(attrelid) AS about,
                  CASE typname WHEN 'geometry' THEN upper(postgis_typmod_type(atttypmod)) END AS shape
           FROM pg_attribute JOIN pg_type t ON t.oid = atttypid
           WHERE attrelid = CAST(:relation AS regclass) AND attnum > 0 ORDER BY attnum""",
        relation=f"{schema}.{table}",
    )
    # A column of another type, which a user has added, goes out as text.
    casts = [
        f"ST_AsBinary({c['quoted']})" if c["shape"] else c["quoted"] + ("" if c["type"] in _TYPES else "::text")
        for c in columns
    ]
    fields = pyarrow.schema((c["name"], _TYPES.get(c["type"], pyarrow.string())) for c in columns)
    shape = next((_SHAPES[c["shape"]] for c in columns if c["name"] == "geom"), None)
    place = {"geometry_name": "geom", "geometry_type": shape, "crs": "EPSG:4326"} if shape else {}
    is_begun = False
    with tx.driver.cursor("export", binary=True) as cursor:
        cursor.execute(f"SELECT {', '.join(casts)} FROM {schema}.{table} ORDER BY id".encode())
        while rows := cursor.fetchmany(_BATCH_ROWS):
            if not is_begun:
                log.info("Writing %s", table)
            pyogrio.write_arrow(
                pyarrow.table(list(zip(*rows, strict=True)), schema=fields),
                path,
                layer=table,
                append=is_begun,
                layer_options={"DESCRIPTION": f"{columns[0]['about']}. {CREDIT}"},
                **place,
                **_OPTIONS,
            )
            is_begun = True
    return is_begun


def _write_styles(styles: dict[str, list[Style]], path: Path) -> None:
    rows = [
        {
            "f_table_catalog": "",
            "f_table_schema": "",
            "f_table_name": table,
            "f_geometry_column": "geom",
            "styleName": style.title,
            "styleQML": style.qml,
            "styleSLD": "",
            "useAsDefault": style is choices[0],
            "description": style.title,
            "owner": "",
            "ui": "",
            "update_time": "",
        }
        for table, choices in styles.items()
        for style in choices
    ]
    pyogrio.write_arrow(pyarrow.Table.from_pylist(rows), path, layer="layer_styles", **_OPTIONS)

"""A network as a GeoPackage: the same relations as in the database, with their styles."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow
import pyogrio
from psycopg import sql

from pgeco.display import palette
from pgeco.display.qgis import layers, network_styles, route_styles
from pgeco.display.qgis.qml import Style
from pgeco.files.layers import writing_layers
from pgeco.network import costs
from pgeco.network.edits import ledger, own_roads
from pgeco.network.source import is_stored
from pgeco.progress import log
from pgeco.store import networks
from pgeco.store.connection import Transaction
from pgeco.trip.credits import credit_of

_BATCH_ROWS = 20_000
_TYPES = {
    "bool": pyarrow.bool_(),
    "int4": pyarrow.int32(),
    "int8": pyarrow.int64(),
    "float4": pyarrow.float32(),
    "float8": pyarrow.float64(),
    "text": pyarrow.string(),
    "timestamp": pyarrow.timestamp("ms"),
    "timestamptz": pyarrow.timestamp("ms", "UTC"),
    "geometry": pyarrow.binary(),
}
_SHAPES = {"POINT": "Point", "LINESTRING": "LineString"}
# Older programs warn of the newest version, and nothing here needs it.
_OPTIONS = {"driver": "GPKG", "dataset_options": {"VERSION": "1.2"}}
_TRAFFIC = "traffic_"


class _Source(NamedTuple):
    """What a layer is copied from. `rows` is a relation or a query in brackets. `shape` is None for a plain table."""

    rows: str
    about: str
    shape: str | None


def export(tx: Transaction, network: str, path: Path, *, saved: bool, overwrite: bool) -> None:
    """Write every layer that has rows, one for each traffic set, and the stored costs. `saved` adds saved work."""
    networks.find(tx, network)
    styles = network_styles.of_tables(tx, network)
    if saved:
        styles |= network_styles.of_saved_work(tx, network, route_styles.saved_routes(tx, network))
    sources = {table: _relation(tx, f"pgeco_{network}.{table}") for table in (*styles, *costs.TABLES)}
    for name in layers.traffic_sets(tx, network):
        about = f"Speeds of the traffic set {name} and limits, km/h, and the first as a percentage of the second"
        sources[_TRAFFIC + name] = _Source(layers.traffic_speeds(network, name), about, "LineString")
        styles[_TRAFFIC + name] = [network_styles.traffic()]
    for layer in layers.road_notes(tx, network):
        rows = f"(SELECT * FROM pgeco_{network}.road_notes WHERE ST_GeometryType(geom) = 'ST_{layer.shape}')"
        sources[layer.id] = _Source(rows, layer.name, layer.shape)
        styles[layer.id] = [layer.style]
    if saved:
        sources |= _traces(tx, network)
        styles["saved_traces"] = [route_styles.plain_line("As driven", palette.INK)]
        styles["saved_traces_greenest"] = [route_styles.plain_line("Greenest", palette.PATH_COLOURS["greenest"])]
    credit = credit_of(tx, network)
    with writing_layers(path, overwrite=overwrite) as draft:
        written = []
        for table, source in sources.items():
            if _copy(tx, source, table, draft, credit):
                written.append(table)
        if is_stored(tx, network):
            options = {"DESCRIPTION": f"With their tags, as `pgeco import --roads` reads them. {credit}"}
            for table, frame in own_roads.as_layers(ledger.edited_roads(tx, network)).items():
                pyogrio.write_dataframe(frame, draft, layer=table, layer_options=options, **_OPTIONS)
        _write_styles({table: styles[table] for table in written if table in styles}, draft)


def write_styled(
    path: str | Path, layers: Mapping[str, tuple[Any, Callable[[Any], list[Style]]]], credit: str, *, overwrite: bool
) -> None:
    """Write GeoDataFrames, each with what makes its styles. Of those with no rows, only the first is written."""
    given = {name: layer for name, layer in layers.items() if layer[0] is not None}
    with writing_layers(path, overwrite=overwrite) as draft:
        styles = {}
        for name, (frame, styles_of) in given.items():
            if len(frame) or not draft.exists():
                frame.to_file(draft, layer=name, index=False, layer_options={"DESCRIPTION": credit}, **_OPTIONS)
            if len(frame):
                styles[name] = styles_of(frame)
        if styles:
            _write_styles(styles, draft)


def _relation(tx: Transaction, name: str) -> _Source:
    about, shape = tx.run(
        """SELECT obj_description(CAST(:name AS regclass), 'pg_class'),
                  (SELECT upper(postgis_typmod_type(atttypmod)) FROM pg_attribute
                   WHERE attrelid = CAST(:name AS regclass) AND attname = 'geom')""",
        name=name,
    ).one()
    return _Source(name, about, _SHAPES.get(shape))


def _traces(tx: Transaction, network: str) -> dict[str, _Source]:
    """A layer has one line for each row, so the greenest routes get a layer of their own."""
    columns = tx.value(
        """SELECT string_agg(quote_ident(attname), ', ' ORDER BY attnum) FROM pg_attribute
           WHERE attrelid = CAST('pgeco.saved_traces' AS regclass)
             AND attnum > 0 AND NOT attisdropped AND attname <> 'greenest_geom'"""
    )
    rows = f"FROM pgeco.saved_traces WHERE network = '{network}'"
    greenest = f"(SELECT id, name, trip, leg, greenest_geom AS geom {rows})"
    return {
        "saved_traces": _Source(f"(SELECT {columns} {rows})", "GPS traces as matched to the roads", "LineString"),
        "saved_traces_greenest": _Source(greenest, "The greenest route between the ends of each trace", "LineString"),
    }


def _exported_columns(tx: Transaction, source: _Source) -> tuple[str, pyarrow.Schema]:
    """The select list that gives the source's columns in types that GDAL can write, and those types."""
    no_rows = tx.driver.execute(f"SELECT * FROM {source.rows} listed LIMIT 0".encode())
    expressions, fields = [], []
    for column in no_rows.description or []:
        kind = tx.value("SELECT typname FROM pg_type WHERE oid = :oid", oid=column.type_code)
        quoted = sql.Identifier(column.name).as_string(tx.driver)
        if kind == "geometry":
            expressions.append(f"ST_AsBinary({quoted})")
        else:
            # A column of another type, which a user has added, goes out as text.
            expressions.append(quoted if kind in _TYPES else f"{quoted}::text")
        fields.append((column.name, _TYPES.get(kind, pyarrow.string())))
    return ", ".join(expressions), pyarrow.schema(fields)


def _copy(tx: Transaction, source: _Source, table: str, path: Path, credit: str) -> bool:
    """Copy the rows in batches to the layer `table`, and tell whether there were any."""
    select_list, fields = _exported_columns(tx, source)
    geometry = {"geometry_name": "geom", "geometry_type": source.shape, "crs": "EPSG:4326"} if source.shape else {}
    is_begun = False
    with tx.driver.cursor("export", binary=True) as cursor:
        cursor.execute(f"SELECT {select_list} FROM {source.rows} listed ORDER BY id".encode())
        while rows := cursor.fetchmany(_BATCH_ROWS):
            if not is_begun:
                log.info("Writing %s", table)
            columns = list(zip(*rows, strict=True))
            pyogrio.write_arrow(
                pyarrow.table(columns, schema=fields),
                path,
                layer=table,
                append=is_begun,
                layer_options={"DESCRIPTION": f"{source.about}. {credit}"},
                **geometry,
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

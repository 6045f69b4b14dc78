"""A QGIS project for one network, written without QGIS."""

import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import pyproj
import shapely

from pgeco.display.qgis import layers, qml
from pgeco.display.qgis.layers import Layer
from pgeco.display.qgis.qml import node
from pgeco.files.atomic import writing
from pgeco.files.seals import sealed_text
from pgeco.store import networks
from pgeco.store.connection import Transaction
from pgeco.trip.credits import credit_of

_BASE_MAP = "type=xyz&url=https://tile.openstreetmap.org/%7Bz%7D/%7Bx%7D/%7By%7D.png&zmin=0&zmax=19"
# QGIS replaces a layer's id if it has ten characters or fewer.
_ID_PREFIX = "pgeco_layer_"
_BASE_MAP_ID = _ID_PREFIX + "base_map"
_BASE_MAP_NAME = "OpenStreetMap (online)"
_CORNERS = ("xmin", "ymin", "xmax", "ymax")


def write_project(tx: Transaction, network: str, parameters: Mapping[str, Any], path: Path, *, overwrite: bool) -> None:
    """Write a .qgz or .qgs file. `parameters` are those that the user gave to connect."""
    box = shapely.from_wkb(networks.find(tx, network)["geom"]).bounds
    overlays = layers.overlays(tx, network)
    themes = layers.themes(tx, network)
    background = layers.background(network)
    connection = " ".join(f"{key}={_quoted(value)}" for key, value in address(tx, parameters).items())
    credit = credit_of(tx, network)
    sources = [_map_layer(layer, network, connection, credit) for layer in (*overlays, *themes, background)]
    view = _view(box)
    root = node(
        "qgis",
        node("title", f"pgeco: {network}"),
        node("projectCrs", _crs(3857)),
        _layer_tree(overlays, themes, background),
        _canvas(view),
        node("projectlayers", *sources, _base_map()),
        _properties(credit),
        node("ProjectViewSettings", node("DefaultViewExtent", _crs(3857), **view)),
        projectname=f"pgeco: {network}",
        version=qml.VERSION,
    )
    document = f"<!DOCTYPE qgis>\n{qml.text(root)}\n"
    with writing(path, overwrite=overwrite) as draft:
        if path.suffix.lower() == ".qgs":
            draft.write_text(sealed_text(document, "<!-- {} -->"), encoding="utf-8")
        else:
            with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive:
                archive.writestr(f"{network}.qgs", document)


def _layer_tree(overlays: Sequence[Layer], themes: Sequence[Layer], background: Layer) -> Element:
    """The Layers panel, from the top down."""
    # Themes cover each other, so ticking one unticks the last.
    exclusive = {"name": "Every road", "mutually-exclusive": 1, "mutually-exclusive-child": 0}
    theme_group = node("layer-tree-group", *map(_entry, themes), checked="Qt::Checked", expanded=1, **exclusive)
    base_map = node("layer-tree-layer", id=_BASE_MAP_ID, name=_BASE_MAP_NAME, checked="Qt::Unchecked", expanded=0)
    return node("layer-tree-group", *map(_entry, overlays), theme_group, _entry(background), base_map)


def address(tx: Transaction, parameters: Mapping[str, Any]) -> dict[str, str]:
    """What QGIS needs to reach the database. It finds the password in a file of its own, or asks for it."""
    info = tx.driver.info
    named = {key: parameters[key] for key in ("service", "dbname", "host", "port", "user") if key in parameters}
    if "service" not in named:
        # These may have come from environment variables, which QGIS will not have.
        named = {"dbname": info.dbname, "host": info.host, "port": info.port, "user": info.user}
    named["sslmode"] = info.get_parameters().get("sslmode", "prefer")
    return {key: str(value) for key, value in named.items()}


def _quoted(value: str) -> str:
    escaped = value.replace("\\", "\\\\").replace("'", "\\'")
    return f"'{escaped}'"


def _entry(layer: Layer) -> Element:
    checked = "Qt::Checked" if layer.is_shown else "Qt::Unchecked"
    expanded = int(layer.is_shown and layer.id != "roads")
    return node("layer-tree-layer", id=_ID_PREFIX + layer.id, name=layer.name, checked=checked, expanded=expanded)


def _map_layer(layer: Layer, network: str, connection: str, credit: str) -> Element:
    table = f'"{layer.table}"' if layer.table.startswith("(") else f'"pgeco_{network}"."{layer.table}"'
    source = f"{connection} key='id' srid=4326 type={layer.shape} checkPrimaryKeyUnicity='0' table={table} (geom)"
    element = node(
        "maplayer",
        node("id", _ID_PREFIX + layer.id),
        node("datasource", source + (f" sql={layer.where}" if layer.where else "")),
        node("layername", layer.name),
        node("attribution", credit),
        node("srs", _crs(4326)),
        node("provider", "postgres"),
        node("previewExpression", '"id"' if layer.table == "vertices" else 'coalesce("name", "id")'),
        type="vector",
        geometry=layer.shape.removesuffix("String"),
        wkbType=layer.shape,
        readOnly=1,  # An edit here would leave the moves and stored costs behind.
    )
    return layer.style.on(element)


def _base_map() -> Element:
    paler = node("rasterrenderer", type="singlebandcolordata", band=1, opacity=0.5, alphaBand=-1)
    return node(
        "maplayer",
        node("id", _BASE_MAP_ID),
        node("datasource", _BASE_MAP),
        node("layername", _BASE_MAP_NAME),
        node("provider", "wms"),
        node("srs", _crs(3857)),
        node("pipe", paler),
        type="raster",
    )


def _crs(code: int) -> Element:
    wkt = pyproj.CRS(code).to_wkt()
    return node("spatialrefsys", node("wkt", wkt), node("authid", f"EPSG:{code}"))


def _view(box: Sequence[float]) -> dict[str, float]:
    """The corners of a box in degrees, in Web Mercator and with a margin."""
    to_mercator = pyproj.Transformer.from_crs(4326, 3857, always_xy=True)
    west, south = to_mercator.transform(box[0], box[1])
    east, north = to_mercator.transform(box[2], box[3])
    margin_m = max(100, 0.03 * max(east - west, north - south))
    corners = (west - margin_m, south - margin_m, east + margin_m, north + margin_m)
    return dict(zip(_CORNERS, corners, strict=True))


def _canvas(view: Mapping[str, float]) -> Element:
    corners = [node(corner, repr(value)) for corner, value in view.items()]
    return node(
        "mapcanvas",
        node("units", "meters"),
        node("extent", *corners),
        node("destinationsrs", _crs(3857)),
        name="theMapCanvas",
    )


def _properties(credit: str) -> Element:
    return node(
        "properties",
        node("SpatialRefSys", node("ProjectionsEnabled", "1", type="int")),
        node("Measure", node("Ellipsoid", "EPSG:7030", type="QString")),
        node("CopyrightLabel", node("Enabled", "true", type="bool"), node("Label", credit, type="QString")),
    )

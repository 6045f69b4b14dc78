"""A QGIS project for one network, written without QGIS."""

import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import pyproj

from pgeco.files.atomic import replacing
from pgeco.maps import looks, qml
from pgeco.maps.qml import Style, node
from pgeco.routes.formats import CREDIT
from pgeco.store.connection import Transaction

_BASE_MAP = "type=xyz&url=https://tile.openstreetmap.org/%7Bz%7D/%7Bx%7D/%7By%7D.png&zmin=0&zmax=19"
# QGIS replaces a layer's id if it has ten characters or fewer.
_ID_PREFIX = "pgeco_layer_"
_RESTRICTED = "destination_only OR num_nonnulls(maxweight_kg, maxheight_m, maxwidth_m, maxlength_m) > 0"
_CORNERS = ("xmin", "ymin", "xmax", "ymax")


class _Layer(NamedTuple):
    """`table` is a relation of the network, or a query in brackets."""

    id: str
    name: str
    table: str
    style: Style
    is_shown: bool = False
    shape: str = "LineString"
    where: str = ""


def write_project(tx: Transaction, network: str, parameters: Mapping[str, Any], path: Path) -> None:
    """Write .qgz or .qgs. `parameters` are those that the user gave to connect."""
    box = tx.run(
        "SELECT ST_XMin(geom), ST_YMin(geom), ST_XMax(geom), ST_YMax(geom) FROM pgeco._open_network(:name)",
        name=network,
    ).one()
    top, themes, bottom = _layers(tx, network)
    connection = _connection(tx, parameters)
    # Themes cover each other, so ticking one unticks the last.
    group = {"name": "Every road", "mutually-exclusive": 1, "mutually-exclusive-child": 0}
    tree = node(
        "layer-tree-group",
        *map(_entry, top),
        node("layer-tree-group", *map(_entry, themes), checked="Qt::Checked", expanded=1, **group),
        *map(_entry, bottom),
        node(
            "layer-tree-layer",
            id=_ID_PREFIX + "base_map",
            name="OpenStreetMap (online)",
            checked="Qt::Unchecked",
            expanded=0,
        ),
    )
    layers = [_map_layer(layer, network, connection) for layer in (*top, *themes, *bottom)]
    view = _view(box)
    root = node(
        "qgis",
        node("title", f"pgeco: {network}"),
        node("projectCrs", _crs(3857)),
        tree,
        node(
            "mapcanvas", node("units", "meters"), _extent(view), node("destinationsrs", _crs(3857)), name="theMapCanvas"
        ),
        node("projectlayers", *layers, _base_map()),
        _properties(),
        node("ProjectViewSettings", node("DefaultViewExtent", _crs(3857), **dict(zip(_CORNERS, view, strict=True)))),
        projectname=f"pgeco: {network}",
        version=qml.VERSION,
    )
    document = f"<!DOCTYPE qgis>\n{qml.text(root)}\n"
    with replacing(path) as draft:
        if path.suffix.lower() == ".qgs":
            draft.write_text(document, encoding="utf-8")
        else:
            with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive:
                archive.writestr(f"{network}.qgs", document)


def _layers(tx: Transaction, network: str) -> tuple[list[_Layer], list[_Layer], list[_Layer]]:
    """From the top down: what lies over the roads, the themes of the roads, and what lies under them."""
    saved = [tuple(row) for row in tx.run(f"SELECT name, path FROM pgeco_{network}.saved_routes ORDER BY id")]
    co2: list[_Layer] = []
    speeds: list[_Layer] = []
    for truck, origin in tx.run("SELECT name, origin FROM pgeco.trucks ORDER BY origin, capacity_kg DESC, name").all():
        table, closed = f"emissions_{truck}", "closed to this truck"
        if origin != "paper":
            table, closed = _priced(network, truck), "closed to this truck, or destination only"
        who = f"{truck} at 60% load"
        co2.append(_Layer(f"co2_{truck}", f"CO₂, kg/km: {who}", table, looks.co2(tx, truck, closed), is_shown=not co2))
        speeds.append(_Layer(f"speed_{truck}", f"Advised speed, km/h: {who}", table, looks.speed(closed)))
    top = [
        _Layer("saved_stops", "Stops of saved tours", "saved_stops", looks.stops(), is_shown=True, shape="Point"),
        _Layer("saved_route_arcs", "Speed on saved routes, km/h", "saved_route_arcs", looks.route_speed()),
        _Layer("saved_routes", "Saved routes", "saved_routes", looks.routes(saved), is_shown=True),
        _Layer("restrictions", "Truck restrictions", "arcs", looks.restrictions(), where=_RESTRICTED),
    ]
    themes = [
        *co2,
        *speeds,
        _Layer("grade", "Grade in the direction of driving, %", "arcs", looks.grade()),
        _Layer("heights", "Height, m", "vertices", looks.heights(tx, network), shape="Point"),
    ]
    # One direction is enough, or each name would be written twice.
    once = (
        f"copy_of IS NULL AND NOT EXISTS (SELECT FROM pgeco_{network}.arcs back WHERE back.source = arcs.target "
        "AND back.target = arcs.source AND back.osm_way_id = arcs.osm_way_id AND back.length_m = arcs.length_m "
        "AND back.id < arcs.id)"
    )
    return top, themes, [_Layer("roads", "Roads and names", "arcs", looks.roads(), is_shown=True, where=once)]


def _priced(network: str, truck: str) -> str:
    """The columns of an emissions view, for a truck that may change and so is priced as it is drawn."""
    return (
        "(SELECT a.id, a.name, a.highway, a.length_m, a.grade, c.speed_kmh, c.co2_kg, "
        "1000 * c.co2_kg / nullif(a.length_m, 0) AS co2_kg_per_km, a.geom "
        f"FROM pgeco_{network}.arcs a LEFT JOIN pgeco.arc_costs('{network}', '{truck}') c ON c.id = a.id "
        "WHERE a.copy_of IS NULL)"
    )


def _connection(tx: Transaction, parameters: Mapping[str, Any]) -> str:
    """Only what names the database. QGIS finds the password in a service or password file, or asks for it."""
    info = tx.driver.info
    named = {key: parameters[key] for key in ("service", "dbname", "host", "port", "user") if key in parameters}
    if "service" not in named:
        # These may have come from environment variables, which QGIS will not have.
        named = {"dbname": info.dbname, "host": info.host, "port": info.port, "user": info.user}
    quoted = {key: str(value).replace("\\", "\\\\").replace("'", "\\'") for key, value in named.items()}
    sslmode = info.get_parameters().get("sslmode", "prefer")
    return " ".join([*(f"{key}='{value}'" for key, value in quoted.items()), f"sslmode={sslmode}"])


def _entry(layer: _Layer) -> Element:
    checked = "Qt::Checked" if layer.is_shown else "Qt::Unchecked"
    expanded = int(layer.is_shown and layer.id != "roads")
    return node("layer-tree-layer", id=_ID_PREFIX + layer.id, name=layer.name, checked=checked, expanded=expanded)


def _map_layer(layer: _Layer, network: str, connection: str) -> Element:
    table = f'"{layer.table}"' if layer.table.startswith("(") else f'"pgeco_{network}"."{layer.table}"'
    source = f"{connection} key='id' srid=4326 type={layer.shape} checkPrimaryKeyUnicity='0' table={table} (geom)"
    element = node(
        "maplayer",
        node("id", _ID_PREFIX + layer.id),
        node("datasource", source + (f" sql={layer.where}" if layer.where else "")),
        node("layername", layer.name),
        node("attribution", CREDIT),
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
    parts = {
        "id": _ID_PREFIX + "base_map",
        "datasource": _BASE_MAP,
        "layername": "OpenStreetMap (online)",
        "provider": "wms",
    }
    paler = node("pipe", node("rasterrenderer", type="singlebandcolordata", band=1, opacity=0.5, alphaBand=-1))
    return node("maplayer", *(node(*part) for part in parts.items()), node("srs", _crs(3857)), paler, type="raster")


def _crs(code: int) -> Element:
    return node("spatialrefsys", node("wkt", pyproj.CRS(code).to_wkt()), node("authid", f"EPSG:{code}"))


def _view(box: Sequence[float]) -> tuple[float, ...]:
    (west, east), (south, north) = pyproj.Transformer.from_crs(4326, 3857, always_xy=True).transform(
        box[::2], box[1::2]
    )
    margin_m = max(100, 0.03 * max(east - west, north - south))
    return west - margin_m, south - margin_m, east + margin_m, north + margin_m


def _extent(box: Sequence[float]) -> Element:
    return node("extent", *(node(corner, repr(value)) for corner, value in zip(_CORNERS, box, strict=True)))


def _properties() -> Element:
    return node(
        "properties",
        node("SpatialRefSys", node("ProjectionsEnabled", "1", type="int")),
        node("Measure", node("Ellipsoid", "EPSG:7030", type="QString")),
        node("CopyrightLabel", node("Enabled", "true", type="bool"), node("Label", CREDIT, type="QString")),
    )

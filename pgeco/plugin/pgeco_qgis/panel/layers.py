"""The layers that the panel adds to the project."""

from __future__ import annotations

from typing import Any

from qgis import core

from .. import answers, compat, styles
from ..database import Row, Schema
from ..features import Layout
from ..places import wgs84

# QGIS does not ask about saving a temporary layer that has this property.
_DISPOSABLE = "skipMemoryLayersCheck"


def _add(layer: Any, credit: str) -> None:
    project = core.QgsProject.instance()
    styles.give_credit(layer, credit)
    project.addMapLayer(layer, False)
    project.layerTreeRoot().insertLayer(0, layer)


class RouteLayer:
    """The layer of the route that is shown. The next route takes its place, unless it has been kept."""

    def __init__(self) -> None:
        self._id = ""

    def _layer(self) -> Any:
        """None if the user has removed it."""
        return core.QgsProject.instance().mapLayer(self._id)

    def show(self, title: str, rows: list[Row], credit: str) -> None:
        self.remove()
        layout = Layout(answers.COMPARED_COLUMNS)
        layer = core.QgsMemoryProviderUtils.createMemoryLayer(title, layout.fields, compat.LINE_STRING, wgs84())
        layer.dataProvider().addFeatures([layout.feature(row) for row in rows])
        layer.updateExtents()
        layer.setCustomProperty(_DISPOSABLE, 1)
        styles.comparison(layer, [row["route"] for row in rows])
        _add(layer, credit)
        self._id = layer.id()

    def keep(self) -> None:
        if self._layer() is not None:
            self._layer().removeCustomProperty(_DISPOSABLE)
        self._id = ""

    def remove(self) -> None:
        if self._layer() is not None:
            core.QgsProject.instance().removeMapLayer(self._id)
        self._id = ""


def has_network(network: str) -> bool:
    """Whether the project has a layer from this network's tables."""
    layers = core.QgsProject.instance().mapLayers().values()
    sources = [core.QgsDataSourceUri(layer.source()) for layer in layers if layer.providerType() == "postgres"]
    return any(source.schema() == Schema(network).name for source in sources)


def add_roads(connection_uri: str, network: str, credit: str) -> None:
    """Add a layer of the roads. Its source is saved with the project, so any password goes to QGIS's memory instead."""
    uri = core.QgsDataSourceUri(connection_uri)
    password = uri.password()
    if password:
        uri.setPassword("")
        core.QgsCredentials.instance().put(uri.connectionInfo(False), uri.username(), password)
    uri.setDataSource(Schema(network).name, "arcs", "geom", "copy_of IS NULL", "id")
    uri.setSrid("4326")
    uri.setWkbType(compat.LINE_STRING)
    layer = core.QgsVectorLayer(uri.uri(False), f"Roads of {network}", "postgres")
    layer.setReadOnly(True)
    styles.shared(layer, "roads")
    _add(layer, credit)


def _on_map(canvas: Any, box: list[float]) -> Any:
    map_crs = canvas.mapSettings().destinationCrs()
    to_map = core.QgsCoordinateTransform(wgs84(), map_crs, core.QgsProject.instance())
    return to_map.transformBoundingBox(core.QgsRectangle(*box))


def is_in_view(canvas: Any, box: list[float]) -> bool:
    """Whether the map shows any of a box of west, south, east and north."""
    try:
        return canvas.extent().intersects(_on_map(canvas, box))
    except core.QgsCsException:
        return False


def zoom_to(canvas: Any, box: list[float]) -> None:
    """Zoom to a box of west, south, east and north."""
    extent = _on_map(canvas, box)
    extent.scale(1.05)
    canvas.setExtent(extent)
    canvas.refresh()

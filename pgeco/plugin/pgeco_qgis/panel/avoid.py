"""Choosing a layer of polygons to avoid."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProject
from qgis.gui import QgsMapLayerComboBox
from qgis.PyQt.QtCore import QTimer, pyqtSignal

from .. import compat
from ..places import Places


def _edit_signals(layer: Any) -> list[Any]:
    if layer is None:
        return []
    return [layer.layerModified, layer.afterRollBack, layer.subsetStringChanged, layer.crsChanged]


class AvoidBox(QgsMapLayerComboBox):
    """`areas_changed` is sent when the user chooses a layer, edits it or removes it."""

    areas_changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.setFilters(compat.ONLY_POLYGON_LAYERS)
        self.setAllowEmptyLayer(True)
        self.setLayer(None)
        self.setToolTip("Every road that touches a polygon of this layer is closed")
        self._chosen: Any = None
        # One edit sends many signals, and sends them before it is complete.
        self._soon = QTimer(self, singleShot=True, interval=0, timeout=self.areas_changed)
        self.activated.connect(self._follow)
        QgsProject.instance().layersWillBeRemoved.connect(self._forget)

    def areas(self) -> list[str] | None:
        """The polygons as EWKT, with unsaved edits. None if no layer is chosen."""
        layer = self._chosen
        if layer is None:
            return None
        places = Places(layer.crs(), QgsProject.instance().transformContext(), f"The layer {layer.name()}")
        return places.areas(feature.geometry() for feature in layer.getFeatures())

    def _follow(self) -> None:
        for signal in _edit_signals(self._chosen):
            signal.disconnect(self._soon.start)
        self._chosen = self.currentLayer()
        for signal in _edit_signals(self._chosen):
            signal.connect(self._soon.start)
        self._soon.start()

    def _forget(self, layer_ids: list[str]) -> None:
        """The list would otherwise move on to the next layer of polygons, which nobody chose."""
        if self._chosen is not None and self._chosen.id() in layer_ids:
            self.setLayer(None)
            self._follow()

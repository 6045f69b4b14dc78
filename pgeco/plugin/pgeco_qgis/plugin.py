"""What the plugin adds to QGIS: a Processing provider, a menu and a panel."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QAction

from . import connections, styles
from .algorithms.provider import Provider

_MENU = "&pgeco"


class PgecoPlugin:
    def __init__(self, iface: Any) -> None:
        self.iface = iface
        self.provider: Provider | None = None
        self.action: Any = None
        self.panel: Any = None

    def initProcessing(self) -> None:
        if self.provider is None:
            connections.add_installed()
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()
        self.action = QAction(styles.icon(), "Greenest route", self.iface.mainWindow())
        self.action.setToolTip("Greenest route: click two points to see where a truck emits the least CO₂")
        self.action.triggered.connect(self.open_panel)
        self.iface.addPluginToMenu(_MENU, self.action)
        self.iface.addToolBarIcon(self.action)

    def open_panel(self) -> None:
        """The panel is made on first use, so that starting QGIS waits for no database."""
        from .panel.dock import RoutePanel

        if self.panel is None:
            self.panel = RoutePanel(self.iface)
            self.iface.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self.panel)
        self.panel.start()

    def unload(self) -> None:
        if self.panel is not None:
            self.panel.close_down()
            self.iface.removeDockWidget(self.panel)
            self.panel.deleteLater()
        if self.action is not None:
            self.iface.removePluginMenu(_MENU, self.action)
            self.iface.removeToolBarIcon(self.action)
            self.action.deleteLater()
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
        self.provider = self.action = self.panel = None

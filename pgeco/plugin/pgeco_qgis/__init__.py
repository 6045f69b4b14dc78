"""pgeco's QGIS plugin. It needs only QGIS 3.22 or later with Python 3.9, and asks the database through public SQL."""

from typing import Any


def classFactory(iface: Any) -> Any:
    """QGIS's way in. `iface` is None under qgis_process."""
    from .plugin import PgecoPlugin

    return PgecoPlugin(iface)

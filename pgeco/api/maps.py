"""Maps and layers."""

from pgeco.api.base import NetworkTopic


class Maps(NetworkTopic):
    """QGIS projects, exports, saved routes and the page of a trip."""

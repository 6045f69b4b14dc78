"""pgeco in the Processing Toolbox."""

from typing import Any

from qgis.core import QgsProcessingProvider

from .. import styles
from .catchments import Catchments
from .costs import Costs
from .flows import Flows
from .matrix import Matrix
from .reach import Reach
from .rounds import Rounds
from .route import Route
from .trips import RoutesBetweenLayers, RoutesForTrips


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "pgeco"

    def name(self) -> str:
        return "pgeco"

    def icon(self) -> Any:
        return styles.icon()

    def loadAlgorithms(self) -> None:
        for algorithm in (Route, RoutesForTrips, RoutesBetweenLayers, Matrix, Reach, Rounds, Costs, Flows, Catchments):
            self.addAlgorithm(algorithm())

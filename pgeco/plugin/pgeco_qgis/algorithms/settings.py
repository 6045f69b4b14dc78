"""A trip's settings as parameters. Each has the name of its command-line option, in capitals."""

from __future__ import annotations

import re
from typing import Any

from qgis.core import QgsProcessingParameterProviderConnection, QgsSettings

from .. import compat
from ..catalog import Catalog
from ..trip import PATHS, SPEEDS, Trip
from ..weights import stated_kg
from . import parameters
from .parameters import Given, advanced

CHOICE_OF_PATH = ("PATH", "WITHIN_PCT", "HOURLY_COST", "FUEL_PRICE")


def definitions(payload_label: str) -> list[Any]:
    """The parameters, in the order of the dialog."""
    connection = QgsProcessingParameterProviderConnection(
        "CONNECTION", "Database connection, if not the one last installed or used in the panel", "postgres", None, True
    )
    network = parameters.text("NETWORK", "Network, if the database has several")
    # A dialog starts with the panel's network. A script never depends on it.
    network.setGuiDefaultValueOverride(QgsSettings().value("pgeco/network"))
    return [
        network,
        parameters.text("TRUCK", "Truck, if not the network's default: such as rigid12, electric40 or one of yours"),
        parameters.text("PAYLOAD", f"{payload_label}, such as 60%, 15.6t or 15600kg"),
        parameters.choice("PATH", "Path", PATHS),
        parameters.text("TRAFFIC", "Traffic set"),
        parameters.layer("AVOID", "Areas to avoid", compat.POLYGON_LAYER, optional=True),
        advanced(connection),
        advanced(parameters.choice("SPEED", "Speed policy", SPEEDS)),
        advanced(parameters.choice("DRIVING", "Kind of driving", ("real", "steady"), optional=True)),
        advanced(parameters.number("WITHIN_PCT", "At most this much slower than the fastest trip, %")),
        advanced(parameters.number("HOURLY_COST", "Cost of an hour")),
        advanced(parameters.number("FUEL_PRICE", "Price of a litre, or of an electric truck's kWh")),
        advanced(parameters.text("AVOID_CLASSES", "Kinds of road to avoid, such as motorway, toll, tunnel, unpaved")),
        advanced(parameters.text("AVOID_WAYS", "Ids of OSM ways to avoid")),
        advanced(parameters.number("MAX_GRADE_PCT", "Steepest climb or descent, %")),
        advanced(parameters.text("DEPART", "Local time of departure, such as 2027-03-08 07:30")),
        advanced(parameters.flag("EXACT", "Search for the optimum, even where a prepared answer is close enough")),
    ]


def listed(text: str) -> list[str]:
    """Words with commas, semicolons or spaces between them."""
    return [word for word in re.split(r"[,;\s]+", text) if word]


def read_trip(given: Given, catalog: Catalog) -> Trip:
    """The trip that the parameters describe. Their forms are checked here, and their combinations by the database."""
    network = catalog.network(given.text("NETWORK"))
    truck = catalog.truck(given.text("TRUCK") or catalog.networks[network]["default_truck"])
    payload_kg = stated_kg(given.text("PAYLOAD"), truck["capacity_kg"])
    path = given.choice("PATH") or PATHS[0]
    speed = given.choice("SPEED") or SPEEDS[0]
    return Trip(network, truck["name"], truck["capacity_kg"], payload_kg, path, speed, _options(given))


def _options(given: Given) -> dict[str, Any]:
    options: dict[str, Any] = {
        "traffic": given.text("TRAFFIC") or None,
        "driving": given.choice("DRIVING") or None,
        "depart": given.text("DEPART") or None,
        "avoid_classes": listed(given.text("AVOID_CLASSES")) or None,
        "avoid_ways": listed(given.text("AVOID_WAYS")) or None,
        "exact": given.flag("EXACT") or None,
    }
    for name in ("WITHIN_PCT", "HOURLY_COST", "FUEL_PRICE", "MAX_GRADE_PCT"):
        options[name.lower()] = given.number(name)
    source = given.source("AVOID")
    if source is not None:
        shapes = [feature.geometry() for feature in parameters.features(source)]
        options["avoid"] = given.places(source).areas(shapes)
    return {key: value for key, value in options.items() if value is not None}

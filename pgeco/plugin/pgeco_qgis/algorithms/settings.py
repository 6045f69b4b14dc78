"""A trip's settings as parameters. They follow from pgeco's declaration, so a new setting needs no change here."""

from __future__ import annotations

import re
from typing import Any

from qgis.core import QgsProcessingParameterProviderConnection, QgsSettings

from .. import compat
from ..catalog import Catalog
from ..database import Row
from ..trip import SETTINGS, Trip
from ..weights import stated_kg
from . import parameters
from .parameters import Given

_PROMINENT = ("truck", "payload", "path", "traffic", "avoid")  # The others are among the advanced parameters.
_NUMBERS = ("number", "percent", "percentage", "price")
_LAYERS = {"area": compat.POLYGON_LAYER, "points": compat.POINT_LAYER}


def definitions(question: str) -> list[Any]:
    """The parameters of one of pgeco's questions, such as `matrix`."""
    connection = QgsProcessingParameterProviderConnection(
        "CONNECTION", "Database connection, if not the one last installed or used in the panel", "postgres", None, True
    )
    network = parameters.text("NETWORK", "Network, if the database has several")
    # A dialog starts with the panel's network. A script never depends on it.
    network.setGuiDefaultValueOverride(QgsSettings().value("pgeco/network"))
    taken = [network, parameters.advanced(connection)]
    for key, setting in SETTINGS.items():
        if question not in setting["not_for"]:
            taken += _definitions(key, setting)
    return taken


def _definitions(key: str, setting: Row) -> list[Any]:
    """A key has its unit in it, as in WITHIN_PCT. A load is written with its own."""
    kind = setting["kind"]
    name = "PAYLOAD" if key == "payload_kg" else key.upper()
    label = key.removesuffix("_kg").replace("_pct", ", %").replace("_kmh", ", km/h").replace("_", " ").capitalize()
    if kind == "choice":
        parameter = parameters.choice(name, label, setting["choices"], optional=setting["default"] is None)
        parameter.setDefaultValue(setting["default"])
    elif kind == "flag":
        parameter = parameters.flag(name, label, setting["default"])
    elif kind in _NUMBERS:
        parameter = parameters.number(name, label, may_be_negative=setting["sign"] is None)
    elif kind == "places":
        return [
            parameters.advanced(parameters.text(name, f"{label}, such as {setting['example']}")),
            parameters.advanced(
                parameters.layer(f"{name}_AREAS", f"{label} these areas", _LAYERS["area"], optional=True)
            ),
        ]
    elif kind in _LAYERS:
        parameter = parameters.layer(name, label, _LAYERS[kind], optional=True)
    else:
        parameter = parameters.text(name, f"{label}, such as {setting['example']}")
    parameter.setHelp(setting["help"])
    return [parameter if setting["name"] in _PROMINENT else parameters.advanced(parameter)]


def listed(text: str) -> list[str]:
    """Words with commas, semicolons or spaces between them."""
    return [word for word in re.split(r"[,;\s]+", text) if word]


def read_trip(given: Given, catalog: Catalog) -> Trip:
    """The trip that the parameters describe. Their forms are checked here, and their values by the database."""
    network = catalog.network(given.text("NETWORK"))
    truck = catalog.truck(given.text("TRUCK") or catalog.networks[network]["default_truck"])
    payload_kg = stated_kg(given.text("PAYLOAD"), truck["capacity_kg"])
    arguments: dict[str, Any] = {}
    options: dict[str, Any] = {}
    for key, setting in SETTINGS.items():
        if key != "truck" and given.algorithm.parameterDefinition(key.upper()):
            value = _value(given, key.upper(), setting["kind"])
            if value is not None:
                (arguments if setting["is_argument"] else options)[key] = value
    return Trip(network, truck["name"], payload_kg, options, **arguments)


def _value(given: Given, name: str, kind: str) -> Any:
    """A parameter as SQL's `options` take it, or None if it was left out."""
    if kind == "choice":
        return given.choice(name) or None
    if kind == "flag":
        return given.flag(name)
    if kind in _NUMBERS:
        return given.number(name)
    if kind in ("ids", "words"):
        return listed(given.text(name)) or None
    if kind == "places":
        return [*listed(given.text(name)), *(_value(given, f"{name}_AREAS", "area") or [])] or None
    if kind not in _LAYERS:
        return given.text(name) or None
    source = given.source(name)
    if source is None:
        return None
    places = given.places(source)
    shapes = [feature.geometry() for feature in parameters.features(source)]
    if kind == "area":
        return places.areas(shapes)
    return [f"SRID=4326;{places.only_point(shape, f'A feature of {name}').asWkt()}" for shape in shapes]

"""A request: the arguments that the SQL functions share, as a dict."""

import json
from typing import Any

from pgeco.store import trucks
from pgeco.store.connection import Transaction
from pgeco.trip.settings import TripSettings


def request_values(tx: Transaction, network: str, settings: TripSettings) -> dict[str, Any]:
    """Values for the parameters :network, :truck, :payload_kg, :path, :speed and :options."""
    if settings.payload is None:
        return values_at_load(network, settings, None)
    return values_at_load(network, settings, trucks.payload_kg(tx, settings.truck, settings.payload))


def values_at_load(network: str, settings: TripSettings, payload_kg: float | None) -> dict[str, Any]:
    """The same, for a caller that knows the weight of the payload. None stands for a load that is not stated."""
    return {
        "network": network,
        "truck": settings.truck,
        "payload_kg": None if payload_kg is None else float(payload_kg),
        "path": settings.path,
        "speed": settings.speed,
        "options": settings.options_json(),
    }


def baseline_values(request: dict[str, Any], path: str, speed: str) -> dict[str, Any]:
    """The same trip by another path, with no time limit."""
    options = {key: value for key, value in json.loads(request["options"]).items() if key != "within_pct"}
    return request | {"path": path, "speed": speed, "options": json.dumps(options)}

"""A request: the arguments that the SQL functions share, as a dict."""

import json
from typing import Any

from pgeco.store import trucks
from pgeco.store.connection import Transaction
from pgeco.trip.settings import TripSettings

# How a statement passes on a request's values, after the network and any points.
ARGUMENTS = ":truck, :payload_kg, :path, :speed, CAST(:options AS jsonb)"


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
        "options": json.dumps(settings.options),
    }


def with_options(request: dict[str, Any], **options: Any) -> dict[str, Any]:
    """The request with options that only one SQL function takes."""
    return request | {"options": json.dumps(json.loads(request["options"]) | options)}


def check(tx: Transaction, request: dict[str, Any]) -> dict[str, Any]:
    """Raise any mistake in the request, and return its settings with their defaults."""
    return tx.value(f"SELECT pgeco.request(:network, {ARGUMENTS})", **request)

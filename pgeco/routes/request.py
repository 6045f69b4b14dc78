"""The arguments that the SQL functions share."""

import json
import math
from typing import Any

from pgeco import units
from pgeco.errors import InputError
from pgeco.store import trucks
from pgeco.store.connection import Transaction


def trip_values(
    tx: Transaction,
    network: str,
    *,
    truck: str,
    payload: str,
    path: str = "greenest",
    speed: str = "dynamic",
    traffic: str | None = None,
    within: str | None = None,
    hourly_cost: float | None = None,
    fuel_price: float | None = None,
) -> dict[str, Any]:
    """Values for the parameters :network, :truck, :payload_kg, :path, :speed and :options."""
    prices = {"hourly_cost": hourly_cost, "fuel_price": fuel_price}
    options: dict[str, Any] = {key: float(price) for key, price in prices.items() if price is not None}
    for key, price in options.items():
        if not math.isfinite(price):
            raise InputError(f"{key} is {price}. Give a finite number.")
    if traffic is not None:
        options["traffic"] = traffic
    if within is not None:
        options["within_pct"] = units.percent(within, "The time limit")
    return {
        "network": network,
        "truck": str(truck).lower(),
        "payload_kg": float(trucks.payload_kg(tx, truck, payload)),
        "path": str(path).lower(),
        "speed": str(speed).lower(),
        "options": json.dumps(options),
    }


def baseline_values(trip: dict[str, Any], path: str, speed: str) -> dict[str, Any]:
    """The same trip by another path, with no time limit."""
    options = {key: value for key, value in json.loads(trip["options"]).items() if key != "within_pct"}
    return trip | {"path": path, "speed": speed, "options": json.dumps(options)}

"""The database's matrices between a round's stops."""

from dataclasses import dataclass, replace

import numpy as np

from pgeco.fleet.rounds import Round
from pgeco.store.connection import Transaction
from pgeco.trip.request import values_at_load

_SNAPS = """
    SELECT distance_m
    FROM unnest(CAST(:points AS text[])::geometry[]) WITH ORDINALITY p (point, position),
         pgeco.snap(:network, point, :truck, :payload_kg, CAST(:options AS jsonb) || '{"on_error": "row"}')
    ORDER BY position"""
_CELLS = """
    SELECT origin, destination, length_m, co2_kg
    FROM pgeco.matrix(:network, CAST(:points AS text[])::geometry[], NULL, :truck, :payload_kg, :path, :speed,
                      CAST(:options AS jsonb))
    WHERE reachable"""


@dataclass(frozen=True)
class Matrix:
    """Legs from each stop to each other one, and how near the truck gets to each. NaN is for what it cannot reach."""

    length_m: np.ndarray
    co2_kg: np.ndarray
    snaps_m: np.ndarray


def matrix(tx: Transaction, round_: Round, load_kg: float) -> Matrix:
    """The round's matrix at this load, and at the time of its departure. It leaves out any time limit and charge."""
    settings = replace(round_.settings, within=None, start_charge_pct=None)
    request = values_at_load(round_.network, settings, None if round_.payload_kg is None else load_kg)
    points = np.array([stop.point.ewkt for stop in round_.stops])
    snaps = tx.run(_SNAPS, points=points.tolist(), **request).scalars()
    snaps_m = np.array(snaps.all(), dtype=float)
    length_m = np.full((len(points), len(points)), np.nan)
    co2_kg = length_m.copy()
    # One point off the network would fail the whole matrix, though the truck may get there at another load.
    near = np.flatnonzero(~np.isnan(snaps_m))
    if near.size:
        rows = tx.run(_CELLS, points=points[near].tolist(), **request).all()
        cells = np.array(rows, dtype=float)
        origins, destinations = near[cells[:, :2].astype(int).T - 1]
        length_m[origins, destinations] = cells[:, 2]
        co2_kg[origins, destinations] = cells[:, 3]
    return Matrix(length_m, co2_kg, snaps_m)

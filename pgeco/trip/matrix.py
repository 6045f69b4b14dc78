"""Totals between many points."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd
import sqlalchemy

from pgeco.store.connection import Store
from pgeco.trip.request import request_values, with_options
from pgeco.trip.settings import TripSettings
from pgeco.units import Point

Labelled = Sequence[tuple[Any, Point]]
_BATCH_ROWS = 100_000


def batches(
    store: Store, network: str, origins: Labelled, destinations: Labelled | None, settings: TripSettings
) -> Iterator[pd.DataFrame]:
    """The rows of pgeco.matrix, some at a time, with the points' labels for their positions."""
    labels = {"origin": _labels(origins), "destination": _labels(origins if destinations is None else destinations)}
    statement = sqlalchemy.text(
        """SELECT origin, destination, reachable, length_m, time_s, fuel_l, co2_kg, origin_snap_m, destination_snap_m,
                  energy_kwh, nullif(array_to_string(warnings, ' '), '') AS warnings
           FROM pgeco.matrix(:network, CAST(:origins AS text[])::geometry[], CAST(:destinations AS text[])::geometry[],
                             :truck, :payload_kg, :path, :speed, CAST(:options AS jsonb))"""
    ).execution_options(yield_per=_BATCH_ROWS)
    with store.snapshot() as tx:
        in_messages = {f"{side}_labels": list(map(repr, own.tolist())) for side, own in labels.items()}
        values = with_options(request_values(tx, network, settings), **in_messages)
        for key, points in (("origins", origins), ("destinations", destinations)):
            values[key] = None if points is None else [point.ewkt for _, point in points]
        result = tx.connection.execute(statement, values)
        columns = list(result.keys())
        figures = dict.fromkeys(columns[3:-1], float)
        for rows in result.partitions(_BATCH_ROWS):
            frame = pd.DataFrame(rows, columns=columns).astype(figures)
            for side in labels:
                frame[side] = labels[side].take(frame[side].to_numpy() - 1)
            yield frame


def _labels(points: Labelled) -> pd.Index:
    return pd.Index([label for label, _ in points], tupleize_cols=False)

"""Totals between many points."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd
import sqlalchemy

from pgeco.errors import OffNetworkError
from pgeco.store.connection import Store
from pgeco.trip.request import request_values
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
    try:
        with store.snapshot() as tx:
            values = request_values(tx, network, settings)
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
    except OffNetworkError as error:
        _refuse_by_label(store, network, settings, "Point", origins, error)
        _refuse_by_label(store, network, settings, "Destination", destinations or [], error)
        raise


def _labels(points: Labelled) -> pd.Index:
    return pd.Index([label for label, _ in points], tupleize_cols=False)


def _refuse_by_label(
    store: Store, network: str, settings: TripSettings, noun: str, points: Labelled, error: OffNetworkError
) -> None:
    """Have the database refuse the error's point again, by the user's label for it and not by its position."""
    for label, point in points:
        if (point.lat, point.lon) != (error.lat, error.lon):
            continue
        with store.snapshot() as tx:
            tx.run(
                """SELECT pgeco._snap(trip, CAST(:point AS geometry), :what)
                   FROM pgeco._trip_of(:network, :truck, :payload_kg, :path, :speed, CAST(:options AS jsonb)) trip""",
                point=point.ewkt,
                what=f"{noun} {label!r} at",
                **request_values(tx, network, settings),
            )

"""Totals between many points."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy

from pgeco.errors import OffNetworkError
from pgeco.routes.request import trip_values
from pgeco.routes.settings import TripSettings
from pgeco.store.connection import Store
from pgeco.units import Point

Labelled = Sequence[tuple[Any, Point]]
_BATCH_ROWS = 100_000


def batches(
    store: Store, network: str, origins: Labelled, destinations: Labelled | None, settings: TripSettings
) -> Iterator[pd.DataFrame]:
    """The rows of pgeco.matrix, some at a time, with the points' labels for their positions."""
    sides = {"origin": origins, "destination": origins if destinations is None else destinations}
    statement = sqlalchemy.text(
        """SELECT origin, destination, reachable, length_m, time_s, fuel_l, co2_kg, origin_snap_m, destination_snap_m,
                  energy_kwh
           FROM pgeco.matrix(:network, CAST(:origins AS text[])::geometry[], CAST(:destinations AS text[])::geometry[],
                             :truck, :payload_kg, :path, :speed, CAST(:options AS jsonb))"""
    ).execution_options(yield_per=_BATCH_ROWS)
    try:
        with store.transaction() as tx:
            values = trip_values(tx, network, settings)
            for key, points in (("origins", origins), ("destinations", destinations)):
                values[key] = None if points is None else [point.ewkt for _, point in points]
            result = tx.connection.execute(statement, values)
            columns = list(result.keys())
            for rows in result.partitions(_BATCH_ROWS):
                frame = pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(columns[3:], float))
                for side, points in sides.items():
                    frame[side] = np.array([label for label, _ in points])[frame[side] - 1]
                yield frame
    except OffNetworkError as error:
        kind, number = re.findall(r"^(Point|Destination) (\d+)", str(error))[0]
        label = sides["origin" if kind == "Point" else "destination"][int(number) - 1][0]
        raise OffNetworkError(str(error).replace(number, repr(label), 1)) from None

"""The payloads at which the greenest path of one trip changes."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import geopandas
import pandas

from pgeco.files.atomic import replacing, suffix_of
from pgeco.progress import log
from pgeco.store.connection import Store
from pgeco.trip import frames
from pgeco.trip.credits import credit_of
from pgeco.trip.preparing import prepare_for
from pgeco.trip.request import request_values
from pgeco.trip.settings import TripSettings
from pgeco.units import Point

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RANGES = """
    SELECT (span).*, steps::text
    FROM pgeco._load_ranges(:network, CAST(:origin AS geometry), CAST(:destination AS geometry),
                            :truck, :speed, CAST(:options AS jsonb))"""
_CURVES = "SELECT * FROM pgeco._load_curves(:network, :truck, :speed, CAST(:options AS jsonb), :paths)"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Loads:
    """The greenest path of one trip at every payload. Get it from `Network.loads`.

    Attributes:
        network, truck, speed, traffic: The settings that were used.
        ranges: A row for each range of payloads over which one path is the greenest, as `pgeco.loads` gives in SQL.
        curves: Each path's CO2 at each payload. It is NaN where the path is closed to the truck.
    """

    network: str
    truck: str
    speed: str
    traffic: str | None
    ranges: geopandas.GeoDataFrame
    curves: pandas.DataFrame

    def _asymptotic_from(self, column: str) -> Any:
        """The start of the heaviest ranges that all take the asymptotic path, in the unit of `column`."""
        start = None
        heaviest_first = self.ranges.dropna(subset="path_id")[::-1]
        for load_range in heaviest_first.itertuples():
            if not load_range.is_asymptotic:
                break
            start = getattr(load_range, column)
        return start

    @property
    def asymptotic_from_pct(self) -> int | None:
        """The least payload, in % of capacity, from which the greenest path is the asymptotic one. None if none is."""
        return self._asymptotic_from("from_pct")

    @property
    def asymptotic_from_kg(self) -> float | None:
        """The same payload as `asymptotic_from_pct`, in kilograms."""
        return self._asymptotic_from("from_kg")

    def to_dict(self) -> dict[str, Any]:
        """Return the settings, the asymptotic payload and the `ranges`, as `pgeco loads --json` prints them."""
        keys = ("network", "truck", "speed", "traffic", "asymptotic_from_pct", "asymptotic_from_kg")
        fields = {key: getattr(self, key) for key in keys}
        return fields | {"ranges": frames.records(self.ranges)}

    def to_figure(self) -> "Figure":
        """Draw a map of the paths, beside a chart of how much more each emits than the greenest.

        Returns:
            A matplotlib figure that belongs to no pyplot window.
        """
        from pgeco.fleet.loads_figure import draw

        traffic = f", traffic {self.traffic}" if self.traffic else ""
        title = f"The greenest path by load: {self.truck} on {self.network}, {self.speed} speed{traffic}"
        return draw(title, self.ranges, self.curves, self.asymptotic_from_pct)

    def to_file(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write the ranges or the figure.

        Args:
            path: A name that ends in .csv, .xlsx or .geojson for the ranges, or in .png, .svg or .pdf for the figure.
            overwrite: Whether to replace a workbook that pgeco did not write, or that has been changed since.

        Raises:
            InputError: The name has another ending, its folder does not exist, or the file is an input or your own.
        """
        if suffix_of(path, *frames.SUFFIXES, ".png", ".svg", ".pdf") in frames.SUFFIXES:
            frames.write(self.ranges.drop(columns="arcs"), Path(path), totals=False, overwrite=overwrite)
        else:
            with replacing(path) as draft:
                self.to_figure().savefig(draft, dpi=150)

    def __repr__(self) -> str:
        return f"<loads on {self.network} for {self.truck}: {self.ranges.path_id.nunique()} paths>"


def find_loads(store: Store, network: str, origin: Point, destination: Point, settings: TripSettings) -> Loads:
    """Ask for the ranges, then price each path at every load."""
    with store.transaction() as tx:
        request = request_values(tx, network, settings)
        prepare_for(tx, request | {"path": "asymptotic"}, 101)  # That prepares the other paths too.
    log.info("Routing the trip at 101 loads")
    with store.snapshot() as tx:
        ranges = tx.geoframe(_RANGES, origin=origin.ewkt, destination=destination.ewkt, **request)
        ranges = ranges.astype({"path_id": "Int64", "is_asymptotic": "boolean"})
        paths = ranges.dropna(subset="path_id").drop_duplicates("path_id")
        curves = tx.frame(_CURVES, paths=paths.steps.tolist(), **request).astype({"co2_kg": float})
        ranges.attrs["credit"] = credit_of(tx, network)
    used = {key: request[key] for key in ("network", "truck", "speed")}
    return Loads(**used, traffic=settings.traffic, ranges=ranges.drop(columns=["error", "steps"]), curves=curves)

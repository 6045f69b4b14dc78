"""The payloads at which the greenest path of one trip changes."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import geopandas
import pandas

from pgeco.errors import InputError
from pgeco.files.atomic import replacing
from pgeco.progress import log
from pgeco.routes import frames
from pgeco.routes.preparing import prepare_for
from pgeco.store.connection import Transaction
from pgeco.units import Point

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TABLES = (".csv", ".xlsx", ".geojson")
PICTURES = (".png", ".svg", ".pdf")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Loads:
    """`ranges` has the rows of pgeco.loads. `curves` has each path's CO2 at each load, NaN where it is closed."""

    network: str
    truck: str
    speed: str
    traffic: str | None
    ranges: geopandas.GeoDataFrame
    curves: pandas.DataFrame

    def _asymptotic_from(self, column: str) -> Any:
        start = None
        for span in self.ranges.dropna(subset="path_id")[::-1].itertuples():
            if not span.is_asymptotic:
                break
            start = getattr(span, column)
        return start

    @property
    def asymptotic_from_pct(self) -> int | None:
        """The load from which on the greenest path is the asymptotic one, or None if the truck cannot take as much."""
        return self._asymptotic_from("from_pct")

    @property
    def asymptotic_from_kg(self) -> float | None:
        """The same load as a weight."""
        return self._asymptotic_from("from_kg")

    def to_dict(self) -> dict[str, Any]:
        """What `pgeco loads --json` prints."""
        keys = ("network", "truck", "speed", "traffic", "asymptotic_from_pct", "asymptotic_from_kg")
        return {key: getattr(self, key) for key in keys} | {"ranges": frames.records(self.ranges)}

    def to_figure(self) -> "Figure":
        """A map of the paths, beside a chart of what each costs over the greenest."""
        from pgeco.fleet.loads_figure import draw

        return draw(self)

    def to_file(self, path: str | Path) -> None:
        """Write the ranges as .csv, .xlsx or .geojson, or the figure as .png, .svg or .pdf."""
        path = Path(path)
        if path.suffix.lower() in TABLES:
            frames.write(self.ranges.drop(columns="arcs"), path, totals=False)
        elif path.suffix.lower() in PICTURES:
            with replacing(path) as draft:
                self.to_figure().savefig(draft, dpi=150)
        else:
            raise InputError(f"Cannot write the loads as {path.name}. Use {', '.join(TABLES + PICTURES)}.")

    def __repr__(self) -> str:
        return f"<loads on {self.network} for {self.truck}: {self.ranges.path_id.nunique()} paths>"


def find_loads(tx: Transaction, origin: Point, destination: Point, trip: dict[str, Any], traffic: str | None) -> Loads:
    """Ask for the ranges, then price each path at every load. `trip` comes from `request.trip_values`."""
    prepare_for(tx, trip, 101)
    log.info("Routing the trip at 101 loads")
    ranges = tx.geoframe(
        """SELECT (span).*, steps::text
           FROM pgeco._load_ranges(:network, CAST(:origin AS geometry), CAST(:destination AS geometry),
                                   :truck, :speed, CAST(:options AS jsonb))""",
        origin=origin.ewkt,
        destination=destination.ewkt,
        **trip,
    )
    ranges = ranges.drop(columns="error").astype({"path_id": "Int64", "is_asymptotic": "boolean"})
    paths = ranges.dropna(subset="path_id").drop_duplicates("path_id")
    curves = tx.frame(
        "SELECT * FROM pgeco._load_curves(:network, :truck, :speed, CAST(:options AS jsonb), :paths)",
        paths=paths.steps.tolist(),
        **trip,
    ).astype({"co2_kg": float})
    settings = {key: trip[key] for key in ("network", "truck", "speed")}
    return Loads(**settings, traffic=traffic, ranges=ranges.drop(columns="steps"), curves=curves)

"""A route, with its arcs and its baselines."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pgeco.routes import formats
from pgeco.routes.request import baseline_values
from pgeco.store.connection import Transaction
from pgeco.units import Point

if TYPE_CHECKING:
    import geopandas

TOTALS = ("length_m", "time_s", "fuel_l", "co2_kg")


@dataclass(frozen=True, kw_only=True)
class Route:
    """A trip as driven. `baselines` holds the shortest path at the same speed policy, and the fastest at the limit."""

    network: str
    truck: str
    payload_kg: float
    path: str
    speed: str
    traffic: str | None = None
    within_pct: float | None = None
    hourly_cost: float | None = None
    fuel_price: float | None = None
    origin_snap_m: float
    destination_snap_m: float
    co2_lower_bound_kg: float | None = None
    # For each arc: pgeco.route's columns, `destination_only`, its ends' heights, and `coordinates` as [lon, lat].
    steps: list[dict[str, Any]] = field(repr=False)
    baselines: dict[str, "Route"] = field(default_factory=dict, repr=False)

    def _total(self, key: str) -> float:
        return math.fsum(step[key] for step in self.steps)

    @property
    def length_m(self) -> float:
        """Length along the slope."""
        return self._total("length_m")

    @property
    def time_s(self) -> float:
        """Driving time at the advised speeds, with no stops."""
        return self._total("time_s")

    @property
    def fuel_l(self) -> float:
        """Fuel burnt."""
        return self._total("fuel_l")

    @property
    def co2_kg(self) -> float:
        """CO2 emitted."""
        return self._total("co2_kg")

    @property
    def ascent_m(self) -> float:
        """The sum of the climbs."""
        return math.fsum(max(0, step["end_elevation_m"] - step["start_elevation_m"]) for step in self.steps)

    @property
    def cost(self) -> float | None:
        """Fuel and time in the currency of the prices, if those were given."""
        if self.hourly_cost is None or self.fuel_price is None:
            return None
        return self.fuel_price * self.fuel_l + self.hourly_cost * self.time_s / 3600

    @property
    def arcs(self) -> list[int]:
        """The ids of the arcs, in driving order."""
        return [step["arc_id"] for step in self.steps]

    def to_dict(self) -> dict[str, Any]:
        """What `pgeco route --json` prints."""
        settings = {key: value for key, value in vars(self).items() if key not in ("steps", "baselines")}
        figures = {key: getattr(self, key) for key in (*TOTALS, "ascent_m", "cost", "arcs")}
        baselines = {
            name: {key: getattr(other, key) for key in ("speed", *figures)}
            | {"co2_saved_kg": other.co2_kg - self.co2_kg, "co2_saved_pct": 100 * (1 - self.co2_kg / other.co2_kg)}
            for name, other in self.baselines.items()
        }
        return settings | figures | {"baselines": baselines}

    def to_geodataframe(self) -> "geopandas.GeoDataFrame":
        """A row for each arc."""
        import geopandas

        return geopandas.GeoDataFrame.from_features(formats.features(self.steps), crs=4326)

    def to_file(self, path: str | Path) -> None:
        """Write .geojson, .gpx or .csv. `Network.write_page` writes .html."""
        formats.write(Path(path), self.steps, self.to_dict())

    def __repr__(self) -> str:
        totals = ", ".join(f"{key}={getattr(self, key):.6g}" for key in TOTALS)
        return f"<{self.path} route on {self.network} for {self.truck}: {totals}>"


def option_fields(trip: dict[str, Any]) -> dict[str, Any]:
    """The fields of a `Route` that repeat the options of its trip."""
    options = json.loads(trip["options"])
    return {key: options.get(key) for key in ("traffic", "within_pct", "hourly_cost", "fuel_price")}


def against_shortest(co2_kg: float, shortest: Mapping[Any, Any]) -> dict[str, float]:
    """The columns that set a row of a table beside its shortest path."""
    saved_kg = shortest["co2_kg"] - co2_kg
    saved = {"co2_saved_kg": saved_kg, "co2_saved_pct": 100 * saved_kg / (shortest["co2_kg"] or 1)}
    return {f"shortest_{key}": shortest[key] for key in TOTALS} | saved


# A step's columns, from a row `d` of pgeco._driven and `step_joins`.
STEP_COLUMNS = """d.arc_id, d.name, d.length_m, d.grade, d.speed_kmh, d.time_s, d.fuel_l, d.co2_kg, a.destination_only,
                  s.elevation_m AS start_elevation_m, t.elevation_m AS end_elevation_m,
                  ST_AsGeoJSON(d.geom, 7)::json -> 'coordinates' AS coordinates"""


def step_joins(network: str) -> str:
    """The joins that `STEP_COLUMNS` needs. They keep a row that has no arc, as a round's leg of zero is."""
    return f"""LEFT JOIN pgeco_{network}.arcs a ON a.id = d.arc_id
               LEFT JOIN pgeco_{network}.vertices s ON s.id = a.source
               LEFT JOIN pgeco_{network}.vertices t ON t.id = a.target"""


def find_route(tx: Transaction, origin: Point, destination: Point, trip: dict[str, Any], *, baselines: bool) -> Route:
    """Ask for a route. `trip` comes from `request.trip_values`."""
    tx.run("SELECT pgeco._open_network(:network)", network=trip["network"])
    rows = tx.rows(
        f"""WITH planned AS MATERIALIZED (
                SELECT pgeco._plan_of(:network, CAST(:origin AS geometry), CAST(:destination AS geometry),
                                      :truck, :payload_kg, :path, :speed, CAST(:options AS jsonb)) AS plan)
            SELECT d.seq, {STEP_COLUMNS},
                   ((plan).origin).distance_m AS origin_snap_m, ((plan).destination).distance_m AS destination_snap_m,
                   (plan).co2_lower_bound_kg
            FROM planned, pgeco._driven((plan).trip, (plan).arcs) d {step_joins(trip["network"])}
            ORDER BY d.seq""",
        origin=origin.ewkt,
        destination=destination.ewkt,
        **trip,
    )
    shared = {key: rows[0][key] for key in ("origin_snap_m", "destination_snap_m", "co2_lower_bound_kg")}
    others = {"shortest": trip["speed"], "fastest": "limit"} if baselines else {}
    return Route(
        **{key: value for key, value in trip.items() if key != "options"},
        **option_fields(trip),
        **shared,
        steps=[{key: value for key, value in row.items() if key not in shared} for row in rows],
        baselines={
            path: find_route(tx, origin, destination, baseline_values(trip, path, speed), baselines=False)
            for path, speed in others.items()
        },
    )

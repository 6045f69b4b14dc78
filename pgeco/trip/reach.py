"""The roads and the area within a CO2 budget."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pgeco.files.atomic import suffix_of
from pgeco.store.connection import Transaction
from pgeco.trip.credits import CREDIT, credit_of
from pgeco.trip.formats import write_geojson
from pgeco.units import Point

if TYPE_CHECKING:
    import geopandas


@dataclass(frozen=True, kw_only=True)
class Reach:
    """Where a truck can get to within a budget. Get it from `Network.reach`.

    Attributes:
        roads: The rows of pgeco.reach.
        area: One row with the polygon around the roads, or none if no road is in reach.
        road_length_m: The length of the roads. A two-way road counts once.
        area_km2: The size of the area.
        origin_snap_m: How far from the given point the trips start.
        credit: The attribution that a map of it must carry.
    """

    roads: "geopandas.GeoDataFrame"
    area: "geopandas.GeoDataFrame"
    road_length_m: float
    area_km2: float
    origin_snap_m: float
    credit: str = CREDIT

    def to_file(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write the area and the roads to a file.

        Args:
            path: A .gpkg gets the layers `area` and `roads`. A .geojson has the area first.
            overwrite: Whether to replace a GeoPackage that pgeco did not write, or that has been changed since.

        Raises:
            InputError: The suffix is neither of these, or the file may not be replaced.
        """
        from pgeco.files.layers import writing_layers

        if suffix_of(path, ".gpkg", ".geojson") == ".geojson":
            area = self.area.iterfeatures(drop_id=True)
            roads = self.roads.iterfeatures(drop_id=True)
            write_geojson(path, [*area, *roads], self.credit)
            return
        layers = {"area": self.area, "roads": self.roads}
        with writing_layers(path, overwrite=overwrite) as draft:
            for name, frame in layers.items():
                frame.to_file(draft, layer=name, driver="GPKG", layer_options={"DESCRIPTION": self.credit})


def find_reach(tx: Transaction, origin: Point, co2_kg: float, request: dict[str, Any]) -> Reach:
    """Ask for a reach. `request` comes from `request_values`."""
    values = request | {"origin": origin.ewkt, "co2_kg": float(co2_kg)}
    roads = tx.geoframe(
        """SELECT arc_id, name, length_m, co2_kg, geom
           FROM pgeco.reach(:network, CAST(:origin AS geometry), :co2_kg, :truck, :payload_kg, :speed,
                            CAST(:options AS jsonb))""",
        **values,
    )
    # The two directions of a road have one line, once it is normalised.
    lines = roads.geometry.normalize()
    is_first = ~lines.to_wkb().duplicated()
    area = tx.geoframe(
        """WITH whole AS MATERIALIZED (
               SELECT pgeco.area_around(ST_Collect(ST_GeomFromWKB(line, 4326))) AS geom
               FROM unnest(CAST(:lines AS bytea[])) line HAVING count(*) > 0)
           SELECT CAST(:co2_kg AS float8) AS co2_kg, CAST(:road_length_m AS float8) AS road_length_m,
                  ST_Area(geom::geography) / 1e6 AS area_km2, geom
           FROM whole""",
        lines=lines[is_first].to_wkb().tolist(),
        road_length_m=float(roads.length_m[is_first].sum()),
        co2_kg=values["co2_kg"],
    )
    snap_m = tx.value(
        """SELECT distance_m
           FROM pgeco.snap(:network, CAST(:origin AS geometry), :truck, :payload_kg, CAST(:options AS jsonb))""",
        **values,
    )
    totals = {key: float(area[key].sum()) for key in ("road_length_m", "area_km2")}
    return Reach(roads=roads, area=area, origin_snap_m=snap_m, credit=credit_of(tx, request["network"]), **totals)

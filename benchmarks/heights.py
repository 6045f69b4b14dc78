"""How much of a saving that was planned on SRTM survives on Lisbon's surveyed ground?

Each trip is planned for hdd at 60% load and dynamic speed. Its line is then resampled every 25 m, given bilinear
heights from the survey, and priced by the same model within 20 to 50 km/h.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import psycopg
import pyproj
import rasterio
from scipy import ndimage

import pgeco
from benchmarks.common import arguments, fresh_database, junctions

_PRICE = """
    SELECT sum(v.co2_kg_per_l * pgeco._fuel_l('improved', v.friction_l_per_s, v.lift_l_per_m, v.drag_l_s2_per_m3,
                                              v.rolling_resistance, %(run_m)s * sqrt(1 + grade ^ 2), grade, speed_kmh))
    FROM pgeco._loaded('hdd', NULL) v, unnest(%(grades)s::float8[]) grade,
         pgeco._speed_kmh('dynamic', v.friction_l_per_s, v.lift_l_per_m, v.drag_l_s2_per_m3, v.rolling_resistance,
                          grade, 20, 50) speed_kmh"""


class Survey:
    """The judge. It shares no code with the import's reading of rasters."""

    def __init__(self, path: Path, connection: psycopg.Connection) -> None:
        with rasterio.open(path) as raster:
            self._cells = raster.read(1, masked=True).astype(float).filled(np.nan)
            self._to_cell = ~raster.transform
            self._to_plane = pyproj.Transformer.from_crs(4326, raster.crs, always_xy=True)
        self._connection = connection

    def co2_kg(self, route: "pgeco.Route") -> float:
        x, y = self._to_plane.transform(*np.concatenate([step["coordinates"] for step in route.steps]).T)
        along_m = np.append(0, np.hypot(np.diff(x), np.diff(y)).cumsum())
        at_m = np.linspace(0, along_m[-1], max(1, round(along_m[-1] / 25)) + 1)
        column, row = self._to_cell @ (np.interp(at_m, along_m, x), np.interp(at_m, along_m, y))
        height_m = ndimage.map_coordinates(self._cells, [row - 0.5, column - 0.5], order=1, mode="nearest")
        values = {"run_m": float(at_m[1]), "grades": (np.diff(height_m) / at_m[1]).tolist()}
        return self._connection.execute(_PRICE, values).fetchall()[0][0]


def judge(network: "pgeco.Network", survey: Survey, trips: int, seed: int) -> pd.DataFrame:
    """A row for each trip, in percent."""
    points, random, rows = junctions(network)[1], np.random.default_rng(seed), []
    while len(rows) < trips:
        ends = [points[at] for at in random.choice(len(points), 2, replace=False)]
        try:
            green, short = (
                network.route(*ends, path=path, baselines=False, driving="steady") for path in ("greenest", "shortest")
            )
        except pgeco.SamePlaceError:
            continue
        green_kg, short_kg = survey.co2_kg(green), survey.co2_kg(short)
        rows.append([1 - green.co2_kg / short.co2_kg, 1 - green_kg / short_kg, abs(short.co2_kg / short_kg - 1)])
    return 100 * pd.DataFrame(rows, columns=["claimed", "on surveyed ground", "error of a shortest trip"])


def main() -> None:
    options = arguments(__doc__, trips=2000, seed=1)
    folder = options.data / "lisbon-west"
    plans = {
        "SRTM, default settings": {"dem": folder / "srtm.tif"},
        "SRTM, --smoothing-m 0": {"dem": folder / "srtm.tif", "smoothing_m": 0},
        "the survey, --smoothing-m 0": {"dem": folder / "survey.tif", "smoothing_m": 0},
    }
    with fresh_database() as database, psycopg.connect(database.url, autocommit=True) as connection:
        survey = Survey(folder / "survey.tif", connection)
        for label, settings in plans.items():
            network = database.import_network("lisbon", osm=folder / "lisbon-west.osm.pbf", replace=True, **settings)
            trips = judge(network, survey, options.trips, options.seed)
            figures = (f"{name} {trips[name].mean(skipna=False):.2f}% ± {trips[name].sem():.2f}" for name in trips)
            print(f"{label}: {', '.join(figures)}", flush=True)


if __name__ == "__main__":
    main()

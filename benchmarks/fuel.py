"""The fuel model, given the speeds that a truck was driven at, against the simulator VECTO and a measured truck."""

from pathlib import Path

import numpy as np
import pandas as pd

import pgeco
from benchmarks.common import arguments, fresh_database
from benchmarks.pricing import changed_truck, fuel_l_per_s

TRUCK = "tractor40"
ALLOWED_ERROR_PCT = 6
_DIESEL_G_PER_L = 836
_MEASURED_MASS_KG = 28_000
# No truck does more in a second, so the record has a gap there.
_LARGEST_RISE_M, _LARGEST_CHANGE_M_PER_S = 5, 3
# The measured heights are noisy, so a slope is taken over this much road.
_SLOPE_RUN_M = 200


def modelled_l(database: "pgeco.Database", mass_kg: float, seconds: pd.DataFrame, acceleration: bool) -> np.ndarray:
    """The fuel of each second, with the constants of TRUCK at this mass, which may be below its curb weight."""
    slope_sine = np.sin(np.arctan(seconds.grade.to_numpy()))
    acceleration_m_per_s2 = seconds.acceleration_m_s2.to_numpy() * acceleration
    with changed_truck(database, TRUCK, curb_weight_kg=mass_kg) as truck:
        return fuel_l_per_s(database, truck, 0, seconds.speed_kmh.to_numpy(), slope_sine, acceleration_m_per_s2)


def compare(database: "pgeco.Database", mass_kg: float, seconds: pd.DataFrame) -> dict[str, float]:
    """Litres per 100 km, from a row for each second with the reference's `fuel_l`."""
    hundreds_km = seconds.speed_kmh.sum() / 3600 / 100
    model_l = modelled_l(database, mass_kg, seconds, acceleration=True)
    return {
        "km": 100 * hundreds_km,
        "reference": seconds.fuel_l.sum() / hundreds_km,
        "pgeco": model_l.sum() / hundreds_km,
        "error, %": 100 * (model_l.sum() / seconds.fuel_l.sum() - 1),
        "without acceleration": modelled_l(database, mass_kg, seconds, acceleration=False).sum() / hundreds_km,
        "correlation by minute": _by_minute(model_l).corr(_by_minute(seconds.fuel_l.to_numpy())),
    }


def _by_minute(litres: np.ndarray) -> pd.Series:
    return pd.Series(litres).groupby(np.arange(len(litres)) // 60).sum()


def vecto(database: "pgeco.Database", folder: Path) -> pd.DataFrame:
    """A row for each run of the 40 t truck."""
    mass_kg = pd.read_csv(folder / "vecto-trucks.csv", index_col="run").mass_kg
    seconds = pd.read_csv(folder / "vecto-runs.csv.gz").query("run.str.startswith('40_t')")
    seconds = seconds.assign(fuel_l=seconds.fuel_g_per_h / 3600 / _DIESEL_G_PER_L)
    runs = {run: compare(database, mass_kg[run], of_run) for run, of_run in seconds.groupby("run")}
    return pd.DataFrame.from_dict(runs, orient="index")


def measured(database: "pgeco.Database", folder: Path) -> pd.DataFrame:
    """One row. Seconds in which the record jumps are left out."""
    record = pd.read_csv(folder / "measured-truck.csv.gz")
    changes = record.groupby("phase").diff()
    seconds = pd.DataFrame(
        {
            "speed_kmh": record.speed_kmh - changes.speed_kmh / 2,
            "acceleration_m_s2": changes.speed_kmh / 3.6,
            "rise_m": changes.elevation_m,
            "fuel_l": record.fuel_g_per_s / _DIESEL_G_PER_L,
        }
    )
    is_sound = (seconds.rise_m.abs() <= _LARGEST_RISE_M) & (seconds.acceleration_m_s2.abs() <= _LARGEST_CHANGE_M_PER_S)
    seconds = seconds[is_sound]
    along_m, height_m = (seconds.speed_kmh / 3.6).cumsum(), seconds.rise_m.cumsum()
    ahead_m = np.interp(along_m + _SLOPE_RUN_M / 2, along_m, height_m)
    behind_m = np.interp(along_m - _SLOPE_RUN_M / 2, along_m, height_m)
    seconds = seconds.assign(grade=(ahead_m - behind_m) / _SLOPE_RUN_M)
    return pd.DataFrame([compare(database, _MEASURED_MASS_KG, seconds)], index=["measured, 1997, about 28 t"])


def main() -> None:
    folder = arguments(__doc__).data / "trucks"
    with fresh_database() as database:
        runs = vecto(database, folder)
        table = pd.concat([runs, measured(database, folder)])
    print(f"Litres per 100 km\n{table.round(2).to_string()}")
    missed = runs.index[~(runs["error, %"].abs() <= ALLOWED_ERROR_PCT)]
    if len(missed):
        raise SystemExit(f"The model is more than {ALLOWED_ERROR_PCT}% from VECTO on {', '.join(missed)}.")


if __name__ == "__main__":
    main()

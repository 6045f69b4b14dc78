"""The settings of an import."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pgeco.errors import InputError
from pgeco.files.raster_units import check_dem_unit
from pgeco.units import Point


@dataclass(frozen=True)
class Settings:
    """The options of `Database.import_network`, which describes them. They are checked as they are set."""

    rules: str
    around: Point | None
    radius_km: float | None
    smoothing_m: float | None
    covered_only: bool
    dem_unit: str | None = None
    country: str | None = None
    speed_limits: str | Path | None = None
    dem_kind: str | None = None

    def __post_init__(self) -> None:
        check_dem_unit(self.dem_unit)
        if self.dem_kind not in (None, "radar", "survey"):
            raise InputError(
                f"Unknown kind of raster {self.dem_kind!r}. "
                "Use radar if it shows roofs and trees, as SRTM does, or survey if it shows bare ground."
            )
        if self.rules not in ("road", "paper"):
            raise InputError(f"Unknown rules {self.rules!r}. Use road or paper.")
        if (self.around is None) != (self.radius_km is None):
            raise InputError("A circle takes both --around LAT,LON and --radius-km KM.")
        if self.radius_km is not None and not 0 < self.radius_km <= 2000:
            raise InputError(f"The radius is {self.radius_km} km. Give more than 0 and at most 2000.")
        if self.smoothing_m is not None and not 0 <= self.smoothing_m <= 1000:
            raise InputError(f"The smoothing is {self.smoothing_m} m. Give 0 to 1000; SRTM needs about 60.")
        if self.smoothing_m is not None and self.rules == "paper":
            raise InputError("The paper's rules take heights unsmoothed. Leave out --smoothing-m, or use road rules.")
        if not isinstance(self.speed_limits, str | Path | None):
            raise InputError(f"speed_limits is a {type(self.speed_limits).__name__}. Give the path of a file.")
        if self.rules == "paper" and (self.country is not None or self.speed_limits is not None):
            raise InputError(
                "The paper's rules know no speed limits. Leave out --country and --speed-limits, or use road rules."
            )

    @property
    def circle(self) -> tuple[Point, float] | None:
        """The centre and the radius in metres."""
        return (self.around, 1000 * self.radius_km) if self.around and self.radius_km else None

    @property
    def box(self) -> tuple[float, ...]:
        """West, south, east and north of a box that holds the circle; empty without one."""
        if not self.circle:
            return ()
        centre, radius_m = self.circle
        lat_deg = radius_m / 110_000
        shrink = math.cos(math.radians(abs(centre.lat) + lat_deg))
        lon_deg = lat_deg / max(shrink, 1e-6)
        return centre.lon - lon_deg, centre.lat - lat_deg, centre.lon + lon_deg, centre.lat + lat_deg

    def as_dict(self) -> dict[str, Any]:
        """The settings as they are stored in `pgeco.networks`."""
        record = vars(self) | {"around": self.around and vars(self.around)}
        record["speed_limits"] = self.speed_limits and Path(self.speed_limits).name
        # Studies compare this record with one that they stored, which may lack these keys. So they appear only if set.
        optional = ("country", "speed_limits", "dem_kind")
        return {key: value for key, value in record.items() if value or key not in optional}

"""The settings of an import, and which of them a replaced network keeps."""

import math
from collections.abc import Collection
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from pgeco.errors import InputError, suggest
from pgeco.files import download, terrain_tiles
from pgeco.files.raster_units import check_dem_unit
from pgeco.network.law import countries
from pgeco.network.osm.extract import Extract
from pgeco.units import Point

# What `reset` may name, and the keys that each name returns to their defaults.
_ALONE = ("rules", "country", "dem_kind", "dem_unit", "smoothing_m", "covered_only", "srtm_url")
RESETS = {name: [name] for name in _ALONE} | {
    "around": ["around", "radius_km"],
    "speed_limits": ["speed_limits", "speed_limit_rows"],
    "dem": ["dem", "dem_kind", "dem_unit"],
}
_ONLY_FOR_ROAD_RULES = ("smoothing_m", "country", "speed_limits", "speed_limit_rows")


@dataclass(frozen=True)
class Settings:
    """The options of `Database.import_network`, which describes them. They are checked as they are set."""

    rules: str = "road"
    around: Point | None = None
    radius_km: float | None = None
    smoothing_m: float | None = None
    covered_only: bool = False
    dem: list[str] = field(default_factory=list)
    dem_unit: str | None = None
    dem_kind: str | None = None
    srtm_url: str | None = None
    country: str | None = None
    # The name of the user's file, and its rows, which outlast it.
    speed_limits: str | None = None
    speed_limit_rows: countries.Rows = field(default_factory=dict)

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

    def region(self, extract: Extract) -> countries.Region:
        """Where these roads lie, and whose speed limits hold on them."""
        limits = countries.read_limits(self.speed_limit_rows)
        country = countries.NO_COUNTRY if self.rules == "paper" else countries.check_country(self.country, limits)
        return countries.find_region(extract, country, limits)

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Settings":
        """The settings of a row in `pgeco.networks`."""
        around: Any = stored["around"] and Point(**stored["around"])
        return cls(**stored | {"around": around})

    def as_dict(self) -> dict[str, Any]:
        """The settings as they are stored in `pgeco.networks`."""
        return asdict(self) | {"srtm_url": self.srtm_url and download.public_url(self.srtm_url)}


def parse_given(options: dict[str, Any]) -> dict[str, Any]:
    """The options that the user set, in the form that `Settings` takes."""
    given = {key: value for key, value in options.items() if value is not None and value != []}
    if "around" in given:
        given["around"] = Point.parse(given["around"])
    if "dem" in given:
        given["dem"] = [str(Path(source).absolute()) for source in given["dem"]]
    if "speed_limits" in given:
        file = given["speed_limits"]
        if not isinstance(file, str | Path):
            raise InputError(f"speed_limits is a {type(file).__name__}. Give the path of a file.")
        given |= {"speed_limits": Path(file).name, "speed_limit_rows": countries.read_rows(file)}
    return given


def find_kept(earlier: dict[str, Any] | None, given: dict[str, Any], reset: Collection[str]) -> dict[str, Any]:
    """The settings that an import takes over from the `earlier` row of its network in `pgeco.networks`."""
    left = set(given) | reset_keys(reset, given)
    if earlier is None:
        return {}
    if given.get("rules") == "paper":
        left.update(_ONLY_FOR_ROAD_RULES)
    defaults = Settings().as_dict()
    stored = earlier["settings"]
    kept = {key: stored[key] for key in defaults if key not in left and stored.get(key, defaults[key]) != defaults[key]}
    if "around" in kept:
        kept["around"] = Point(**kept["around"])
    if "speed_limits" in kept and "speed_limit_rows" not in stored:
        raise InputError(
            f"{earlier['name']} was imported with the speed limits in {kept['speed_limits']}, by a release that did "
            "not store them. Give that file again with --speed-limits, or do without it by --reset speed-limits."
        )
    return kept


def reset_keys(reset: Collection[str], given: dict[str, Any]) -> set[str]:
    """The keys that `reset` returns to their defaults."""
    keys: set[str] = set()
    for spelt in reset:
        name = str(spelt).lstrip("-").replace("-", "_").replace("radius_km", "around")
        if name not in RESETS:
            raise InputError(f"There is no setting {spelt!r} to reset. {suggest(name, RESETS)}")
        if name in given:
            raise InputError(f"The setting {spelt} is both given and reset. Leave out one of the two.")
        keys.update(RESETS[name])
    return keys


def lost_raster(earlier: dict[str, Any]) -> str | None:
    """One of the user's own rasters of an earlier import that is no longer where it was, if any."""
    if "dem" in earlier["settings"]:
        lost = [source for source in earlier["settings"]["dem"] if not Path(source).exists()]
    else:  # Earlier releases stored only the files' names.
        lost = [file["name"] for file in earlier["sources"]["dem"] if not terrain_tiles.is_tile(file["name"])]
    return next(iter(lost), None)


def as_flags(settings: dict[str, Any]) -> str:
    """Settings as they would be typed."""
    flags = []
    for key, value in settings.items():
        flag = f"--{key.replace('_', '-')}"
        if key != "speed_limit_rows":
            flags += [flag if each is True else f"{flag} {each}" for each in (value if key == "dem" else [value])]
    return " ".join(flags)

"""A route, as `pgeco.trip` answers it."""

import dataclasses
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from pgeco.store.connection import Store
from pgeco.trip import formats
from pgeco.trip.answer import EVERY_PART, EXPECTATION, TOTALS, Answer, ask, drive_of, steps_of
from pgeco.trip.credits import credit_of
from pgeco.trip.request import request_values
from pgeco.trip.settings import TripSettings
from pgeco.units import Point

if TYPE_CHECKING:
    import geopandas


@dataclass(frozen=True, kw_only=True, repr=False)
class Route:
    """A trip as driven. It has the fields of `pgeco route --json` as attributes.

    Attributes:
        baselines: The same trip by other paths: `shortest` at this route's speed policy, `fastest` at the limit,
            and `usual`, which is the fastest path at this route's speed policy.
        expected: For each baseline, the saving to expect on real ground, `co2_saved_pct_expected`. It lies between
            `co2_saved_pct_low` and `co2_saved_pct_high` 8 times in 10, and `verdict` says whether it is clear.
        warnings: Sentences to read before acting on it.
        notes: Sentences on why it takes this path. `follows` names the baseline whose path that is, if any.
        drive: A dict for each piece of the drive: pgeco.drive's columns, without the line.
        steps: A dict for each arc: pgeco.route's columns, its ends' heights, and `coordinates` as [lon, lat].
        directions: A dict for each turn, hazard, cue and arrival, as its `kind` says. A cue has `advice` and no
            `instruction`. `lat`, `lon` and `from_m` say where a row starts, and its totals run to the next one.
        options: The settings that were given, as SQL takes them.
        credit: The attribution that a map of the route must carry.
        answer: All that the database gave.
    """

    network: str
    truck: str
    payload_kg: float
    path: str
    speed: str
    traffic: str | None
    within_pct: float | None
    hourly_cost: float | None
    fuel_price: float | None
    driving: str
    is_electric: bool
    is_tuned: bool
    depart: datetime | None
    arrive: datetime | None
    origin_snap_m: float
    destination_snap_m: float
    length_m: float
    time_s: float
    fuel_l: float
    co2_kg: float
    co2_lower_bound_kg: float | None
    energy_kwh: float
    co2e_wtw_kg: float
    start_charge_pct: float | None
    charge_pct: float | None
    lowest_charge_pct: float | None
    cost: float | None
    toll_cost: float | None
    ascent_m: float
    turns: int
    residential_m: float
    destination_only_m: float
    ferry_m: float
    ferry_s: float
    ferry_co2e_kg: float
    steepest_grade: float
    arcs: list[int]
    geometry: dict[str, Any]
    warnings: list[str]
    notes: list[str]
    follows: str | None
    steps: list[dict[str, Any]]
    drive: list[dict[str, Any]]
    directions: list[dict[str, Any]]
    baselines: dict[str, "Route"]
    expected: dict[str, dict[str, Any]]
    options: dict[str, Any]
    credit: str
    answer: Answer
    _gpx: formats.GpxSource = dataclasses.field(compare=False)
    # The two points and the request, by which a page asks for the same trip with other limits on time.
    _question: tuple[Point, Point, dict[str, Any]] | None = None

    @classmethod
    def _of(cls, answer: Answer, **own: Any) -> Self:
        """The route of an answer that has every part. `own` gives the fields that the database does not know."""
        baselines = answer.get("baselines", {})
        fields = {field.name: answer[field.name] for field in dataclasses.fields(cls) if field.name in answer}
        fields["baselines"] = {name: cls._of(other, **own) for name, other in baselines.items()}
        fields["expected"] = {name: {key: other[key] for key in EXPECTATION} for name, other in baselines.items()}
        for key in ("depart", "arrive"):
            fields[key] = answer[key] and datetime.fromisoformat(answer[key])
        fields["steps"] = steps_of(answer)
        fields["drive"] = drive_of(answer)
        return cls(**fields, **own, answer=answer)

    def to_dict(self) -> dict[str, Any]:
        """Return the settings, the totals and the baselines as plain values, as `pgeco route --json` prints them."""
        bulky = ("steps", "drive", "ordinary_drive", "directions")
        baselines = {name: _without(other, *bulky) for name, other in self.answer.get("baselines", {}).items()}
        return _without(self.answer, *bulky) | {"baselines": baselines}

    def to_geodataframe(self) -> "geopandas.GeoDataFrame":
        """Return a GeoDataFrame with a row for each step, in longitude and latitude."""
        import geopandas

        return geopandas.GeoDataFrame.from_features(formats.features(self.steps), crs=4326)

    def to_file(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write the route to a file. For a page, use `Network.write_page`.

        Args:
            path: A .geojson, .csv or .xlsx gets a row for each step. A .gpx is for a satnav, and needs the database.
            overwrite: Whether to replace a workbook that pgeco did not write, or that has been changed since.

        Raises:
            InputError: The suffix is none of these, or the file may not be replaced.
        """
        formats.write(Path(path), self, overwrite=overwrite)

    def _sheets(self, steps: Any) -> dict[str, Any]:
        """The frames of a workbook, by title."""
        return {"Steps": steps}

    def __repr__(self) -> str:
        totals = ", ".join(f"{key}={getattr(self, key):.6g}" for key in TOTALS)
        return f"<{self.path} route on {self.network} for {self.truck}: {totals}>"


def _without(fields: dict[str, Any], *keys: str) -> dict[str, Any]:
    return {key: value for key, value in fields.items() if key not in keys}


def find_route(
    store: Store, network: str, origin: Point, destination: Point, settings: TripSettings, *, baselines: bool
) -> Route:
    """Ask for a route, with every part."""
    with store.snapshot() as tx:
        request = request_values(tx, network, settings)
        answer = ask(tx, origin, destination, request, parts=EVERY_PART, baselines=None if baselines else [])
        credit = credit_of(tx, network)
    question = (origin, destination, request)
    return Route._of(answer, options=settings.options, credit=credit, _gpx=formats.GpxSource(store), _question=question)

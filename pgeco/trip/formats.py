"""A route as GeoJSON, GPX, CSV or a workbook."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pgeco.files.atomic import replacing, suffix_of
from pgeco.store.connection import Store

if TYPE_CHECKING:
    from pgeco.trip.route import Route

Step = dict[str, Any]


class GpxSource:
    """The database that makes a route's GPX when that is asked for, which takes further searches."""

    def __init__(self, store: Store | str) -> None:
        self._store = Store(store) if isinstance(store, str) else store

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickled route keeps the database's address, without its password."""
        return GpxSource, ("" if self._store.cluster else self._store.url,)

    def text(self, route: "Route") -> str:
        """What `pgeco.gpx` makes of the route."""
        trip = {key: value for key, value in route.answer.items() if key not in ("steps", "baselines")}
        trip |= {"credit": route.credit, "round": getattr(route, "round", None)}
        with self._store.snapshot() as tx:
            return tx.value("SELECT pgeco.gpx(CAST(:trip AS jsonb))", trip=json.dumps(trip))


def features(steps: Sequence[Step]) -> list[dict[str, Any]]:
    """A GeoJSON feature for each arc."""
    return [
        {
            "type": "Feature",
            "geometry": {"type": "LineString", "coordinates": step["coordinates"]},
            "properties": {key: value for key, value in step.items() if key != "coordinates"},
        }
        for step in steps
    ]


def write(path: Path, route: "Route", *, overwrite: bool) -> None:
    """Write the format that the suffix names."""
    suffix = suffix_of(path, ".geojson", ".gpx", ".csv", ".xlsx")
    if suffix == ".geojson":
        write_geojson(path, features(route.steps), route.credit, summary=_summary(route))
    elif suffix in (".csv", ".xlsx"):
        _table(path, route, overwrite)
    else:
        with replacing(path) as draft:
            draft.write_text(route._gpx.text(route), encoding="utf-8")


def _summary(route: "Route") -> dict[str, Any]:
    """The route's JSON without its lines, which the features already hold."""

    def without_line(fields: dict[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in fields.items() if key != "geometry"}

    return json.loads(json.dumps(route.to_dict()), object_hook=without_line)


def write_geojson(path: str | Path, features: list[dict[str, Any]], credit: str, **members: Any) -> None:
    """Write features, with their credit and any further members."""
    collection = {"type": "FeatureCollection", "attribution": credit, **members, "features": features}
    with replacing(path) as draft:
        draft.write_text(json.dumps(collection, default=str), encoding="utf-8")


def _table(path: Path, route: "Route", overwrite: bool) -> None:
    import pandas

    from pgeco.files.tables_out import write_csv

    frame = pandas.DataFrame(route.steps)
    lines = frame.pop("coordinates")
    for end, position in (("start", 0), ("end", -1)):
        frame[f"{end}_lat"] = [line[position][1] for line in lines]
        frame[f"{end}_lon"] = [line[position][0] for line in lines]
    if path.suffix.lower() == ".csv":
        write_csv(frame, path)
    else:
        from pgeco.files.workbook_out import write_xlsx

        sheets = route._sheets(frame)
        if notes := [*route.warnings, *route.notes]:
            sheets["Notes"] = pandas.DataFrame({"note": notes})
        write_xlsx(sheets, path, totals=sheets, overwrite=overwrite)

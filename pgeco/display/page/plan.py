"""The page of a day's plan, beside the plan of least distance."""

from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import shapely

from pgeco.display.page.document import lat_lons, write_document
from pgeco.display.palette import ROUND_COLOURS
from pgeco.fleet.planning.plan import Plan
from pgeco.store import networks
from pgeco.store.connection import Transaction
from pgeco.trip import wording

_HOUR = timedelta(hours=1)
_MOST_TICKS = 8


def write_plan_page(tx: Transaction, plan: Plan, path: Path) -> None:
    """Write the totals, a map, a timeline, and each round's stops."""
    shortest = plan.baselines["shortest"]
    rounds = [*plan.rounds, *shortest["rounds"]]
    lines = [shapely.force_2d(shapely.geometry.shape(each["geometry"])) for each in rounds if each["geometry"]]
    extent = shapely.from_wkb(networks.find(tx, plan.network)["geom"])
    day = datetime.fromisoformat(plan.answer["date"])
    first = min((datetime.fromisoformat(each["depart"]) for each in rounds), default=day).replace(minute=0, second=0)
    last = max((datetime.fromisoformat(each["arrive"]) for each in rounds), default=day)
    hours = (last - first) // _HOUR + 1

    def along_pct(moment: str, later_s: float = 0) -> float:
        return 100 * ((datetime.fromisoformat(moment) - first).total_seconds() + later_s) / 3600 / hours

    write_document(
        tx,
        plan.network,
        path,
        "plan",
        lines or [extent.exterior],
        data={
            "rounds": list(map(_drawing, plan.rounds)),
            "shortest": [_drawing(each)["line"] for each in shortest["rounds"]],
            "unplanned": plan.unplanned,
        },
        plan=plan.answer,
        day=day,
        along_pct=along_pct,
        ticks=[(first + hour * _HOUR).isoformat() for hour in range(0, hours, 1 + hours // _MOST_TICKS)],
        round_colours=ROUND_COLOURS,
        wording=wording,
    )


def _drawing(round_: dict[str, Any]) -> dict[str, Any]:
    line = shapely.geometry.shape(round_["geometry"]).simplify(1e-5) if round_["geometry"] else None
    stops = [{key: stop[key] for key in ("order", "lat", "lon")} for stop in round_["stops"]]
    return {"vehicle": round_["vehicle"], "line": lat_lons(shapely.get_coordinates(line)), "stops": stops}

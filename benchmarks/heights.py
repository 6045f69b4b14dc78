"""How much of a saving that was planned on SRTM is real, and do the ranges hold? Judged on two surveyed grounds.

It fails if a range holds on under 72% or over 88% of the trips whose paths differ, if the mean expected saving misses
the surveyed one by over 2 points, or if the steady saving against the shortest path is below the ground's target.
"""

import argparse
import logging
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import psycopg

import pgeco
from benchmarks.common import fresh_database
from benchmarks.steady_routes import SteadyRoutes
from benchmarks.survey import RealJudge, SteadyJudge

Ends = dict[int, pgeco.Point]
Planner = Callable[[Ends], "pgeco.Route"]


class Ground(NamedTuple):
    osm: str
    radar: str
    survey: str
    target_pct: float


GROUNDS = {
    "lisbon": Ground("lisbon-west/lisbon-west.osm.pbf", "lisbon-west/srtm.tif", "lisbon-west/survey.tif", 3.9),
    "portland": Ground("portland/portland.osm.pbf", "portland/N45W123.SRTMGL3.hgt.zip", "portland/ned.tif", 1.5),
}


def random_ends(planned: "pgeco.Network", surveyed: "pgeco.Network", seed: int) -> Iterator[Ends]:
    """Pairs of the junctions and dead ends on through roads that both networks have, by their OSM ids."""
    ours, theirs = (v[v.is_junction & v.zone_id.isna()] for v in (planned.vertices(), surveyed.vertices()))
    junctions = ours[ours.osm_node_id.isin(theirs.osm_node_id)].sort_values("osm_node_id")
    random = np.random.default_rng(seed)
    while True:
        pair = junctions.iloc[random.choice(len(junctions), 2, replace=False)]
        yield {int(end.osm_node_id): pgeco.Point(lat=end.geometry.y, lon=end.geometry.x) for end in pair.itertuples()}


def real_planner(network: "pgeco.Network", truck: str) -> Planner:
    return lambda ends: network.route(*ends.values(), truck=truck)


def judged_trips(plan: Planner, judge: SteadyJudge | RealJudge, ends: Iterator[Ends], count: int) -> pd.DataFrame:
    """A row for each trip and baseline, in percent. A trip with a path that leaves the survey is drawn again."""
    trips: list[list[dict]] = []
    while len(trips) < count:
        points = next(ends)
        try:
            route = plan(points)
        except (pgeco.SamePlaceError, pgeco.NoRouteError):
            continue
        route_kg = judge.co2_kg(route, *points)
        rows = []
        for name, other in route.baselines.items():
            other_kg = judge.co2_kg(other, *points)
            rows.append(
                {
                    "baseline": name,
                    "differs": other.arcs != route.arcs,
                    "claimed": 100 * (1 - route.co2_kg / other.co2_kg),
                    **{end: route.expected[name][f"co2_saved_pct_{end}"] for end in ("expected", "low", "high")},
                    "surveyed": 100 * (1 - route_kg / other_kg),
                    "co2 error": 100 * (other.co2_kg / other_kg - 1),
                }
            )
        if all(np.isfinite(row["surveyed"]) for row in rows):
            trips.append(rows)
    return pd.DataFrame([row for rows in trips for row in rows])


def figures(trips: pd.DataFrame) -> dict[str, float]:
    """The means against one baseline."""
    differing = trips[trips.differs]
    return dict(trips[["claimed", "expected", "surveyed"]].mean()) | {
        "standard error": trips.surveyed.sem(),
        "range holds": 100 * differing.surveyed.between(differing.low, differing.high).mean(),
        "range width": (differing.high - differing.low).mean(),
        "co2 bias": trips["co2 error"].mean(),
        "co2 error": trips["co2 error"].abs().mean(),
    }


def misses(results: pd.DataFrame) -> list[str]:
    """The targets that were missed."""
    found = []
    for (ground, driving, baseline), row in results.iterrows():
        case = f"{ground}, {driving}, against {baseline}"
        if not 72 <= row["range holds"] <= 88:
            found.append(f"{case}: the range holds on {row['range holds']:.0f}%")
        if abs(row.expected - row.surveyed) > 2:
            found.append(f"{case}: {row.expected:.1f}% is expected, and {row.surveyed:.1f}% surveyed")
        if (driving, baseline) == ("steady", "shortest") and row.surveyed < GROUNDS[ground].target_pct:
            found.append(f"{case}: only {row.surveyed:.2f}% is saved")
    return found


def measure(database: "pgeco.Database", options: argparse.Namespace) -> pd.DataFrame:
    """A row for each ground, kind of driving and baseline."""
    results = {}
    with psycopg.connect(database.url, autocommit=True) as connection:
        for name, ground in GROUNDS.items():
            roads = {"osm": options.data / ground.osm, "covered_only": True, "country": "none", "replace": True}
            survey = {"dem": options.data / ground.survey, "dem_kind": "survey"}
            planned = surveyed = database.import_network(f"{name}_survey", **survey, **roads)
            if not options.on_survey:
                planned = database.import_network(name, dem=options.data / ground.radar, **roads)
            steady = SteadyRoutes(planned, options.truck, connection)
            kinds = {"steady": (steady.route, SteadyJudge(planned, options.data / ground.survey, connection))}
            # On the survey itself, the judge of real driving would be the planner.
            if not options.on_survey:
                kinds["real"] = real_planner(planned, options.truck), RealJudge(planned, surveyed, connection)
            for driving, (plan, judge) in kinds.items():
                ends = random_ends(planned, surveyed, options.seed)
                trips = judged_trips(plan, judge, ends, getattr(options, f"{driving}_trips"))
                for baseline, rows in trips.groupby("baseline", sort=False):
                    results[name, driving, baseline] = figures(rows)
                print(f"Judged {name} under {driving} driving", file=sys.stderr)
    return pd.DataFrame(results).T


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, default=Path("../shared/data"), help="the real extracts")
    parser.add_argument("--steady-trips", type=int, default=2000)
    parser.add_argument("--real-trips", type=int, default=600)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--truck", default="hdd")
    parser.add_argument("--on-survey", action="store_true", help="plan on the survey, and check no target")
    options = parser.parse_args()
    logging.getLogger("pgeco").setLevel(logging.ERROR)
    with fresh_database() as database:
        results = measure(database, options)
    print(results.round(2).to_string())
    if not options.on_survey and (missed := misses(results)):
        raise SystemExit("\n".join(missed))


if __name__ == "__main__":
    main()

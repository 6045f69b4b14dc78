"""What a study's scenarios are and what they change, as sentences."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from pgeco.study.design.amounts import DRIVEN
from pgeco.study.design.ratios import BOTH
from pgeco.study.design.record import has_estimates
from pgeco.study.report.phrases import amount, count, listed, number, trips, value_range, with_margin
from pgeco.study.statistics.analysis import Analysis, at_usual_payload, by_measure

CO2 = "greenest_dynamic_co2_kg"
_TIME = "greenest_dynamic_time_h"
_MOST_NETWORKS = 3
_NO_QUEUES = (
    "Here traffic is driven as a smooth, lower speed, without the stopping and starting of a queue. So its CO₂ is too "
    "low, and where it is below that of free flow, that is no sign that congestion saves CO₂."
)


def conditions(scenario: Mapping[str, Any]) -> str:
    """A scenario of the record in a few words, such as "free flow and an area closed"."""
    options = scenario["options"]
    words = {
        "network": "the roads of {}".format,
        "judge_on": "its paths priced on {}".format,
        "truck": lambda changes: "a truck with " + ", ".join(f"{key} = {value:g}" for key, value in changes.items()),
        "within_pct": "a limit of {:g}% more time than the fastest".format,
        "driving": "{} driving".format,
        "avoid": lambda _: "an area closed",
        "avoid_ways": lambda ways: f"way {ways[0]} closed" if len(ways) == 1 else f"{len(ways):,} ways closed",
        "avoid_classes": lambda classes: f"no {' or '.join(classes)} roads",
        "access_only": lambda _: "an area for access only",
        "spare": lambda places: (
            listed(f"{each} roads" if each.isidentifier() else "an area" for each in places) + " spared"
        ),
        "spare_factor": "a factor of {:g} on spared roads".format,
        "max_grade_pct": "no slope over {:g}%".format,
        "min_cruise_kmh": "no cruising below {:g} km/h".format,
        "min_speed_kmh": "a least speed of {:g} km/h".format,
        "max_speed_kmh": "a top speed of {:g} km/h".format,
        "depart": lambda time: f"leaving at {time[:16]}",
    }
    traffic = f"the traffic set {options['traffic']!r}" if "traffic" in options else "free flow"
    others = [say(options[key]) for key, say in words.items() if key in options]
    others += [f"{key} = {value}" for key, value in options.items() if key not in (*words, "traffic")]
    return listed([traffic, *others])


def traffic_caution(scenario: Mapping[str, Any], record: dict[str, Any]) -> str | None:
    """What to bear in mind, if a scenario's traffic is not the base's. Only today's real driving knows queues."""
    base = record["scenarios"][0]
    drivings = {network["driving"] for each in (base, scenario) for network in each["networks"].values()}
    has_queues = has_estimates(record) and drivings == {"real"}
    is_other_traffic = scenario["options"].get("traffic") != base["options"].get("traffic")
    return _NO_QUEUES if is_other_traffic and not has_queues else None


def of_first_truck(analysis: Analysis) -> pd.DataFrame:
    """The rows of the scenarios that the report tells of."""
    rows = at_usual_payload(analysis.scenarios)
    return rows[rows.truck == analysis.settings.trucks[0]]


def findings(analysis: Analysis) -> Iterator[str]:
    """What each scenario does to the first truck at its usual payload."""
    is_own, rows = bool(analysis.record["trips"]), of_first_truck(analysis)
    for scenario, some in rows.groupby("scenario", sort=False):
        if some.network.nunique() > _MOST_NETWORKS:
            yield _over_networks(scenario, some[some.measure == CO2])
            continue
        for network, own in some.groupby("network", sort=False):
            where = f"In the scenario {scenario!r}"
            if some.network.nunique() > 1:
                where += f" on {network}"
            measures = by_measure(own)
            yield " ".join([_change(where, measures, is_own), *lost_and_gained(measures[CO2])])
    if any(traffic_caution(scenario, analysis.record) for scenario in analysis.record["scenarios"]):
        yield _NO_QUEUES


def _change(where: str, rows: Mapping[str, Any], is_own: bool) -> str:
    co2, time, saving = rows[CO2], rows[_TIME], rows[BOTH]
    truck = co2.truck.upper()
    if not co2.n:
        return f"{where}, {truck} has no trip with a route both there and in the base."
    if abs(co2.change) < 1e-9 and not co2.change_ci_high > 1e-9:
        return f"{where}, the CO₂ of {truck}'s greenest trips is as in the base, wherever both have a route."
    sentence = (
        f"{where}, {truck}'s greenest trip emits {_signed_pct(co2)} CO₂ than in the base "
        f"({with_margin(co2.change, co2.change_ci_high, sign=True)} kg a trip), and takes {_signed_pct(time)} time."
    )
    if is_own:
        sentence += f" In all that is {amount(abs(co2.total_change))} kg {'more' if co2.change > 0 else 'less'}."
    if driven := rows.get(DRIVEN[0]):
        sentence += (
            f" That is by the estimates. Driven as routes are, {trips(driven.n)} emit {_signed_pct(driven)} "
            f"({with_margin(driven.change, driven.change_ci_high, sign=True)} kg a trip)."
        )
    before, after = number(saving.base_mean), number(saving.mean)
    change = f"the mean saving on the shortest path goes from {before}% to {after}%"
    return f"{sentence} Over the trips that have a route in both, {change}."


def change_pct(row: Any) -> float:
    """A scenario's change, in percent of the base. A battery's CO2 may be below zero, and a rise is still a rise."""
    return 100 * row.change / abs(row.base_mean) if row.base_mean else float("nan")


def _signed_pct(row: Any) -> str:
    pct = change_pct(row)
    return f"{number(abs(pct))}% {'more' if pct >= 0 else 'less'}"


def lost_and_gained(co2: Any) -> Iterator[str]:
    """The trips that have a route only in the base, or only in the scenario."""
    if co2.lost:
        weight = f" with a weight of {count(co2.lost_weight)}" if co2.lost_weight != co2.lost else ""
        yield (
            f"It leaves no route for {trips(co2.lost)} of {co2.n + co2.lost:,}{weight}, whose CO₂ in the base is "
            f"{amount(co2.lost_total)} kg. That is on neither side of the comparison, and is no saving."
        )
    if co2.gained:
        yield f"It opens a route for {trips(co2.gained)} more, whose {amount(co2.gained_total)} kg are not compared."


def _over_networks(scenario: str, co2: pd.DataFrame) -> str:
    sentence = (
        f"In the scenario {scenario!r}, the CO₂ of {co2.truck.iloc[0].upper()}'s greenest trip changes by "
        f"{value_range(map(change_pct, co2.itertuples()))}%."
    )
    if alone := int(co2.lost.sum() + co2.gained.sum()):
        sentence += f" That leaves out {trips(alone)} with a route only there or only in the base."
    return sentence

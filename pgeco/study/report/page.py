"""report.html: one page that needs no other file."""

import base64
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from pgeco.files.atomic import replacing
from pgeco.files.html_out import write_html
from pgeco.store.trucks import PARAMETERS, keys_of
from pgeco.study.design import amounts, published
from pgeco.study.design.ratios import BASIC, BY_NAME, IN_TRAFFIC, Ratio, ratios
from pgeco.study.design.record import all_networks, has_estimates
from pgeco.study.folder.study_folder import Folder
from pgeco.study.report import cautions, figures, findings, map_figures, phrases, scenario_findings
from pgeco.study.statistics import regression
from pgeco.study.statistics.analysis import Analysis, at_usual_payload, by_measure
from pgeco.trip.credits import credit_for

# For each topic of the ratios: its figures' name, and the captions of the one by network and the one by payload.
_BASIC_FIGURES = {
    "co2": ("savings", "CO₂ saved", "The effect of payload on the mean saving."),
    "unshared": (
        "paths",
        "The share of one path's length that the other avoids,",
        "The effect of payload on the paths.",
    ),
    "asymptotic": (
        "asymptotic",
        "The asymptotic path against the shortest and the greenest,",
        "Convergence of the greenest path to the asymptotic path as the payload grows.",
    ),
}
_TRAFFIC_FIGURES = {
    "co2": ("co2", "CO₂ saved"),
    "time": ("time", "Time added"),
    "unshared": ("paths", "How the paths differ"),
    "asymptotic": ("asymptotic", "The asymptotic path"),
}
_IN_SCENARIOS = [
    "co2_shortest_static_to_greenest_dynamic",
    "co2_greenest_static_to_greenest_dynamic",
    "co2_fastest_limit_to_greenest_dynamic",
    "co2_fastest_dynamic_to_greenest_dynamic",
    "time_fastest_limit_to_greenest_dynamic",
    "unshared_fastest_to_greenest_dynamic",
]
# Each amount's heading, the unit of its total, and a factor for its mean. One trip's time reads better in minutes.
_QUANTITIES = {
    "co2_kg": ("CO₂, kg", "kg", 1),
    "fuel_l": ("Fuel, L", "L", 1),
    "time_h": ("Time, minutes", "h", 60),
    "length_km": ("Length, km", "km", 1),
    "energy_kwh": ("Energy, kWh", "kWh", 1),
}
_FILTERS = (
    *(phrases.number, phrases.amount, phrases.with_margin, phrases.value_range, phrases.listed, phrases.trips),
    *(scenario_findings.conditions, scenario_findings.change_pct, scenario_findings.lost_and_gained),
    *(scenario_findings.traffic_caution, cautions.road_km, at_usual_payload, by_measure),
)
_ROADS_LISTED = 5
_SIGNS = {"positive": "+", "negative": "−", "mixed": "±"}


class Picture(NamedTuple):
    """A figure, and the section of the page that it stands in."""

    section: str
    name: str
    caption: str
    svg: bytes

    @property
    def url(self) -> str:
        """The figure itself, as an address."""
        return "data:image/svg+xml;base64," + base64.b64encode(self.svg).decode()


def write(analysis: Analysis, study: Folder) -> Path:
    """Write the figures and the page, and return the page's path."""
    folder, record, anova = study.path, analysis.record, analysis.fit.anova
    with figures.style():
        pictures = [*_example(analysis, study), *_scenario_pictures(analysis)]
        scenarios = list(_scenarios(analysis, study))
        pictures += [each["map"] for each in scenarios if each["map"]]
        pictures += _pictures(analysis) if analysis.pairs.routed.any() else []
    (folder / "figures").mkdir(exist_ok=True)
    for picture in pictures:
        with replacing(folder / "figures" / f"{picture.name}.svg") as draft:
            draft.write_bytes(picture.svg)

    ranked = anova.dropna(subset="rank").itertuples()
    write_html(
        folder / "report.html",
        "study/report/page.html",
        filters=_FILTERS,
        credit=_credit(analysis, *all_networks(record)),
        analysis=analysis,
        networks=all_networks(record),
        has_estimates=has_estimates(record),
        findings=findings.findings(analysis),
        cautions=cautions.cautions(analysis),
        usual_payload=phrases.payload(analysis.usual),
        pictures=pictures,
        comparisons=list(_beside_the_paper(analysis)),
        ratios=ratios(record["with_fastest"]),
        strategies=amounts.strategies(record["with_fastest"]),
        baselines=amounts.BASELINES,
        quantities=_QUANTITIES,
        scenarios=scenarios,
        truck_parameters=list(_truck_parameters(record)),
        published=published,
        means=dict(list(analysis.usual.groupby(["ratio", "truck"]))),
        responses=[BY_NAME[name] for name in regression.RESPONSES],
        tests={name: list(rows.itertuples()) for name, rows in anova.groupby("response")},
        ranks={(test.feature, test.response): f"{test.rank}{_SIGNS[test.sign]}" for test in ranked},
        features=findings.FEATURES,
        pairs=dict(list(analysis.pairs.groupby("network"))),
    )
    return folder / "report.html"


def _credit(analysis: Analysis, *networks: str) -> str:
    return credit_for([all_networks(analysis.record)[name]["sources"] for name in networks])


def _example(analysis: Analysis, study: Folder) -> Iterator[Picture]:
    if example := study.maps.read_example():
        caption = (
            f"{example['truck'].upper()} at {example['payload_pct']:.4g}% payload on {example['network']}, from vertex "
            f"{example['source']} to vertex {example['target']}. Of the trips whose paths differ, it was chosen for "
            "its middling length and a saving near the mean."
        )
        backdrop = study.maps.read_backdrop(example["network"])
        drawn = map_figures.example_trip(example, backdrop, _credit(analysis, example["network"]))
        yield Picture("example", "example-trip", caption, drawn)


def _scenario_pictures(analysis: Analysis) -> Iterator[Picture]:
    compared = at_usual_payload(analysis.scenarios)
    for network, rows in compared[compared.n > 0].groupby("network", sort=False):
        caption = (
            f"Mean ratios on {network} at {phrases.payload(rows)}: a ring for the base, and a dot for the scenario. "
            "Pale bars are the 95% intervals."
        )
        yield Picture("scenarios", f"scenarios-{network}", caption, figures.scenarios_beside_base(rows, _IN_SCENARIOS))


def _scenarios(analysis: Analysis, study: Folder) -> Iterator[dict[str, Any]]:
    """The figures and the map of each scenario on each network, for the first truck."""
    _, *scenarios = analysis.record["scenarios"]
    for network, on_network in scenario_findings.of_first_truck(analysis).groupby("network", sort=False):
        shifts, backdrop = study.maps.read_shifts([network]), study.maps.read_backdrop(network)
        for number, scenario in enumerate(scenarios, 1):
            name, section = scenario["name"], f"shifts-{network}-{number}"
            rows, roads = by_measure(on_network[on_network.scenario == name]), shifts[shifts.scenario == name]
            found = {"scenario": scenario, "network": network, "rows": rows, "map": None}
            if (roads.change_co2_kg[roads.length_m > 0] != 0).any():
                co2 = rows[scenario_findings.CO2]
                weighted = ", each times its weight" if co2.weight != co2.n else ""
                caption = (
                    f"Where the CO₂ moves in {name!r}: the greenest paths of {phrases.trips(co2.n)}{weighted}, with "
                    f"both directions of a road together. The figures are in maps/{study.maps.shifts(network).name}."
                )
                closed = scenario["options"].get("avoid")
                drawn = map_figures.shift_map(roads, backdrop, closed, _credit(analysis, network))
                found |= {"map": Picture(section, section, caption, drawn), "roads": _most_changed(roads)}
            yield found


def _most_changed(shifts: pd.DataFrame) -> list[Any]:
    """The roads that gain most CO2, and those that lose most. One without a name stands alone, as its OSM way."""
    unnamed = "unnamed " + shifts.highway + " road, way " + shifts.osm_way_id.astype(str)
    by_name = shifts[["base_co2_kg", "co2_kg", "change_co2_kg"]].groupby(shifts["name"].fillna(unnamed))
    roads = by_name.sum().sort_values("change_co2_kg", ascending=False)
    gaining = roads[roads.change_co2_kg > 1e-9].head(_ROADS_LISTED)
    losing = roads[roads.change_co2_kg < -1e-9].tail(_ROADS_LISTED)
    return [*gaining.itertuples(), *losing.itertuples()]


def _pictures(analysis: Analysis) -> Iterator[Picture]:
    usual, statistics = analysis.usual, analysis.statistics
    for network, rows in statistics.groupby("network", sort=False) if analysis.settings.traffic else ():
        for topic, (name, title) in _TRAFFIC_FIGURES.items():
            drawn = figures.boxes_by_payload(rows, [ratio.name for ratio in IN_TRAFFIC if ratio.topic == topic])
            caption = f"{title} in traffic on {network}, by payload and truck."
            yield Picture("traffic", f"traffic-{name}-{network}", caption, drawn)
    at_usual = f"by network and truck, at {phrases.payload(usual)}."
    band = " Bands are the means' 95% intervals."
    if usual.network.nunique() > 1:
        band = " Lines average the networks; bands run from the least to the greatest."
    for topic, (name, boxes, lines) in _BASIC_FIGURES.items():
        shown = [ratio.name for ratio in BASIC if ratio.topic == topic]
        yield Picture(name, name, f"{boxes} {at_usual}", figures.by_network(usual, shown))
        if topic == "co2":
            caption = f"Path against speed: the mean savings, {at_usual} The dashed line marks equal savings."
            yield Picture(name, "path-against-speed", caption, figures.path_against_speed(usual))
        if len(analysis.settings.payloads) > 1:
            yield Picture(name, f"{name}-by-payload", lines + band, figures.means_by_payload(statistics, shown))


def _beside_the_paper(analysis: Analysis) -> Iterator[tuple[Ratio, published.Range, pd.Series]]:
    """Each published range that this study has rows for, with the figures of those rows."""
    in_traffic = analysis.settings.traffic is not None
    rows = analysis.statistics if in_traffic else analysis.usual
    for known in published.NEW_YORK if in_traffic else published.CITIES:
        is_of_truck = rows.truck.isin([known.truck] if known.truck else published.TRUCKS)
        some = rows[is_of_truck & (rows.ratio == known.ratio) & (rows.n > 0)]
        if len(some):
            yield BY_NAME[known.ratio], known, some[known.statistic]


def _truck_parameters(record: dict[str, Any]) -> Iterator[tuple[str, str, list[str]]]:
    """Each parameter that the study's figures depend on: its words, its symbol, and each truck's value."""
    has_road_rules = any(network["rules"] == "road" for network in record["networks"].values())
    trucks = [record["trucks"][truck] for truck in record["settings"]["trucks"]]
    unused = {"upstream_co2e_kg_per_l"}
    if not has_road_rules and set(record["trucks"]) <= set(published.TRUCKS):
        unused.add("max_speed_kmh")  # The paper gives its trucks none.
    for key, (part, words, symbol, _) in PARAMETERS.items():
        if key in unused or (part == "road" and not has_road_rules):
            continue
        values = [truck.get(key) if key in keys_of(truck) else None for truck in trucks]
        if any(value is not None for value in values):
            yield words, symbol, ["–" if value is None else f"{value:,.6g}" for value in values]

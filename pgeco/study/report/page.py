"""report.html: one page that needs no other file."""

import base64
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from pgeco.files.atomic import replacing
from pgeco.files.html_out import write_html
from pgeco.study.design import amounts, published
from pgeco.study.design.ratios import BY_NAME, ratios
from pgeco.study.design.record import all_networks, has_estimates
from pgeco.study.folder.study_folder import Folder
from pgeco.study.report import cautions, figures, findings, map_figures, phrases, scenario_findings, tables
from pgeco.study.statistics import regression
from pgeco.study.statistics.analysis import Analysis, at_usual_payload
from pgeco.trip.credits import credit_for

# Each list names the ratios of one figure, which has two panels to a row.
_SAVINGS = [
    "co2_shortest_static_to_greenest_dynamic",
    "co2_shortest_static_to_greenest_static",
    "co2_shortest_dynamic_to_greenest_dynamic",
    "co2_greenest_static_to_greenest_dynamic",
]
_PATHS = [
    "unshared_shortest_to_greenest_dynamic",
    "unshared_shortest_to_greenest_static",
    "unshared_greenest_dynamic_to_greenest_static",
]
_ASYMPTOTIC = [
    "co2_shortest_dynamic_to_asymptotic_dynamic",
    "co2_shortest_static_to_asymptotic_static",
    "co2_greenest_dynamic_to_asymptotic_dynamic",
    "co2_greenest_static_to_asymptotic_static",
    "unshared_greenest_dynamic_to_asymptotic",
    "unshared_greenest_static_to_asymptotic",
]
_IN_SCENARIOS = [
    "co2_shortest_static_to_greenest_dynamic",
    "co2_greenest_static_to_greenest_dynamic",
    "co2_fastest_limit_to_greenest_dynamic",
    "co2_fastest_dynamic_to_greenest_dynamic",
    "time_fastest_limit_to_greenest_dynamic",
    "unshared_fastest_to_greenest_dynamic",
]
# These are the figures of the paper's section 5, by topic and title.
_IN_TRAFFIC = {
    ("co2", "CO₂ saved"): [
        "co2_fastest_limit_to_greenest_dynamic",
        "co2_fastest_limit_to_greenest_static",
        "co2_fastest_dynamic_to_greenest_dynamic",
        "co2_fastest_static_to_greenest_static",
        "co2_fastest_dynamic_to_greenest_limit_dynamic",
        "co2_greenest_limit_dynamic_to_greenest_dynamic",
        "co2_greenest_static_to_greenest_dynamic",
    ],
    ("time", "Time added"): [
        "time_fastest_limit_to_greenest_dynamic",
        "time_fastest_dynamic_to_greenest_dynamic",
        "time_fastest_limit_to_greenest_static",
        "time_fastest_static_to_greenest_static",
    ],
    ("paths", "How the paths differ"): [
        "unshared_fastest_to_greenest_dynamic",
        "unshared_fastest_to_greenest_static",
        "unshared_greenest_dynamic_to_greenest_static",
    ],
    ("asymptotic", "The asymptotic path"): [
        "co2_fastest_dynamic_to_asymptotic_dynamic",
        "co2_greenest_dynamic_to_asymptotic_dynamic",
        "unshared_greenest_dynamic_to_asymptotic",
    ],
}
_FILTERS = (
    *(phrases.number, phrases.amount, phrases.count, phrases.with_margin, phrases.value_range, phrases.listed),
    *(phrases.trips, scenario_findings.conditions, cautions.road_km),
)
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
    folder = study.path
    with figures.style():
        pictures = list(_example(analysis, study))
        scenarios = list(_scenarios(analysis, study))
        pictures += _scenario_pictures(analysis)
        pictures += [each["map"] for each in scenarios if each["map"]]
        pictures += _pictures(analysis) if analysis.pairs.routed.any() else []
    (folder / "figures").mkdir(exist_ok=True)
    for picture in pictures:
        with replacing(folder / "figures" / f"{picture.name}.svg") as draft:
            draft.write_bytes(picture.svg)

    write_html(
        folder / "report.html",
        "study/report/page.html",
        filters=_FILTERS,
        credit=_credit(analysis, *all_networks(analysis.record)),
        analysis=analysis,
        networks=all_networks(analysis.record),
        has_estimates=has_estimates(analysis.record),
        findings=findings.findings(analysis),
        cautions=cautions.cautions(analysis),
        usual_payload=phrases.payload(analysis.usual),
        pictures=pictures,
        comparisons=list(_beside_the_paper(analysis)),
        ratios=ratios(analysis.record["with_fastest"]),
        savings=at_usual_payload(analysis.savings),
        baselines=amounts.BASELINES,
        amounts=tables.of_amounts(analysis),
        quantities=tables.QUANTITIES,
        scenarios=scenarios,
        truck_parameters=list(tables.of_trucks(analysis.record)),
        published=published,
        means=dict(list(analysis.usual.groupby(["ratio", "truck"]))),
        responses=[BY_NAME[name] for name in regression.RESPONSES],
        tests={name: list(rows.itertuples()) for name, rows in analysis.fit.anova.groupby("response")},
        ranks=_ranks(analysis),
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
    """The tables and the map of each scenario on each network, for the first truck."""
    compared = at_usual_payload(analysis.scenarios)
    compared = compared[compared.truck == analysis.settings.trucks[0]]
    _, *scenarios = analysis.record["scenarios"]
    for network, on_network in compared.groupby("network", sort=False):
        shifts = study.maps.read_shifts([network])
        backdrop = study.maps.read_backdrop(network)
        for number, scenario in enumerate(scenarios, 1):
            name, section = scenario["name"], f"shifts-{network}-{number}"
            rows = on_network[on_network.scenario == name]
            roads = shifts[shifts.scenario == name]
            co2 = next(rows[rows.measure == scenario_findings.CO2].itertuples())
            picture = None
            if (roads.change_co2_kg[roads.length_m > 0] != 0).any():
                weighted = ", each times its weight" if co2.weight != co2.n else ""
                caption = (
                    f"Where the CO₂ moves in {name!r}: the greenest paths of {phrases.trips(co2.n)}{weighted}, with "
                    f"both directions of a road together. The figures are in maps/{study.maps.shifts(network).name}."
                )
                drawn = map_figures.shift_map(
                    roads, backdrop, scenario["options"].get("avoid"), _credit(analysis, network)
                )
                picture = Picture(section, section, caption, drawn)
            yield {
                "name": name,
                "network": network,
                "section": section,
                "conditions": scenario_findings.conditions(scenario),
                "caution": scenario_findings.traffic_caution(scenario, analysis.record),
                "co2": co2,
                "map": picture,
                "roads": tables.of_roads(roads) if picture else [],
                **tables.of_scenario(rows),
            }


def _traffic_pictures(statistics: pd.DataFrame) -> Iterator[Picture]:
    for network, rows in statistics.groupby("network", sort=False):
        for (topic, title), names in _IN_TRAFFIC.items():
            caption = f"{title} in traffic on {network}, by payload and truck."
            yield Picture("traffic", f"traffic-{topic}-{network}", caption, figures.boxes_by_payload(rows, names))


def _pictures(analysis: Analysis) -> Iterator[Picture]:
    usual, statistics = analysis.usual, analysis.statistics
    if analysis.settings.traffic:
        yield from _traffic_pictures(statistics)
    at_usual = f"by network and truck, at {phrases.payload(usual)}."
    band = " Bands are the means' 95% intervals."
    if usual.network.nunique() > 1:
        band = " Lines average the networks; bands run from the least to the greatest."
    topics = {
        "savings": (_SAVINGS, "CO₂ saved", "The effect of payload on the mean saving."),
        "paths": (
            _PATHS,
            "The share of one path's length that the other avoids,",
            "The effect of payload on the paths.",
        ),
        "asymptotic": (
            _ASYMPTOTIC,
            "The asymptotic path against the shortest and the greenest,",
            "Convergence of the greenest path to the asymptotic path as the payload grows.",
        ),
    }
    for topic, (names, boxes, lines) in topics.items():
        yield Picture(topic, topic, f"{boxes} {at_usual}", figures.by_network(usual, names))
        if topic == "savings":
            caption = f"Path against speed: the mean savings, {at_usual} The dashed line marks equal savings."
            yield Picture(topic, "path-against-speed", caption, figures.path_against_speed(usual))
        if len(analysis.settings.payloads) > 1:
            yield Picture(topic, f"{topic}-by-payload", lines + band, figures.means_by_payload(statistics, names))


def _beside_the_paper(analysis: Analysis) -> Iterator[dict[str, object]]:
    """Each published range that this study has rows for, with the range of those rows."""
    in_traffic = analysis.settings.traffic is not None
    rows = analysis.statistics if in_traffic else analysis.usual
    for known in published.NEW_YORK if in_traffic else published.CITIES:
        trucks: Sequence[str] = [known.truck] if known.truck else published.TRUCKS
        is_comparable = (rows.ratio == known.ratio) & rows.truck.isin(trucks)
        some = rows[is_comparable & (rows.n > 0)]
        if len(some):
            yield {
                "ratio": BY_NAME[known.ratio],
                "truck": (known.truck or "").upper() or "all",
                "statistic": known.statistic,
                "paper": _published_words(known),
                "note": known.note,
                "here": phrases.value_range(some[known.statistic], 2),
            }


def _published_words(known: published.Range) -> str:
    if known.low is None:
        return f"up to {known.high:.2f}"
    return phrases.value_range([known.low, known.high], 2)


def _ranks(analysis: Analysis) -> dict[str, list[tuple[str, str]]]:
    """For each feature, and each response in turn: the rank and sign here, and in the paper."""
    here = {
        (test.feature, test.response): f"{test.rank}{_SIGNS[test.sign]}"
        for test in analysis.fit.anova.itertuples()
        if pd.notna(test.rank)
    }
    return {
        feature: [
            (here.get((feature, response), "–"), paper)
            for response, paper in zip(regression.RESPONSES, cells.split(), strict=True)
        ]
        for feature, cells in published.RANKS.items()
    }

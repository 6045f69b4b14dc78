"""What a reader must know before acting on a study's figures, or comparing them with the paper's."""

from collections.abc import Iterator, Mapping
from typing import Any

from pgeco.study.design import published
from pgeco.study.design.record import all_networks, has_estimates, has_expected, is_real
from pgeco.study.report import scenario_findings
from pgeco.study.report.phrases import listed, number, trips, value_range
from pgeco.study.statistics.analysis import Analysis

_STEEP, _CUT_OFF = "road_steeper_than_10_pct_km", "road_cut_off_from_the_rest_km"


def cautions(analysis: Analysis) -> list[str]:
    """The sentences, a paragraph for each topic."""
    record = analysis.record
    found = [*_of_own_trips(record["trips"]), *_of_rules(record["networks"]), *_of_trucks(analysis)]
    found += _of_changes(record)
    if not has_expected(record) and any(network["rules"] == "road" for network in record["networks"].values()):
        found.append(
            "This folder has only the savings that the model claims, which errors in the heights flatter. "
            "Run the study into a new folder to get the saving to expect on real ground."
        )
    if is_real(record) and not has_estimates(record):
        found.append(
            "This folder has an earlier release's real driving, which priced one move at a time, so its figures are "
            "not those of today's routes. Run the study into a new folder to get those."
        )
    if with_ferries := [name for name, network in record["networks"].items() if _ferry_km(network)]:
        found.append(
            f"Trips on {listed(with_ferries)} may take a ferry. The choice of a path counts the ship's emissions, but "
            'the figures leave them out. For the roads alone, set avoid_classes = ["ferry"].'
        )
    base = record["scenarios"][0]
    if base["options"].keys() - {"traffic", "driving"}:
        found.append(f"The study's own conditions are {scenario_findings.conditions(base)}.")
    return [*found, *_of_traffic(record["scenarios"])]


def _of_changes(record: dict[str, Any]) -> Iterator[str]:
    """What was done to the networks, and what a second network or a time limit does to the figures."""
    for name, network in all_networks(record).items():
        if network.get("edit_count"):
            yield f"The map of {name} was changed by `pgeco edit`. `pgeco edit {name} --list` shows how."
        if (network["summary"] or {}).get("changed_by_hand"):
            yield f"The arcs of {name} were changed by hand after its import, so its sources do not repeat this study."
    for scenario in record["scenarios"]:
        for on_network in scenario["networks"].values():
            if on_network.get("moved_ends"):
                yield (
                    f"In the scenario {scenario['name']!r}, {on_network['moved_ends']:,} of the places where trips may "
                    f"end have no vertex, and move along their road by up to {number(on_network['farthest_m'], 0)} m."
                )
    in_force = {key for scenario in record["scenarios"] for key in scenario["options"]}
    if "judge_on" in in_force:
        yield (
            "Where paths are priced on a second network, its heights and speeds give every CO₂ and time. A trip is "
            "left out, as having no route, if that network lacks or closes a road or a turn of any of its paths."
        )
    if "within_pct" in in_force:
        yield (
            "A time limit holds for the greenest path at dynamic speed, against the fastest path at the limit. The "
            "other paths and speeds have none, so they may emit less."
        )


def _ferry_km(network: Mapping[str, Any]) -> float:
    return network["summary"]["kept"].get("ferry_km", 0) if network["summary"] else 0


def road_km(network: Mapping[str, Any]) -> dict[str, float] | None:
    """How much road an import kept, and dropped for each reason. An earlier format of the record does not say."""
    summary = network["summary"]
    if not summary:
        return None
    kept_km, dropped = summary["kept"]["road_km"], summary["dropped"]
    dropped_km = sum(km for key, km in dropped.items() if key.endswith("_km"))
    return {
        "kept": kept_km,
        "steep": dropped.get(_STEEP, 0),
        "cut_off": dropped.get(_CUT_OFF, 0),
        "no_heights": dropped.get("road_without_heights_km", 0),
        "whole": kept_km + dropped_km,
    }


def _of_trucks(analysis: Analysis) -> Iterator[str]:
    trucks = analysis.settings.trucks
    of_the_paper = [truck.upper() for truck in trucks if truck in published.TRUCKS]
    others = [truck.upper() for truck in trucks if truck not in published.TRUCKS]
    electric = [truck.upper() for truck in trucks if "battery_kwh" in analysis.record["trucks"][truck]]
    outdated = [truck.upper() for truck in trucks if analysis.record["trucks"][truck].get("has_outdated_fit")]
    if outdated and is_real(analysis.record):
        yield (
            f"The calibration of {listed(outdated)} is from another release's model of driving, so these are not the "
            "litres that were fitted. Fit again with `pgeco truck calibrate`, and repeat the study."
        )
    if others:
        yield f"The paper has no figures for {listed(others)}."
    if of_the_paper and len(analysis.amounts):
        yield (
            f"The kilograms and litres of {listed(of_the_paper)} follow the paper's parameters, which burn far more "
            "than today's trucks. For real amounts, study a truck such as tractor40, or your own."
        )
    if electric:
        yield (
            f"A trip downhill can charge the battery of {listed(electric)}, so its CO₂ is no base for a percentage. "
            "The percentages are of the CO₂ less what the battery could regain from the trip's rise in height. "
            "The kilograms are the grid's true ones."
        )


def _of_own_trips(facts: Mapping[str, Any] | None) -> Iterator[str]:
    if not facts:
        return
    if facts["left_out"]:
        share = 100 * facts["left_out_weight"] / (facts["weight"] + facts["left_out_weight"])
        of_weight = f" That is {number(share)}% of the known weight." if facts["weight_column"] else ""
        yield (
            f"Of your {trips(facts['row_count'])}, {facts['left_out']:,} could not be read or placed on the "
            f"roads, so no figure has them.{of_weight} inputs/trips.csv gives each one's reason."
        )
    yield (
        f"Each trip runs between the nearest nodes of the through roads. Those lie a median of "
        f"{number(facts['median_gap_m'], 0)} m from your points, and at most {number(facts['greatest_gap_m'], 0)} m. "
        "That last distance is in no figure."
    )
    if not facts["weight_column"]:
        yield "The table has no column `count` or `weight`, so every trip counts once. `weight_column` names another."
    if ignored := facts.get("ignored_columns"):  # Only a folder of format 3 has any.
        yield f"This folder ignores the table's {listed(map(repr, ignored))}. Run the study into a new one to use them."


def _of_dropped_roads(networks: Mapping[str, Any]) -> str:
    lengths = [km for network in networks.values() if (km := road_km(network))]
    if not lengths:
        return (
            "Those rules drop every road steeper than 10%, and whatever that cuts off. This folder does not record "
            "how much; `pgeco networks NAME` does."
        )
    steep_km = sum(km["steep"] for km in lengths)
    cut_off_km = sum(km["cut_off"] for km in lengths)
    whole_km = sum(km["whole"] for km in lengths)
    shares_pct = [100 * (km["steep"] + km["cut_off"]) / km["whole"] for km in lengths]
    shares = value_range(shares_pct)
    return (
        f"Those rules dropped {shares}% of the road length: of {number(whole_km)} km, {number(steep_km)} km for being "
        f"steeper than 10%, and {number(cut_off_km)} km for being cut off from the rest."
    )


def _of_rules(networks: Mapping[str, Any]) -> Iterator[str]:
    under_paper_rules = [name for name in networks if networks[name]["rules"] == "paper"]
    under_road_rules = [name for name in networks if networks[name]["rules"] == "road"]
    if names := under_paper_rules:
        yield (
            f"Under the paper's rules ({_some(names)}), heights are taken as the raster gives them and legal speeds "
            "are ignored. SRTM takes roofs and trees for hills, so savings planned on it overstate what a real truck "
            f"would save. {_of_dropped_roads({name: networks[name] for name in names})}"
        )
    if names := under_road_rules:
        yield (
            f"Under road rules ({_some(names)}), heights are repaired and trucks keep to legal speeds and limits. "
            "The paper does neither, so its figures are not like for like."
        )
    if names := [name for name in under_road_rules if networks[name]["driving"] == "real"]:
        yield (
            f"Driving is real ({_some(names)}): a truck starts from rest, slows for bends, turns and junctions, waits "
            "at signals, and climbs no faster than its power allows. The paper's driving is steady."
        )
    if names := [name for name in under_road_rules if networks[name]["driving"] == "steady"]:
        yield (
            f"Driving is steady ({_some(names)}), as in the paper: turning, stopping and regaining speed cost nothing. "
            "That favours side streets, and overstates what a real truck would save."
        )


def _of_traffic(scenarios: list[dict[str, Any]]) -> Iterator[str]:
    """A paragraph for each traffic set."""
    first_with = {each["options"].get("traffic"): each for each in reversed(scenarios)}
    for traffic, scenario in reversed(first_with.items()):
        if traffic is None:
            continue
        if scenario is not scenarios[0]:
            sentence = f"The scenario {scenario['name']!r} is under the traffic set {traffic!r}."
        else:
            figures = "Every figure outside the scenarios" if len(scenarios) > 1 else "Every figure"
            sentence = f"{figures} is under the traffic set {traffic!r}."
        # A set that was made in SQL may not say how much it covers.
        details = [network["traffic_details"] or {} for network in scenario["networks"].values()]
        covered = [each.get("covered_pct") for each in details]
        if known := [pct for pct in covered if pct is not None]:
            sentence += f" It covers {value_range(known)}% of the road length."
        if min(known, default=0) < 99:
            sentence += (
                " Roads without a traffic speed keep their limit, which draws the fastest path to them and widens "
                "the gaps to it. The paper had a speed for every road."
            )
        yield sentence


def _some(names: list[str]) -> str:
    return listed(names) if len(names) <= 3 else f"{len(names)} networks"

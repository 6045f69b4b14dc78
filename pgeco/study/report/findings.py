"""A study's findings, as sentences."""

import pandas as pd

from pgeco.study.design import amounts
from pgeco.study.design.ratios import BOTH, PATH_ALONE, SPEED_ALONE
from pgeco.study.design.record import has_estimates
from pgeco.study.report import scenario_findings
from pgeco.study.report.phrases import amount, count, digits_for, listed, number, payload, trips, value_range
from pgeco.study.statistics.analysis import Analysis, at_usual_payload

FEATURES = {
    "grade_std": "hilliness of the shortest path",
    "rise_m": "rise from source to target",
    "shortest_m": "length of the shortest path",
    "payload_pct": "payload",
    "network": "network",
    "truck": "truck",
    "intercept": "intercept",
    "residual": "residual",
}


def findings(analysis: Analysis) -> list[str]:
    """What the study found, as paragraphs. A range of figures runs over the networks' means."""
    usual = analysis.usual[analysis.usual.n > 0]
    closing = [*scenario_findings.findings(analysis), *_unroutable(analysis)]
    if usual.empty:
        return closing
    truck = usual.truck.iloc[0]
    name, first = truck.upper(), usual[usual.truck == truck]
    by_truck = {each.upper(): rows for each, rows in usual.groupby("truck", sort=False)}

    found = _expected(analysis)
    headline = _headline(usual, by_truck, in_traffic=bool(analysis.settings.traffic))
    if has_estimates(analysis.record):
        lead = "Under real driving the figures below are estimates, and as claimed. Most are means of trips."
        headline = " ".join([lead, *_correction(analysis, truck), headline])
    elif found:
        headline = f"The figures below are as claimed, and most are means of trips. {headline}"
    found.append(headline)
    found += [*_whole_table(analysis), *_amounts(analysis, truck)]
    found.append(
        f"For {name}, the path alone saves {_mean(first, PATH_ALONE)}, and dynamic speed a further "
        f"{_mean(first, SPEED_ALONE)}. {_path_or_speed(by_truck)}".strip()
    )
    if "loads" not in analysis.record:  # Otherwise the payloads may be those of different trips.
        found += _effect_of_payload(analysis.statistics, truck)
    found.append(
        f"{name}'s greenest path avoids {_mean(first, 'unshared_shortest_to_greenest_dynamic')} of the shortest "
        "path's length. The asymptotic path, which is the best for an endless load, emits "
        f"{_of_asymptotic(first)} than the greenest."
    )
    if analysis.record["with_fastest"]:
        speed = "traffic speed" if analysis.settings.traffic else "the limit"
        found.append(
            f"Against the fastest path at {speed}, {name}'s greenest trip saves "
            f"{_mean(first, 'co2_fastest_limit_to_greenest_dynamic')} of the CO₂ and adds "
            f"{_mean(first, 'time_fastest_limit_to_greenest_dynamic')} to the time. With both paths driven at dynamic "
            f"speed, it saves {_mean(first, 'co2_fastest_dynamic_to_greenest_dynamic')} and adds "
            f"{_mean(first, 'time_fastest_dynamic_to_greenest_dynamic')}."
        )
    if judge := analysis.settings.base["judge_on"]:
        found.insert(0, f"The paths are planned on {usual.network.iloc[0]}, and priced on {judge}.")
    return [*found, *_strongest_feature(analysis), *closing]


def _of_asymptotic(rows: pd.DataFrame) -> str:
    """It may emit less under real driving, where the greenest path also shuns the streets that people live in."""
    ratio = "co2_greenest_dynamic_to_asymptotic_dynamic"
    if (rows[rows.ratio == ratio]["mean"] > 1e-9).all():
        return f"{_mean(rows, ratio)} less"
    return f"{_mean(rows, ratio, sign=-1)} more"


def _expected(analysis: Analysis) -> list[str]:
    """What each truck's trips save in all on real ground, beside what is claimed. A paragraph for each baseline."""
    savings = at_usual_payload(analysis.savings)
    found = []
    for baseline, rows in savings.groupby("baseline"):  # The fastest comes first, as it does for a route.
        figures = listed(_expected_of(truck, some) for truck, some in rows.groupby("truck", sort=False))
        against = amounts.BASELINES[baseline]
        speed = "the limit" if against.speed == "limit" else f"{against.speed} speed"
        found.append(f"Against the {against.path} paths at {speed}, expect the greenest to save {figures}.")
    if found:
        found[0] = (
            f"{_where(savings)}, at {payload(savings)}, a{found[0][1:]} "
            "That is of the CO₂ of all the trips together, and it is simulated."
        )
    if (savings.sampled < savings.n).any():
        source = "corrections for the drive and the heights come"
        if savings.time_added_pct.isna().all():
            source = "correction for the heights comes"
        found[0] += f" The {source} from a seeded sample of {trips(savings.sampled.max())}."
    return found


def _correction(analysis: Analysis, truck: str) -> list[str]:
    """How far the truck's sampled drives lie from their estimates."""
    rows = at_usual_payload(analysis.savings).dropna(subset="co2_correction_pct")
    rows = rows[rows.truck == truck]
    if rows.empty:
        return []
    return [
        f"Driving a sample of {truck.upper()}'s greenest trips changed their CO₂ by "
        f"{value_range(rows.co2_correction_pct)}% and their time by {value_range(rows.time_correction_pct)}%."
    ]


def _expected_of(truck: str, rows: pd.DataFrame) -> str:
    likely = value_range([rows.co2_saved_pct_low.min(), rows.co2_saved_pct_high.max()])
    added_pct = rows.time_added_pct.dropna()
    time = f" in {value_range(added_pct)}% more time" if len(added_pct) else ""
    if len(added_pct) and added_pct.max() < 0:
        time = f" in {value_range(-added_pct)}% less time"
    return (
        f"{value_range(rows.co2_saved_pct_expected)}% for {truck.upper()}{time} "
        f"(8 times in 10, {likely}%; {value_range(rows.co2_saved_pct)}% is claimed)"
    )


def _where(rows: pd.DataFrame) -> str:
    networks = rows.network.unique()
    return f"On {listed(networks)}" if len(networks) <= 3 else f"On {len(networks)} networks"


def _mean(rows: pd.DataFrame, ratio: str, sign: int = 1) -> str:
    """The range of a ratio's means, such as "3.1 to 4.2%"."""
    means_pct = rows[rows.ratio == ratio]["mean"]
    return value_range(sign * means_pct) + "%"


def _headline(usual: pd.DataFrame, by_truck: dict[str, pd.DataFrame], *, in_traffic: bool) -> str:
    """What path and speed save together, for each truck."""
    where = _where(usual)
    if in_traffic:
        where += " in traffic"
    savings = listed(f"{_mean(rows, BOTH)} for {name}" for name, rows in by_truck.items())
    name, first = next(iter(by_truck.items()))
    by_network = first[first.ratio == BOTH].set_index("network")
    text = (
        f"{where}, at {payload(usual)}, the greenest path at dynamic speed emits less CO₂ than the shortest path "
        f"at static speed by a mean of {savings}. A quarter of {name} trips save {value_range(by_network.q3)}% or more."
    )
    means_pct = by_network["mean"]
    if number(means_pct.min()) != number(means_pct.max()):
        text += f" {name} saves most on {means_pct.idxmax()} and least on {means_pct.idxmin()}."
    return text + _precision(usual[usual.ratio == BOTH])


def _effect_of_payload(statistics: pd.DataFrame, truck: str) -> list[str]:
    rows = statistics[(statistics.truck == truck) & (statistics.n > 0)]
    least_pct, most_pct = rows.payload_pct.min(), rows.payload_pct.max()
    if least_pct == most_pct:
        return []
    light = _mean(rows[rows.payload_pct == least_pct], BOTH)
    heavy = _mean(rows[rows.payload_pct == most_pct], BOTH)
    return [f"{truck.upper()} saves {light} at {least_pct:.4g}% payload, and {heavy} at {most_pct:.4g}%."]


def _precision(rows: pd.DataFrame) -> str:
    margin = (rows.ci_high - rows["mean"]).max(skipna=False)
    if pd.isna(margin):
        return " There are too few trips for a confidence interval."
    widest = "The mean's 95% confidence interval" if len(rows) == 1 else "The widest 95% confidence interval of a mean"
    return f" {widest} is ±{number(margin, 2)} points."


def _amounts(analysis: Analysis, truck: str) -> list[str]:
    """What the truck's greenest trips take and save, in kilograms, litres and time."""
    rows = at_usual_payload(analysis.amounts)
    rows = rows[(rows.truck == truck) & (rows.n > 0)]
    if rows.empty:
        return []
    by_measure = dict(list(rows.groupby("measure")))
    is_electric = "battery_kwh" in analysis.record["trucks"][truck]
    used, unit, noun = ("energy_kwh", "kWh", "energy") if is_electric else ("fuel_l", "L", "fuel")

    def figure(measure: str, column: str) -> str:
        values = by_measure[measure][column]
        return value_range(values, digits_for(values.max()))

    def co2_and_fuel(kind: str, column: str) -> tuple[str, str]:
        return figure(f"{kind}_co2_kg", column), figure(f"{kind}_{used}", column)

    time_h = by_measure["greenest_dynamic_time_h"]
    co2, fuel = co2_and_fuel("greenest_dynamic", "mean")
    saved_co2, saved_fuel = co2_and_fuel("saved_on_shortest_static", "mean")
    text = (
        f"{truck.upper()}'s mean greenest trip takes {co2} kg of CO₂, {fuel} {unit} of {noun} and "
        f"{value_range(60 * time_h['mean'])} minutes. That is {saved_co2} kg and {saved_fuel} {unit} less than on the "
        "shortest path at static speed."
    )
    if facts := analysis.record["trips"]:
        co2, fuel = co2_and_fuel("greenest_dynamic", "total")
        saved_co2, saved_fuel = co2_and_fuel("saved_on_shortest_static", "total")
        before_kg = by_measure["shortest_static_co2_kg"].total.sum()
        saved_kg = by_measure["saved_on_shortest_static_co2_kg"].total.sum()
        saved_pct = 100 * saved_kg / abs(before_kg or 1)
        all_trips = trips(rows.n.iloc[0])
        if facts["weight_column"]:
            all_trips += f", which count as {count(rows.weight.iloc[0])} by {facts['weight_column']!r}"
        text += (
            f" Over {all_trips}, it takes {co2} kg, {fuel} {unit} and {amount(time_h.total.iloc[0])} hours, and saves "
            f"{saved_co2} kg and {saved_fuel} {unit}. That is {number(saved_pct)}% of the total, in which long trips "
            "count for more."
        )
    return [text]


def _whole_table(analysis: Analysis) -> list[str]:
    """The totals of a table whose trips are each driven once, with their own trucks or payloads."""
    record, pairs = analysis.record, analysis.pairs
    trip_count = record["networks"][pairs.network[0]]["pair_count"]
    if len(pairs) < 2 or "loads" not in record or pairs.drawn.sum() > trip_count:
        return []
    whole = analysis.amounts.groupby("measure")[["weight", "total"]].sum()
    weight, co2_kg = whole.loc[scenario_findings.CO2]
    saved_kg = whole.total.saved_on_shortest_static_co2_kg
    text = (
        f"With their own trucks and payloads, all {trips(pairs.routed.sum())} count as {count(weight)} and take "
        f"{amount(co2_kg)} kg of CO₂. That is {amount(saved_kg)} kg less than on the shortest paths at static speed."
    )
    if analysis.settings.scenarios:
        compared = analysis.scenarios[analysis.scenarios.measure == scenario_findings.CO2]
        for name, rows in compared.groupby("scenario", sort=False):
            lost = f", without the {trips(rows.lost.sum())} that it leaves no route" if rows.lost.any() else ""
            text += f" The scenario {name!r} changes their CO₂ by {amount(rows.total_change.sum())} kg{lost}."
    return [text]


def _path_or_speed(trucks: dict[str, pd.DataFrame]) -> str:
    winners: dict[str, list[str]] = {}
    for name, rows in trucks.items():
        means = rows.groupby("ratio")["mean"].mean()
        if abs(lead := means[PATH_ALONE] - means[SPEED_ALONE]) >= 0.05:
            winners.setdefault("path" if lead > 0 else "speed", []).append(name)
    clauses = [f"the {what} matters more for {listed(names)}" for what, names in winners.items()]
    return f"On average {'; '.join(clauses)}." if clauses and len(trucks) > 1 else ""


def _strongest_feature(analysis: Analysis) -> list[str]:
    anova = analysis.fit.anova
    tests = anova[(anova.response == BOTH) & (anova.feature != "intercept")]
    significant = tests[tests.p_value < 0.01]
    if significant.empty:
        return []
    top = significant.sort_values("rank").iloc[0]
    sentence = f"Of the regression's features, the {FEATURES[top.feature]} explains the saving best"
    if top.feature not in ("network", "truck"):
        sentence += f": the {'greater' if top.sign == 'positive' else 'lower'} it is, the more a trip saves"
    return [sentence + "."]


def _unroutable(analysis: Analysis) -> list[str]:
    pairs = analysis.pairs
    if not pairs.unroutable.any():
        return []
    worst = pairs.loc[(pairs.unroutable / pairs.drawn).idxmax()]
    is_real = any(network["driving"] == "real" for network in analysis.record["networks"].values())
    causes = "Limits, closures or turns too tight for a truck" if is_real else "Limits or closures"
    if judge := analysis.settings.base["judge_on"]:
        causes += f", or roads that {judge} lacks,"
    return [
        f"{causes} left {pairs.unroutable.sum():,} of {pairs.drawn.sum():,} trips with no route, and these "
        f"are in no figure. The worst case is {worst.truck.upper()} at {worst.payload_pct:.4g}% payload on "
        f"{worst.network}: {worst.unroutable:,} of {worst.drawn:,} pairs."
    ]

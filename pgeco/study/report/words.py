"""A study's findings, as sentences."""

import pandas as pd

from pgeco.study.analysis import Analysis, at_usual_payload
from pgeco.study.report import scenario_words
from pgeco.study.report.phrases import amount, count, digits_for, listed, number, payload, span, trips

BOTH = "co2_shortest_static_to_greenest_dynamic"
PATH_ALONE = "co2_shortest_static_to_greenest_static"
SPEED_ALONE = "co2_greenest_static_to_greenest_dynamic"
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
    """What the study found. A range of figures runs over the networks' means."""
    usual = analysis.usual[analysis.usual.n > 0]
    if usual.empty:
        return [*scenario_words.findings(analysis), *_unroutable(analysis)]
    truck = usual.truck.iloc[0]
    first = usual[usual.truck == truck]

    def mean(ratio: str, rows: pd.DataFrame = first, sign: int = 1) -> str:
        return span(sign * rows[rows.ratio == ratio]["mean"]) + "%"

    by_truck = {name.upper(): rows for name, rows in usual.groupby("truck", sort=False)}
    networks, both = usual.network.unique(), first[first.ratio == BOTH].set_index("network")
    where = f"On {listed(networks)}" if len(networks) <= 3 else f"On {len(networks)} networks"
    where += " in traffic" if analysis.settings.traffic else ""
    found = [
        f"{where}, at {payload(usual)}, the greenest path at dynamic speed emits less CO₂ than the shortest path "
        f"at static speed by a mean of {listed(f'{mean(BOTH, rows)} for {name}' for name, rows in by_truck.items())}. "
        f"A quarter of {truck.upper()} trips save {span(both.q3)}% or more."
    ]
    if len(both) > 1 and number(both["mean"].min()) != number(both["mean"].max()):
        found[0] += f" {truck.upper()} saves most on {both['mean'].idxmax()} and least on {both['mean'].idxmin()}."
    found[0] += _precision(usual[usual.ratio == BOTH])
    found += _amounts(analysis, truck)
    found.append(
        f"For {truck.upper()}, the path alone saves {mean(PATH_ALONE)}, and dynamic speed a further "
        f"{mean(SPEED_ALONE)}. {_path_or_speed(by_truck)}".strip()
    )
    rows = analysis.statistics
    rows = rows[(rows.truck == truck) & (rows.n > 0)]
    if (least := rows.payload_pct.min()) < (most := rows.payload_pct.max()):
        light, heavy = (mean(BOTH, rows[rows.payload_pct == pct]) for pct in (least, most))
        found.append(f"{truck.upper()} saves {light} at {least:.4g}% payload, and {heavy} at {most:.4g}%.")
    found.append(
        f"{truck.upper()}'s greenest path avoids {mean('unshared_shortest_to_greenest_dynamic')} of the shortest "
        "path's length. The asymptotic path, which is the best for an endless load, emits "
        f"{mean('co2_greenest_dynamic_to_asymptotic_dynamic', sign=-1)} more than the greenest."
    )
    if analysis.record["with_fastest"]:
        found.append(
            f"Against the fastest path at {'traffic speed' if analysis.settings.traffic else 'the limit'}, "
            f"{truck.upper()}'s greenest trip saves "
            f"{mean('co2_fastest_limit_to_greenest_dynamic')} of the CO₂ and adds "
            f"{mean('time_fastest_limit_to_greenest_dynamic')} to the time. With both paths driven at dynamic speed, "
            f"it saves {mean('co2_fastest_dynamic_to_greenest_dynamic')} and adds "
            f"{mean('time_fastest_dynamic_to_greenest_dynamic')}."
        )
    return [*found, *_strongest_feature(analysis), *scenario_words.findings(analysis), *_unroutable(analysis)]


def _precision(rows: pd.DataFrame) -> str:
    margin = (rows.ci_high - rows["mean"]).max(skipna=False)
    if pd.isna(margin):
        return " There are too few trips for a confidence interval."
    widest = "The mean's 95% confidence interval" if len(rows) == 1 else "The widest 95% confidence interval of a mean"
    return f" {widest} is ±{number(margin, 2)} points."


def _amounts(analysis: Analysis, truck: str) -> list[str]:
    rows = at_usual_payload(analysis.amounts)
    rows = rows[(rows.truck == truck) & (rows.n > 0)]
    if rows.empty:
        return []
    of = dict(list(rows.groupby("measure")))
    is_electric = "battery_kwh" in analysis.record["trucks"][truck]
    used, unit, noun = ("energy_kwh", "kWh", "energy") if is_electric else ("fuel_l", "L", "fuel")

    def figures(kind: str, column: str) -> tuple[str, str, pd.Series]:
        co2, fuel, time = (of[f"{kind}_{quantity}"][column] for quantity in ("co2_kg", used, "time_h"))
        return span(co2, digits_for(co2.max())), span(fuel, digits_for(fuel.max())), time

    co2, fuel, time_h = figures("greenest_dynamic", "mean")
    saved_co2, saved_fuel, _ = figures("saved_on_shortest_static", "mean")
    sentence = (
        f"{truck.upper()}'s mean greenest trip takes {co2} kg of CO₂, {fuel} {unit} of {noun} and "
        f"{span(60 * time_h)} minutes. That is {saved_co2} kg and {saved_fuel} {unit} less than on the shortest path "
        "at static speed."
    )
    if facts := analysis.record["trips"]:
        co2, fuel, time_h = figures("greenest_dynamic", "total")
        saved_co2, saved_fuel, _ = figures("saved_on_shortest_static", "total")
        before_kg, saved_kg = (of[f"{kind}shortest_static_co2_kg"].total.sum() for kind in ("", "saved_on_"))
        weighted = f", weighted by {facts['weight_column']!r} to {count(rows.weight.iloc[0])}"
        sentence += (
            f" Over {trips(rows.n.iloc[0])}{weighted * bool(facts['weight_column'])}, it takes {co2} kg, {fuel} {unit} "
            f"and {amount(time_h.iloc[0])} hours, and saves {saved_co2} kg and {saved_fuel} {unit}. That is "
            f"{number(100 * saved_kg / abs(before_kg or 1))}% of the total, in which long trips count for more."
        )
    return [sentence]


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
    tests = anova[(anova.response == BOTH) & (anova.feature != "intercept") & (anova.p_value < 0.01)]
    if tests.empty:
        return []
    top = tests.sort_values("rank").iloc[0]
    way = f": the {'greater' if top.sign == 'positive' else 'lower'} it is, the more a trip saves"
    way *= top.feature not in ("network", "truck")
    return [f"Of the regression's features, the {FEATURES[top.feature]} explains the saving best{way}."]


def _unroutable(analysis: Analysis) -> list[str]:
    pairs = analysis.pairs
    if not pairs.unroutable.any():
        return []
    worst = pairs.loc[(pairs.unroutable / pairs.drawn).idxmax()]
    is_real = any(network["driving"] == "real" for network in analysis.record["networks"].values())
    causes = "Limits, closures or turns too tight for a truck" if is_real else "Limits or closures"
    return [
        f"{causes} left {pairs.unroutable.sum():,} of {pairs.drawn.sum():,} trips with no route, and these "
        f"are in no figure. The worst case is {worst.truck.upper()} at {worst.payload_pct:.4g}% payload on "
        f"{worst.network}: {worst.unroutable:,} of {worst.drawn:,} pairs."
    ]

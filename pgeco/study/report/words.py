"""A study's findings and cautions, as sentences."""

from collections.abc import Iterable

import pandas as pd

from pgeco.study.analysis import Analysis
from pgeco.study.paper import published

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


def number(value: float, digits: int = 1) -> str:
    """A figure with a real minus sign, and a dash where there is none."""
    return "–" if pd.isna(value) else f"{value:z,.{digits}f}".replace("-", "−")


def span(values: Iterable[float], digits: int = 1) -> str:
    """The least and the greatest of some figures."""
    known = [value for value in values if pd.notna(value)] or [float("nan")]
    return " to ".join(dict.fromkeys(number(value, digits) for value in (min(known), max(known))))


def listed(words: Iterable[str]) -> str:
    """a, b and c."""
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last


def base_payload(rows: pd.DataFrame) -> str:
    """The payload of these rows of the base case."""
    loads = rows.groupby("truck", sort=False).payload_pct.first()
    if loads.nunique() == 1:
        return f"{loads.iloc[0]:.4g}% payload"
    return "a payload of " + listed(f"{pct:.4g}% for {truck.upper()}" for truck, pct in loads.items())


def findings(analysis: Analysis) -> list[str]:
    """What the study found. A range of figures runs over the networks' means."""
    base = analysis.base[analysis.base.n > 0]
    if base.empty:
        return _unroutable(analysis)
    truck = base.truck.iloc[0]
    first = base[base.truck == truck]

    def mean(ratio: str, rows: pd.DataFrame = first, sign: int = 1) -> str:
        return span(sign * rows[rows.ratio == ratio]["mean"]) + "%"

    trucks = {name.upper(): rows for name, rows in base.groupby("truck", sort=False)}
    networks, both = base.network.unique(), first[first.ratio == BOTH].set_index("network")
    where = f"On {listed(networks)}" if len(networks) <= 3 else f"On {len(networks)} networks"
    where += " in traffic" if analysis.settings.traffic else ""
    found = [
        f"{where}, at {base_payload(base)}, the greenest path at dynamic speed emits less CO₂ than the shortest path "
        f"at static speed by a mean of {listed(f'{mean(BOTH, rows)} for {name}' for name, rows in trucks.items())}. "
        f"A quarter of {truck.upper()} trips save {span(both.q3)}% or more."
    ]
    if len(both) > 1 and number(both["mean"].min()) != number(both["mean"].max()):
        found[0] += f" {truck.upper()} saves most on {both['mean'].idxmax()} and least on {both['mean'].idxmin()}."
    found.append(
        f"For {truck.upper()}, the path alone saves {mean(PATH_ALONE)}, and dynamic speed a further "
        f"{mean(SPEED_ALONE)}. {_path_or_speed(trucks)}".strip()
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
    if analysis.settings.traffic:
        found.append(
            f"Against the fastest path at traffic speed, {truck.upper()}'s greenest trip saves "
            f"{mean('co2_fastest_limit_to_greenest_dynamic')} of the CO₂ and adds "
            f"{mean('time_fastest_limit_to_greenest_dynamic')} to the time. With both paths driven at dynamic speed, "
            f"it saves {mean('co2_fastest_dynamic_to_greenest_dynamic')} and adds "
            f"{mean('time_fastest_dynamic_to_greenest_dynamic')}."
        )
    return [*found, *_strongest_feature(analysis), *_unroutable(analysis)]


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


def cautions(analysis: Analysis) -> list[str]:
    """What a reader must know before comparing these figures with the paper's, or acting on them."""
    networks, found = analysis.record["networks"], []
    by_rules = {rules: [name for name in networks if networks[name]["rules"] == rules] for rules in ("paper", "road")}
    if names := by_rules["paper"]:
        found.append(
            f"Under the paper's rules ({_some(names)}), heights are taken as the raster gives them and legal speeds "
            "are ignored. SRTM takes roofs and trees for hills, so savings planned on it overstate what a real truck "
            "would save."
        )
    if names := by_rules["road"]:
        found.append(
            f"Under road rules ({_some(names)}), heights are repaired and trucks keep to legal speeds and limits. "
            "The paper does neither, so its figures are not like for like."
        )
    if names := [name for name in by_rules["road"] if networks[name]["driving"] == "real"]:
        found.append(
            f"Driving is real ({_some(names)}): a truck starts from rest, slows for bends, turns and junctions, waits "
            "at signals, and climbs no faster than its power allows. The paper's driving is steady."
        )
    if names := [name for name in by_rules["road"] if networks[name]["driving"] == "steady"]:
        found.append(
            f"Driving is steady ({_some(names)}), as in the paper: turning, stopping and regaining speed cost nothing. "
            "That favours side streets, and overstates what a real truck would save."
        )
    if others := [truck.upper() for truck in analysis.settings.trucks if truck not in published.TRUCKS]:
        found.append(f"The paper has no figures for {listed(others)}.")
    if traffic := analysis.settings.traffic:
        # A set that was made in SQL may not say how much it covers.
        covered = [(network["traffic_details"] or {}).get("covered_pct") for network in networks.values()]
        sentence = f"Every figure is under the traffic set {traffic!r}."
        if known := [pct for pct in covered if pct is not None]:
            sentence += f" It covers {span(known)}% of the road length."
        if min(known, default=0) < 99:
            sentence += (
                " Roads without a traffic speed keep their limit, which draws the fastest path to them and widens "
                "the gaps to it. The paper had a speed for every road."
            )
        found.append(sentence)
    return found


def _some(names: list[str]) -> str:
    return listed(names) if len(names) <= 3 else f"{len(names)} networks"

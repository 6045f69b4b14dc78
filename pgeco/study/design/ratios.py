"""The ratios of the paper's two tables, and the sums along paths that they are made of."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

# Speed policies with a price on time, as a share of the price from which the truck drives flat out.
HURRIED = {f"dynamic_{hurry}": hurry for hurry in (0.02, 0.05, 0.11, 0.25, 0.5, 1, 3)}
# What each path minimises: a speed policy, and a column of pgeco._study_costs under it.
PATH_COSTS = {
    "shortest": ("static", "search_m"),
    "fastest": ("limit", "search_s"),
    "greenest_dynamic": ("dynamic", "search_cost"),
    "greenest_static": ("static", "search_cost"),
    "greenest_limit": ("limit", "search_cost"),
    "asymptotic_dynamic": ("dynamic", "asymptotic_cost"),
    "asymptotic_static": ("static", "asymptotic_cost"),
    **{f"greenest_{speed}": (speed, "cost") for speed in HURRIED},
}


class Sum(NamedTuple):
    """The total of `column` at `speed` over the arcs of `path`, leaving out those of the path `without`.

    Besides the columns of pgeco._study_costs there are `arc_count` and `grade_squared`.
    """

    path: str
    column: str
    speed: str = "static"
    without: str | None = None


class Strategy(NamedTuple):
    """A way to make a trip: which path to take, and the speed policy to drive it at."""

    path: str
    speed: str

    @property
    def name(self) -> str:
        """The strategy as column names spell it. A path that is planned and driven under one policy names it once."""
        return self.path if self.path.endswith(self.speed) else f"{self.path}_{self.speed}"

    @property
    def path_words(self) -> str:
        """The path in a few words."""
        kind, _, planned = self.path.partition("_")
        return f"greenest for {_speed_word(planned)} speed" if kind == "greenest" else kind

    @property
    def words(self) -> str:
        """The path and the speed in a few words."""
        kind, _, planned = self.path.partition("_")
        path = kind if planned == self.speed else self.path_words
        return f"{path}, {_speed_word(self.speed)}"


def _speed_word(speed: str) -> str:
    return "traffic" if speed == "limit" else speed


@dataclass(frozen=True)
class Ratio:
    """A comparison of two strategies, in percent of the baseline.

    The `kind` is `co2` for the CO2 saved, `time` for the time added, or `unshared` for the length of the baseline's
    path that the alternative avoids.
    """

    kind: str
    baseline: Strategy
    alternative: Strategy

    @property
    def name(self) -> str:
        """The column of the results."""
        if self.kind != "unshared":
            return f"{self.kind}_{self.baseline.name}_to_{self.alternative.name}"
        paths = self.baseline.path, self.alternative.path
        baseline, alternative = ("asymptotic" if path.startswith("asymptotic") else path for path in paths)
        return f"unshared_{baseline}_to_{alternative}"

    @property
    def topic(self) -> str:
        """The figure of the report that shows it: `asymptotic`, or else its kind."""
        return "asymptotic" if self.alternative.path.startswith("asymptotic") else self.kind

    @property
    def measure(self) -> str:
        """What is measured, in words."""
        return {"co2": "CO₂ saved", "time": "Time added", "unshared": "Length not shared"}[self.kind]

    @property
    def change(self) -> str:
        """From what to what, in words."""
        ends = self.baseline, self.alternative
        return " → ".join(end.path_words if self.kind == "unshared" else end.words for end in ends)

    @property
    def sums(self) -> tuple[Sum, Sum]:
        """The baseline's total, and the total that it is compared with."""
        if self.kind == "unshared":
            whole = Sum(self.baseline.path, "length_m")
            return whole, whole._replace(without=self.alternative.path)
        # For an engine the net CO2 is all of it. A battery's CO2 is near zero on some trips downhill, so it would be
        # no base for a percentage.
        column = "net_co2_kg" if self.kind == "co2" else "time_s"
        return (
            Sum(self.baseline.path, column, self.baseline.speed),
            Sum(self.alternative.path, column, self.alternative.speed),
        )

    def percent(self, totals: Mapping[Sum, np.ndarray]) -> np.ndarray:
        """The ratio for each pair. It is 0 for a trip of no length, between two vertices at one position."""
        baseline, other = (totals[total] for total in self.sums)
        if self.kind == "co2":
            part = baseline - other
        elif self.kind == "time":
            part = other - baseline
        else:
            part = other
        return 100 * np.divide(part, baseline, out=np.zeros_like(part), where=baseline > 0)


# The last letter is the speed policy: static, dynamic, or the flow of traffic.
_SHORT_S = Strategy("shortest", "static")
_SHORT_D = Strategy("shortest", "dynamic")
_GREEN_S = Strategy("greenest_static", "static")
_GREEN_D = Strategy("greenest_dynamic", "dynamic")
_ASYMP_S = Strategy("asymptotic_static", "static")
_ASYMP_D = Strategy("asymptotic_dynamic", "dynamic")
_FAST_S = Strategy("fastest", "static")
_FAST_D = Strategy("fastest", "dynamic")
_FAST_F = Strategy("fastest", "limit")
_GREEN_F_D = Strategy("greenest_limit", "dynamic")

BASIC = (
    Ratio("co2", _SHORT_S, _GREEN_D),
    Ratio("co2", _SHORT_S, _GREEN_S),
    Ratio("co2", _SHORT_D, _GREEN_D),
    Ratio("co2", _GREEN_S, _GREEN_D),
    Ratio("co2", _SHORT_D, _ASYMP_D),
    Ratio("co2", _SHORT_S, _ASYMP_S),
    Ratio("co2", _GREEN_D, _ASYMP_D),
    Ratio("co2", _GREEN_S, _ASYMP_S),
    Ratio("unshared", _SHORT_D, _GREEN_D),
    Ratio("unshared", _SHORT_S, _GREEN_S),
    Ratio("unshared", _GREEN_D, _GREEN_S),
    Ratio("unshared", _GREEN_D, _ASYMP_D),
    Ratio("unshared", _GREEN_S, _ASYMP_S),
)
TRAFFIC = (
    Ratio("co2", _FAST_F, _GREEN_D),
    Ratio("co2", _FAST_F, _GREEN_S),
    Ratio("co2", _FAST_D, _GREEN_D),
    Ratio("co2", _FAST_S, _GREEN_S),
    Ratio("co2", _FAST_D, _GREEN_F_D),
    Ratio("co2", _GREEN_F_D, _GREEN_D),
    Ratio("co2", _FAST_D, _ASYMP_D),
    Ratio("unshared", _FAST_D, _GREEN_D),
    Ratio("unshared", _FAST_S, _GREEN_S),
    Ratio("time", _FAST_F, _GREEN_D),
    Ratio("time", _FAST_D, _GREEN_D),
    Ratio("time", _FAST_F, _GREEN_S),
    Ratio("time", _FAST_S, _GREEN_S),
)
# The paper's section 5 shows four of the basic ones too.
IN_TRAFFIC = (
    *TRAFFIC,
    Ratio("co2", _GREEN_S, _GREEN_D),
    Ratio("co2", _GREEN_D, _ASYMP_D),
    Ratio("unshared", _GREEN_D, _GREEN_S),
    Ratio("unshared", _GREEN_D, _ASYMP_D),
)
BY_NAME = {ratio.name: ratio for ratio in BASIC + TRAFFIC}
# What the path and the speed save together, and each alone.
BOTH = "co2_shortest_static_to_greenest_dynamic"
PATH_ALONE = "co2_shortest_static_to_greenest_static"
SPEED_ALONE = "co2_greenest_static_to_greenest_dynamic"

# The sums behind the regression's features.
LENGTH, ARC_COUNT = Sum("shortest", "length_m"), Sum("shortest", "arc_count")
GRADE, GRADE_SQUARED = Sum("shortest", "grade"), Sum("shortest", "grade_squared")
# The roads give these themselves, and no truck's costs are needed for them.
OF_HILLINESS = (ARC_COUNT, GRADE, GRADE_SQUARED)


def ratios(with_fastest: bool) -> tuple[Ratio, ...]:
    """The ratios of a study, in the paper's order."""
    return BASIC + TRAFFIC if with_fastest else BASIC


def sums_needed(with_fastest: bool) -> list[Sum]:
    """The distinct sums that one pair, truck and payload needs."""
    of_ratios = [total for ratio in ratios(with_fastest) for total in ratio.sums]
    return list(dict.fromkeys([LENGTH, ARC_COUNT, GRADE, GRADE_SQUARED, *of_ratios]))


def paths_needed(sums: Iterable[Sum]) -> list[str]:
    """The distinct paths that these sums follow or leave out."""
    paths = [path for total in sums for path in (total.path, total.without) if path]
    return list(dict.fromkeys(paths))


def columns_needed(sums: Sequence[Sum]) -> list[tuple[str, str]]:
    """Each speed policy and column of pgeco._study_costs that these sums and their paths read."""
    of_paths = {PATH_COSTS[path] for path in paths_needed(sums)}
    return sorted(of_paths | {(total.speed, total.column) for total in sums if total not in OF_HILLINESS})

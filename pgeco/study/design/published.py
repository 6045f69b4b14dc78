"""The figures that the paper gives in its text, in percent."""

from typing import NamedTuple


class Range(NamedTuple):
    """`low` is None where the paper gives only a ceiling, and `truck` is None where it speaks of all three."""

    ratio: str
    truck: str | None
    low: float | None
    high: float
    note: str = ""
    statistic: str = "mean"


PAYLOAD_PCT = 60
# Its first ANOVA table's residuals. Their root mean square is 0.036, so the ratios there are fractions, not percent.
RESIDUAL_SUM_SQ, RESIDUAL_DF = 71_983, 55_415_417
TRUCKS = ("hdd", "mdd", "ldd")

# Section 4: the range over its cities, at 60% payload.
CITIES = (
    Range("co2_shortest_static_to_greenest_dynamic", "hdd", 4.11, 10.15, "flat Amsterdam: 2.44"),
    Range("co2_shortest_static_to_greenest_dynamic", "mdd", 3.27, 8.65, "flat Amsterdam: 1.78"),
    Range("co2_shortest_static_to_greenest_dynamic", "ldd", 2.41, 7.00, "flat Amsterdam: 1.19"),
    Range("co2_shortest_static_to_greenest_static", "hdd", 1.76, 8.15),
    Range("co2_greenest_static_to_greenest_dynamic", None, 2, 4, "most cities"),
    Range("unshared_greenest_dynamic_to_greenest_static", None, 1.16, 12.01),
    Range("co2_greenest_dynamic_to_asymptotic_dynamic", "hdd", -0.45, 0, statistic="median"),
    Range("co2_greenest_dynamic_to_asymptotic_dynamic", "mdd", -1.40, -0.11, statistic="median"),
    Range("co2_greenest_dynamic_to_asymptotic_dynamic", "ldd", -2.70, -0.48, statistic="median"),
    Range("unshared_greenest_dynamic_to_asymptotic", "hdd", 0, 18.14, statistic="median"),
    Range("unshared_greenest_dynamic_to_asymptotic", "mdd", 2.84, 34.81, statistic="median"),
    Range("unshared_greenest_dynamic_to_asymptotic", "ldd", 4.97, 49.14, statistic="median"),
)

# Section 5: New York in the morning rush, the range over its trucks and payloads.
NEW_YORK = (
    Range("co2_fastest_limit_to_greenest_dynamic", None, 19.40, 26.02),
    Range("co2_fastest_dynamic_to_greenest_dynamic", None, 5.80, 8.91),
    Range("co2_fastest_dynamic_to_greenest_limit_dynamic", None, 3.01, 7.03),
    Range("co2_greenest_static_to_greenest_dynamic", None, None, 1),
    Range("co2_fastest_dynamic_to_asymptotic_dynamic", None, 2.47, 8.50),
    Range("co2_greenest_dynamic_to_asymptotic_dynamic", None, -3.56, -0.45),
    Range("time_fastest_limit_to_greenest_dynamic", None, 36.53, 54.48),
    Range("time_fastest_dynamic_to_greenest_dynamic", None, None, 2.28),
    Range("unshared_fastest_to_greenest_dynamic", None, 40.47, 47.81),
    Range("unshared_fastest_to_greenest_static", None, 41.01, 48.62),
    Range("unshared_greenest_dynamic_to_greenest_static", None, None, 2.62),
)

# Its table of ranks and signs, with a column for each of regression.RESPONSES.
RANKS = {
    "grade_std": "2+ 1+ 1+ 3+ 1+ 1+ 1+",
    "rise_m": "1− 2− 2− 1− 4− 4− 4−",
    "shortest_m": "7− 7+ 7+ 4− 2+ 2+ 2+",
    "payload_pct": "6+ 3+ 3+ 5− 6+ 6+ 5−",
    "network": "4± 4± 5± 6± 3± 3± 3±",
    "truck": "5− 5− 4− 7± 5− 5− 7+",
    "intercept": "3− 6− 6− 2− 7− 7− 6+",
}

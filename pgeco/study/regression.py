"""The paper's linear regression and type III ANOVA, from each case's moments instead of its rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from pgeco.study.describe import Moments

RESPONSES = (
    "co2_shortest_static_to_greenest_dynamic",
    "co2_shortest_static_to_greenest_static",
    "co2_shortest_dynamic_to_greenest_dynamic",
    "co2_greenest_static_to_greenest_dynamic",
    "unshared_shortest_to_greenest_static",
    "unshared_shortest_to_greenest_dynamic",
    "unshared_greenest_dynamic_to_greenest_static",
)
TERMS = ("grade_std", "rise_m", "shortest_m", "payload_pct", "network", "truck", "intercept")
ANOVA_COLUMNS = ["response", "feature", "df", "sum_sq", "mean_sq", "f_value", "p_value", "rank", "sign"]
COEFFICIENT_COLUMNS = ["response", "feature", "level", "coefficient", "std_error"]

_MEASURED = TERMS[:3]
# The levels that the paper's dummy coding leaves out. Without them, the study's first is left out.
_PAPER_BASELINES = {"network": "canberra", "truck": "hdd"}
# A column with less than this share of its sum of squares unexplained by the others repeats them.
_ALIASED = 1e-10


@dataclass(frozen=True)
class Case:
    """The rows of one network, truck and payload."""

    network: str
    truck: str
    payload_pct: float
    moments: Moments


@dataclass(frozen=True)
class Fit:
    """`left_out` lists the terms that do not vary, or that only repeat others."""

    anova: pd.DataFrame
    coefficients: pd.DataFrame
    r_squared: dict[str, float]
    baselines: dict[str, str]
    left_out: list[str]


def fit(cases: Sequence[Case], variables: Sequence[str]) -> Fit:
    """Regress each response on the min-max scaled features and the dummy-coded network and truck.

    `variables` names the rows of the moments.
    """
    cases = [case for case in cases if case.moments.count]
    rows = sum(case.moments.count for case in cases)
    nothing = Fit(pd.DataFrame(columns=ANOVA_COLUMNS), pd.DataFrame(columns=COEFFICIENT_COLUMNS), {}, {}, list(TERMS))
    if not rows:
        return nothing
    columns, products, baselines = _cross_products(cases, variables)

    kept: list[int] = []
    for column in range(len(columns)):
        shared = products[kept, column]
        explained = shared @ np.linalg.solve(products[np.ix_(kept, kept)], shared) if kept else 0
        if products[column, column] - explained > _ALIASED * products[column, column]:
            kept.append(column)
    residual_df = rows - len(kept)
    if residual_df < 1:
        return nothing

    inverse = np.linalg.inv(products[np.ix_(kept, kept)])
    terms = {term: [i for i, column in enumerate(kept) if columns[column][0] == term] for term in TERMS}
    anova, coefficients, r_squared = [], [], {}
    for position, response in enumerate(RESPONSES, start=len(columns)):
        weights = inverse @ products[kept, position]
        residual = max(products[position, position] - weights @ products[kept, position], 0)
        about_mean = products[position, position] - products[0, position] ** 2 / rows
        # On flat ground every saving is zero but for rounding, and there is nothing to explain.
        varies = about_mean > 1e-18 * rows + _ALIASED * products[position, position]
        r_squared[response] = 1 - residual / about_mean if varies else np.nan
        variance = residual / residual_df

        tests: list[list[Any]] = []
        for term, own in terms.items():
            if own:
                # The rise in the residual sum of squares if this term alone were left out.
                sum_sq = weights[own] @ np.linalg.solve(inverse[np.ix_(own, own)], weights[own])
                f_value = sum_sq / len(own) / variance if varies and variance else np.nan
                p_value = special.fdtrc(len(own), residual_df, f_value)
                sign = "positive" if min(weights[own]) > 0 else "negative" if max(weights[own]) < 0 else "mixed"
                tests.append([response, term, len(own), sum_sq, sum_sq / len(own), f_value, p_value, None, None])
                tests[-1][-1] = sign if varies else None
        for rank, test in enumerate(sorted(tests, key=lambda test: -test[4]) if varies else [], start=1):
            test[-2] = rank
        anova += [*tests, [response, "residual", residual_df, residual, variance, np.nan, np.nan, None, None]]
        errors = np.sqrt(np.diag(inverse) * variance)
        coefficients += [[response, *columns[c], w, e] for c, w, e in zip(kept, weights, errors, strict=True)]
    return Fit(
        pd.DataFrame(anova, columns=ANOVA_COLUMNS).astype({"rank": "Int64"}),
        pd.DataFrame(coefficients, columns=COEFFICIENT_COLUMNS),
        r_squared,
        baselines,
        [term for term, own in terms.items() if not own],
    )


def _cross_products(
    cases: Sequence[Case], variables: Sequence[str]
) -> tuple[list[tuple[str, str | None]], np.ndarray, dict[str, str]]:
    """The design's columns as (term, level), and ZᵀZ, where Z is the design with the responses after it."""
    design: dict[tuple[str, str | None], np.ndarray] = {("intercept", None): np.ones(len(cases))}
    baselines = {}
    for term, usual in _PAPER_BASELINES.items():
        labels = [getattr(case, term) for case in cases]
        baselines[term] = usual if usual in labels else labels[0]
        for level in dict.fromkeys(labels):
            if level != baselines[term]:
                design[term, level] = np.array([label == level for label in labels], float)
    payloads = np.array([case.payload_pct for case in cases])
    design["payload_pct", None] = (payloads - payloads.min()) / (np.ptp(payloads) or 1)

    picked = [variables.index(name) for name in (*_MEASURED, *RESPONSES)]
    least = np.min([case.moments.least[picked] for case in cases], axis=0)
    spread = np.max([case.moments.most[picked] for case in cases], axis=0) - least
    # Rounding leaves a constant grade with a deviation of about 1e-9, which scaling must not blow up.
    scale = np.divide(1, spread, out=np.zeros_like(spread), where=spread > 1e-7)
    least[len(_MEASURED) :], scale[len(_MEASURED) :] = 0, 1

    means = (np.array([case.moments.mean[picked] for case in cases]) - least) * scale
    between = np.column_stack([*design.values(), means])
    products = between.T * [case.moments.count for case in cases] @ between
    within = np.sum([case.moments.scatter for case in cases], axis=0)[np.ix_(picked, picked)]
    products[len(design) :, len(design) :] += within * np.outer(scale, scale)
    return [*design, *((name, None) for name in _MEASURED)], products, baselines

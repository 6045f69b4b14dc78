"""The paper's linear regression and type III ANOVA.

Least squares needs only the cross products of the columns. They are built from each block's moments, so the millions of
rows are never held in memory.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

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
VARIABLES = (*_MEASURED, *RESPONSES)
# The levels that the paper's dummy coding leaves out. Without them, the study's first is left out.
_PAPER_BASELINES = {"network": "canberra", "truck": "hdd"}
# A column with less than this share of its sum of squares unexplained by the others repeats them.
_ALIASED = 1e-10

# A column of the design is a term, and its level if the term is dummy-coded.
_Column = tuple[str, str | None]


class Case:
    """The moments of a block of rows of one network, truck and payload. It has a row for each of VARIABLES."""

    def __init__(self, network: str, truck: str, payload_pct: float, block: np.ndarray) -> None:
        self.network, self.truck, self.payload_pct = network, truck, payload_pct
        self.count, self.mean = block.shape[1], block.mean(axis=1)
        self.least, self.most = block.min(axis=1), block.max(axis=1)
        centred = block - self.mean[:, None]
        self.scatter = centred @ centred.T


@dataclass(frozen=True)
class Fit:
    """The fitted models. `left_out` lists the terms that do not vary, or that only repeat others."""

    anova: pd.DataFrame
    coefficients: pd.DataFrame
    r_squared: dict[str, float]
    baselines: dict[str, str]
    left_out: list[str]


def fit(cases: Sequence[Case]) -> Fit:
    """Regress each response on the min-max scaled features and the dummy-coded network and truck."""
    row_count = sum(case.count for case in cases)
    if not row_count:
        return _no_fit()
    design, baselines = _design_of_labels(cases)
    columns = [*design, *((name, None) for name in _MEASURED)]
    products = _cross_products(cases, design)
    kept = _independent_columns(products, len(columns))
    residual_df = row_count - len(kept)
    if residual_df <= 0:
        return _no_fit()

    # The responses share one design, so they are fitted together. Each has a place on the last axis.
    inverse = np.linalg.inv(products[np.ix_(kept, kept)])
    with_design, sum_sq = products[kept, len(columns) :], products.diagonal()[len(columns) :]
    weights = inverse @ with_design
    residual_sum_sq = (sum_sq - (weights * with_design).sum(axis=0)).clip(min=0)
    total_sum_sq = sum_sq - with_design[0] ** 2 / row_count  # The first column is the intercept's ones.
    # On flat ground every saving is zero but for rounding, and there is nothing to explain.
    varies = total_sum_sq > 1e-18 * row_count + _ALIASED * sum_sq
    residuals = pd.DataFrame({"response": RESPONSES, "feature": "residual", "df": residual_df})
    residuals = residuals.assign(sum_sq=residual_sum_sq, mean_sq=residual_sum_sq / residual_df)

    terms = np.array([columns[position][0] for position in kept])
    std_errors = np.sqrt(np.outer(inverse.diagonal(), residuals.mean_sq))
    coefficients = [
        [response, *columns[position], weights[row, number], std_errors[row, number]]
        for number, response in enumerate(RESPONSES)
        for row, position in enumerate(kept)
    ]
    unexplained = residual_sum_sq / np.where(varies, total_sum_sq, np.nan)
    return Fit(
        anova=_anova(terms, weights, inverse, residuals, varies),
        coefficients=pd.DataFrame(coefficients, columns=COEFFICIENT_COLUMNS),
        r_squared=dict(zip(RESPONSES, 1 - unexplained, strict=True)),
        baselines=baselines,
        left_out=[term for term in TERMS if term not in terms],
    )


def _anova(
    terms: np.ndarray, weights: np.ndarray, inverse: np.ndarray, residuals: pd.DataFrame, varies: np.ndarray
) -> pd.DataFrame:
    """For each response, the F test of each term with its rank by mean square, and then the residual."""
    variance = residuals.mean_sq.where(varies & (residuals.mean_sq > 0))
    tests = []
    for term in (term for term in TERMS if term in terms):
        is_own = terms == term
        own, df = weights[is_own], is_own.sum()
        # This is the rise in the residual sum of squares if this term alone were left out.
        sum_sq = (own * np.linalg.solve(inverse[np.ix_(is_own, is_own)], own)).sum(axis=0)
        f_value = sum_sq / df / variance
        sign = np.select([own.min(axis=0) > 0, own.max(axis=0) < 0], ["positive", "negative"], "mixed")
        test = residuals.assign(feature=term, df=df, sum_sq=sum_sq, mean_sq=sum_sq / df, f_value=f_value)
        tests.append(test.assign(p_value=special.fdtrc(df, residuals.df, f_value), sign=pd.Series(sign).where(varies)))
    anova = pd.concat([*tests, residuals]).sort_index(kind="stable").reset_index(drop=True)
    ranks = anova.mean_sq.where(anova.sign.notna()).groupby(anova.response).rank(method="first", ascending=False)
    return anova.assign(rank=ranks.astype("Int64"))[ANOVA_COLUMNS]


def _no_fit() -> Fit:
    """The result for a study with too few rows."""
    anova = pd.DataFrame(columns=ANOVA_COLUMNS)
    coefficients = pd.DataFrame(columns=COEFFICIENT_COLUMNS)
    return Fit(anova, coefficients, r_squared={}, baselines={}, left_out=list(TERMS))


def _independent_columns(products: np.ndarray, column_count: int) -> list[int]:
    """The columns of the design that the earlier ones do not explain."""
    kept: list[int] = []
    for column in range(column_count):
        sum_sq, shared = products[column, column], products[kept, column]
        explained = shared @ np.linalg.solve(products[np.ix_(kept, kept)], shared)
        if sum_sq - explained > _ALIASED * sum_sq:
            kept.append(column)
    return kept


def _design_of_labels(cases: Sequence[Case]) -> tuple[dict[_Column, np.ndarray], dict[str, str]]:
    """The columns that are constant within a case, with a value for each case, and the levels that are left out."""
    design: dict[_Column, np.ndarray] = {("intercept", None): np.ones(len(cases))}
    baselines = {}
    for term, usual in _PAPER_BASELINES.items():
        labels = [getattr(case, term) for case in cases]
        baselines[term] = usual if usual in labels else labels[0]
        for level in dict.fromkeys(labels):
            if level != baselines[term]:
                design[term, level] = np.array([label == level for label in labels], float)
    payloads_pct = np.array([case.payload_pct for case in cases])
    spread_pct = np.ptp(payloads_pct) or 1
    design["payload_pct", None] = (payloads_pct - payloads_pct.min()) / spread_pct
    return design, baselines


def _cross_products(cases: Sequence[Case], design: dict[_Column, np.ndarray]) -> np.ndarray:
    """ZᵀZ, where Z has the columns of `design`, then the scaled measured features, then the responses."""
    least = np.min([case.least for case in cases], axis=0)
    most = np.max([case.most for case in cases], axis=0)
    spread = most - least
    # Rounding leaves a constant grade with a deviation of about 1e-9, which scaling must not blow up.
    scale = np.divide(1, spread, out=np.zeros_like(spread), where=spread > 1e-7)
    responses = slice(len(_MEASURED), None)  # These keep their own units.
    least[responses], scale[responses] = 0, 1

    # A sum of products is that of the cases' means, plus that of the deviations within each case.
    means = np.array([case.mean for case in cases])
    case_rows = np.column_stack([*design.values(), (means - least) * scale])
    counts = [case.count for case in cases]
    products = case_rows.T * counts @ case_rows
    scatter = np.sum([case.scatter for case in cases], axis=0)
    products[len(design) :, len(design) :] += scatter * np.outer(scale, scale)
    return products

"""The paper's linear regression and type III ANOVA.

Least squares needs only the cross products of the columns. They are built from each block's moments, so the millions of
rows are never held in memory.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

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


class _Model(NamedTuple):
    """The least-squares fit of one response."""

    response: str
    weights: np.ndarray
    residual_sum_sq: float
    residual_df: int
    total_sum_sq: float
    varies: bool

    @property
    def variance(self) -> float:
        return self.residual_sum_sq / self.residual_df

    @property
    def r_squared(self) -> float:
        return 1 - self.residual_sum_sq / self.total_sum_sq if self.varies else np.nan


def fit(cases: Sequence[Case]) -> Fit:
    """Regress each response on the min-max scaled features and the dummy-coded network and truck."""
    row_count = sum(case.count for case in cases)
    if not row_count:
        return _no_fit()
    design, baselines = _design_of_labels(cases)
    columns = [*design, *((name, None) for name in _MEASURED)]
    products = _cross_products(cases, design)
    kept = _independent_columns(products, len(columns))
    if row_count <= len(kept):
        return _no_fit()

    inverse = np.linalg.inv(products[np.ix_(kept, kept)])
    kept_columns = [columns[position] for position in kept]
    positions_of_term: dict[str, list[int]] = {term: [] for term in TERMS}
    for position, (term, _) in enumerate(kept_columns):
        positions_of_term[term].append(position)

    anova, coefficients, r_squared = [], [], {}
    for position, response in enumerate(RESPONSES, start=len(columns)):
        model = _solve(response, products[:, position], position, kept, inverse, row_count)
        r_squared[response] = model.r_squared
        anova += _anova_rows(model, inverse, positions_of_term)
        std_errors = np.sqrt(np.diag(inverse) * model.variance)
        for column, weight, std_error in zip(kept_columns, model.weights, std_errors, strict=True):
            coefficients.append([response, *column, weight, std_error])
    return Fit(
        anova=pd.DataFrame(anova, columns=ANOVA_COLUMNS).astype({"rank": "Int64"}),
        coefficients=pd.DataFrame(coefficients, columns=COEFFICIENT_COLUMNS),
        r_squared=r_squared,
        baselines=baselines,
        left_out=[term for term in TERMS if not positions_of_term[term]],
    )


def _no_fit() -> Fit:
    """The result for a study with too few rows."""
    anova = pd.DataFrame(columns=ANOVA_COLUMNS)
    coefficients = pd.DataFrame(columns=COEFFICIENT_COLUMNS)
    return Fit(anova, coefficients, r_squared={}, baselines={}, left_out=list(TERMS))


def _independent_columns(products: np.ndarray, column_count: int) -> list[int]:
    """The columns of the design that the earlier ones do not explain."""
    kept: list[int] = []
    for column in range(column_count):
        sum_sq = products[column, column]
        explained = 0
        if kept:
            shared = products[kept, column]
            explained = shared @ np.linalg.solve(products[np.ix_(kept, kept)], shared)
        if sum_sq - explained > _ALIASED * sum_sq:
            kept.append(column)
    return kept


def _solve(
    response: str, products: np.ndarray, position: int, kept: list[int], inverse: np.ndarray, row_count: int
) -> _Model:
    """Fit one response. `products` has its product with every column, and with itself at `position`."""
    sum_sq = products[position]
    plain_sum = products[0]  # The first column is the intercept's ones.
    weights = inverse @ products[kept]
    residual_sum_sq = max(sum_sq - weights @ products[kept], 0)
    total_sum_sq = sum_sq - plain_sum**2 / row_count
    # On flat ground every saving is zero but for rounding, and there is nothing to explain.
    varies = total_sum_sq > 1e-18 * row_count + _ALIASED * sum_sq
    return _Model(response, weights, residual_sum_sq, row_count - len(kept), total_sum_sq, varies)


def _anova_rows(model: _Model, inverse: np.ndarray, positions_of_term: dict[str, list[int]]) -> list[dict[str, Any]]:
    """A row for each term, ranked by its mean square, and a last one for the residual."""
    tests = [_test_term(model, inverse, term, own) for term, own in positions_of_term.items() if own]
    if model.varies:
        strongest_first = sorted(tests, key=lambda test: -test["mean_sq"])
        for rank, test in enumerate(strongest_first, start=1):
            test["rank"] = rank
    residual = {
        "response": model.response,
        "feature": "residual",
        "df": model.residual_df,
        "sum_sq": model.residual_sum_sq,
        "mean_sq": model.variance,
        "rank": None,
        "sign": None,
    }
    return [*tests, residual]


def _test_term(model: _Model, inverse: np.ndarray, term: str, own: list[int]) -> dict[str, Any]:
    """The F test of one term, whose columns are at the positions `own`."""
    weights, df = model.weights[own], len(own)
    # This is the rise in the residual sum of squares if this term alone were left out.
    sum_sq = weights @ np.linalg.solve(inverse[np.ix_(own, own)], weights)
    mean_sq = sum_sq / df
    f_value = mean_sq / model.variance if model.varies and model.variance else np.nan
    return {
        "response": model.response,
        "feature": term,
        "df": df,
        "sum_sq": sum_sq,
        "mean_sq": mean_sq,
        "f_value": f_value,
        "p_value": special.fdtrc(df, model.residual_df, f_value),
        "rank": None,
        "sign": _sign(weights) if model.varies else None,
    }


def _sign(weights: np.ndarray) -> str:
    if weights.min() > 0:
        return "positive"
    return "negative" if weights.max() < 0 else "mixed"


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

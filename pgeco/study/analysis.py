"""From a finished folder's rows to its tables, one network, truck and payload at a time."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pgeco.files.tables_out import write_csv
from pgeco.study import amounts, comparison, means, regression, rows
from pgeco.study.batch import FEATURES, LABELS
from pgeco.study.conditions import BASE
from pgeco.study.describe import QUANTILES, Moments, describe
from pgeco.study.folder import Folder
from pgeco.study.ratios import ratios
from pgeco.study.record import batches, drawn_share, has_amounts, usual_payload
from pgeco.study.settings import Settings

SUMMARY_COLUMNS = [*LABELS, "ratio", "n", "mean", "std", "q1", "median", "q3", "ci_low", "ci_high"]
AMOUNT_COLUMNS = [*LABELS, "measure", "n", "weight", "mean", "ci_low", "ci_high", "total"]
SCENARIO_COLUMNS = ["scenario", *LABELS, *comparison.COLUMNS]
_THREADS = 2  # Each holds up to `describe`'s budget.


@dataclass(frozen=True)
class Analysis:
    """`statistics` is the summary with the 5th and 95th percentiles, which the figures use for whiskers."""

    record: dict[str, Any]
    settings: Settings
    statistics: pd.DataFrame
    pairs: pd.DataFrame
    fit: regression.Fit
    amounts: pd.DataFrame
    scenarios: pd.DataFrame

    @property
    def summary(self) -> pd.DataFrame:
        """The rows of summary.csv."""
        return self.statistics[SUMMARY_COLUMNS]

    @cached_property
    def usual(self) -> pd.DataFrame:
        """The statistics at each truck's usual payload."""
        return at_usual_payload(self.statistics)

    def write(self, folder: Path) -> None:
        """Save the tables."""
        fit = self.fit
        tables = {"summary": self.summary, "pairs": self.pairs, "anova": fit.anova, "regression": fit.coefficients}
        optional = {"amounts": self.amounts, "scenarios": self.scenarios}
        for name, table in (tables | {name: table for name, table in optional.items() if len(table)}).items():
            write_csv(table, folder / f"{name}.csv")


def at_usual_payload(table: pd.DataFrame) -> pd.DataFrame:
    """The rows at each truck's payload nearest to the paper's base case."""
    nearest = table.groupby("truck").payload_pct.transform(lambda pct: usual_payload(pct.unique()))
    return table[table.payload_pct == nearest]


class _Described(NamedTuple):
    """One network, truck and payload. `moments` are unweighted, for the regression."""

    moments: Moments
    means: means.Means
    std: np.ndarray
    quantiles: np.ndarray


def analyse(folder: Folder, record: dict[str, Any]) -> Analysis:
    """Summarise a finished study and fit its regression. For drawn pairs, memory does not grow with the rows."""
    names = [ratio.name for ratio in ratios(record["with_fastest"])]
    measures = amounts.measures(record["with_fastest"]) if has_amounts(record) else []
    variables = [*names, *FEATURES, *measures]
    found = {
        (batch.scenario, (batch.network, batch.truck, payload_pct)): some
        for batch in batches(record)
        for payload_pct, some in rows.by_payload(folder, batch).items()
    }
    base = {labels: some for (scenario, labels), some in found.items() if scenario == BASE}

    statistics, pairs, cases, of_amounts = [], [], [], []
    with ThreadPoolExecutor(_THREADS) as pool:
        described = pool.map(partial(_describe, record, names), [labels[0] for labels in base], base.values())
        for labels, (moments, average, std, quantiles) in zip(base, described, strict=True):
            count, drawn = average.count, record["networks"][labels[0]]["pair_count"]
            mean, low, high = average.mean, average.low, average.high
            for i, name in enumerate(names):
                statistics.append((*labels, name, count, mean[i], std[i], *quantiles[i], low[i], high[i]))
            for i, name in enumerate(measures, len(names) + len(FEATURES)):
                of_amounts.append((*labels, name, count, average.weight, mean[i], low[i], high[i], average.total[i]))
            pairs.append((*labels, drawn, count, drawn - count, mean[variables.index("shortest_m")]))
            cases.append(regression.Case(*labels, moments))
    compared = [
        {"scenario": scenario, **dict(zip(LABELS, labels, strict=True)), **row}
        for (scenario, labels), some in found.items()
        if scenario != BASE
        for row in comparison.compare(base[labels], some, names, drawn_share(record, labels[0]))
    ]
    return Analysis(
        record,
        Settings.parse(record["settings"]),
        pd.DataFrame(statistics, columns=[*LABELS, "ratio", "n", "mean", "std", *QUANTILES, "ci_low", "ci_high"]),
        pd.DataFrame(pairs, columns=[*LABELS, "drawn", "routed", "unroutable", "mean_shortest_m"]),
        regression.fit(cases, variables),
        pd.DataFrame(of_amounts, columns=AMOUNT_COLUMNS),
        pd.DataFrame(compared, columns=SCENARIO_COLUMNS),
    )


def _describe(record: dict[str, Any], names: list[str], network: str, some: rows.Rows) -> _Described:
    plain, share = [*names, *FEATURES], drawn_share(record, network)
    stored = amounts.columns(record["with_fastest"]) if has_amounts(record) else []
    count = len(plain) + (len(amounts.measures(record["with_fastest"])) if stored else 0)

    def blocks(more: list[str]) -> Iterator[np.ndarray]:
        for block in some.blocks([*plain, *stored, *more]):
            of_plain, of_amounts, rest = np.split(block, [len(plain), len(plain) + len(stored)])
            yield np.vstack([of_plain, amounts.with_savings(of_amounts), rest]) if stored else block

    if share is not None:
        moments, quantiles = describe(partial(blocks, []), count, some.count, ranked=len(names), related=len(plain))
        return _Described(moments, means.of_drawn(moments, share), moments.std, quantiles)
    values, (weight, source, target) = np.split(np.hstack(list(blocks(means.OWN_COLUMNS))), [count])
    moments = Moments.empty(count, related=len(plain))
    moments.add(values)
    spread = means.weighted_spread(values[: len(names)], weight)
    return _Described(moments, means.of_own(values, weight, source, target), *spread)

"""From a finished folder's rows to its tables, one network, truck and payload at a time."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pgeco.files.tables_out import write_csv
from pgeco.study.design.conditions import BASE
from pgeco.study.design.record import batches, drawn_share, has_amounts, usual_payload
from pgeco.study.design.settings import Settings
from pgeco.study.run.batch import FEATURES, LABELS
from pgeco.study.run.folder import Folder
from pgeco.study.statistics import amounts, comparison, means, regression, rows
from pgeco.study.statistics.describe import QUANTILES, Moments, describe
from pgeco.study.statistics.ratios import ratios

SUMMARY_COLUMNS = [*LABELS, "ratio", "n", "mean", "std", "q1", "median", "q3", "ci_low", "ci_high"]
AMOUNT_COLUMNS = [*LABELS, "measure", "n", "weight", "mean", "ci_low", "ci_high", "total"]
SCENARIO_COLUMNS = ["scenario", *LABELS, *comparison.COLUMNS]
SAVING_COLUMNS = [*LABELS, "baseline", *amounts.SAVING_COLUMNS, "n", "sampled"]
_STATISTICS_COLUMNS = [*LABELS, "ratio", "n", "mean", "std", *QUANTILES, "ci_low", "ci_high"]
_PAIR_COLUMNS = [*LABELS, "drawn", "routed", "unroutable", "mean_shortest_m"]
_THREADS = 2  # Each thread may use the whole memory budget of `describe`.

# A case is one network, truck and payload_pct.
_CaseLabels = tuple[str, str, float]


@dataclass(frozen=True)
class Analysis:
    """A finished study's tables.

    `statistics` is the summary with the 5th and 95th percentiles added, which the figures use for whiskers.
    """

    record: dict[str, Any]
    settings: Settings
    statistics: pd.DataFrame
    pairs: pd.DataFrame
    fit: regression.Fit
    amounts: pd.DataFrame
    scenarios: pd.DataFrame
    savings: pd.DataFrame

    @property
    def summary(self) -> pd.DataFrame:
        """The rows of summary.csv. The savings to expect come first, under the names that a table of trips has."""
        ratios = self.statistics[SUMMARY_COLUMNS]
        leading = []
        for saving in self.savings.to_dict("records"):
            prefix = "" if saving["baseline"] == "shortest" else f"{saving['baseline']}_"
            leading += [saving | {"ratio": prefix + share, "mean": saving[share]} for share in amounts.SAVING_SHARES]
        if not leading:
            return ratios
        return pd.concat([pd.DataFrame(leading, columns=SUMMARY_COLUMNS), ratios], ignore_index=True)

    @cached_property
    def usual(self) -> pd.DataFrame:
        """The statistics at each truck's usual payload."""
        return at_usual_payload(self.statistics)

    def write(self, folder: Path) -> None:
        """Save the tables as CSV files."""
        tables = {
            "summary": self.summary,
            "pairs": self.pairs,
            "anova": self.fit.anova,
            "regression": self.fit.coefficients,
        }
        if len(self.savings):
            tables["savings"] = self.savings
        if len(self.amounts):
            tables["amounts"] = self.amounts
        if len(self.scenarios):
            tables["scenarios"] = self.scenarios
        for name, table in tables.items():
            write_csv(table, folder / f"{name}.csv")


def at_usual_payload(table: pd.DataFrame) -> pd.DataFrame:
    """The rows at each truck's payload nearest to the paper's base case."""
    payloads_by_truck = table.groupby("truck").payload_pct
    nearest = payloads_by_truck.transform(lambda pct: usual_payload(pct.unique()))
    return table[table.payload_pct == nearest]


class _Described(NamedTuple):
    """The statistics of one case. `moments` are unweighted, as the regression needs them."""

    moments: Moments
    means: means.Means
    std: np.ndarray
    quantiles: np.ndarray


def analyse(folder: Folder, record: dict[str, Any]) -> Analysis:
    """Summarise a finished study and fit its regression. For drawn pairs, memory does not grow with the rows."""
    ratio_names = [ratio.name for ratio in ratios(record["with_fastest"])]
    measures = amounts.measures(record["with_fastest"]) if has_amounts(record) else []
    variables = [*ratio_names, *FEATURES, *measures]
    by_scenario = _rows_by_case(folder, record)
    base = {labels: case_rows for (scenario, labels), case_rows in by_scenario.items() if scenario == BASE}

    with ThreadPoolExecutor(_THREADS) as pool:
        describe_case = partial(_describe, record, ratio_names, measures)
        networks = [network for network, _, _ in base]
        results = list(pool.map(describe_case, networks, base.values()))

    statistic_rows, amount_rows, pair_rows, cases = [], [], [], []
    for labels, described in zip(base, results, strict=True):
        estimate = described.means
        count = estimate.count
        for i, name in enumerate(ratio_names):
            figures = estimate.mean[i], described.std[i], *described.quantiles[i]
            statistic_rows.append((*labels, name, count, *figures, *estimate.interval(i)))
        for name in measures:
            i = variables.index(name)
            figures = estimate.mean[i], *estimate.interval(i), estimate.total[i]
            amount_rows.append((*labels, name, count, estimate.weight, *figures))
        drawn = record["networks"][labels[0]]["pair_count"]
        mean_shortest_m = estimate.mean[variables.index("shortest_m")]
        pair_rows.append((*labels, drawn, count, drawn - count, mean_shortest_m))
        cases.append(regression.Case(*labels, described.moments))

    scenario_rows = []
    for (scenario, labels), case_rows in by_scenario.items():
        if scenario == BASE:
            continue
        heading = {"scenario": scenario, **dict(zip(LABELS, labels, strict=True))}
        share = drawn_share(record, labels[0])
        compared = comparison.compare(base[labels], case_rows, ratio_names, share)
        scenario_rows += [heading | row for row in compared]

    saving_rows = [row for batch in batches(record) for row in folder.read_savings(batch) or []]
    return Analysis(
        record=record,
        settings=Settings.parse(record["settings"]),
        statistics=pd.DataFrame(statistic_rows, columns=_STATISTICS_COLUMNS),
        pairs=pd.DataFrame(pair_rows, columns=_PAIR_COLUMNS),
        fit=regression.fit(cases, variables),
        amounts=pd.DataFrame(amount_rows, columns=AMOUNT_COLUMNS),
        scenarios=pd.DataFrame(scenario_rows, columns=SCENARIO_COLUMNS),
        savings=pd.DataFrame(saving_rows, columns=SAVING_COLUMNS),
    )


def _rows_by_case(folder: Folder, record: dict[str, Any]) -> dict[tuple[str, _CaseLabels], rows.Rows]:
    """The stored rows of each scenario and case."""
    return {
        (batch.scenario, (batch.network, batch.truck, payload_pct)): case_rows
        for batch in batches(record)
        for payload_pct, case_rows in rows.by_payload(folder, batch).items()
    }


def _describe(
    record: dict[str, Any], ratio_names: list[str], measures: list[str], network: str, case_rows: rows.Rows
) -> _Described:
    """The statistics of a case's ratios, features and measures, in that order."""
    regressed = [*ratio_names, *FEATURES]
    stored_amounts = amounts.columns(record["with_fastest"]) if measures else []
    variable_count = len(regressed) + len(measures)

    def blocks(extra_columns: Sequence[str] = ()) -> Iterator[np.ndarray]:
        cuts = [len(regressed), len(regressed) + len(stored_amounts)]
        for block in case_rows.blocks([*regressed, *stored_amounts, *extra_columns]):
            if measures:
                of_regressed, of_amounts, extra = np.split(block, cuts)
                block = np.vstack([of_regressed, amounts.with_savings(of_amounts), extra])
            yield block

    share = drawn_share(record, network)
    if share is not None:
        moments, quantiles = describe(
            blocks, variable_count, case_rows.count, ranked=len(ratio_names), related=len(regressed)
        )
        return _Described(moments, means.of_drawn(moments, share), moments.std, quantiles)

    # The user's own trips are weighted, and few enough to hold in memory.
    whole = np.hstack(list(blocks(means.OWN_COLUMNS)))
    values = whole[:variable_count]
    weight, source, target = whole[variable_count:]
    moments = Moments.empty(variable_count, related=len(regressed))
    moments.add(values)
    std, quantiles = means.weighted_spread(values[: len(ratio_names)], weight)
    return _Described(moments, means.of_own(values, weight, source, target), std, quantiles)

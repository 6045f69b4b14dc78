"""From a finished folder's rows to its tables, one network, truck and payload at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pgeco.files.tables_out import write_csv
from pgeco.progress import side_by_side
from pgeco.study.design import amounts
from pgeco.study.design.batch import LABELS, Batch, batches
from pgeco.study.design.conditions import BASE
from pgeco.study.design.ratios import BY_NAME, ratios
from pgeco.study.design.record import drawn_share, has_amounts, pair_counts, usual_payload
from pgeco.study.design.settings import Settings
from pgeco.study.folder import rows
from pgeco.study.folder.study_folder import Folder
from pgeco.study.statistics import comparison, regression
from pgeco.study.statistics.means import QUANTILES, TRIP_COLUMNS, Sample

SUMMARY_COLUMNS = [*LABELS, "ratio", "n", "mean", "std", "q1", "median", "q3", "ci_low", "ci_high"]
AMOUNT_COLUMNS = [*LABELS, "measure", "n", "weight", "mean", "ci_low", "ci_high", "total"]
SCENARIO_COLUMNS = ["scenario", *LABELS, *comparison.COLUMNS]
SAVING_COLUMNS = [*LABELS, "baseline", *amounts.SAVING_COLUMNS, "n", "sampled", *amounts.DRIVE_COLUMNS]
_STATISTICS_COLUMNS = [*LABELS, "ratio", "n", "mean", "std", *QUANTILES, "ci_low", "ci_high"]
_PAIR_COLUMNS = [*LABELS, "drawn", "routed", "unroutable", "mean_shortest_m"]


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
        optional = {"savings": self.savings, "amounts": self.amounts, "scenarios": self.scenarios}
        tables |= {name: table for name, table in optional.items() if len(table)}
        for name, table in tables.items():
            write_csv(table, folder / f"{name}.csv")


def at_usual_payload(table: pd.DataFrame) -> pd.DataFrame:
    """The rows at each truck's payload nearest to the paper's base case."""
    payloads_by_truck = table.groupby("truck").payload_pct
    nearest = payloads_by_truck.transform(lambda pct: usual_payload(pct.unique()))
    return table[table.payload_pct == nearest]


def by_measure(table: pd.DataFrame) -> dict[str, Any]:
    """The rows of one case, by their `measure`."""
    return {row.measure: row for row in table.itertuples()}


def analyse(folder: Folder, record: dict[str, Any]) -> Analysis:
    """Summarise a finished study and fit its regression."""
    ratio_names = [ratio.name for ratio in ratios(record["with_fastest"])]
    measures = amounts.measures(record["with_fastest"]) if has_amounts(record) else []
    work = batches(record)
    found = {batch: rows.by_payload(folder, batch) for batch in work}
    base = {(b.network, b.truck, pct): some for b in work if b.scenario == BASE for pct, some in found[b].items()}

    def table_of(batch: Batch) -> pd.DataFrame:
        share, counts = drawn_share(record, batch.network), pair_counts(record, batch.network, batch.truck)
        parts = []
        for payload, (payload_pct, some) in zip(batch.payloads, found[batch].items(), strict=True):
            case = batch.network, batch.truck, payload_pct
            labels = dict(zip(LABELS, case, strict=True), scenario=batch.scenario, drawn=counts[payload])
            if batch.scenario == BASE:
                tables = _describe(some, ratio_names, ["shortest_m", *measures], share)
            else:
                drives = [folder.read_drives(record, batch, payload_pct, name) for name in (BASE, batch.scenario)]
                tables = comparison.compare(base[case], some, drives, ratio_names, share)
            parts += [table.assign(**labels) for table in tables]
        return pd.concat(parts)

    def moments_of(case: tuple[str, str, float]) -> list[regression.Case]:
        return [regression.Case(*case, block) for block in base[case].blocks(regression.VARIABLES)]

    described = list(side_by_side(table_of, [batch for batch in work if batch.scenario == BASE]))
    compared = list(side_by_side(table_of, [batch for batch in work if batch.scenario != BASE]))
    saving_rows = [row for batch in work for row in folder.read_savings(batch) or [] if "baseline" in row]

    whole = pd.concat(described, ignore_index=True)
    of_ratios = whole[whole.measure.isin(BY_NAME)].rename(columns={"measure": "ratio"})
    pairs = whole[whole.measure == "shortest_m"].rename(columns={"n": "routed", "mean": "mean_shortest_m"})
    pairs["unroutable"] = pairs.drawn - pairs.routed
    scenarios = pd.concat(compared or [pd.DataFrame(columns=SCENARIO_COLUMNS)], ignore_index=True)
    cases = [case for some in side_by_side(moments_of, base) for case in some]
    return Analysis(
        record=record,
        settings=Settings.parse(record["settings"]),
        statistics=of_ratios[_STATISTICS_COLUMNS].reset_index(drop=True),
        pairs=pairs[_PAIR_COLUMNS].reset_index(drop=True),
        fit=regression.fit(cases),
        amounts=whole.loc[whole.measure.isin(measures), AMOUNT_COLUMNS].reset_index(drop=True),
        scenarios=scenarios[SCENARIO_COLUMNS],
        savings=pd.DataFrame(saving_rows, columns=SAVING_COLUMNS),
    )


def _describe(some: rows.Rows, ranked: list[str], others: list[str], share: float | None) -> Iterator[pd.DataFrame]:
    """Tables with a row for each `measure`: its mean, and for those that are `ranked` also its spread."""
    # Drawn pairs all count alike, which saves a pass over the files.
    weight, source, target = some.read(TRIP_COLUMNS) if share is None else np.ones((3, some.count))
    sample = Sample(weight, source, target, share)
    for measures in some.few_at_a_time([*ranked, *others]):
        values = some.read(measures)
        table = pd.DataFrame(sample.means(values)).assign(measure=measures, n=some.count, weight=weight.sum())
        ranked_count = len(set(measures).intersection(ranked))
        yield table.join(pd.DataFrame(sample.spread(values[:ranked_count])))

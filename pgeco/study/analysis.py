"""From a finished folder's rows to its tables, one network, truck and payload at a time."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from pgeco.files.tables_out import write_csv
from pgeco.study import regression
from pgeco.study.batch import FEATURES, LABELS, Batch
from pgeco.study.describe import QUANTILES, describe
from pgeco.study.folder import Folder, batches, open_part
from pgeco.study.paper.published import PAYLOAD_PCT
from pgeco.study.ratios import ratios
from pgeco.study.settings import Settings

SUMMARY_COLUMNS = [*LABELS, "ratio", "n", "mean", "std", "q1", "median", "q3"]
_THREADS = 2  # Each holds up to `describe`'s budget.


@dataclass(frozen=True)
class Analysis:
    """`statistics` is the summary with the 5th and 95th percentiles, which the figures use for whiskers."""

    record: dict[str, Any]
    settings: Settings
    statistics: pd.DataFrame
    pairs: pd.DataFrame
    fit: regression.Fit

    @property
    def summary(self) -> pd.DataFrame:
        """The rows of summary.csv."""
        return self.statistics[SUMMARY_COLUMNS]

    @cached_property
    def base(self) -> pd.DataFrame:
        """The statistics at the paper's base case: each truck's payload nearest to 60%."""
        rows = self.statistics
        nearest = rows.groupby("truck").payload_pct.transform(lambda pct: pct[(pct - PAYLOAD_PCT).abs().idxmin()])
        return rows[rows.payload_pct == nearest]

    def write(self, folder: Path) -> None:
        """Save the tables."""
        fit = self.fit
        tables = {"summary": self.summary, "pairs": self.pairs, "anova": fit.anova, "regression": fit.coefficients}
        for name, table in tables.items():
            write_csv(table, folder / f"{name}.csv")


def analyse(folder: Folder, record: dict[str, Any]) -> Analysis:
    """Summarise a finished study and fit its regression, in memory that does not grow with its rows."""
    settings, work = Settings.parse(record["settings"]), batches(record)
    names = [ratio.name for ratio in ratios(settings.traffic is not None)]
    variables = [*names, *FEATURES]
    statistics, pairs, scenarios = [], [], []
    with ThreadPoolExecutor(_THREADS) as pool:
        for batch in work:
            groups = _row_groups(folder, batch).values()
            counts = [sum(rows for _, _, rows in found) for found in groups]
            readers = [partial(_blocks, found, variables) for found in groups]
            described = pool.map(describe, readers, [len(variables)] * len(counts), counts)
            for payload_pct, (moments, quantiles) in zip(batch.payloads_pct, described, strict=True):
                labels, count = (batch.network, batch.truck, payload_pct), moments.count
                mean, std = moments.mean if count else moments.std, moments.std  # Both are NaN without rows.
                statistics += [(*labels, name, count, mean[i], std[i], *quantiles[i]) for i, name in enumerate(names)]
                pairs.append((*labels, batch.pairs, count, batch.pairs - count, mean[variables.index("shortest_m")]))
                scenarios.append(regression.Scenario(*labels, moments))
    return Analysis(
        record,
        settings,
        pd.DataFrame(statistics, columns=[*LABELS, "ratio", "n", "mean", "std", *QUANTILES]),
        pd.DataFrame(pairs, columns=[*LABELS, "drawn", "routed", "unroutable", "mean_shortest_m"]),
        regression.fit(scenarios, variables),
    )


def _row_groups(folder: Folder, batch: Batch) -> dict[float, list[tuple[Path, int, int]]]:
    """For each payload, the file, number and size of each of its row groups."""
    found: dict[float, list[tuple[Path, int, int]]] = {payload_pct: [] for payload_pct in batch.payloads_pct}
    for part in batch.parts:
        path = folder.part(batch, part)
        footer = pq.read_metadata(path)
        column = footer.schema.names.index("payload_pct")
        for number in range(footer.num_row_groups):
            group = footer.row_group(number)
            found[group.column(column).statistics.min].append((path, number, group.num_rows))
    return found


def _blocks(groups: list[tuple[Path, int, int]], variables: list[str]) -> Iterator[np.ndarray]:
    for path, number, _ in groups:
        with open_part(path) as file:
            table = file.read_row_group(number, columns=variables, use_threads=False)
        yield np.array([column.to_numpy() for column in table.columns])

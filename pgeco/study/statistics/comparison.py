"""A scenario against the base, over the trips that have a route in both."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from pgeco.study.design import amounts
from pgeco.study.folder.rows import Rows
from pgeco.study.statistics.means import TRIP_COLUMNS, Sample

COLUMNS = [
    *("measure", "n", "weight", "base_mean", "base_ci_low", "base_ci_high", "mean", "ci_low", "ci_high"),
    *("change", "change_ci_low", "change_ci_high", "total_change"),
    *("lost", "lost_weight", "lost_total", "gained", "gained_weight", "gained_total"),
]


def compare(
    base: Rows, scenario: Rows, drives: Sequence[pd.DataFrame], ratios: Sequence[str], drawn_share: float | None
) -> Iterator[pd.DataFrame]:
    """Yield tables that together have a row of COLUMNS for each amount and ratio, and for the two samples' `drives`.

    A closure would seem to save the whole CO2 of each trip that it makes impossible. So those trips are counted as
    `lost`, and are in no mean. Nor are the trips that only the scenario makes possible, which are `gained`.
    """
    base_numbers, weight, source, target = base.read(["pair", *TRIP_COLUMNS])
    numbers, scenario_weight = scenario.read(["pair", "weight"])
    is_lost, is_gained = ~np.isin(base_numbers, numbers), ~np.isin(numbers, base_numbers)
    sample = Sample(weight[~is_lost], source[~is_lost], target[~is_lost], drawn_share)
    for measures in base.few_at_a_time([*amounts.measures(with_fastest=True), *ratios]):
        in_base, in_scenario = base.read(measures), scenario.read(measures)
        before, after = in_base[:, ~is_lost], in_scenario[:, ~is_gained]
        table = _paired(sample, before, after, measures).assign(
            lost=is_lost.sum(),
            lost_weight=weight[is_lost].sum(),
            lost_total=in_base[:, is_lost] @ weight[is_lost],
            gained=is_gained.sum(),
            gained_weight=scenario_weight[is_gained].sum(),
            gained_total=in_scenario[:, is_gained] @ scenario_weight[is_gained],
        )
        # Percentages have no total.
        table.loc[table.measure.isin(ratios), ["total_change", "lost_total", "gained_total"]] = np.nan
        yield table

    both = pd.merge(*drives, on="pair", suffixes=("", "_after"))
    if len(both):
        share = drawn_share and drawn_share * len(both) / len(sample.weight)
        before, after = (both[[name + suffix for name in amounts.DRIVEN]].to_numpy().T for suffix in ("", "_after"))
        weight, source, target = both[TRIP_COLUMNS].to_numpy().T
        driven = _paired(Sample(weight, source, target, share), before, after, amounts.DRIVEN)
        apart = {name: table[name][0] for name in ("lost", "lost_weight", "gained", "gained_weight")}
        yield driven.assign(total_change=np.nan, **apart)


def _paired(sample: Sample, before: np.ndarray, after: np.ndarray, measures: Sequence[str]) -> pd.DataFrame:
    table = pd.DataFrame(sample.means(after)).assign(
        **pd.DataFrame(sample.means(before)).add_prefix("base_"),
        **pd.DataFrame(sample.means(after - before)).add_prefix("change_"),
        measure=measures,
        n=len(sample.weight),
        weight=sample.weight.sum(),
    )
    return table.rename(columns={"change_mean": "change", "change_total": "total_change"})

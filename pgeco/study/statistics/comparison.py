"""A scenario against the base, over the trips that have a route in both."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from pgeco.study.statistics import amounts, means
from pgeco.study.statistics.rows import Rows

COLUMNS = [
    *("measure", "n", "weight", "base_mean", "base_ci_low", "base_ci_high", "mean", "ci_low", "ci_high"),
    *("change", "change_ci_low", "change_ci_high", "total_change"),
    *("lost", "lost_weight", "lost_total", "gained", "gained_weight", "gained_total"),
]


class _Unmatched:
    """A tally of the trips that have a route on only one side of the comparison."""

    def __init__(self, variable_count: int) -> None:
        self.count, self.weight = 0, 0.0
        self.totals = np.zeros(variable_count)

    def add(self, block: np.ndarray) -> None:
        """Count a block of trips. The user's own trips have their weights in the row after the variables."""
        values, own_columns = np.split(block, [len(self.totals)])
        weight = own_columns[0] if len(own_columns) else np.ones(block.shape[1])
        self.count += len(weight)
        self.weight += weight.sum()
        self.totals += values @ weight


def compare(base: Rows, scenario: Rows, ratios: Sequence[str], drawn_share: float | None) -> Iterator[dict[str, Any]]:
    """Yield a row of COLUMNS for each amount and ratio.

    A closure would seem to save the whole CO2 of each trip that it makes impossible. So those trips are counted as
    `lost`, and are in no mean. Nor are the trips that only the scenario makes possible, which are `gained`.
    """
    measures = amounts.measures(with_fastest=True)
    variable_count = len(measures) + len(ratios)
    other_columns = [*ratios, *means.OWN_COLUMNS] if drawn_share is None else ratios
    lost, gained = _Unmatched(variable_count), _Unmatched(variable_count)

    def matched_blocks() -> Iterator[np.ndarray]:
        """Each block has the variables in the base, then those in the scenario, then their changes."""
        parts = zip(_numbered(base, other_columns), _numbered(scenario, other_columns), strict=True)
        for (base_numbers, base_block), (numbers, block) in parts:
            is_kept = np.isin(base_numbers, numbers)
            is_in_base = np.isin(numbers, base_numbers)
            lost.add(base_block[:, ~is_kept])
            gained.add(block[:, ~is_in_base])
            before, own_columns = np.split(base_block[:, is_kept], [variable_count])
            after = block[:variable_count, is_in_base]
            yield np.vstack([before, after, after - before, own_columns])

    estimate = means.estimate(matched_blocks(), 3 * variable_count, drawn_share)
    for position, measure in enumerate([*measures, *ratios]):
        before, after, change = position, position + variable_count, position + 2 * variable_count
        is_amount = position < len(measures)  # Percentages have no total.
        row = {"measure": measure, "n": estimate.count, "weight": estimate.weight}
        row["base_mean"] = estimate.mean[before]
        row["base_ci_low"], row["base_ci_high"] = estimate.interval(before)
        row["mean"] = estimate.mean[after]
        row["ci_low"], row["ci_high"] = estimate.interval(after)
        row["change"] = estimate.mean[change]
        row["change_ci_low"], row["change_ci_high"] = estimate.interval(change)
        row["total_change"] = estimate.total[change] if is_amount else np.nan
        for name, unmatched in (("lost", lost), ("gained", gained)):
            row[name] = unmatched.count
            row[f"{name}_weight"] = unmatched.weight
            row[f"{name}_total"] = unmatched.totals[position] if is_amount else np.nan
        yield row


def _numbered(rows: Rows, other_columns: Sequence[str]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each part, its pairs' numbers and a block of the amounts' measures followed by `other_columns`."""
    stored = amounts.columns(with_fastest=True)
    for block in rows.blocks(["pair", *stored, *other_columns]):
        of_amounts, others = np.split(block[1:], [len(stored)])
        yield block[0], np.vstack([amounts.with_savings(of_amounts), others])

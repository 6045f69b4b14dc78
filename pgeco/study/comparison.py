"""A scenario against the base, over the trips that have a route in both."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from pgeco.study import amounts, means
from pgeco.study.rows import Rows

COLUMNS = [
    *("measure", "n", "weight", "base_mean", "base_ci_low", "base_ci_high", "mean", "ci_low", "ci_high"),
    *("change", "change_ci_low", "change_ci_high", "total_change"),
    *("lost", "lost_weight", "lost_total", "gained", "gained_weight", "gained_total"),
]


def compare(base: Rows, scenario: Rows, ratios: Sequence[str], drawn_share: float | None) -> Iterator[dict[str, Any]]:
    """A row for each amount and ratio.

    A closure would seem to save the whole CO2 of each trip that it makes impossible. So those are `lost`, and are in
    no mean; nor are the trips that only the scenario makes possible, which are `gained`.
    """
    stored, measures = amounts.columns(with_fastest=True), amounts.measures(with_fastest=True)
    own = means.OWN_COLUMNS if drawn_share is None else []
    count = len(measures) + len(ratios)
    # For the lost trips and the gained: their number, their weight, and the weighted sum of each variable.
    alone = np.zeros((2, 2 + count))

    def numbered(rows: Rows) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for block in rows.blocks(["pair", *stored, *ratios, *own]):
            number, of_amounts, rest = np.split(block, [1, 1 + len(stored)])
            yield number[0], np.vstack([amounts.with_savings(of_amounts), rest])

    def paired() -> Iterator[np.ndarray]:
        for sides in zip(numbered(base), numbered(scenario), strict=True):
            common = []
            for tally, (number, block), (other, _) in zip(alone, sides, sides[::-1], strict=True):
                is_common = np.isin(number, other)
                common.append(block[:, is_common])
                left = block[:, ~is_common]
                weight = left[count] if own else np.ones(left.shape[1])
                tally += [len(weight), weight.sum(), *(left[:count] @ weight)]
            before, after = common
            yield np.vstack([before[:count], after[:count], after[:count] - before[:count], before[count:]])

    found = means.estimate(paired(), 3 * count, drawn_share)
    for position, measure in enumerate([*measures, *ratios]):
        before, after, change = position + count * np.arange(3)
        row = {"measure": measure, "n": found.count, "weight": found.weight}
        row |= {"base_mean": found.mean[before], "base_ci_low": found.low[before], "base_ci_high": found.high[before]}
        row |= {"mean": found.mean[after], "ci_low": found.low[after], "ci_high": found.high[after]}
        row |= {"change": found.mean[change], "change_ci_low": found.low[change], "change_ci_high": found.high[change]}
        is_amount = position < len(measures)  # Percentages have no total.
        row["total_change"] = found.total[change] if is_amount else np.nan
        for name, (trips, weight, *totals) in zip(("lost", "gained"), alone, strict=True):
            total = totals[position] if is_amount else np.nan
            row |= {name: int(trips), f"{name}_weight": weight, f"{name}_total": total}
        yield row

"""Confidence intervals, against the textbook where there is one, and otherwise by how often they hold."""

import numpy as np
import pytest
from scipy import stats

from pgeco.study.design.pairs import draw
from pgeco.study.statistics.means import QUANTILES, Sample

REPEATS = 600


def test_unrelated_trips_of_one_weight_get_students_interval():
    values = np.random.default_rng(0).normal(size=(1, 12))
    found = Sample(np.full(12, 3.0), np.arange(12), np.arange(12) + 100).means(values)
    expected = stats.ttest_1samp(values[0], 0).confidence_interval()
    assert (found["ci_low"][0], found["ci_high"][0]) == pytest.approx(expected)
    assert found["total"][0] == pytest.approx(3 * values.sum())


@pytest.mark.parametrize("seed", range(5))
def test_a_weight_counts_as_that_many_rows_and_its_scale_does_not_matter(seed):
    random = np.random.default_rng(seed)
    values, weight = random.normal(size=(2, 40)), random.integers(1, 6, 40)
    source, target = random.integers(0, 8, 40), random.integers(8, 30, 40)
    repeated = [np.repeat(column, weight, axis=-1) for column in (values, np.ones(40), source, target)]
    sample = Sample(weight / 7, source, target)
    weighted, plain = sample.means(values), Sample(*repeated[1:]).means(repeated[0])
    np.testing.assert_allclose([weighted["mean"], weighted["ci_high"]], [plain["mean"], plain["ci_high"]])
    expected = np.quantile(repeated[0], list(QUANTILES.values()), axis=1, method="averaged_inverted_cdf")
    np.testing.assert_allclose([sample.spread(values)[name] for name in QUANTILES], expected)


def test_one_trip_there_and_back_gives_no_interval():
    found = Sample(np.ones(2), np.array([4, 5]), np.array([5, 4])).means(np.array([[1.0, 3.0]]))
    assert found["mean"][0] == 2
    assert np.isnan(found["ci_high"][0])


# Each gives the ends of 200 trips among 2,000 places. The first two places are the depots.
TABLES = {
    "unrelated": lambda random: (random.integers(2, 2000, 200), random.integers(2, 2000, 200)),
    "ten origins": lambda random: (np.repeat(random.integers(2, 2000, 10), 20), random.integers(2, 2000, 200)),
    "a matrix": lambda random: (np.repeat(random.integers(2, 2000, 10), 20), np.tile(random.integers(2, 2000, 20), 10)),
    "two depots": lambda random: (random.integers(0, 2, 200), np.repeat(random.integers(2, 2000, 50), 4)),
    "there and back": lambda random: (ends := random.integers(2, 2000, 200), ends[::-1]),
}


@pytest.mark.parametrize("uneven", [0, 1])
@pytest.mark.parametrize("table", TABLES)
def test_the_interval_of_own_trips_holds_19_times_in_20(table, uneven):
    random, held = np.random.default_rng(1), 0
    for _ in range(REPEATS):
        of_place = np.concatenate([[1, -1], random.normal(size=1998)])
        source, target = TABLES[table](random)
        values = of_place[source] + of_place[target] + random.normal(size=200) / 2
        found = Sample(random.lognormal(0, uneven, 200), source, target).means(values[None])
        held += found["ci_low"][0] <= 0 <= found["ci_high"][0]
    assert 0.92 <= held / REPEATS <= 0.99


@pytest.mark.parametrize("count", [100, 700])
def test_the_interval_of_drawn_pairs_holds_though_they_share_origins(count):
    of_origin, of_destination = np.random.default_rng(2).normal(size=(2, 30))
    values = 3 * of_origin[:, None] + of_destination
    truth, held = values[~np.eye(30, dtype=bool)].mean(), 0
    for seed in range(REPEATS):
        ends = draw(np.arange(30), seed, 0, count)
        found = Sample(np.ones(count), *ends, drawn_share=count / (30 * 29)).means(values[ends][None])
        held += found["ci_low"][0] <= truth <= found["ci_high"][0]
    assert 0.93 <= held / REPEATS <= 0.97

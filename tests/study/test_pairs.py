import itertools

import numpy as np
import pytest
from scipy import stats

from pgeco.study.design.pairs import draw


@pytest.mark.parametrize("count", [2, 3, 17, 64])
def test_a_whole_draw_is_every_ordered_pair_once(count):
    endpoints = np.arange(count) * 3 + 5
    drawn = sorted(zip(*draw(endpoints, 1, 0, count * (count - 1)), strict=True))
    assert drawn == list(itertools.permutations(endpoints, 2))


def test_any_stretch_can_be_drawn_alone_and_depends_on_the_seed():
    endpoints = np.arange(1000)
    whole = np.array(draw(endpoints, 7, 0, 500))
    assert np.array_equal(draw(endpoints, 7, 123, 400), whole[:, 123:400])
    assert (np.array(draw(endpoints, 8, 0, 500)) == whole).mean() < 0.02


@pytest.mark.parametrize("seed", range(5))
def test_sources_and_targets_are_uniform_and_independent(seed):
    sources, targets = draw(np.arange(40_000), seed, 0, 20_000)
    assert stats.chisquare(np.bincount(sources // 2000 * 20 + targets // 2000, minlength=400)).pvalue > 0.001
    assert abs(np.corrcoef(sources[1:], sources[:-1])[0, 1]) < 0.03


def test_a_seed_gives_the_same_pairs_in_every_release():
    assert np.array(draw(np.arange(1000), 1, 0, 3)).tolist() == [[90, 700, 547], [882, 629, 608]]

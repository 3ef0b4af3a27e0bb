import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from lqestim.methods._variance import (
    block_groups,
    block_starts,
    covariance,
    half_width,
    jackknife,
    pointwise_level,
)
from lqestim.records._record import read_record
from tests.simulated import record


def test_covariance_is_that_of_a_mean():
    sample = np.random.default_rng(0).normal(size=(200, 3)) @ np.triu(np.ones((3, 3)))
    assert_allclose(covariance(sample / 200), np.cov(sample.T) / 200)


def test_the_jackknife_is_the_change_from_leaving_each_block_out():
    top, bottom = np.random.default_rng(0).exponential(size=(2, 8, 1))
    ratio = top.sum() / bottom.sum()
    without = (top.sum() - top) / (bottom.sum() - bottom)
    assert_allclose(jackknife(top - ratio * bottom, bottom, 9.0), (ratio - without) * 7 / 8)


def test_a_root_that_one_block_fixes_is_uncertain_by_its_whole_scale():
    slopes = np.array([[1e-30], [2.0], [0.0]])
    assert_allclose(jackknife(np.zeros((3, 1)), slopes, 9.0)[:, 0], [0, 9, 0])


def test_a_few_large_terms_widen_the_interval():
    even = np.tile([1.0, -1.0], 200)[:, None]
    lumpy = np.append([1.0, -1.0], np.zeros(398))[:, None] * np.sqrt(200)
    student = stats.t(399).ppf(0.975) * even.std(ddof=1) * 20
    assert half_width(even, 0.95) == pytest.approx(student)
    assert half_width(lumpy, 0.95) > 1.25 * student


def test_band_level_is_sidaks_for_independent_estimates_and_plain_for_equal_ones():
    influence = np.random.default_rng(0).normal(size=(20_000, 5))
    # The critical value is a quantile of 20,000 draws, so the miss rate is known to 3%.
    assert 1 - pointwise_level(influence, 0.95) == pytest.approx(1 - 0.95 ** (1 / 5), rel=0.12)
    assert 1 - pointwise_level(influence[:, [0] * 5], 0.95) == pytest.approx(0.05, rel=0.12)


@pytest.mark.parametrize("martingale", [False, True])
@pytest.mark.parametrize("n", [10, 777, 100_000])
def test_blocks_take_each_transition_once(n, martingale):
    starts = block_starts(read_record(record(n=n)[:, 1]), martingale)
    terms = np.arange(n - 1.0)
    sums = [np.add.reduceat(terms[rows], at) for _, rows, at in block_groups(starts, n - 1)]
    assert starts[0] == 0
    assert np.diff(starts).min() > 0
    assert_allclose(np.concatenate(sums), np.add.reduceat(terms, starts))

"""The interval formulas, against scipy and against plain definitions."""

import numpy as np
import pytest
from scipy import stats

from lqestim.exceptions import BootstrapWarning
from lqestim.inference.resampling import _intervals as intervals


def test_percentile_takes_order_statistics():
    replicates = np.random.default_rng(0).permutation(np.arange(1.0, 1000.0))[:, None]
    assert intervals.percentile(replicates, 0.95).ravel().tolist() == [25, 975]
    np.testing.assert_allclose(
        intervals.percentile(replicates[:500], 0.9),
        np.quantile(replicates[:500], [0.05, 0.95], axis=0, method="weibull"),
    )


@pytest.mark.parametrize("method", ["percentile", "basic", "BCa"])
def test_agrees_with_scipy_on_its_replicates(method):
    sample = np.random.default_rng(1).exponential(size=30)
    theirs = stats.bootstrap((sample,), np.var, method=method, n_resamples=20_000, random_state=2)
    replicates, estimate = theirs.bootstrap_distribution[:, None], np.array([sample.var()])
    jackknife = np.array([[np.delete(sample, i).var()] for i in range(30)])
    ours = {
        "percentile": intervals.percentile(replicates, 0.95),
        "basic": intervals.basic(replicates, 0.95, estimate),
        "BCa": intervals.bias_corrected(
            replicates, 0.95, estimate, intervals.acceleration(jackknife)
        ),
    }[method]
    # The conventions for quantiles and ties differ by an order statistic or two.
    possible = 2 * estimate - replicates if method == "basic" else replicates
    ranks = np.searchsorted(np.sort(possible.ravel()), [ours.ravel(), theirs.confidence_interval])
    np.testing.assert_allclose(*ranks, atol=2)
    assert intervals.standard_error(replicates)[0] == pytest.approx(theirs.standard_error)


def test_normal_and_bias_corrected_have_their_closed_forms():
    replicates = stats.norm(3.5, 2).ppf(np.arange(1, 10_000) / 10_000)[:, None]
    estimate, half = np.array([3.0]), 2 * 1.959964
    np.testing.assert_allclose(
        intervals.normal(replicates, 0.95, estimate).ravel(), [3 - half, 3 + half], atol=0.01
    )
    np.testing.assert_allclose(
        intervals.bias_corrected(replicates, 0.95, estimate).ravel(),
        [2.5 - half, 2.5 + half],
        atol=0.01,
    )


def test_highest_density_of_a_falling_density_starts_at_its_mode():
    replicates = stats.expon.ppf(np.arange(1, 10_000) / 10_000)[:, None] * [1, -1]
    expected = [[0, -np.log(20)], [np.log(20), 0]]
    np.testing.assert_allclose(intervals.highest_density(replicates, 0.95), expected, atol=0.01)


def test_bounds_constants_and_infinities_give_no_nan():
    noise = np.random.default_rng(3).normal(size=400)
    columns = [
        (np.maximum(noise, 0), 0.0),
        (np.abs(noise), 0.0),
        (np.full(400, 0.1), 0.1),
        (np.full(400, np.inf), np.inf),
        (np.where(noise > 1, np.inf, noise), 0.0),
        (np.where(noise > -1, np.inf, noise), np.inf),
        (np.where(noise > 0, np.inf, -np.inf), 0.0),
    ]
    replicates, estimate = (np.array(part).T for part in zip(*columns, strict=True))
    for low, high in [
        intervals.percentile(replicates, 0.9),
        intervals.basic(replicates, 0.9, estimate),
        intervals.normal(replicates, 0.9, estimate),
        intervals.bias_corrected(replicates, 0.9, estimate, intervals.acceleration(replicates)),
        intervals.bias_corrected(replicates, 0.9, estimate, -0.6),
        intervals.highest_density(replicates, 0.9),
        intervals.simultaneous_band(replicates, 0.9),
    ]:
        assert (low <= high).all()
        assert (low[2], high[2], low[3]) == (0.1, 0.1, np.inf)
    assert intervals.standard_error(replicates)[2:].tolist() == [0, 0, np.inf, np.inf, np.inf]


def test_band_holds_whole_new_curves_at_its_level():
    rng = np.random.default_rng(4)

    def curves(n):
        walks = np.exp(rng.normal(size=(n, 8)).cumsum(axis=1))
        return np.column_stack([np.ones(n), walks])

    low, high = intervals.simultaneous_band(curves(5000), 0.9)
    new = curves(50_000)
    inside = ((low <= new) & (new <= high)).all(axis=1).mean()
    assert inside == pytest.approx(0.9, abs=4 * np.sqrt(0.09 / 5000))


def test_band_of_one_component_is_the_percentile_interval():
    replicates = np.random.default_rng(5).normal(size=(999, 1))
    np.testing.assert_array_equal(
        intervals.simultaneous_band(replicates, 0.95), intervals.percentile(replicates, 0.95)
    )


def test_band_warns_when_the_replicates_cannot_reach_its_level():
    replicates = np.random.default_rng(6).normal(size=(99, 50))
    with pytest.warns(BootstrapWarning, match="too few for a 95% band"):
        band = intervals.simultaneous_band(replicates, 0.95)
    np.testing.assert_array_equal(band, [replicates.min(axis=0), replicates.max(axis=0)])


def test_the_expanded_percentile_gives_a_normal_mean_students_limits():
    sample = np.random.default_rng(5).normal(3.0, 2.0, 12)
    replicates = stats.norm(sample.mean(), sample.std() / np.sqrt(12)).ppf(
        np.arange(1, 10**5) / 1e5
    )
    np.testing.assert_allclose(
        intervals.expanded_percentile(replicates[:, None], 0.9, 12).ravel(),
        stats.ttest_1samp(sample, 0).confidence_interval(0.9),
        rtol=1e-6,
    )

"""Chung's resampling of job logs, the varied percentiles, and bands for the laws."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.preprocessing import StandardScaler

import lqestim as lq
from benchmarks import study_chung_coverage as study
from benchmarks.harness import repeat
from lqestim.exceptions import BootstrapWarning, ReadingWarning
from lqestim.inference.resampling._job_scheme import JobScheme
from lqestim.inference.resampling._varied_percentile import varied_percentile_interval

SPEED = 4.0


def job_log(n, load, seed=0):
    """A log whose fitted load is exactly ``load``."""
    rng = np.random.default_rng(seed)
    gaps, sizes = rng.exponential(0.5, n - 1), rng.gamma(2.0, size=n)
    sizes *= load * SPEED * gaps.mean() / sizes.mean()
    return np.column_stack([np.append(0.0, gaps.cumsum()), sizes])


def run(X, statistic, n_resamples, estimator=None, **options):
    estimator = estimator or lq.MG1Estimator(service_rate=SPEED)
    return lq.bootstrap(estimator, X, statistic, n_resamples, random_state=0, **options)


def four_moments(fit):
    laws = fit.queue_.sojourn_time(), fit.queue_.busy_period()
    return [moment for law in laws for moment in (law.mean(), law.var())]


def test_a_replicate_has_exponential_gaps_and_resampled_sizes():
    X = np.column_stack([0.25 * np.arange(4000), np.arange(1.0, 4001)])
    times, sizes = JobScheme(X).resample(np.random.default_rng(0)).T
    assert len(times) == 4000
    assert stats.kstest(np.diff(times), stats.expon(scale=0.25).cdf).pvalue > 1e-3
    assert np.isin(sizes, X[:, 1]).all()
    # Drawing with replacement leaves out a share 1/e, give or take 0.005.
    assert_allclose(len(np.unique(sizes)) / 4000, 1 - np.exp(-1), atol=0.02)


def test_the_error_of_the_load_adds_those_of_the_rate_and_the_mean_size():
    X = job_log(400, 0.6)
    from_sizes = X[:, 1].std() / X[:, 1].mean() / 20
    known = lq.MG1Estimator(399 / X[-1, 0], service_rate=SPEED)
    one_time = np.column_stack([np.zeros(400), X[:, 1]])
    cases = [(X, None, 0.05), (X, known, 0), (X[:, 1], known, 0), (one_time, known, 0)]
    for log, estimator, from_rate in cases:
        error = run(log, lambda fit: fit.load_, 300, estimator).standard_error
        assert_allclose(error, 0.6 * np.hypot(from_sizes, from_rate), rtol=3.5 / np.sqrt(600))


@pytest.mark.parametrize("method", ["percentile", "bca"])
def test_arrivals_without_a_size_count_for_the_rate_only(method):
    X = np.ma.masked_array(job_log(400, 0.5))
    X[25:, 1] = np.ma.masked
    with pytest.warns(ReadingWarning):
        result = run(X, lambda fit: [fit.arrival_rate_, fit.size_.mean()], 200, method=method)
    expected = [result.estimate[0] / 20, X[:25, 1].std() / 5]
    assert result.n_failed == 0
    assert_allclose(result.standard_error, expected, rtol=3.5 / np.sqrt(400))


def test_replicates_keep_the_rate_of_a_log_with_tied_dates_and_a_hole():
    X = job_log(1000, 0.5)
    days = np.floor(X[:, 0]) + 300 * (np.arange(1000) >= 370)
    log = pd.DataFrame({"date": pd.to_datetime(days, unit="D"), "claim": X[:, 1]})
    result = run(log, lambda fit: fit.arrival_rate_, 100, lq.MG1Estimator(max_gap=30 * 86400))
    assert_allclose(result.estimate * 86400, 999 / X[-1, 0], rtol=0.01)
    assert_allclose(result.bootstrap_distribution.mean(), result.estimate, rtol=4 / np.sqrt(1e5))


def test_the_jackknife_leaves_each_job_out_once():
    X = job_log(30, 0.5)
    parts = [JobScheme(X).leave_out(group, 10) for group in range(10)]
    assert_allclose(sum(part[:, 1].sum() for part in parts), 9 * X[:, 1].sum())
    assert_allclose(sum(part[-1, 0] for part in parts), 9 * X[-1, 0])


def test_unstable_replicates_are_counted_and_set_the_varied_levels():
    X = job_log(50, 0.85)
    loads = run(X, lambda fit: fit.load_, 300).bootstrap_distribution
    with pytest.warns(BootstrapWarning, match="unstable"):
        result = run(X, four_moments, 300, method="varied_percentile", confidence_level=0.9)
    assert result.n_unstable == result.n_failed == np.sum(loads >= 1) > 20
    q = np.mean(loads < 1)
    for method, lower in ("varied_percentile", 0.09 * q), ("adjusted_varied_percentile", 0.05 / q):
        limits = np.array(result.interval(method=method))
        below = (result.bootstrap_distribution <= limits[..., None]).mean(axis=-1)
        assert_allclose(below.T, [[lower, 0.9 + 0.09 * q]] * 4, atol=1 / (300 * q))


def test_the_moments_are_chungs_estimators():
    X = job_log(50, 0.7)
    sizes = X[:, 1] / SPEED
    expected = study.moments(X[-1, 0] / 49, *(np.mean(sizes**k) for k in (1, 2, 3)))
    assert_allclose(four_moments(lq.MG1Estimator(service_rate=SPEED).fit(X)), expected)


@pytest.mark.parametrize(
    ("n_unstable", "adjust_lower", "expected"),
    [
        (0, False, (0.09, 0.99)),
        (0, True, (0.05, 0.99)),
        (10_000, False, (0.045, 0.945)),
        (10_000, True, (0.1, 0.945)),
    ],
)
def test_the_levels_of_the_varied_percentiles(n_unstable, adjust_lower, expected):
    """Chung (2010), (4.1.5) to (4.1.8), at 90%. A falling statistic gets their mirror image."""
    levels = np.random.default_rng(0).permutation(np.linspace(0, 1, 10_000))
    both = np.column_stack([levels, 1 - levels])
    low, high = varied_percentile_interval(
        both, n_unstable, 0.9, adjust_lower=adjust_lower, increasing=[True, False]
    )
    assert_allclose([low[0], high[0]], expected, atol=2e-4)
    assert_array_equal([low[1], high[1]], [1 - high[0], 1 - low[0]])


def test_varied_percentiles_of_awkward_replicates():
    assert varied_percentile_interval([1.0, 2.0, np.inf], 0, 0.9) == (1.0, np.inf)
    low, high = varied_percentile_interval([1.0, 2.0, 3.0], 996, 0.9)
    assert low <= high
    with pytest.raises(ValueError, match="None of the 9 replicates"):
        varied_percentile_interval([], 9, 0.9)


@pytest.mark.parametrize("quantity", ["waiting_time", "sojourn_time", "busy_period"])
def test_a_band_is_made_of_distribution_functions(quantity):
    def curve(fit):
        return getattr(fit.queue_, quantity)("saddlepoint").cdf(np.linspace(0, 4, 15))

    result = run(job_log(200, 0.5), curve, 99, confidence_level=0.7)
    (low, high), pointwise = result.confidence_band(), result.confidence_interval
    nested = [np.zeros(15), low, pointwise.low, result.estimate, pointwise.high, high, np.ones(15)]
    assert result.n_failed == 0
    assert (np.diff(nested, axis=0) >= 0).all()
    assert (np.diff([low, high]) >= 0).all()


def test_units_do_not_matter():
    X = job_log(200, 0.5)
    scaled = lq.MG1Estimator(service_rate=SPEED * 1e9 / 1e-3)
    options = {"n_resamples": 40, "method": "adjusted_varied_percentile"}
    assert_allclose(
        run(X * [1e-3, 1e9], four_moments, estimator=scaled, **options).confidence_interval,
        np.array(run(X, four_moments, **options).confidence_interval) * [1e-3, 1e-6, 1e-3, 1e-6],
    )


@pytest.mark.slow
@pytest.mark.parametrize(("n", "load"), list(study.PRINTED))
def test_coverage_and_length_are_those_of_chungs_tables(n, load):
    hits, lengths = study.simulate(study.in_closed_form, n, load, runs=800)
    assert np.abs(study.distance(hits, n, load)).max() < 3.5
    lengths = lengths[:, :, 0]
    error = lengths.std(axis=0) * np.sqrt(1 / 800 + 1 / study.PRINTED_RUNS)
    assert (np.abs(lengths.mean(axis=0) - study.PRINTED_LENGTHS[n, load]) < 3.5 * error).all()


@pytest.mark.slow
def test_coverage_through_bootstrap_near_saturation():
    hits, _ = study.simulate(study.through_bootstrap, 25, 0.9, runs=100)
    assert np.abs(study.distance(hits, 25, 0.9)).max() < 3.5


@pytest.mark.slow
def test_a_band_covers_the_whole_distribution_function():
    t = np.linspace(0, 1.5, 8)
    truth = lq.LevyQueue(lq.CompoundPoisson(2.0, stats.gamma(2, scale=0.5)), SPEED).waiting_time()

    def covers(rng):
        X = np.column_stack([rng.exponential(0.5, 200).cumsum(), rng.gamma(2, 0.5, 200)])
        result = lq.bootstrap(
            lq.MG1Estimator(service_rate=SPEED),
            X,
            lambda fit: fit.queue_.waiting_time("saddlepoint").cdf(t),
            n_resamples=149,
            random_state=rng,
        )
        low, high = result.confidence_band(0.8)
        return np.all((low <= truth.cdf(t)) & (truth.cdf(t) <= high))

    assert abs(repeat(covers, 80, "band").mean() - 0.8) < 3.5 * np.sqrt(0.8 * 0.2 / 80)


@pytest.mark.slow
@pytest.mark.parametrize(("n", "load"), list(study.PRINTED_HIGHEST))
def test_the_highest_density_in_the_logarithm_is_that_of_chungs_table(n, load):
    hits, lengths = study.simulate(study.highest_in_logarithm, n, load, runs=600)
    coverage, length = study.PRINTED_HIGHEST[n, load]
    share = np.sqrt(1 / 600 + 1 / study.PRINTED_RUNS)
    assert abs(hits.mean() - coverage / 100) < 3.5 * share * hits.std()
    assert abs(lengths.mean() - length) < 3.5 * share * lengths.std()


def test_the_highest_density_in_the_logarithm_is_that_of_the_logarithms():
    X = job_log(50, 0.6)
    result = run(X, "size_.var", 99, method="log_highest_density")
    logs = run(X, lambda fit: np.log(fit.size_.var()), 99, method="highest_density")
    assert_allclose(result.confidence_interval, np.exp(logs.confidence_interval))
    with pytest.raises(ValueError, match="cannot be negative"):
        run(X, lambda fit: -fit.load_, 9).interval(method="log_highest_density")


def test_parametric_sizes_follow_the_fitted_erlang_law():
    """The sizes are nearly equal, so only three fitted phases can give their mean its spread."""
    X = job_log(60, 0.3)
    X[:, 1] = 0.6 + 1e-3 * X[:, 1]
    estimator = lq.MG1Estimator(service_rate=SPEED, sizes="erlang", erlang_shape=3)
    result = run(
        X,
        lambda fit: [fit.size_.mean(), 1 / fit.arrival_rate_],
        300,
        estimator,
        scheme="parametric",
    )
    assert result.scheme == "parametric"
    laws = zip(result.bootstrap_distribution, result.estimate, (3 * 60, 59), strict=True)
    for replicates, mean, shape in laws:
        assert stats.kstest(replicates, stats.gamma(shape, scale=mean / shape).cdf).pvalue > 1e-3


def test_the_parametric_scheme_needs_a_fitted_law_of_sizes():
    X = np.arange(200.0)[:, None]
    with pytest.raises(ValueError, match="needs a law of sizes"):
        run(X, "scale_", 9, StandardScaler(), scheme="parametric")


def clustered_log(rng, n=1500):
    """Claims in clusters of three on average. The gaps are independent, but not exponential."""
    gaps = rng.exponential(np.where(rng.random(n) < 1 / 3, 3.0, 0.01))
    return np.column_stack([gaps.cumsum(), rng.exponential(1.0, n)])


def test_blocks_carry_the_clusters_of_claims():
    X = clustered_log(np.random.default_rng(0))
    result = run(X, lambda fit: np.log(fit.arrival_rate_), 200)
    gaps = np.diff(X[:, 0])
    assert result.scheme == "blocks"
    # A variance from about 39 blocks has a relative error of 0.11 in its root, beside the draws'.
    error = np.hypot(0.11, 1 / np.sqrt(2 * 200))
    assert np.log(result.standard_error * gaps.mean() / stats.sem(gaps)) == pytest.approx(
        0, abs=3 * error
    )


@pytest.mark.parametrize("tick", [1e-9, 1.0, 20.0])
def test_poisson_logs_are_seldom_taken_for_clustered_whatever_their_clock(tick):
    def alarm(rng):
        times = tick * np.floor(rng.exponential(1.0, 2000).cumsum() / tick)
        return JobScheme(np.column_stack([times, rng.random(2000)])).is_clustered

    assert repeat(alarm, 200, tick).sum() <= stats.binom(200, 0.01).isf(1e-3)


@pytest.mark.parametrize("scheme", ["auto", "blocks"])
def test_the_sizes_in_a_pareto_tail_are_drawn_from_it(scheme):
    rng = np.random.default_rng(2)
    X = np.column_stack([rng.exponential(1.0, 1500).cumsum(), 1 + rng.pareto(2.2, 1500)])
    seen = []

    class Watching(lq.MG1Estimator):
        def fit(self, X, y=None):
            seen.append(X[:, 1])
            return super().fit(X)

    estimator = Watching(service_rate=SPEED, sizes="pareto_tail")
    threshold = run(X, "tail_.threshold", 3, estimator, scheme=scheme).estimate
    sizes, law = np.concatenate(seen[1:]), estimator.fit(X).size_
    assert_array_equal(np.isin(sizes, X[:, 1]), sizes <= threshold)
    chances = law.sf(sizes[sizes > threshold]) / law.sf(threshold)
    assert stats.kstest(chances, "uniform").pvalue > 1e-3

"""Log-likelihoods, and Chung's intervals for the moments of the sojourn time."""

import math

import numpy as np
import pytest
from scipy import stats

import lqestim as lq
from lqestim.methods import sojourn_errors


def job_log(n, rng):
    return np.column_stack([rng.exponential(0.5, n).cumsum(), rng.gamma(3, 0.2, n)])


def test_the_likelihood_of_a_log_is_that_of_its_gaps_and_sizes():
    X = job_log(500, np.random.default_rng(0))
    fits = [lq.MG1Estimator(service_rate=2.5, sizes="erlang", erlang_shape=k) for k in (1, 3, None)]
    exponential, known, free = (each.fit(X) for each in fits)
    gaps, sizes = np.diff(X[:, 0]), X[:, 1]
    plain = sum(stats.expon(scale=x.mean()).logpdf(x).sum() for x in (gaps, sizes))
    assert exponential.log_likelihood_ == pytest.approx(plain)
    assert free.aic_ == pytest.approx(known.aic_ + 2)
    assert free.aic_ < exponential.aic_


def test_a_brownian_queue_far_from_empty_has_the_normal_likelihood():
    times = 0.4 * np.arange(600)
    X = lq.LevyQueue(lq.BrownianMotion(1.5, 2.7), 2.5).simulate(times, 500.0, random_state=0)
    fitted = lq.ParametricEstimator("brownian", grid_step=0.4, service_rate=2.5).fit(X)
    changes = np.diff(X)
    plain = stats.norm(changes.mean(), changes.std()).logpdf(changes).sum()
    assert fitted.log_likelihood_ == pytest.approx(plain)
    assert fitted.aic_ == pytest.approx(4 - 2 * plain)


@pytest.mark.parametrize(
    ("load", "n", "printed"), [(0.1, 25, 0.21), (0.5, 25, 0.72), (0.9, 100, 12.34)]
)
def test_the_error_of_the_mean_is_that_of_corollary_64_but_for_a_sign(load, n, printed):
    moments = np.array([math.factorial(k) for k in range(1, 7)], dtype=float)
    # Chung's A, B and C, for exponential sizes of mean 1.
    a, b, c = load / (2 * (1 - load)), 1 + (load / (1 - load)) ** 2, 4
    rest = (load / (1 - load) ** 2) ** 2 + b * (c * a + b) + 20 * a**2
    assert np.sqrt((rest - a * c * b) / n) == pytest.approx(printed, abs=0.005)
    error = sojourn_errors(moments, 1 / load, n, n)[0]
    assert error == pytest.approx(np.sqrt((rest + a * c * b) / n))


def test_the_intervals_are_as_wide_as_the_estimates_scatter():
    rng, runs = np.random.default_rng(0), 200
    fits = [lq.MG1Estimator(service_rate=2.5).fit(job_log(4000, rng)) for _ in range(runs)]
    for moment in "mean", "variance":
        low, high = np.transpose([each.sojourn_interval(moment) for each in fits])
        ratio = np.std((low + high) / 2) / np.mean((high - low) / (2 * 1.96))
        assert abs(ratio - 1) < 3.3 / np.sqrt(2 * runs)


def test_the_interval_is_for_observed_sizes():
    fitted = lq.MG1Estimator(service_rate=2.5, sizes="erlang")
    with pytest.raises(ValueError, match="bootstrap"):
        fitted.fit(job_log(100, np.random.default_rng(0))).sojourn_interval()

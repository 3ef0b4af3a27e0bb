"""The estimators of ψ give an interval that covers, or say why they cannot."""

import warnings

import numpy as np
import pytest
from scipy import stats

import lqestim as lq
from lqestim._base import collecting
from lqestim.exceptions import ServiceRateWarning

C = 2.5
ESTIMATORS = [lq.PsiMLE, lq.RegressionPsi, lq.ThresholdPsi]


def record(inflow, rate, n=5000, seed=0):
    rng = np.random.default_rng(seed)
    times = lq.poisson_times(rate, n, rng)
    return np.column_stack([times, lq.LevyQueue(inflow, C).simulate(times, random_state=rng)])


def fit(estimator, X):
    with collecting() as findings:
        return estimator.fit(X), {finding.code for finding in findings}


def holds(interval, value):
    return interval[0] <= value <= interval[1]


@pytest.mark.parametrize(
    ("load", "size", "rate"), [(0.3, 0.5, 0.5), (0.3, 0.5, 0.15), (0.5, 0.7, 0.3), (0.2, 2, 0.25)]
)
def test_a_threshold_on_sparse_readings_still_covers(load, size, rate):
    inflow, runs = lq.CompoundPoisson(load * C / size, size), 20
    fits = [
        fit(lq.ThresholdPsi(service_rate=C), record(inflow, rate, 3000, s)) for s in range(runs)
    ]
    psi = lq.LevyQueue(inflow, C).psi
    fewest = stats.binom(runs, 0.95).ppf(0.001)
    assert sum(holds(each.load_interval(), load) for each, _ in fits) >= fewest
    assert sum(holds(each.psi_interval(), psi(each.sampling_rate_)) for each, _ in fits) >= fewest


def test_a_biased_threshold_warns_in_both_steps_and_gives_no_queue():
    X = record(lq.CompoundPoisson(1.5, 0.5), 0.5)
    first, codes = fit(lq.ThresholdPsi(service_rate=C), X)
    second = lq.PoissonProbeExponentEstimator(psi_estimator=lq.ThresholdPsi(), service_rate=C)
    assert codes == fit(second, X)[1] == {"threshold_bias"}
    with pytest.raises(AttributeError, match="PoissonProbeExponentEstimator"):
        first.queue_  # noqa: B018
    with collecting(), pytest.raises(ValueError, match="PoissonProbeExponentEstimator"):
        lq.bootstrap(first, X, lambda each: each.psi_, scheme="simulation", n_resamples=39)


@pytest.mark.parametrize("kind", ESTIMATORS)
@pytest.mark.parametrize(("load", "rate"), [(0.7, 3), (0.4, 10)])
def test_spikes_are_set_aside(kind, load, rate):
    X = record(lq.CompoundPoisson(load * C / 0.7, 0.7), rate, 6000)
    X[150::300, 1] += 500
    fitted, codes = fit(kind(service_rate=C), X)
    assert codes == {"outliers"}
    assert len(fitted.set_aside_) == 20
    assert holds(fitted.load_interval(0.999), load)


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_a_queue_that_idles_has_no_negative_load(kind):
    for seed in range(10):
        X = record(lq.CompoundPoisson(0.25, 0.5), 0.3, 2000, seed)
        fitted = fit(kind(service_rate=C), X)[0]
        assert 0 <= fitted.load_interval()[0] <= fitted.load_


@pytest.mark.parametrize("kind", ESTIMATORS)
@pytest.mark.parametrize(("load", "rate"), [(0.7, 3), (0.4, 1), (0.85, 12)])
def test_a_forgotten_service_rate_warns(kind, load, rate):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        kind().fit(record(lq.CompoundPoisson(load * C / 0.7, 0.7), rate))
    assert ServiceRateWarning in {each.category for each in caught}


@pytest.mark.parametrize("kind", ESTIMATORS)
@pytest.mark.parametrize(("load", "rate"), [(0.7, 3), (0.5, 1), (0.7, 10)])
def test_rounded_readings_give_the_right_value_or_a_warning(kind, load, rate):
    inflow = lq.CompoundPoisson(load * C / 0.7, 0.7)
    X = record(inflow, rate)
    X[:, 1] = 0.2 * np.round(X[:, 1] / 0.2)
    fitted, codes = fit(kind(service_rate=C), X)
    assert codes or holds(fitted.psi_interval(0.99), lq.LevyQueue(inflow, C).psi(rate))


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_the_interval_agrees_with_a_simulation_bootstrap(kind):
    X = record(lq.CompoundPoisson(2.5, stats.expon(scale=0.7)), 6, 4000)
    fitted = kind(service_rate=C).fit(X)
    assert fitted.queue_.load == pytest.approx(fitted.load_)
    with collecting():
        result = lq.bootstrap(
            fitted, X, lambda each: each.psi_, scheme="simulation", n_resamples=50, random_state=0
        )
    # The spread of 50 replicates is good to 10%, and so is that of one record's interval.
    error = np.ptp(fitted.psi_interval()) / (2 * 1.96)
    assert abs(np.log(result.standard_error / error)) < 3.3 * np.hypot(0.1, 0.1)


def test_the_likelihood_is_that_of_the_predicted_idle_readings():
    X = record(lq.CompoundPoisson(2.5, 0.7), 3)
    fitted = lq.PsiMLE(service_rate=C).fit(X)
    plain = stats.bernoulli(fitted.predict_proba(X)[:-1, 1]).logpmf(X[1:, 1] == 0).sum()
    assert fitted.log_likelihood_ == pytest.approx(plain)
    assert fitted.aic_ == pytest.approx(2 - 2 * plain)
    assert "AIC" in fitted.summary()
    with pytest.raises(AttributeError, match="no likelihood"):
        lq.RegressionPsi(service_rate=C).fit(X).aic_  # noqa: B018

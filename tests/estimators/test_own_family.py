"""A family of input that the user writes."""

import pickle

import numpy as np
import pytest
from scipy import stats

import lqestim as lq


def uniform_jobs(rate=1.0, largest=1.0):
    return lq.CompoundPoisson(rate, stats.uniform(0, largest))


def gamma_input(shape=1.0, rate=1.0):
    return lq.GammaProcess(shape, rate)


def record(inflow, n=8000):
    times = lq.poisson_times(3, n, random_state=0)
    return np.column_stack([times, lq.LevyQueue(inflow, 2.5).simulate(times, random_state=1)])


def test_it_agrees_with_the_same_family_built_in():
    X = record(gamma_input(3.5, 2.0))
    own, named = (
        lq.ParametricEstimator(f, service_rate=2.5).fit(X) for f in (gamma_input, "gamma")
    )
    for name, error in named.standard_errors_.items():
        assert own.params_[name] == pytest.approx(named.params_[name], abs=0.05 * error)
        assert own.standard_errors_[name] == pytest.approx(error, rel=0.02)
    assert own.load_standard_error_ == pytest.approx(named.load_standard_error_, rel=0.02)


def test_it_is_fitted_pickled_and_simulated():
    X = record(uniform_jobs(0.5, 7.0))
    fitted = pickle.loads(
        pickle.dumps(lq.ParametricEstimator(uniform_jobs, service_rate=2.5).fit(X))
    )
    for name, truth in {"rate": 0.5, "largest": 7.0}.items():
        assert abs(fitted.params_[name] - truth) < 3.3 * fitted.standard_errors_[name]
    assert not lq.check_model(fitted, X).failures
    assert fitted.queue_.input.size.support()[1] == pytest.approx(fitted.params_["largest"])


def test_it_is_bootstrapped_by_simulation():
    X = record(gamma_input(3.5, 2.0), 1500)
    fitted = lq.ParametricEstimator(gamma_input, service_rate=2.5).fit(X)
    result = lq.bootstrap(
        fitted, X, lambda each: each.params_["shape"], 39, scheme="simulation", random_state=0
    )
    # The spread of 39 replicates is good to 12%, and one record's standard error to about as much.
    ratio = result.standard_error / fitted.standard_errors_["shape"]
    assert abs(np.log(ratio)) < 3.3 * np.hypot(0.12, 0.12)


@pytest.mark.parametrize(
    ("family", "cause"),
    [
        (lambda rate: gamma_input(rate), "first guess"),
        (lambda rate=-1.0: gamma_input(rate), "positive"),
        (lambda rate=1.0: stats.expon(rate), "must return an input"),
        (lambda sigma=1.0: lq.BrownianMotion(sigma), "no Brownian part"),
    ],
)
def test_a_function_that_is_no_family_is_refused(family, cause):
    with pytest.raises(ValueError, match=cause):
        lq.ParametricEstimator(family).fit(record(gamma_input(), 100))

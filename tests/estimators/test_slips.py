"""Columns that are valid numbers but not what the estimator reads, and their honest look-alikes."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import lqestim as lq
from lqestim.exceptions import SamplingWarning
from tests.public_estimators import ESTIMATORS, data, make, results
from tests.simulated import SERVICE_RATE, STEP, grid_model, poisson_model, record

each = pytest.mark.parametrize("kind", ESTIMATORS)
READ_WORKLOADS = [k for k in ESTIMATORS if k not in (lq.MG1Estimator, lq.DelayToWorkload)]


@each
def test_values_passed_as_y(kind):
    times, values = data(kind).T
    for X in (times, times[::-1, None], pd.Series(times)):
        with pytest.raises(ValueError, match=r"y is ignored.*column_stack"):
            make(kind, timed=False).fit(X, values)


@each
def test_a_harmless_y_is_ignored(kind):
    X = data(kind)
    for table, y in ((X, X[:, 1]), (X[:, 1], np.arange(len(X)))):
        model = make(kind, timed=table.ndim == 2)
        assert_array_equal(results(model.fit(table, y), table), results(model.fit(table), table))


def test_a_clock_alone_is_no_record():
    with pytest.raises(ValueError, match="holds times and no workloads"):
        grid_model(STEP).fit(STEP * np.arange(100))


@pytest.mark.parametrize("kind", READ_WORKLOADS)
@pytest.mark.parametrize("rate", [1.0, SERVICE_RATE])
def test_a_job_log_is_no_workload(kind, rate):
    with pytest.raises(ValueError, match=r"log of jobs.*MG1Estimator"):
        make(kind).set_params(service_rate=rate).fit(data(lq.MG1Estimator))


@pytest.mark.filterwarnings("ignore::lqestim.exceptions.LqestimWarning")
@pytest.mark.parametrize("kind", [lq.PoissonProbeExponentEstimator, lq.RegressionPsi])
def test_a_short_job_log_shows_in_the_load(kind):
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.exponential(8.0, 100).cumsum(), rng.exponential(2.0, 100)])
    with pytest.raises(ValueError, match=r"load would come out as -.*log of jobs"):
        kind(service_rate=SERVICE_RATE).fit(X)


@pytest.mark.parametrize("rate", [0.3, 3.0, 30.0])
def test_a_brownian_queue_is_no_job_log(rate):
    queue = lq.LevyQueue(lq.BrownianMotion(1.5, drift=0.0), SERVICE_RATE)
    times = lq.poisson_times(rate, 3000, random_state=0)
    X = np.column_stack([times, queue.simulate(times, random_state=1)])
    model = lq.ParametricEstimator("brownian", service_rate=SERVICE_RATE).fit(X)
    assert abs(model.params_["sigma"] - 1.5) < 4 * model.standard_errors_["sigma"]


def test_workloads_are_no_job_log():
    with pytest.warns(SamplingWarning, match="readings of a workload"):
        lq.MG1Estimator().fit(record())


@each
def test_gaps_for_times_and_swapped_columns(kind):
    X = data(kind)
    gaps = np.random.default_rng(1).exponential(STEP, len(X))
    with pytest.raises(ValueError, match=r"gaps between the rows.*cumsum"):
        make(kind).fit(np.column_stack([gaps, X[:, 1]]))
    with pytest.raises(ValueError, match="swapped"):
        make(kind).fit(X[:, ::-1])


def test_even_gaps_show_in_the_load_and_shuffled_rows_are_fine():
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.uniform(0, 2 * STEP, 500), rng.gamma(2, 0.25, 500)])
    model = lq.MG1Estimator(service_rate=SERVICE_RATE)
    with pytest.warns(SamplingWarning, match="gaps between arrivals"):
        model.fit(X)
    X[:, 0] = X[:, 0].cumsum()
    assert model.fit(rng.permutation(X)).load_ == model.fit(X).load_


@each
def test_the_time_column_alone_after_a_fit(kind):
    frame = pd.DataFrame(data(kind), columns=["when", "value"])
    model = make(kind).fit(frame)
    use = getattr(model, "predict", None) or model.transform
    for X in (frame[["when"]][:3], frame["when"][5:], frame["when"].to_numpy()):
        with pytest.raises(ValueError, match="times alone"):
            use(X)
    with pytest.warns(SamplingWarning, match="looks like times"):
        use(frame["when"].max() + np.arange(1, 30))


def test_a_curve_of_predictions_is_no_slip():
    model = poisson_model().fit(record())
    for levels in (np.linspace(0, 5, 50), np.linspace(0, 500, 50)):
        assert np.diff(model.predict(levels)).min() > 0

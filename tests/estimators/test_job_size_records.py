"""Job sizes from records with noise, wild rows, a buffer or an unknown service rate."""

import numpy as np
import pytest
from scipy import stats

import lqestim as lq
from lqestim.exceptions import WildRowsWarning

TIMES = 0.15 * np.arange(10_000)
#: Three standard errors of a rate or a load, from about 2,600 jobs of which only sums are seen.
TOLERANCE = 3 * 2 / np.sqrt(2600)


def record(load=0.7, buffer=None, blur=lambda values: values):
    queue = lq.LevyQueue(lq.CompoundPoisson(2.5 * load, stats.expon()), 2.5)
    queue = queue if buffer is None else queue.with_buffer(buffer)
    return np.column_stack([TIMES, blur(queue.simulate(TIMES, 0.0, random_state=0))])


def jitter(size):
    return lambda values: values + np.random.default_rng(1).normal(0, size, len(values))


def assert_right(model, load=0.7):
    assert model.arrival_rate_ == pytest.approx(2.5 * load, rel=TOLERANCE)
    assert model.load_ == pytest.approx(load, rel=TOLERANCE)
    assert model.queue_.load == pytest.approx(model.load_)


def test_the_service_rate_can_be_estimated():
    model = lq.JobSizeEstimator(service_rate="auto", buffer="auto").fit(record())
    assert model.service_rate_ == pytest.approx(2.5)
    assert model.buffer_ is None
    assert_right(model)


def test_a_buffer_gives_the_offered_jobs():
    X = record(1.3, buffer=6.0)
    model = lq.JobSizeEstimator(service_rate=2.5, buffer="auto").fit(X)
    assert_right(model, 1.3)
    assert model.method_ == "censored"
    assert model.queue_.workload().ppf(0.999) <= model.buffer_ <= 6.0
    with pytest.raises(ValueError, match="unlimited queue"):
        model.set_params(method="blend").fit(X)


@pytest.mark.parametrize("blur", [jitter(0.05), lambda values: np.round(values, 1)])
def test_slight_noise_is_not_taken_for_small_jobs(blur):
    X = record(blur=blur)
    assert_right(lq.JobSizeEstimator(service_rate=2.5).fit(X))
    with pytest.raises(ValueError, match="for small jobs"):
        lq.JobSizeEstimator(service_rate=2.5, method="likelihood").fit(X)


@pytest.mark.parametrize("blur", [jitter(0.5), np.round, lambda values: jitter(1)(0 * values + 20)])
def test_noise_that_hides_the_jobs_is_refused(blur):
    with pytest.raises(ValueError, match=r"hides single jobs|from their own noise|not behave like"):
        lq.JobSizeEstimator(service_rate=2.5).fit(record(blur=blur))


def test_wild_rows_are_no_jobs():
    X = record()
    X[500::1500, 1] = 1e3
    with pytest.warns(WildRowsWarning):
        model = lq.JobSizeEstimator(service_rate=2.5).fit(X)
    assert_right(model)
    assert not model.tail_.is_heavy

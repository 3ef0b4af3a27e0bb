import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_less

from lqestim.methods.exponent._efficient import TUNING_SAMPLE
from tests.findings import warns_of
from tests.simulated import (
    ALPHA,
    QUEUES,
    RATE,
    SERVICE_RATE,
    STEP,
    assert_near_truth,
    grid_model,
    poisson_model,
    record,
)

MODELS = {"poisson": poisson_model, "grid": grid_model}


def test_a_queue_that_never_empties_gives_the_transform_of_its_increments():
    values = 100 + record("unstable", "grid")[50:, 1]
    inputs = np.diff(values) + SERVICE_RATE * STEP
    expected = SERVICE_RATE * ALPHA + np.log(np.exp(-np.outer(ALPHA, inputs)).mean(axis=1)) / STEP
    model = grid_model(STEP).fit(values)
    assert_allclose(model.exponent(ALPHA), expected, rtol=1e-9)
    assert model.load_ == pytest.approx(inputs.mean() / (SERVICE_RATE * STEP), rel=1e-9)


@pytest.mark.parametrize("scheme", MODELS)
def test_unstable_queues(scheme):
    model = MODELS[scheme]().fit(record("unstable", scheme))
    assert_near_truth(model, QUEUES["unstable"])
    assert model.load_interval()[0] > 1


@pytest.mark.parametrize("scheme", MODELS)
def test_the_error_is_near_that_of_seeing_every_job(scheme):
    queue, X = QUEUES["jobs"], record(scheme=scheme, n=20_000)
    limit = (queue.exponent(2.0) - 2 * queue.exponent(1.0)) / X[-1, 0]
    paper = MODELS[scheme](method="two_step" if scheme == "poisson" else "all_points").fit(X)
    variance = MODELS[scheme]().fit(X).covariance(1.0)[0, 0]
    assert limit < variance < min(1.8 * limit, paper.covariance(1.0)[0, 0] / 1.5)


@pytest.mark.parametrize("scheme", MODELS)
def test_long_records_are_tuned_on_a_part_and_solved_on_the_whole(scheme):
    X = record(scheme=scheme, n=4 * TUNING_SAMPLE)
    model, part = MODELS[scheme]().fit(X), MODELS[scheme]().fit(X[:TUNING_SAMPLE])
    assert_near_truth(model, QUEUES["jobs"])
    assert_allclose(model.covariance(ALPHA), part.covariance(ALPHA) / 4, rtol=0.3)


@pytest.mark.parametrize("spread", [0.3, 1.0])
def test_uneven_times(spread):
    rng, queue = np.random.default_rng(0), QUEUES["jobs"]
    times = np.cumsum(STEP * rng.uniform(1 - spread, 1 + spread, 10_000))
    X = np.column_stack([times, queue.simulate(times, random_state=rng)])
    assert_near_truth(grid_model().fit(X), queue)


@pytest.mark.parametrize("scheme", MODELS)
def test_jitter_is_tolerated(scheme):
    X = record(scheme=scheme, n=10_000)
    noisy = X + np.random.default_rng(0).normal(0, 0.003, X.shape) * [0, 1]
    clean, model = (MODELS[scheme](idle_tol=0.015).fit(data) for data in (X, noisy))
    shift = np.abs(model.exponent(ALPHA) - clean.exponent(ALPHA))
    assert_array_less(shift, np.sqrt(clean.covariance(ALPHA).diagonal()))


def test_idle_tol_understates_the_load_by_the_share_of_busy_readings_that_it_hides():
    X = record(n=20_000)
    hidden = np.mean((X[:, 1] > 0) & (X[:, 1] <= 0.05))
    with warns_of("noise_ignored"):
        banded = poisson_model(method="efficient", idle_tol=0.05).fit(X)
    shift = poisson_model().fit(X).load_ - banded.load_
    assert 0 < shift < hidden


def test_on_a_fine_grid_the_variance_is_that_of_seeing_every_job():
    queue, times = QUEUES["jobs"], 0.02 * np.arange(200_000)
    model = grid_model(0.02).fit(queue.simulate(times, random_state=0))
    limit = (queue.exponent(2.0) - 2 * queue.exponent(1.0)) / times[-1]
    # The variance rests on 1,700 blocks, so it is known to about 3.5%.
    assert model.covariance(1.0)[0, 0] == pytest.approx(limit, rel=0.1)


def test_it_needs_the_gaps():
    with pytest.raises(ValueError, match="X has no times"):
        poisson_model(RATE, "efficient").fit(record()[:, 1])


@pytest.mark.parametrize("scheme", MODELS)
def test_on_a_long_record_many_alphas_give_what_each_gives_alone(scheme):
    X = record(scheme=scheme, n=2 * TUNING_SAMPLE)
    model, alpha = MODELS[scheme]().fit(X), np.geomspace(0.1, 10, 130)
    low, high = model.confidence_interval(alpha)
    alone = np.transpose([model.confidence_interval(a) for a in alpha[::20]])
    assert_array_less(np.abs([low[::20], high[::20]] - alone) / (high - low)[::20], 0.005)
    assert_allclose(model.exponent(alpha), (low + high) / 2, rtol=1e-12)


@pytest.mark.parametrize("scheme", MODELS)
def test_a_fit_that_follows_another_gives_nearly_what_it_would_alone(scheme):
    X = record(scheme=scheme, n=20_000)
    whole, alone = MODELS[scheme]().fit(X), MODELS[scheme]().fit(X[:10_000])
    follower = MODELS[scheme]().follow(whole).fit(X[:10_000])
    assert follower.load_ != alone.load_
    assert follower.load_ == pytest.approx(alone.load_, abs=alone.load_standard_error_ / 10)
    shift = np.abs(follower.queue_.exponent(ALPHA) - alone.queue_.exponent(ALPHA))
    assert_array_less(shift, np.sqrt(alone.covariance(ALPHA).diagonal()) / 4)
    # It follows for one fit only.
    assert follower.fit(X[:10_000]).load_ == alone.load_

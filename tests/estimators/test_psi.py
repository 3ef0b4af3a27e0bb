import numpy as np
import pytest
from numpy.testing import assert_allclose

import lqestim as lq
from lqestim.exceptions import BoundaryWarning
from tests.own_estimator import IdlePairsPsi
from tests.simulated import (
    QUEUES,
    RATE,
    SERVICE_RATE,
    WITHOUT_DIFFUSION,
    assert_near_truth,
    poisson_model,
    record,
)

CASES = [(lq.PsiMLE, name) for name in WITHOUT_DIFFUSION] + [
    (kind, name)
    for kind in (lq.RegressionPsi, lq.ThresholdPsi)
    for name in ("jobs", "gamma", "brownian", "mixed")
]


@pytest.mark.parametrize(("kind", "name"), CASES)
def test_psi_and_predictions_are_near_the_truth(kind, name):
    queue, values = QUEUES[name], record(name, n=20_000)[:, 1]
    model = kind(RATE, service_rate=SERVICE_RATE).fit(values)
    assert abs(model.psi_ - queue.psi(RATE)) < 4 * model.standard_error_ < model.psi_ / 2
    assert model.boundary_ is None
    residuals = values[1:] - model.predict(values)[:-1]
    best = values[1:] - queue.conditional_mean(values[:-1], sampling_rate=RATE)
    assert np.mean(residuals**2) < 1.005 * np.mean(best**2)


def test_thinning_estimates_psi_at_the_lower_rate_but_predicts_the_next_row():
    X, queue = record(n=20_000), QUEUES["jobs"]
    model = lq.PsiMLE(RATE / 3, service_rate=SERVICE_RATE).fit(X)
    assert abs(model.psi_ - queue.psi(RATE / 3)) < 4 * model.standard_error_
    assert model.n_observations_ < len(X) / 2
    truth = queue.idle_probability(X[:, 1], sampling_rate=RATE)
    assert_allclose(model.predict_proba(X)[:, 1], truth, atol=0.04)


def test_all_idle_is_the_lower_boundary():
    with pytest.warns(BoundaryWarning, match="all readings are idle"):
        model = lq.PsiMLE(RATE, service_rate=SERVICE_RATE).fit(np.zeros(50))
    assert (model.psi_, model.boundary_) == (RATE / SERVICE_RATE, "lower")
    assert model.standard_error_ == np.inf
    assert_allclose(model.predict([0.0]), 0, atol=1e-12)


def test_never_idle_is_the_upper_boundary():
    with pytest.warns(BoundaryWarning, match=r"never idle.*RegressionPsi"):
        model = lq.PsiMLE(RATE, service_rate=SERVICE_RATE).fit(record("brownian")[:, 1])
    assert (model.boundary_, model.standard_error_) == ("upper", np.inf)


def test_a_low_threshold_is_biased_by_what_bias_says():
    queue, values = QUEUES["brownian"], record("brownian", n=100_000)[:, 1]
    with pytest.warns(lq.exceptions.AccuracyWarning):
        model = lq.ThresholdPsi(RATE, 0.4, service_rate=SERVICE_RATE).fit(values)
    psi, above = queue.psi(RATE), values[values >= 0.4]
    bias = model.drift_ + queue.exponent(0.0, derivative=1)
    error = RATE * np.diff(values).std() / np.sqrt(len(above))
    assert abs(bias - RATE * np.exp(-psi * above).mean() / psi) < 4 * error < bias


@pytest.mark.parametrize(
    ("threshold", "message"),
    [(1e6, "has 0 of 3999 transitions"), (-1.0, "must be positive"), ("high", "'auto'")],
)
def test_impossible_thresholds(threshold, message):
    with pytest.raises(ValueError, match=message):
        lq.ThresholdPsi(RATE, threshold).fit(record()[:, 1])


def test_a_constant_workload_has_no_psi():
    with pytest.raises(ValueError, match="never changes"):
        lq.RegressionPsi(RATE).fit(np.zeros(50))


def test_any_estimator_serves_as_first_step():
    first = IdlePairsPsi()
    model = poisson_model(RATE, psi_estimator=first).fit(record(n=20_000)[:, 1])
    assert model.method_ == "two_step"
    assert first.sampling_rate is None
    assert not hasattr(first, "psi_")
    assert_near_truth(model, QUEUES["jobs"])


def test_a_first_step_must_be_an_estimator_with_psi():
    with pytest.raises(ValueError, match="must be an estimator"):
        poisson_model(psi_estimator="mle").fit(record())
    with pytest.raises(ValueError, match="psi_"):
        poisson_model(psi_estimator=lq.DelayToWorkload()).fit(record())

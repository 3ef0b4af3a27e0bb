"""The papers' closed-form variances, against simulated values and against the sample form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import lqestim as lq
from lqestim.exceptions import UnstableQueueError
from lqestim.methods.exponent._asymptotic import direct_covariance, two_step_covariance
from tests.simulated import ALPHA, QUEUES, RATE, STEP, grid_model, poisson_model, record


@pytest.mark.parametrize(("rate", "variance"), [(0.3, 2.175), (4.0, 7.076)])
def test_two_step_variance_has_the_missing_factor(rate, variance):
    """M/M/1 at load 0.8 and α = 2. As printed, (31) would give 0.688 and 45.8."""
    queue = lq.LevyQueue(lq.CompoundPoisson(0.8, stats.expon()))
    above = (np.arange(200_000) + 0.5) / 200_000
    stationary = np.maximum(np.log(0.8 / above) / 0.2, 0)
    known = {"slope": 0.2, "rate": rate, "service_rate": 1.0, "psi": queue.psi(rate)}
    matrix = two_step_covariance(np.array([2.0]), queue.exponent, workloads=stationary, **known)
    assert matrix[0, 0] == pytest.approx(variance, abs=1e-3)


def test_direct_variance_is_the_papers_formula():
    """(11) of Nieman, Mandjes and Ravner, in which the service rate is 1."""
    queue = lq.LevyQueue(lq.GammaProcess(2.0, 5.0) + lq.InverseGaussianProcess(0.4, 1.0))
    slope, xi, a = 1 - queue.load, 2.5, ALPHA
    phi, double = queue.exponent(a), queue.exponent(2 * a)
    printed = phi**2 / (a * slope) * (a + 2 * xi * (1 - 2 * phi / double))
    printed += phi**2 / (a * slope) * (2 * phi**2 / double - 2 * phi)
    matrix = direct_covariance(a, queue.exponent, slope=slope, rate=xi, service_rate=1.0)
    assert_allclose(matrix.diagonal(), printed, rtol=1e-9)


@pytest.mark.parametrize("method", ["two_step", "direct"])
def test_closed_form_agrees_with_the_sample_form(method):
    model = poisson_model(RATE, method).fit(record(n=100_000)[:, 1])
    # Each is a mean of 100,000 correlated squares: known to about 2%.
    assert_allclose(model.covariance(ALPHA, "closed_form"), model.covariance(ALPHA), rtol=0.08)


def test_closed_form_holds_at_alpha_equal_to_psi_and_at_zero():
    model = poisson_model(RATE).fit(record()[:, 1])
    psi = model.psi_estimator_.psi_
    matrix = model.covariance([0, psi, psi * (1 + 1e-7)], "closed_form")
    assert not matrix[0].any()
    assert_allclose(matrix[1:, 1:], matrix[1, 1], rtol=1e-5)


def test_closed_form_serves_probes_on_a_fine_grid_only():
    values = record(scheme="grid", n=100_000)[:, 1]
    fine = grid_model(STEP, 0.1 / STEP, random_state=0).fit(values)
    # The sample form rests on about 1,000 blocks, so it is known to about 5%.
    assert_allclose(fine.covariance(1.0, "closed_form"), fine.covariance(1.0), rtol=0.2)
    with pytest.raises(ValueError, match="No closed form"):
        grid_model(STEP, 5 / STEP, random_state=0).fit(values).covariance(1.0, "closed_form")


def test_closed_form_needs_a_stable_queue():
    assert QUEUES["unstable"].load > 1
    with pytest.raises(UnstableQueueError):
        poisson_model().fit(record("unstable")).covariance(1.0, "closed_form")

"""``queue_`` of the exponent estimators."""

import numpy as np
import pytest
from numpy.testing import assert_array_less
from scipy import stats

import lqestim as lq
from lqestim.exceptions import FewCyclesWarning, UnstableQueueError
from tests.simulated import (
    ALPHA,
    QUEUES,
    RATE,
    SERVICE_RATE,
    WITHOUT_DIFFUSION,
    grid_model,
    poisson_model,
    record,
)

FITS = {
    "timed": lambda name: poisson_model().fit(record(name, n=20_000)),
    "untimed": lambda name: poisson_model(RATE).fit(record(name, n=20_000)[:, 1]),
    "grid": lambda name: grid_model().fit(record(name, "grid", n=20_000)),
}
CASES = [(fit, name) for fit in FITS for name in WITHOUT_DIFFUSION]
CASES += [("timed", "brownian"), ("timed", "mixed")]


@pytest.mark.parametrize(("fit", "name"), CASES)
def test_the_queue_matches_the_estimate_and_the_true_waits(fit, name):
    model = FITS[fit](name)
    queue = model.queue_
    assert isinstance(queue, lq.LevyQueue)
    assert (queue.load, queue.service_rate) == (pytest.approx(model.load_), SERVICE_RATE)
    errors = np.sqrt(model.covariance(ALPHA).diagonal())
    assert_array_less(np.abs(queue.exponent(ALPHA) - model.exponent(ALPHA)), 2 * errors)
    # Over simulated records of this length, the percentile has a standard error of 4% to 7%.
    tolerance = 0.25
    for rate in (SERVICE_RATE, 1.25 * SERVICE_RATE):
        fitted, true = (q.with_service_rate(rate).workload() for q in (queue, QUEUES[name]))
        assert fitted.ppf(0.99) == pytest.approx(true.ppf(0.99), rel=tolerance)


def test_the_queue_can_be_simulated_and_refitted():
    model = FITS["timed"]("jobs")
    times = lq.poisson_times(RATE, 20_000, random_state=5)
    again = poisson_model().fit(np.c_[times, model.queue_.simulate(times, random_state=6)])
    assert abs(again.load_ - model.load_) < 4 * again.load_standard_error_


def test_an_overloaded_queue_has_waits_only_at_a_higher_service_rate():
    queue = FITS["grid"]("unstable").queue_
    with pytest.raises(UnstableQueueError):
        queue.waiting_time()
    fitted, true = (q.with_service_rate(6.0).waiting_time() for q in (queue, QUEUES["unstable"]))
    assert fitted.mean() == pytest.approx(true.mean(), rel=0.1)


def untimed_fit(load, initial, seed):
    queue = lq.LevyQueue(lq.CompoundPoisson(2 * load, stats.expon(scale=1.5)), 3.0)
    times = lq.poisson_times(2.0, 2000, random_state=seed)
    X = queue.simulate(times, initial, random_state=seed + 100)
    return lq.PoissonProbeExponentEstimator(2.0, service_rate=3.0).fit(X), queue


@pytest.mark.filterwarnings("ignore::lqestim.exceptions.LqestimWarning")
@pytest.mark.parametrize(("load", "initial"), [(0.95, 100.0), (1.2, 50.0)])
def test_a_wild_end_of_the_exponent_does_not_decide_the_queue(load, initial):
    """Far from empty, untimed readings give 1e20 and more at a large α, with an error to match."""
    fits = [untimed_fit(load, initial, seed) for seed in range(20)]
    ratios = [fit.queue_.input.cumulant(2) / true.input.cumulant(2) for fit, true in fits]
    assert max(ratios) < 10
    assert 0.5 < np.median(ratios) < 2


def test_untimed_readings_of_a_queue_that_stays_full_give_no_queue():
    with pytest.warns(FewCyclesWarning, match="never comes near empty"):
        fit, _ = untimed_fit(1.0, 3000.0, 0)
    with pytest.raises(ValueError, match=r"never falls below .* give the times"):
        _ = fit.queue_

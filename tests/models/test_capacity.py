"""The least service rate that meets a target."""

import numpy as np
import pytest
from scipy import stats

import lqestim as lq
from tests.models.queues import make_queue

KINDS = ["gamma", "constant", "claims", "gamma process", "brownian and jobs"]
KINDS += [pytest.param(kind, marks=pytest.mark.slow) for kind in ("lomax", "uniform")]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("wait", "probability"), [(0.5, 0.3), (20.0, 1e-6)])
def test_the_rate_meets_the_target_and_a_lower_one_does_not(kind, wait, probability):
    queue = make_queue(kind, load=1.5)
    rate = queue.required_service_rate(wait, probability)
    assert queue.with_service_rate(rate).waiting_time().sf(wait) <= probability
    assert queue.with_service_rate(rate * 0.9999).waiting_time().sf(wait) > probability


@pytest.mark.parametrize("kind", ["gamma", "claims", "brownian and jobs"])
def test_the_premium_for_a_reserve(kind):
    queue = make_queue(kind)
    rate = queue.required_service_rate(workload=30.0, probability=0.01)
    assert 0.00999 < queue.with_service_rate(rate).ruin_probability(30.0) <= 0.01


def test_brownian_rates_are_known():
    """P(V > x) = exp(−2(c − drift) x/σ²)."""
    queue, need = lq.LevyQueue(lq.BrownianMotion(2.0, drift=3.0)), 2 * np.log(100)
    for_wait = (3 + np.sqrt(9 + 4 * need / 5)) / 2
    assert queue.required_service_rate(5.0, 0.01) == pytest.approx(for_wait, rel=1e-6)
    for_buffer = queue.required_service_rate(workload=5.0, probability=0.01)
    assert for_buffer == pytest.approx(3 + need / 5, rel=1e-6)


def test_to_wait_at_all_is_as_likely_as_the_load():
    assert make_queue("erlang", 0.8).required_service_rate(0, 0.1) == pytest.approx(20.0)


def test_targets_that_cannot_be_met_or_understood_are_refused():
    queue = make_queue("brownian")
    with pytest.raises(ValueError, match="never empty"):
        queue.required_service_rate(0, 0.1)
    with pytest.raises(ValueError, match="either wait"):
        queue.required_service_rate(1, 0.1, workload=1)
    with pytest.raises(ValueError, match="probability must"):
        queue.required_service_rate(1, 99)
    with pytest.raises(ValueError, match="mean job size is infinite"):
        lq.LevyQueue(lq.CompoundPoisson(1, stats.pareto(1))).required_service_rate(1, 0.1)

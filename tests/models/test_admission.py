"""Growth, headroom, and the share of jobs to admit."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

import lqestim as lq
from tests.models.queues import OTHER_INPUTS, make_queue


@pytest.mark.parametrize("kind", ["pareto", *OTHER_INPUTS])
def test_growth_multiplies_the_exponent_of_the_input(kind):
    queue = make_queue(kind, 0.5)
    grown = queue.with_growth(1.3)
    assert grown.load == pytest.approx(0.65)
    assert grown.exponent(0.7) - 1.75 == pytest.approx(1.3 * (queue.exponent(0.7) - 1.75))


@pytest.mark.parametrize("load", [0.2, 1.5])
def test_headroom_matches_the_closed_form_for_exponential_sizes(load):
    limit = optimize.brentq(lambda rho: rho * math.exp((rho - 1) * 2.5 * 4 / 2) - 0.02, 0, 1)
    queue = make_queue("exponential", load)
    assert queue.headroom(4.0, 0.02) == pytest.approx(limit / load, rel=1e-6)
    assert queue.headroom(workload=10, probability=0.02, over="time") == queue.headroom(4.0, 0.02)
    with pytest.raises(ValueError, match="over must be one of"):
        queue.headroom(4.0, 0.02, over="rows")


@pytest.mark.parametrize("demand", [0.5, 0.9, 1.2, 9.0])
def test_admission_matches_edelson_and_hildebrand(demand):
    """Hassin and Haviv (2003), section 3.1, with μ = 1.25, R = 20 and C = 2.25."""
    mu, reward, cost = 1.25, 20.0, 2.25
    best = lq.optimal_admission(make_queue("exponential", demand / mu), reward, cost)
    rate = min(mu - math.sqrt(cost * mu / reward), demand)
    assert best.share * demand == pytest.approx(rate)
    assert best.equilibrium_share * demand == pytest.approx(min(mu - cost / reward, demand))
    assert best.mean_sojourn_time == pytest.approx(1 / (mu - rate))
    if rate < demand:
        assert best.toll == best.revenue_toll == pytest.approx(reward - (cost * reward / mu) ** 0.5)
        assert best.welfare == pytest.approx(((reward * mu) ** 0.5 - cost**0.5) ** 2)
    else:
        assert best.toll == 0
        assert best.revenue_toll == pytest.approx(reward - cost / (mu - demand))
    assert best.revenue == pytest.approx(best.revenue_toll * rate)


def test_admission_beside_background_traffic_matches_a_search():
    background = lq.GammaProcess(1, 2) + lq.BrownianMotion(0.4, drift=0.3)

    def queue(share):
        jobs = lq.CompoundPoisson(share, stats.gamma(0.5)) + lq.CompoundPoisson(2 * share, 1.5)
        return lq.LevyQueue(jobs + background, 2.5)

    def surplus(share):
        return 7.0 - 1.5 * queue(share).sojourn_time().mean()

    found = optimize.minimize_scalar(lambda q: -3 * q * surplus(q), bounds=(0.01, 0.48))
    best = lq.optimal_admission(queue(1), 7.0, 1.5)
    assert [best.share, best.welfare] == pytest.approx([found.x, -found.fun], rel=1e-4)
    assert best.toll == pytest.approx(surplus(best.share))
    assert surplus(best.equilibrium_share) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("kind", "reward"), [("exponential", 0.79), ("lomax", 1e6)])
def test_nobody_is_admitted_where_no_job_can_gain(kind, reward):
    best = lq.optimal_admission(make_queue(kind), reward, 1.0)
    assert best.share == best.equilibrium_share == best.toll == best.welfare == 0


@pytest.mark.parametrize(
    ("queue", "reward", "message"),
    [
        (make_queue("gamma"), -1, "reward must be positive"),
        (make_queue("gamma process"), 1, "has no jobs"),
        (make_queue("gamma").with_buffer(3), 1, "buffer"),
        (lq.TraceQueue(np.arange(9.0), np.ones(9)), 1, "must be a LevyQueue"),
    ],
)
def test_bad_admission_problems_are_named(queue, reward, message):
    with pytest.raises(ValueError, match=message):
        lq.optimal_admission(queue, reward, 1.0)

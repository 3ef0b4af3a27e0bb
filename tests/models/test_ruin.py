"""Ruin within a horizon, and the workload at a given time."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import lqestim as lq
from lqestim.models.laws import _transient as _transient_law
from tests.models.queues import assert_mean, make_queue
from tests.models.references import exponential_ruin, lattice_workload_cdf


@pytest.mark.parametrize("premium", [0.5, 1.0, 1.1, 20.0])
@pytest.mark.parametrize("horizon", [1e-3, 1.0, 100.0, 1e4])
def test_exponential_claims_match_the_classical_integral(premium, horizon):
    reserve = np.array([0, 0.01, 2, 10, 25])
    queue = lq.LevyQueue(lq.CompoundPoisson(0.1, stats.expon(scale=3)), 0.3 * premium)
    exact = [exponential_ruin(1, premium, u, horizon) for u in reserve]
    assert_allclose(queue.ruin_probability(3 * reserve, 10 * horizon), exact, atol=3e-8, rtol=0)


@pytest.mark.parametrize("sizes", [[1], [0, 1, 1, 10], [3, 5, 11]])
@pytest.mark.parametrize("load", [0.3, 1.5])
@pytest.mark.parametrize(("start", "time"), [(0, 0.7), (0, 40), (3, 9), (2.5, 30.3), (9, 4.5)])
def test_lattice_sizes_match_takacs(sizes, load, start, time):
    """The reference has span and service rate 1. The queue has span 0.1 and service rate 0.4."""
    rate, masses = load / np.mean(sizes), np.bincount(sizes) / len(sizes)
    queue = lq.LevyQueue(lq.CompoundPoisson(4 * rate, 0.1 * np.array(sizes)), 0.4)
    x = np.array([0, 0.3, 1, 4.5, 6, 17.01])
    exact = [lattice_workload_cdf(rate, masses, start, time, point) for point in x]
    assert_allclose(queue.workload_at(time / 4, 0.1 * start).cdf(0.1 * x), exact, atol=1e-9)


@pytest.mark.parametrize(("load", "horizon"), [(0.5, 5), (1.3, 2), (1.3, 40)])
def test_inversion_for_observed_claims_agrees_with_the_lattice(load, horizon, monkeypatch):
    sizes = np.round(np.random.default_rng(1).lognormal(0, 0.7, 100), 1)
    queue = lq.LevyQueue(lq.CompoundPoisson(2 * load / sizes.mean(), sizes), 2.0)
    assert queue.workload_at(horizon)._lattice
    reserve = np.linspace(0, 50, 500)
    exact = queue.ruin_probability(reserve, horizon)
    monkeypatch.setattr(_transient_law, "lattice_tail", lambda *arguments: None)
    assert_allclose(queue.ruin_probability(reserve, horizon), exact, atol=1e-4, rtol=0)


@pytest.mark.parametrize("load", [0.6, 1.4])
@pytest.mark.parametrize("horizon", [0.1, 30.0])
def test_ruin_from_nothing_follows_the_ballot_theorem(load, horizon):
    """P(no ruin) = E max(1 − J/(ct), 0), for the Gamma input J over the horizon."""
    shape, premiums = 3 * load * horizon, 1.5 * horizon
    survival = stats.gamma.cdf(premiums, shape, scale=0.5)
    survival -= load * stats.gamma.cdf(premiums, shape + 1, scale=0.5)
    queue = lq.LevyQueue(lq.GammaProcess(3 * load, 2.0), 1.5)
    assert queue.ruin_probability(0, horizon) == pytest.approx(1 - survival, abs=1e-8)


@pytest.mark.parametrize("drift", [0.5, 2.0, 3.0])
@pytest.mark.parametrize(("time", "start"), [(0.01, 4.0), (2.0, 0.0), (5.0, 3.0)])
def test_inversion_agrees_with_the_reflection_principle(drift, time, start):
    brownian = lq.BrownianMotion(1.2, drift)
    exact = lq.LevyQueue(brownian, 2.0).workload_at(time, start)
    # Jobs this rare change nothing, but they rule out the closed form.
    inverted = lq.LevyQueue(brownian + lq.CompoundPoisson(1e-12, stats.expon()), 2.0)
    x = exact.ppf([1e-3, 0.2, 0.5, 0.9, 1 - 1e-5])
    assert_allclose(inverted.workload_at(time, start).sf(x), exact.sf(x), atol=1e-7, rtol=0)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["lomax", "uniform", "three values", "everything"])
def test_workload_at_a_time_matches_simulation(kind):
    queue, generator = make_queue(kind, 1.2), np.random.default_rng(0)
    draws = [
        queue.simulate([0, 3.0], 1.0, generator)[1] for _ in range(500 if "every" in kind else 4000)
    ]
    law = queue.workload_at(3.0, initial=1.0)
    for x in law.ppf([0.3, 0.7]) * 1.0001:
        assert_mean(np.greater(draws, x), law.sf(x))


@pytest.mark.parametrize("kind", ["gamma", "constant", "inverse gaussian process"])
def test_ruin_grows_with_the_horizon_towards_its_limit(kind):
    ruin = make_queue(kind).ruin_probability([[0.0], [2.0], [9.0]], [0, 0.5, 5, 1000, np.inf])
    assert ruin.shape == (3, 5)
    assert not ruin[:, 0].any()
    assert (np.diff(ruin[:, :4]) > 0).all()
    assert_allclose(ruin[:, 3], ruin[:, 4], atol=2e-6)


def test_moments_at_a_time_agree_with_the_free_input_and_with_the_limit():
    queue = make_queue("erlang")
    early, late = queue.workload_at(2.0, initial=9.0), queue.workload_at(2000.0, initial=9.0)
    assert (early.mean(), early.var()) == pytest.approx((9 - 1.5, 2 * queue.input.cumulant(2)))
    assert late.mean() == pytest.approx(queue.workload().mean(), rel=1e-6)
    assert late.var() == pytest.approx(queue.workload().var(), rel=1e-4)


def test_claims_without_a_mean_have_a_finite_horizon_answer():
    queue = lq.LevyQueue(lq.CompoundPoisson(0.5, stats.lomax(0.8)), 2.0)
    assert queue.ruin_probability(1e7, 3.0) == pytest.approx(1.5 * 1e7**-0.8, rel=1e-3)
    assert queue.workload_at(3.0).mean() == np.inf


@pytest.mark.parametrize("load", [1.0, 1.4])
def test_ruin_is_certain_in_the_end_at_a_load_of_one_or_more(load):
    queue = make_queue("constant", load)
    assert queue.ruin_probability(5) == 1
    assert queue.ruin_probability(5, [10, np.inf]).tolist() == [queue.ruin_probability(5, 10), 1]


def test_impossible_questions_are_refused():
    for reserve, horizon, name in (-1, 1, "reserve"), (1, -1, "horizon"), (1, np.nan, "horizon"):
        with pytest.raises(ValueError, match=name):
            make_queue("constant").ruin_probability(reserve, horizon)

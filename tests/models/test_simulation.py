"""Simulated paths against the exact transforms, and paths from a log of jobs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import lqestim as lq
from lqestim.exceptions import UnstableQueueError
from lqestim.models.dynamics._simulation import stationary_workloads
from tests.models.queues import KINDS, SERVICE_RATE, assert_mean, make_queue

SLOW = pytest.mark.slow
#: Paths with a long memory make batch means too optimistic.
SHORT_MEMORY = [kind for kind in KINDS if kind not in ("lomax", "claims", "pareto")]


def pollaczek_khinchine(queue, alpha):
    return alpha * SERVICE_RATE * (1 - queue.load) / queue.exponent(alpha)


@pytest.mark.parametrize("n", [20_000, pytest.param(600_000, marks=SLOW)])
@pytest.mark.parametrize("kind", SHORT_MEMORY)
def test_paths_match_pollaczek_khinchine(kind, n):
    queue = make_queue(kind, 0.6)
    path = queue.simulate(0.9 * np.arange(n), random_state=1)
    for alpha in 0.2, 1.0, 20.0:
        assert_mean(np.exp(-alpha * path), pollaczek_khinchine(queue, alpha), batches=50)
    assert_mean(path == 0, queue.workload().cdf(0), batches=50)


@pytest.mark.parametrize("n", [20_000, pytest.param(600_000, marks=SLOW)])
@pytest.mark.parametrize("kind", KINDS)
def test_paths_match_the_transition_transform(kind, n):
    """Ravner, Boxma and Mandjes (4), (6) and (8). The errors are martingale differences."""
    queue, rate = make_queue(kind, 0.6), 3.0
    path = queue.simulate(lq.poisson_times(rate, n, random_state=2), random_state=3)
    before, after, psi = path[:-1], path[1:], queue.psi(rate)
    for alpha in 0.4, 6.0:
        expected = np.exp(-alpha * before) - alpha / psi * np.exp(-psi * before)
        error = np.exp(-alpha * after) - rate / (rate - queue.exponent(alpha)) * expected
        assert_mean(error, 0)
        assert_mean(error * np.exp(-before), 0)
    assert_mean((after == 0) - queue.idle_probability(before, sampling_rate=rate), 0)
    if kind in SHORT_MEMORY:
        assert_mean(after - queue.conditional_mean(before, sampling_rate=rate), 0)


@pytest.mark.parametrize("kind", KINDS)
def test_the_stationary_start_is_stationary(kind):
    queue = make_queue(kind)
    draws = stationary_workloads(queue._net, 20_000, np.random.default_rng(4))
    for alpha in 0.03, 0.3, 3.0:
        assert_mean(np.exp(-alpha * draws), pollaczek_khinchine(queue, alpha))


@pytest.mark.parametrize("kind", ["gamma process", "inverse gaussian process", "exponential"])
@pytest.mark.parametrize("gap", [1e-4, 300.0])
def test_very_short_and_very_long_gaps_are_exact(kind, gap):
    queue = make_queue(kind, 0.5)
    path = queue.simulate(gap * np.arange(3000), initial=5.0, random_state=5)
    if gap > 1:
        assert_mean(np.exp(-path[1:]), pollaczek_khinchine(queue, 1.0))
    else:
        inflow = np.diff(path) + SERVICE_RATE * gap
        assert inflow.min() > -1e-13
        alpha = 1e7 if "inverse" in kind else 1e3
        exact = np.exp(gap * (queue.exponent(alpha) - SERVICE_RATE * alpha))
        assert np.exp(-alpha * inflow).mean() == pytest.approx(
            exact, abs=4.5 * np.sqrt((1 - exact) / 3000)
        )


@pytest.mark.parametrize("kind", ["constant", "gamma process", "brownian"])
def test_an_unstable_queue_grows_at_the_excess_rate(kind):
    queue = make_queue(kind, 1.4)
    with pytest.raises(UnstableQueueError, match="initial=0"):
        queue.simulate([0, 1])
    path = queue.simulate(np.arange(40_000.0), initial=100.0, random_state=6)
    assert path[0] == 100
    assert_mean(np.diff(path), 0.4 * SERVICE_RATE)


def test_a_gap_may_span_many_blocks_of_jobs():
    queue = lq.LevyQueue(lq.CompoundPoisson(3.0, 1.0), 2.0)
    path = queue.simulate([0, 1, 50_000], initial=10.0, random_state=0)
    assert abs(path[-1] - 50_010) < 4.5 * np.sqrt(150_000)


def test_a_load_next_to_one_can_start_stationary():
    queue = make_queue("gamma", 1 - 1e-8)
    assert 1e5 < queue.simulate([0.0], random_state=0)[0] < 1e10


@pytest.mark.parametrize("kind", ["erlang", "everything"])
def test_order_ties_and_origin_of_the_times_do_not_matter(kind):
    queue, times = make_queue(kind), np.array([0.0, 1, 1, 2.5, 7])
    path = queue.simulate(times, random_state=7)
    assert path[1] == pytest.approx(path[2], abs=1e-14)
    assert_allclose(queue.simulate(times[::-1], random_state=7), path[::-1], atol=1e-14)
    assert_array_equal(queue.simulate(times + 2**30, random_state=7), path)
    assert queue.simulate([]).shape == (0,)


def test_every_kind_of_seed_repeats_and_leaves_the_global_state_alone():
    queue, state = make_queue("lognormal"), np.random.get_state()[1].copy()  # noqa: NPY002
    for seed in int, np.random.default_rng, np.random.RandomState:
        first, second = (queue.simulate(np.arange(50), random_state=seed(3)) for _ in range(2))
        assert_array_equal(first, second)
    assert_array_equal(np.random.get_state()[1], state)  # noqa: NPY002


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0, np.nan],), "times must be finite, got nan at position 1"),
        ((np.zeros((3, 2)),), "flat array"),
        ((np.array(["2024-01-01"], dtype="datetime64[s]"),), "Convert it to seconds"),
        (([0, 1], -1), "initial must be zero or positive"),
        (([0, 1], "empty"), "stationary"),
        (([0, 1e15],), "same unit"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        make_queue("constant").simulate(*arguments)


def test_poisson_times():
    times = lq.poisson_times(4.0, 5000, random_state=0)
    assert times.shape == (5000,)
    assert times[0] == 0
    assert stats.kstest(np.diff(times), stats.expon(scale=0.25).cdf).pvalue > 1e-4
    with pytest.raises(ValueError, match="rate must be positive"):
        lq.poisson_times(0, 5)


def test_workload_from_jobs_equals_a_plain_loop():
    generator = np.random.default_rng(8)
    arrivals = np.round(generator.uniform(0, 40_000, 40_000), 1)
    sizes, times = (
        generator.exponential(2.0, 40_000),
        np.round(generator.uniform(-5, 40_100, 3000), 1),
    )
    events = [(t, 0, x) for t, x in zip(arrivals, sizes, strict=True)]
    events += [(t, 1, row) for row, t in enumerate(times)]
    expected, level, clock = np.empty(3000), 0.0, -5.0
    for time, is_reading, value in sorted(events):
        level, clock = max(level - 2.5 * (time - clock), 0.0), time
        if is_reading:
            expected[value] = level
        else:
            level += value
    found = lq.workload_from_jobs(arrivals, sizes, times, service_rate=2.5)
    assert_allclose(found, expected, atol=1e-9)
    assert_array_equal(found == 0, expected == 0)


def test_workload_from_jobs_at_the_edges():
    assert_array_equal(lq.workload_from_jobs([], [], [0, 1, 5], initial=3.0), [3, 2, 0])
    with pytest.raises(ValueError, match="same length"):
        lq.workload_from_jobs([0, 1], [1], [0])
    with pytest.raises(ValueError, match="sizes must be zero or positive, got -1 at position 1"):
        lq.workload_from_jobs([0, 1], [1, -1], [0])

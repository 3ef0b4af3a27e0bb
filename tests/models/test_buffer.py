"""A finite buffer: closed forms, simulation, and every question that can be put to such a queue."""

import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import lqestim as lq
from lqestim.models import NetInput, run_copies
from lqestim.models.dynamics._clipped_walk import clipped_walk
from tests.law_checks import assert_valid_law
from tests.models.queues import KINDS, SERVICE_RATE, assert_mean, make_queue

QUICK = ["gamma", "brownian"]
EVERY_KIND = [k if k in QUICK else pytest.param(k, marks=pytest.mark.slow) for k in KINDS]


def mm1_scale(load, x, mean=2.0):
    """The service rate times W(x): P(V ≤ x)/P(V = 0) for exponential sizes."""
    return 1 + load * x / mean * special.exprel((load - 1) * x / mean)


@pytest.mark.parametrize("buffer", [0.01, 7.0, 300.0])
@pytest.mark.parametrize("load", [0.05, 0.8, 1 - 1e-9, 1.0, 1 + 1e-13, 1.001, 1.3, 4.0])
def test_exponential_sizes_match_the_closed_form(load, buffer):
    queue = make_queue("exponential", load).with_buffer(buffer)
    x, top = np.linspace(0, buffer, 101), mm1_scale(load, buffer)
    assert queue.load == pytest.approx(load)
    assert queue.is_stable
    assert_allclose(queue.workload().cdf(x), mm1_scale(load, x) / top, atol=1e-7)
    assert_allclose(queue.waiting_time().cdf(x / 2.5), mm1_scale(load, x) / top, atol=1e-7)
    assert queue.loss_fraction == pytest.approx(1 - (1 - 1 / top) / load, abs=1e-7)
    # By level crossing, P(V + X ≤ x) is P(V ≤ x) less the density over the rate of arrivals.
    sojourn = (mm1_scale(load, x) - np.exp((load - 1) * x / 2)) / top
    assert_allclose(queue.sojourn_time().cdf(x / 2.5), [*sojourn[:-1], 1], atol=1e-7)


@pytest.mark.parametrize("load", [0.8, 1.0, 1.3])
def test_constant_sizes_match_erlangs_sum(load):
    def scale(x):
        k = np.arange(int(x / 1.5) + 1)
        z = load * (k - x / 1.5)
        return (z**k * np.exp(-z) / special.factorial(k)).sum()

    x = np.linspace(0, 8, 49)
    law = make_queue("constant", load).with_buffer(8).workload()
    assert_allclose(law.cdf(x), [scale(point) / scale(8) for point in x], atol=1e-5)


@pytest.mark.parametrize("load", [0.6, 1.0, 1.4])
def test_a_brownian_queue_has_a_truncated_exponential_law(load):
    queue, x = make_queue("brownian", load).with_buffer(3), np.linspace(0, 3, 31)
    scale = 2 * x / 1.69 * special.exprel(2 * (load - 1) * 2.5 * x / 1.69)
    assert_allclose(queue.workload().cdf(x), scale / scale[-1], atol=1e-7)
    lost = 1 / scale[-1] + (load - 1) * 2.5
    assert queue.loss_fraction == pytest.approx(lost / (load * 2.5), rel=1e-6)


def test_a_tiny_loss_keeps_its_digits():
    queue = make_queue("exponential", 0.5).with_buffer(150)
    assert queue.loss_fraction == pytest.approx(0.5 * math.exp(-37.5), rel=1e-6)
    assert queue.required_buffer(0.5 * math.exp(-37.5)) == pytest.approx(150)


@pytest.mark.parametrize("load", [0.8, 1.0, 1.3])
@pytest.mark.parametrize("kind", EVERY_KIND)
def test_the_laws_match_a_simulated_path(kind, load):
    queue = make_queue(kind, load).with_buffer(6)
    path = queue.simulate(np.arange(10_000.0), random_state=0)
    assert 0 <= path.min() <= path.max() <= 6
    assert_mean(path, queue.workload().mean(), batches=40)
    for level in 0, 1, 5:
        # Batches that hold a handful of events in all cannot tell their own error.
        if 0.01 < (chance := queue.workload().sf(level)) < 0.99:
            assert_mean(path > level, chance, batches=40)
    if queue.workload().cdf(0) > 0.01:
        served = (SERVICE_RATE - queue.input.drift) * (path > 0) + queue.input.drift
        assert_mean(1 - served / (load * SERVICE_RATE), queue.loss_fraction, batches=40)
    if isinstance(queue.input, lq.CompoundPoisson):
        stays = np.minimum(path + queue.input.size.rvs(len(path), 1), 6) / SERVICE_RATE
        assert_mean(stays, queue.sojourn_time().mean(), batches=40)


@pytest.mark.parametrize("kind", EVERY_KIND)
def test_the_laws_are_valid(kind):
    for load in 0.7, 1.2:
        queue = make_queue(kind, load).with_buffer(5)
        assert_valid_law(queue.waiting_time())
        assert queue.waiting_time().ppf(1) == 2
    if isinstance(queue.input, lq.CompoundPoisson):
        assert_valid_law(queue.sojourn_time(), atoms=True)


@pytest.mark.parametrize(
    "kind",
    [
        "gamma",
        "constant",
        pytest.param("gamma process", marks=pytest.mark.slow),
        "brownian and jobs",
    ],
)
def test_the_next_reading_matches_simulated_copies(kind):
    queue, rng, n = make_queue(kind, 1.2).with_buffer(4), np.random.default_rng(1), 4000
    net = NetInput(queue.input, SERVICE_RATE)
    for start, when in (3.5, {"gap": 0.3}), (0.2, {"gap": 2.0}), (3.0, {"sampling_rate": 0.8}):
        lengths = np.full(n, when["gap"]) if "gap" in when else rng.exponential(1 / 0.8, n)
        ends = run_copies(net, np.full(n, start), lengths, rng, 4.0)
        assert_mean(ends, queue.conditional_mean(start, **when))
        assert_mean(np.exp(-0.7 * ends), queue.conditional_transform(0.7, start, **when))
        assert_mean(ends == 0, queue.idle_probability(start, **when))
    assert_mean(ends**2, queue.conditional_second_moment(start, **when))


@pytest.mark.parametrize("kind", ["uniform", "inverse gaussian process", "brownian"])
def test_a_late_reading_forgets_the_start(kind):
    queue = make_queue(kind, 1.1).with_buffer(4)
    late = queue.conditional_mean([0, 4, 9], gap=1e9)
    assert_allclose(late, queue.workload().mean(), rtol=1e-3)
    assert_allclose(queue.conditional_mean([0, 1, 9], gap=0), [0, 1, 4], atol=1e-12)


def test_a_buffer_out_of_reach_changes_nothing():
    free = make_queue("gamma", 0.6)
    wide, starts = free.with_buffer(1e5), [0.0, 3.0]
    assert_array_equal(wide.conditional_mean(starts, gap=2), free.conditional_mean(starts, gap=2))
    assert_allclose(wide.waiting_time().isf([0.1, 1e-9]), free.waiting_time().isf([0.1, 1e-9]))
    assert wide.workload().var() == pytest.approx(free.workload().var(), rel=1e-6)
    assert_array_equal(wide.busy_period().sf(starts), free.busy_period().sf(starts))
    assert wide.loss_fraction == free.loss_fraction == 0


@pytest.mark.parametrize(("kind", "backlog"), [("gamma", None), ("constant", 2.0)])
def test_busy_periods_match_a_plain_loop(kind, backlog):
    queue, rng, n = make_queue(kind, 1.3).with_buffer(5), np.random.default_rng(2), 20_000
    work = np.minimum(queue.input.size.rvs(n, rng), 5) if backlog is None else np.full(n, backlog)
    lengths, rows = np.zeros(n), np.arange(n)
    while len(rows):
        served = SERVICE_RATE * rng.exponential(1 / queue.input.rate, len(rows))
        lengths[rows] += np.minimum(served, work) / SERVICE_RATE
        rows, work = rows[served < work], (work - served)[served < work]
        work = np.minimum(work + queue.input.size.rvs(len(rows), rng), 5)
    law = queue.busy_period(initial=backlog)
    assert_mean(lengths, law.mean())
    assert_mean(lengths**2, law.moment(2))
    for time in 1.1, 2.1, 12:
        assert_mean(lengths > time, law.sf(time))
    assert_valid_law(law, atoms=True)


def test_an_overloaded_queue_seldom_empties_once_it_has_filled():
    law = make_queue("exponential", 2.0).with_buffer(30).busy_period()
    assert law.mean() == pytest.approx((mm1_scale(2.0, 30) - 1) / 2.5, rel=1e-6)
    # Half of the periods never end without a buffer. With one, they end at a constant rate.
    assert law.sf(2 * law.mean()) == pytest.approx(0.5 / math.e, rel=2e-3)


@pytest.mark.parametrize("load", [0.7, 1.0, 1.3])
@pytest.mark.parametrize(
    "kind",
    [
        "gamma",
        *(pytest.param(k, marks=pytest.mark.slow) for k in ("constant", "brownian and jobs")),
    ],
)
def test_the_searches_just_meet_their_targets(kind, load):
    queue = make_queue(kind, load).with_buffer(9)
    loss = 1e-4 + max(1 - 1 / load, 0) + 0.01 * (load >= 1)
    size = queue.required_buffer(loss)
    assert loss * (1 - 1e-6) < queue.with_buffer(size).loss_fraction <= loss
    faster = queue.with_service_rate(queue.required_service_rate(2.0, 0.05))
    assert faster.waiting_time().sf(2.0) == pytest.approx(0.05, rel=1e-4)
    grown = queue.with_growth(queue.headroom(2.0, 0.05))
    assert grown.waiting_time().sf(2.0) == pytest.approx(0.05, rel=1e-4)
    assert faster.buffer == grown.buffer == 9


def test_targets_that_are_out_of_reach_or_always_met():
    queue = make_queue("gamma", 1.25).with_buffer(10)
    assert queue.required_buffer(0.19) == math.inf
    assert queue.headroom(wait=4.0, probability=0.01) == math.inf
    assert queue.required_service_rate(workload=10, probability=0.01) == 0
    idle = lq.LevyQueue(lq.CompoundPoisson(0, 1.0), buffer=2)
    assert idle.loss_fraction == idle.required_buffer(0.1) == idle.workload().ppf(1) == 0
    assert idle.workload().mean() == 0
    assert_allclose(idle.conditional_mean([0.5, 2], gap=1.0), [0, 1], atol=1e-6)


def test_sizes_without_a_mean_lose_all_but_a_finite_flow():
    queue = lq.LevyQueue(lq.CompoundPoisson(0.5, stats.lomax(0.8)), 2.0, buffer=6)
    assert queue.loss_fraction == 1
    path = queue.simulate(np.arange(20_000.0), random_state=3)
    assert_mean(path, queue.workload().mean(), batches=40)


@pytest.mark.parametrize(("work", "time"), [(1e-7, 1e4), (1e9, 1e-5)])
def test_units_do_not_matter(work, time):
    def figures(work, time):
        jobs = lq.CompoundPoisson(1.5 / time, stats.gamma(0.7, scale=3 * work))
        queue = lq.LevyQueue(jobs, 2.5 * work / time, buffer=8 * work)
        return [
            queue.loss_fraction,
            queue.sojourn_time().mean() / time,
            queue.busy_period().ppf(0.9) / time,
            queue.conditional_mean(work, gap=time) / work,
            queue.required_buffer(0.25) / work,
            queue.headroom(time, 0.1),
        ]

    assert_allclose(figures(work, time), figures(1.0, 1.0), rtol=1e-5)


def test_the_buffer_is_shown_stored_and_removed():
    free = lq.LevyQueue(lq.CompoundPoisson(1.0, 2.0), 3.0)
    queue = free.with_buffer(5)
    assert repr(queue).endswith("service_rate=3, buffer=5)")
    assert pickle.loads(pickle.dumps(queue)).loss_fraction == queue.loss_fraction
    for nothing in None, math.inf:
        assert free.with_buffer(nothing) is free
        assert queue.with_buffer(nothing).workload().mean() == free.workload().mean()


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda q: q.with_buffer(0), "size must be positive"),
        (lambda q: q.with_buffer("auto"), "size must be a finite number"),
        (lambda q: q.required_buffer(1.0), "loss must lie"),
        (lambda q: q.ruin_probability(1), "no meaning with a buffer"),
        (lambda q: q.workload_at(1), "not worked out"),
        (lambda q: q.waiting_time("tijms"), "without a buffer"),
        (lambda q: q.simulate([0, 1], initial=6), "does not fit"),
        (lambda q: q.busy_period(initial=6), "does not fit"),
        (lambda q: q.with_growth(2).with_buffer(1e4).busy_period().sf(1), "only the mean"),
        (lambda q: lq.required_observations(q, 1, 0.1, sampling_rate=1), "without a buffer"),
        (lambda q: lq.LevyQueue(lq.BrownianMotion(1), buffer=1).loss_fraction, "mean input is 0"),
        (lambda q: lq.LevyQueue(lq.BrownianMotion(1), buffer=1e-6).simulate([0, 9]), "steps"),
    ],
)
def test_what_has_no_answer_is_refused(ask, message):
    with pytest.raises(ValueError, match=message):
        ask(make_queue("gamma").with_buffer(5))


@pytest.mark.parametrize("count", [0, 5, 130, 1001])
def test_the_clipped_walk_matches_a_loop(count):
    rng = np.random.default_rng(count)
    steps, lows, highs = rng.normal(size=count), 2 * rng.random(count), 1 + 4 * rng.random(count)
    walk = [1.0]
    for step, low, high in zip(steps, lows, highs, strict=True):
        walk.append(min(max(walk[-1] + step, low), high))
    assert_allclose(clipped_walk(steps, lows, highs, 1.0), walk[1:])

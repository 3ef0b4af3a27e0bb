import numpy as np
import pytest
from scipy import stats

import lqestim as lq
from benchmarks import decision_cases as cases
from lqestim.models import NetInput, run_copies


def queue_of(size, rate=3.5, service_rate=2.5):
    return lq.LevyQueue(lq.CompoundPoisson(rate, size), service_rate)


QUEUE = queue_of(stats.expon(scale=0.5))


def readings(queue, scheme="Poisson", n=1500, initial=None):
    return cases.levy_record(queue, scheme, 0.25, n, np.random.default_rng(0), initial)


@pytest.mark.parametrize(
    "input",
    [
        lq.CompoundPoisson(3.0, stats.expon(scale=0.5)) + lq.CompoundPoisson(0.2, 2.0),
        lq.GammaProcess(3.0, 2.0),
        lq.BrownianMotion(1.5, 0.5) + lq.CompoundPoisson(2.0, 0.5),
    ],
)
def test_the_simulated_transitions_have_the_exact_transform(input):
    queue, n = lq.LevyQueue(input, 2.5), 10_000
    ends = np.exp(
        -run_copies(
            NetInput(queue.input, queue.service_rate),
            np.full(n, 0.4),
            np.full(n, 0.7),
            np.random.default_rng(0),
        )
    )
    expected = queue.conditional_transform(1.0, 0.4, gap=0.7)
    assert ends.mean() == pytest.approx(expected, abs=4 * ends.std() / np.sqrt(n))


@pytest.mark.parametrize("scheme", cases.SCHEMES)
def test_it_accepts_the_truth_and_rejects_other_queues(scheme):
    X, how = readings(QUEUE, scheme), {"sampling_rate": 4.0} if "untimed" in scheme else {}
    assert lq.goodness_of_fit(QUEUE, X, **how).pvalue > 0.001
    same_mean = queue_of(stats.gamma(3, scale=0.5 / 3))
    for other in same_mean, queue_of(stats.expon(scale=0.5), 2.5), QUEUE.with_service_rate(3.5):
        assert lq.goodness_of_fit(other, X, **how).pvalue < 0.001


def test_it_allows_for_a_buffer():
    queue = queue_of(stats.expon(), rate=3.0).with_buffer(4)
    X = readings(queue)
    assert lq.goodness_of_fit(queue, X).pvalue > 0.01
    assert lq.goodness_of_fit(queue.with_buffer(None), X).pvalue < 1e-6


def test_it_needs_neither_stability_nor_a_stationary_start():
    overloaded = QUEUE.with_service_rate(1.5)
    assert lq.goodness_of_fit(overloaded, readings(overloaded, n=500)).pvalue > 0.001
    assert lq.goodness_of_fit(QUEUE, readings(QUEUE, n=500, initial=500.0)).pvalue > 0.001


def test_a_real_recording_fits_its_input_and_no_other():
    X = lq.DelayToWorkload().fit_transform(lq.datasets.load_kernel_queue().probes)
    true, other = (queue_of(stats.gamma(k, scale=0.05 / k), 14.0, 1.0) for k in (1, 2))
    assert lq.goodness_of_fit(true, X).pvalue > 0.01
    assert lq.goodness_of_fit(other, X).pvalue < 1e-6


def test_a_grid_needs_no_times():
    X = readings(QUEUE, "grid", 300)
    untimed = lq.goodness_of_fit(QUEUE, X[:, 1], grid_step=0.25)
    assert untimed.statistic == pytest.approx(lq.goodness_of_fit(QUEUE, X).statistic)


@pytest.mark.parametrize(("time", "work"), [(1e-6, 1e12), (86_400.0, 1e-9)])
def test_units_do_not_matter(time, work):
    X = readings(QUEUE, n=300)
    scaled = queue_of(stats.expon(scale=0.5 * work), 3.5 / time, 2.5 * work / time)
    found = lq.goodness_of_fit(scaled, X * [time, work])
    assert found.statistic == pytest.approx(lq.goodness_of_fit(QUEUE, X).statistic)


def test_the_seed_sets_the_result():
    X = readings(QUEUE, n=100)
    first, again, other = (lq.goodness_of_fit(QUEUE, X, random_state=seed) for seed in (1, 1, 2))
    assert first == again != other


def test_an_idle_record_fits_only_a_queue_with_next_to_no_input():
    assert lq.goodness_of_fit(queue_of(1.0, 1e-12), np.zeros(200), grid_step=1).pvalue == 1
    assert lq.goodness_of_fit(QUEUE, np.zeros(200), grid_step=1).pvalue < 1e-6


@pytest.mark.parametrize(
    ("queue", "options", "message"),
    [
        (QUEUE.input, {"grid_step": 1.0}, "must be a LevyQueue, got CompoundPoisson"),
        (QUEUE, {}, "X has no times"),
        (QUEUE, {"grid_step": 1.0, "sampling_rate": 1.0}, "only one"),
        (QUEUE, {"grid_step": 1e9}, "too many to simulate"),
    ],
)
def test_bad_input(queue, options, message):
    with pytest.raises(ValueError, match=message):
        lq.goodness_of_fit(queue, np.arange(50.0), **options)

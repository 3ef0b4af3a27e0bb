"""Intervals for a replay: its stretches, their widening, and where there is none."""

import pickle
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import lqestim as lq
from benchmarks import bursty_cases as cases
from benchmarks import study_replay as study
from benchmarks.harness import repeat
from lqestim.estimators import LogReplay
from lqestim.exceptions import NoIntervalWarning
from lqestim.inference.resampling._stretches import StretchScheme, has_long_memory
from lqestim.inference.resampling._warnings import TOO_FEW_BURSTS
from lqestim.inference.resampling._widening import measure_widening, widen

TIME, WORK = 0.2, 0.5
RATE = WORK / TIME


def log_of(source, duration=10_000.0, seed=0):
    return source(duration, np.random.default_rng(seed)) * [TIME, WORK]


BURSTS = log_of(cases.bursts(0.5, 8.0))


def load_and_wait(fit):
    return [fit.load_, fit.queue_.law("waiting_time").ppf(0.9)]


def run(X, statistic=load_and_wait, estimator=None, n_resamples=39, **options):
    estimator = estimator or LogReplay(RATE)
    return lq.bootstrap(estimator, X, statistic, n_resamples, random_state=0, **options)


def trace_with_holes(servers=1):
    """Three spans on a clock far from 0, two of which start with a backlog."""
    spans = np.array([[0, 700], [750, 760], [900, 2000]])
    times, sizes = BURSTS[(np.searchsorted(spans.ravel(), BURSTS[:, 0]) % 2) == 1].T
    return lq.TraceQueue(
        1e9 + times, sizes, RATE / servers, servers, spans=1e9 + spans, initial=[3, 0, 20]
    )


def test_a_stretch_keeps_its_waits_wherever_it_goes_and_at_a_slower_server():
    queue = trace_with_holes()
    scheme, slower = StretchScheme(queue), 0.8 * RATE
    waits = dict(zip(queue.sizes, queue.with_service_rate(slower).waits(), strict=True))
    rng = np.random.default_rng(0)
    for other in scheme.leave_out(3, scheme.n_units), *(scheme.resample(rng) for _ in range(5)):
        expected = [waits[size] for size in other.sizes]
        assert_allclose(other.with_service_rate(slower).waits(), expected, atol=1e-4)


def test_the_jackknife_leaves_out_each_job_and_each_moment_once():
    queue = trace_with_holes(servers=3).with_buffer(50.0)
    scheme = StretchScheme(queue)
    others = [scheme.leave_out(group, scheme.n_units) for group in range(scheme.n_units)]
    assert sum(len(queue.sizes) - len(other.sizes) for other in others) == len(queue.sizes)
    assert sum(queue.duration - other.duration for other in others) == pytest.approx(queue.duration)
    assert {(other.servers, other.buffer, other.service_rate) for other in others} == {
        (3, 50.0, RATE / 3)
    }


def test_a_longer_burst_doubles_the_backlog_of_the_worst():
    """One burst of 50 jobs amid regular traffic, which comes just as a lone job has left."""
    times = np.concatenate([np.arange(0, 5000, 5.0), 2502 + 0.01 * np.arange(50)])
    queue = lq.TraceQueue(times, 1.0, spans=[0, 5000])
    longer = StretchScheme(queue).with_longer_burst(1)
    assert longer.waits().max() == pytest.approx(2 * queue.waits().max(), rel=0.03)
    assert longer.waits()[-500:].max() == 0


@pytest.mark.parametrize(
    ("source", "is_long", "errors"),
    [
        (cases.heavy_on_off(0.5, 25.0, 1.4), True, 0.1),
        (cases.bursts(0.5, 15.0), False, 0.02),
        (cases.daily(0.5, day=1700.0), False, 0.02),
        (cases.steady(0.7), False, 0.02),
    ],
    ids=["heavy spells", "bursts", "cycle", "Poisson"],
)
def test_long_memory_is_told_from_bursts_and_cycles(source, is_long, errors):
    queues = [lq.TraceQueue(*log_of(source, seed=seed).T, resolution=0) for seed in range(30)]
    wrong = sum(has_long_memory(queue) != is_long for queue in queues)
    assert wrong <= stats.binom(30, errors).isf(0.01)


def test_long_memory_leaves_the_load_its_interval_but_not_the_waits():
    estimator = LogReplay(RATE, max_gap=np.inf)
    with pytest.warns(NoIntervalWarning, match="1 of the 2 components"):
        result = run(log_of(cases.heavy_on_off(), 30_000.0), estimator=estimator)
    assert_array_equal(result.supported, [True, False])
    assert result.confidence_interval.low[0] < 0.6 < result.confidence_interval.high[0]


def test_equal_and_independent_pulls_give_students_limits():
    pulls = np.tile([1.0, -1.0], 10)[:, None]
    widening = measure_widening(np.array([-5.0]), pulls, np.array([[-5.0]]), 20)
    plain = -5 + stats.norm.ppf([[0.05], [0.95]])
    expected = -5 + stats.t(19).ppf([[0.05], [0.95]]) * np.sqrt(20 / 19)
    assert_allclose(widen(plain, 0.9, np.array([-5.0]), widening), expected)


def test_the_error_of_the_load_is_that_of_the_bursts():
    """The rate switches between a and 8a, so its variance adds to that of Poisson jobs."""
    result = run(BURSTS, "load_", n_resamples=200)
    swing, memory = 7 * 0.5 / 2.75, 1 / (1 / 8 + 1 / 24)
    variance = (2 * 0.5 + 2 * swing**2 * 0.25 * 0.75 * memory) / 10_000
    error = np.sqrt(1 / (2 * 20) + 1 / (2 * 200))
    assert (result.scheme, result.supported, result.unsupported_reason) == ("stretches", True, None)
    assert np.log(result.standard_error / np.sqrt(variance)) == pytest.approx(0, abs=3 * error)


@pytest.mark.parametrize("growth", [False, True])
def test_what_ifs_and_several_servers_get_intervals_around_their_estimates(growth):
    def statistic(fit):
        queue = fit.queue_.with_growth(1.2) if growth else fit.queue_.with_servers(4)
        return [queue.waiting_time().mean(), queue.headroom(5.0, 0.1)]

    result = run(BURSTS[:2500], statistic, LogReplay(RATE / 3, servers=3), 9)
    low, high = pickle.loads(pickle.dumps(result)).confidence_interval
    assert result.supported.all()
    assert ((low > 0) & (low < result.estimate) & (result.estimate < high)).all()


def test_three_days_tell_the_load_but_not_the_waits():
    with pytest.warns(NoIntervalWarning, match="1 of the 2 components"):
        result = run(log_of(cases.daily(), 9000.0))
    assert_array_equal(result.supported, [True, False])
    assert result.unsupported_reason == TOO_FEW_BURSTS
    for limits in result.confidence_interval, result.interval(0.5, "normal"):
        assert (limits.low[1], limits.high[1]) == (0, np.inf)


@pytest.mark.parametrize("times", [[0, 1, 2], [*np.linspace(0, 1, 500), 100, 300, 600, 1000]])
def test_a_single_burst_supports_nothing(times):
    with pytest.warns(NoIntervalWarning, match="too few independent bursts"):
        result = run(np.column_stack([times, np.ones(len(times))]))
    assert not result.supported.any()


def test_a_level_just_above_the_record_is_not_called_impossible():
    level = 1.2 * LogReplay(RATE).fit(BURSTS).queue_.waits().max()
    result = run(BURSTS, lambda fit: fit.queue_.waiting_time().sf(level))
    assert result.estimate == 0 < result.confidence_interval.high


def test_readings_reach_the_statistic_in_their_pipeline_or_search():
    X = cases.read(BURSTS, np.arange(0, 2000, 0.4), RATE)
    replay = lq.ReplayEstimator(service_rate=RATE)
    expected = run(X, "load_", replay, 9).bootstrap_distribution
    search = GridSearchCV(replay, {"idle_tol": [0.0]}, cv=2)
    for model, statistic in (
        (make_pipeline("passthrough", replay), lambda fit: fit[-1].load_),
        (search, lambda fit: fit.best_estimator_.load_),
    ):
        assert_array_equal(run(X, statistic, model, 9).bootstrap_distribution, expected)
    assert run(X, "load_", replay, 2, scheme="cycles").scheme == "cycles"
    with pytest.raises(ValueError, match="needs a model of the input"):
        run(X, "load_", replay, scheme="simulation")
    with pytest.raises(ValueError, match="traffic of a replay"):
        run(BURSTS, "load_", lq.MG1Estimator(service_rate=RATE), scheme="stretches")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["bursts, 80 of them", "ten short days"])
def test_intervals_cover_the_long_run(name):
    truth = study.long_run_truth(name, "jobs")
    results = repeat(partial(study.interval_run, name=name, over="jobs", truth=truth), 30, name)
    given, hits = results[:, 0] > 0, results[:, 1] > 0
    assert given.mean() > 0.5
    misses = (given & ~hits).sum(axis=0)
    assert (misses <= stats.binom(given.sum(axis=0), 0.05).isf(1e-3)).all()


def test_the_load_interval_of_a_log_covers_under_bursts():
    def covers(rng):
        low, high = (
            LogReplay(RATE / 2, 2)
            .fit(cases.bursts(0.5)(6000.0, rng) * [TIME, WORK])
            .load_interval()
        )
        return low < 0.5 < high, high - low

    hits, widths = repeat(covers, 100, "load").T
    assert 100 - hits.sum() <= stats.binom(100, 0.05).isf(1e-3)
    assert np.median(widths) < 0.35

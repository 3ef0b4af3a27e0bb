"""The input rebuilt from readings, against a replay of the jobs that caused them."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_array_less
from sklearn.pipeline import make_pipeline

import lqestim as lq
from benchmarks import bursty_cases as cases
from lqestim.exceptions import (
    BoundaryWarning,
    CannotTellWarning,
    SamplingWarning,
    ServiceRateWarning,
    WildRowsWarning,
)
from tests.simulated import QUEUES, SERVICE_RATE, STEP, record

#: The cases have jobs of size 1 and a server of rate 1. Here they get other units.
TIME, WORK = 0.2, 0.5
RATE = WORK / TIME
DURATION = 20_000.0
SOURCES = {"bursts": cases.bursts(), "on/off": cases.heavy_on_off(), "daily": cases.daily()}
LEVELS = [0.9, 0.95, 0.99]


@cache
def jobs(name):
    return SOURCES[name](DURATION, np.random.default_rng(0))


def truth(name, spans=(0, DURATION)):
    arrivals, sizes = (jobs(name) * [TIME, WORK]).T
    spans = TIME * np.array(spans)
    return lq.TraceQueue(arrivals, sizes, RATE, spans=spans, resolution=0, over="time")


def readings(name, scheme="grid", gap=3.0):
    rng = np.random.default_rng(1)
    if scheme == "grid":
        times = np.arange(0, DURATION, gap)
    elif scheme == "Poisson":
        times = np.sort(rng.uniform(0, DURATION, int(DURATION / gap)))
    else:
        times = cases.ping_times(jobs(name), DURATION, gap, rng)
    return cases.read(jobs(name), np.union1d(times, [0, DURATION])) * [TIME, WORK]


def fit(X, **options):
    return lq.ReplayEstimator(**{"service_rate": RATE} | options).fit(X)


@cache
def fitted(name, scheme="grid", gap=3.0):
    return fit(readings(name, scheme, gap))


def percentiles(queue, factor, levels=0.99):
    return queue.with_service_rate(factor * queue.service_rate).waiting_time().ppf(levels)


@pytest.mark.parametrize("scheme", ["grid", "Poisson", "ping"])
def test_the_rebuilt_jobs_give_back_every_reading(scheme):
    X, model = readings("bursts", scheme), fitted("bursts", scheme)
    assert_allclose(lq.workload_from_jobs(*rebuilt(model), X[:, 0], RATE), X[:, 1], atol=1e-7)
    assert model.queue_.load == pytest.approx(model.load_, abs=0.001)


def rebuilt(model):
    return model.queue_.arrivals, model.queue_.sizes


@pytest.mark.parametrize("name", SOURCES)
def test_other_servers_and_targets(name):
    model, true = fitted(name), truth(name)
    assert model.load_ == pytest.approx(true.load, abs=0.02)
    for factor in 0.85, 1.3:
        assert percentiles(model.queue_, factor) == pytest.approx(
            percentiles(true, factor), rel=0.1
        )
    needed = model.queue_.required_service_rate(percentiles(true, 1.3), 0.01)
    assert needed == pytest.approx(1.3 * RATE, rel=0.03)
    assert model.resolution(needed, 0.01)
    assert model.feedback_ is None


def test_the_rebuilt_jobs_resemble_the_true_ones():
    def figures(queue):
        faster = queue.with_service_rate(1.3 * RATE)
        waits = faster.waiting_time(over="jobs").ppf(0.9), faster.sojourn_time().mean()
        return [*waits, queue.sizes.mean(), queue.busy_period().mean()]

    assert_allclose(figures(fitted("daily", gap=1.0).queue_), figures(truth("daily")), rtol=0.06)


def test_the_recorded_pair_predict_each_other():
    pair = lq.datasets.load_bursty_queue()
    pipeline = make_pipeline(lq.DelayToWorkload(), lq.ReplayEstimator())
    # The percentiles over time of the two links' delays, in seconds.
    slow, fast = [3.10, 4.79, 7.2], [0.45, 0.72, 1.21]
    for probes, factor, measured in (pair.probes, 1.5, fast), (pair.faster_probes, 1 / 1.5, slow):
        model = pipeline.fit(probes)[-1]
        assert_allclose(percentiles(model.queue_, factor, LEVELS), measured, rtol=0.12)
        assert model.load_ * max(1 / factor, 1) == pytest.approx(0.582, abs=0.01)


@pytest.mark.parametrize("window", [1, 8])
def test_a_prober_that_slows_down_stalls_and_jitters(window):
    rng = np.random.default_rng(2)
    times = cases.ping_times(jobs("bursts"), DURATION, 1.0, rng, window=window)
    X = cases.measure(jobs("bursts"), times, rng) * TIME
    model = make_pipeline(lq.DelayToWorkload(scale=RATE), lq.ReplayEstimator(None, RATE)).fit(X)[-1]
    true = truth("bursts")
    assert model.load_ == pytest.approx(true.load, abs=0.01)
    assert_allclose(
        percentiles(model.queue_, 1.5, LEVELS), percentiles(true, 1.5, LEVELS), rtol=0.15
    )


@pytest.mark.parametrize(("scheme", "gap"), [("grid", 0.5), ("Poisson", 3.0), ("grid", 20.0)])
@pytest.mark.parametrize("factor", [1.0, 1.3, 4.0])
def test_the_bounds_hold_at_every_level(scheme, gap, factor):
    low, high = fitted("bursts", scheme, gap).wait_bounds(factor * RATE)
    true = truth("bursts").with_service_rate(factor * RATE).waiting_time()
    waits = np.linspace(0, 1.1 * true.support()[1], 500)
    assert_array_less(low.sf(waits), true.sf(waits) + 1e-9)
    assert_array_less(true.sf(waits), high.sf(waits) + 1e-9)
    if scheme == "grid":
        assert high.ppf(0.99) - low.ppf(0.99) < 3 * gap * TIME + 0.3 * true.ppf(0.99)


def test_there_are_no_bounds_for_a_slower_server():
    with pytest.raises(ValueError, match="at least as fast"):
        fitted("daily").wait_bounds(0.9 * RATE)


def test_sparse_readings_say_so_and_their_advice_is_enough():
    model = fitted("daily", gap=12.0)
    verdict = model.resolution(2 * RATE)
    assert model.resolution()
    assert not verdict
    assert f"Read every {verdict.step:.2g} or more often" in verdict.reason
    advised = fitted("daily", gap=verdict.step / TIME)
    assert advised.resolution(2 * RATE).enough
    assert percentiles(advised.queue_, 2) == pytest.approx(percentiles(truth("daily"), 2), rel=0.1)


def test_busy_periods_need_close_readings_and_the_advice_is_enough():
    verdict = fitted("bursts").resolution(law="busy_period")
    assert not verdict
    assert "busy periods" in verdict.reason
    times = np.arange(0, DURATION / 5, verdict.step / TIME)
    model = fit(cases.read(jobs("bursts"), times) * [TIME, WORK])
    log = jobs("bursts")[jobs("bursts")[:, 0] < times[-1]] * [TIME, WORK]
    assert model.resolution(law="busy_period")
    expected = lq.TraceQueue(*log.T, RATE).busy_period().mean()
    assert model.queue_.busy_period().mean() == pytest.approx(expected, rel=0.15)


def test_readings_that_show_no_path_still_give_the_load():
    with pytest.warns(SamplingWarning, match="Only the load"):
        model = fit(record("jobs", n=4000)[::10] * [50, 1])
    assert not model.resolution()
    assert model.load_ == pytest.approx(QUEUES["jobs"].load, abs=4 * np.sqrt(0.21 / 400) * 1.5)


def test_a_long_hole_is_left_out_and_a_short_one_is_filled():
    X = readings("daily")
    kept = (np.arange(len(X)) % 50 != 7) & ((X[:, 0] < 1000) | (X[:, 0] > 2000))
    model = fit(X[kept])
    assert_allclose(model.queue_.spans, [[0, 1000], [2000, DURATION * TIME]], atol=3 * TIME)
    assert model.queue_.initial[1] == pytest.approx(X[X[:, 0] > 2000][0, 1])
    assert_allclose(model.queue_.read(X[kept, 0]), X[kept, 1], atol=1e-7)


def test_a_hole_that_the_backlog_outlasts_is_known_input():
    X = cases.read(jobs("daily"), np.arange(0.0, 2000))
    X[:, 1] = lq.workload_from_jobs(*jobs("daily").T, X[:, 0], initial=3000.0)
    model = lq.ReplayEstimator().fit(np.delete(X, slice(500, 1500), axis=0))
    assert len(model.queue_.spans) == 1
    assert model.queue_.sizes.sum() == pytest.approx(
        jobs("daily")[jobs("daily")[:, 0] < 1999, 1].sum()
    )


def test_an_overload_is_measured_and_a_faster_server_answers():
    X = record("unstable", "grid")
    model = fit(X[:, 1], grid_step=STEP, service_rate=SERVICE_RATE)
    assert model.load_ == pytest.approx(1.2, abs=4 * model.load_standard_error_)
    expected = QUEUES["unstable"].with_service_rate(6.0).waiting_time().mean()
    assert model.queue_.with_service_rate(6.0).waiting_time().mean() == pytest.approx(
        expected, rel=0.2
    )


def test_jitter_adds_neither_work_nor_jobs():
    X = readings("bursts", gap=0.3)
    clean, busy = fit(X), X[:, 1] > 0.05
    X[busy, 1] += 0.005 * np.random.default_rng(0).standard_normal(busy.sum())
    model = fit(X)
    assert model.queue_.sizes.sum() == pytest.approx(clean.queue_.sizes.sum(), rel=0.002)
    assert len(model.queue_.sizes) == pytest.approx(len(clean.queue_.sizes), rel=0.15)


@pytest.mark.parametrize(
    "blur",
    [lambda v, rng: v + 0.1 * rng.standard_normal(len(v)), lambda v, rng: np.round(2 * v) / 2],
    ids=["jitter", "rounding"],
)
def test_blurred_readings_give_the_same_answers(blur):
    X, true = readings("daily", gap=2.0), truth("daily")
    X[:, 1] = WORK * blur(X[:, 1] / WORK, np.random.default_rng(0))
    model = fit(X)
    assert model.noise_ is not None
    assert model.feedback_ is None
    assert model.load_ == pytest.approx(true.load, abs=0.03)
    assert percentiles(model.queue_, 1.3) == pytest.approx(percentiles(true, 1.3), rel=0.1)
    low, high = model.wait_bounds(1.3 * RATE)
    assert low.ppf(0.99) < percentiles(true, 1.3) < high.ppf(0.99)


def test_a_wild_row_is_no_burst():
    X = readings("bursts")
    X[777, 1] = 65535
    with pytest.warns(WildRowsWarning):
        model = fit(X)
    assert model.set_aside_.tolist() == [X[777, 0]]
    assert model.load_ == pytest.approx(fitted("bursts").load_, abs=0.001)


def test_noise_alone_answers_nothing():
    X = np.column_stack([np.arange(2000.0), np.random.default_rng(0).normal(0.02, 0.001, 2000)])
    with pytest.warns(CannotTellWarning):
        model = fit(X)
    assert model.load_interval() == (0, 1)
    assert "noise" in model.resolution(2 * RATE).reason


def test_the_service_rate_is_found_and_a_wrong_one_is_noticed():
    X = readings("bursts", gap=1.0)
    assert fit(X, service_rate="auto").service_rate_ == pytest.approx(RATE, rel=1e-6)
    with pytest.warns(ServiceRateWarning):
        fit(X, service_rate=0.8 * RATE)
    with pytest.raises(ValueError, match="how fast the queue drains"):
        fit(record("inverse_gaussian", "grid"), service_rate="auto")


def test_a_buffer_is_kept_unless_the_record_fills_it():
    X = readings("daily")
    model = fit(X, buffer=(size := 1.5 * X[:, 1].max()))
    assert model.queue_.loss_fraction == 0 < model.queue_.with_growth(1.5).loss_fraction
    assert (model.buffer_, fit(X, buffer="auto").buffer_) == (size, None)
    X[:, 1] = truth("daily").with_buffer(5 * WORK).read(X[:, 0])
    with pytest.raises(ValueError, match="fills its buffer"):
        fit(X, buffer="auto")


def test_what_cannot_be_replayed_is_refused():
    with pytest.raises(ValueError, match="grid_step is required"):
        fit(readings("daily")[:, 1])
    with pytest.raises(ValueError, match="Brownian"):
        fit(record("brownian"), service_rate=SERVICE_RATE)


def test_a_queue_that_is_always_idle_has_no_jobs():
    with pytest.warns(BoundaryWarning):
        model = fit(np.zeros(100), grid_step=STEP)
    assert (model.load_, len(model.queue_.sizes), model.feedback_) == (0, 0, None)
    assert_array_equal(model.predict([0.0, 3.0]), [0, 2])


@pytest.mark.parametrize(("time", "work"), [(2.0**-20, 2.0**40), (2.0**16, 2.0**-30)])
def test_units_do_not_matter(time, work):
    plain = fitted("bursts")
    scaled = fit(readings("bursts") * [time, work], service_rate=RATE * work / time)
    assert_allclose(scaled.load_interval(), plain.load_interval())
    assert_allclose(
        percentiles(scaled.queue_, 1.3) / time, percentiles(plain.queue_, 1.3), rtol=0.02
    )


def test_dates_and_seeds():
    X = readings("daily")
    series = pd.Series(X[:, 1], pd.Timestamp("2026-01-01") + pd.to_timedelta(X[:, 0], unit="s"))
    assert fit(series).load_ == pytest.approx(fitted("daily").load_)
    other = fit(X, random_state=1)
    assert other.load_ == fitted("daily").load_
    assert other.queue_.sizes[0] != fitted("daily").queue_.sizes[0]


def test_a_pickle_answers_as_the_fit_does():
    model = fitted("bursts")
    loaded = pickle.loads(pickle.dumps(model))
    assert_array_equal(rebuilt(loaded), rebuilt(model))
    assert loaded.wait_bounds(2 * RATE)[1].mean() == model.wait_bounds(2 * RATE)[1].mean()
    assert pickle.loads(pickle.dumps(model.resolution(9 * RATE))) == loaded.resolution(9 * RATE)


def test_a_fit_with_other_traffic_has_no_readings():
    model = fitted("bursts")
    other = model.with_queue(model.queue_.with_growth(1.25))
    assert other.load_ == pytest.approx(1.25 * model.load_)
    assert other.exponent(1.0) < model.exponent(1.0)
    with pytest.raises(ValueError, match="needs the readings"):
        other.wait_bounds(RATE)


@pytest.mark.slow
def test_the_load_interval_covers_under_bursts():
    hits = []
    for seed in range(200):
        log = cases.bursts(0.58)(6000.0, np.random.default_rng(seed))
        X = cases.read(log, np.arange(0, 6000.0, 3))
        low, high = lq.ReplayEstimator().fit(X).load_interval(0.8)
        hits.append(low < 0.58 < high)
    assert 0.8 - 3 * np.sqrt(0.16 / 200) < np.mean(hits) < 0.97

"""Buffers, growth, heavy tails, unknown rates, and what cannot be told."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lqestim as lq
from lqestim.inference import trend
from tests.cli.running import LOAD, MEAN_SIZE, QUEUE, SERVICE_RATE, jobs, readings
from tests.report.traffic import bursty_jobs, read

QUICK = {"service_rate": SERVICE_RATE, "n_resamples": 0}


def mm1_loss(load, buffer, mean=MEAN_SIZE):
    idle = (1 - load) / (1 - load * np.exp(-(1 - load) * buffer / mean))
    return 1 - (1 - idle) / load


def test_a_ceiling_is_found_and_another_buffer_is_answered():
    times = 0.1 * np.arange(10_000)
    backlog = QUEUE.with_growth(2).with_buffer(200).simulate(times, random_state=0)
    data = pd.DataFrame({"time": times, "backlog": backlog})
    report = lq.analyze_workload(data, what_if="1.5x", target_loss="30%", **QUICK)
    assert report.buffer.size == pytest.approx(200, rel=0.02)
    low, high = report.load.interval
    # The upper limit also allows for large jobs that the buffer would hide.
    assert abs(report.load.value - 2 * LOAD) < 2 * (report.load.value - low) < 0.2
    assert low < 2 * LOAD < high < 1.5
    assert report.buffer.loss.value == pytest.approx(mm1_loss(1.2, 200), abs=0.03)
    assert report.what_if.loss.value == pytest.approx(mm1_loss(0.8, 200), abs=0.03)
    assert mm1_loss(1.2, report.target.buffer.value) == pytest.approx(0.3, abs=0.03)
    assert max(report.wait.values.value) <= report.buffer.size / SERVICE_RATE
    assert "Overloaded" in str(report)
    larger = lq.analyze_workload(data, buffer=500, **QUICK)
    assert (larger.buffer.size, larger.queue.buffer) == (500, 500)
    assert larger.buffer.found == report.buffer.size and larger.wait.observed is None
    assert larger.buffer.loss.value == pytest.approx(mm1_loss(1.2, 500), abs=0.04)
    assert lq.analyze_workload(readings(), **QUICK).to_dict()["buffer"] is None


def test_a_buffer_growth_and_headroom_for_a_log():
    log = jobs()
    settings = {"sizes": "erlang", "erlang_shape": 1, **QUICK}
    report = lq.analyze_jobs(log, buffer=150, **settings)
    load, mean = report.load.value, log["size"].mean()
    assert report.buffer.loss.value == pytest.approx(mm1_loss(load, 150, mean))
    for growth in ("30%", "1.3x", 0.3, 1.3):
        report = lq.analyze_jobs(log, growth=growth, target_wait=3, **settings)
        assert report.what_if.load == pytest.approx(1.3 * load)
    service = mean / SERVICE_RATE
    assert report.what_if.wait.mean.value == pytest.approx(1.3 * load * service / (1 - 1.3 * load))
    most = load * report.target.headroom.value
    assert most * np.exp(-(1 - most) * 3 / service) == pytest.approx(0.01, rel=1e-3)


def analyzed(command, log, rate, **settings):
    """The report on a log, or on readings of the unlimited queue that serves it at this rate."""
    settings |= {"service_rate": rate, "n_resamples": 0}
    if command == "jobs":
        return lq.analyze_jobs(log, **settings)
    return lq.analyze_workload(read(log, 0.1, rate), **settings)


@pytest.mark.parametrize("answers", ["model", "replay"])
@pytest.mark.parametrize("command", ["jobs", "fit"])
def test_an_overloaded_buffer_loses_the_overload_even_if_the_record_never_fills_it(
    command, answers
):
    log = jobs(1500) if answers == "model" else bursty_jobs(1500)
    buffer, slow = log["size"].sum() / 2, 0.8 * log["size"].sum() / np.ptp(log["time"])
    now = analyzed(command, log, slow, buffer=buffer, answers=answers)
    later = analyzed(command, log, 3 * slow, buffer=buffer, answers=answers, what_if="0.3x")
    assert now.buffer.loss.value == pytest.approx(1 - 1 / now.load.value, abs=1e-3)
    assert later.what_if.loss.value == pytest.approx(1 - 1 / later.what_if.load, abs=1e-3)
    assert now.wait.values.value[0] > 0.9 * buffer / slow


def test_a_buffer_that_empties_each_night_loses_nothing():
    day = bursty_jobs(400)
    length = np.ptp(day["time"])
    log = pd.concat([day.assign(time=day["time"] + 5 * length * k) for k in range(4)])
    rate = 0.8 * day["size"].sum() / length
    report = analyzed("jobs", log, rate, buffer=day["size"].sum(), answers="replay")
    assert report.load_while_open.value > 1
    assert report.buffer.loss.value == 0


@pytest.mark.parametrize("answers", ["model", "replay"])
@pytest.mark.parametrize("command", ["jobs", "fit"])
def test_a_target_is_not_kept_by_dropping_work(command, answers):
    settings = {"answers": answers, "target_wait": 4}
    unlimited = analyzed(command, jobs(), SERVICE_RATE, **settings).target
    report = analyzed(command, jobs(), SERVICE_RATE, buffer=300, **settings)
    target, rate = report.target, unlimited.service_rate.value
    assert (target.service_rate, target.headroom) == (unlimited.service_rate, unlimited.headroom)
    assert (target.margin, unlimited.loss_at_rate) == (None, None)
    lost = report.queue.with_service_rate(rate).with_buffer(300).loss_fraction
    assert 0 < target.loss_at_rate.value == pytest.approx(lost)


@pytest.mark.parametrize("answers", ["model", "replay"])
@pytest.mark.parametrize("command", ["jobs", "fit"])
def test_a_target_that_any_stable_rate_keeps_gets_a_stated_margin(command, answers):
    log = pd.DataFrame({"time": 0.37 * np.arange(900), "size": 40.0})
    report = analyzed(command, log, SERVICE_RATE, answers=answers, target_wait=500)
    target, load = report.target, report.queue.load
    assert target.service_rate.value == pytest.approx(1.05 * load * SERVICE_RATE)
    assert target.headroom.value == pytest.approx(1 / 1.05 / load)
    assert report.to_dict()["target"]["margin"] == 0.05
    assert "margin of 5%" in " ".join(str(report).split())


def test_a_heavy_tail_is_used_and_said():
    log = jobs(3000).assign(size=25 * (1 + np.random.default_rng(0).pareto(1.6, 3000)))
    report = lq.analyze_jobs(log, loading="30%", n_resamples=0)
    assert report.model.sizes == "pareto_tail" and report.load.value == pytest.approx(1 / 1.3)
    assert report.tail.index.interval[0] < 1.6 < report.tail.index.interval[1]
    assert "variance" in report.tail.finding and "Heavy tail" in str(report)
    assert "tail" not in lq.analyze_jobs(jobs(), **QUICK).to_dict()


def test_the_service_rate_is_estimated_where_the_default_does_not_fit():
    report = lq.analyze_workload(readings(), n_resamples=0)
    assert report.service_rate == pytest.approx(SERVICE_RATE, rel=1e-3)
    assert report.load.interval[0] < LOAD < report.load.interval[1]
    assert "estimated from the readings" in str(report)


@pytest.mark.filterwarnings("ignore::lqestim.exceptions.LqestimWarning")
@pytest.mark.parametrize("kind", ["store", "jitter"])
def test_what_cannot_be_known_is_withheld(kind):
    rng, times = np.random.default_rng(0), 2.0 * np.arange(1500)
    if kind == "store":
        values, options = 500 + 0.4 * times + rng.normal(0, 3, 1500).cumsum(), {}
    else:
        values, options = 30 + rng.gamma(3, 1, 1500), {"unit": "ms", "delay": True}
    report = lq.analyze_workload(np.column_stack([times, values]), what_if="2x", **options)
    found = report.to_dict()
    assert [found[key] for key in ("answers_from", "load", "stability", "wait", "what_if")] == [
        None
    ] * 5
    assert {"load", "stability", "wait", "what_if"} <= set(found["omitted"])
    assert str(report).startswith("Answers       Cannot tell.") and "Stable" not in str(report)
    scale = 1 if kind == "store" else 1000
    assert scale * found["readings"]["values"][0] == pytest.approx(np.median(values), rel=0.01)
    low, high = report.readings.trend.interval
    assert 0 < low < 0.4 < high if kind == "store" else low < 0 < high
    assert "<img" in report.to_html()


def test_the_trend_of_a_random_walk_is_covered():
    rng, runs = np.random.default_rng(0), 400
    limits = np.array([trend(rng.normal(0.3, 2, 240).cumsum(), 0.5, 0.9)[1:] for _ in range(runs)])
    covered = np.mean((limits[:, 0] < 0.6) & (limits[:, 1] > 0.6))
    assert abs(covered - 0.9) < 3 * np.sqrt(0.9 * 0.1 / runs)


def test_waits_that_a_heavy_tail_makes_lower_limits_are_marked():
    queue = lq.LevyQueue(lq.CompoundPoisson(2.0, stats.pareto(1.6, scale=30)), SERVICE_RATE)
    times = 0.3 * np.arange(4000)
    report = lq.analyze_workload(np.column_stack([times, queue.simulate(times, 0.0, 0)]), **QUICK)
    assert report.answers_from == "model" and report.to_dict()["wait"]["values_lower_limit"][-1]
    assert re.search(r"99% within +[\d.]+ or more", str(report))


def test_pooled_readings_of_one_time_are_described_and_no_more():
    values = np.random.default_rng(0).gamma(3, 20, 60)
    data = pd.DataFrame({"time": np.repeat(np.arange(20.0), 3), "latency_ms": values})
    report = lq.analyze_workload(data, pool=True)
    assert report.load.value is None and "lqestim jobs" in report.answers_reason
    assert report.readings.mean == pytest.approx(values.mean() / 1000)

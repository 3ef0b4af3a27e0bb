"""Records that invite a confident wrong answer: each gets the right one, or none."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import lqestim as lq
from tests.findings import codes
from tests.report.traffic import waits_of

pytestmark = pytest.mark.filterwarnings("ignore::lqestim.exceptions.WildRowsWarning")


def analyze(times, values, name="level", **options):
    data = pd.DataFrame({"time": times, name: values})
    return lq.analyze_workload(data, n_resamples=0, **options)


def assert_only_the_readings(report, code):
    assert code in codes(report, "error")
    assert (report.answers_from, report.load.value, report.wait) == (None, None, None)
    assert report.service_rate_interval is None
    assert report.readings.mean == pytest.approx(report.data.iloc[:, -1].mean(), rel=0.05)


def messages(servers, load, rng, service=0.4, duration=3000):
    """The arrivals, starts and ends of messages with lognormal service times."""
    n = int(duration * load * servers / service)
    log = pd.DataFrame({"time": np.sort(rng.uniform(0, duration, n))})
    log["size"] = service * rng.lognormal(-0.045, 0.3, n)
    starts = log["time"] + waits_of(log, 1.0, servers)
    return log["time"], np.sort(starts), np.sort(starts + log["size"])


@pytest.mark.parametrize("is_stated", [False, True])
@pytest.mark.parametrize(("servers", "load"), [(1, 0.7), (3, 0.6), (8, 0.85)])
def test_the_depth_in_front_of_a_pool_is_not_taken_for_one_servers(servers, load, is_stated):
    arrivals, starts, _ = messages(servers, load, np.random.default_rng(0), duration=1500)
    times = np.arange(0, 1500, 0.5)
    depth = np.searchsorted(arrivals, times) - np.searchsorted(starts, times)
    report = analyze(times, depth, service_rate=servers / 0.4 if is_stated else None)
    assert codes(report, "error") & {"one_server_or_pool", "unknown_service_rate"}
    assert_only_the_readings(report, report.findings[0].code)


def test_the_count_of_one_server_is_answered_once_that_is_known():
    arrivals, _, ends = messages(1, 0.7, np.random.default_rng(0))
    times = np.arange(0, 3000, 0.5)
    count = np.searchsorted(arrivals, times) - np.searchsorted(ends, times)
    asked = analyze(times, count)
    assert_only_the_readings(asked, "one_server_or_pool")
    assert "--servers 1" in asked.findings[0].advice
    for options in {"servers": 1}, {"service_rate": 2.5}:
        load = analyze(times, count, **options).load
        assert abs(load.value - 0.7) < np.ptp(load.interval)
    assert_only_the_readings(analyze(times, count, servers=3, service_rate=2.5), "pool")


@pytest.mark.parametrize("rate", [1.0, 37.0])
def test_the_service_rate_of_a_plain_backlog_is_found_and_never_assumed(rate):
    queue = lq.LevyQueue(lq.CompoundPoisson(0.3, stats.expon(scale=2 * rate)), rate)
    times = 0.7 * np.arange(2000)
    report = analyze(times, queue.simulate(times, random_state=0))
    assert report.service_rate == pytest.approx(rate) and not report.service_rate_assumed
    assert report.service_rate_interval is not None


def test_a_reservoir_with_a_varying_outflow_gets_no_load():
    rng, days = np.random.default_rng(0), np.arange(2500)
    season = np.sin(2 * np.pi * days / 365.25)
    rain = (rng.random(2500) < 0.15 * (1 + season)) * rng.exponential(1 / 0.15, 2500)
    storage = 400 + np.cumsum(signal.lfilter([0.3], [1, -0.7], rain) - 1 + 0.4 * season)
    assert_only_the_readings(analyze(86_400 * days, 900 * storage), "unknown_service_rate")


def test_impatient_customers_get_their_waits_and_no_what_if():
    rng, free, log = np.random.default_rng(0), 0.0, []
    for time in np.cumsum(rng.exponential(0.25, 9000)):
        if free - time < rng.exponential(2.5):
            log.append((time, size := rng.exponential(0.25)))
            free = max(free, time) + size
    times = np.arange(0, log[-1][0], 0.3)
    backlog = lq.workload_from_jobs(*np.transpose(log), times)
    report = analyze(times, backlog, "backlog_s", what_if="0.9x", target_wait=1)
    assert "feedback" in codes(report) and {"what_if", "target"} <= set(report.omitted)
    assert report.wait.values.value[-1] == pytest.approx(np.quantile(backlog, 0.99), rel=0.1)
    assert "feedback" in codes(analyze(times, backlog, "backlog_s"))


def test_waits_far_shorter_than_the_gaps_are_given_as_read():
    rng = np.random.default_rng(0)
    slow = signal.lfilter([0.6], [1, -0.8], rng.normal(size=3000))
    delays = np.where(slow > 0.3, 20 * np.expm1(slow - 0.3), 0.0)
    report = analyze(np.arange(3000.0), delays, "backlog_ms", growth="20%")
    assert report.load.value is None and "what_if" in report.omitted
    assert report.wait.values.value[-1] == pytest.approx(np.quantile(delays, 0.99) / 1e3, rel=0.03)


@pytest.mark.parametrize("family", ["inverse-gaussian", "gamma", "brownian"])
def test_a_family_that_could_not_have_made_the_record_gives_no_answers(family):
    queue = lq.LevyQueue(lq.CompoundPoisson(2.0, stats.gamma(3, scale=0.3)), 3.0)
    times = lq.poisson_times(2.0, 3000, 0)
    values = queue.simulate(times, random_state=1)
    report = analyze(times, values, service_rate=3.0, family=family)
    assert "model_misfit" in codes(report) and "feedback" not in codes(report)
    assert (report.answers_from, report.parameters, report.exponent.value) == ("replay", None, None)
    assert report.wait.values.value[-1] == pytest.approx(np.quantile(values, 0.99) / 3, rel=0.1)


def test_a_buffer_with_spikes_gives_its_offered_load():
    rng, times = np.random.default_rng(0), 0.02 * np.arange(4000)
    queue = lq.LevyQueue(lq.CompoundPoisson(60.0, stats.expon(scale=0.015)), buffer=0.08)
    delays = 10 + 1e3 * queue.simulate(times, random_state=rng) + rng.exponential(0.3, 4000)
    delays += (rng.random(4000) < 0.02) * rng.exponential(60, 4000)
    report = analyze(times, delays, "delay_ms", buffer="80ms")
    assert abs(report.load.value - 0.9) < np.ptp(report.load.interval)
    assert report.wait.values.value[-1] <= 0.08


def test_a_brownian_part_on_a_grid_is_fitted_at_random_times():
    queue = lq.LevyQueue(
        lq.BrownianMotion(1.5) + lq.CompoundPoisson(2.0, stats.expon(scale=0.8)), 2.5
    )
    times = 0.1 * np.arange(12_000)
    report = analyze(times, queue.simulate(times, random_state=0), service_rate=2.5)
    assert (report.answers_from, report.method, report.model.noise_) == ("model", "two_step", None)
    assert abs(report.load.value - queue.load) < np.ptp(report.load.interval)


def test_sizes_without_a_mean_are_replayed():
    rng = np.random.default_rng(0)
    log = pd.DataFrame({"time": rng.exponential(1, 1500).cumsum(), "size": rng.pareto(0.8, 1500)})
    report = lq.analyze_jobs(log, load=0.5, n_resamples=0)
    assert report.answers_from == "replay" and "infinite_mean" in codes(report)
    assert report.wait.mean.value == pytest.approx(waits_of(log, report.service_rate).mean())


@pytest.mark.parametrize(("load", "step", "parts"), [(0.7, 0.2, 16), (0.4, 0.3, 4), (0.8, 0.1, 60)])
def test_means_over_the_gaps_give_no_load(load, step, parts):
    queue, n = lq.LevyQueue(lq.CompoundPoisson(load / 0.28, stats.expon(scale=0.7)), 2.5), 4000
    fine = queue.simulate(step / parts * np.arange(parts * n), random_state=0).reshape(n, parts)
    means, last = (
        analyze(step * np.arange(n), values, service_rate=2.5)
        for values in (fine.mean(axis=1), fine[:, -1])
    )
    assert "averaged_readings" in codes(means, "error")
    assert (means.answers_from, means.load.value) == (None, None)
    assert last.answers_from == "model"

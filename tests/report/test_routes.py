"""Which route answers, and that its answers are those of the true traffic."""

import pickle

import numpy as np
import pandas as pd
import pytest

import lqestim as lq
from tests.cli.running import SERVICE_RATE, jobs, readings
from tests.findings import codes
from tests.report.traffic import bursty_jobs, read, waits_of

QUICK = {"service_rate": SERVICE_RATE, "n_resamples": 0}
LEVELS = [0.5, 0.9, 0.95, 0.99]
pytestmark = pytest.mark.filterwarnings("ignore::lqestim.exceptions.ServiceRateWarning")


def share_of_time_above(log, wait, rate):
    return np.mean(read(log, 0.05, rate)["backlog"] > wait * rate)


def test_levy_input_is_answered_by_the_model_unless_a_replay_is_asked_for():
    report = lq.analyze_workload(readings(), **QUICK)
    assert report.answers_from == "model" and isinstance(report.queue, lq.LevyQueue)
    assert str(report).startswith("Answers       From the model, which passed its checks.\n")
    report = lq.analyze_workload(readings(), answers="replay", **QUICK)
    assert report.answers_from == "replay" and isinstance(report.queue, lq.TraceQueue)


def test_bursty_readings_are_replayed():
    log = bursty_jobs()
    report = lq.analyze_workload(read(log, 0.4), what_if="1.3x", target_wait=2, **QUICK)
    assert report.answers_from == "replay" and report.warnings == []
    assert "since it comes in bursts" in str(report).splitlines()[0]
    load = log["size"].sum() / np.ptp(log["time"].to_numpy()) / SERVICE_RATE
    assert report.load.value == pytest.approx(load, abs=0.02)
    rate = 1.3 * SERVICE_RATE
    true = np.quantile(read(log, 0.05, rate)["backlog"] / rate, LEVELS)
    assert report.what_if.wait.values.value[1:] == pytest.approx(true[1:], rel=0.1)
    low, high = np.transpose(report.what_if.wait.bounds)
    assert (low <= true).all() and (true <= high).all()
    needed = report.target.service_rate.value
    assert (
        share_of_time_above(log, 2, 1.03 * needed)
        < 0.01
        < share_of_time_above(log, 2, 0.97 * needed)
    )
    assert pickle.loads(pickle.dumps(report)).to_dict() == report.to_dict()


def test_the_model_answers_bursty_readings_only_on_request_and_with_a_warning():
    report = lq.analyze_workload(read(bursty_jobs(3000), 0.4), answers="model", **QUICK)
    assert "dependent_input" in codes(report, "warning")
    assert report.warnings == [each.text for each in report.findings if each.severity == "warning"]


def test_readings_too_far_apart_say_how_often_to_read():
    found = lq.analyze_workload(read(bursty_jobs(), 4.0), what_if="3x", answers="replay", **QUICK)
    assert found.what_if.wait is None and "every" in found.omitted["what_if.wait"]
    assert "unstable" not in str(found)


def test_a_bursty_log_is_replayed_with_intervals():
    log = bursty_jobs(3000)
    report = lq.analyze_jobs(log, service_rate=SERVICE_RATE, what_if=400, n_resamples=39)
    assert (report.answers_from, report.ruin.answers_from) == ("replay", "replay")
    assert report.wait.mean.value == pytest.approx(waits_of(log).mean())
    assert report.what_if.wait.mean.value == pytest.approx(waits_of(log, 400).mean())
    low, high = report.wait.mean.interval
    assert low < report.wait.mean.value < high
    assert lq.analyze_jobs(log, reserve=100, **QUICK).ruin.answers_from == "replay"


def test_several_servers_beside_the_recorded_waits():
    log = jobs(1500).rename(columns={"size": "service_s"}).eval("service_s = service_s / 70")
    waits = waits_of(log.set_axis(["time", "size"], axis=1), 1.0, servers=3)
    with pytest.raises(ValueError, match=r"How many servers.*servers=3"):
        lq.analyze_jobs(log.assign(wait_s=waits), n_resamples=0)
    assert "give --servers" in " ".join(str(lq.analyze_jobs(log, n_resamples=0)).split())
    report = lq.analyze_jobs(log.assign(wait_s=waits), servers=3, target_wait=0.5, n_resamples=0)
    assert report.to_dict()["servers"] == 3 and report.answers_from == "replay"
    assert report.wait.mean.value == pytest.approx(waits.mean())
    assert report.wait.recorded.mean == pytest.approx(waits.mean())
    assert report.target.servers.value > 3 and "differ" not in str(report)
    slower = lq.analyze_jobs(log.assign(wait_s=3 * waits), servers=3, n_resamples=0)
    assert "The recorded waits differ" in str(slower)
    with pytest.raises(ValueError, match="Several servers need a replay"):
        lq.analyze_jobs(log, servers=3, answers="model")


def test_nights_are_not_idle_time():
    day = jobs(400)
    log = pd.concat([day.assign(time=day["time"] + 2000 * i) for i in range(4)])
    report = lq.analyze_jobs(log, **QUICK)
    load = day["size"].mean() / np.diff(day["time"]).mean() / SERVICE_RATE
    assert report.load_while_open.value == pytest.approx(load, rel=0.02)
    assert report.load.value < load / 5


@pytest.mark.parametrize("batch", [1, 10])
def test_a_short_log_of_batches_is_replayed(batch):
    rng = np.random.default_rng(0)
    times = np.repeat(np.sort(rng.uniform(0, 20, 40 // batch)), batch)
    log = pd.DataFrame({"time": times + 1e-6 * np.arange(40), "size": rng.exponential(50, 40)})
    report = lq.analyze_jobs(log, max_gap="inf", **QUICK)
    assert report.wait.observed.values == pytest.approx(np.quantile(waits_of(log), LEVELS))
    if batch == 1:
        assert codes(report) == {"unchecked"} and not report.model_check.passed
    else:
        assert report.failed_checks == ["distribution"]
    assert report.answers_from == "replay"
    assert report.wait.values.value == report.wait.observed.values

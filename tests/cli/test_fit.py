import gzip
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lqestim as lq
from tests.cli.running import (
    LOAD,
    QUEUE,
    SERVICE_RATE,
    facts,
    readings,
    refusal,
    report,
    write,
)

EXAMPLES = Path(__file__).parents[2] / "examples"
RATE = ("--service-rate", SERVICE_RATE)


@pytest.mark.parametrize(
    ("step", "scheme", "estimator"),
    [(None, "poisson", "PoissonProbe"), (0.2, "grid", "GridProbe")],
)
def test_the_times_decide_the_scheme_and_the_figures_are_the_librarys(
    tmp_path, step, scheme, estimator
):
    data = readings(step=step)
    path = write(tmp_path, data)
    found = facts("fit", path, *RATE, "--alpha", 0.01, 0.04, "--confidence", 90)
    fitted = getattr(lq, f"{estimator}ExponentEstimator")(service_rate=SERVICE_RATE).fit(data)
    assert found["sampling"]["scheme"] == scheme
    assert (found["method"], found["n_observations"]) == (fitted.method_, len(data))
    assert found["load"] == pytest.approx(fitted.load_)
    assert found["load_interval"] == pytest.approx(fitted.load_interval(0.9))
    assert found["exponent"] == pytest.approx(fitted.exponent([0.01, 0.04]))
    assert abs(found["load"] - LOAD) < 4 * fitted.load_standard_error_
    assert found["stability"]["verdict"] == "stable"
    assert found["warnings"] == []


def test_the_report_has_every_part_in_order(tmp_path):
    path = write(tmp_path, readings().rename(columns={"backlog": "backlog_bytes"}))
    outcome = report(
        "fit", path, "--service-rate", "250/s", "--target-wait", "1s", "--what-if", "2x"
    )
    titles = [line[:14].strip() for line in outcome.out.splitlines() if line[:1].strip()]
    assert titles == [
        *("Answers", "Read", "Load", "Stability", "Jobs", "Wait", "Target", "What if"),
        *("Busy period", "Model check", "Exponent"),
    ]
    for phrase in ("2,000 readings", "at Poisson times", "250 bytes per second", "500 bytes per"):
        assert phrase in outcome.words
    assert outcome.err == ""


def test_waits_target_and_what_if_agree_with_the_true_queue(tmp_path):
    data = readings(5000)
    questions = ("--target-wait", 1, "--target-percentile", 95, "--what-if", "+20%")
    found = facts("fit", write(tmp_path, data), *RATE, *questions, "--resamples", 39)

    def assert_near(estimate, interval, truth):
        # An interval is about four standard errors wide.
        assert abs(estimate - truth) < interval[1] - interval[0] < 0.7 * truth

    wait, faster, target = found["wait"], found["what_if"]["wait"], found["target"]
    assert_near(wait["values"][3], wait["values_interval"][3], QUEUE.waiting_time().ppf(0.99))
    mean = QUEUE.with_service_rate(300).waiting_time().mean()
    assert_near(faster["mean"], faster["mean_interval"], mean)
    needed = QUEUE.required_service_rate(1, 0.05)
    assert_near(target["service_rate"], target["service_rate_interval"], needed)
    waits = data["backlog"] / SERVICE_RATE
    assert wait["observed"]["mean"] == pytest.approx(waits.mean())
    assert target["observed"]["exceeded"] == pytest.approx((waits > 1).mean())
    assert faster["observed"] is None


def test_the_demo_is_close_to_the_job_log():
    found = facts("demo")
    assert found["truth"]["load"] == pytest.approx(0.693, abs=0.001)
    assert found["truth"]["exponent"] == pytest.approx([2.224, 13.06, 49.60], rel=0.002)
    assert found["load"] == pytest.approx(0.693, abs=0.04)
    assert found["exponent"] == pytest.approx(found["truth"]["exponent"], rel=0.1)
    assert "from the job log" in report("demo", "--resamples", 2).words


def test_raw_ping_output_needs_no_option():
    found = facts("fit", EXAMPLES / "ping.txt.gz", "--alpha", 5, 20, 60)
    log = pd.read_csv(EXAMPLES / "ping_jobs.csv.gz")
    duration, alpha = np.ptp(log["time"].to_numpy()), np.array([5, 20, 60])
    exponent = alpha + np.expm1(-np.outer(alpha, log["size_s"])).sum(axis=1) / duration
    assert found["load"] == pytest.approx(log["size_s"].sum() / duration, abs=0.04)
    assert found["exponent"] == pytest.approx(exponent, rel=0.1)
    assert found["model_check"]["passed"]
    assert found["warnings"] == [
        "3 of 9,203 requests got no reply. Each leaves a hole in the record."
    ]


def test_delays_are_known_by_a_flag_or_by_their_name(tmp_path):
    data = readings()
    jitter = np.random.default_rng(0).exponential(0.05, len(data))
    delays = data.assign(backlog=20 + jitter + 1000 * data["backlog"] / SERVICE_RATE)
    flagged = facts("fit", write(tmp_path, delays), "--unit", "ms", "--delay")
    assert flagged["delay"]["baseline"] == pytest.approx(0.02, rel=0.01)
    assert flagged["load"] == pytest.approx(
        facts("fit", write(tmp_path, data), *RATE)["load"], abs=0.005
    )
    path = write(tmp_path, delays.rename(columns={"backlog": "RTT (ms)"}))
    assert facts("fit", path)["load"] == pytest.approx(flagged["load"])
    denied = facts("fit", path, "--no-delay")
    assert "delay" not in denied and "add --delay" in denied["warnings"][0]
    assert denied["load"] == pytest.approx(LOAD, abs=np.ptp(denied["load_interval"]))


def test_dates_and_units_in_flags_do_not_change_the_answer(tmp_path):
    data = readings(600, step=0.2)
    plain = facts("fit", write(tmp_path, data), *RATE)
    daily = data.assign(time=pd.date_range("2001-01-01", periods=600))
    dated = facts("fit", write(tmp_path, daily), "--service-rate", "350/week")
    path = write(tmp_path, data[["backlog"]])
    bare = facts("fit", path, "--grid-step", "24h", "--service-rate", "50/day")
    for found in (dated, bare):
        assert found["load"] == pytest.approx(plain["load"], rel=1e-6)
        assert found["wait"]["mean"] / 86400 == pytest.approx(5 * plain["wait"]["mean"], rel=1e-3)


def test_missing_readings_without_times_leave_holes(tmp_path):
    data = readings(600, step=0.2)
    data.loc[100:160, "backlog"] = np.nan
    timed = facts("fit", write(tmp_path, data), *RATE)
    bare = facts(
        "fit", write(tmp_path, data[["backlog"]], na_rep="null"), *RATE, "--grid-step", 0.2
    )
    assert bare["load"] == pytest.approx(timed["load"])
    assert bare["input"]["n_missing"] == 61
    assert "61 of 600 readings are missing" in bare["warnings"][0]


def test_the_first_line_says_what_follows_from_a_failed_check(tmp_path):
    rng = np.random.default_rng(0)
    arrivals = np.sort(rng.uniform(0, 3000, 4000))
    arrivals, times = arrivals[arrivals % 100 < 40], np.arange(3000.0)
    backlog = lq.workload_from_jobs(arrivals, rng.exponential(1, len(arrivals)), times)
    path = write(tmp_path, pd.DataFrame({"time": times, "backlog": backlog}))
    outcome = report("fit", path)
    assert outcome.out.startswith("Answers       From a replay") and outcome.err == ""
    outcome = report("fit", path, "--answers", "model")
    assert outcome.out.startswith("Answers       From the model, as asked. It is ruled out")
    assert "lqestim: warning:" in outcome.err
    found = facts("fit", path, "--answers", "model")["findings"]
    assert ("dependent_input", "warning") in [(each["code"], each["severity"]) for each in found]


def test_an_overloaded_queue_gets_a_verdict_and_no_waits(tmp_path):
    times = np.arange(1000.0)
    backlog = QUEUE.with_service_rate(100).simulate(times, initial=0.0, random_state=0)
    path = write(tmp_path, pd.DataFrame({"time": times, "backlog": backlog}))
    flags = ("fit", path, "--service-rate", 100, "--what-if", 250)
    found = facts(*flags)
    assert (found["stability"]["verdict"], found["wait"]) == ("unstable", None)
    assert found["what_if"]["load"] == pytest.approx(found["load"] * 100 / 250)
    assert "Keeping up takes over 1" in report(*flags).words


def test_compressed_standard_input(monkeypatch):
    packed = gzip.compress(readings(300).to_csv(index=False).encode())
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(packed)))
    assert "300 readings from standard input" in report("fit", "-", *RATE).words


@pytest.mark.parametrize(
    ("change", "flags", "message"),
    [
        (lambda data: data[["backlog"]], RATE, "Give --grid-step"),
        (lambda data: data.head(2), RATE, "too short"),
        (lambda data: data.assign(level=data["backlog"]), RATE, "as in --value backlog"),
        (lambda data: data.assign(host=["a b", "c"] * 150), RATE, "--where 'host=a b'"),
        (lambda data: data, ("--method", "probe", "--sampling", "poisson"), "is for grid sampling"),
        (lambda data: data, ("--no-delay", "--baseline", 1), "cannot go with"),
        (lambda data: data, ("--unit", "bytes"), "needs no unit but a --service-rate"),
        (lambda data: data, ("--service-rate", "nan"), "'nan' is not a number"),
        (lambda data: data, ("--sampling-rate", 1, "--grid-step", 1), "not allowed with"),
    ],
)
def test_bad_input_gets_one_message(tmp_path, change, flags, message):
    assert message in refusal("fit", write(tmp_path, change(readings(300, step=0.2))), *flags)


@pytest.mark.parametrize(
    ("scale", "shift", "code"), [(0, 0, "no_input"), (1, -3, "negative_readings")]
)
def test_readings_that_allow_no_estimate_get_a_report(tmp_path, scale, shift, code):
    data = readings(300, step=0.2).eval(f"backlog = {scale} * backlog + {shift}")
    found = facts("fit", write(tmp_path, data), *RATE)
    assert [each["code"] for each in found["findings"] if each["severity"] == "error"] == [code]
    assert (found["answers_from"], found["load"], found["wait"]) == (None, None, None)
    assert found["readings"]["mean"] == pytest.approx(data["backlog"].mean(), rel=0.02)

import numpy as np
import pandas as pd
import pytest

import lqestim as lq
from tests.cli.running import SERVICE_RATE, facts, jobs, refusal, report, write

RATE = ("--service-rate", SERVICE_RATE)
CHEAP = ("--sizes", "erlang", "--percentiles", 90)


def claims():
    log = jobs(400)
    days = pd.to_timedelta((7 * log["time"]).round(), unit="D")
    return pd.DataFrame({"Date": pd.Timestamp("2020-01-01") + days, "Loss": log["size"]})


def test_waits_and_busy_periods_follow_the_closed_forms(tmp_path):
    log = jobs()
    found = facts("jobs", write(tmp_path, log), *RATE)
    rate, service = 1 / np.diff(log["time"]).mean(), log["size"] / SERVICE_RATE
    load = rate * service.mean()
    assert found["load"] == pytest.approx(load)
    assert found["wait"]["mean"] == pytest.approx(rate * (service**2).mean() / (2 - 2 * load))
    assert found["busy_period"]["mean"] == pytest.approx(service.mean() / (1 - load))
    assert found["ruin"]["probability"][0] == pytest.approx(load)
    assert {"load_interval", "alpha", "exponent", "method", "n_observations"} < set(found)


def test_the_replay_is_lindleys_recursion_at_either_rate(tmp_path):
    log = jobs(300)
    found = facts("jobs", write(tmp_path, log), *RATE, *CHEAP, "--what-if", 400)
    for rate, wait in ((SERVICE_RATE, found["wait"]), (400, found["what_if"]["wait"])):
        waits = [0.0]
        for gap, size in zip(np.diff(log["time"]), log["size"], strict=False):
            waits.append(max(waits[-1] + size / rate - gap, 0))
        assert wait["observed"]["mean"] == pytest.approx(np.mean(waits))


def test_moments_get_chungs_intervals_and_unstable_replicates_are_counted(tmp_path):
    path = write(tmp_path, jobs(100))
    flags = ("jobs", path, "--load", 0.9, *CHEAP, "--reserve", 500, "--resamples", 79)
    found = facts(*flags)
    model = lq.MG1Estimator(service_rate=found["service_rate"], sizes="erlang")
    with pytest.warns(lq.exceptions.BootstrapWarning, match="unstable"):
        expected = lq.bootstrap(
            model,
            lq.read_jobs(path),
            lambda fit: [fit.queue_.waiting_time().mean(), fit.queue_.busy_period().var()],
            79,
            method="adjusted_varied_percentile",
            random_state=0,
        )
    limits = np.transpose(expected.confidence_interval)
    assert found["wait"]["mean_interval"] == pytest.approx(limits[0])
    assert found["busy_period"]["variance_interval"] == pytest.approx(limits[1])
    assert found["bootstrap"]["n_unstable"] == expected.n_unstable > 2
    assert found["wait"]["values_interval"][0][1] is None
    assert "to unbounded" in report(*flags).words


def test_claims_give_a_ruin_curve_with_a_band(tmp_path):
    data = claims()
    flags = ("jobs", write(tmp_path, data), "--loading", "25%", *CHEAP, "--what-if", "1.2x")
    found = facts(*flags, "--resamples", 39)
    ruin, mean = found["ruin"], data["Loss"].mean()
    reserves = np.array(ruin["reserve"])
    # Cramér's formula for exponential claims.
    assert ruin["probability"] == pytest.approx(0.8 * np.exp(-0.2 * reserves / mean))
    low, high = np.transpose(ruin["probability_band"])
    assert (low < ruin["probability"]).all() and (ruin["probability"] < high).all()
    assert (np.diff(high) <= 0).all()
    assert found["what_if"]["ruin"]["probability"][0] == pytest.approx(0.8 / 1.2)
    target = facts(*flags, "--target-level", 500)["target"]
    load = 0.8 * found["service_rate"] / target["service_rate"]
    assert load * np.exp(-(1 - load) * 500 / mean) == pytest.approx(0.01, rel=1e-4)
    assert target["exceeded"] == pytest.approx(0.8 * np.exp(-0.2 * 500 / mean))
    words = report(*flags, "--target-level", 500).words
    assert "with a reserve of 500, the premium must be" in words
    assert "400 claims" in words and "per year" in words and "loading of 25.0%" in words
    assert "wait" not in words.lower()


def test_a_premium_per_year_and_a_horizon(tmp_path):
    data = claims()
    flags = ("--premium", "5000/year", "--horizon", "1month", "--reserve", 100, *CHEAP)
    found = facts("jobs", write(tmp_path, data), *flags)
    years = (data["Date"] - data["Date"][0]).dt.days / 365.25
    fitted = lq.MG1Estimator(service_rate=5000, sizes="erlang").fit(data.assign(Date=years))
    assert found["load"] == pytest.approx(fitted.load_) and found["load"] > 1
    chance = fitted.queue_.ruin_probability(100, 1 / 12)
    assert found["ruin"]["probability"] == pytest.approx([chance], abs=1e-4)


def test_arrivals_without_a_size_count_towards_an_unstable_load(tmp_path):
    log = jobs(500).rename(columns={"size": "service (ms)"})
    log.iloc[:, 1] *= 12
    log.iloc[100:, 1] = np.nan
    path = write(tmp_path, log)
    found = facts("jobs", path, "--resamples", 39)
    load = log.iloc[:, 1].mean() / 1000 / np.diff(log["time"]).mean()
    assert found["load"] == pytest.approx(load)
    assert (found["stability"]["verdict"], found["wait"]) == ("unstable", None)
    assert sum("400 of 500" in warning for warning in found["warnings"]) == 1
    assert "Unstable" in report("jobs", path).words


def test_sizes_alone_with_an_arrival_rate(tmp_path):
    sizes = jobs(200)[["size"]]
    path = write(tmp_path, sizes)
    found = facts("jobs", path, "--unit", "min", "--arrival-rate", "12/day", *CHEAP)
    assert found["load"] == pytest.approx(sizes["size"].mean() * 12 / 1440)
    assert "--arrival-rate" in refusal("jobs", path)


def test_the_seed_and_not_the_plot_decides_the_intervals(tmp_path):
    flags = ("jobs", write(tmp_path, jobs(200)), *RATE, *CHEAP, "--resamples", 9)
    first = facts(*flags)
    assert facts(*flags, "--plot", tmp_path / "page.png") == first
    assert (tmp_path / "page.png").read_bytes().startswith(b"\x89PNG")
    assert facts(*flags, "--seed", 1)["load_interval"] != first["load_interval"]


@pytest.mark.slow
def test_workers_do_not_change_the_result(tmp_path):
    flags = ("jobs", write(tmp_path, jobs(200)), *RATE, *CHEAP, "--resamples", 19)
    assert facts(*flags, "--workers", 2) == facts(*flags)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--premium", 9000), "--premium 9000/year"),
        (("--loading=-100%",), "above -100%"),
        (("--load", 0), "above 0"),
        (("--loading", 0.2, "--target-wait", 1), "not for claims"),
        (("--load", 0.5, "--resamples", 1), "0, or at least 2"),
    ],
)
def test_bad_input_gets_one_message(tmp_path, flags, message):
    assert message in refusal("jobs", write(tmp_path, claims()), *flags)


@pytest.mark.parametrize("name", ["loss", "size_bytes", "GeneratedTokens"])
def test_sizes_that_are_not_times_are_not_served_at_rate_1(tmp_path, name):
    log = pd.DataFrame({"time": 2.0 * np.arange(200), name: np.arange(200) % 3 / 2 + 0.5})
    found = facts("jobs", write(tmp_path, log), "--size", name)
    [question] = found["findings"]
    assert question["code"] == "unknown_service_rate" and "--service-rate" in question["advice"]
    assert (found["service_rate"], found["load"], found["wait"]) == (None, None, None)
    assert "It arrives at 0.4988" in report("jobs", write(tmp_path, log), "--size", name).words

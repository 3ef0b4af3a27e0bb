import datetime
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import lqestim as lq
from benchmarks import bursty_cases
from benchmarks import decision_cases as cases
from lqestim.inference._service_level import _correlation_time, wait_as_read


def readings(scheme="grid", n=4000):
    queue = cases.make_queue("exponential", 0.6)
    return cases.levy_record(queue, scheme, 2.0, n, np.random.default_rng(0))


@pytest.mark.parametrize("scheme", cases.SCHEMES)
def test_the_estimate_is_the_share_of_waits_above_the_limit(scheme):
    X = readings(scheme)
    waits = (X if X.ndim == 1 else X[:, 1]) / 2.5
    result = lq.service_level(X, 1.2, service_rate=2.5)
    assert result.probability == pytest.approx(np.mean(waits > 1.2))
    assert result.low < result.probability < result.high
    assert result.effective_size < result.n_observations == 4000


def test_independent_readings_get_the_binomial_interval():
    X = np.random.default_rng(0).exponential(size=20_000)
    expected = stats.binomtest(int((X > 2).sum()), len(X)).proportion_ci(0.9)
    result = lq.service_level(X, 2.0, confidence_level=0.9)
    np.testing.assert_allclose(result.confidence_interval, expected, atol=0.05 * np.ptp(expected))


def test_the_correlation_time_of_an_autoregression():
    series = signal.lfilter([1], [1, -0.8], np.random.default_rng(0).standard_normal(100_000))
    assert _correlation_time(series, np.ones(len(series))) == pytest.approx(1.8 / 0.2, rel=0.1)


def test_a_limit_that_is_never_or_always_exceeded_still_has_an_interval():
    X = readings()
    never, always = lq.service_level(X, 1e6), lq.service_level(X + np.array([0, 1]), 0.5)
    assert never.probability == never.low == 0
    assert 3.7 / len(X) * 5 < never.high < 0.05
    assert 0.95 < always.low < always.high == always.probability == 1


def test_readings_that_thin_out_in_a_long_queue_are_weighed_by_their_gaps():
    queue = cases.make_queue("exponential", 0.6)
    X = cases.levy_record(queue, "grid", 0.1, 60_000, np.random.default_rng(0))
    rows = [0]
    while rows[-1] < len(X) - 4:
        rows.append(rows[-1] + 3 + (X[rows[-1], 1] > 2))
    truth = np.mean(X[:, 1] > 2)
    assert np.mean(X[rows, 1] > 2) < truth - 0.04
    assert lq.service_level(X[rows], 2.0).probability == pytest.approx(truth, abs=0.005)


@pytest.mark.parametrize("window", [1, 4])
def test_the_waits_of_a_prober_that_waits_for_its_replies_are_over_time(window):
    rng = np.random.default_rng(0)
    jobs = bursty_cases.bursts()(30_000.0, rng)
    X = bursty_cases.read(jobs, bursty_cases.ping_times(jobs, 30_000.0, 1.0, rng, window=window))
    truth = np.quantile(bursty_cases.read(jobs, np.arange(30_000.0))[:, 1], [0.9, 0.95])
    assert np.quantile(X[:, 1], 0.95) < 0.5 * truth[1]
    law = wait_as_read(X * [0.1, 4], service_rate=40.0)
    np.testing.assert_allclose(law.ppf([0.9, 0.95]), 0.1 * truth, rtol=0.1)
    assert lq.service_level(X, truth[0]).probability == pytest.approx(law.sf(0.1 * truth[0]))


def test_delays_in_another_unit_do_not_bridge_a_hole():
    X = np.delete(readings() * [1, 1e6], slice(1000, 3000), axis=0)
    assert lq.service_level(X, 2e6).probability == pytest.approx(np.mean(X[:, 1] > 2e6))


def test_windows_match_a_plain_loop():
    X = readings("Poisson")
    table = lq.service_level(X, 2.0, window=1000, step=300)
    assert list(table) == ["probability", "low", "high", "n_observations"]
    np.testing.assert_allclose(np.diff(table.index), 300)
    assert table.index[-2] + 1000 <= X[-1, 0] < table.index[-1] + 1000
    for start, row in table.iterrows():
        inside = X[(X[:, 0] >= start) & (X[:, 0] < start + 1000), 1]
        assert row.n_observations == len(inside)
        assert row.low <= row.probability == pytest.approx(np.mean(inside > 2))
    pd.testing.assert_frame_equal(lq.service_level(X[::-1], 2.0, window=1000, step=300), table)


def test_windows_show_a_change_and_skip_a_hole():
    X = cases.fed_record(cases.changing(0.3, 0.8), "grid", 1.0, 20_000, np.random.default_rng(0))
    table = lq.service_level(np.delete(X, slice(8000, 12_000), 0), 2.0, window=4000, step=4000)
    assert table.index.tolist() == [0, 4000, 12_000, 16_000]
    assert table.high.iloc[:2].max() < table.low.iloc[2:].min()


def test_windows_keep_dates_across_a_change_of_the_clocks():
    dates = pd.date_range("2024-03-30 12:00", periods=4000, freq="30s", tz="Europe/Amsterdam")
    series = pd.Series(readings()[:, 1], dates)
    for X in series, series.reset_index():
        table = lq.service_level(X, datetime.timedelta(seconds=2), window="5h", step="5h")
        assert table.index.tolist() == dates[::600].tolist()
        assert table.probability.iloc[1] == pytest.approx(np.mean(series.iloc[600:1200] > 2))


def test_without_times_a_window_counts_readings():
    table = lq.service_level(readings()[:, 1], 2.0, window=1000, step=1000)
    assert table.n_observations.tolist() == [1000] * 4


@pytest.mark.parametrize(("time", "work"), [(1e-6, 1e12), (86_400.0, 1e-9)])
def test_units_do_not_matter(time, work):
    X, how = readings(), {"limit": 2.1 * time, "service_rate": work / time}
    whole = lq.service_level(X * [time, work], **how)
    assert whole.confidence_interval == pytest.approx(lq.service_level(X, 2.1).confidence_interval)
    rolling = lq.service_level(X * [time, work], window=1000 * time, **how)
    np.testing.assert_allclose(rolling, lq.service_level(X, 2.1, window=1000))


def test_the_result_pickles():
    result = lq.service_level(readings(), 2.0)
    assert pickle.loads(pickle.dumps(result)) == result


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"limit": -1}, "limit must be zero or positive"),
        ({"limit": "soon"}, "span of time"),
        ({"window": "300"}, "span of time"),
        ({"step": 5}, "needs window too"),
        ({"window": 0}, "window must be positive"),
        ({"window": 1e-3}, "too many"),
        ({"confidence_level": 95}, "between 0 and 1"),
        ({"X": np.arange(50.0), "window": "5min"}, "number of readings"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        lq.service_level(**{"X": readings(), "limit": 1.0} | options)


def test_windows_keep_the_time_zone_beside_stated_holes():
    dates = pd.date_range("2024-03-01", periods=200, freq="min", tz="Asia/Tokyo")
    index = pd.MultiIndex.from_arrays([dates, np.arange(200) // 50], names=["time", "segment"])
    table = lq.service_level(pd.Series(np.arange(200.0) % 7, index), 3.0, window="1h")
    assert table.index[0] == dates[0]

"""The displays of traffic as it was: its inflow, a what-if's path, its tails, and many loads."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib import dates
from numpy.testing import assert_allclose

import lqestim as lq
from lqestim.plotting import (
    ExponentDisplay,
    InflowDisplay,
    LoadDisplay,
    TailDisplay,
    WorkloadDisplay,
    draw_page,
)


@pytest.fixture(scope="module")
def rush():
    """Readings of a server of rate 2.5, whose inflow of 0.75 triples after half of the time."""
    rng = np.random.default_rng(0)
    arrivals = np.append(rng.uniform(0, 400, 600), rng.uniform(400, 800, 1800))
    trace = lq.TraceQueue(arrivals, rng.exponential(0.5, 2400), 2.5, spans=[[0, 800]])
    times = 0.2 * np.arange(4001)
    start = pd.Timestamp("2026-03-02 08:00", tz="Europe/Berlin")
    X = pd.DataFrame({"time": start + pd.to_timedelta(times, "s"), "backlog": trace.read(times)})
    return trace, X, lq.ReplayEstimator(service_rate=2.5).fit(X)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_hole_is_no_lull_in_the_inflow(ax):
    trace = lq.TraceQueue(
        [1, 5, 101, 107], [2, 4, 6, 16], 1.5, servers=2, spans=[[0, 6], [100, 110]]
    )
    display = InflowDisplay.from_queue(trace, window=8, ax=ax)
    assert_allclose(display.times, [0, 6, 100, 102, 102, 110])
    assert_allclose(display.inflows, [1.5, 1.5, 1.5, 1.5, 2, 2])
    assert display.holes.tolist() == [1]
    assert display.service_rate_.get_ydata()[0] == 3 < ax.get_ylim()[1]


@pytest.mark.filterwarnings("ignore::lqestim.exceptions.ServiceRateWarning")
@pytest.mark.parametrize("replayed", [True, False])
def test_readings_show_the_inflow_of_the_true_jobs(rush, replayed):
    trace, X, model = rush
    model = model if replayed else lq.GridProbeExponentEstimator(service_rate=2.5).fit(X)
    display = InflowDisplay.from_estimator(model, X, window=200, draw=False)
    true = np.histogram(trace.arrivals, 4, (0, 800), weights=trace.sizes)[0] / 200
    # Only the idle time is estimated: a window has 1,000 readings, and an error of 2.5 / √1000 / 2.
    assert_allclose(display.inflows[::2], true, atol=0.12)


def test_the_inflow_of_a_log_adds_up_to_its_work(jobs, ax):
    display = InflowDisplay.from_estimator(
        jobs.model, jobs.X, ax=ax, time_unit=(60, "min"), work_unit=(2, "kB")
    )
    assert np.trapezoid(display.inflows, display.times) == pytest.approx(jobs.X[:, 1].sum())
    assert display.service_rate_.get_ydata()[0] == pytest.approx(2.5 * 60 / 2)
    assert "kB per min" in ax.get_ylabel()
    assert_allclose(pickle.loads(pickle.dumps(display)).inflows, display.inflows)


def test_a_what_if_lines_up_with_the_record_and_lies_on_top(rush):
    _, X, model = rush
    recorded = WorkloadDisplay.from_estimator(model, X, name="Recorded", draw=False)
    faster = WorkloadDisplay.from_queue(model.queue_.with_service_rate(5), X, name="2x", draw=False)
    [ax] = draw_page([[recorded, faster]]).axes
    first, second = ax.lines
    assert_allclose(first.get_xdata()[[0, -1]], second.get_xdata()[[0, -1]], rtol=0, atol=1e-8)
    assert first.get_xdata()[0] == pytest.approx(dates.date2num(X["time"][0]), rel=0, abs=1e-8)
    assert second.get_zorder() > first.get_zorder() and second.get_linestyle() == "-"
    assert legend(ax) == ["Recorded", "2x"]


def test_a_replays_tail_is_that_of_its_readings(rush):
    _, X, model = rush
    x = np.array([0.5, 2.0])
    display = TailDisplay.from_estimator(model, X, x=x, n_resamples=4, random_state=0, draw=False)
    read = (X["backlog"].to_numpy()[:, None] / 2.5 > x).mean(axis=0)
    assert_allclose(display.probability, read, atol=0.01)
    assert display.name == "Replay" and (display.low < display.high).all()
    with pytest.raises(ValueError, match="no exponent"):
        ExponentDisplay.from_estimator(model, draw=False)
    with pytest.raises(ValueError, match="no chance of ruin"):
        TailDisplay.from_estimator(model, quantity="ruin", draw=False)


def test_an_observed_tail_follows_the_weights():
    display = TailDisplay([0, 1], [1, 0.5], sample=[2, 0, 1], sample_weight=[5, 3, 2])
    assert_allclose(display.observed, [[0, 1, 2], [0.7, 0.5, 0]])


def test_readings_count_by_the_time_that_they_stand_for(rush):
    """A prober that slows down when the queue is long sees it too seldom."""
    trace, _, model = rush
    times = [0.0]
    while times[-1] < 798:
        times.append(times[-1] + (0.8 if trace.read(times[-1]) > 2.5 else 0.4))
    X = np.column_stack([times, trace.read(times)])
    model = lq.ReplayEstimator(service_rate=2.5).fit(X)
    x, shares = TailDisplay.from_estimator(model, X, n_resamples=0, draw=False).observed
    true = trace.waiting_time(over="time").sf(1.5)
    assert np.interp(1.5, x, shares) == pytest.approx(true, rel=0.1)
    assert np.mean(X[:, 1] / 2.5 > 1.5) < 0.7 * true


def test_a_buffer_ends_the_tail_of_either_queue(queue, rush, ax):
    for limited in (queue.with_buffer(2.0), rush[0].with_service_rate(1.0).with_buffer(2.0)):
        display = TailDisplay.from_queue(limited, quantity="workload", ax=ax)
        assert 1.5 < display.x[-1] <= 2.0
        assert_allclose(display.probability, limited.workload().sf(display.x))


def test_an_overloaded_queues_busy_periods_level_off(queue):
    """An M/M/1 queue at load 1.5 never empties with probability 1 − 1/1.5."""
    display = TailDisplay.from_queue(queue.with_service_rate(1), quantity="busy_period", draw=False)
    assert display.probability[-1] == pytest.approx(1 / 3, abs=0.002)
    with pytest.raises(ValueError, match="buffer has no ruin curve"):
        TailDisplay.from_queue(queue.with_buffer(2), quantity="ruin", draw=False)


def test_only_a_trace_has_a_path(queue, rush):
    for kind in (WorkloadDisplay, InflowDisplay):
        with pytest.raises(ValueError, match="must be a TraceQueue, got LevyQueue"):
            kind.from_queue(queue, draw=False)
    with pytest.raises(ValueError, match="8e\\+08 windows"):
        InflowDisplay.from_queue(rush[0], window=1e-6, draw=False)


def test_loads_over_time_name_the_worst_and_break_at_missing_periods(ax):
    names = [*"abcdefgh", "h"]
    periods = [[0, 10]] * 8 + [[20, 30]]
    display = LoadDisplay(names, np.arange(9) / 10, periods=periods).plot(ax)
    assert legend(ax) == [*"hgfedc", "2 others"]
    assert_allclose(display.line_.get_ydata(), [0.7, 0.7, np.nan, 0.8, 0.8, np.nan])


def test_loads_without_periods_are_ranked(ax):
    LoadDisplay(["$a$", "b"], [0.2, 0.9], [[0.1, 0.3], [np.nan, np.nan]]).plot(ax)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["b", r"\$a\$"]

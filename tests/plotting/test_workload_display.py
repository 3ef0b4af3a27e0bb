import gc

import numpy as np
import pandas as pd
import pytest
from matplotlib import dates
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline

import lqestim as lq
from lqestim.plotting import WorkloadDisplay


def ink(ax):
    """The lowest and the highest dark pixel in each column of the picture."""
    ax.set_axis_off()
    ax.figure.canvas.draw()
    dark = np.asarray(ax.figure.canvas.buffer_rgba())[..., 0] < 128
    return np.array([dark.argmax(axis=0), dark[::-1].argmax(axis=0)])


def test_a_thinned_path_draws_like_the_whole(ax, queue):
    times = 0.2 * np.arange(100_000)
    values = queue.simulate(times, random_state=0)
    line = WorkloadDisplay(times, values).plot(ax, color="black", solid_joinstyle="round").line_
    assert len(line.get_xdata()) < 10_000
    thinned = ink(ax)
    line.set_data(times, values)
    assert np.abs(thinned - ink(ax)).mean() < 0.5


def test_a_million_readings_keep_each_lone_peak_dip_and_hole(ax):
    times, values = np.arange(10.0**6), np.full(10**6, 5.0)
    peaks, dips = np.arange(777, 10**6, 9973), np.arange(3001, 10**6, 9973)
    values[peaks], values[dips], values[500_000] = 9.0, 1.0, np.nan
    x, y = WorkloadDisplay.from_readings(np.column_stack([times, values]), ax=ax).line_.get_data()
    assert len(x) < 10_000
    assert_array_equal(x[y == 9], peaks)
    assert_array_equal(x[y == 1], dips)
    (hole,) = np.flatnonzero(np.isnan(y))
    assert (x[hole - 1], x[hole + 1]) == (499_999, 500_001)


def test_zooming_brings_back_every_reading_even_without_the_display(ax):
    values = np.random.default_rng(0).random(50_000)
    WorkloadDisplay.from_readings(values, ax=ax)
    gc.collect()
    ax.set_xlim(20_000, 20_100)
    assert_array_equal(ax.lines[0].get_ydata(), values[19_999:20_102])
    ax.set_xlim(-20, -10)
    ax.figure.canvas.draw()
    ax.autoscale()
    ax.figure.canvas.draw()
    assert ax.lines[0].get_xdata()[[0, -1]].tolist() == [0, 49_999]


def test_very_many_holes_stay_cheap_and_the_wide_one_stays_open(ax):
    values = np.random.default_rng(0).random(200_000)
    values[5::10] = values[100_000:110_000] = np.nan
    display = WorkloadDisplay.from_readings(values, ax=ax)
    assert len(display.holes) == 19_001
    (shade,) = display.holes_.get_paths()
    assert set(shade.vertices[:, 0]) == {99_999, 110_000}
    ticks = ax.lines[1]
    assert ticks.get_label() == "19,001 holes"
    assert 1900 < len(ticks.get_xdata()) <= 2049
    ax.set_xlim(0, 100)
    assert np.isnan(display.line_.get_ydata()).sum() == 10


def test_a_reading_between_two_holes_gets_a_dot(ax):
    values = np.ones(1000)
    values[[499, 501]], values[500] = np.nan, 7.0
    line = WorkloadDisplay.from_readings(values, ax=ax).line_
    assert line.get_ydata()[line.get_markevery()].tolist() == [7.0]


def test_holes_come_from_gaps_and_skipped_numbers_but_not_from_poisson_times(readings):
    X = np.delete(readings.X, [10, 200, 201], axis=0)
    assert_array_equal(WorkloadDisplay.from_readings(X[::-1], draw=False).holes, [9, 198])
    numbered = pd.Series(1.0, pd.Index([0, 1, 2, 5, 6], name="reading"))
    assert_array_equal(WorkloadDisplay.from_readings(numbered, draw=False).holes, [2])
    times = lq.poisson_times(4.0, 5000, random_state=0)
    times[3000:] += 50
    display = WorkloadDisplay.from_readings(np.column_stack([times, np.ones(5000)]), draw=False)
    assert_array_equal(display.holes, [2999])


def test_the_path_of_a_log_has_every_corner():
    display = WorkloadDisplay.from_jobs([[6, 2], [0, 4], [1, 1], [1, 3]], 2.0, draw=False)
    corners = list(dict.fromkeys(zip(display.times, display.workloads, strict=True)))
    assert corners == [
        (0, 0),
        (0, 4),
        (1, 2),
        (1, 3),
        (1, 6),
        (4, 0),
        (6, 0),
        (6, 2),
        (7, 0),
        (9, 0),
    ]


def test_the_path_of_a_log_is_its_workload_at_any_time(jobs):
    display = WorkloadDisplay.from_estimator(jobs.model, jobs.X, draw=False)
    times = np.random.default_rng(0).uniform(*jobs.X[[0, -1], 0], 2000)
    expected = lq.workload_from_jobs(*jobs.X.T, times, 2.5)
    assert_allclose(np.interp(times, display.times, display.workloads), expected, atol=1e-10)


def test_an_unlogged_stretch_is_a_hole():
    display = WorkloadDisplay.from_jobs([[0, 1], [2, 1], [50, 1], [51, 1]], max_gap=9, draw=False)
    # The log counts as kept for one mean gap after its last job.
    assert display.times[[display.holes[0], display.holes[0] + 1]].tolist() == [3.5, 50]


def test_dates_give_a_calendar_in_their_zone_across_a_clock_change(ax):
    index = pd.date_range("2024-03-30 22:00", periods=60, freq="10min", tz="Europe/Berlin")
    display = WorkloadDisplay.from_readings(pd.Series(1.0, index, name="level"), ax=ax)
    assert_allclose(display.line_.get_xdata(), dates.date2num(index), rtol=0, atol=1e-9)
    assert (ax.get_xlabel(), display.holes_) == ("Time (Europe/Berlin)", None)
    assert ax.xaxis.get_major_formatter().format_ticks(dates.date2num(index[:8]))[0] == "22:00"


def test_a_stated_unit_of_time_replaces_the_calendar(ax):
    series = pd.Series(2000.0, pd.date_range("2024-01-01", periods=4, freq="30min"))
    units = {"time_unit": (3600, "h"), "work_unit": (1000, "kB")}
    line = WorkloadDisplay.from_readings(series, ax=ax, **units).line_
    assert_allclose(line.get_xydata(), [[0, 2], [0.5, 2], [1, 2], [1.5, 2]])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Time (h)", "Workload (kB)")


def test_unix_times_count_from_their_start(ax):
    line = WorkloadDisplay([1.7e9, 1.7e9 + 5], [1, 2]).plot(ax).line_
    assert line.get_xdata().tolist() == [0, 5]
    assert ax.get_xlabel() == "Time since the start (units of time)"
    later = WorkloadDisplay([1.7e9 + 2, 1.7e9 + 9], [1, 2]).plot(ax).line_
    assert later.get_xdata().tolist() == [2, 9]
    assert ax.get_xlim()[1] > 9


def test_a_reader_supplies_the_units_the_name_and_the_date(tmp_path, ax):
    rows = "".join(f"{1_700_000_000 + 60 * i},{i % 7}\n" for i in range(30))
    (tmp_path / "a.csv").write_text(f"time,backlog_bytes\n{rows}")
    display = WorkloadDisplay.from_readings(lq.read_workload(tmp_path / "a.csv"), ax=ax)
    assert display.start == np.datetime64("2023-11-14T22:13:20")
    assert (ax.get_ylabel(), display.line_.get_label()) == ("Workload (bytes)", "backlog_bytes")


@pytest.mark.parametrize(("scale", "unit"), [(1.0, "ms"), (0.001, None)])
def test_a_pipeline_shows_what_its_estimator_sees(readings, scale, unit):
    delays = pd.DataFrame({"t": readings.X[:, 0], "rtt": readings.X[:, 1] / scale + 40})
    delays.attrs["unit"] = "ms"
    step = lq.DelayToWorkload(40.0, 0.0, scale)
    model = make_pipeline(step, lq.GridProbeExponentEstimator(service_rate=2.5)).fit(delays)
    display = WorkloadDisplay.from_estimator(model, delays, draw=False)
    assert_allclose(display.workloads, readings.X[:, 1], atol=1e-9)
    assert (display.name, display.work_unit) == ("rtt", unit)


def test_untimed_readings_get_times_on_a_grid_and_numbers_otherwise(readings, queue, ax):
    display = WorkloadDisplay.from_estimator(readings.model, readings.X[:, 1], draw=False)
    assert_allclose(display.times, readings.X[:, 0])
    X = queue.simulate(lq.poisson_times(2.0, 300, random_state=0), random_state=1)
    WorkloadDisplay.from_estimator(lq.PsiMLE(2.0, service_rate=2.5).fit(X), X, ax=ax)
    assert ax.get_xlabel() == "Number of the reading"


@pytest.mark.parametrize("X", [[3.0], [0.0] * 20, [[1, 2], [1, 3]], [-1.0, 2.0]])
def test_degenerate_records_are_drawn(ax, X):
    display = WorkloadDisplay.from_readings(X, ax=ax)
    ax.figure.canvas.draw()
    low, high = ax.get_ylim()
    assert low < display.workloads.min() <= display.workloads.max() < high


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: WorkloadDisplay.from_readings([np.nan] * 3), "All 3 readings"),
        (lambda: WorkloadDisplay.from_readings([1.0, np.inf]), "row 1 is infinite"),
        (lambda: WorkloadDisplay.from_jobs([1.0, 2.0]), "arrival time"),
        (lambda: WorkloadDisplay.from_jobs([[0, 1], [1, np.nan], [2, np.nan]]), "2 of the 3"),
        (lambda: WorkloadDisplay([0, 1], [1]), "same length"),
        (lambda: WorkloadDisplay([1, 0], [1, 1]), "must not fall"),
        (lambda: WorkloadDisplay([0, 1], [1, 1], [1]), "positions from 0 to 0"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_stated_hole_breaks_a_dated_path():
    dates = pd.date_range("2024-03-01", periods=6, freq="min", tz="Asia/Tokyo")
    segments = pd.Index([0, 0, 0, 0, 1, 1], name="segment")
    display = WorkloadDisplay.from_readings(pd.Series(1.0, [dates, segments]), draw=False)
    assert display.holes.tolist() == [3]
    assert display.start == np.datetime64("2024-02-29T15:00")
    assert str(display.timezone) == "Asia/Tokyo"

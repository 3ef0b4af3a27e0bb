import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lqestim as lq
from lqestim.exceptions import SamplingWarning
from lqestim.records import prepare
from lqestim.records._record import Record, arrange_readings, read_record
from lqestim.records._sampling import find_holes, looks_poisson
from lqestim.records._table import split_columns, state_holes
from tests.simulated import RATE, STEP, poisson_model, record


def test_rows_with_times_may_come_in_any_order():
    X = record()
    shuffled = read_record(np.random.default_rng(0).permutation(X), poisson=True)
    assert_array_equal(shuffled.values, X[:, 1])
    assert_array_equal(shuffled.gaps, np.diff(X[:, 0]))


def test_one_missing_grid_point_is_a_hole():
    X = record(scheme="grid", n=50)
    kept = read_record(np.delete(X, 20, axis=0))
    assert_array_equal(kept.before, np.delete(X[:-1, 1], [19, 20]))
    assert_array_equal(kept.after, np.delete(X[1:, 1], [19, 20]))
    assert_allclose(kept.gaps, STEP)
    assert_array_equal(kept.segments, [[0, 20], [19, 48]])


def test_holes_survive_the_loss_of_the_times():
    timed = read_record(np.delete(record(), slice(1000, 1800), axis=0), poisson=True)
    untimed = read_record(timed.as_table())
    assert timed.n_transitions == 3198
    assert untimed.steps is None
    assert_array_equal(untimed.linked, timed.linked)


def test_poisson_gaps_are_seldom_taken_for_holes():
    gaps = np.random.default_rng(0).exponential(7.0, size=(500, 2000))
    # About one record in a thousand has one, so four in 500 would be out of the question.
    assert sum(find_holes(row, poisson=True).any() for row in gaps) < 4


def test_the_scheme_shows_in_the_times():
    jittered = record(scheme="grid")[:, 0] + np.random.default_rng(0).normal(0, STEP / 10, 4000)
    assert looks_poisson(record()[:, 0])
    assert not looks_poisson(jittered)
    with pytest.warns(SamplingWarning, match="GridProbeExponentEstimator"):
        poisson_model().fit(record(scheme="grid"))


def test_thinning_leaves_poisson_times_at_the_lower_rate():
    X = record()
    thinned, rate, _, observed = prepare(X, sampling_rate=RATE / 4)
    n = len(thinned.values)
    assert (rate, observed) == (RATE / 4, pytest.approx(1 / np.diff(X[:, 0]).mean()))
    assert abs(thinned.gaps.mean() * rate - 1) < 4 / np.sqrt(n)
    assert abs(thinned.gaps.std() * rate - 1) < 4 * np.sqrt(2 / n)


def test_thinning_never_bridges_a_hole():
    X = np.delete(record(), slice(1000, 1800), axis=0)
    thinned = prepare(X, sampling_rate=RATE / 4).record
    assert np.count_nonzero(~thinned.linked) == 1
    assert thinned.gaps.max() < X[1000, 0] - X[999, 0]


def test_the_true_rate_thins_nothing():
    kept, rate, *_ = prepare(record(), sampling_rate=RATE)
    assert (len(kept.values), rate) == (4000, RATE)


def test_idle_tol_clears_noise_on_both_sides_of_zero():
    kept = read_record(np.tile([-0.01, 0.02, 0.5], 5), idle_tol=0.02)
    assert_array_equal(kept.values, np.tile([0, 0, 0.5], 5))
    assert kept.n_cycles == 4


@pytest.mark.parametrize(
    ("read", "message"),
    [
        (lambda X: prepare(X, sampling_rate=2 * RATE), "above the rate of the times"),
        (lambda X: prepare(X, sampling_rate=RATE / 4000), "too short"),
        (lambda X: prepare(X[:, 1], "poisson"), "sampling_rate is required"),
        (lambda X: prepare(X[:, 1], "grid"), "grid_step is required"),
        (lambda X: prepare(X, grid_step=10 * STEP), "does not match the times"),
        (lambda X: read_record(X[:, ::-1]), "swapped"),
        (lambda X: read_record(X[:5]), "too short: it has 5 readings"),
        (lambda X: read_record(X - [0, 0.125]), r"row \d+ is negative \(-0.\d+\)"),
        (lambda X: read_record(np.column_stack([X[:, 0] // 50, X[:, 1]])), "share their time"),
    ],
)
def test_impossible_records_name_the_cause(read, message):
    with pytest.raises(ValueError, match=message):
        read(record())


def test_a_record_keeps_its_clock():
    X = record()
    dates = pd.Timestamp("2024-03-01", tz="UTC") + pd.to_timedelta(np.arange(len(X)), unit="min")
    dated = read_record(pd.Series(X[:, 1], dates)[::-1])
    assert dated.origin == np.datetime64("2024-03-01")
    assert_array_equal(dated.times, 60.0 * np.arange(len(X)))
    kept = read_record(X, poisson=True)
    assert_array_equal(kept.times, X[:, 0])
    assert not np.shares_memory(kept.times, X)
    thinned = prepare(X, sampling_rate=0.3 / np.diff(X[:, 0]).mean()).record
    assert_array_equal(X[np.searchsorted(X[:, 0], thinned.times), 1], thinned.values)


@pytest.mark.parametrize(
    "form",
    [
        lambda X: X,
        lambda X: X[:, 1],
        lambda X: pd.DataFrame(X, columns=["t", "v"]),
        lambda X: pd.Series(X[:, 1], pd.to_datetime(X[:, 0], unit="s", utc=True)),
    ],
)
def test_stated_holes_need_no_long_gap_and_survive_shuffling(form):
    X = record()
    # Two holes in three: far more than could be told from the lengths of the gaps.
    holes = np.arange(len(X) - 1) % 3 > 0
    stated = state_holes(form(X), holes)
    for table in stated, stated.sample(frac=1, random_state=0), state_holes(stated, holes):
        kept = read_record(table, poisson=True)
        assert_array_equal(kept.linked, ~holes)
        assert_array_equal(kept.values, X[:, 1])


def test_a_timed_table_keeps_stated_and_found_holes():
    kept = read_record(np.delete(record(), slice(1000, 1800), axis=0), poisson=True)
    again = read_record(kept.with_holes([5]).as_table(2, 1500, timed=True), poisson=True)
    assert again.holes.tolist() == [3, 997]
    assert_array_equal(again.times, kept.times[2:1500])


def test_overlapping_segments_are_refused():
    run = pd.DataFrame(record())
    with pytest.raises(ValueError, match="overlap in time"):
        read_record(pd.concat({"a": run, "b": run + 0.01}, names=["segment"]))


def test_a_missing_reading_leaves_a_hole_in_a_path():
    path = arrange_readings(split_columns([1.0, -2.0, np.nan, 3.0], allow_nan=True))
    assert (path.clock.tolist(), path.holes.tolist()) == ([0, 1, 3], [1])


def test_increments_are_the_work_that_arrived():
    rng = np.random.default_rng(0)
    arrivals, sizes = np.sort(rng.uniform(0, 100, 200)), rng.exponential(1.0, 200)
    times = np.sort(rng.uniform(0, 100, 300))
    values = lq.workload_from_jobs(arrivals, sizes, times, 2.5)
    exact = Record(values, np.diff(times)).increments(2.5)
    arrived = np.histogram(arrivals, times, weights=sizes)[0]
    assert len(exact.unreflected) > 100
    assert_allclose(exact.inputs, arrived[exact.unreflected], atol=1e-10)
    assert (exact.least_inputs <= arrived + 1e-10).all()

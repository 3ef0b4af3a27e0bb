"""What resampled records look like."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import lqestim as lq
from lqestim.inference.resampling._block_length import outlasts_blocks, stationary_block_length
from lqestim.inference.resampling._job_blocks import JobBlockScheme
from lqestim.inference.resampling._schemes import (
    BlockScheme,
    CycleScheme,
    MatchedBlockScheme,
    ShiftedBlockScheme,
)
from lqestim.inference.resampling._splicing import Splicer
from lqestim.records._record import read_record
from lqestim.records._sampling import looks_poisson
from lqestim.records._table import split_columns

QUEUE = lq.LevyQueue(lq.CompoundPoisson(3.0, stats.expon(scale=0.5)), service_rate=2.0)
TIMES = lq.poisson_times(4.0, 1200, random_state=0).round(6)
VALUES = QUEUE.simulate(TIMES, initial=3.0, random_state=1)
GRID = 0.25 * np.arange(1200)
KEPT = np.r_[0:400, 600:1200]
DATES = pd.Timestamp("2024-03-31 01:58", tz="Europe/Amsterdam") + pd.to_timedelta(
    (TIMES * 1e6).round().astype(int), unit="us"
)

FORMS = {
    "vector": VALUES,
    "column": VALUES[:, None].astype(np.float32),
    "list": VALUES.tolist(),
    "timed": np.column_stack([TIMES, VALUES]),
    "timed list": np.column_stack([TIMES, VALUES]).tolist(),
    "shuffled": np.random.default_rng(2).permutation(np.column_stack([TIMES, VALUES])),
    "grid with a hole": np.column_stack([GRID, VALUES])[KEPT],
    "whole numbers": np.column_stack([np.arange(1200), np.ceil(1e6 * VALUES)]).astype(np.int64),
    "numbered": pd.Series(VALUES[KEPT], pd.Index(KEPT, name="reading"), name="backlog"),
    "plain frame": pd.DataFrame({"backlog": VALUES}),
    "nullable": pd.DataFrame({"t": TIMES, "backlog": pd.array(VALUES, dtype="Float64")}),
    "date index": pd.Series(VALUES, DATES.rename("when"), name="backlog"),
    "date index frame": pd.DataFrame(
        {"backlog": VALUES}, DATES.tz_localize(None)[0] + (DATES - DATES[0])
    ),
    "elapsed index": pd.Series(VALUES, DATES - DATES[0]),
    "date column": pd.DataFrame({"when": DATES.as_unit("ns"), "backlog": VALUES}),
    "dates second": pd.DataFrame({"backlog": VALUES, "when": DATES.as_unit("us")}).iloc[::-1],
    "date objects": np.column_stack([DATES.to_pydatetime(), VALUES]),
}


def transitions(X):
    """The transitions that the estimators see in ``X``, with their lengths if it has times."""
    times = split_columns(X).times
    record = read_record(X, poisson=times is not None and looks_poisson(times))
    gaps = np.zeros_like(record.before) if times is None else record.gaps.round(6)
    return list(zip(record.before, record.after, gaps, strict=True))


def cycle_scheme(X):
    record = Splicer(X)
    return CycleScheme(record, None, record.values == 0)


@pytest.mark.parametrize("form", FORMS)
def test_rows_in_order_are_the_record_itself(form):
    assert transitions(Splicer(FORMS[form]).in_order()) == transitions(FORMS[form])


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("blocks", [False, True])
def test_no_transition_is_false(form, blocks):
    X = FORMS[form]
    scheme = BlockScheme(Splicer(X), None, 10) if blocks else cycle_scheme(X)
    true = transitions(X)
    resample = transitions(scheme.resample(np.random.default_rng(3)))
    assert resample != true
    assert len(resample) == pytest.approx(len(true), rel=0.15)
    assert set(resample) <= set(true)
    for group in (0, 3, 6):
        rest = transitions(scheme.leave_out(group, 7))
        assert set(rest) < set(true)


@pytest.mark.parametrize("form", FORMS)
def test_a_resample_has_the_form_of_the_record(form):
    X = FORMS[form]
    resample = cycle_scheme(X).resample(np.random.default_rng(4))
    assert type(resample) is type(X)
    if isinstance(X, pd.DataFrame):
        pd.testing.assert_series_equal(resample.dtypes, X.dtypes)
    elif isinstance(X, pd.Series):
        assert (resample.name, resample.dtype) == (X.name, X.dtype)
    else:
        assert np.shape(resample)[1:] == np.shape(X)[1:]
        assert np.asarray(resample).dtype == np.asarray(X).dtype
    if isinstance(X, pd.Series | pd.DataFrame):
        assert (resample.index.name, resample.index.dtype) == (X.index.name, X.index.dtype)


@pytest.mark.parametrize("freq", ["M", "D"])
def test_holes_do_not_push_decades_of_dates_out_of_range(freq):
    periods = pd.period_range("1950", periods=1200, freq=freq)
    for index in (periods, periods.to_timestamp().as_unit("ns")):
        scheme = BlockScheme(Splicer(pd.Series(VALUES, index)), None, 10)
        assert scheme.resample(np.random.default_rng(5)).index.is_monotonic_increasing


def test_cycles_keep_the_incomplete_ends_in_place():
    X = VALUES[: np.flatnonzero(VALUES > 2)[-1]]
    head, tail = np.flatnonzero(X == 0)[[0, -1]]
    assert head > 0
    assert tail < len(X) - 1
    resample = cycle_scheme(X).resample(np.random.default_rng(6))
    np.testing.assert_array_equal(resample[: head + 1], X[: head + 1])
    np.testing.assert_array_equal(resample[tail - len(X) :], X[tail:])


def test_blocks_draw_every_transition_equally_often():
    scheme, rng = BlockScheme(Splicer(np.arange(53.0)), None, 10), np.random.default_rng(7)
    counts = np.array(
        [
            np.bincount(read_record(scheme.resample(rng)).before.astype(int), minlength=52)
            for _ in range(600)
        ]
    )
    assert np.abs(counts.mean(axis=0) - 1).max() < 4 * counts.std() / np.sqrt(600)


def test_block_jackknife_leaves_out_each_transition_once():
    scheme = BlockScheme(Splicer(np.arange(103.0)), None, 10)
    kept = np.concatenate([read_record(scheme.leave_out(g, 7)).before for g in range(7)])
    assert np.bincount(kept.astype(int)).tolist() == [6] * 102


def test_matched_blocks_join_without_jumps():
    path = 10 + signal.lfilter([1], [1, -0.99], np.random.default_rng(8).normal(size=5000))
    scheme = MatchedBlockScheme(Splicer(path), None, 10, path)
    resample = scheme.resample(np.random.default_rng(9))
    assert len(resample) == len(path)
    assert np.isin(resample, path).all()
    # Unmatched joins would more than treble the spread of the changes.
    for record in (resample, scheme.leave_out(3, 10)):
        assert np.diff(record).std() == pytest.approx(1, abs=0.05)


def test_shifted_blocks_resample_the_changes():
    path = np.cumsum(np.random.default_rng(10).integers(1, 1000, size=500)).astype(float)
    scheme = ShiftedBlockScheme(Splicer(path), None, 10)
    resample = scheme.resample(np.random.default_rng(11))
    assert (len(resample), resample[0]) == (500, path[0])
    assert resample[-1] != path[-1]
    for record in (resample, scheme.leave_out(3, 10)):
        assert np.isin(np.diff(record), np.diff(path)).all()


def test_jobs_keep_their_gaps_and_holes_are_left_out():
    gaps = np.tile([1.0, 0.0, 2.0, 3.0], 25)
    gaps[50] = 1000
    log = np.ma.column_stack([np.cumsum(gaps), np.ma.masked_equal(gaps + 10, 13)])
    scheme = JobBlockScheme(log, 100.0, 10)
    for table in (scheme.resample(np.random.default_rng(14)), scheme.leave_out(1, 7)):
        steps = np.diff(table.data[:, 0])
        assert set(steps) == {0, 1, 2, 3}
        np.testing.assert_array_equal(table[1:, 1].filled(13), steps + 10)
        np.testing.assert_array_equal(table.mask[1:, 1], steps == 3)


def test_blocks_of_sizes_without_times():
    sizes = np.arange(1.0, 101)
    table = JobBlockScheme(sizes, "auto", 10).resample(np.random.default_rng(15))
    assert table.shape == (100, 1)
    assert 80 <= np.count_nonzero(np.diff(table[:, 0]) == 1) < 99


@pytest.mark.parametrize("correlation", [0.5, 0.9])
def test_block_length_is_near_the_optimum_for_an_autoregression(correlation):
    noise = np.random.default_rng(12).normal(size=(15, 20_000))
    lengths = [stationary_block_length(x) for x in signal.lfilter([1], [1, -correlation], noise)]
    best = (2 * correlation / (1 - correlation**2)) ** (2 / 3) * 20_000 ** (1 / 3)
    assert np.median(lengths) == pytest.approx(best, rel=0.15)


def test_only_correlated_influences_outlast_the_blocks():
    noise = np.random.default_rng(13).normal(size=(200, 100, 1))
    uneven = noise * (np.arange(100) < 15)[:, None]
    assert np.mean([outlasts_blocks(x) for x in uneven]) < 0.023 + 3 * np.sqrt(0.023 / 200)
    assert all(outlasts_blocks(x) for x in signal.lfilter([1], [1, -0.8], noise, axis=1))

import datetime
import decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import clone

import lqestim as lq
from lqestim.exceptions import ReadingWarning
from lqestim.records._table import split_columns, state_holes

pl = pytest.importorskip("polars")
pa = pytest.importorskip("pyarrow")

SECONDS = np.array([0.0, 0.5, 2.0, 7200.0])
VALUES = np.array([0.0, 1.5, 0.25, 2.0])
LIBRARIES = {
    "polars": pl.from_arrow,
    "lazy polars": lambda table: pl.from_arrow(table).lazy(),
    "pyarrow": lambda table: table,
    "record batch": lambda table: table.to_batches()[0],
    "Arrow-backed pandas": lambda table: table.to_pandas(types_mapper=pd.ArrowDtype),
}
library = pytest.mark.parametrize("convert", LIBRARIES.values(), ids=LIBRARIES)


def ticks(seconds, unit, kind):
    return pa.array((seconds * {"ms": 1e3, "us": 1e6, "ns": 1e9}[unit]).astype(int), kind)


@library
@pytest.mark.parametrize(("unit", "zone"), [("ms", None), ("us", "Europe/Berlin"), ("ns", "UTC")])
def test_dates_and_durations_are_seconds_whatever_their_ticks(convert, unit, zone):
    start = 1711845000  # Clocks in Berlin went forward within the next two hours.
    table = pa.table(
        {
            "at": ticks(start + SECONDS, unit, pa.timestamp(unit, zone)),
            "work": ticks(VALUES, unit, pa.duration(unit)),
        }
    )
    for X in (convert(table), lq.read_workload(convert(table)), lq.read_jobs(convert(table))):
        columns = split_columns(X)
        assert_allclose(columns.times, SECONDS, atol=1e-6)
        assert_array_equal(columns.values, VALUES)
        assert columns.origin == np.datetime64(start, "s")


@library
def test_days_clocks_decimals_labels_and_nulls(convert):
    table = pa.table(
        {
            "day": [datetime.date(2024, 2, 28 + i // 4) for i in range(6)],
            "time": [datetime.time(9, i) for i in range(6)],
            "host": pa.array(["a", "a", None, "a", "a", "b"]).dictionary_encode(),
            "size": [None if i == 1 else decimal.Decimal(f"{i}.25") for i in range(6)],
        }
    )
    with pytest.warns(ReadingWarning, match="1 of 4 jobs have no size"):
        jobs = lq.read_jobs(convert(table), where="host=a")
    columns = split_columns(jobs, allow_nan=True)
    assert_array_equal(columns.times, [0, 60, 180, 86400 + 240])
    assert_array_equal(columns.values, [0.25, np.nan, 3.25, 4.25])


def test_series_and_arrow_backed_indexes():
    durations = ticks(VALUES, "us", pa.duration("us"))
    for X in (durations, pa.chunked_array([durations]), pl.Series("work", durations)):
        assert_array_equal(split_columns(X).values, VALUES)
    index = pd.Index(pd.arrays.ArrowExtensionArray(ticks(SECONDS, "ms", pa.timestamp("ms"))))
    assert_array_equal(split_columns(pd.Series(VALUES, index)).times, SECONDS)


def test_a_series_indexed_by_floats_is_timed():
    assert_array_equal(split_columns(pd.Series(VALUES, SECONDS)).times, SECONDS)


@library
def test_an_estimator_fits_any_frame_and_keeps_its_names(convert):
    rng = np.random.default_rng(0)
    arrivals, sizes = rng.exponential(2, 400).cumsum().round(3), rng.exponential(1.4, 400).round(3)
    table = pa.table(
        {
            "at": ticks(arrivals, "us", pa.timestamp("us")),
            "service": ticks(sizes, "ns", pa.duration("ns")),
        }
    )
    fitted = lq.MG1Estimator().fit(convert(table))
    expected = lq.MG1Estimator().fit(np.column_stack([arrivals, sizes]))
    assert fitted.load_ == pytest.approx(expected.load_, rel=1e-6)
    assert fitted.feature_names_in_.tolist() == ["at", "service"]


@pytest.mark.parametrize("timed", [False, True])
def test_holes_survive_polars_as_a_transformers_output(timed):
    rng = np.random.default_rng(0)
    delays, holes = 1 + np.maximum(rng.normal(size=200), 0), rng.random(199) < 0.05
    X = state_holes(np.column_stack([np.arange(200.0), delays]) if timed else delays, holes)
    step = clone(lq.DelayToWorkload(baseline=1, idle_tol=0).set_output(transform="polars"))
    once = step.fit_transform(X)
    for result in (once, step.transform(X), clone(step).fit_transform(once)):
        assert isinstance(result, pl.DataFrame)
        assert_array_equal(split_columns(result).stated_holes(), holes)

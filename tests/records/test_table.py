import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from lqestim.records._table import split_columns

VALUES = np.array([0.0, 1.5, 0.25, 2.0])
SECONDS = np.array([0.0, 0.5, 2.0, 7200.0])
# Clocks in Berlin went forward an hour within these two hours.
DATES = pd.Timestamp("2024-03-31 00:30", tz="UTC") + pd.to_timedelta(SECONDS, unit="s")


@pytest.mark.parametrize(
    "X",
    [
        list(VALUES),
        VALUES[:, None],
        VALUES.astype(np.float32),
        pd.Series(VALUES, index=[9, 3, 7, 1]),
        pd.DataFrame({"backlog": VALUES}, dtype="Float64"),
        pd.Series(pd.to_timedelta(VALUES, unit="s")),
    ],
)
def test_untimed_forms(X):
    columns = split_columns(X)
    assert_array_equal(columns.values, VALUES)
    assert columns.values.dtype == np.float64
    assert columns.times is None


@pytest.mark.parametrize(
    "X",
    [
        np.column_stack([SECONDS, VALUES]),
        list(zip(SECONDS, VALUES, strict=True)),
        list(zip(DATES.to_pydatetime(), VALUES, strict=True)),
        pd.Series(VALUES, index=DATES),
        pd.Series(VALUES, index=DATES - DATES[0]),
        pd.DataFrame({"v": VALUES}, index=DATES.tz_convert("Europe/Berlin")),
        pd.DataFrame({"t": DATES.as_unit("ms"), "v": VALUES}),
        pd.DataFrame({"t": DATES.as_unit("ns").tz_localize(None), "v": VALUES}),
        pd.DataFrame({"v": VALUES, "t": DATES}),
    ],
)
def test_timed_forms(X):
    columns = split_columns(X)
    assert_array_equal(columns.values, VALUES)
    assert_allclose(columns.times, SECONDS, atol=1e-12)


def test_days_and_periods_become_seconds():
    days = [datetime.date(2024, 2, 28), datetime.date(2024, 3, 1)]
    for index in (days, pd.PeriodIndex(days, freq="D")):
        assert_array_equal(split_columns(pd.Series([1, 2], index=index)).times, [0, 2 * 86400])


def test_nanoseconds_survive():
    dates = pd.Timestamp("2030-01-01") + pd.to_timedelta([0, 3, 10], unit="ns")
    assert_allclose(split_columns(pd.Series([1, 2, 3], index=dates)).times, [0, 3e-9, 1e-8])


@pytest.mark.parametrize(
    ("X", "message"),
    [
        ([], "empty"),
        ([1.0, np.nan, 2.0], "row 1 is NaN"),
        ([1.0, 2.0, np.inf], "row 2 is infinite"),
        ([[0.0, 1.0], [np.nan, 1.0]], "time in row 1 is NaN"),
        (np.ma.masked_array([1.0, 2.0], [False, True]), "row 1 is NaN"),
        (pd.Series([1.0, None], dtype="Float64"), "row 1 is NaN"),
        (pd.Series([1.0, 2.0], index=pd.to_datetime(["2024-01-01", None])), "row 1 is missing"),
        (np.ones((5, 3)), r"shape \(5, 3\)"),
        (np.ones((2, 5)), "Transpose"),
        (3.0, "one record"),
        ([[0, 1], [1]], "differ in length"),
        (["1.5", "much"], "row 1 is .*'much'"),
        ([1 + 2j, 3], "Complex"),
        (pd.Series(DATES), "holds dates"),
        (pd.DataFrame({"a": VALUES, "b": VALUES}, index=DATES), "Select the one"),
    ],
)
def test_bad_tables_name_the_cause(X, message):
    with pytest.raises(ValueError, match=message):
        split_columns(X)


def test_sparse_input_is_refused():
    with pytest.raises(TypeError, match="Sparse"):
        split_columns(sparse.csr_matrix(VALUES[:, None]))

"""Frames, series, arrays and lists are read as files are."""

import io
import json
import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import lqestim as lq
from lqestim.exceptions import ReadingWarning
from lqestim.io._options import notes_of

TIMES, VALUES = [0.5, 1.5, 4.0], [2.0, 0.0, 7.0]
ROWS = np.column_stack([TIMES, VALUES])
DATES = pd.to_datetime(TIMES, unit="s", origin="2024-03-01")


def assert_same(left, right):
    pd.testing.assert_frame_equal(left, right)
    assert left.attrs == right.attrs


@pytest.mark.parametrize("reader", [lq.read_workload, lq.read_jobs])
def test_a_frame_is_read_like_its_file_and_left_alone(reader):
    frame = pd.DataFrame(
        {"host": list("abaa"), "value_ms": [3.0, 9, 1, 2], "t_min": [3.0, 1, 1, 2]}
    )
    before = frame.copy()
    options = {"where": "host=a", "unit": "ms"}
    expected = reader(io.StringIO(frame.to_csv(index=False)), **options)
    expected.attrs["format"] = "frame"
    assert_same(reader(frame, **options), expected)
    assert expected.to_numpy().tolist() == [[60, 0.001], [120, 0.002], [180, 0.003]]
    assert_same(frame, before)


@pytest.mark.parametrize(
    "data",
    [
        ROWS,
        ROWS[[1, 2, 0]],
        ROWS.tolist(),
        ROWS.astype(">f4"),
        pd.DataFrame(ROWS),
        {"time": TIMES, "delay": VALUES},
        [{"time": t, "delay": Decimal(v)} for t, v in ROWS],
        np.rec.fromarrays([VALUES, TIMES], names="delay,time"),
        pd.Series(VALUES, TIMES),
        pd.Series(VALUES, pd.to_timedelta(TIMES, unit="s")),
        pd.DataFrame({"delay": pd.to_timedelta(VALUES, unit="s"), "time": TIMES}),
        pd.DataFrame({"time": TIMES, "delay": VALUES}).convert_dtypes(),
        pd.DataFrame({"time": TIMES, "delay": VALUES}).astype(str),
        pd.DataFrame({"time": TIMES, "delay": VALUES}).astype("category"),
        pd.DataFrame({"host": "a", "time": TIMES, "x": VALUES}).set_index(["host", "time"]),
    ],
)
def test_containers(data):
    np.testing.assert_array_equal(lq.read_workload(data), ROWS)


@pytest.mark.parametrize("index", [DATES, DATES.tz_localize("Asia/Tokyo"), DATES.to_period("ms")])
def test_an_index_of_dates_is_the_time(index):
    read = lq.read_workload(pd.DataFrame({"cpu": 1.0, "x": VALUES}, index), value=2)
    assert read.attrs["dated"]
    assert read["time"].dt.strftime("%T.%f").tolist() == DATES.strftime("%T.%f").tolist()
    assert read["x"].tolist() == VALUES


def test_the_result_shares_no_memory_with_an_array():
    rows = ROWS.copy()
    read = lq.read_workload(rows)
    read.iloc[0] = -1.0
    np.testing.assert_array_equal(rows, ROWS)
    assert read.attrs["format"] == "array"


@pytest.mark.parametrize(
    "data", [[1, None, 3], pd.array([1, None, 3]), np.ma.array([1, 2, 3], mask=[0, 1, 0])]
)
def test_missing_readings_leave_holes(data):
    with pytest.warns(ReadingWarning, match="1 of 3 readings is missing, the first in row 1"):
        assert lq.read_workload(data)["workload"].to_dict() == {0: 1, 2: 3}


@pytest.mark.filterwarnings("ignore::lqestim.exceptions.ReadingWarning")
@pytest.mark.parametrize("reader", [lq.read_workload, lq.read_jobs])
@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("time_ms,value_ms\n1,5\n2,\n3,7\n", {"unit": "ms"}),
        ("time_ms,value_ms\n1,5\n3,7\n", {}),
        ("time,value\n1,5\n1,5\n3,7\n,4\n", {}),
        ("1,5\n3,7\n", {"unit": "h", "time_unit": "day"}),
        ("value\nNA\n5\nNA\nNA\n7\n", {"unit": "us"}),
        ("time,value\n1700000000000,5\n1700000001000,7\n", {}),
        ("date,value\n01.02.24,5\n03.02.24,7\n", {"date_format": "%d.%m.%y", "timezone": "CET"}),
    ],
)
def test_a_readers_frame_passes_through(reader, text, options):
    first = reader(io.StringIO(text), **options)
    assert_same(reader(first), first)
    assert_same(reader(first, **options), first)


def test_a_changed_frame_keeps_its_unit():
    first = lq.read_workload(io.StringIO("t,delay_ms\n1,5\n2,6\n3,7\n"), unit="ms")
    again = lq.read_workload(first.assign(host=list("abb")), where="host=b", unit="ms")
    assert again["delay_ms"].tolist() == [0.006, 0.007]
    assert (again.attrs["n_rows"], again.attrs["converted_from"]) == (2, "ms")
    with pytest.raises(ValueError, match="in seconds, so unit='us' cannot hold"):
        lq.read_workload(first, unit="us")


def test_stated_holes_are_kept():
    segments = pd.Index([0, 0, 1], name="segment")
    timed = pd.DataFrame(ROWS, segments)
    for data in (timed.iloc[::-1], pd.Series(VALUES, [DATES, segments])):
        pd.testing.assert_index_equal(lq.read_workload(data).index, segments)
    assert lq.read_workload(timed, time="none").index.tolist() == [0, 1, 3]


def test_attrs_are_plain_data():
    read = lq.read_workload(io.BytesIO("t,Höhe\n1,5\n2,6\n".encode("cp1252")))
    assert "encoding=NAME" in read.attrs["notes"][0]
    assert json.loads(json.dumps(read.attrs)) == read.attrs
    assert b"lqestim" not in pickle.dumps(read)
    assert notes_of(pickle.loads(pickle.dumps(read)))[0].parameters == {"encoding": "NAME"}


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ([], "no rows"),
        ([[1, 2], [3]], "differ in length"),
        (np.ones((2, 50)), "Transpose"),
        (np.ones((3, 2, 2)), "shape"),
        (np.array([1j, 2j]), "complex"),
        ([1.0, np.inf], "Row 1 .* finite"),
        (np.random.default_rng(0).exponential(size=(200, 2)), "numpy.cumsum"),
        (np.column_stack([np.arange(50) % 3, np.arange(50)]), "time=2"),
        (3.5, "got float"),
    ],
)
def test_refusals(data, cause):
    with pytest.raises(ValueError, match=cause):
        lq.read_jobs(data)

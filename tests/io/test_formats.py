import io
import json
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest

import lqestim as lq
from lqestim.exceptions import ReadingWarning
from tests.io.reading import assert_reads, numbers, read

ROWS = [[1700000000, 1234.5], [1700000015, 0], [1700000030, 0.25]]


def npy(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


def workbook(**sheets):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer, engine="openpyxl") as writer:
        for name, rows in sheets.items():
            pd.DataFrame(rows).to_excel(writer, sheet_name=name, header=False, index=False)
    return buffer.getvalue()


def prometheus(*hosts, rows=ROWS, kind="matrix"):
    values = [[time, str(value)] for time, value in rows]
    result = [{"metric": {"__name__": "backlog", "pod": host}, "values": values} for host in hosts]
    return json.dumps({"status": "success", "data": {"resultType": kind, "result": result}})


def test_arrays():
    assert_reads(npy(np.array(ROWS)), ROWS)
    assert_reads(npy(np.array([3, 0, 5], dtype=">i2")), [[3], [0], [5]])
    assert_reads(npy(np.array([(v, t) for t, v in ROWS], dtype=[("x", "f8"), ("t", "i8")])), ROWS)
    with pytest.raises(ValueError, match="no plain array"):
        read(npy(np.array([1, "a"], dtype=object)))
    with pytest.raises(ValueError, match=r"shape \(2, 2, 2\)"):
        read(npy(np.zeros((2, 2, 2))))


def test_a_workbook_with_a_title_dates_and_a_sheet_of_notes():
    dated = [[pd.Timestamp(time, unit="s"), value] for time, value in ROWS]
    assert_reads(
        workbook(Notes=[["By hand"]], Data=[["Link 7", ""], ["", ""], ["When", "x"], *dated]), ROWS
    )


@pytest.mark.parametrize("place", ["Z1048576", "XFD900000"])
def test_a_stray_cell_far_away_is_left_out_and_rows_keep_their_numbers(place):
    def content(*rows):
        book, buffer = openpyxl.Workbook(), io.BytesIO()
        for number, row in enumerate([["time", "backlog"], *rows], 500):
            for column, value in enumerate(row, 1):
                book.active.cell(number, column, value)
        book.active[place] = "x"
        book.save(buffer)
        return buffer.getvalue()

    with pytest.warns(ReadingWarning, match="below the table, from 'x'"):
        assert_reads(content(*ROWS), ROWS)
    with pytest.raises(ValueError, match="Row 504 "):
        read(content(*ROWS, [1700000045, "=B503"], [1700000060, 1]))


def test_several_sheets_must_be_chosen_from():
    content = workbook(North=[[1], [2], [0]], South=ROWS)
    with pytest.raises(ValueError, match="sheet='North'"):
        read(content)
    assert_reads(content, ROWS, sheet="south")
    assert_reads(content, ROWS, sheet=2)


def test_a_missing_extra_is_named(monkeypatch):
    content = workbook(Data=ROWS)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match=r"lqestim\[excel\]"):
        read(content)


def test_prometheus():
    assert_reads(prometheus("a"), ROWS)
    assert list(read(prometheus("a"))) == ["time", "backlog"]
    with pytest.raises(ValueError, match="where='pod=a'"):
        read(prometheus("a", "b"))
    assert_reads(prometheus("a", "b"), ROWS, where="pod=b")
    with pytest.warns(ReadingWarning, match="1 of 4"):
        assert_reads(prometheus("a", rows=[*ROWS, [1700000045, "NaN"]]), ROWS)


def test_json_records():
    records = [{"time": time, "backlog": value} for time, value in ROWS]
    assert_reads(json.dumps(records), ROWS)
    assert_reads("\n".join(map(json.dumps, records)), ROWS)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (prometheus(), "matched no series"),
        (prometheus("a", kind="vector"), "query_range"),
        (prometheus("a")[:-9], "cut short"),
        ('{"status": "error", "error": "parse error"}', "failed: 'parse error'"),
        ('{"data": 3}', "neither"),
    ],
)
def test_json_without_a_series(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_jobs_keep_ties_and_arrivals_without_a_size():
    with pytest.warns(ReadingWarning, match="2 of 4 jobs have no size"):
        frame = read("arrivalTimes,serviceTimes\n190,51\n190,38\n477,\n650,\n", lq.read_jobs)
    assert frame.to_numpy().tolist() == [[190, 51], [190, 38], [477, pd.NA], [650, pd.NA]]


def test_jobs_newest_first_keep_their_order_within_a_tie():
    frame = read("date,loss\n2024-01-03,4\n2024-01-02,3\n2024-01-02,2\n2024-01-01,1", lq.read_jobs)
    assert list(frame["loss"]) == [1, 2, 3, 4]


@pytest.mark.parametrize(
    "content",
    [
        "   10   90 \n   25   30 \n   70  120 \n",
        "interarrival,service\n10,90\n15,30\n45,120\n",
        "job_id,arrival,departure,service time\n7,10,100,90\n8,25,130,30\n9,70,250,120\n",
        "arrival,duration\n00:00:10,0:01:30\n00:00:25,0:00:30\n00:01:10,0:02:00\n",
    ],
)
def test_job_logs(content):
    assert numbers(read(content, lq.read_jobs)).tolist() == [[10, 90], [25, 30], [70, 120]]


def test_sizes_alone_and_negative_sizes():
    assert read("claim\n3\n1\n2\n", lq.read_jobs).shape == (3, 1)
    with pytest.raises(ValueError, match=r"line 3 is negative \(-2.5\).*where='claim>=0'"):
        read("claim\n3\n-2.5\n2\n", lq.read_jobs)


def test_formulas_without_stored_values():
    def book(formula):
        rows = [[time, value, formula.format(i)] for i, (time, value) in enumerate(ROWS, 2)]
        return workbook(Data=[["time", "x", "delay"], *rows, ["", "=SUM(B2:B4)", ""]])

    with pytest.raises(ValueError, match=r"Row 2 of column 'delay' holds a formula.*3 such cells"):
        read(book("=B{}*2"))
    assert_reads(book("=B{}*2"), ROWS, value="x")


def test_parquet(monkeypatch):
    pytest.importorskip("pyarrow")
    times, values = np.array(ROWS).T
    index = pd.to_datetime(times, unit="s", utc=True)
    content = pd.DataFrame({"host": "a", "wait": pd.to_timedelta(values, "s")}, index).to_parquet()
    assert_reads(content, ROWS)
    with pytest.raises(ValueError, match="damaged or cut short"):
        read(content[:-9])
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(ImportError, match=r"lqestim\[parquet\]"):
        read(content)

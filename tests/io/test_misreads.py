"""Files that would give wrong numbers if they were taken at face value."""

import numpy as np
import pandas as pd
import pytest

import lqestim as lq
from lqestim.exceptions import ReadingWarning
from tests.io.reading import FILES, assert_reads, numbers, read

VALUES = [0.0, 4224.0, 12.5, 0.0, 731.25, 88.0]


def two_queues(shift=0.0):
    """Two wandering series, read in turn."""
    paths = np.abs(np.random.default_rng(0).normal(size=(200, 2)).cumsum(axis=0)) + np.array(
        [0, shift]
    )
    return pd.DataFrame(
        {"time": np.arange(400) / 2, "via": ["a", "b"] * 200, "delay": paths.ravel()}
    )


@pytest.mark.parametrize("header", ["", "stamp,backlog\n"])
def test_a_number_after_a_clock_time_is_no_fraction_of_a_second(header):
    rows = [f"2024-03-05 22:1{i}:00,{value:.0f}\n" for i, value in enumerate(VALUES)]
    with pytest.warns(ReadingWarning, match="below the table"):
        frame = read(header + "".join(rows) + "Total,5055\n")
    assert frame.iloc[:, 1].tolist() == np.round(VALUES).tolist()


@pytest.mark.parametrize("index", [False, True])
def test_the_numbers_that_pandas_writes_for_names_are_no_readings(index):
    table = np.column_stack([np.arange(6) / 2, VALUES])
    assert_reads(pd.DataFrame(table).to_csv(index=index), table)
    assert_reads(pd.Series(VALUES).to_csv(index=index), table[:, 1:])
    assert_reads("0,1\n1,0\n2,5\n", [[0, 1], [1, 0], [2, 5]])


@pytest.mark.parametrize(
    "content", ["time,x\n,-\n1,5\n2,0\n", "|time|x|\n|---|---|\n|1|5|\n|2|0|\n"]
)
def test_a_rule_under_the_names_is_no_missing_reading(content):
    assert_reads(content, [[1, 5], [2, 0]])


@pytest.mark.parametrize("last", ["17000", "2024-03-0"])
def test_a_last_line_that_is_cut_short_is_left_out(last):
    with pytest.warns(ReadingWarning, match="cut short"):
        frame = read(f"time,x\n1700000000,5\n1700000001,0\n{last}")
    assert len(frame) == 2 and frame.attrs["dated"]


@pytest.mark.parametrize(("stray", "where"), [(0, "time>630000000"), (17e11, "time<4100000000")])
def test_a_stray_time_among_unix_times_is_refused(stray, where):
    times = 1.7e9 + np.arange(30.0)
    times[7] = stray
    content = pd.DataFrame({"time": times, "x": 1.0}).to_csv(index=False)
    with pytest.raises(ValueError, match=f"Line 9 .*where='{where}'"):
        read(content)
    assert len(read(content, where=where)) == 29


def test_plain_times_may_run_through_the_range_of_unix_times():
    table = np.column_stack([np.arange(50) * 5e7, np.ones(50)])
    assert_reads(pd.DataFrame(table, columns=["time", "x"]).to_csv(index=False), table)


def test_series_are_noticed_under_any_label():
    content = two_queues().to_csv(index=False)
    with pytest.raises(ValueError, match=r"2 series.*where='via=a'"):
        read(content)
    assert len(read(content, where="via=a")) == 200
    assert len(read(content, where=["via=a", "via=b"])) == 400
    with pytest.warns(ReadingWarning, match="may hold 2 series"):
        read(two_queues(shift=100).to_csv(index=False))


def test_a_label_that_does_not_split_the_path_is_ignored():
    data = two_queues()
    assert len(read(data.assign(delay=np.sort(data["delay"]) % 3).to_csv(index=False))) == 400


def test_runs_that_overlap_in_time_are_doubted():
    data = two_queues().sort_values("via", kind="stable")[["time", "delay"]]
    with pytest.warns(ReadingWarning, match="start again at line 202"):
        read(data.to_csv(index=False))
    data = data.sort_values("time")
    assert len(read(pd.concat([data[200:], data[:200]]).to_csv(index=False))) == 400


@pytest.mark.parametrize("step", ["5min", "1h"])
@pytest.mark.parametrize(
    ("zone", "day"), [("Europe/Berlin", "2024-03-30"), ("America/New_York", "2024-03-09")]
)
def test_a_clock_that_goes_forward_is_noticed_without_a_zone(step, zone, day):
    times = pd.date_range(day, periods=400, freq=step, tz=zone).tz_localize(None)
    content = pd.DataFrame({"time": times, "x": 1.0}).to_csv(index=False)
    with pytest.warns(ReadingWarning, match="goes forward"):
        assert np.ptp(np.diff(numbers(read(content))[:, 0])) == 0
    assert np.ptp(np.diff(numbers(read(content, timezone="UTC"))[:, 0])) == 3600


@pytest.mark.parametrize(
    ("content", "reader", "message"),
    [
        ("time,x\n1,5,25\n2,0,00\n3,7,50\n", None, "more cells"),
        ("time,x\n10:00.5,5\n10:01.5,0\n", None, "Line 2 .* not a date"),
        ("stamp\n2024-03-05 22:10:00\n2024-03-05 22:11:00\n", None, "no column of readings"),
        (",".join(map(str, VALUES * 3)), None, "18 numbers in one row"),
        ("time,x\n1,5\n2,\x000\n", None, "zero byte in line 3"),
        ("".join(f"at {i}.5: ok; 64 bytes; took {i}.2\n" for i in range(30)), None, "among words"),
        ("date,x\n210301,1\n210302,2\n210399,2\n210304,0\n", None, "Line 4 .*210399"),
        ("time,shift,desks\n1,1,1\n2,2,1\n", lq.read_jobs, "Several columns"),
        ("date,time,x\n210.301,9:00,1\n210.302,9:30,2\n", None, "not all dates"),
        ("arrival,departure\n1,5\n2,4\n3,9\n", lq.read_jobs, "such as departures"),
        ("".join(f"{i} {i + 0.5}\n" for i in range(30)), lq.read_jobs, "size='2'"),
    ],
)
def test_what_would_be_misread_is_refused(content, reader, message):
    with pytest.raises(ValueError, match=message):
        read(content, reader)


@pytest.mark.parametrize("separator", [",", "\t", " "])
@pytest.mark.parametrize(
    "spoil",
    [
        lambda row: row[:2],
        lambda row: [*row[:2], *row],
        lambda row: ["connection reset"],
        lambda row: [row[0], '"cut'],
        lambda row: ["\0\0" + row[0], *row[1:]],
    ],
)
def test_a_few_broken_lines_are_left_out_and_the_first_is_named(separator, spoil):
    rows = [[str(2 * i), '"a b"', f"{i % 7}.5"] for i in range(90)]
    spoilt = [spoil(row) if i in (30, 33) else row for i, row in enumerate(rows)]
    content = "# Link 7\n" + "\n".join(map(separator.join, [["time", "note", "x"], *spoilt]))
    with pytest.warns(ReadingWarning, match="Left out 2 lines. The first is line 33,"):
        assert_reads(content, [[2 * i, i % 7 + 0.5] for i in range(90) if i not in (30, 33)])


def test_lines_are_counted_past_cells_of_several_lines():
    content = 'time,"a\nnote",x\n1,"two\nlines, here",5\n2,b,0\n3,c,oops\n4,d,1\n'
    with pytest.raises(ValueError, match="Line 6 of column 'x'"):
        read(content)


def test_readings_that_may_be_delays_say_so():
    def looks_like(**options):
        return lq.read_workload(FILES / "hop_table.csv", value=4, **options).attrs["looks_like"]

    assert (looks_like(), looks_like(unit="ms")) == ("time", "delay")
    assert read("time,backlog\n1700000000,2.5\n1700000001,1.5\n").attrs["looks_like"] is None


def test_series_may_be_pooled():
    with pytest.raises(ValueError, match=r"20 series.*pool=True"):
        lq.read_workload(FILES / "load_test.jtl")
    assert len(lq.read_workload(FILES / "load_test.jtl", pool=True)) == 56

"""A date and a clock in separate columns."""

import io

import numpy as np
import pandas as pd
import pytest

import lqestim as lq
from tests.io.reading import FILES, numbers, read

# The nights are longer than the days, and the second day begins later than the first ends.
TIMES = pd.to_datetime(
    [
        *("2021-03-13 09:00:44", "2021-03-13 09:17:50", "2021-03-14 11:05:00"),
        *("2021-03-14 13:59:07", "2021-04-02 00:03:20", "2021-04-02 15:00:00"),
    ]
)
SIZES = [52.0, 31.0, 30.5, 46.0, 7.0, 90.0]
EXPECTED = np.column_stack([[time.timestamp() for time in TIMES], SIZES])


def log(day="%Y-%m-%d", clock="%H:%M:%S", order=("date", "desk_type", "time", "size")):
    columns = {"date": TIMES.strftime(day), "time": TIMES.strftime(clock)}
    return pd.DataFrame(columns | {"desk_type": "x", "size": SIZES})[list(order)]


def assert_log(frame):
    np.testing.assert_array_equal(numbers(frame), EXPECTED)


@pytest.mark.parametrize("day", ["%d/%m/%Y", "%Y%m%d", "%y%m%d", "%d%m%y", "%m%d%y", "%F 00:00:00"])
@pytest.mark.parametrize("clock", ["%H:%M:%S", "%H%M%S", "%I:%M:%S %p", "1899-12-30 %T"])
def test_any_spelling_of_the_two(day, clock):
    assert_log(read(log(day, clock).to_csv(index=False), lq.read_jobs))


@pytest.mark.parametrize("time", [None, "date", "time"])
@pytest.mark.parametrize("order", [("time", "date", "size"), ("time", "size", "date")])
def test_either_order_and_either_name(order, time):
    assert_log(read(log(order=order).to_csv(index=False), time=time))


@pytest.mark.parametrize("date_format", ["%y%m%d", "%y%m%d %H:%M:%S"])
def test_a_stated_format_may_cover_the_clock_or_not(date_format):
    assert_log(read(log("%y%m%d").to_csv(index=False), date_format=date_format))


@pytest.mark.parametrize(
    "clock",
    [
        {"time": TIMES.time},
        {"time": TIMES - TIMES.normalize()},
        {"time": (TIMES - TIMES.normalize()) / pd.Timedelta(days=1)},
        {"hour": TIMES.hour, "minute": TIMES.minute, "second": TIMES.second},
    ],
)
def test_typed_columns_of_a_frame(clock):
    assert_log(lq.read_jobs(pd.DataFrame({"date": TIMES.normalize(), **clock, "size": SIZES})))


def test_year_month_and_day_take_a_clock_too():
    parts = {"year": TIMES.year, "month": TIMES.month, "day": TIMES.day}
    assert_log(read(log(order=("time", "size")).assign(**parts).to_csv(index=False)))


def test_a_workbook_reads_as_its_text_does():
    import openpyxl

    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["date", "time", "size"])
    for time, size in zip(TIMES, SIZES, strict=True):
        book.active.append([time.date(), time.time(), size])
    book.save(buffer)
    assert_log(read(buffer.getvalue(), lq.read_jobs))


def test_six_digits_without_a_clock_and_without_names():
    assert np.diff(numbers(read("date,x\n210228,1\n210301,2\n"))[:, 0]) == 86400
    assert np.diff(numbers(read("date,x\n201212,1\n201301,2\n"))[:, 0]) == 31 * 86400
    assert_log(
        read(log("%y%m%d", order=("date", "time", "size")).to_csv(index=False, header=False))
    )


def test_days_may_be_counted():
    frame = read("day,time,x\n1,9:00,5\n1,9:30,0\n3,10:00,2\n")
    assert (frame.iloc[:, 0] / 3600).tolist() == [33, 33.5, 82]
    assert not frame.attrs["dated"]


@pytest.mark.parametrize("name", ["duration", "AHT"])
def test_a_duration_beside_a_date_is_no_clock(name):
    frame = read(f"date,desk,{name}\n2024-01-01,a,0:03:20\n2024-01-02,a,0:00:10\n", lq.read_jobs)
    assert numbers(frame).tolist() == [[1704067200, 200], [1704153600, 10]]


def test_a_column_of_times_that_is_not_used_gets_a_note():
    frame = read(log().assign(closed="2021-05-01").to_csv(index=False))
    assert_log(frame)
    assert "Not used, though like dates or times: 'closed'." in frame.attrs["notes"]


@pytest.mark.parametrize(
    ("name", "options", "days", "load"),
    [
        ("six_digit_dates.tsv", {"size": "handle_time", "unit": "s"}, 2.35, 0.0441),
        ("six_digit_dates.tsv", {"time": "entered"}, 2.35, 0.0441),
        ("date_apart_from_clock.csv", {"size": "service_sec"}, 14.3, 0.00191),
    ],
)
def test_files_of_these_kinds(name, options, days, load):
    times, sizes = numbers(lq.read_jobs(FILES / name, **options)).T
    assert np.ptp(times) / 86400 == pytest.approx(days, rel=2e-3)
    assert sizes.mean() / np.diff(times).mean() == pytest.approx(load, rel=0.03)

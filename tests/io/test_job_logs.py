"""Starts, ends, waits and servers in a log, access logs, and the Standard Workload Format."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lqestim as lq
from lqestim.exceptions import ReadingWarning
from lqestim.io._jobs import read_jobs_and_waits
from tests.io.reading import FILES, numbers, read

# One server, from two minutes before midnight.
ARRIVALS, SIZES = np.array([0.0, 30, 40, 300]), np.array([90.0, 45, 20, 5])
WAITS = np.array([0.0, 60, 95, 0])
ORIGIN = pd.Timestamp("2024-03-04 23:58:00")
SPELLINGS = {
    "plain": lambda seconds: seconds,
    "Unix ms": lambda seconds: (1000 * (ORIGIN.timestamp() + seconds)).astype(int),
    "dates": lambda seconds: ORIGIN + pd.to_timedelta(seconds, unit="s"),
    "clocks": lambda seconds: (ORIGIN + pd.to_timedelta(seconds, unit="s")).strftime("%T"),
}
spelling = pytest.mark.parametrize("spell", SPELLINGS.values(), ids=SPELLINGS)


def jobs_and_waits(columns, rows=slice(None), **options):
    text = pd.DataFrame(columns).iloc[rows].to_csv(index=False)
    frame, waits = read_jobs_and_waits(io.StringIO(text), **options)
    times, sizes = numbers(frame).T
    return times - times[0], sizes, waits


@spelling
@pytest.mark.parametrize(
    "given", [("start", "end"), ("start", "service"), ("wait", "service"), ("end",)]
)
def test_sizes_and_waits_from_any_two_columns(spell, given):
    known = {"start": spell(ARRIVALS + WAITS), "end": spell(ARRIVALS + WAITS + SIZES)}
    known |= {"wait": WAITS, "service": SIZES}
    columns = {"arrival": spell(ARRIVALS)} | {name: known[name] for name in given}
    assert_allclose(jobs_and_waits(columns, slice(None, None, -1)), [ARRIVALS, SIZES, WAITS])


@spelling
def test_start_and_end_alone(spell):
    columns = {"start_time": spell(ARRIVALS), "end_time": spell(ARRIVALS + SIZES)}
    *found, waits = jobs_and_waits(columns)
    assert_allclose(found, [ARRIVALS, SIZES])
    assert waits is None


def test_each_clock_takes_its_own_date():
    starts, ends = SPELLINGS["dates"](ARRIVALS), SPELLINGS["dates"](ARRIVALS + 2000 * SIZES)
    columns = {"start date": starts.date, "start time": starts.time}
    columns |= {"end date": ends.date, "end time": ends.time}
    assert_allclose(jobs_and_waits(columns)[:2], [ARRIVALS, 2000 * SIZES])


def test_units_and_named_columns():
    columns = {"t": ARRIVALS, "in": ARRIVALS, "out": ARRIVALS + SIZES, "held_s": 60 * WAITS}
    found = jobs_and_waits(columns, size="out-in", wait="held", unit="min")
    assert_allclose(found, 60 * np.array([ARRIVALS, SIZES, WAITS]))
    with pytest.raises(ValueError, match="line 2 ends before it starts"):
        jobs_and_waits(columns, size="in-out")


def test_servers_are_counted_or_named():
    times = np.concatenate([np.arange(40), 1e5 + np.arange(20)])
    frame = pd.DataFrame({"time": times, "size": np.arange(60) % 7 + 1.0})
    named = frame.assign(teller=["a", "b"] * 20 + ["c", "d", "e", "a"] * 5)
    for log in (
        named,
        named.assign(n_servers=[2] * 40 + [4] * 20),
        named.rename(columns={"teller": "server"}),
    ):
        attrs = lq.read_jobs(log).attrs
        assert attrs["servers"] == 2
        assert "2 to 4 servers, and 2 for 67% of the jobs" in attrs["notes"][0]
    assert lq.read_jobs(frame).attrs["servers"] is None


def test_the_likeliest_column_is_taken_or_suggested_first():
    frame, waits = read_jobs_and_waits(FILES / "several_columns.csv")
    assert frame.iloc[0].tolist() == [321, 148]
    assert waits[0] == 44
    with pytest.raises(ValueError, match=r"'z' \(such as \d+\), 'q_time' .*'priority' .*size='z'"):
        read((FILES / "several_columns.csv").read_text().replace("ser_time", "z"), lq.read_jobs)


def test_money_is_noticed():
    assert lq.read_jobs(FILES / "claims.csv").attrs["looks_like"] == "money"
    assert read("t,x\n1,$5\n2,$7\n", lq.read_jobs).attrs["looks_like"] == "money"
    assert read("t,cost_ms\n1,5\n2,7\n", lq.read_jobs).attrs["looks_like"] is None


def test_an_access_log_with_a_line_cut_off():
    with pytest.warns(ReadingWarning, match="Left out line 32"):
        found = numbers(lq.read_jobs(FILES / "access.log"))
    assert len(found) == 39
    assert found[0].tolist() == [pd.Timestamp("2021-03-03 10:00:30").timestamp(), 3686]


@pytest.mark.parametrize(
    ("before", "after", "size", "expected"),
    [
        ("", "", None, [512, 0]),
        ("example.org:443 ", ' "-" "a \\"b\\""', None, [512, 0]),
        ("", ' "-" "a" rt=0.25 uct="0.1"', "rt", [0.25, 0.25]),
        ("", ' "-" "a" 1500', "field 11", [1500, 1500]),
    ],
)
def test_other_forms_of_access_log(before, after, size, expected):
    text = (
        f'{before}::1 - bo [31/Mar/2024:01:59:59 +0100] "GET /a b HTTP/1.1" 200 512{after}\n'
        f'{before}192.0.2.1 - - [31/Mar/2024:03:00:01 +0200] "-" 304 -{after}\n'
    )
    times, sizes = numbers(read(text, lq.read_jobs, size=size)).T
    assert np.diff(times) == 2
    assert sizes.tolist() == expected


def test_the_standard_workload_format():
    frame = lq.read_jobs(FILES / "jobs.swf")
    assert frame.to_numpy().tolist()[:2] == [[740, 227], [1517, 55]]
    assert [frame.attrs[key] for key in ("stated_unit", "time_unit", "servers")] == ["s", "s", 1]

    def job(number, wait, run, status, processors=1):
        return f"{number} {10 * number} {wait} {run} {processors}{' -1' * 5} {status}{' -1' * 7}\n"

    text = job(1, 0, 30, 1) + job(2, 20, 8, 1) + job(3, -1, -1, 5) + job(2, 20, 3, 2)
    frame, waits = read_jobs_and_waits(io.StringIO(text))
    assert frame.to_numpy().tolist() == [[10, 30], [20, 8]]
    assert waits.tolist() == [0, 20]
    with pytest.warns(ReadingWarning, match="up to 64 processors"):
        assert (
            read("; MaxProcs: 128\n" + job(1, 0, 5, 1, 64), lq.read_jobs).attrs["servers"] is None
        )

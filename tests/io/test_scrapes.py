"""Exports whose step is not the interval at which the gauge was sampled."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lqestim as lq
from lqestim.exceptions import ReadingWarning
from tests.io.reading import FILES, numbers, read

START = 1700000000


def gauge(n=1500, seed=0):
    """A backlog that drains by 40 between samples, at a load of 0.7."""
    rng, values = np.random.default_rng(seed), [0]
    for _ in range(n - 1):
        values.append(max(values[-1] + rng.geometric(1 / 40, rng.poisson(0.7)).sum() - 40, 0))
    return np.array(values)


def export(times, values, step):
    """What a range query answers: the latest sample at each step."""
    grid = np.arange(np.ceil(times[0]), times[-1], step)
    latest = np.searchsorted(times, grid, side="right") - 1
    return grid, latest, values[latest]


def answer(times, values, **more):
    pairs = [[time, str(value)] for time, value in zip(times.tolist(), values, strict=True)]
    result = [{"metric": {"__name__": "depth"}, "values": pairs}]
    return json.dumps(
        {"status": "success", "data": {"resultType": "matrix", "result": result}} | more
    )


def test_three_exports_of_one_recording_agree():
    raw = numbers(lq.read_workload(FILES / "raw_samples.json.gz"))
    for name in ("step_1s", "step_250ms"):
        found = numbers(lq.read_workload(FILES / f"{name}.json.gz"))[1:]
        assert_array_equal(found[:, 1], raw[:, 1])
        assert_array_equal(np.diff(found[:, 0]), 1)


@pytest.mark.parametrize(
    ("interval", "step"),
    [(15, 1), (15, 5), (15, 10), (15, 14), (60, 15), (15, 20), (30, 70), (1, 0.25)],
)
def test_samples_are_recovered_with_their_gaps(interval, step):
    times, values = START + interval * (0.37 + np.arange(1500)), gauge()
    grid, latest, shown = export(times, values, step)
    frame = read(answer(grid, shown))
    samples = np.unique(latest)
    assert_array_equal(frame["depth"], values[samples])
    assert_allclose(np.diff(frame["time"]), np.diff(times[samples]), atol=1e-5)
    assert f"a sample every {interval} s" in frame.attrs["notes"][0]


@pytest.mark.parametrize("step", [15, 30, 60])
def test_a_multiple_of_the_interval_is_left_alone(step):
    grid, _, shown = export(START + 15 * (0.37 + np.arange(1500)), gauge(), step)
    assert_array_equal(read(answer(grid, shown)), np.column_stack([grid, shown]))


def test_scrapes_that_fall_on_the_steps_and_tables_of_such_exports():
    times = START + 15 * np.arange(1500) + np.random.default_rng(1).uniform(-0.01, 0.01, 1500)
    grid, _, shown = export(times, gauge(), 5)
    table = pd.DataFrame({"time": pd.to_datetime(grid, unit="s"), "depth": shown})
    assert_array_equal(read(table.to_csv(index=False))["depth"][:1499], gauge()[:1499])


def test_repeats_without_a_pattern_name_the_query_to_use():
    times = START + np.random.default_rng(1).uniform(10, 20, 1500).cumsum()
    grid, _, shown = export(times, gauge(), 5)
    with pytest.warns(ReadingWarning, match=r"repeat the one before.*depth\[1h\]"):
        read(answer(grid, shown))


def test_the_warnings_of_the_answer_are_passed_on():
    with pytest.warns(ReadingWarning, match="Prometheus says: 'remote read failed'"):
        read(answer(START + np.arange(3), [1, 0, 2], warnings=["remote read failed"]))

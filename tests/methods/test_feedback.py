"""Senders that react to the queue, against traffic that only looks as if they did."""

import numpy as np
import pytest
from scipy import signal

import lqestim as lq
from benchmarks import bursty_cases as cases
from lqestim.exceptions import ServiceRateWarning

DURATION = 15_000.0


def feedback(source, gap=3.0):
    X = cases.read(source(DURATION, np.random.default_rng(0)), np.arange(0.37, DURATION, gap))
    return lq.ReplayEstimator(service_rate=40.0).fit(X * [0.1, 4.0]).feedback_


@pytest.mark.parametrize(
    ("source", "finding"),
    [
        (cases.closed_loop(50, 1.3), "Less work arrives the longer"),
        (cases.aimd(), "Less work arrives the longer"),
        (cases.tcp(2, 25, 20), "the input matches it"),
        (cases.tcp(1, 15, 40), "the input matches it"),
    ],
)
def test_each_kind_of_feedback_is_named(source, finding):
    assert finding in feedback(source)


def test_a_backlog_that_hovers_below_what_one_gap_drains():
    rng = np.random.default_rng(0)
    level = 30 + signal.lfilter([1], [1, -0.8], rng.normal(0, 7, 800))
    level = np.where(np.arange(800) % 40 < 8, 0.0, np.maximum(level, 0.0))
    level[50:70] += 300
    model = lq.ReplayEstimator(0.2, service_rate=1250.0).fit(level)
    assert "the input matches it" in model.feedback_
    assert "feedback" in model.summary()


@pytest.mark.parametrize(
    "source",
    [
        cases.steady(0.98),
        cases.bursts(),
        cases.heavy_on_off(0.5, 200),
        cases.daily(0.7, 0.5),
        cases.daily(0.8, 1.0, 100),
        cases.buffered(cases.steady(0.95), 20),
        cases.buffered(cases.steady(1.3), 20),
        cases.buffered(cases.bursts(0.8, 300), 15),
    ],
)
@pytest.mark.parametrize("gap", [1.0, 5.0])
def test_traffic_that_ignores_the_queue_is_not_accused(source, gap):
    assert feedback(source, gap) is None


def test_a_service_rate_that_the_falls_contradict_is_not_taken_for_feedback():
    X = cases.read(cases.bursts()(DURATION, np.random.default_rng(0)), np.arange(0, DURATION, 0.5))
    with pytest.warns(ServiceRateWarning):
        assert lq.ReplayEstimator(service_rate=50.0).fit(X).feedback_ is None

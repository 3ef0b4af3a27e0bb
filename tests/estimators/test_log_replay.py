"""The replay of a job log: closures against lulls, and missing sizes."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from lqestim.estimators._log_replay import LogReplay

DAY = 86400.0


def sessions(openings, length, gap, seed=0):
    """Poisson jobs from each opening on, at a load of 0.6 for a server of rate 2."""
    rng = np.random.default_rng(seed)
    counts = rng.poisson(np.broadcast_to(length, len(openings)) / gap)
    times = np.repeat(openings, counts)
    times = times + np.repeat(np.broadcast_to(length, len(counts)), counts) * rng.random(len(times))
    return np.column_stack([np.sort(times), rng.exponential(1.2 * gap, len(times))])


WORKING_DAYS = DAY * np.array([day for day in range(19) if day % 7 < 5])


@pytest.mark.parametrize("unit", [1.0, 1 / DAY])
@pytest.mark.parametrize("openings", [WORKING_DAYS, DAY * np.array([0, 0.7, 9.2, 52])])
def test_nights_and_closures_are_not_idle_time(openings, unit):
    X = sessions(openings, DAY / 4, 60.0) * unit
    fit = LogReplay(2.0).fit(X)
    assert_allclose(fit.closures_[:, 1], openings[1:] * unit, atol=600 * unit)
    assert fit.load_ == pytest.approx(0.6, rel=4 * np.sqrt(2 / len(X)))
    assert f"{len(openings) - 1} long gaps" in fit.notes_[0]
    assert LogReplay(2.0, max_gap=np.inf).fit(X).load_ < 0.15


def test_dates_reveal_nights_without_a_timetable():
    X = sessions(DAY * np.array([0, 1.3, 4, 5.2, 11.1, 13.4, 20]), 3600.0, 30.0)
    dated = pd.Series(X[:, 1], index=pd.to_datetime(X[:, 0], unit="s"))
    assert [len(LogReplay(2.0).fit(log).closures_) for log in (X, dated)] == [0, 6]


@pytest.mark.parametrize("pauses", ["exponential", "pareto", "scheduled"])
def test_lulls_between_bursts_stay_idle_time(pauses):
    rng = np.random.default_rng(1)
    steps = {
        "exponential": 1 + rng.exponential(100, 40),
        "pareto": 30 * (1 + rng.pareto(1.5, 40)),
        "scheduled": np.full(40, 100.0),
    }[pauses]
    fit = LogReplay(2.0).fit(sessions(steps.cumsum(), 1.0, 0.02))
    assert (len(fit.closures_), fit.notes_) == (0, [])


def test_the_queue_starts_empty_after_a_stated_hole():
    X = [[0, 9], [1, 9], [5, 1], [6, 1]]
    fit = LogReplay(max_gap=3).fit(X)
    assert_array_equal(fit.queue_.spans, [[0, 2], [5, 7]])
    assert_array_equal(fit.queue_.waits(), [0, 8, 0, 0])
    with pytest.raises(ValueError, match="below every gap"):
        LogReplay(max_gap=0.5).fit(X)


def test_missing_sizes_are_drawn_from_the_others_and_noted():
    X = sessions(np.zeros(1), 1000.0, 1.0)
    X[:, 0] = np.floor(X[:, 0])
    X[::5, 1] = np.nan
    fit = pickle.loads(pickle.dumps(LogReplay(2.0).fit(X)))
    assert fit.n_filled_ == len(X[::5])
    assert np.isin(fit.queue_.sizes, X[:, 1]).all()
    assert "rounded to 1," in fit.notes_[0]
    assert "have no size" in fit.summary()
    X[100:, 1] = np.nan
    with pytest.raises(ValueError, match="too many for a replay"):
        LogReplay().fit(X)
    with pytest.raises(ValueError, match="arrival time"):
        LogReplay().fit([1.0, 3.0, 2.0])

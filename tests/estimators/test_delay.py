import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lqestim as lq
from lqestim.exceptions import IdleReadingsWarning
from lqestim.records import idle_ceiling
from tests.simulated import record

X = record()
WORKLOAD = X[:, 1]
JITTER = {
    "none": lambda rng, n: np.zeros(n),
    "normal": lambda rng, n: rng.normal(0, 0.002, n),
    "exponential": lambda rng, n: rng.exponential(0.002, n),
    "lognormal": lambda rng, n: 0.001 * rng.lognormal(0, 0.8, n),
    "two paths": lambda rng, n: rng.choice([0, 0.004], n) + rng.exponential(0.0005, n),
}


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e9])
@pytest.mark.parametrize("base", [0.0, 30.0])
@pytest.mark.parametrize("jitter", JITTER)
def test_finds_the_base_delay_and_the_idle_readings(jitter, base, unit):
    noise = JITTER[jitter](np.random.default_rng(0), len(X))
    step = lq.DelayToWorkload(scale=1 / unit)
    workload = step.fit_transform(unit * (base + WORKLOAD + noise))[:, 0]
    assert step.baseline_ / unit == pytest.approx(base + np.median(noise), abs=0.004)
    assert np.mean((workload == 0) != (WORKLOAD == 0)) < 0.01
    assert_allclose(workload, WORKLOAD, atol=0.05)


def test_rounded_delays():
    delays = np.round(20 + 100 * WORKLOAD + np.random.default_rng(0).exponential(0.3, len(X)))
    step = lq.DelayToWorkload().fit(delays)
    assert step.baseline_ == 20
    assert step.idle_share_ == pytest.approx(np.mean(WORKLOAD == 0), abs=0.02)


def test_a_stray_low_reading_does_not_move_the_baseline():
    delays = 30 + WORKLOAD + np.random.default_rng(0).exponential(0.002, len(X))
    delays[100] = 3.0
    assert lq.DelayToWorkload().fit(delays).baseline_ == pytest.approx(30, abs=0.004)


def test_workloads_pass_unchanged():
    assert_array_equal(lq.DelayToWorkload().fit_transform(X), X)


def test_given_values_are_used_as_they_are():
    step = lq.DelayToWorkload(baseline=10, idle_tol=0.5, scale=2)
    assert_array_equal(step.fit_transform([9.0, 10.5, 10.75, 13.0])[:, 0], [0, 0, 1.5, 6])


def test_a_queue_that_never_empties_is_warned_of():
    with pytest.warns(IdleReadingsWarning, match="No group of idle readings"):
        step = lq.DelayToWorkload().fit(5 + record("brownian")[:, 1])
    assert step.idle_share_ == 1 / 4000


def test_a_mere_dip_among_the_delays_is_no_idle_band():
    rng = np.random.default_rng(0)
    delays = 100 + np.r_[rng.uniform(0, 8, 2000), rng.uniform(8, 16, 1200), rng.gamma(9, 5, 9000)]
    assert idle_ceiling(delays) is None


def test_dates_become_seconds_on_one_clock():
    dates = pd.Timestamp("2026-03-29", tz="Europe/Berlin") + pd.to_timedelta(10 * X[:, 0], unit="s")
    delays = pd.Series(WORKLOAD + 1, index=dates)
    step = lq.DelayToWorkload().fit(delays.iloc[:2000]).set_output(transform="pandas")
    later = step.transform(delays.iloc[2000:])
    assert list(later.columns) == ["time", "workload"]
    assert_allclose(later, X[2000:] * [10, 1], atol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scale": 0}, "scale must be positive"),
        ({"baseline": "min"}, "baseline must be one of 'auto'"),
        ({"baseline": np.nan}, "baseline must be a finite number"),
        ({"idle_tol": -1}, "idle_tol must be zero or positive"),
    ],
)
def test_impossible_parameters(options, message):
    with pytest.raises(ValueError, match=message):
        lq.DelayToWorkload(**options).fit(X)

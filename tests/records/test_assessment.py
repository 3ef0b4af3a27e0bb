import pickle
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import lqestim as lq
from lqestim._base import Message, _chunks, message_of
from lqestim.exceptions import ServiceRateWarning
from lqestim.records._record import read_record

RATE = 2.5


def readings(n=3000, step=0.2, seed=0):
    queue = lq.LevyQueue(lq.CompoundPoisson(1.75, stats.expon()), RATE)
    times = step * np.arange(n)
    return np.column_stack([times, queue.simulate(times, random_state=seed)])


def jittered(X, size):
    noise = np.random.default_rng(1).normal(0, size, len(X))
    return np.column_stack([X[:, 0], np.abs(X[:, 1] + noise) * (X[:, 1] > 0)])


def test_each_part_is_worked_out_once_and_not_stored():
    record = read_record(readings())
    size = len(pickle.dumps(record))
    assert record.assessment.drainage(RATE) is record.assessment.drainage(RATE)
    assert record.assessment.drainage(RATE) is not record.assessment.drainage(2 * RATE)
    assert len(pickle.dumps(record)) == size


def test_the_assessment_finds_what_the_instrument_did():
    X = readings()
    clean = read_record(X).assessment
    assert clean.idleness.usable
    assert (clean.idleness.base, clean.rounding.step) == (None, 0)
    assert clean.jitter(RATE).floor < 1e-9

    delayed = read_record(X + np.array([0, 7.0])).assessment
    assert delayed.idleness.base == 7
    rounded = read_record(np.column_stack([X[:, 0], np.round(X[:, 1], 1)])).assessment
    assert_allclose(rounded.rounding.step, 0.1)
    # A change holds two errors, and the floor lies a few of its standard deviations out.
    assert 2 < read_record(jittered(X, 0.002)).assessment.jitter(RATE).floor / (0.002 * 2**0.5) < 6


@pytest.mark.parametrize("n", [1000, 60_000])
@pytest.mark.parametrize(
    ("factor", "jitter", "wrong"),
    [
        (1, 0, False),
        (1, 0.03, False),
        (0.5, 0, True),
        (0.98, 0, True),
        (1.1, 0, True),
        (0.7, 0.03, True),
    ],
)
def test_fit_warns_just_when_the_check_blames_the_rate(n, factor, jitter, wrong):
    X = jittered(readings(n), jitter)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fitted = lq.GridProbeExponentEstimator(service_rate=factor * RATE).fit(X)
    assert any(each.category is ServiceRateWarning for each in caught) == wrong
    assert lq.check_model(fitted, X)["service_rate"].passed != wrong
    if wrong and not jitter:
        # Falls with a tiny job in them join the pile at the top, which is 1% wide.
        assert_allclose(read_record(X).assessment.drainage(factor * RATE).speed, RATE, rtol=0.01)


def test_drop_outs_too_many_to_be_wild_are_lost_work_and_no_wrong_rate():
    X = readings(step=0.05)
    X[::8, 1] = 0
    with pytest.warns(ServiceRateWarning, match="on average by"):
        fitted = lq.GridProbeExponentEstimator(method="efficient", service_rate=RATE).fit(X)
    assert read_record(X).assessment.drainage(RATE).fault == "lost_work"
    assert "Work vanishes" in lq.check_model(fitted, X)["service_rate"].finding


def test_warnings_and_checks_keep_their_terms():
    X = readings()
    with pytest.warns(ServiceRateWarning) as caught:
        fitted = lq.GridProbeExponentEstimator(service_rate=2.0).fit(X)
    assert message_of(caught[0].message).parameters == {"service_rate": 2.0}
    report = pickle.loads(pickle.dumps(lq.check_model(fitted, X)))
    assert all(isinstance(text, Message) for c in report for text in (c.finding, c.advice))
    per_minute = report["service_rate"].finding.respelled(lambda term: f"{60 * term.value:.0f}")
    assert per_minute.endswith("top speed is 150, not 120.")


def test_the_chunk_size_changes_no_estimate(monkeypatch):
    X = readings(5000)

    def estimates():
        fitted = lq.GridProbeExponentEstimator(service_rate=RATE).fit(X)
        return [fitted.load_, *fitted.exponent([0.5, 4.0])]

    expected = estimates()
    monkeypatch.setattr(_chunks.chunks, "__defaults__", (300,))
    monkeypatch.setattr("lqestim.methods._variance.CHUNK", 300)
    assert_allclose(estimates(), expected, rtol=1e-10)

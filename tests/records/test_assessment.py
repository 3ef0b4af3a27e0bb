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
from lqestim.records.diagnosis._assessment import Assessment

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


def scattered(sigma, jitter, step, poisson, seed):
    rng = np.random.default_rng(seed)
    jobs = lq.CompoundPoisson(1.75, stats.expon())
    queue = lq.LevyQueue(jobs + lq.BrownianMotion(sigma) if sigma else jobs, RATE)
    times = lq.poisson_times(1 / step, 2000, rng) if poisson else step * np.arange(2000)
    values = queue.simulate(times, random_state=rng) + np.abs(rng.normal(0, jitter, 2000))
    return read_record(np.column_stack([times, values]), poisson=poisson).assessment


@pytest.mark.parametrize("poisson", [False, True])
@pytest.mark.parametrize("size", [0.1, 0.4])
def test_the_falls_tell_jitter_from_a_brownian_part(size, poisson):
    assert scattered(0, size, 0.1, poisson, seed=0).falls(RATE).are_noise is True
    assert scattered(size, 0, 0.1, poisson, seed=0).falls(RATE).are_noise is False


def test_the_test_for_noise_keeps_its_level():
    pvalues = np.array([scattered(0.3, 0, 0.1, False, k).falls(RATE).pvalue for k in range(60)])
    assert stats.binom.sf(np.sum(pvalues < 0.1) - 1, len(pvalues), 0.1) > 1e-3


@pytest.mark.parametrize("step", [0.1, 0.4, 1.0])
@pytest.mark.parametrize("sigma", [0.1, 0.3, 1.0])
def test_a_brownian_part_with_jumps_is_no_measurement_noise(sigma, step):
    assert scattered(sigma, 0, step, False, seed=0).noise_model(RATE) is None


def test_the_reflection_of_a_long_brownian_record_is_no_noise():
    times = 0.05 * np.arange(60_000)
    values = lq.LevyQueue(lq.BrownianMotion(1.5, drift=1.0), RATE).simulate(times, random_state=0)
    assert read_record(np.column_stack([times, values])).assessment.noise_model(RATE) is None


@pytest.mark.parametrize("factor", [0.8, 1, 1.3])
def test_rounding_does_not_hide_the_top_speed(factor):
    X = readings()
    X[:, 1] = np.round(X[:, 1] / 0.23) * 0.23
    drainage = read_record(X).assessment.drainage(factor * RATE)
    assert drainage.fault == (None if factor == 1 else "top_speed")


def test_a_stored_fit_answers_even_if_its_noise_no_longer_matters(monkeypatch):
    X = readings()
    X[:, 1] += np.random.default_rng(1).normal(0, 0.05, len(X))
    fitted = lq.GridProbeExponentEstimator(service_rate="auto").fit(X)
    stored, expected = pickle.dumps(fitted), fitted.confidence_interval(0.5)
    assert fitted.method_ == "noisy" and fitted.service_rate_standard_error_ > 1e-3 * RATE
    monkeypatch.setattr(Assessment, "noise_model", lambda self, service_rate: None)
    assert_allclose(pickle.loads(stored).confidence_interval(0.5), expected)


def test_drop_outs_too_many_to_be_outliers_are_lost_work_and_no_wrong_rate():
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

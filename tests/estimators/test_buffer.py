"""Fits with a buffer, against queues that a plain loop over the jobs has filled."""

import copy
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.pipeline import make_pipeline

import lqestim as lq
from benchmarks.gauge_cases import JOB, RATE, Case

FULL = Case(load=0.9, buffer=4, poisson=True)
#: An estimate is this far off once in 2,000 records.
SURE = 3.5


def record(case, seed=0):
    return case.record(np.random.default_rng(seed))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"load": 1.4, "poisson": False},
        {"load": 1.2, "buffer": 30},
        {"gap": 6, "poisson": False},
        {"sizes": "two sizes", "load": 1.2},
        {"jitter": 0.03},
        {"frame": 0.2},
        {"frame": np.inf, "sizes": "constant", "buffer": 10, "load": 1.2, "n": 10_000},
    ],
    ids=str,
)
def test_the_buffer_the_offered_load_and_the_loss(changes):
    case = FULL._replace(**changes)
    X, loss = case.record_and_loss(np.random.default_rng(0))
    fit = case.estimator(buffer="auto").fit(X)
    assert fit.method_ == "censored"
    assert fit.buffer_ == fit.queue_.buffer == pytest.approx(case.buffer * JOB, rel=0.05)
    assert fit.load_standard_error_ < case.load / 10
    assert abs(fit.load_ - case.load) < SURE * fit.load_standard_error_
    assert fit.queue_.load == pytest.approx(fit.load_)
    # The work that was let in is seen, so the loss is off by no more than the load is.
    assert abs(fit.queue_.loss_fraction - loss) < SURE * fit.load_standard_error_ / case.load


@pytest.mark.parametrize("timed", [True, False])
def test_the_exponent_is_that_of_the_offered_input(timed):
    X, alpha = record(FULL), np.array([0.3, 1.0, 4.0]) / JOB
    fit = FULL.estimator(sampling_rate=RATE / JOB, buffer=4 * JOB).fit(X if timed else X[:, 1])
    true = RATE * alpha * (1 - 0.9 / (1 + alpha * JOB))
    assert np.all(
        abs(fit.exponent(alpha) - true) < SURE * np.sqrt(fit.covariance(alpha).diagonal())
    )
    assert fit.exponent(alpha) == pytest.approx(fit.queue_.exponent(alpha))
    restored = pickle.loads(pickle.dumps(fit))
    assert restored.load_interval() == fit.load_interval()
    assert "losing" in restored.summary()


def test_a_family_and_an_unknown_rate_go_with_it():
    X = record(FULL)
    fit = lq.ParametricEstimator("mm1", service_rate="auto", buffer="auto").fit(X)
    assert fit.service_rate_ == pytest.approx(RATE)
    assert fit.queue_.buffer == pytest.approx(4 * JOB, rel=0.02)
    assert abs(fit.params_["scale"] - JOB) < SURE * fit.standard_errors_["scale"]
    assert fit.score(X) > lq.PsiMLE(service_rate=RATE).fit(X).score(X)


def test_without_a_ceiling_nothing_changes():
    X = record(Case())
    plain, searched = (Case().estimator(buffer=buffer).fit(X) for buffer in (None, "auto"))
    assert (searched.buffer_, searched.queue_.buffer, searched.method_) == (None, None, "efficient")
    assert searched.load_interval() == plain.load_interval()


def test_the_thin_tail_of_a_count_that_is_seldom_read_is_no_ceiling():
    queue = lq.LevyQueue(lq.CompoundPoisson(0.3, 1.0))
    for seed in range(30):
        counts = np.ceil(queue.simulate(10.0 * np.arange(10_000), random_state=seed))
        assert lq.GridProbeExponentEstimator(10.0, buffer="auto").fit(counts).buffer_ is None


def test_a_stated_buffer_that_never_fills_hardly_changes_the_load():
    X = record(Case())
    plain, roomy = (Case().estimator(buffer=buffer).fit(X) for buffer in (None, 1000 * JOB))
    assert abs(roomy.load_ - plain.load_) < 2 * plain.load_standard_error_
    assert roomy.queue_.loss_fraction < 1e-9


def scheduled(rng):
    times = np.append(rng.uniform(0, 1250, 1000), np.arange(0, 1250, 12.5))
    sizes = JOB * np.append(rng.exponential(1, 1000), rng.normal(20, 1, 100))
    order, readings = times.argsort(), 0.1 + 0.25 * np.arange(5000)
    values = lq.workload_from_jobs(times[order], sizes[order], readings, RATE)
    return np.column_stack([readings, values])


def with_wild_rows(rng):
    X = Case().record(rng)
    X[rng.choice(len(X), 30), 1] = X[:, 1].max()
    return X


@pytest.mark.filterwarnings("ignore::lqestim.exceptions.LqestimWarning")
@pytest.mark.parametrize(
    "make",
    [
        Case(load=0.98).record,
        Case(load=0.03, sizes="constant").record,
        Case(burst=30).record,
        scheduled,
        with_wild_rows,
    ],
)
def test_what_looks_like_a_ceiling_is_none(make):
    fits = [Case().estimator(buffer="auto").fit(make(np.random.default_rng(s))) for s in range(8)]
    assert [fit.buffer_ for fit in fits] == [None] * 8


@pytest.mark.parametrize(
    ("parameters", "complaint"),
    [
        ({"buffer": "big"}, "buffer must be a number or 'auto'"),
        ({"buffer": 0}, "buffer must be positive"),
        ({"buffer": 2 * JOB}, "readings are well above it"),
        ({"buffer": 8 * JOB}, "stop at a ceiling of"),
        ({"buffer": "auto", "method": "direct"}, "method='direct' is for an unlimited queue"),
    ],
)
def test_settings_that_cannot_be_right(parameters, complaint):
    with pytest.raises(ValueError, match=complaint):
        FULL.estimator(**parameters).fit(record(FULL))


@pytest.mark.filterwarnings("ignore::lqestim.exceptions.ServiceRateWarning")
@pytest.mark.parametrize("case", [FULL, Case(load=0.95, buffer=20, n=20_000)], ids=str)
def test_the_check_passes_a_fit_with_the_buffer_and_fails_one_without(case):
    X = record(case)
    assert lq.check_model(case.estimator(buffer="auto").fit(X), X).passed
    assert lq.check_model(case.estimator().fit(X), X)["distribution"].verdict == "failed"


def test_the_check_finds_bursts_behind_a_buffer():
    case = FULL._replace(burst=10)
    X = record(case)
    assert not lq.check_model(case.estimator(buffer="auto").fit(X), X).passed


def test_a_real_packet_buffer():
    X = pd.read_csv(Path(__file__).parents[2] / "examples" / "buffer_probes.csv.gz")
    estimator = lq.PoissonProbeExponentEstimator(buffer="auto")
    pipeline = make_pipeline(lq.DelayToWorkload(scale=1e-3), estimator).fit(X)
    # The link's own limit, and the figures in the log of its jobs.
    assert estimator.buffer_ == pytest.approx(0.2, rel=0.1)
    assert estimator.load_ == pytest.approx(0.904, abs=0.05)
    assert estimator.queue_.loss_fraction == pytest.approx(0.17, abs=0.04)
    assert lq.check_model(pipeline, X).passed


def test_a_base_delay_is_not_taken_for_part_of_the_buffer():
    with pytest.raises(ValueError, match="base delay"):
        FULL.estimator(buffer="auto").fit(record(FULL) + np.array([0, 3 * JOB]))


def test_redrawing_moves_the_load_by_the_part_that_is_extrapolated():
    case = FULL._replace(buffer=2)
    fit = case.estimator(buffer="auto").fit(record(case))
    loads = [copy.copy(fit).redraw(seed).load_ for seed in range(200)]
    # Of exponential jobs, the share exp(-2) of the work lies beyond two mean jobs.
    assert np.std(loads) == pytest.approx(0.8 * fit.load_ * np.exp(-2), rel=0.5)
    assert np.std(loads) < fit.load_standard_error_


@pytest.mark.slow
def test_the_load_interval_allows_for_large_jobs_that_the_buffer_hides():
    """Limits as wide above as below hold the load of about a third of these records."""
    case, runs = Case(load=1.3, buffer=4, sizes="lognormal"), 30
    fits = [case.estimator(buffer="auto").fit(record(case, seed)) for seed in range(runs)]
    low, high = np.transpose([fit.load_interval() for fit in fits])
    assert np.sum((low > case.load) | (high < case.load)) <= stats.binom(runs, 0.05).isf(0.01)
    assert np.median(low) > 1


def test_replicates_reach_as_high_as_the_load_interval():
    case, draws = Case(load=1.3, buffer=4, sizes="Gamma(3)"), 400
    fit = case.estimator(buffer="auto").fit(record(case))
    rng, high = np.random.default_rng(1), fit.load_interval(0.8)[1]
    beyond = sum(fit._curve.redrawn(rng).load > high for _ in range(draws))
    assert beyond == pytest.approx(0.1 * draws, abs=3 * np.sqrt(0.09 * draws))

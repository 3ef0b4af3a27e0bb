"""The bootstrap as a user calls it."""

import copy
import io
import itertools
import pickle
import pickletools
import sys
import tracemalloc
import warnings
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.base import BaseEstimator
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import lqestim as lq
from lqestim.exceptions import BootstrapWarning, FewCyclesWarning, UnstableQueueError
from lqestim.inference.resampling import _replicates
from lqestim.inference.resampling._result import METHODS

RATE, SERVICE_RATE = 3.0, 2.0
TIMES = lq.poisson_times(RATE, 3000, random_state=0)
DIRECT = lq.PoissonProbeExponentEstimator(RATE, "direct", service_rate=SERVICE_RATE)


def queue_at(load):
    return lq.LevyQueue(lq.CompoundPoisson(4 * load, stats.expon(scale=0.5)), SERVICE_RATE)


def record_at(load):
    return queue_at(load).simulate(TIMES, initial=0.0, random_state=1)


CALM, BUSY, UNSTABLE = record_at(0.4), record_at(0.92), record_at(1.5)
BROWNIAN = lq.LevyQueue(lq.BrownianMotion(1.5, 0.5), SERVICE_RATE).simulate(TIMES, random_state=2)


def load(fit):
    return fit.load_


def run(estimator=DIRECT, X=CALM, statistic=load, n_resamples=20, random_state=0, **options):
    return lq.bootstrap(estimator, X, statistic, n_resamples, random_state=random_state, **options)


def assert_standard_error(result, expected, slack=0.0):
    """Allow four Monte Carlo errors, and ``slack`` for two estimates of one standard error."""
    noise = 4 / np.sqrt(2 * result.n_resamples)
    assert result.standard_error == pytest.approx(expected, rel=noise + slack)


class Summary(BaseEstimator):
    """An estimator that knows nothing of lqestim, and takes only arrays."""

    def fit(self, X):
        assert type(X) is np.ndarray
        values = X.reshape(len(X), -1)[:, -1]
        self.mean_, self.drift_ = values.mean(), np.diff(values).mean()
        return self


class WithMean(lq.PoissonProbeExponentEstimator):
    def fit(self, X, y=None):
        self.mean_ = np.mean(np.asarray(X))
        return super().fit(X)


class LosesTheIndex(lq.PoissonProbeExponentEstimator):
    def fit(self, X, y=None):
        return super().fit(np.asarray(X))


@pytest.mark.parametrize("scheme", ["cycles", "blocks", "simulation"])
def test_standard_error_agrees_with_the_delta_method(scheme):
    fit = copy.deepcopy(DIRECT).fit(CALM)
    result = run(fit, n_resamples=200, scheme=scheme)
    assert (result.scheme, result.estimate, result.n_failed) == (scheme, fit.load_, 0)
    assert_standard_error(result, fit.load_standard_error_, slack=0.05)


@pytest.mark.parametrize(
    ("X", "scheme"),
    [(CALM, "cycles"), (BUSY, "blocks"), (UNSTABLE, "blocks"), (BROWNIAN, "blocks")],
    ids=["calm", "busy", "unstable", "never idle"],
)
def test_auto_picks_a_valid_scheme(X, scheme):
    estimator = lq.PoissonProbeExponentEstimator(service_rate=SERVICE_RATE)
    X = np.column_stack([TIMES, X])
    result = run(estimator, X, n_resamples=80)
    assert (result.scheme, result.n_failed) == (scheme, 0)
    assert not hasattr(estimator, "load_")
    assert_standard_error(result, estimator.fit(X).load_standard_error_, slack=0.1)


def test_blocks_are_as_long_as_the_statistic_needs():
    estimator, X = WithMean(**DIRECT.get_params()), record_at(0.8)
    assert run(estimator, X, scheme="blocks").block_length == 30
    assert run(estimator, X, lambda fit: fit.mean_, scheme="blocks").block_length > 100
    assert run(estimator, X, block_length=17).block_length == 17


def test_a_subclass_that_loses_the_holes_gets_matched_blocks():
    options = {"sampling_rate": RATE, "service_rate": SERVICE_RATE}
    seeing, blind = (
        run(kind(**options), BROWNIAN, lambda fit: fit.exponent(1.0), 100)
        for kind in (lq.PoissonProbeExponentEstimator, LosesTheIndex)
    )
    assert blind.bootstrap_distribution.mean() == pytest.approx(
        seeing.estimate, abs=seeing.standard_error / 2
    )


def test_a_foreign_estimator_gets_the_error_of_a_mean_workload():
    # Reflected Brownian motion with drift −d has the asymptotic variance σ⁶ / (2 d⁴).
    expected = np.sqrt(1.5**6 / (2 * 1.5**4) / TIMES[-1])
    assert_standard_error(run(Summary(), BROWNIAN, lambda fit: fit.mean_, 200), expected, 0.15)


def test_a_foreign_estimator_gets_the_error_of_a_drift():
    result = run(Summary(), UNSTABLE, lambda fit: fit.drift_, 200)
    assert_standard_error(result, np.diff(UNSTABLE).std() / np.sqrt(len(TIMES)), 0.1)


def test_a_stated_rate_at_the_edge_of_its_tolerance_fails_no_replicate():
    stated = np.exp(3.5 / np.sqrt(len(TIMES))) / np.diff(TIMES).mean()
    estimator = copy.deepcopy(DIRECT).set_params(sampling_rate=stated)
    for scheme in ("cycles", "blocks"):
        assert run(estimator, np.column_stack([TIMES, CALM]), scheme=scheme).n_failed == 0


def test_units_and_the_order_of_timed_rows_do_not_matter():
    X = np.column_stack([TIMES, BUSY])
    plain = run(X=X)
    scaled = copy.deepcopy(DIRECT).set_params(sampling_rate=RATE * 1e6, service_rate=2e15)
    other = run(scaled, np.random.default_rng(3).permutation(X) * [1e-6, 1e9])
    np.testing.assert_allclose(other.bootstrap_distribution, plain.bootstrap_distribution)


@pytest.fixture(scope="module")
def delays():
    jitter = np.random.default_rng(4).uniform(0, 1e-4, len(TIMES))
    dates = pd.Timestamp("2025-01-01", tz="UTC") + pd.to_timedelta(TIMES, unit="s")
    return pd.DataFrame({"sent": dates, "delay": 5 + CALM + jitter})


@pytest.mark.parametrize("scheme", ["auto", "blocks", "simulation"])
def test_pipeline_on_dates(delays, scheme):
    before = delays.copy()
    pipeline = make_pipeline(lq.DelayToWorkload(), DIRECT)
    result = run(pipeline, delays, lambda p: [p[-1].load_, p[0].baseline_], 60, scheme=scheme)
    pd.testing.assert_frame_equal(delays, before)
    assert result.scheme == scheme.replace("auto", "cycles")
    expected = copy.deepcopy(DIRECT).fit(CALM).load_standard_error_
    assert result.standard_error[0] == pytest.approx(expected, rel=0.4)
    assert (result.standard_error[1] == 0) == (scheme == "simulation")


def test_a_table_that_only_the_pipeline_can_read(delays):
    select = FunctionTransformer(lambda table: table[["sent", "delay"]])
    pipeline = make_pipeline(select, make_pipeline(lq.DelayToWorkload(), DIRECT))
    result = run(pipeline, delays.assign(host="a"), lambda p: p[-1][-1].load_)
    assert (result.scheme, result.n_failed) == ("cycles", 0)
    assert result.standard_error > 0


def test_a_transformer_alone(delays):
    result = run(lq.DelayToWorkload(), delays, lambda step: step.idle_share_)
    assert result.scheme == "cycles"


def test_idle_tol_marks_the_cycles():
    estimator = copy.deepcopy(DIRECT).set_params(idle_tol=1e-9)
    np.testing.assert_array_equal(
        run(estimator, np.maximum(CALM, 1e-9)).bootstrap_distribution, run().bootstrap_distribution
    )


def test_a_search_is_an_estimator_too():
    search = GridSearchCV(
        lq.PsiMLE(service_rate=2.0), {"sampling_rate": [3, 9]}, cv=TimeSeriesSplit(2)
    )
    result = run(search, CALM, lambda fit: fit.best_params_["sampling_rate"], 3)
    assert result.confidence_interval == (3, 3)


def test_a_transformer_that_works_in_place_leaves_the_record_alone():
    X = 2 * CALM
    halve = FunctionTransformer(lambda values: np.divide(values, 2, out=values))
    result = run(make_pipeline(halve, DIRECT), X, lambda p: p[-1].load_)
    np.testing.assert_array_equal(X, 2 * CALM)
    np.testing.assert_array_equal(result.bootstrap_distribution, run().bootstrap_distribution)


def test_every_method_on_a_table_of_values():
    alpha = np.array([[0.0, 0.5, 1.0], [2.0, 4.0, 8.0]])
    bca, varied = (
        run(statistic=lambda fit: fit.exponent(alpha), n_resamples=199, method=method)
        for method in ("bca", "varied_percentile")
    )
    assert bca.bootstrap_distribution.shape == (2, 3, 199)
    for method in METHODS:
        low, high = (varied if "varied" in method else bca).interval(method=method)
        assert (low <= bca.estimate).all()
        assert (bca.estimate <= high).all()
        if "varied" not in method:  # Those are lopsided on purpose.
            # The width's Monte Carlo error is 7%.
            np.testing.assert_allclose(high - low, 2 * 1.96 * bca.standard_error, rtol=0.28)
    band, pointwise = bca.confidence_band(0.8), bca.interval(0.8, "percentile")
    assert (band.high - band.low > pointwise.high - pointwise.low).sum() == 5
    with pytest.raises(ValueError, match="Pass it to bootstrap"):
        varied.interval(method="bca")


def test_limits_follow_the_luck_of_a_random_estimator():
    class Noisy(BaseEstimator):
        def __init__(self, random_state=None):
            self.random_state = random_state

        def fit(self, X):
            self.value_ = np.random.default_rng(self.random_state).normal()
            return self

    result = run(Noisy(random_state=1), CALM, lambda fit: fit.value_, 999, confidence_level=0.8)
    assert result.estimate == Noisy(1).fit(CALM).value_
    other = run(Noisy(random_state=3), CALM, lambda fit: fit.value_, 999, confidence_level=0.5)
    assert other.estimate > 2
    for fit in (result, other):
        for method in ("percentile", "basic", "normal", "bias_corrected"):
            # The median of 100 normal draws has a standard error of 0.125.
            middle = np.mean(fit.interval(method=method))
            assert middle == pytest.approx(fit.estimate, abs=4 * 0.125)


def test_an_estimator_needs_only_fit_and_get_params():
    class Bare:
        def __init__(self, random_state=None):
            self.random_state = random_state

        def get_params(self, deep=True):
            return {"random_state": self.random_state}

        def fit(self, X):
            self.value_ = np.random.default_rng(self.random_state).choice(X, 500).mean()

    first, again = (run(Bare(), CALM, lambda fit: fit.value_) for _ in range(2))
    assert (first.estimate, first.confidence_interval) == (
        again.estimate,
        again.confidence_interval,
    )


def test_the_recorded_probes_with_dates_across_a_change_of_clocks():
    recording = lq.datasets.load_kernel_queue()
    probes = recording.probes
    elapsed = pd.to_timedelta(probes["time"] - probes["time"][0], unit="s")
    start = pd.Timestamp("2025-10-26 00:56", tz="UTC")
    dated = probes.assign(time=(start + elapsed).dt.tz_convert("Europe/Amsterdam"))
    pipeline = make_pipeline(lq.DelayToWorkload(), lq.PoissonProbeExponentEstimator())
    plain, result = (run(pipeline, X, lambda p: p[-1].load_) for X in (probes, dated))
    np.testing.assert_allclose(result.bootstrap_distribution, plain.bootstrap_distribution, 1e-4)
    assert_standard_error(result, pipeline.fit(probes)[-1].load_standard_error_)


def test_result_pickles_under_public_names():
    result = run(method="BCa")
    assert result.interval(method="BCa") == result.interval(method="bca")
    stored = pickle.dumps([result, result.confidence_interval])
    names = {a for _, a, _ in pickletools.genops(stored) if str(a).startswith("lqestim")}
    assert names == {"lqestim.persistence"}
    loaded, interval = pickle.loads(stored)
    assert loaded.confidence_interval == (interval.low, interval.high) == result.confidence_interval
    assert type(result.confidence_interval.low) is float
    assert "scheme='cycles', n_resamples=20, n_failed=0" in repr(result)


def test_job_log_counts_unstable_replicates():
    rng = np.random.default_rng(5)
    sizes = rng.exponential(size=40)
    log = np.column_stack([np.arange(40.0), 0.9 * sizes / sizes.mean()])

    def statistic(fit):
        wait = fit.queue_.waiting_time().mean()
        return [wait, -wait]

    with pytest.warns(
        BootstrapWarning, match="of 100 replicates failed because they were unstable"
    ):
        result = run(lq.MG1Estimator(), log, statistic, 100, method="adjusted_varied_percentile")
    assert result.scheme == "jobs"
    assert 10 < result.n_failed == result.n_unstable < 60
    assert result.bootstrap_distribution.shape == (2, 100 - result.n_failed)
    low, high = result.confidence_interval
    assert (low[0], high[0]) == (-high[1], -low[1])
    with pytest.raises(UnstableQueueError):
        run(lq.MG1Estimator(service_rate=0.5), log, statistic)


def test_blocks_of_jobs_keep_the_dependence_between_them():
    rng = np.random.default_rng(6)
    gaps, sizes = rng.exponential(0.5, 20_000), np.repeat(rng.exponential(0.3, 2000), 10)
    log = np.column_stack([np.cumsum(gaps), sizes])
    # The load of 0.6 rests on 20,000 independent gaps, but on only 2,000 independent sizes.
    result = run(lq.MG1Estimator(), log, n_resamples=200)
    assert (result.scheme, result.n_failed) == ("blocks", 0)
    assert_standard_error(result, 0.6 * np.sqrt(1 / 20_000 + 1 / 2000), slack=0.1)
    independent = run(lq.MG1Estimator(), log, n_resamples=200, scheme="jobs")
    assert_standard_error(independent, 0.6 * np.sqrt(2 / 20_000), slack=0.05)
    log[:, 1] = rng.permutation(sizes)
    assert run(lq.MG1Estimator(), log, n_resamples=2).scheme == "jobs"


def test_failures_are_counted_and_the_first_cause_is_named():
    calls = itertools.count()

    def statistic(fit):
        number = next(calls)
        return {3: lambda: 1 / 0, 5: lambda: np.nan, 7: lambda: [1, 2]}.get(number, lambda: 1.0)()

    with pytest.warns(BootstrapWarning, match="3 of 20 .* first with ZeroDivisionError") as caught:
        result = run(statistic=statistic)
    assert (result.n_failed, result.n_unstable, len(result.bootstrap_distribution)) == (3, 0, 17)
    assert [warning.filename for warning in caught] == [__file__]


def test_all_replicates_failing_is_an_error():
    once = iter([1.0])
    with pytest.raises(ValueError, match="20 of 20 replicates failed, the first with StopIter"):
        run(statistic=lambda fit: next(once))


def test_a_bug_in_the_statistic_shows_at_once():
    with pytest.raises(AttributeError, match="lode_"):
        run(statistic=lambda fit: fit.lode_, n_resamples=10**9)


def test_replicates_that_do_not_mimic_the_record_are_a_warning():
    class WithDuration(lq.PoissonProbeExponentEstimator):
        def fit(self, X, y=None):
            self.duration_ = np.ptp(X[:, 0])
            return super().fit(X)

    X, estimator = np.column_stack([TIMES, CALM]), WithDuration(**DIRECT.get_params())
    with pytest.warns(BootstrapWarning, match=r"\(component 1\).* depend on the times") as caught:
        run(estimator, X, lambda fit: [fit.load_, fit.duration_], block_length=30)
    assert [warning.filename for warning in caught] == [__file__]


def test_simulating_a_queue_unlike_the_record_is_a_warning():
    # Evenly spaced jobs never wait, but those of the fitted M/G/1 queue do.
    class WithClosestGap(lq.MG1Estimator):
        def fit(self, X, y=None):
            self.closest_ = np.diff(X[:, 0]).min()
            return super().fit(X)

    log = np.column_stack([np.arange(200.0), np.full(200, 0.5)])
    with pytest.warns(BootstrapWarning, match="does not behave like the record"):
        result = run(WithClosestGap(), log, lambda fit: fit.closest_, scheme="simulation")
    assert result.scheme == "jobs"


def test_only_the_fit_on_the_record_itself_warns():
    def statistic(fit):
        warnings.warn("doubtful", RuntimeWarning, stacklevel=1)
        return fit.load_

    with pytest.warns(RuntimeWarning) as caught:
        assert run(statistic=statistic, scheme="blocks").n_failed == 0
    assert len(caught) == 1


def test_too_little_to_resample_is_a_warning():
    with pytest.warns(FewCyclesWarning, match="too few cycles"):
        run(Summary(), CALM[:60], lambda fit: fit.mean_, scheme="cycles")
    with pytest.warns(BootstrapWarning, match="too short for a block bootstrap"):
        run(Summary(), BROWNIAN[:40], lambda fit: fit.mean_)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimator": lq.PsiMLE}, "must be an instance"),
        ({"statistic": 0.5}, "statistic must be the name of an attribute"),
        ({"statistic": "load"}, "has no 'load'. Did you mean 'load_'"),
        ({"statistic": "exponent"}, "needs arguments"),
        ({"statistic": lambda fit: fit}, "must return a real number"),
        ({"statistic": lambda fit: None}, "must return a real number"),
        ({"statistic": lambda fit: np.nan}, "returned NaN"),
        ({"statistic": lambda fit: []}, "empty"),
        ({"n_resamples": 1}, "n_resamples"),
        ({"scheme": "rows"}, "scheme must be one of"),
        ({"method": "studentized"}, "method must be one of"),
        ({"confidence_level": 95}, "confidence_level"),
        ({"progress": "yes"}, "progress must be"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"random_state": -1}, "random_state"),
        ({"block_length": 2}, "at least 10"),
        ({"block_length": 20, "scheme": "cycles"}, "no meaning"),
        ({"scheme": "jobs"}, "reads workloads"),
        (
            {"scheme": "cycles", "estimator": lq.MG1Estimator(1.0), "X": CALM + 0.1},
            "reads a job log",
        ),
        ({"X": np.append(CALM, np.nan)}, "row 3000 is NaN"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        run(**options)


@pytest.mark.parametrize(
    ("scheme", "message"),
    [("cycles", "only 0 of the 3000"), ("simulation", "needs a fitted queue_")],
)
def test_impossible_schemes(scheme, message):
    with pytest.raises(ValueError, match=message):
        run(Summary(), BROWNIAN, lambda fit: fit.mean_, scheme=scheme)


def test_memory_holds_a_few_records_not_one_per_replicate():
    X = np.tile(CALM, 10)
    tracemalloc.start()
    try:
        run(Summary(), X, lambda fit: fit.mean_, 300)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 20 * X.nbytes


@pytest.mark.parametrize(
    ("terminal", "delay", "progress", "shown"),
    [
        (True, 0, None, True),
        (False, 0, None, False),
        (True, 3600, None, False),
        (True, 0, False, False),
        (False, 3600, True, True),
    ],
)
def test_progress_shows_on_long_runs_in_a_terminal_or_as_asked(
    monkeypatch, terminal, delay, progress, shown
):
    class Stream(io.StringIO):
        def isatty(self):
            return terminal

    monkeypatch.setattr(sys, "stderr", stream := Stream())
    monkeypatch.setattr(_replicates, "_PROGRESS_AFTER_SECONDS", delay)
    run(progress=progress)
    assert ("/20" in stream.getvalue()) == shown


class Unsure(Summary):
    """An estimator with an error of its own, which cannot tell above a mean."""

    def fit(self, X, y=None):
        super().fit(X)
        self.cannot_tell_ = SimpleNamespace(reason="Too high.") if self.mean_ > self.most else None
        return self

    def redraw(self, random_state):
        self.mean_ += 100 * random_state.normal()


def test_a_replicate_is_redrawn_and_fails_if_it_cannot_tell(monkeypatch):
    monkeypatch.setattr(Unsure, "most", np.inf, raising=False)
    result = run(Unsure(), CALM, "mean_", n_resamples=100)
    assert result.estimate == CALM.mean()
    assert_standard_error(result, 100)
    Unsure.most = CALM.mean()
    with pytest.warns(BootstrapWarning, match="failed, the first with ValueError: Too high"):
        run(Unsure(), CALM, "mean_", n_resamples=30)
    Unsure.most = 0.0
    with pytest.warns(BootstrapWarning, match="no interval. Too high"):
        result = run(Unsure(), CALM, "mean_", n_resamples=30)
    assert (result.supported, result.confidence_interval.high) == (False, np.inf)

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import lqestim as lq
from benchmarks import decision_cases as cases
from benchmarks.gauge_cases import Case
from lqestim.exceptions import AccuracyWarning

NAMES = ["independence", "constant_input", "service_rate", "timing", "cycles", "distribution"]


def levy(scheme="Poisson", load=0.7, n=5000, name="exponential", gap=0.7, initial=None):
    queue = cases.make_queue(name, load)
    return cases.levy_record(queue, scheme, gap, n, np.random.default_rng(0), initial)


def fed(jobs, scheme, n=8000):
    return cases.fed_record(jobs, scheme, 0.7, n, np.random.default_rng(0))


def check(X, scheme="Poisson", service_rate=1.0, gap=0.7):
    return lq.check_model(cases.checker(scheme, gap, service_rate), X)


def check_jobs(X, **options):
    return lq.check_model(lq.MG1Estimator(**options).fit(X), X)


def failed(report):
    return [each.name for each in report.failures]


def poisson_jobs():
    return cases.poisson_jobs(0.7, 0, 5000, np.random.default_rng(0))


@pytest.mark.parametrize(
    ("estimator", "scheme"),
    [
        (lq.PoissonProbeExponentEstimator(), "Poisson"),
        (lq.PoissonProbeExponentEstimator(0.5), "Poisson"),
        (lq.PoissonProbeExponentEstimator(1 / 0.7, "direct"), "Poisson, untimed"),
        (lq.GridProbeExponentEstimator(), "grid"),
        (lq.GridProbeExponentEstimator(), "Poisson"),
        (lq.GridProbeExponentEstimator(method="probe", random_state=0), "grid"),
        (lq.PsiMLE(), "Poisson"),
        (lq.ThresholdPsi(), "Poisson"),
        (lq.RegressionPsi(1 / 0.7), "Poisson, untimed"),
        (lq.JobSizeEstimator(method="hansen_pitts"), "grid"),
        (lq.ParametricEstimator("mm1"), "Poisson"),
    ],
    ids=str,
)
def test_every_estimator_passes_a_true_queue_and_fails_bursts(estimator, scheme):
    X = levy(scheme)
    report = lq.check_model(estimator.fit(X), X)
    assert report.passed
    assert [each.name for each in report] == NAMES
    assert not lq.check_model(estimator, fed(cases.on_off(0.6, 30), scheme)).passed


def test_pipelines_and_searches_are_looked_through():
    X = levy("grid")
    expected = lq.check_model(lq.GridProbeExponentEstimator().fit(X), X)
    delays = X * [1, 1000] + [0, 30]
    inner = make_pipeline("passthrough", lq.GridProbeExponentEstimator())
    pipeline = make_pipeline(lq.DelayToWorkload(30, 0, scale=0.001), inner)
    search = GridSearchCV(pipeline, {"delaytoworkload__baseline": [30]}, cv=2)
    for fitted in pipeline.fit(delays), search.fit(delays):
        found = lq.check_model(fitted, delays)
        assert [c.verdict for c in found] == [c.verdict for c in expected]
        np.testing.assert_allclose(found.residuals, expected.residuals, atol=1e-6)


def test_the_bundled_recording_passes():
    recording = lq.datasets.load_kernel_queue()
    pipeline = make_pipeline(lq.DelayToWorkload(), lq.PoissonProbeExponentEstimator())
    report = lq.check_model(pipeline.fit(recording.probes), recording.probes)
    assert {each.verdict for each in report} == {"passed"}
    assert check_jobs(recording.jobs).passed


@pytest.mark.parametrize("scheme", ["Poisson", "grid"])
@pytest.mark.parametrize(
    ("jitter", "clock_error", "verdict"), [(1e-3, 0.0, "passed"), (2e-5, 3e-3, "noted")]
)
def test_measurement_noise_is_no_failure(scheme, jitter, clock_error, verdict):
    reports = []
    for seed in range(4):
        X = cases.measured_delays(scheme, 0.7, jitter, clock_error, np.random.default_rng(seed))
        fitted = make_pipeline(lq.DelayToWorkload().fit(X), cases.checker(scheme, 0.05))
        reports.append(lq.check_model(fitted, X))
    # One record in fifty fails by chance, so two of four do once in four hundred times.
    assert sum(not report.passed for report in reports) <= 1
    assert {report["service_rate"].verdict for report in reports} == {verdict}


@pytest.mark.parametrize("scheme", cases.SCHEMES)
def test_bursts_fail_independence_with_advice(scheme):
    outcome = check(fed(cases.on_off(0.6, 30), scheme), scheme)["independence"]
    assert (outcome.verdict, outcome.passed) == ("failed", False)
    assert outcome.pvalue < 0.001
    assert "real waits can be many times longer" in outcome.advice


@pytest.mark.parametrize("scheme", ["Poisson", "grid"])
def test_bursts_too_light_to_build_a_backlog_fail_too(scheme):
    report = check(fed(cases.on_off(0.25, 20), scheme), scheme)
    assert "independence" in failed(report)
    assert report["service_rate"].passed


@pytest.mark.parametrize("scheme", ["Poisson", "grid"])
def test_a_buffer_that_drops_work_fails(scheme):
    def admitted(duration, rng):
        jobs, finish, kept = cases.poisson_jobs(0.95, 0, duration, rng), 0.0, []
        for time, size in jobs:
            if finish - time < 3:
                finish = max(finish, time) + size
                kept.append((time, size))
        return np.array(kept)

    outcome = check(fed(admitted, scheme), scheme)["independence"]
    assert outcome.verdict == "failed"
    assert "a full buffer may drop work" in outcome.advice


@pytest.mark.parametrize("scheme", cases.SCHEMES)
@pytest.mark.parametrize("jobs", [cases.changing(0.4, 0.7), cases.changing(0.6, 0.6, 3.0)])
def test_a_change_of_load_or_of_sizes_is_found(scheme, jobs):
    outcome = check(fed(jobs, scheme), scheme)["constant_input"]
    assert outcome.verdict == "failed"
    assert 40 <= int(outcome.finding.split("%")[0][-2:]) <= 60


@pytest.mark.parametrize("scheme", ["Poisson", "grid"])
@pytest.mark.parametrize("stated", [0.001, 0.9, 1.1, 1000.0])
def test_a_wrong_service_rate_fails_and_the_true_one_is_named(scheme, stated):
    report = check(levy(scheme), scheme, stated)
    assert failed(report) == ["service_rate"]
    assert f"top speed is 1, not {stated:g}" in report["service_rate"].finding


@pytest.mark.parametrize("stated", [0.5, 2.0])
@pytest.mark.parametrize(
    ("scheme", "name"), [("Poisson, untimed", "exponential"), ("grid", "inverse Gaussian")]
)
def test_a_wrong_service_rate_fails_without_gaps_free_of_input(scheme, name, stated):
    assert failed(check(levy(scheme, name=name), scheme, stated))[0] == "service_rate"


def test_a_wrong_service_rate_fails_without_idle_readings():
    assert failed(check(levy(initial=5000.0), service_rate=0.8)) == ["service_rate"]


def test_many_equal_jobs_are_not_taken_for_a_slower_server():
    queue = lq.LevyQueue(lq.CompoundPoisson(8.0, 0.1))
    X = queue.simulate(np.arange(5000.0), initial=2000.0, random_state=0)
    assert check(X, "grid", gap=1.0)["service_rate"].verdict == "passed"


def test_a_brownian_part_is_only_noted():
    X = levy(name="Brownian")
    report = lq.check_model(lq.PoissonProbeExponentEstimator().fit(X), X)
    assert report.passed
    assert "Brownian" in report["service_rate"].advice


def test_regular_times_fail_only_where_poisson_times_are_assumed():
    report = check(levy("grid"), "Poisson")
    assert failed(report) == ["timing"]
    assert "too regular" in report["timing"].finding
    assert check(levy("grid"), "grid").passed
    assert check(levy("Poisson, untimed"))["timing"].verdict == "skipped"


def test_a_sender_that_is_a_little_late_still_counts_as_poisson():
    X = cases.measured_delays("Poisson", 0.7, 0.0, 0.0, np.random.default_rng(0))
    assert np.mean(np.diff(X[:, 0]) < 2e-4) > 0.08
    outcome = check(X - [0, 0.002], gap=0.05)["timing"]
    assert (outcome.verdict, outcome.pvalue < 1e-6) == ("passed", True)


def test_gaps_that_follow_the_queue_are_noted_on_a_grid_and_fail_poisson_methods():
    X, rows = levy(n=20_000, gap=0.35), [0]
    while rows[-1] < len(X) - 2:
        rows.append(rows[-1] + 1 + (X[rows[-1], 1] > 1))
    assert check(X[rows], "grid")["timing"].verdict == "noted"
    assert check(X[rows], "Poisson")["timing"].verdict == "failed"


def test_few_cycles_fail_only_a_method_that_rests_on_them():
    X, overloaded = levy("grid"), levy("grid", load=1.3, initial=20.0)
    for method, verdict in ("efficient", "noted"), ("all_points", "failed"):
        fitted = lq.GridProbeExponentEstimator(method=method).fit(X)
        assert lq.check_model(fitted, X)["cycles"].verdict == "passed"
        assert lq.check_model(fitted, overloaded)["cycles"].verdict == verdict


def test_holes_are_not_taken_for_fast_falls_or_uneven_times():
    for scheme in "Poisson", "grid":
        assert check(levy(scheme)[np.arange(5000) % 500 < 400], scheme).passed


@pytest.mark.parametrize("X", [np.zeros(500), np.arange(500.0), levy("grid", n=12)])
def test_a_record_that_shows_nothing_says_so(X):
    report = check(X, "grid")
    assert report["independence"].verdict == "skipped"
    assert "shows too little" in repr(report)
    assert report.residuals.size == 0


def test_poisson_jobs_pass_with_exact_rounded_or_no_times():
    X = poisson_jobs()
    days = pd.DataFrame({"day": pd.to_datetime(X[:, 0] // 3, unit="D"), "size": X[:, 1]})
    assert check_jobs(X).passed
    assert check_jobs(days).passed
    assert check_jobs(X[:, 1], arrival_rate=0.7)["timing"].verdict == "skipped"


def test_the_cycles_of_a_job_log_are_those_of_lindleys_recursion():
    X, wait, count = poisson_jobs(), 0.0, 0
    for gap, size in zip(np.diff(X[:, 0]), X[:, 1], strict=False):
        wait = max(wait + size / 1.3 - gap, 0.0)
        count += wait == 0
    assert f"empties {count:,} times" in check_jobs(X, service_rate=1.3)["cycles"].finding


def test_faults_of_a_job_log():
    X, rng = poisson_jobs(), np.random.default_rng(0)
    runs = np.column_stack([X[:, 0], np.repeat(X[:, 1], 5)[: len(X)]])
    assert "job sizes cluster" in check_jobs(runs)["independence"].finding
    assert failed(check_jobs(X[::3])) == ["timing", "distribution"]
    trains = np.column_stack([np.where(rng.random(len(X)) < 0.02, 20, 1).cumsum(), X[:, 1]])
    assert "bunch up" in check_jobs(trains)["timing"].finding
    assert "bunch up" in check_jobs(cases.on_off(0.6, 20)(5000, rng))["timing"].finding
    assert "constant_input" in failed(check_jobs(cases.changing(0.5, 0.7)(5000, rng)))


@pytest.mark.parametrize(("time", "work"), [(1e-6, 1e12), (86_400.0, 1e-9)])
def test_units_do_not_matter(time, work):
    scale, rate = [time, work], work / time
    pairs = [(check_jobs(poisson_jobs()), check_jobs(poisson_jobs() * scale, service_rate=rate))]
    for scheme in "Poisson", "grid":
        for X in levy(scheme), fed(cases.on_off(0.3, 5), scheme):
            pairs.append((check(X, scheme), check(X * scale, scheme, rate, 0.7 * time)))
    for plain, scaled in pairs:
        assert [c.verdict for c in scaled] == [c.verdict for c in plain]
        assert [c.pvalue for c in scaled] == pytest.approx([c.pvalue for c in plain], abs=0.02)


def test_the_report_prints_pickles_and_is_false_on_failure():
    report = check(levy(), service_rate=2.0)
    assert not report
    assert len(report) == 6
    assert "timing" in report
    assert repr(report).startswith("Model check: FAILED")
    assert "service_rate: The load, the exponent" in repr(report)
    assert repr(pickle.loads(pickle.dumps(report))) == repr(report)
    assert report.residuals.shape == (4999,)


def test_bad_input():
    X = levy(n=100)
    for unfitted in lq.PsiMLE(), make_pipeline(lq.DelayToWorkload(), lq.PsiMLE()):
        with pytest.raises(NotFittedError):
            lq.check_model(unfitted, X)
    for other in cases.make_queue("constant", 0.5), X, lq.DelayToWorkload(0, 0).fit(X):
        with pytest.raises(ValueError, match="needs a fitted estimator"):
            lq.check_model(other, X)
    with pytest.raises(ValueError, match="negative"):
        check(X - 1)


def test_a_wrong_family_misses_the_distribution_and_the_right_one_does_not():
    X = levy("grid", name="mice and elephants", n=20_000)
    with pytest.warns(AccuracyWarning):
        wrong = lq.ParametricEstimator("gamma").fit(X)
    outcome = lq.check_model(wrong, X)["distribution"]
    assert outcome.verdict == "failed"
    right = lq.GridProbeExponentEstimator().fit(X)
    assert lq.check_model(right, X)["distribution"].verdict == "passed"


def test_another_record_is_held_against_a_fit_of_its_own():
    fitted = lq.GridProbeExponentEstimator().fit(levy("grid", load=0.3))
    for X in levy("grid", load=0.8), levy("grid", load=1.1):
        assert lq.check_model(fitted, X)["distribution"].verdict == "passed"


def test_a_check_that_was_skipped_is_no_pass():
    X = levy("grid", n=45)
    report = lq.check_model(lq.GridProbeExponentEstimator().fit(X), X)
    assert report["distribution"].verdict == "skipped"
    assert not report.failures and not report.passed


@pytest.mark.parametrize(
    "case",
    [Case(step=1.0), Case(sizes="constant", message=1, gap=0.3), Case(jitter=0.2, gap=0.2)],
    ids=str,
)
def test_rounding_and_jitter_are_blamed_on_nothing_else(case):
    records = [case.record(np.random.default_rng(seed)) for seed in range(4)]
    reports = [lq.check_model(case.estimator().fit(X), X) for X in records]
    assert all(report["service_rate"].passed for report in reports)
    assert sum(not report.passed for report in reports) <= 1

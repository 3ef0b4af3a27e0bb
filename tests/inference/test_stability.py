import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import lqestim as lq
from benchmarks import decision_cases as cases
from lqestim.exceptions import CannotTellWarning, WildRowsWarning
from lqestim.methods.psi._critical_load import critical_load_ratio, transition_log_likelihood
from lqestim.records import read_record


def readings(load, scheme="Poisson", n=3000, initial=0.0, name="exponential"):
    queue = cases.make_queue(name, load)
    return cases.levy_record(queue, scheme, 1.5, n, np.random.default_rng(0), initial)


def job_log(load, n=3000):
    return cases.poisson_jobs(load, 0, n / load, np.random.default_rng(0))


@pytest.mark.parametrize("scheme", cases.SCHEMES)
@pytest.mark.parametrize("name", ["exponential", "Brownian"])
@pytest.mark.parametrize(
    ("load", "verdict"), [(0.05, "stable"), (0.8, "stable"), (1.3, "unstable")]
)
def test_clear_cases(scheme, name, load, verdict):
    assert lq.stability_test(readings(load, scheme, name=name)).verdict(0.001) == verdict


def test_a_backlog_that_never_empties_can_be_seen_to_drain():
    X = readings(0.8, initial=2000.0)
    assert X[:, 1].min() > 0
    assert lq.stability_test(X).pvalue < 0.001


def test_far_from_empty_it_is_close_to_a_t_test_of_the_changes():
    X = readings(0.95, "grid", 20_000, initial=5000.0, name="Brownian")
    expected = stats.ttest_1samp(np.diff(X[:, 1]), 0.0).statistic
    assert lq.stability_test(X).statistic == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize("size", [stats.expon(), 1.0])
def test_a_walk_that_lingers_at_its_lowest_is_not_taken_for_idle(size):
    queue = lq.LevyQueue(lq.CompoundPoisson(1.0, size))
    walks = [queue.simulate(np.arange(2000.0), initial=1000.0, random_state=s) for s in range(60)]
    # At load 1 the p-value is uniform: one of 60 is this small once in 1,600 tries.
    assert min(lq.stability_test(walk).pvalue for walk in walks) > 1e-5


def test_a_short_record_is_undecided():
    assert lq.stability_test(readings(1.0, n=15)).verdict() == "undecided"


@pytest.mark.parametrize(("time", "work"), [(1e-6, 1e12), (86_400.0, 1e-9)])
@pytest.mark.parametrize("load", [0.3, 0.97])
def test_units_do_not_matter(time, work, load):
    X, jobs, scale = readings(load), job_log(load), [time, work]
    assert lq.stability_test(X * scale).statistic == pytest.approx(lq.stability_test(X).statistic)
    scaled = lq.stability_test(jobs * scale, job_log=True, service_rate=work / time)
    assert scaled.statistic == pytest.approx(lq.stability_test(jobs, job_log=True).statistic)


def test_times_dates_and_the_order_of_rows_do_not_matter():
    X = readings(0.95)
    series = pd.Series(X[:, 1], pd.to_datetime(X[:, 0], unit="s"))
    expected = lq.stability_test(X[:, 1], sampling_rate=1 / 1.5).statistic
    for same in X, X[::-1], series:
        assert lq.stability_test(same).statistic == pytest.approx(expected)


def test_a_fall_across_a_hole_is_no_evidence():
    first = readings(1.3, "grid", 1000, initial=100.0)
    X = np.vstack([first + np.array([1e4 * i, 0]) for i in range(4)])
    assert lq.stability_test(X).verdict() == "unstable"
    assert lq.stability_test(X[:, 1]).verdict() == "undecided"


def test_a_base_delay_is_seen_through():
    assert lq.stability_test(readings(0.7)[:, 1] + 50).verdict() == "stable"


@pytest.mark.parametrize("base", [0.0, 20.0])
@pytest.mark.parametrize("law", [stats.halfnorm(), stats.expon(), stats.lognorm(1), stats.gamma(9)])
def test_pure_jitter_decides_nothing(law, base):
    X = np.column_stack([0.3 * np.arange(3000), base + law.rvs(3000, random_state=0)])
    with pytest.warns(CannotTellWarning, match="from noise"):
        result = lq.stability_test(X)
    assert result.verdict() == "undecided"
    assert "more often" in result.reason


@pytest.mark.parametrize(("load", "verdict"), [(0.6, "stable"), (1.3, "unstable")])
def test_jitter_and_rounding_leave_clear_cases_clear(load, verdict):
    X = readings(load, "grid")
    jitter = np.random.default_rng(1).normal(10, 0.3, len(X))
    for values in X[:, 1] + jitter, np.round(X[:, 1]):
        assert lq.stability_test(np.column_stack([X[:, 0], values])).verdict() == verdict


def test_drop_outs_do_not_make_an_overloaded_queue_stable():
    X = readings(1.2, "grid")
    X[500::300, 1] = 0.0
    with pytest.warns(WildRowsWarning):
        assert lq.stability_test(X).verdict() == "unstable"


@pytest.mark.parametrize(("load", "verdict"), [(0.8, "stable"), (1.3, "unstable")])
def test_with_a_buffer_the_offered_load_is_tested(load, verdict):
    queue = lq.LevyQueue(lq.CompoundPoisson(2.5 * load, stats.expon()), 2.5).with_buffer(8.0)
    times = 0.2 * np.arange(5000)
    X = np.column_stack([times, queue.simulate(times, 0.0, random_state=0)])
    with pytest.warns(CannotTellWarning, match="ceiling"):
        assert lq.stability_test(X).verdict() == "undecided"
    assert lq.stability_test(X, buffer="auto", service_rate="auto").verdict() == verdict
    assert lq.stability_test(X, buffer=8.0, service_rate=2.5).verdict() == verdict


def test_the_likelihood_is_the_law_of_the_next_reading():
    rate, service_rate, size, before = 1.7, 2.5, 0.8, 0.9
    queue = lq.LevyQueue(lq.CompoundPoisson(2.0, stats.expon(scale=size)), service_rate)
    psi = queue.psi(rate)
    p = rate / (service_rate * psi)

    def weighted(after):
        logs = transition_log_likelihood(np.array(before), np.array(after), psi, p, p / size)
        return np.exp(logs - 0.6 * after)

    pieces = [integrate.quad(weighted, *ends)[0] for ends in [(0, before), (before, np.inf)]]
    expected = queue.conditional_transform(0.6, before, sampling_rate=rate)
    assert weighted(0.0) + sum(pieces) == pytest.approx(expected)


@pytest.mark.parametrize("name", ["exponential", "constant", "Brownian"])
@pytest.mark.parametrize(("load", "verdict"), [(0.1, "stable"), (0.8, "stable"), (1.3, "unstable")])
def test_the_likelihood_ratio_decides_clear_cases(name, load, verdict):
    result = lq.stability_test(readings(load, name=name), method="likelihood_ratio")
    assert result.verdict(0.001) == verdict


@pytest.mark.slow
def test_the_root_of_the_likelihood_ratio_is_standard_normal_at_load_one():
    queue, runs, rng = cases.make_queue("exponential", 1.0), 300, np.random.default_rng(0)
    records = (cases.levy_record(queue, "Poisson", 1.5, 2000, rng, 0.0) for _ in range(runs))
    roots = np.array([critical_load_ratio(read_record(X, poisson=True)) for X in records])
    assert np.mean(roots < -1.645) < 0.05 + 3 * np.sqrt(0.05 * 0.95 / runs)
    assert roots.std() == pytest.approx(1, abs=3 / np.sqrt(2 * runs))


def test_the_likelihood_ratio_needs_poisson_times():
    with pytest.raises(ValueError, match="not at Poisson times"):
        lq.stability_test(readings(0.8, "grid"), method="likelihood_ratio")
    with pytest.raises(ValueError, match="not a log"):
        lq.stability_test(job_log(0.8), job_log=True, method="likelihood_ratio")


@pytest.mark.parametrize(("service_rate", "verdict"), [(1.0, "stable"), (0.6, "unstable")])
def test_job_logs_are_held_against_the_service_rate(service_rate, verdict):
    jobs, how = job_log(0.8), {"job_log": True, "service_rate": service_rate}
    assert lq.stability_test(jobs, **how).verdict() == verdict
    assert lq.stability_test(jobs[:, 1], arrival_rate=0.8, **how).verdict() == verdict


def test_a_few_sizes_among_many_arrivals_can_show_overload():
    jobs = job_log(1.8, n=1400)
    jobs[110:, 1] = np.nan
    assert lq.stability_test(jobs, job_log=True).verdict() == "unstable"


def test_no_work_at_all_is_stable():
    assert lq.stability_test(np.zeros(100)).verdict() == "stable"
    assert lq.stability_test(np.zeros(100), job_log=True, arrival_rate=1).verdict() == "stable"


@pytest.mark.parametrize(
    ("X", "options", "message"),
    [
        (np.full(50, 3.0), {}, "never changes: it stays at 3"),
        ([1.0, 2.0, 0.0], {}, "too short"),
        (np.arange(50.0) - 20, {}, "row 0 is negative"),
        (np.arange(50.0), {"arrival_rate": 1.0}, "job_log=True"),
        (np.arange(50.0), {"sampling_rate": -1.0}, "sampling_rate must be positive"),
        (np.arange(50.0), {"service_rate": 0}, "service_rate must be positive"),
        (np.arange(50.0), {"job_log": True}, "no arrival times"),
        ([[0.0, 1.0]], {"job_log": True}, "1 job sizes"),
    ],
)
def test_bad_input(X, options, message):
    with pytest.raises(ValueError, match=message):
        lq.stability_test(X, **options)


def test_the_result_pickles_and_refuses_a_confidence_level():
    result = lq.stability_test(readings(0.9))
    assert pickle.loads(pickle.dumps(result)) == result
    with pytest.raises(ValueError, match=r"such as 0\.05"):
        result.verdict(0.95)

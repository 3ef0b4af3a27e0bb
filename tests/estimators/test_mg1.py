import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, KFold, TimeSeriesSplit

import lqestim as lq
from lqestim.exceptions import (
    BoundaryWarning,
    ReadingWarning,
    SamplingWarning,
    UnstableQueueError,
)

DAY = 86400.0


def job_log(n=2000, rate=3.0, shape=3, mean=0.5, seed=0):
    rng = np.random.default_rng(seed)
    gaps = rng.exponential(1 / rate, n)
    return np.column_stack([100 + gaps.cumsum(), rng.gamma(shape, mean / shape, n)])


def office_log(days, hours=8, per_day=100, seed=0):
    """Arrivals during the working hours of weekdays, the same number each day."""
    rng = np.random.default_rng(seed)
    open_days = np.array([day for day in range(days) if day % 7 < 5])
    times = np.sort(np.ravel(open_days + rng.random((per_day, len(open_days))) * hours / 24))
    return np.column_stack([times * DAY, rng.exponential(size=len(times))])


def plain_rate(X):
    return (len(X) - 1) / np.ptp(X[:, 0])


def test_fit_gives_the_plug_in_estimates():
    X = job_log()
    fitted = lq.MG1Estimator(service_rate=2.5).fit(X)
    rate, sizes = plain_rate(X), X[:, 1] / 2.5
    assert_allclose(fitted.arrival_rate_, rate)
    assert_allclose(fitted.load_, rate * sizes.mean())
    assert_allclose(fitted.size_.cdf(0.4), np.mean(X[:, 1] <= 0.4))
    assert fitted.n_observations_ == fitted.n_sizes_ == len(X)
    # Chung (2010), 4.1.1 and 4.2.
    slack = 1 / rate - sizes.mean()
    wait = np.mean(sizes**2) / (2 * slack)
    sojourn = fitted.queue_.sojourn_time()
    assert_allclose(sojourn.mean(), wait + sizes.mean())
    assert_allclose(sojourn.var(), wait**2 + np.mean(sizes**3) / (3 * slack) + sizes.var())
    assert_allclose(fitted.queue_.busy_period().mean(), sizes.mean() / (1 - fitted.load_))


def test_row_order_does_not_matter_and_predictions_follow_the_rows():
    X = job_log(300)
    order = np.random.default_rng(1).permutation(len(X))
    fitted, shuffled = (lq.MG1Estimator(service_rate=2).fit(rows) for rows in (X, X[order]))
    assert_allclose(shuffled.load_, fitted.load_)
    assert_allclose(fitted.predict(X[order]), fitted.predict(X)[order])


@pytest.mark.parametrize(("time_unit", "work_unit"), [(1e-6, 1e12), (3e7, 1e-9)])
def test_units_do_not_matter(time_unit, work_unit):
    X = job_log(300)
    scaled = X * [time_unit, work_unit]
    plain = lq.MG1Estimator(service_rate=2, sizes="erlang").fit(X)
    other = lq.MG1Estimator(service_rate=2 * work_unit / time_unit, sizes="erlang").fit(scaled)
    assert_allclose(other.load_, plain.load_)
    assert_allclose(other.predict(scaled), plain.predict(X) * time_unit, rtol=1e-6)
    assert_allclose(other.score(scaled[:99]), plain.score(X[:99]))


def test_dates_become_seconds():
    X = job_log(100)
    dates = pd.Timestamp("2024-03-31 00:59:50", tz="UTC") + pd.to_timedelta(X[:, 0], unit="s")
    frame = pd.DataFrame({"when": dates.tz_convert("Europe/Copenhagen"), "claim": X[:, 1]})
    for table in (frame, frame.set_index("when")["claim"]):
        assert_allclose(lq.MG1Estimator().fit(table).arrival_rate_, plain_rate(X))
    assert list(lq.MG1Estimator().fit(frame).feature_names_in_) == ["when", "claim"]


@pytest.mark.parametrize(("rate", "n"), [(0.3, 3000), (500.0, 2500)])
def test_times_rounded_to_days_leave_the_rate_alone(rate, n):
    X = job_log(2 * n, rate=rate)
    X[:, 0] = np.floor(X[:, 0])
    X = X[X[:, 0] < 100 + n / rate]
    assert_allclose(lq.MG1Estimator().fit(X).arrival_rate_, rate, rtol=4 / np.sqrt(n))


def test_sizes_alone_take_the_stated_rate():
    X = job_log(200)
    fitted = lq.MG1Estimator(1.2).fit(X[:, 1])
    assert fitted.arrival_rate_ == lq.MG1Estimator(1.2).fit(X).arrival_rate_ == 1.2
    assert_allclose(
        fitted.predict(X[:5, 1]), [0.6 * np.mean(X[:, 1] ** 2) / (1 - fitted.load_)] * 5
    )


@pytest.mark.parametrize(
    "declare",
    [
        np.ma.masked_invalid,
        lambda X: pd.DataFrame(X).astype({1: "Float64"}),
        lambda X: pd.Series(X[:, 1], pd.to_datetime(X[:, 0], unit="s"), dtype="Float64"),
    ],
    ids=["masked", "frame", "series"],
)
def test_rows_declared_without_a_size_count_as_arrivals(declare):
    X = job_log(1434)
    X[110:, 1] = np.nan
    for undeclared in X, pd.DataFrame(X), np.ma.masked_array(X):
        with pytest.raises(ValueError, match=r"row 110 is NaN.*masked_invalid"):
            lq.MG1Estimator().fit(undeclared)
    with pytest.warns(ReadingWarning, match="1,324 of 1,434 rows"):
        fitted = lq.MG1Estimator().fit(declare(X))
    assert (fitted.n_observations_, fitted.n_sizes_) == (1434, 110)
    assert_allclose(fitted.load_, plain_rate(X) * X[:110, 1].mean())
    assert np.isfinite(fitted.predict(X)).all()
    assert np.isfinite(fitted.score(X[200:]))


def test_an_overloaded_log_fits_but_has_no_stationary_wait():
    fitted = lq.MG1Estimator().fit(job_log())
    assert fitted.load_ > 1
    with pytest.raises(UnstableQueueError):
        fitted.queue_.waiting_time()


@pytest.mark.parametrize("row", [37, 399, 400, 401, 1000])
def test_a_lone_outage_is_a_hole_at_any_row(row):
    X = job_log(1600)
    expected = 1 / np.delete(np.diff(X[:, 0]), row - 1).mean()
    X[row:, 0] += 400 / 3
    with pytest.warns(SamplingWarning, match="taken for a hole") as caught:
        assert_allclose(lq.MG1Estimator().fit(X).arrival_rate_, expected)
    assert "max_gap" in caught[0].message.args[0].parameters


@pytest.mark.filterwarnings("ignore:One gap between arrivals")
@pytest.mark.parametrize("n_splits", [3, 5, 10])
@pytest.mark.parametrize("rounded", [False, True])
def test_a_removed_fold_is_a_hole(n_splits, rounded):
    X = job_log(2003)
    if rounded:
        X[:, 0] = np.floor(X[:, 0])
    for train, _ in KFold(n_splits).split(X):
        rate = lq.MG1Estimator().fit(X[train]).arrival_rate_
        assert_allclose(rate, 3.0, rtol=3.5 / np.sqrt(len(train)))


@pytest.mark.filterwarnings("ignore:One gap between arrivals")
def test_a_removed_fold_is_found_among_nights_and_weekends():
    X = office_log(364)
    for train, _ in KFold(5).split(X):
        assert_allclose(lq.MG1Estimator().fit(X[train]).arrival_rate_, plain_rate(X), rtol=0.02)


@pytest.mark.parametrize("days", [3, 5, 12, 28, 200])
def test_nights_and_weekends_count(days):
    X = office_log(days)
    assert_allclose(lq.MG1Estimator().fit(X).arrival_rate_, plain_rate(X))


def test_a_single_night_is_a_hole_with_a_warning_and_max_gap_settles_it():
    X = office_log(2)
    with pytest.warns(SamplingWarning, match="max_gap"):
        default_rate = lq.MG1Estimator().fit(X).arrival_rate_
    assert_allclose(lq.MG1Estimator(max_gap=np.inf).fit(X).arrival_rate_, plain_rate(X))
    open_rate = lq.MG1Estimator(max_gap=DAY / 4).fit(X).arrival_rate_
    assert open_rate == default_rate
    assert_allclose(open_rate, 198 / (np.ptp(X[:100, 0]) + np.ptp(X[100:, 0])))


def test_a_max_gap_that_cuts_ordinary_gaps_draws_a_warning():
    X = job_log(rate=3.0)
    with pytest.warns(SamplingWarning, match="ordinary gaps"):
        assert lq.MG1Estimator(max_gap=1.0).fit(X).arrival_rate_ > 1.1 * plain_rate(X)
    assert_allclose(lq.MG1Estimator(max_gap=2.5).fit(X).arrival_rate_, plain_rate(X), rtol=0.02)


@pytest.mark.parametrize("shape", [1, 2.4, 7])
def test_the_erlang_shape_has_the_greatest_likelihood(shape):
    X = job_log(400, shape=shape)
    mean = X[:, 1].mean()
    best = max(range(1, 30), key=lambda k: stats.gamma(k, scale=mean / k).logpdf(X[:, 1]).sum())
    fitted = lq.MG1Estimator(sizes="erlang").fit(X)
    assert fitted.erlang_shape_ == best
    assert_allclose(fitted.size_.sf(0.7), stats.gamma(best, scale=mean / best).sf(0.7))
    assert lq.MG1Estimator(sizes="erlang", erlang_shape=5).fit(X).erlang_shape_ == 5


def test_the_erlang_shape_of_awkward_sizes():
    sizes = np.append(job_log()[:, 1], 0.0)
    assert lq.MG1Estimator(1.0, sizes="erlang").fit(sizes).erlang_shape_ == 3
    with pytest.warns(BoundaryWarning):
        lq.MG1Estimator(1.0, sizes="erlang").fit(np.ones(9))


def test_predict_averages_the_next_wait_over_the_gap():
    X = job_log(40)
    fitted = lq.MG1Estimator(service_rate=2).fit(X)
    gap = stats.expon(scale=1 / fitted.arrival_rate_)
    gaps = gap.ppf((np.arange(20000) + 0.5) / 20000)
    wait, expected = 0.0, [0.0]
    for (time, size), (next_time, _) in itertools.pairwise(X):
        expected.append(np.maximum(wait + size / 2 - gaps, 0).mean())
        wait = max(wait + size / 2 - (next_time - time), 0)
    assert_allclose(fitted.predict(X), expected, atol=1e-4)


@pytest.mark.filterwarnings("ignore:One gap between arrivals")
@pytest.mark.parametrize("cv", [KFold(), TimeSeriesSplit()])
def test_cross_validation_finds_the_rate_and_the_shape(cv):
    grid = {"arrival_rate": [1.5, 3.0, 6.0], "erlang_shape": [1, 3, 9]}
    search = GridSearchCV(lq.MG1Estimator(sizes="erlang"), grid, cv=cv).fit(job_log())
    assert search.best_params_ == {"arrival_rate": 3.0, "erlang_shape": 3}


def test_the_input_is_neither_changed_nor_kept():
    X = job_log(50)
    fitted = lq.MG1Estimator().fit(X)
    assert_array_equal(X, job_log(50))
    X[:] = 0
    assert_allclose(pickle.loads(pickle.dumps(fitted)).size_.mean(), job_log(50)[:, 1].mean())


@pytest.mark.parametrize(
    ("X", "parameters", "message"),
    [
        ([[0, 1], [np.nan, 1]], {}, "time in row 1 is NaN"),
        ([[0, 1], [1, np.inf]], {}, "size in row 1 is infinite"),
        ([[1, 1], [0, -2]], {}, "size in row 1 is -2"),
        (np.ma.masked_invalid([[0, np.nan], [1, 0]]), {}, "positive size"),
        ([[3, 1], [3, 2]], {}, "two different arrival times"),
        ([1.0, 2.0], {}, "arrival_rate"),
        ([1.0, 2.0], {"arrival_rate": -1}, "arrival_rate must be positive"),
        ([[0, 1], [1, 1]], {"service_rate": 0}, "service_rate"),
        ([[0, 1], [1, 1]], {"sizes": "gamma"}, "sizes must be one of"),
        ([[0, 1], [1, 1]], {"erlang_shape": 1.5}, "erlang_shape"),
        ([[0, 1], [1, 1]], {"max_gap": "night"}, "max_gap"),
        ([[0, 1], [1, 1]], {"max_gap": 0.5}, "below every gap"),
    ],
)
def test_bad_input_is_refused(X, parameters, message):
    estimator = lq.MG1Estimator(**parameters)
    with pytest.raises(ValueError, match=message):
        estimator.fit(X)
    with pytest.raises(NotFittedError):
        estimator.predict(X)

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import lqestim as lq
from lqestim.exceptions import UnstableQueueError
from lqestim.plotting import ExponentDisplay, JobSizeDisplay, TailDisplay

MS = (0.001, "ms")
SEEDED = {"n_resamples": 39, "random_state": 3}


def test_the_exponent_is_converted_as_a_rate_against_an_inverse_amount(ax, queue):
    units = {"time_unit": (60, "min"), "work_unit": (1000, "kB")}
    x, y = ExponentDisplay.from_queue(queue, [0, 1, 2], ax=ax, **units).line_.get_data()
    assert_allclose(x, [0, 1000, 2000])
    assert_allclose(y, [0, 60 * 1.5, 60 * 3.5])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("α (per kB)", "Exponent φ(α) (per min)")


def test_the_exponent_over_alpha_starts_at_the_spare_capacity(ax, queue):
    options = {"per_alpha": True, "time_unit": "s", "work_unit": "bytes"}
    line = ExponentDisplay.from_queue(queue, [0, 1e-9, 2], ax=ax, **options).line_
    assert_allclose(line.get_ydata(), [1.0, 1.75])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("α (per byte)", "φ(α)/α (bytes per s)")


@pytest.mark.parametrize(
    ("band", "method"), [("pointwise", "confidence_interval"), ("simultaneous", "confidence_band")]
)
def test_the_drawn_band_is_the_estimators_own(ax, readings, band, method):
    display = ExponentDisplay.from_estimator(readings.model, band=band, confidence_level=0.9, ax=ax)
    low, high = getattr(readings.model, method)(display.alpha, 0.9)
    assert_allclose(display.band_.get_xy()[: 2 * len(low), 1], np.append(low, high[::-1]))
    assert_array_equal(display.line_.get_ydata(), readings.model.exponent(display.alpha))
    assert display.band_.get_label() == f"90% {band} band"
    assert ax.get_ylim()[1] > high.max()


@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e12])
@pytest.mark.parametrize(
    ("make", "end"),
    [
        # Ten times the α at which φ′ is halfway: (1 + αs)² = 2, 1 + αs = 2 and (2s)² α = c/2.
        (lambda s: lq.CompoundPoisson(0.5, stats.expon(scale=s)), 10 * (2**0.5 - 1)),
        (lambda s: lq.GammaProcess(3.0, 1 / s), 10.0),
        (lambda s: lq.BrownianMotion(2 * s), 1.25),
    ],
)
def test_the_default_alphas_follow_the_scale_of_the_work(make, end, scale):
    alpha = ExponentDisplay.from_queue(lq.LevyQueue(make(scale), scale), draw=False).alpha
    assert alpha[0] == 0
    assert alpha[-1] * scale == pytest.approx(end, rel=0.12)


def test_jobs_of_infinite_variance_have_default_alphas():
    queue = lq.LevyQueue(lq.CompoundPoisson(0.2, stats.lomax(1.5)))
    halfway = ExponentDisplay.from_queue(queue, draw=False).alpha[-1] / 10
    assert queue.exponent(halfway, derivative=1) == pytest.approx(0.8, abs=0.02)


def test_pipelines_and_searches_give_their_last_estimators_curves(readings):
    pipeline = make_pipeline(lq.DelayToWorkload(7.0, 0.0), readings.model.__class__())
    grid = {"gridprobeexponentestimator__service_rate": [2.5]}
    X = readings.X + np.array([0, 7.0])
    search = GridSearchCV(pipeline, grid, cv=2).fit(X)
    for model in (search, search.best_estimator_):
        exponent = ExponentDisplay.from_estimator(model, alpha=[1, 4], draw=False).exponent
        assert_allclose(exponent, readings.model.exponent([1, 4]), rtol=1e-3)
        x, share = TailDisplay.from_estimator(model, X, n_resamples=0, draw=False).observed
        assert (x[0], share[0]) == pytest.approx((0, np.mean(readings.X[:, 1] > 0)))


@pytest.mark.parametrize(
    ("cls", "points", "statistic"),
    [
        (ExponentDisplay, "alpha", lambda fit: fit.queue_.exponent([0.5, 2])),
        (TailDisplay, "x", lambda fit: fit.queue_.waiting_time().sf([0.5, 2])),
        (JobSizeDisplay, "x", lambda fit: fit.size_.sf([0.5, 2])),
    ],
)
def test_a_bootstrapped_band_is_the_bootstraps(jobs, cls, points, statistic):
    result = lq.bootstrap(jobs.model, jobs.X, statistic, confidence_level=0.8, **SEEDED)
    common = {points: [0.5, 2], "band": "pointwise", "confidence_level": 0.8, "draw": False}
    for display in (
        cls.from_estimator(jobs.model, jobs.X, **SEEDED, **common),
        cls.from_estimator(jobs.model, bootstrap_result=result, **common),
    ):
        assert_allclose([display.low, display.high], result.confidence_interval)
    assert cls.from_estimator(jobs.model, draw=False).low is None
    assert cls.from_estimator(jobs.model, jobs.X, band=None, draw=False).low is None
    with pytest.raises(ValueError, match=f"give {points}"):
        cls.from_estimator(jobs.model, bootstrap_result=result)


def test_a_tail_is_on_a_log_scale_down_to_one_in_a_thousand(ax, queue):
    x, y = TailDisplay.from_law(queue.waiting_time(), time_unit=MS, ax=ax).line_.get_data()
    assert_allclose(y, 0.6 * np.exp(-2 * x / 1000))
    assert y[-1] == pytest.approx(1e-3)
    assert (ax.get_yscale(), ax.get_xlabel()) == ("log", "Wait (ms)")
    assert 5e-4 < ax.get_ylim()[0] < 1e-3


def test_the_tail_of_a_nearly_idle_queue_still_spans_two_decades(queue):
    law = queue.with_service_rate(1e5).workload()
    display = TailDisplay.from_law(law, quantity="workload", draw=False)
    assert_allclose(display.probability[[0, -1]], [1.5e-5, 1.5e-7])


def test_replicates_that_are_unstable_open_the_band(jobs):
    model = lq.MG1Estimator(service_rate=2.5 * jobs.model.load_ / 0.97, sizes="erlang").fit(jobs.X)
    display = TailDisplay.from_estimator(model, jobs.X, draw=False, **SEEDED)
    assert (display.high == 1).all()
    assert display.low[-1] < 1e-3


def test_ruin_is_an_amount_and_has_a_curve_within_a_horizon_at_any_load(ax, jobs):
    model = lq.MG1Estimator(service_rate=1.0, sizes="erlang").fit(jobs.X)
    with pytest.raises(UnstableQueueError):
        TailDisplay.from_estimator(model, quantity="ruin")
    options = {"quantity": "ruin", "x": [0, 4], "horizon": 5.0, "work_unit": "EUR"}
    display = TailDisplay.from_estimator(model, ax=ax, **options)
    assert_allclose(display.probability, model.queue_.ruin_probability([0, 4], 5.0))
    assert ax.get_xlabel() == "Reserve (EUR)"


@pytest.mark.parametrize("quantity", ["waiting_time", "sojourn_time", "busy_period"])
def test_the_observed_tail_of_a_log_is_that_of_a_plain_replay(jobs, quantity):
    X = jobs.X
    free, waits, periods = -np.inf, [], []
    for arrival, size in X:
        if arrival >= free:
            periods.append(0.0)
        waits.append(max(free - arrival, 0.0))
        free = arrival + waits[-1] + size / 2.5
        periods[-1] += size / 2.5
    sample = {
        "waiting_time": np.array(waits),
        "sojourn_time": waits + X[:, 1] / 2.5,
        "busy_period": np.array(periods),
    }[quantity]
    options = {"quantity": quantity, "x": [1.0], "n_resamples": 0, "draw": False}
    x, share = TailDisplay.from_estimator(jobs.model, X, **options).observed
    assert_allclose(share, (sample > x[:, None] + 1e-9).mean(axis=1))
    assert x[-1] == pytest.approx(sample.max())


def test_the_observed_workload_of_a_log_is_over_time(jobs):
    options = {"quantity": "workload", "n_resamples": 0, "draw": False}
    x, share = TailDisplay.from_estimator(jobs.model, jobs.X, **options).observed
    read = lq.workload_from_jobs(*jobs.X.T, np.linspace(*jobs.X[[0, -1], 0], 20_000), 2.5)
    # The replay goes on for one more of the 600 gaps.
    assert_allclose(share, (read > x[:, None]).mean(axis=1), atol=2 / 600)


def test_readings_are_waits_after_division_by_the_service_rate(readings):
    display = TailDisplay.from_estimator(readings.model, readings.X, n_resamples=0, draw=False)
    x, share = display.observed
    assert_allclose(share, (readings.X[:, 1] / 2.5 > x[:, None]).mean(axis=1))


def test_a_large_sample_keeps_its_largest_values_and_widens_the_view(ax):
    sample = np.random.default_rng(0).exponential(20.0, 200_000)
    x, _ = TailDisplay([0, 1], [1, 1e-3], sample=sample).plot(ax).observed
    assert len(x) <= 1001
    assert_array_equal(x[-20:], np.sort(sample)[-20:])
    assert ax.get_xlim()[1] == pytest.approx(np.quantile(sample, 0.999), rel=0.03)
    assert ax.get_ylim()[0] > 5e-4


@pytest.mark.parametrize(
    ("x", "tail", "low"), [([0, 1], [0, 0], [0, 0]), ([2], [0.1], [0]), ([0, 1], [1, 1], [1, 1])]
)
@pytest.mark.parametrize("xscale", ["linear", "log"])
def test_degenerate_tails_are_drawn_within_sane_limits(ax, x, tail, low, xscale):
    TailDisplay(x, tail, low, tail, xscale=xscale).plot(ax).figure_.canvas.draw()
    bottom, top = ax.get_ylim()
    assert 1e-3 < bottom < top < 2


def test_logged_sizes_are_drawn_as_steps(ax):
    model = lq.MG1Estimator(arrival_rate=0.1).fit([1.0, 2.0, 2.0, 5.0])
    x, y = JobSizeDisplay.from_estimator(model, kind="cdf", ax=ax).line_.get_data()
    sizes = [0.999, 1.001, 1.999, 2.001, 4.999, 5.0]
    assert_allclose(np.interp(sizes, x, y), [0, 0.25, 0.25, 0.75, 0.75, 1])
    assert ax.get_yscale() == "linear"


@pytest.mark.parametrize(("law", "scale"), [(stats.pareto(1.2), "log"), (stats.expon(), "linear")])
def test_heavy_tails_get_a_log_axis(ax, law, scale):
    display = JobSizeDisplay.from_law(law, ax=ax)
    assert ax.get_xscale() == scale
    assert_allclose(display.line_.get_ydata(), law.sf(display.line_.get_xdata()))


def test_sizes_come_from_each_estimator_that_has_them(readings, jobs):
    for model in (lq.JobSizeEstimator(), lq.ParametricEstimator("mm1")):
        model.set_params(service_rate=2.5).fit(readings.X)
        display = JobSizeDisplay.from_estimator(model, draw=False)
        # 2,400 jobs, so the logged law itself is within 0.03.
        assert_allclose(display.probability, np.exp(-2 * display.x), atol=0.1)
    display = JobSizeDisplay.from_estimator(jobs.model, jobs.X, n_resamples=0, draw=False)
    assert display.observed[0][-1] == jobs.X[:, 1].max()


def test_what_cannot_be_drawn_is_named(readings, queue):
    model = readings.model
    with pytest.raises(NotFittedError):
        ExponentDisplay.from_estimator(lq.GridProbeExponentEstimator())
    values = queue.simulate(lq.poisson_times(2.0, 300, random_state=0), random_state=1)
    delays = lq.DelayToWorkload().fit(values)
    for call, message in [
        (lambda: ExponentDisplay.from_estimator(queue), "got LevyQueue"),
        (lambda: ExponentDisplay.from_estimator(delays), "DelayToWorkload"),
        (lambda: ExponentDisplay.from_queue(model), "must be a LevyQueue"),
        (lambda: ExponentDisplay.from_queue(queue, [2, 1]), "point 1 is 1"),
        (lambda: ExponentDisplay.from_estimator(model, band="wide"), "band must be one of"),
        (lambda: ExponentDisplay([0, 1], [0, np.nan]), "exponent must be finite"),
        (lambda: ExponentDisplay([0, 1], [0, 1], low=[0, 1]), "both low and high"),
        (lambda: JobSizeDisplay.from_estimator(model), "Fit JobSizeEstimator"),
        (lambda: TailDisplay.from_estimator(model, quantity="wait"), "'waiting_time'"),
        (lambda: TailDisplay.from_estimator(model, horizon=3), "only 'ruin'"),
        (lambda: TailDisplay.from_estimator(model, confidence_level=95), "between 0 and 1"),
        (lambda: TailDisplay.from_law(queue), "must have sf and isf"),
        (lambda: TailDisplay([0, 1], [1, 1.5]), "got 1.5"),
        (lambda: TailDisplay([0, 1], [1]), "each of the 2 points"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_a_band_leaves_out_the_points_without_limits(ax):
    low = [0.25, 0.25, np.nan, 0.25, 0.25]
    display = TailDisplay(np.arange(5), np.full(5, 0.5), low, np.full(5, 1.5)).plot(ax)
    inside = display.band_.get_path().contains_points([(x + 0.5, 0.5) for x in range(4)])
    assert inside.tolist() == [True, False, False, True]
    assert display.high.max() == 1


def test_a_tail_is_followed_up_to_the_buffer():
    queue = lq.LevyQueue(lq.CompoundPoisson(3.0, stats.expon()), 2.5).with_buffer(8.0)
    display = TailDisplay.from_queue(queue, quantity="sojourn_time", draw=False)
    assert display.x[display.probability > 0][-1] == pytest.approx(8.0 / 2.5, rel=1e-3)


def test_certain_ruin_is_refused_in_its_own_words():
    queue = lq.LevyQueue(lq.CompoundPoisson(3.0, stats.expon()), 2.5)
    with pytest.raises(UnstableQueueError, match="ruin is certain"):
        TailDisplay.from_queue(queue, quantity="ruin", draw=False)

import numpy as np
import pytest
from scipy import optimize, stats

import lqestim as lq
from lqestim.exceptions import UnstableQueueError


def mm1(time=1.0, work=1.0):
    size = stats.expon(scale=0.5 * work)
    return lq.LevyQueue(lq.CompoundPoisson(3.0 / time, size), 2.5 * work / time)


def printed_variance(queue, alpha, rate):
    """(11) of Nieman, Mandjes and Ravner, which is for a service rate of 1."""
    once, twice = queue.exponent([alpha, 2 * alpha])
    slope = 1 - queue.load
    return (
        (once / (alpha * slope)) ** 2
        * slope
        * (alpha**2 + 2 * alpha * (rate - once) + 2 * alpha * once * (once - 2 * rate) / twice)
    )


def test_the_direct_method_follows_its_closed_form():
    queue = lq.LevyQueue(lq.CompoundPoisson(0.7, stats.gamma(2, scale=0.5)))
    best = optimize.minimize_scalar(
        lambda rate: printed_variance(queue, 1.5, rate) * (2 + 7 / rate), bounds=(0.01, 100)
    ).x
    found = lq.optimal_sampling_rate(queue, 1.5, 2, 7, method="direct")
    assert found == pytest.approx(best, rel=1e-3)
    n = lq.required_observations(queue, 1.5, 0.01, sampling_rate=0.3, method="direct")
    expected = printed_variance(queue, 1.5, 0.3) * (1.959964 / (0.01 * queue.exponent(1.5))) ** 2
    assert n == pytest.approx(expected, abs=1)


@pytest.mark.parametrize("alpha", [0.0, 1.0])
def test_dense_readings_are_worth_a_log_of_every_job(alpha):
    queue = mm1()
    if alpha:
        variance = queue.exponent(2 * alpha) - 2 * queue.exponent(alpha)
        variance /= queue.exponent(alpha) ** 2
    else:
        variance = queue.input.cumulant(2) / queue.input.cumulant(1) ** 2
    n = lq.required_observations(queue, alpha, 0.01, grid_step=0.02)
    assert 0.02 * n == pytest.approx(variance * (1.96 / 0.01) ** 2, rel=0.1)


@pytest.mark.parametrize("method", ["direct", "two_step"])
def test_dearer_time_calls_for_faster_probes(method):
    costs = (1, 0.1), (1, 10), (10, 100), (1, 1000)
    slow, middle, same, fast = (
        lq.optimal_sampling_rate(mm1(), 1, *c, method=method) for c in costs
    )
    assert slow < middle < fast
    assert same == pytest.approx(middle)


def test_precision_and_confidence_scale_the_length():
    def length(precision, level):
        how = {"sampling_rate": 2.0, "method": "two_step", "confidence_level": level}
        return lq.required_observations(mm1(), 1.0, precision, **how)

    assert length(0.005, 0.95) == pytest.approx(4 * length(0.01, 0.95), rel=1e-3)
    assert length(0.01, 0.99) == pytest.approx((2.5758 / 1.96) ** 2 * length(0.01, 0.95), rel=1e-3)


@pytest.mark.parametrize("method", ["auto", "two_step", "direct"])
def test_units_do_not_matter(method):
    found = []
    for time, work in (1.0, 1.0), (1e-6, 1e12):
        queue = mm1(time, work)
        rate = lq.optimal_sampling_rate(queue, 1 / work, 1, 4 / time, method=method)
        n = lq.required_observations(queue, 0, 0.01, sampling_rate=3 / time, method=method)
        found.append([rate * time, n])
    np.testing.assert_allclose(*found, rtol=0.02)


def test_a_steady_inflow_only_slows_the_server():
    steady = lq.LevyQueue(mm1().input + lq.BrownianMotion(0.0, 1.5), 4.0)
    plain, found = (lq.required_observations(q, 1.0, 0.02, grid_step=0.5) for q in (mm1(), steady))
    # Each rests on simulated records, which leave an error of about 1.5%.
    assert found == pytest.approx(plain, rel=0.06)


BROWNIAN = lq.LevyQueue(lq.BrownianMotion(1.0, 0.5))
WILD = lq.LevyQueue(lq.CompoundPoisson(0.1, stats.pareto(1.5)))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"queue": mm1().input}, "must be a LevyQueue"),
        ({"queue": BROWNIAN, "method": "direct"}, "Brownian part"),
        ({"queue": WILD, "alpha": 0}, "infinite variance"),
        ({"queue": lq.LevyQueue(lq.BrownianMotion(0.0, 0.5))}, "not random"),
        ({"alpha": -1}, "alpha must be zero or positive"),
        ({"method": "probe"}, "method must be one of"),
    ],
)
def test_bad_queues_and_targets(change, message):
    arguments = {"queue": mm1(), "alpha": 1.0} | change
    with pytest.raises(ValueError, match=message):
        lq.optimal_sampling_rate(probe_cost=1, time_cost=1, **arguments)
    with pytest.raises(ValueError, match=message):
        lq.required_observations(precision=0.1, sampling_rate=1, **arguments)


def test_bad_costs_and_schemes():
    with pytest.raises(UnstableQueueError, match=r"load is 1\.5"):
        lq.optimal_sampling_rate(mm1().with_service_rate(1), 1, 1, 1)
    with pytest.raises(ValueError, match="probe_cost is 0"):
        lq.optimal_sampling_rate(mm1(), 1, 0, 1)
    with pytest.raises(ValueError, match="Give either"):
        lq.required_observations(mm1(), 1, 0.1)
    with pytest.raises(ValueError, match="precision must lie"):
        lq.required_observations(mm1(), 1, 5, grid_step=1)
    with pytest.raises(ValueError, match="too many to simulate"):
        lq.required_observations(mm1(), 1, 0.1, grid_step=1e9)


def test_the_asymptotic_variance_is_the_printed_one_at_any_shape_of_alpha():
    alpha = np.array([[0.5, 1.0], [2.0, 4.0]])
    queue = mm1().with_service_rate(1.0).with_growth(0.3)
    variance = lq.asymptotic_variance(queue, alpha, sampling_rate=0.7, method="direct")
    assert variance == pytest.approx(printed_variance(queue, alpha, 0.7))


@pytest.mark.parametrize(
    ("method", "scheme"),
    [
        ("direct", "sampling_rate"),
        pytest.param("two_step", "sampling_rate", marks=pytest.mark.slow),
        pytest.param("efficient", "sampling_rate", marks=pytest.mark.slow),
        pytest.param("efficient", "grid_step", marks=pytest.mark.slow),
    ],
)
def test_the_asymptotic_variance_matches_the_scatter_of_estimates(method, scheme):
    queue = lq.LevyQueue(lq.CompoundPoisson(1.5, stats.gamma(2, scale=0.5)), 2.5)
    rng, n, runs, errors = np.random.default_rng(0), 2000, 150 if method == "direct" else 500, []
    for _ in range(runs):
        if scheme == "grid_step":
            model, times = lq.GridProbeExponentEstimator(0.6), 0.6 * np.arange(n)
        else:
            model, times = lq.PoissonProbeExponentEstimator(0.6), lq.poisson_times(0.6, n, rng)
        path = queue.simulate(times, random_state=rng)
        # The papers' estimators see no times.
        X = np.column_stack([times, path]) if method == "efficient" else path
        model.set_params(method=method, service_rate=2.5).fit(X)
        errors.append([model.load_ - queue.load, model.exponent(1.5) - queue.exponent(1.5)])
    variance = lq.asymptotic_variance(queue, [0, 1.5], method=method, **{scheme: 0.6})
    scatter = n * np.square(errors).mean(axis=0)
    assert scatter == pytest.approx(variance, rel=4 * np.sqrt(2 / runs))

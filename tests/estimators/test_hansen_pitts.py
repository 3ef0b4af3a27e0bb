"""Decompounding, against plain transcriptions of the paper and closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import spatial, stats

import lqestim as lq
from benchmarks.size_cases import job_queue, readings, size_errors
from lqestim.exceptions import AccuracyWarning, FewCyclesWarning, IdleReadingsWarning
from lqestim.methods.sizes._decompounding import inverse_panjer, kernel_density
from tests.findings import warns_of
from tests.law_checks import assert_valid_law

each_smoothing = pytest.mark.parametrize("smoothing", ["grenander", "kernel"])


def workloads(name="exponential", load=0.5, n=3000, gap=0.4):
    return readings(job_queue(name, load, 2.5), "grid", gap, n, 0)[0]


def fit(values, **options):
    return lq.JobSizeEstimator(method="hansen_pitts", service_rate=2.5, **options).fit(values)


def paper_recursion(values, h, count):
    """Section 5, loop by loop."""
    rho = 1 - np.mean(values == 0)
    g = [np.mean((values > (k - 0.5) * h) & (values <= (k + 0.5) * h)) for k in range(count)]
    f = [(g[0] - 1 + rho) / (rho * g[0])]
    for k in range(1, count):
        earlier = sum(f[j] * g[k - j] for j in range(1, k))
        f.append((1 - rho) * g[k] / (g[0] ** 2 * rho) - earlier / g[0])
    return rho, np.array(g), np.array(f)


@pytest.mark.parametrize(("name", "load"), [("exponential", 0.5), ("Pareto(2.5)", 0.8)])
def test_the_lattice_is_the_inverse_panjer_recursion(name, load):
    values = workloads(name, load)
    model = fit(values, lattice_step=0.15)
    lattice = model.lattice_
    rho, g, f = paper_recursion(values, 0.15, len(lattice.edges))
    assert lattice.edges[-1] >= values.max()
    assert_allclose([model.load_, lattice.load], rho, rtol=1e-12)
    assert_allclose(lattice.workload_masses, g, atol=1e-15)
    assert_allclose(lattice.excess_masses, f, atol=1e-11)
    assert_allclose(lattice.workload_cdf, np.mean(values[:, None] <= lattice.edges, axis=0))


def test_the_recursion_sums_the_series_of_convolutions():
    """The paper's (6), which converges under light load."""
    lattice = fit(workloads(load=0.3), lattice_step=0.2).lattice_
    rho, count = lattice.load, len(lattice.edges)
    busy = lattice.workload_masses - (1 - rho) * (np.arange(count) == 0)
    power, total = np.ones(1), np.zeros(count)
    for k in range(1, 60):
        power = np.convolve(power, busy)[:count]
        total += (-1) ** (k + 1) * power / (rho * (1 - rho) ** k)
    assert_allclose(lattice.excess_cdf, np.cumsum(total), atol=1e-12)


@pytest.mark.parametrize("name", ["exponential", "Gamma(3), mean 3", "Pareto(2.5)"])
def test_grenander_is_the_slope_of_the_convex_hull(name):
    values, h = workloads(name), 0.1
    model = fit(values, lattice_step=h)
    rho, _, f = paper_recursion(values, h, len(model.lattice_.edges))
    x = np.append(0.0, (np.arange(len(f) + 1) + 0.5) * h)
    cdf = np.concatenate([[0.0], np.minimum(np.cumsum(f), 1.0), [1.0]])
    points = np.column_stack([x, cdf])[: np.argmax(cdf >= 1) + 1]
    corners = np.sort(
        spatial.ConvexHull(np.vstack([points, [points[-1, 0], -1e3], [0, -1e3]])).vertices
    )
    hull = points[corners[:-2]]
    slopes = np.diff(hull[:, 1]) / np.diff(hull[:, 0])
    middles = (hull[1:, 0] + hull[:-1, 0]) / 2
    assert_allclose(model.excess_.cdf(x), np.interp(x, *hull.T), atol=1e-10)
    assert_allclose(model.size_.cdf(middles), 1 - slopes / slopes[0], atol=1e-10)
    assert_allclose(model.size_.mean(), 1 / slopes[0])
    assert_allclose(model.arrival_rate_, 2.5 * rho * slopes[0])


def test_the_kernel_has_no_bias_at_zero_for_a_straight_density():
    edges = np.linspace(0, 10, 1001)
    points = np.array([0.0, 0.1, 0.5, 3.0])
    density = kernel_density(edges, np.diff(3 * edges - 0.1 * edges**2), points, 0.4)
    assert_allclose(density, 3 - 0.2 * points, rtol=1e-10)


def test_away_from_zero_the_kernel_is_the_plain_normal_one():
    edges = np.linspace(0, 10, 1001)
    masses = np.random.default_rng(0).normal(1e-3, 1e-3, 1000)
    points = np.array([3.0, 5.123])
    plain = stats.norm(points[:, None], 0.3).pdf(edges[1:] - 0.005) @ masses
    assert_allclose(kernel_density(edges, masses, points, 0.3), plain, rtol=1e-9)


@each_smoothing
def test_the_exact_mm1_law_is_taken_apart_into_exponential_sizes(smoothing):
    levels = (np.arange(200_000) + 0.5) / 200_000
    values = np.maximum(np.log(0.7 / (1 - levels)), 0.0) * 3.0 / (1 - 0.7)
    model = fit(values, smoothing=smoothing, lattice_step=0.03, bandwidth=0.1)
    x = np.linspace(0.1, 12, 50)
    assert_allclose(model.excess_.sf(x), np.exp(-x / 3), atol=0.003)
    assert_allclose(model.size_.sf(x), np.exp(-x / 3), atol=0.015)
    assert_allclose(model.arrival_rate_, 2.5 * 0.7 / 3, rtol=0.01)
    sizes, log_tail = model.tail_points()
    assert_allclose(np.polyfit(sizes[sizes < 10], log_tail[sizes < 10], 1)[0], -1 / 3, rtol=0.03)


@each_smoothing
@pytest.mark.parametrize(
    ("name", "load"), [("exponential", 0.98), ("Pareto(1.4)", 0.5), ("Pareto(2.5)", 0.95)]
)
def test_stable_at_high_load_and_with_heavy_tails(name, load, smoothing):
    values = workloads(name, load, n=20_000, gap=4.0)
    model = fit(values, smoothing=smoothing)
    assert_valid_law(model.size_, atoms=True)
    assert_allclose(model.load_, np.mean(values > 0))
    assert size_errors(model, job_queue(name, load, 2.5))[0] < 0.5
    assert 0.5 < model.size_.median() / job_queue(name, load).input.size.median() < 2


@each_smoothing
def test_a_diverging_recursion_is_cut(smoothing):
    # No M/G/1 queue has this law: its generating function has a root well inside the unit disc.
    values = np.concatenate([np.zeros(20), np.linspace(1, 1.2, 900), np.linspace(1.2, 300, 80)])
    model = fit(values, smoothing=smoothing, lattice_step=0.1, bandwidth=0.2)
    assert model.lattice_.edges[-1] < 10
    assert_valid_law(model.size_, atoms=True)


def test_the_order_and_the_times_do_not_matter():
    values = workloads()
    expected = fit(values)
    with warns_of("wrong_service_rate"):
        mistimed = fit(np.column_stack([np.arange(len(values)), values]))
    for other in fit(np.sort(values)), mistimed:
        assert_array_equal(other.size_.weights, expected.size_.weights)
    with pytest.raises(ValueError, match="predict needs the time to the next reading"):
        expected.predict(values)


def test_loads_of_0_and_1_are_errors():
    with pytest.raises(ValueError, match="load is estimated as 0"):
        fit(np.zeros(100))
    with pytest.raises(ValueError, match=r"rest at about 0\.5.*idle_tol"):
        fit(workloads() + 0.5)


def test_few_or_blurred_idle_readings_are_warned_of():
    values = workloads()
    with pytest.warns(FewCyclesWarning, match="Only 2 of"):
        fit(np.append([0, 0], values[values > 0.1]))
    with pytest.warns(FewCyclesWarning, match="Only 20 of"):
        fit(np.append(np.zeros(20), 1 + workloads(load=1.2, n=10_000)))
    jitter = np.random.default_rng(0).normal(1e-4, 1e-4, len(values))
    with pytest.warns(IdleReadingsWarning, match="just above 0"):
        fit(np.maximum(values + jitter, 0))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lattice_step": 1e-6}, "lattice_step=1e-06 does not suit"),
        ({"lattice_step": 1e3}, "lattice_step=1000 does not suit"),
        ({"smoothing": "kernel", "bandwidth": 1e3}, "bandwidth=1000 does not suit"),
        ({"smoothing": "kernel", "bandwidth": 0.1, "lattice_step": 0.2}, "below the lattice step"),
    ],
)
def test_scales_that_do_not_suit_the_readings(options, message):
    with pytest.raises(ValueError, match=message):
        fit(workloads(), **options)


def test_the_covariance_is_that_of_leaving_cycles_out():
    values, cells = workloads(n=4000), [1, 5, 12]
    lattice = fit(values, lattice_step=0.15).lattice_
    cycles = np.cumsum(values == 0) // 8
    left_out = [
        inverse_panjer(values[cycles != k], 0.15).excess_cdf[cells] for k in np.unique(cycles)
    ]
    n = len(left_out)
    jackknife = (n - 1) * np.cov(np.transpose(left_out), bias=True)
    estimate = lattice.excess_covariance(lattice.edges[cells] - 0.01)
    # Grouping the cycles leaves the jackknife with this error.
    assert_allclose(np.diag(estimate), np.diag(jackknife), rtol=3 * np.sqrt(2 / n))
    with pytest.raises(ValueError, match="lattice ends"):
        lattice.excess_covariance(1e6)


@pytest.mark.slow
def test_the_covariance_is_that_of_simulated_estimates():
    queue, cells, runs = job_queue("exponential", 0.5, 2.5), [2, 9, 19], 1000
    fits = [inverse_panjer(readings(queue, "grid", 0.4, 5000, s)[0], 0.1) for s in range(runs)]
    simulated = np.cov([lattice.excess_cdf[cells] for lattice in fits], rowvar=False)
    stated = np.mean([each.excess_covariance(each.edges[cells] - 0.01) for each in fits], axis=0)
    scales = np.sqrt(np.outer(np.diag(simulated), np.diag(simulated)))
    assert_allclose(stated / scales, simulated / scales, atol=3.5 * np.sqrt(2 / runs))


def test_a_rate_far_from_that_of_the_changes_draws_a_warning():
    values = workloads(n=20_000)
    fit(values, grid_step=0.4)
    # Too few to count as jitter, yet they double the density just above zero.
    some_idle = np.flatnonzero(values == 0)[::50]
    values[some_idle] = np.random.default_rng(0).uniform(0, 0.1, len(some_idle))
    with pytest.warns(AccuracyWarning, match=r"show about 1\.[23]"):
        fit(values, grid_step=0.4)

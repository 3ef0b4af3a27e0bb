"""The transition densities of reflected Brownian motion."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from lqestim.methods.parametric._brownian import fixed_gap_log_density, poisson_gap_log_density

SIGMA = 1.3
each_trend = pytest.mark.parametrize("trend", [-0.8, 0.0, 0.5])


@each_trend
@pytest.mark.parametrize("start", [0.0, 0.4, 5.0])
def test_the_density_is_the_slope_of_the_distribution_function(trend, start):
    def cdf(y):
        normal = stats.norm(start + trend * 0.7, SIGMA * np.sqrt(0.7)).cdf
        return normal(y) - np.exp(2 * trend * y / SIGMA**2) * normal(-y)

    y = start + np.array([0.01, 0.5, 2.0])
    density = np.exp(fixed_gap_log_density(start, y, 0.7, trend, SIGMA))
    assert_allclose(density, (cdf(y + 1e-5) - cdf(y - 1e-5)) / 2e-5, rtol=1e-7)


@each_trend
def test_an_exponential_gap_averages_the_fixed_ones(trend):
    before, after = np.array([0.0, 0.4, 3.0, 3.0]), np.array([1.0, 0.1, 2.0, 4.5])

    def weighted(t):
        return 2.5 * np.exp(fixed_gap_log_density(before, after, t, trend, SIGMA) - 2.5 * t)

    density = np.exp(poisson_gap_log_density(before, after, 2.5, trend, SIGMA))
    assert_allclose(density, integrate.quad_vec(weighted, 0, 20)[0], rtol=1e-7)


def test_long_gaps_give_the_stationary_law():
    y = np.array([0.0, 1.0, 30.0])
    stationary = stats.expon(scale=SIGMA**2 / 1.6).logpdf(y)
    assert_allclose(fixed_gap_log_density(2.0, y, 1e6, -0.8, SIGMA), stationary)
    assert_allclose(poisson_gap_log_density(2.0, y, 1e-10, -0.8, SIGMA), stationary, atol=1e-6)

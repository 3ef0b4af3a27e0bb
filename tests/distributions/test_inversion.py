"""The numerical tools, on transforms whose inverses are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from lqestim.distributions._roots import least_sufficient, solve_decreasing
from lqestim.distributions.inversion._fourier_series import invert_pointwise
from lqestim.distributions.inversion._lines import Lines
from lqestim.distributions.inversion._panels import TailPanels
from lqestim.distributions.inversion._tail_inversion import TailInversion
from lqestim.exceptions import AccuracyWarning


def test_pointwise_inversion_takes_a_transform_for_each_time():
    times, rates = np.geomspace(1e-3, 50, 40), np.linspace(0.5, 3, 40)
    found = invert_pointwise(
        np.square, lambda q, square, rows: q / (square + rates[rows, None] ** 2), times, 1e-9
    )
    assert_allclose(found[times < 10], np.cos(rates * times)[times < 10], atol=1e-8)


@pytest.mark.parametrize("shape", [0.1, 1.0, 7.5])
def test_a_tilted_inversion_has_a_relative_error(shape):
    def transform(lines):
        return -np.expm1(-shape * special.log1p(lines.nodes)) / lines.nodes

    decay = 1.0 if shape <= 1 else 0.6
    tail = TailInversion(transform, 1.0, shape, decay=decay).table()
    x = np.geomspace(1e-9, stats.gamma.isf(1e-10, shape), 200)
    assert_allclose(tail.sf(x), stats.gamma.sf(x, shape), rtol=1e-6)
    assert_allclose(tail.pdf(x), stats.gamma.pdf(x, shape), rtol=1e-3, atol=1e-6)


def test_an_unlisted_jump_draws_a_warning_and_stays_monotone():
    with pytest.warns(AccuracyWarning, match="did not settle"):
        tail = TailInversion(lambda lines: -np.expm1(-lines.nodes) / lines.nodes, 1.0, 1.0).table()
    assert (np.diff(tail.sf(np.linspace(0, 3, 5000))) <= 1e-15).all()
    assert_allclose(tail.sf(np.array([0.98, 1.02])), [1, 0], atol=1e-6)


@pytest.mark.parametrize("terms", [1, 64, 200])
def test_sums_over_atoms_equal_plain_sums(terms):
    values, masses = np.geomspace(1e-3, 30, 50), np.linspace(1, 2, 50)
    lines = Lines(np.array([1e-9 + 1e-9j, -0.2 + 1j, 500 + 0j]), np.array([1e-9, 0.3, 70.0]), terms)
    plain = -np.expm1(-lines.nodes[..., None] * values) @ masses
    assert_allclose(lines.complement_of_atoms(values, masses), plain, rtol=1e-10)


@pytest.mark.parametrize("power", [0, 1, 3])
def test_panels_transform_an_exponential_tail_at_any_frequency(power):
    panels = TailPanels(lambda x: np.exp(-x), np.append(0, 2.0 ** np.arange(-2, 12)), 1.0)
    alpha = np.array([0, 1e-12, -0.9, 4, 2 + 30j, 1e-3 + 1e3j])
    exact = special.factorial(power) / (1 + alpha) ** (power + 1)
    assert_allclose(panels.transform(alpha, power), exact, rtol=1e-10, atol=1e-14)
    assert panels.moment(power + 1) == pytest.approx(special.factorial(power + 1), rel=1e-13)


def test_roots_are_found_far_from_the_start_and_at_jumps():
    levels = np.array([1 - 1e-6, 0.5, 1e-100])
    assert_allclose(solve_decreasing(lambda x: 1 / (1 + x), levels, 1.0), 1 / levels - 1, rtol=1e-9)
    assert_allclose(solve_decreasing(lambda x: 1.0 * (x < 3), levels, 1.0), 3, rtol=1e-12)
    assert solve_decreasing(lambda x: np.full(x.shape, 0.9), levels[1:2], 1.0) == np.inf


@pytest.mark.parametrize("least", [3e-5, 0.7, 0.71, 4e9])
@pytest.mark.parametrize("form", [np.log, lambda ratio: ratio - 1, lambda ratio: (ratio > 1) - 0.5])
def test_the_least_sufficient_value_is_found_and_is_enough(least, form):
    assert least <= least_sufficient(lambda x: form(least / x), 0.7) <= least * (1 + 3e-8)


def test_a_search_tells_if_any_value_or_none_is_enough():
    assert least_sufficient(lambda x: -1.0, 0.7) == 0
    assert least_sufficient(lambda x: 100 - x, 0.7, most=100) == np.inf

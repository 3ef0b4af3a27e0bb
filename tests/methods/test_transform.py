import numpy as np
import pytest
from numpy.testing import assert_allclose

from lqestim._base import CHUNK, coarse_bins
from lqestim.methods._empirical_transform import LaplaceSum, decay, discounted

SAMPLES = {
    "exponential with zeros": lambda rng, n: rng.exponential(3, n) * (rng.random(n) < 0.7),
    "heavy": lambda rng, n: rng.pareto(0.8, n),
    "far from zero": lambda rng, n: 50 + rng.random(n),
    "hundreds of octaves": lambda rng, n: np.exp(-rng.exponential(60, n)),
    "constant": lambda rng, n: np.full(n, 2.0),
    "all zero": lambda rng, n: np.zeros(n),
}


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e12])
@pytest.mark.parametrize("name", SAMPLES)
def test_binned_sum_equals_the_plain_one(name, unit, weighted):
    rng = np.random.default_rng(0)
    values = unit * SAMPLES[name](rng, 3000)
    weights = rng.random(len(values)) if weighted else None
    alpha = np.append(0, np.geomspace(1e-6, 10, 40)) / unit
    plain = np.exp(-np.outer(alpha, values)) @ (weights if weighted else np.ones(len(values)))
    assert_allclose(LaplaceSum(values, weights)(alpha), plain, rtol=1e-12)


def test_binned_sum_over_several_chunks():
    values = np.random.default_rng(0).exponential(size=9 * CHUNK + 5)
    assert_allclose(LaplaceSum(values)(np.array([0.7])), np.exp(-0.7 * values).sum(), rtol=1e-12)


def test_coarse_bins_keep_the_totals_and_are_narrow():
    rng = np.random.default_rng(0)
    values, weights = rng.exponential(size=(2, 2 * CHUNK + 3))
    means, counts, totals = coarse_bins(values, weights)
    assert counts.sum() == len(values)
    assert_allclose([means @ counts, totals.sum()], [values.sum(), weights.sum()])
    assert_allclose(means**2 @ counts, values @ values, rtol=(1 / 8) ** 2)


@pytest.mark.parametrize("alpha", [0.0, 1e-12, 1e-4, 0.3, 20.0])
def test_decay_keeps_differences_precise(alpha):
    x = np.array([1.0, 3.0])
    exact = 2.0 if alpha == 0 else -np.exp(-alpha) * np.expm1(-2 * alpha) / alpha
    assert_allclose(-np.diff(decay(alpha, x, unit=2.0)[1]), exact, rtol=1e-10)
    assert_allclose(np.diff(discounted(alpha, x)), exact, rtol=1e-6)

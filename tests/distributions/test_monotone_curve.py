"""Mending a formula that is not a distribution function."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit

from lqestim.distributions.approximations._monotone_curve import MonotoneCurve

NODES = np.geomspace(1e-6, 1e6, 100)
X = np.geomspace(1e-9, 1e7, 20_001)


class LogLogistic(MonotoneCurve):
    """Log odds of ``2 log x``, plus a flaw."""

    def __init__(self, flaw):
        self.flaw = flaw
        super().__init__(NODES, self._formula(NODES)[0])

    def _formula(self, x):
        return 2 * np.log(x) + self.flaw(x), 2 * x / (1 + x**2) ** 2


def test_a_sound_formula_is_left_alone():
    curve, inside = LogLogistic(np.zeros_like), X[X < 1e6]
    assert_allclose(curve.log_odds(inside), 2 * np.log(inside), atol=1e-9)
    assert_allclose(curve.density(inside), 2 * inside / (1 + inside**2) ** 2, rtol=1e-8)
    assert curve.mended() < 1e-11


@pytest.mark.parametrize(
    "flaw",
    [
        lambda x: np.where((x > 0.5) & (x < 2), np.nan, 0.0),
        lambda x: -9 * np.exp(-((4 * np.log(x)) ** 2)),
        lambda x: 9 * np.exp(-((4 * np.log(x)) ** 2)),
    ],
    ids=["gap", "dip", "spike"],
)
def test_a_flaw_is_bridged_and_measured(flaw):
    curve = LogLogistic(flaw)
    odds, far = curve.log_odds(X), (np.abs(np.log(X)) > 2) & (X < 1e6)
    assert (np.diff(odds) > 0).all()
    assert_allclose(odds[far], 2 * np.log(X[far]), atol=1e-9)
    assert 0.2 < curve.mended() < np.diff(expit([-4, 4]))
    assert curve.mended(start=10.0) < 1e-6
    assert_array_equal(curve.log_odds(X[::-777]), odds[::-777])


def test_a_formula_without_values_is_refused():
    with pytest.raises(ValueError, match="no probabilities"):
        LogLogistic(lambda x: np.nan * x)

"""Choosing the weights of the combined equation from the record."""

from __future__ import annotations

import numpy as np
from scipy import special

from lqestim._base import Array
from lqestim.methods._empirical_transform import discounted
from lqestim.methods.exponent._combined_equation import MAX_EXPONENT, CombinedEquation, Weights

# Off Poisson times, the balance equation's variance is judged from sums of this many terms.
_WINDOW = 6


def tune(equation: CombinedEquation, use_idle: bool) -> Weights:
    """The weights that minimise the variance, from a pilot estimate with plain weights.

    The variance of the increments comes from the model, not from their own scatter, so that a
    handful of them never gets more weight than it deserves.
    """
    data, alpha = equation.data, equation.alpha
    inflow = equation.solve(Weights(level=float(use_idle)))
    residuals, slopes = equation.increments(inflow)
    overlap = equation.overlap(inflow)

    def unexplained(control: tuple[float, float]) -> Array:
        terms = equation.balance(control).at(inflow)
        terms[data.unreflected] -= overlap * residuals
        return terms

    control, prior, exposure = (0.0, 0.0), 0.0, 0.0
    if use_idle:
        if equation.control is not None:
            control = _regress(unexplained(control), equation.control.at(inflow), data.before > 0)
        prior = min(_stationary_variance(equation), inflow / alpha)
        exposure = max(equation.balance(control).exposure.sum() - overlap @ slopes, 0.0)

    # δ/α² from the stationary law and from the increments' scatter, pooled by exposure.
    spread = special.exprel(np.minimum(alpha**2 * prior * data.input_gaps, MAX_EXPONENT))
    weight = (slopes * np.exp(-alpha * inflow * data.input_gaps) * spread).sum()
    pooled = (residuals @ residuals + prior * exposure) / max(weight + exposure, 1e-300)
    variance = min(pooled, inflow / alpha)

    level = 0.0
    if exposure > 0:
        rest, window = unexplained(control), _WINDOW if data.poisson_gap is None else 1
        sums = np.convolve(rest - rest.mean(), np.ones(window))
        scatter = sums @ sums / window
        # The rest cannot say more than seeing every job during the other transitions would.
        level = max((data.gaps.sum() - data.gaps[data.unreflected].sum()) / exposure, 1.0)
        if 0 < variance * exposure < scatter * level:
            level = float(variance * exposure / scatter)
    return Weights(level, 1.0, control, inflow, variance, equation.gap_effect(control, inflow))


def _regress(terms: Array, control: Array, busy: Array) -> tuple[float, float]:
    """The share of the control variate that leaves least variance, for busy and for idle starts."""
    products, squares = (np.bincount(busy, x * control, 2) for x in (terms, control))
    idle_share, busy_share = np.clip(-products / np.maximum(squares, 1e-300), 0, 1)
    return float(busy_share), float(idle_share)


def _stationary_variance(equation: CombinedEquation) -> float:
    """δ/α² by the Pollaczek-Khinchine formula, in a form without cancellation."""
    data, alpha = equation.data, equation.alpha
    n_idle = np.count_nonzero(data.after == 0)
    if n_idle == 0:
        return 0.0
    factor = np.exp(-alpha * data.after)
    top = 2 * data.service_rate * n_idle * (factor @ discounted(alpha, data.after))
    return float(top / (factor.sum() * (factor @ factor)))

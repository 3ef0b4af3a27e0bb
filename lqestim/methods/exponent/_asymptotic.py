"""The papers' closed forms for n times the covariance of the estimated exponent.

Each takes the exponent as a callable on flat arrays, so that it serves a known queue (to plan a
measurement) and an estimate alike. ``slope`` is φ′(0), ``rate`` is ξ and every α is positive.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from lqestim._base import Array, message
from lqestim.exceptions import UnstableQueueError
from lqestim.methods.exponent._balance_equation import DirectCurve, ProbeCurve
from lqestim.methods.exponent._curve import ExponentCurve
from lqestim.methods.exponent._two_step import TwoStepCurve, unused_sensitivity
from lqestim.methods.psi._likelihood import LikelihoodPsi, information_terms
from lqestim.models import idle_probability

Exponent = Callable[[Array], Array]

# Up to this many probes per grid step, rounding them to the grid hardly changes the variance.
_FINE_GRID = 0.25


def _stationary_transform(alpha: Array, exponent: Exponent, slope: float) -> Array:
    """E e^{−αV}, by the Pollaczek-Khinchine formula."""
    distinct, position = np.unique(alpha, return_inverse=True)
    return (distinct * slope / exponent(distinct))[position].reshape(alpha.shape)


def direct_covariance(
    alpha: Array, exponent: Exponent, *, slope: float, rate: float, service_rate: float
) -> Array:
    """n times the covariance of ``"direct"``, with (11) of Nieman et al. as its diagonal."""
    gap = rate - exponent(alpha)
    joint = _stationary_transform(np.add.outer(alpha, alpha), exponent, slope)
    idle = np.outer(alpha, gap) + np.outer(gap, alpha) + service_rate * np.outer(alpha, alpha)
    single = _stationary_transform(alpha, exponent, slope)
    return ((np.outer(gap, gap) - rate**2) * joint + slope * idle) / np.outer(single, single)


def two_step_covariance(
    alpha: Array,
    exponent: Exponent,
    *,
    slope: float,
    rate: float,
    service_rate: float,
    psi: float,
    workloads: Array,
) -> Array:
    """n times the covariance of ``"two_step"`` with ``PsiMLE``: Ravner et al., Theorems 7, 15.

    This is their (39), from (38), (55) and (64), each multiplied through by ξ − φ(α) to remove the
    singularity at α = ψ. Their (31) lacks a factor 1/ξ, which is restored. The expectations that
    have no closed form are means over ``workloads``, a sample of the stationary workload.
    """
    gap, ratio = rate - exponent(alpha), alpha / psi
    joint = _stationary_transform(np.add.outer(alpha, alpha), exponent, slope)
    mixed = np.outer(_stationary_transform(alpha + psi, exponent, slope), ratio)
    double = _stationary_transform(np.array([2 * psi]), exponent, slope)[0]
    equation = np.outer(gap, gap) * joint
    equation -= rate**2 * (joint + np.outer(ratio, ratio) * double - mixed - mixed.T)

    idle = idle_probability(workloads, rate=rate, psi=psi, service_rate=service_rate)
    sensitivity = unused_sensitivity(psi, workloads)
    odds = sensitivity * idle / (1 - idle) / len(workloads)
    discounted = np.array([np.exp(-a * workloads) @ odds for a in alpha])
    with_score = rate * discounted - gap * odds.sum() - service_rate * alpha * (idle @ odds)
    derivative = -service_rate * alpha * np.mean(sensitivity * idle)
    cross = np.outer(derivative, with_score)
    first_step = cross + cross.T + np.outer(derivative, derivative)
    first_step /= information_terms(psi, idle, workloads).mean()

    single = _stationary_transform(alpha, exponent, slope)
    return (equation + first_step) / np.outer(single, single)


def closed_form_covariance(curve: ExponentCurve, alpha: Array) -> Array:
    """The covariance of an estimate by the closed form for its method, if that holds."""
    record, service_rate = curve.record, curve.service_rate
    slope = service_rate * (1 - curve.load)
    if slope <= 0:
        raise UnstableQueueError(
            message(
                "The closed forms need a stable queue, but the load is {load:.3g}. Use {kind=}.",
                load=curve.load,
                kind="sample",
            )
        )

    def exponent(alpha: Array) -> Array:
        return alpha * curve.slope(alpha)

    positive = alpha > 0
    known = {"slope": slope, "service_rate": service_rate}
    n = float(record.n_transitions)
    if isinstance(curve, TwoStepCurve) and isinstance(curve.first_step, LikelihoodPsi):
        if curve.first_step.boundary is not None:
            raise ValueError(
                message("The closed form needs ψ inside its range. Use {kind=}.", kind="sample")
            )
        known |= {"rate": curve.sampling_rate, "psi": curve.first_step.psi}
        matrix = two_step_covariance(alpha[positive], exponent, workloads=record.before, **known)
    elif type(curve) is DirectCurve:
        matrix = direct_covariance(alpha[positive], exponent, rate=curve.sampling_rate, **known)
    elif isinstance(curve, ProbeCurve) and _is_nearly_poisson(curve):
        n = curve.sampling_rate * record.gaps.sum()
        matrix = direct_covariance(alpha[positive], exponent, rate=curve.sampling_rate, **known)
    else:
        raise ValueError(
            message(
                "No closed form holds for this fit. There is one for 'direct', for 'two_step' "
                "with PsiMLE, and for 'probe' with n_resamples=1 and {sampling_rate} * "
                "{grid_step} at most {fine}. Use {kind=}.",
                fine=_FINE_GRID,
                kind="sample",
            )
        )
    if (matrix.diagonal() < 0).any():
        raise ValueError(
            message(
                "The closed form gives a negative variance at {alpha=:g} on this record. Use "
                "{kind=}.",
                alpha=alpha[positive][matrix.diagonal().argmin()],
                kind="sample",
            )
        )
    full = np.zeros((len(alpha), len(alpha)))
    full[np.ix_(positive, positive)] = matrix / n
    return full


def _is_nearly_poisson(curve: ProbeCurve) -> bool:
    return curve.n_resamples == 1 and curve.sampling_rate * curve.record.gaps.mean() <= _FINE_GRID

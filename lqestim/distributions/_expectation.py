"""The mean of a function of a random variable, as an integral over its quantiles."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import integrate

from lqestim._base import Array

#: The tail is followed until it holds the exponential of minus this share of the mass.
_DEPTH = 60.0
#: The relative error that is aimed at, and the most that is let through.
_AIM, _WORST = 1e-7, 1e-3


def integrate_quantiles(values: Callable[[Array], Array], low: float, high: float) -> float:
    """Integrate ``values(p)`` over the tail probabilities from ``low`` to ``high``.

    An atom is a flat stretch there, and needs no care. The variable is −log of the share of the
    range that is left, in which a light tail is nearly straight.
    """

    def integrand(depth: Array) -> Array:
        left = (high - low) * np.exp(-depth[:, 0])
        terms = left * values(low + left)
        return np.column_stack([terms, np.abs(terms)])

    size = integrate.cubature(integrand, [0.0], [_DEPTH], rtol=_WORST, max_subdivisions=20)
    scale = float(size.estimate[1])
    found = integrate.cubature(
        integrand, [0.0], [_DEPTH], rtol=0.0, atol=_AIM * scale, max_subdivisions=200
    )
    error = found.error[0] + _DEPTH * integrand(np.array([[_DEPTH]]))[0, 1]
    if not error <= _WORST * scale:
        raise ValueError(
            "The expectation does not settle, and may be infinite: the function grows too fast "
            "for the tail, or is not finite. Give an upper bound, ub."
        )
    return float(found.estimate[0])

"""The formulas of an M/G/1 queue that is fitted to a log of jobs."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.special import gammaln

from lqestim._base import Array, message, warn
from lqestim.models import work_found

#: Beyond this many phases, sizes are as good as constant.
_LARGEST_ERLANG_SHAPE = 100
#: Where :func:`size_discrepancy` compares Laplace transforms, per mean held-out size.
_SCORE_ALPHAS = np.array([0.25, 1.0, 4.0])


def erlang_shape(sizes: Array) -> int:
    """Return the whole-number Gamma shape of the greatest likelihood.

    A size of zero has no likelihood; the shape then matches the variance instead.
    """
    shapes = np.arange(1, _LARGEST_ERLANG_SHAPE + 1)
    scaled = sizes / sizes.mean()
    if scaled.min() > 0:
        fit = shapes * (np.log(shapes) - 1 + np.log(scaled).mean()) - gammaln(shapes)
    else:
        fit = -np.abs(1 / shapes - scaled.var())
    shape = int(shapes[fit.argmax()])
    if shape == _LARGEST_ERLANG_SHAPE:
        warn(
            "on_boundary",
            message(
                "The sizes vary by only {spread:.2%} of their mean, so the Erlang shape stopped at "
                "its limit, {shape}. Use {sizes=}, or give {erlang_shape}.",
                spread=scaled.std(),
                shape=shape,
                sizes="observed",
            ),
        )
    return shape


def expected_waits(times: Array, service_times: Array, arrival_rate: float) -> Array:
    """Return each job's expected wait, given the log up to the job before it.

    That job leaves a backlog ``U`` by Lindley's recursion, from an empty queue at the start, and
    an exponential gap then gives ``E (U − T)⁺ = U − (1 − exp(−λU)) / λ``.
    """
    backlog = (work_found(times, service_times, 1.0) + service_times)[:-1]
    waits = backlog + np.expm1(-arrival_rate * backlog) / arrival_rate
    return np.concatenate([[0.0], np.maximum(waits, 0.0)])


def rate_discrepancy(mean_gap: float, arrival_rate: float) -> float:
    """The log-likelihood per gap that ``arrival_rate`` loses against the gaps' own rate."""
    ratio = arrival_rate * mean_gap
    return float(ratio - 1 - np.log(ratio))


def size_discrepancy(sizes: Array, weights: Array, transform: Callable[[Array], Array]) -> float:
    """How far the Laplace transform ``transform(alpha)`` is from that of ``sizes``.

    It is scaled like :func:`rate_discrepancy`: both are about ``ε² / 2`` for exponential data
    and a mean that is off by a share ``ε``.
    """
    alphas = _SCORE_ALPHAS / np.average(sizes, weights=weights)
    observed = np.array([np.average(np.exp(-alpha * sizes), weights=weights) for alpha in alphas])
    return float(np.mean(((transform(alphas) - observed) / (observed * (1 - observed))) ** 2) / 2)

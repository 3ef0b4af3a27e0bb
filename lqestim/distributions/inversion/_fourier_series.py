"""Laplace inversion by a Fourier series with Euler summation (Abate and Whitt, 1995).

On the line Re q = γ the midpoint rule with step π/T turns the Bromwich integral into

    f(t) ≈ e^{γt}/T · Re Σ_k f̂(γ + i(k + ½)π/T) e^{i(k + ½)πt/T}.

Unlike the usual trapezoidal rule it has no node on the real axis, where the transforms of
queueing theory have removable singularities. The terms nearly alternate for every t near T, so
one set of nodes serves a whole range of t.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import special

from lqestim._base import Array

#: 2γT. The series adds e^{−DAMPING} f(t + 2T) to f(t) and magnifies rounding by e^{DAMPING/2}.
DAMPING = 23.0

_BINS_PER_OCTAVE = 8
_BLOCK = 2**16


def unit_nodes(terms: int, damping: float = DAMPING) -> Array:
    """Return the nodes q for T = 1. Divide them by T for another range."""
    return damping / 2 + 1j * np.pi * (np.arange(terms) + 0.5)


@lru_cache
def euler_weights(terms: int, averaged: int) -> Array:
    """Return the weight of each term when the last ``averaged`` partial sums are averaged."""
    taper = special.bdtrc(np.arange(averaged), averaged, 0.5)
    return np.concatenate([np.ones(terms - averaged), taper])


def invert_pointwise(
    shared: Callable[[Array], Array],
    transform: Callable[[Array, Array, Array], Array],
    times: Array,
    tolerance: Array | float,
    max_terms: int = 512,
) -> Array:
    """Invert a different transform at each of many positive times.

    ``shared(q)`` is the costly part that all the transforms have in common; it is evaluated once
    for times that lie within a few percent of each other. ``transform(q, shared, rows)`` gives
    the transforms that belong to ``times[rows]``, one to a row. The number of terms grows, time by
    time, until the result has settled to within ``tolerance``.
    """
    result = np.empty(len(times))
    tolerance = np.broadcast_to(tolerance, times.shape)
    pending, terms = np.arange(len(times)), 32
    while len(pending):
        bins, bin_of = np.unique(
            np.rint(np.log2(times[pending] / times.max()) * _BINS_PER_OCTAVE), return_inverse=True
        )
        periods = times.max() * 2.0 ** (bins / _BINS_PER_OCTAVE)
        nodes = unit_nodes(terms) / periods[:, None]
        common = shared(nodes)
        weights = euler_weights(terms, terms // 2)
        shorter = np.pad(euler_weights(terms * 7 // 8, terms // 2), (0, terms // 8))
        error = np.empty(len(pending))
        for start in range(0, len(pending), _BLOCK // terms):
            block = slice(start, start + _BLOCK // terms)
            rows, which = pending[block], bin_of[block]
            series = transform(nodes[which], common[which], rows)
            series = (series * _harmonics(times[rows] / periods[which], terms)).real
            result[rows] = series @ weights / periods[which]
            error[block] = np.abs(series @ (weights - shorter)) / periods[which]
        pending, terms = pending[(error > tolerance[pending]) & (terms < max_terms)], terms * 4
    return result


def _harmonics(t: Array, terms: int) -> Array:
    """Return e^{qt} for the unit nodes q, by products, which are cheaper than exponentials."""
    factors = np.empty((len(t), terms), dtype=complex)
    factors[:, 0] = np.exp(unit_nodes(1) * t)
    factors[:, 1:] = np.exp(1j * np.pi * t)[:, None]
    return np.cumprod(factors, axis=1)

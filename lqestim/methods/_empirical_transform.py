"""Empirical Laplace transforms, for many α at the cost of one pass over the data."""

from __future__ import annotations

from math import factorial
from typing import NamedTuple

import numpy as np

from lqestim._base import CHUNK, MANTISSA_BITS, OCTAVES, Array, chunks, log_bin

# A power of two, so that multiplying and dividing by it leave a value exactly as it was.
_NEARLY_ZERO = 2.0**-400
# Either choice of 2**bits bins to the octave and of moments per bin leaves an error near rounding.
# Few moments make the pass over a long record quick; few bins make each α quick.
_FINE, _COARSE = (8, 5), (5, 8)
_LONG = 50_000


def discounted(alpha: Array | float, x: Array) -> Array:
    """k(x) = (1 − e^{−αx}) / α, which is x at α = 0."""
    alpha = np.maximum(alpha, _NEARLY_ZERO)
    return np.expm1(-alpha * x) / -alpha


class Decay(NamedTuple):
    """e^{−αx}, and −k(x) up to a constant."""

    factor: Array
    height: Array


def decay(alpha: float, x: Array, unit: float) -> Decay:
    """The ``Decay`` of ``x``, whose constant depends only on α and ``unit``.

    The constant is chosen so that differences between values of x about ``unit`` apart keep
    their precision, from α = 0 up to where e^{−αx} underflows.
    """
    if alpha == 0:
        return Decay(np.ones_like(x), -x)
    factor = np.exp(-alpha * x)
    return Decay(factor, factor * (1 / alpha) if alpha * unit > 1e-3 else -discounted(alpha, x))


class LaplaceSum:
    """Σ wᵢ e^{−αxᵢ} for any α ≥ 0, from the moments of x within narrow logarithmic bins.

    The values are binned from their minimum up, so that the relative error stays near rounding
    even when all of them are far from zero.
    """

    def __init__(self, values: Array, weights: Array | None = None) -> None:
        self._floor = values.min()
        lowest = max((values.max() - self._floor) * 2.0**-OCTAVES, np.finfo(float).tiny)
        self._at_floor = 0.0
        bits, n_moments = _FINE if len(values) > _LONG else _COARSE
        parts = []
        for rows in chunks(len(values), 4 * CHUNK):
            x = values[rows] - self._floor
            above = np.flatnonzero(x >= lowest)
            term = None if weights is None else weights[rows].take(above)
            if weights is None:
                self._at_floor += len(x) - len(above)
            else:
                self._at_floor += weights[rows] @ (x < lowest)
            parts.append(_bin_moments(x.take(above), term, bits, n_moments))
        bins, moments = parts[0] if len(parts) == 1 else _merged(parts)
        self._centres = _centres(bins, bits)
        self._moments = moments.T / [factorial(k) for k in range(n_moments)]

    def __call__(self, alpha: Array) -> Array:
        total = np.empty(len(alpha))
        for rows in chunks(len(alpha), 32):
            series = np.exp(-alpha[rows, None] * self._centres) @ self._moments
            total[rows] = np.polyval(series.T[::-1], -alpha[rows])
        return (total + self._at_floor) * np.exp(-alpha * self._floor)


def _bin_moments(x: Array, term: Array | None, bits: int, n_moments: int) -> tuple[Array, Array]:
    """The occupied bins, and in each the weighted sums of the powers of x less its centre.

    ``x`` and ``term`` are overwritten.
    """
    index = log_bin(x, bits)
    offset = np.subtract(x, _centres(index, bits), out=x)
    first = index.min() if len(index) else 0
    index -= first
    moments = [np.bincount(index, term)]
    for _ in range(n_moments - 1):
        term = offset.copy() if term is None else np.multiply(term, offset, out=term)
        moments.append(np.bincount(index, term))
    used = np.flatnonzero(moments[0] != 0)
    return used + first, np.array(moments, dtype=float).take(used, axis=1)


def _merged(parts: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    bins, position = np.unique(np.concatenate([bins for bins, _ in parts]), return_inverse=True)
    moments = np.hstack([moments for _, moments in parts])
    return bins, np.array([np.bincount(position, moment, len(bins)) for moment in moments])


def _centres(index: Array, bits: int) -> Array:
    shift = MANTISSA_BITS - bits
    centres = index << shift
    centres |= 1 << (shift - 1)
    return centres.view(np.float64)

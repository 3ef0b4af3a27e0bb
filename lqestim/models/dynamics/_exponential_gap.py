"""The workload V′ an exponential time after it stood at v.

These are (4) to (8) of Ravner, Boxma and Mandjes (Bernoulli, 2019). They take plain numbers, so
that estimators can put in estimates. ``rate`` is the sampling rate ξ and ``psi`` is ψ(ξ).
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lqestim._base import Array

_NEAR = 1e-4  # the relative distance from ψ within which a difference quotient of φ cancels


def transition_transform(
    alpha: ArrayLike,
    workload: ArrayLike,
    *,
    rate: float,
    psi: float,
    exponent: Callable[[Array], Array],
) -> Array:
    """Return E[e^{−αV′} | v] = ξ/(ξ − φ(α)) · (e^{−αv} − (α/ψ) e^{−ψv}).

    ``alpha`` and ``workload`` broadcast, and ``exponent`` is φ on flat real arrays. Both factors
    are divided by ψ − α, which removes the singularity at α = ψ.
    """
    alpha, v = np.asarray(alpha, dtype=float), np.asarray(workload, dtype=float)
    flat = alpha.reshape(-1)
    near = np.abs(flat - psi) < _NEAR * psi
    chord = (rate - exponent(flat)) / np.where(near, 1.0, psi - flat)
    if near.any():
        below, above = exponent(psi * np.array([1 - _NEAR, 1 + _NEAR]))
        centre = exponent(np.array([psi]))[0]
        ends = np.array([centre - below, above - centre]) / (_NEAR * psi)
        chord[near] = np.interp(flat[near], [psi * (1 - _NEAR), psi * (1 + _NEAR)], ends)
    between = v * np.exp(-np.minimum(alpha, psi) * v) * special.exprel(-np.abs(psi - alpha) * v)
    return rate / chord.reshape(alpha.shape) * (between + np.exp(-psi * v) / psi)


def transition_mean(workload: ArrayLike, *, rate: float, psi: float, slope: float) -> Array:
    """Return E[V′ | v] = v + e^{−ψv}/ψ − φ′(0)/ξ, where ``slope`` is φ′(0)."""
    v = np.asarray(workload, dtype=float)
    return v + np.exp(-psi * v) / psi - slope / rate


def transition_second_moment(
    workload: ArrayLike, *, rate: float, psi: float, slope: float, curvature: float
) -> Array:
    """Return E[V′² | v] = v² + φ″(0)/ξ − 2φ′(0)/ξ · E[V′ | v], where ``curvature`` is φ″(0)."""
    v = np.asarray(workload, dtype=float)
    mean = transition_mean(v, rate=rate, psi=psi, slope=slope)
    return v**2 + (curvature - 2 * slope * mean) / rate


def idle_probability(
    workload: ArrayLike, *, rate: float, psi: Array | float, service_rate: float
) -> Array:
    """Return P(V′ = 0 | v) = ξ/(cψ) · e^{−ψv}, for input without a Brownian part."""
    return rate / (service_rate * psi) * np.exp(-psi * np.asarray(workload, dtype=float))

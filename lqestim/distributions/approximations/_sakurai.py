"""Sakurai's approximation to the tail of the workload, which allows heavy-tailed jumps."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lqestim._base import Array
from lqestim.distributions.approximations._monotone_curve import MonotoneCurve

#: The edges of the quadrature's panels, in units of the typical jump.
_EDGES = 2.0 ** np.r_[-70:-20:2, -20:-2, -2:50.1:0.25]
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_NEGLIGIBLE = 1e-100
_BLOCK = 2**16


class JumpMeasure(NamedTuple):
    """A Lévy measure ``ν`` over the service rate: atoms, and a continuous part."""

    values: Array
    rates: Array
    #: ``ν(x, ∞)`` of the continuous part, for a vector ``x``.
    tail: Callable[[Array], Array] | None
    #: Where that tail has a kink or falls steeply.
    breaks: Array


class SakuraiCurve(MonotoneCurve):
    """The positive part of the law with Sakurai's tail, Chung (2010), 2.1.5.

    With ``I_k = ∫₀ˣ y^k exp(δy) ν(y, ∞) dy``, ``δ`` the root of ``I_0 = 1``, and
    ``H = ∫ₓ^∞ ν(y, ∞) dy``, the tail is ``(1 − ρ) exp(−δx) / (δ I_1) + H / (1 − ρ + H)``.
    Atoms are integrated exactly, as in Chung's Proposition 40, and the rest by Gauss's rule.

    Parameters
    ----------
    jumps : JumpMeasure
    load : float
        ``ρ = ∫ x ν(dx)``.
    typical : float
        The size of a typical jump.
    """

    @np.errstate(all="ignore")
    def __init__(self, jumps: JumpMeasure, load: float, typical: float) -> None:
        self._jumps, self._load = jumps, load
        self._edges, beyond = np.zeros(1), 0.0
        self._known: tuple[Array, Array] | None = None
        if jumps.tail is not None:
            edges = np.unique(np.concatenate([[0.0], typical * _EDGES, jumps.breaks]))
            areas = edges[1:] * jumps.tail(edges[1:])
            counted = np.flatnonzero(areas > _NEGLIGIBLE * load)[-1] + 2
            self._edges = edges[: counted + 1]
            if counted == len(edges):
                # The tail is still a power at the last edge.
                beyond = areas[-1] * np.log(edges[-1] / edges[-2]) / np.log(areas[-2] / areas[-1])
        points, masses = self._gauss(self._edges[:-1], self._edges[1:])
        self._points, self._log_masses = points.ravel(), np.log(masses).ravel()
        #: The area of the continuous part's tail beyond each edge.
        self._areas = np.cumsum(np.append(beyond, masses.sum(axis=1)[::-1]))[::-1]
        # Past the largest jump the approximation is Cramér and Lundberg's.
        self._end = max(self._edges[-1], jumps.values.max(initial=0.0))
        decay = self._truncate(np.array([self._end]))[0, 0]
        doublings = np.log2(max(self._end, 700 / decay) / typical)
        steps = [np.arange(-24, -4), np.arange(-4, 10, 0.125), np.arange(10, 60, 0.5)]
        powers = np.concatenate(steps)
        nodes = typical * 2.0 ** np.append(powers[powers < doublings], doublings)
        self._known = np.log(nodes), np.log(self._solve(nodes)[0])
        super().__init__(nodes, self._formula(nodes)[0])

    def _solve(self, x: Array) -> Array:
        """Return :meth:`_truncate` at any number of points, a block at a time."""
        levels, index = np.unique(np.minimum(x, self._end), return_inverse=True)
        step = max(_BLOCK // (len(self._jumps.values) + len(_POINTS) * len(self._edges)), 1)
        blocks = [self._truncate(levels[i : i + step]) for i in range(0, len(levels), step)]
        return np.hstack(blocks)[:, index]

    @np.errstate(all="ignore")
    def _formula(self, x: Array) -> tuple[Array, Array]:
        decay, first, second, below, above, tail = self._solve(x)
        idle, inside = 1 - self._load, x < self._end
        above, tail = above * inside, tail * inside
        light = idle * np.exp(-decay * x) / (decay * first)
        sf = light + above / (idle + above)
        cdf = idle * below / (idle + above) - light

        # Differentiating I_0 = 1 in x gives the slope of δ, and from it that of I_1.
        edge = np.exp(decay * x + np.log(tail))
        decay_slope = -edge / first
        first_slope = x * edge + decay_slope * second
        hazard = decay + decay_slope * (x + 1 / decay) + first_slope / first
        density = light * hazard + idle * tail / (idle + above) ** 2
        return np.log(cdf) - np.log(sf), density / self._load

    def _truncate(self, x: Array) -> Array:
        """Return ``δ, I_1, I_2``, the areas of ``ν(y, ∞)`` below and above x, and ``ν(x, ∞)``."""
        values, rates = self._jumps.values, self._jumps.rates
        capped = np.minimum(values, x[:, None])
        points, log_masses, above = self._split(x)
        above = above + (values - capped) @ rates
        below = capped @ rates + np.exp(log_masses).sum(axis=1)

        def integrals(decay: Array) -> tuple[Array, Array, Array]:
            terms = np.exp(decay[:, None] * points + log_masses)
            grown = np.expm1(decay[:, None] * capped)
            zeroth = grown @ rates / decay
            grown = (grown + 1) * capped
            first = (grown @ rates - zeroth) / decay
            second = ((grown * capped) @ rates - 2 * first) / decay
            weighted = terms * points
            return (
                zeroth + terms.sum(axis=1),
                first + weighted.sum(axis=1),
                second + np.einsum("ij,ij->i", weighted, points),
            )

        # No single piece of I_0 may exceed 1, which bounds δ. From there Newton's method descends
        # to the root, because log I_0 is convex. Once there is a table, it gives a closer start.
        decay = np.minimum(
            np.min(-log_masses / points, axis=1, initial=np.inf, where=np.isfinite(log_masses)),
            np.min(-2 * np.log(capped * rates) / capped, axis=1, initial=np.inf),
        )
        if self._known is not None:
            decay = np.minimum(decay, np.exp(np.interp(np.log(x), *self._known)))
        for _ in range(100):
            zeroth, first, second = integrals(decay)
            step = np.log(zeroth) * zeroth / first
            if not np.any(np.abs(np.log(zeroth)) > 1e-13):
                break
            decay = decay - step
        tail = (values > x[:, None]) @ rates
        if self._jumps.tail is not None:
            tail = tail + self._jumps.tail(x)
        return np.array([decay, first, second, below, above, tail])

    def _gauss(self, low: Array, high: Array) -> tuple[Array, Array]:
        """Return points and masses for ``ν(y, ∞) dy``, a row for each panel."""
        if self._jumps.tail is None:
            return np.zeros((len(low), 0)), np.zeros((len(low), 0))
        half = (high - low)[:, None] / 2
        points = low[:, None] + half * (_POINTS + 1)
        return points, half * _WEIGHTS * self._jumps.tail(points.ravel()).reshape(points.shape)

    def _split(self, x: Array) -> tuple[Array, Array, Array]:
        """Return points and log masses for the continuous part below each x, and its area above."""
        x = np.minimum(x, self._edges[-1]) if self._jumps.tail else x
        whole = self._edges.searchsorted(x, side="right") - 1
        following = np.minimum(whole + 1, len(self._edges) - 1)
        above = self._areas[following] + self._gauss(x, self._edges[following])[1].sum(axis=1)
        points, masses = self._gauss(self._edges[whole], x)
        count = whole.max() * len(_POINTS)
        within = np.arange(count) < whole[:, None] * len(_POINTS)
        return (
            np.hstack([points, np.broadcast_to(self._points[:count], within.shape)]),
            np.hstack([np.log(masses), np.where(within, self._log_masses[:count], -np.inf)]),
            above,
        )

"""The Laplace transform of a survival function, from piecewise polynomial fits.

A polynomial times e^{−αx} has an integral in closed form, so the cost and the accuracy do not
depend on how fast e^{−αx} oscillates.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from lqestim._base import Array

_ORDER = 20
_NODES, _WEIGHTS = legendre.leggauss(_ORDER)
_TO_COEFFICIENTS = legendre.legvander(_NODES, _ORDER - 1) * np.outer(
    _WEIGHTS, np.arange(_ORDER) + 0.5
)
_FINE_NODES, _FINE_WEIGHTS = legendre.leggauss(32)
_TO_FINE = legendre.legvander(_FINE_NODES, _ORDER - 1).T * _FINE_WEIGHTS
#: Row n holds the derivatives of the Legendre polynomial P_n at 1.
_END_DERIVATIVES = np.array(
    [[legendre.legder(unit, j).sum() for j in range(_ORDER)] for unit in np.eye(_ORDER)]
)
_PARITY = (-1.0) ** np.add.outer(np.arange(_ORDER), np.arange(_ORDER))
#: The Taylor coefficients of ∫ P_n(t) e^{zt} dt over [−1, 1], which serve for |z| ≤ 1.
_POWERS = np.arange(18)
_FACTORIALS = np.cumprod([1.0, *_POWERS[1:]])
_TAYLOR = _TO_FINE @ (_FINE_NODES[:, None] ** _POWERS / _FACTORIALS)

_BY_PARTS = 16.0  # |α| times a panel's half-width, above which integration by parts is stable
_FLOOR = 1e-280
_MAX_PANELS = 4000
_BLOCK = 2**17


class _Expansions(NamedTuple):
    """What the integral of x^power e^{−αx} S(x) needs of each panel, one panel to a row."""

    taylor: Array  # for a panel that is narrow beside 1/α
    samples: Array  # for one of middling width
    at_left: Array  # for a wide one, which is integrated by parts
    at_right: Array
    leading: Array  # the Taylor coefficients, in α · left, of the integral over all earlier panels


class TailPanels:
    """A survival function S as polynomials on panels, each accurate relative to its own size.

    Parameters
    ----------
    sf : callable
        The survival function, on flat arrays.
    edges : array
        The first panels, which are halved until they fit. Known kinks belong here.
    scale : float
        A typical value of the law.
    """

    def __init__(self, sf: Callable[[Array], Array], edges: Array, scale: float) -> None:
        self._sf = sf
        left, right, self._values = _fit(sf, edges, scale)
        self._left, self._half = left, (right - left) / 2
        self._edges, self._heights = np.append(left, right[-1]), sf(left)
        self._expansions: dict[int, _Expansions] = {}
        self._areas = self._values @ _WEIGHTS * self._half
        self.end = float(right[-1])
        self.area = float(self._areas.sum())
        # Past the last panel S goes on as an exponential, unless it has reached 0 for good.
        before, self._last = sf(np.array([self.end * 0.999, self.end]))
        falling = 0 < self._last < before
        self._hazard = math.log(before / self._last) / (0.001 * self.end) if falling else math.inf

    def moment(self, order: int) -> float | None:
        """Return E X^order, or None if the panels do not reach far enough to tell."""
        with np.errstate(over="ignore", invalid="ignore"):
            shares = (self._values * self._points ** (order - 1)) @ _WEIGHTS * self._half * order
            total = float(shares.sum())
            beyond = self._last * np.float64(self.end) ** order
        return total if beyond < 1e-15 * total < math.inf else None

    @property
    def _points(self) -> Array:
        return self._left[:, None] + self._half[:, None] * (1 + _NODES)

    def _expand(self, power: int) -> _Expansions:
        x, right = self._points, self._edges[1:, None]
        coefficients = (self._values / self._heights[:, None] * x**power) @ _TO_COEFFICIENTS
        masses = self._values * x**power * _WEIGHTS * self._half[:, None]
        own = np.einsum("ij,ijk->ik", masses, (x / right)[..., None] ** _POWERS) / _FACTORIALS
        leading = np.zeros((len(x) + 1, len(_POWERS)))
        for row, shrink in enumerate((self._left[:, None] / right) ** _POWERS):
            leading[row + 1] = leading[row] * shrink + own[row]
        return _Expansions(
            coefficients @ _TAYLOR,
            coefficients @ _TO_FINE,
            coefficients @ (_END_DERIVATIVES * _PARITY),
            coefficients @ _END_DERIVATIVES,
            leading,
        )

    def transform(self, alpha: Array, power: int = 0) -> Array:
        """Return ∫ x^power e^{−αx} S(x) dx for a flat array of real or complex α."""
        result = np.zeros_like(alpha)
        step = max(_BLOCK // len(self._left), 1)
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            if power not in self._expansions:
                self._expansions[power] = self._expand(power)
            for start in range(0, len(alpha), step):
                block = slice(start, start + step)
                result[block] = self._integrate(alpha[block], self._expansions[power])
            if self._hazard < math.inf:
                rate = alpha + self._hazard
                rest = np.exp(math.log(self._last) - alpha * self.end) * self.end**power
                converges = rate.real > 0
                result += np.where(converges, rest / np.where(converges, rate, 1.0), np.inf)
        return np.where(np.isnan(result), np.inf, result)

    def _integrate(self, alpha: Array, expansions: _Expansions) -> Array:
        # One series serves all the panels below 1/|α|.
        first = np.searchsorted(self._edges[1:], 1 / np.abs(alpha), side="right")
        total = _horner(expansions.leading, first, -alpha * self._edges[first])

        log_size = np.log(self._heights * self._half)
        reach = np.where(alpha.real[:, None] < 0, self._edges[1:], self._left)
        bound = log_size - alpha.real[:, None] * reach
        matters = bound > np.minimum(bound.max(axis=1), log_size[0])[:, None] - 50
        row, panel = np.nonzero(matters & (np.arange(len(log_size)) >= first[:, None]))
        z = alpha[row] * self._half[panel]
        centre = log_size[panel] - alpha[row] * self._left[panel] - z
        terms = np.empty_like(z)

        small, large = np.abs(z) <= 1, np.abs(z) > _BY_PARTS
        series = _horner(expansions.taylor, panel[small], -z[small])
        terms[small] = np.exp(centre[small]) * series

        middle = ~small & ~large
        samples = np.exp(centre[middle, None] - z[middle, None] * _FINE_NODES)
        terms[middle] = np.einsum("ij,ij->i", samples, expansions.samples[panel[middle]])

        z, row_large, panel = z[large], row[large], panel[large]
        at_left = _horner(expansions.at_left, panel, 1 / z)
        at_right = _horner(expansions.at_right, panel, 1 / z)
        start = log_size[panel] - alpha[row_large] * self._left[panel]
        terms[large] = (np.exp(start) * at_left - np.exp(start - 2 * z) * at_right) / z

        np.add.at(total, row, terms)
        return total

    def sample(self, count: int, generator: np.random.Generator) -> Array:
        """Draw from the density proportional to S, by rejection within a panel."""
        panel = generator.choice(len(self._left), count, p=self._areas / self.area)
        draws, pending = np.empty(count), np.arange(count)
        while len(pending):
            which = panel[pending]
            draws[pending] = self._left[which] + 2 * self._half[which] * generator.random(
                len(which)
            )
            levels = self._heights[which] * generator.random(len(which))
            pending = pending[levels > self._sf(draws[pending])]
        return draws


def _horner(coefficients: Array, panel: Array, z: Array) -> Array:
    result = np.zeros_like(z)
    for column in coefficients.T[::-1] if len(z) else ():
        result *= z
        result += column[panel]
    return result


def _fit(sf: Callable[[Array], Array], edges: Array, scale: float) -> tuple[Array, Array, Array]:
    """Halve panels until each fits. Return their ends, and S at their Gauss nodes."""
    left, right = edges[:-1], edges[1:]
    previous = np.full(len(left), np.inf)
    done: list[tuple[Array, Array, Array]] = []
    while len(left):
        heights = sf(left)
        left, right, previous, heights = (
            array[heights > _FLOOR] for array in (left, right, previous, heights)
        )
        x = left[:, None] + (right - left)[:, None] * (1 + _NODES) / 2
        values = sf(x.ravel()).reshape(x.shape)
        error = np.abs(values @ _TO_COEFFICIENTS[:, -3:]).max(axis=1)
        # A steep drop at the left end can slip between the nodes.
        error = np.where(values[:, 0] < heights / 2, heights, error)
        fits = (error < 1e-12 * heights) | (right - left < 1e-13 * np.maximum(right, scale))
        fits |= (error * (right - left) < 1e-16 * scale) & (heights > 1e-3)
        # Halving does not help against the noise of a law that computes S as 1 − cdf.
        fits |= (error > previous / 4) & (
            error < np.maximum(1e-9 * heights, 2e-16 * (error < 1e-4 * heights))
        )
        # Nor does it help against the rounding of x itself, where S is steep.
        fits |= error * (right - left) < 1e-15 * right * (heights - values[:, -1])
        fits |= (heights < 1e-14) & (heights * 2.0**53 % 1 == 0)
        if sum(len(part[0]) for part in done) + len(left) > _MAX_PANELS:
            fits[:] = True
        done.append((left[fits], right[fits], values[fits]))
        left, right, middle = left[~fits], right[~fits], (left + right)[~fits] / 2
        left, right = np.concatenate([left, middle]), np.concatenate([middle, right])
        previous = np.tile(error[~fits], 2)
    left, right, values = (np.concatenate(part) for part in zip(*done, strict=True))
    order = np.argsort(left)
    return left[order], right[order], values[order]

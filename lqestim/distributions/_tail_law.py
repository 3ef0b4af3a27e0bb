"""Laws that are built from a tail function, and laws in another unit."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from lqestim._base import Array
from lqestim.distributions._law import Law
from lqestim.distributions._roots import snap_to_atoms
from lqestim.distributions._tails import ATOM_SLACK, Tail

_NODES, _WEIGHTS = legendre.leggauss(8)


def gauss_panels(edges: Array) -> tuple[Array, Array]:
    """Return the nodes and weights of a Gauss rule between each two edges, a row to a panel."""
    half = np.diff(edges)[:, None] / 2
    return edges[:-1, None] + half * (1 + _NODES), half * _WEIGHTS


class TailLaw(Law):
    """A law whose tail is worked out on first use, so that its moments alone cost nothing.

    A subclass supplies ``_build_tail``, ``_moment``, ``_typical_value``, ``_beyond_zero`` and, if
    it has atoms away from zero, ``_atoms``.
    """

    def _build_tail(self) -> Tail:
        raise NotImplementedError

    def _beyond_zero(self) -> float:
        """Return P(X > 0)."""
        return 1.0

    def _atoms(self) -> Array:
        """Return the known positive atoms, in increasing order."""
        return np.zeros(0)

    @cached_property
    def _tail(self) -> Tail:
        return self._build_tail()

    def _sf(self, x: Array) -> Array:
        top = self._beyond_zero()
        if not x.any():
            return np.full(x.shape, top)
        values = np.where(x == 0, top, np.minimum(self._tail.sf(x), top))
        values[x * (1 + ATOM_SLACK) < self.support()[0]] = 1.0
        # Where the tail is flat, rounding can leave its last digit out of order.
        order = np.argsort(x, kind="stable")
        values[order] = np.minimum.accumulate(values[order])
        return values

    def _pdf(self, x: Array) -> Array:
        return np.where(x < self.support()[0], 0.0, self._tail.pdf(x))

    def _integrated_moment(self, order: int, edges: Array) -> float:
        """Return ∫ order · x^(order − 1) P(X > x) dx by a Gauss rule between each two edges."""
        x, weights = gauss_panels(np.unique(edges))
        return float((order * x ** (order - 1) * self.sf(x) * weights).sum())

    def _isf(self, p: Array) -> Array:
        return np.maximum(snap_to_atoms(super()._isf(p), self._atoms()), self.support()[0])


class RescaledLaw(Law):
    """The law of X / divisor, such as a wait: the workload over the service rate."""

    def __init__(self, law: Law, divisor: float, name: str) -> None:
        self._law, self._divisor, self._name = law, divisor, name

    def __repr__(self) -> str:
        return f"<{self._name}, mean {self.mean():.6g}>"

    def support(self) -> tuple[float, float]:
        lowest, highest = self._law.support()
        return lowest / self._divisor, highest / self._divisor

    def _scaled(self, x: Array) -> Array:
        return np.minimum(x, 1e300 / max(self._divisor, 1.0)) * self._divisor

    def _sf(self, x: Array) -> Array:
        return self._law._sf(self._scaled(x))

    def _pdf(self, x: Array) -> Array:
        return self._law._pdf(self._scaled(x)) * self._divisor

    def _isf(self, p: Array) -> Array:
        return self._law._isf(p) / self._divisor

    def _ppf(self, p: Array) -> Array:
        return self._law._ppf(p) / self._divisor

    def _moment(self, order: int) -> float:
        return self._law._moment(order) / self._divisor**order

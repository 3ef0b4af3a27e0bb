"""Evenly spaced nodes on vertical lines of the complex plane, where an inversion needs them."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lqestim._base import Array

_BLOCK = 2**14
_FADED = 45.0  # e^{−45} is lost beside 1


class Lines(NamedTuple):
    """The nodes start + i · step · k for k below ``terms``: one line to each start and step."""

    start: Array
    step: Array
    terms: int

    @property
    def nodes(self) -> Array:
        """All nodes, in an array of shape (lines, terms)."""
        return self.start[:, None] + 1j * self.step[:, None] * np.arange(self.terms)

    def complement_of_atoms(self, values: Array, masses: Array) -> Array:
        """Return Σ mass · (1 − e^{−α · value}) at the nodes, for increasing ``values``.

        With k = width · i + j the exponential is a · Z^i · z^j, so the sum is a matrix product
        that needs two exponentials per atom and line. Writing 1 − z^j as (1 − z)(1 + … + z^{j−1})
        keeps it free of cancellation.
        """
        width = math.isqrt(self.terms - 1) + 1
        result = np.empty((len(self.start), width * width), dtype=complex)
        rows = max(_BLOCK // (width * max(len(values), 1)), 1)
        for first in range(0, len(self.start), rows):
            start, step = self.start[first : first + rows], self.step[first : first + rows]
            slowest = start.real.min()
            near = np.searchsorted(values, _FADED / slowest) if slowest > 0 else len(values)
            exponents, mass = np.outer(start, values[:near]), masses[:near]
            # Arithmetic on numbers that underflow is many times slower.
            exponents[exponents.real > _FADED] = _FADED
            _, inner = _powers(-np.expm1(np.outer(-1j * step, values[:near])), width + 1)
            powers, outer = _powers(inner[:, -1], width)
            weight = (mass * np.exp(-exponents))[:, None]
            table = (powers * weight) @ inner[:, :-1].swapaxes(1, 2) + outer @ weight.swapaxes(1, 2)
            at_start = masses[near:].sum() - np.expm1(-exponents) @ mass
            result[first : first + rows] = table.reshape(len(start), -1) + at_start[:, None]
        return result[:, : self.terms]


def _powers(complement: Array, count: int) -> tuple[Array, Array]:
    """Return z^j and 1 − z^j for j below ``count``, on a new second axis, given 1 − z."""
    powers = np.empty((count, *complement.shape), dtype=complex)
    sums = np.empty_like(powers)
    powers[0], sums[0], base = 1.0, 0.0, 1 - complement
    for j in range(1, count):
        np.multiply(powers[j - 1], base, out=powers[j])
        np.add(sums[j - 1], powers[j - 1], out=sums[j])
    sums *= complement
    return powers.swapaxes(0, 1), sums.swapaxes(0, 1)

"""Tail functions in forms that are cheap to evaluate and never increase.

A tail belongs to a measure on (0, ∞) whose mass may be below 1, so tails can be added up.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from lqestim._base import Array

#: A point this close to an atom, relatively, counts as the atom, which absorbs rounding.
ATOM_SLACK = 1e-12

_BLOCK = 2**16


class Tail(Protocol):
    """The mass beyond x and the density at x, for flat arrays of x ≥ 0."""

    def sf(self, x: Array) -> Array: ...

    def pdf(self, x: Array) -> Array: ...


class TailSum:
    """A weighted sum of tails."""

    def __init__(self, parts: Sequence[Tail], weights: Sequence[float] | None = None) -> None:
        pairs = zip(weights or [1.0] * len(parts), parts, strict=True)
        self._terms = [(weight, part) for weight, part in pairs if weight]

    def sf(self, x: Array) -> Array:
        return sum((weight * part.sf(x) for weight, part in self._terms), np.zeros(x.shape))

    def pdf(self, x: Array) -> Array:
        return sum((weight * part.pdf(x) for weight, part in self._terms), np.zeros(x.shape))


class Shifted:
    """A tail moved to the right by ``offset``, with an atom of the given mass there."""

    def __init__(self, tail: Tail, offset: float, atom: float) -> None:
        self._tail, self._offset = tail, offset
        self._before = atom + float(tail.sf(np.zeros(1))[0])

    def sf(self, x: Array) -> Array:
        beyond = self._tail.sf(np.maximum(x - self._offset, 0.0))
        return np.where(x * (1 + ATOM_SLACK) < self._offset, self._before, beyond)

    def pdf(self, x: Array) -> Array:
        return np.where(x < self._offset, 0.0, self._tail.pdf(np.maximum(x - self._offset, 0.0)))


class AtAtoms:
    """A tail that is read a hair to the right, so that a rounded point still counts as an atom."""

    def __init__(self, tail: Tail) -> None:
        self._tail = tail

    def sf(self, x: Array) -> Array:
        return self._tail.sf(x * (1 + ATOM_SLACK))

    def pdf(self, x: Array) -> Array:
        return self._tail.pdf(x)


class Steps:
    """Atoms of the given masses at increasing values."""

    def __init__(self, values: Array, masses: Array) -> None:
        self.values, self.masses = values, masses
        self._tails = np.append(np.cumsum(masses[::-1])[::-1], 0.0)

    def sf(self, x: Array) -> Array:
        return self._tails[np.searchsorted(self.values, x * (1 + ATOM_SLACK), side="right")]

    def pdf(self, x: Array) -> Array:
        return np.zeros(x.shape)


def constant_tail(mass: float) -> Steps:
    """Return the tail of a mass at infinity."""
    return Steps(np.array([np.inf]), np.array([mass]))


class Convolved:
    """The part of a tail beyond zero, moved to each of some atoms in proportion to their masses."""

    def __init__(self, tail: Tail, atoms: Steps) -> None:
        self._tail, self._atoms = tail, atoms

    def sf(self, x: Array) -> Array:
        return self._mix(lambda shifted: self._tail.sf(np.maximum(shifted, 0.0)), x)

    def pdf(self, x: Array) -> Array:
        # A density that is infinite at zero is taken from the left there.
        return self._mix(lambda shifted: np.nan_to_num(self._tail.pdf(shifted), posinf=0.0), x)

    def _mix(self, function: Callable[[Array], Array], x: Array) -> Array:
        blocks = np.array_split(x, len(x) * len(self._atoms.values) // _BLOCK + 1)
        return np.concatenate(
            [function(b[:, None] - self._atoms.values) @ self._atoms.masses for b in blocks]
        )


class Ramps:
    """The integral of :class:`Steps` from x to ∞: Σ mass · max(value − x, 0)."""

    def __init__(self, steps: Steps) -> None:
        self._steps = steps
        self._knots = np.append(0.0, steps.values)
        areas = np.diff(self._knots) * steps._tails[:-1]
        self._heights = np.append(np.cumsum(areas[::-1])[::-1], 0.0)

    def sf(self, x: Array) -> Array:
        return np.interp(x, self._knots, self._heights)

    def pdf(self, x: Array) -> Array:
        return self._steps.sf(x)


class Exponentials:
    """The tail Re Σ coefficient · e^{−rate · x}, for real or complex rates."""

    def __init__(self, coefficients: Array, rates: Array) -> None:
        self._coefficients, self._rates = coefficients, rates

    def sf(self, x: Array) -> Array:
        return self._sum(self._coefficients, x)

    def pdf(self, x: Array) -> Array:
        return self._sum(self._coefficients * self._rates, x)

    def _sum(self, coefficients: Array, x: Array) -> Array:
        x = np.minimum(x, 800 / self._rates.real.min())
        result = np.empty(x.shape)
        step = max(_BLOCK // len(self._rates), 1)
        for start in range(0, len(x), step):
            block = slice(start, start + step)
            result[block] = (np.exp(-x[block, None] * self._rates) @ coefficients).real
        return result


class TailTable:
    """A tail through tabulated points: a monotone cubic spline of its logarithm.

    Between 0 and the first point the mass grows as a power of x. Beyond the last point the tail
    falls exponentially or, if it is ``heavy``, as a power of x.

    Parameters
    ----------
    at_zero : float
        The total mass.
    x, logs, hazards : arrays
        Increasing positive points, the log of the tail there, and minus its derivative.
    """

    def __init__(self, at_zero: float, x: Array, logs: Array, hazards: Array, heavy: bool) -> None:
        self._at_zero, self._x, self._heavy = at_zero, x, heavy
        # Absolute errors shrink along a tail, so where two points disagree the later one wins.
        self._logs = np.minimum(np.maximum.accumulate(logs[::-1])[::-1], np.log(at_zero))
        self._hazards = np.maximum(hazards, 0.0)
        first = np.exp(self._logs[0])
        self._early_mass = max(at_zero - first, 0.0)
        growth = x[0] * self._hazards[0] * first
        self._early_power = growth / self._early_mass if min(growth, self._early_mass) > 0 else 1.0

    def sf(self, x: Array) -> Array:
        inside = np.clip(x, self._x[0], self._x[-1])
        cell, width, drop = self._locate(inside)
        # Slopes of at most three times the chord's keep a cubic monotone (Fritsch and Carlson).
        left = np.minimum(self._hazards[cell] * width, 3 * drop)
        right = np.minimum(self._hazards[cell + 1] * width, 3 * drop)
        s = (inside - self._x[cell]) / width
        fall = s * (left + s * (3 * drop - 2 * left - right + s * (left + right - 2 * drop)))
        outside = np.maximum(x, self._x[-1])
        with np.errstate(over="ignore"):
            ratio = outside / self._x[-1]
            fall += self._hazards[-1] * self._x[-1] * (np.log(ratio) if self._heavy else ratio - 1)
        result = np.exp(self._logs[cell] - fall)
        early = x < self._x[0]
        if early.any():
            result[early] = self._at_zero - self._early_mass * self._early_share(x[early])[0]
        return result

    def pdf(self, x: Array) -> Array:
        tail, (cell, width, drop) = self.sf(x), self._locate(x)
        # Next to a jump the tabulated density rings, and the tail's own slope is the better one.
        mismatch = np.abs((self._hazards[cell] + self._hazards[cell + 1]) / 2 * width - drop)
        rings = (
            (mismatch > drop / 20) & (mismatch * tail > 1e-8 * self._at_zero) & (x < self._x[-1])
        )
        result = tail * np.where(rings, drop / width, np.interp(x, self._x, self._hazards))
        if self._heavy:
            result *= self._x[-1] / np.maximum(x, self._x[-1])
        early = x < self._x[0]
        # An early mass that is mere noise says less than the density at the first point.
        if early.any() and self._early_mass >= 1e-8:
            result[early] = self._early_mass / self._x[0] * self._early_share(x[early])[1]
        return result

    def _locate(self, x: Array) -> tuple[Array, Array, Array]:
        """Return the cell of each point, its width, and the fall of the log of the tail over it."""
        cell = np.clip(np.searchsorted(self._x, x) - 1, 0, len(self._x) - 2)
        return cell, self._x[cell + 1] - self._x[cell], self._logs[cell] - self._logs[cell + 1]

    def _early_share(self, x: Array) -> tuple[Array, Array]:
        """Return the share of the first cell's mass that lies below x, and its slope."""
        s, power = x / self._x[0], self._early_power
        if abs(power - 1) < 0.02 or self._early_mass < 1e-8:
            bend = np.clip(power - 1, -1.0, 1.0)
            return s * (1 - bend + bend * s), 1 - bend + 2 * bend * s
        with np.errstate(divide="ignore", over="ignore"):
            return s**power, power * s ** (power - 1)

"""Searches for the least value that is enough: many of one tail at once, or one that is costly."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from lqestim._base import Array

_TINY = 1e-300
_TOLERANCE = 1e-13
#: The relative precision of a least sufficient value. This share of a search's start stands for 0.
PRECISION = 1e-9


def solve_decreasing(tail: Callable[[Array], Array], levels: Array, start: float) -> Array:
    """Return the least x > 0 with ``tail(x) <= level``, for each level below ``tail(0)``.

    The search starts at ``start``. It gives ``inf`` for a level that is never reached.
    """
    grid, values = _bracketing_grid(tail, levels, start)
    cell = np.searchsorted(-values, -levels)
    result = np.where(cell == len(grid), np.inf, grid[0])
    rows: Array = np.flatnonzero((cell > 0) & (cell < len(grid)))
    cell, target = cell[rows], np.log(np.maximum(levels[rows], _TINY))
    logs = np.log(np.maximum(values, _TINY / 2))
    low, high, above, below = (
        grid[cell - 1],
        grid[cell],
        logs[cell - 1] - target,
        logs[cell] - target,
    )
    moved_low = np.zeros(len(rows), dtype=bool)
    # False position on the log of the tail, with the Illinois rule. Every fourth step bisects,
    # which bounds the work at a jump.
    for step in range(200):
        if not len(rows):
            break
        share = 0.5 if step % 4 == 3 else above / np.maximum(above - below, _TINY)
        margin = _TOLERANCE * high / 4
        x = np.clip(low + share * (high - low), low + margin, high - margin)
        reached = tail(x)
        excess = np.log(np.maximum(reached, _TINY / 2)) - target
        short = reached > levels[rows]
        damping = np.where((short == moved_low) & (step > 0), 0.5, 1.0)
        low, above = np.where(short, x, low), np.where(short, excess, above * damping)
        high, below = np.where(short, high, x), np.where(short, below * damping, excess)
        result[rows] = high
        going = high - low > _TOLERANCE * high
        rows, target, low, high, above, below, moved_low = (
            array[going] for array in (rows, target, low, high, above, below, short)
        )
    return result


def least_sufficient(
    shortfall: Callable[[float], float], start: float, most: float = 1e60
) -> float:
    """Return the least x > 0 without a ``shortfall``: 0 if any will do, and ``inf`` if none will.

    The search goes from ``start`` to at most ``most`` times that. It is quickest if the shortfall
    falls about as log x rises.
    """
    from scipy.optimize import brentq

    @cache
    def excess(log_factor: float) -> float:
        return shortfall(start * math.exp(log_factor))

    ends, is_short = (math.log(PRECISION), math.log(most)), excess(0.0) > 0
    at, step = 0.0, min(max(1.3 * abs(excess(0.0)), 0.01), 2.0) * (1 if is_short else -1)
    while excess(at) and (excess(to := float(np.clip(at + step, *ends))) > 0) == is_short:
        if to in ends:
            return math.inf if is_short else 0.0
        at, step = to, 3 * step
    root, step = brentq(excess, at, to, xtol=PRECISION, maxiter=500) if excess(at) else at, 0.0
    # A shortfall has errors of its own, so a value is enough only once it is seen to be.
    while excess(root + step) > 0:
        step = max(8 * step, 2 * PRECISION)
    return start * math.exp(root + step)


def log_excess(value: float, target: float) -> float:
    """Return the shortfall of a value that must not exceed a positive target."""
    return math.log(max(value / target, 1e-30))


def snap_to_atoms(x: Array, atoms: Array) -> Array:
    """Replace each root that has ended next to one of the sorted atoms by that atom."""
    if not len(atoms):
        return x
    nearest = atoms[np.minimum(np.searchsorted(atoms, x * (1 - 1e-11)), len(atoms) - 1)]
    return np.where(np.abs(nearest - x) <= 1e-11 * nearest, nearest, x)


def _bracketing_grid(
    tail: Callable[[Array], Array], levels: Array, start: float
) -> tuple[Array, Array]:
    """Return a geometric grid, and the tail on it, that reaches past all the levels."""
    grid = start * 2.0 ** np.arange(-3, 3.1, 0.25)
    values = tail(grid)
    factors = 2.0 ** np.arange(1, 9)
    while values[-1] > levels.min() and grid[-1] < 1e300:
        # A tail may be worked out only as far as it is asked for, so the first step is short.
        more = grid[-1] * (factors if grid[-1] > 10 * start else factors[:3])
        grid, values = np.append(grid, more), np.append(values, tail(more))
    while values[0] <= levels.max() and grid[0] > start * 1e-60:
        more = grid[0] / factors[::-1]
        grid, values = np.append(more, grid), np.append(tail(more), values)
    return grid, np.minimum.accumulate(values)

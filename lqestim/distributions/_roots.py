"""Many roots of one tail function at once."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from lqestim._base import Array

_TINY = 1e-300
_TOLERANCE = 1e-13
#: A point this far below or above the start of a search stands for 0, or for infinity.
_SEARCH_RANGE = 1e-12, 1e60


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


def least_sufficient(measure: Callable[[float], float], target: float, start: float) -> float:
    """Return the least x with ``measure(x) <= target``, for a falling measure that is costly.

    The search starts at ``start``. It gives 0 if every x is enough, and ``inf`` if none is.
    """
    from scipy.optimize import brentq

    @cache
    def excess(log_factor: float) -> float:
        return math.log(max(measure(start * math.exp(log_factor)) / target, 1e-30))

    lowest, highest = map(math.log, _SEARCH_RANGE)
    at, step = 0.0, 1.0 if excess(0.0) > 0 else -1.0
    while (excess(at + step) > 0) == (step > 0):
        at, step = at + step, 1.5 * step
        if not lowest < at < highest:
            return math.inf if step > 0 else 0.0
    root, step = brentq(excess, at, at + step, xtol=1e-10), 2e-10
    # A measure has errors of its own, so the target is met only once it is seen to be.
    while excess(root + step) > 0:
        step *= 8
    return start * math.exp(root + step)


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

"""Turning the best point of a coarse scan into an exact optimum."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

from scipy import optimize

from lqestim._base import Array


def refine_root(
    derivative: Callable[[float], float], grid: Array, best: int
) -> tuple[float, str | None]:
    """Climb from ``grid[best]`` to where the objective's ``derivative`` turns negative.

    Returns that point and None, or an end of the rising, positive grid and "lower" or "upper".
    """
    derivative = cache(derivative)
    step = 1 if derivative(grid[best]) > 0 else -1
    while 0 <= best + step < len(grid):
        if (derivative(grid[best + step]) > 0) != (step > 0):
            low, high = sorted((grid[best], grid[best + step]))
            return optimize.brentq(derivative, low, high, xtol=1e-14 * low, rtol=1e-13), None
        best += step
    return float(grid[best]), "upper" if step > 0 else "lower"

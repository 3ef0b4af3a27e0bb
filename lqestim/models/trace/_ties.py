"""Jobs that a coarse clock has put at one instant."""

from __future__ import annotations

import numpy as np

from lqestim._base import Array

#: Fewer ties than this say nothing about their cause, and a smaller share leaves the waits alone.
_FEWEST_TIES, _LEAST_TIED_SHARE = 20, 0.01
#: Gaps of up to this many ticks must be whole numbers of them, to within this part of a tick.
#: Longer gaps would multiply the error in the tick's own length.
_TICKS_CHECKED, _OFF_GRID = 20, 0.1
#: Rounding makes as many pairs within a tick as across neighbouring ticks, and bursts within a
#: tick add some. With this many times more, the jobs do come in batches.
_BATCHED = 3.0


def rounding_step(arrivals: Array) -> float:
    """Return the clock's tick if it is the cause of ties among ordered arrivals, or else 0."""
    steps = np.diff(arrivals)
    moves = np.flatnonzero(steps)
    ties = len(steps) - len(moves)
    if not len(moves) or ties < max(_FEWEST_TIES, _LEAST_TIED_SHARE * len(arrivals)):
        return 0.0
    gaps = steps[moves]
    adjacent = gaps < 1.5 * gaps.min()
    tick = float(gaps[adjacent].mean())
    short = gaps[gaps < _TICKS_CHECKED * tick] / tick
    if np.abs(short - np.round(short)).max() > _OFF_GRID:
        return 0.0
    counts = np.diff(moves, prepend=-1, append=len(steps)).astype(float)
    within, across = counts @ (counts - 1), (counts[:-1] * counts[1:])[adjacent].sum()
    return tick if within <= _BATCHED * across else 0.0


def spread(arrivals: Array, latest: Array, tick: float, generator: np.random.Generator) -> Array:
    """Move ordered arrivals to uniform times within their ticks, but not beyond ``latest``.

    That is where Poisson arrivals lie, given their count. Even spacing would understate the waits.
    """
    room = np.minimum(tick, latest - arrivals)
    return np.sort(arrivals + room * generator.random(len(arrivals)))

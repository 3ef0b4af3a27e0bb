"""A walk that is held between two bounds: the recursion of a queue with a buffer."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from lqestim._base import Array

#: So few steps are taken one by one, which is quicker than another round of array operations.
_FEW_STEPS = 64


def clipped_walk(steps: Array, lows: ArrayLike, highs: ArrayLike, start: float) -> Array:
    """Return x₁, x₂, … of xₖ = min(max(xₖ₋₁ + stepₖ, lowₖ), highₖ), from x₀ = ``start``.

    Two such steps make one of the same form. So neighbours are paired, the walk of half the length
    is solved, and the points between follow from it. The bounds are met exactly.
    """
    steps, low, high = np.broadcast_arrays(steps, lows, highs)
    walk = np.empty(len(steps))
    if len(steps) <= _FEW_STEPS:
        for k, row in enumerate(zip(steps.tolist(), low.tolist(), high.tolist(), strict=True)):
            walk[k] = start = min(max(start + row[0], row[1]), row[2])
        return walk

    def after(x: Array, rows: slice) -> Array:
        return np.minimum(np.maximum(x + steps[rows], low[rows]), high[rows])

    first, second = slice(0, len(steps) - 1, 2), slice(1, None, 2)
    walk[second] = clipped_walk(
        steps[first] + steps[second], after(low[first], second), after(high[first], second), start
    )
    walk[::2] = after(np.append(start, walk[1:-1:2]), slice(0, None, 2))
    return walk

"""Finding the idle readings among measured delays.

An idle queue reads the base delay plus a little jitter; a busy one reads more, by an amount on the
scale of the jobs. On a logarithmic scale of the excess over the smallest delay, these are two
modes, whatever the units. The idle band ends at the bottom of the valley between them.
"""

from __future__ import annotations

import numpy as np

from lqestim._base import Array

_STEPS_PER_OCTAVE = 4
# How many standard errors the valley must lie below the lower of the two modes.
_SIGNIFICANCE = 3.0
# The valley holds at most this share of that mode's readings, or the two groups overlap too much.
_DEPTH = 0.5


def idle_ceiling(delays: Array) -> float | None:
    """The largest delay that means idle, or None if no group of idle readings stands out."""
    levels, counts = np.unique(delays, return_counts=True)
    if len(levels) == 1 or _is_exact(levels, counts):
        return float(levels[0])
    # A few readings below the rest must not set the origin of the scale.
    first = int(np.searchsorted(np.cumsum(counts), len(delays) // 1000, side="right"))
    first = min(first, len(levels) - 2)
    levels, counts = levels[first:], counts[first:]

    # Spread each distinct value up to the next, or rounded delays would make modes of their own.
    edges = np.append(levels, 2 * levels[-1] - levels[-2]) - levels[0]
    below = np.append(0, np.cumsum(counts))
    n_steps = int(np.ceil(_STEPS_PER_OCTAVE * np.log2(edges[-1] / edges[1]) + 0.01))
    ladder = edges[1] * 2 ** (np.arange(-_STEPS_PER_OCTAVE, n_steps + 1) / _STEPS_PER_OCTAVE)
    cumulative = np.interp(ladder, edges, below)
    # The square root of a count has a standard error of one half.
    height = np.sqrt(cumulative[_STEPS_PER_OCTAVE:] - cumulative[:-_STEPS_PER_OCTAVE])
    modes = np.minimum(np.maximum.accumulate(height), np.maximum.accumulate(height[::-1])[::-1])
    valley = int(np.argmax(modes - height))
    significant = modes[valley] - height[valley] >= _SIGNIFICANCE * np.sqrt(0.5)
    if not significant or height[valley] ** 2 > _DEPTH * modes[valley] ** 2:
        return None
    # The valley's own octave holds next to no idle readings, so the band ends where it begins.
    return float(levels[np.searchsorted(edges[1:], ladder[valley] * (1 - 1e-9))])


def _is_exact(levels: Array, counts: Array) -> bool:
    """Whether the smallest delay repeats while those just above it do not: there is no jitter."""
    n_next = min(len(levels) - 1, 10)
    return bool(counts[0] >= 10 and counts[1 : n_next + 1].max() == 1)

"""Whether readings of 0 measure the time for which the queue is idle."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lqestim._base import Array

# "Near zero" is within this share of the mean change between readings.
_NEAR = 0.02
# Small jobs put some readings near zero, but fewer than at zero, and not in a spike: a band this
# many times as full as the next one, and as full as the idle readings over this.
_SPIKE = 4
# The root of a count has a standard error of one half, so chance does not add this much to it.
_ROOT_MARGIN = 4
# Fewer readings than this near zero say nothing.
_HANDFUL = 8
# Without idle readings, the lowest hundredth is looked at, but at least this many.
_FEWEST_LOWEST = 10
# Those count as close together, or as close to zero, within this many times "near".
_CLOSE = 2.5
# The lowest of readings that start at zero exceeds this many of their spacings once in e¹² records.
_SPACINGS = 12


class Idleness(NamedTuple):
    """What the lowest readings are like."""

    #: How many transitions end at exactly 0.
    n_idle: int
    #: Whether readings of an idle queue are scattered, rather than exactly 0.
    jittery: bool
    #: Whether the workload often comes very near zero without resting there, as if by diffusion.
    diffuse: bool = False
    #: The level clearly above zero at which the readings rest, if there is one.
    base: float | None = None

    @property
    def usable(self) -> bool:
        """Whether readings of exactly 0 measure the idle time."""
        return self.n_idle > 0 and not self.jittery


def assess_idleness(values: Array, mean_change: float) -> Idleness:
    """Judge the lowest of ``values``, on the scale of the mean change between readings."""
    near, n_idle = _NEAR * mean_change, int(np.count_nonzero(values == 0))
    if n_idle:
        n_near = np.count_nonzero(values <= near) - n_idle
        n_next = np.count_nonzero(values <= 2 * near) - n_idle - n_near
        stands_out = np.sqrt(n_near) > np.sqrt(_SPIKE * n_next) + _ROOT_MARGIN
        spike = stands_out and n_near > n_idle / _SPIKE
        return Idleness(n_idle, bool(spike or n_near > n_idle + _HANDFUL))

    # An idle queue behind a constant offset piles its lowest readings up just above that offset.
    # Those of a queue that never empties spread like the root of their number.
    rank = min(max(_FEWEST_LOWEST, len(values) // 100), len(values) - 1)
    floor = float(values.min())
    spread = np.partition(values, rank)[rank] - floor
    # Those of a Brownian queue start at zero, so that the lowest is about spread / rank.
    off_zero = floor > spread * min(1, _SPACINGS / rank)
    piled = bool(off_zero and spread <= _CLOSE * near * np.sqrt(rank))
    diffuse = not piled and np.count_nonzero(values <= _CLOSE * near) >= _HANDFUL
    return Idleness(0, piled, bool(diffuse), floor if piled and floor > near else None)

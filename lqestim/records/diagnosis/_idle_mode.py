"""The share of idle time, where noise or rounding has spread the idle readings into a mode.

Below the top of the mode lie the idle readings and the shortest queues. Without a Brownian part the
workload has a smooth density just above zero, so the share of those short queues follows from the
two cells above the mode, by extending the logarithm of the density in a straight line. The noise
may have any shape. What the line may miss is kept as a standard error of its own.

Too low a top misses idle readings, and too high a one has a large error. So the top is raised for
as long as the lower confidence bound of the idle share rises.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lqestim._base import Array

# A queue is seen only if this many readings lie above the mode.
_FEWEST_ABOVE = 20
# Cells that thin out faster than this are the noise's own tail. The line rises no faster than
# the second figure. The lowest level of a count may hide what the third allows.
_NOISE_RATIO, _FLATTEST, _STEEPEST_COUNT = 8.0, 0.7, 3.0
# The line misses the hidden share by the first of these, plus the second times its share of the
# busy or of the lowest readings: the wider the mode beside the jobs, the more the density may bend.
_LEAST_MISS, _MISS_BY_WIDTH = 0.1, 0.4
# The mean of skewed noise is off its median by about this share of its reach.
_SKEW = 0.1
# About this share of the hidden readings falls below the centre, for noise that reaches 3.3 sd.
_BELOW_CENTRE = 0.12
# A mode holds this share more than the line explains, even if that is extended to its foot.
_PROMINENCE = 0.2
# And it does so by this many standard errors, since many tops are tried.
_SURE = 4
# For a count, the 95% interval reaches this many cells beyond the guess that 0 means none.
_COUNT_DOUBT = 1.4
# Otherwise rounding up and rounding down both lie well within the interval if the centre has the
# first of these errors, in steps. Small jobs may fill the lowest cell the second times the next.
_WAY_OF_ROUNDING, _STEEP_CELL = 0.45, 1.7
#: Noise ends within this many times the reach that the falls show. Beyond it lie small jobs.
MOST_REACH = 2.1
# The search ends once this many wider tops, or an octave, have vouched for no more idle time.
_FURTHER = 2
# Above a sharp mode lie this many times as many busy readings as under it.
_SHARP = 2.5
# Jitter has spilt from the lowest level into the next if that holds this many times the third.
_SPILT = 2.0
# On a lattice the lowest level may hold idle readings if it holds this share of all.
_LOWEST_LEVEL = 0.02


class IdleMode(NamedTuple):
    """The idle readings, which lie about ``centre`` and below ``top``."""

    centre: float
    top: float
    #: The width of each of the two cells above ``top``.
    width: float
    #: The shares of the readings below ``top``, and in the two cells.
    below: float
    near: float
    far: float
    #: The share that lies below ``top`` although the queue is busy.
    hidden: float
    #: The standard errors of ``hidden`` and of ``centre`` that more readings would not lower.
    hidden_error: float
    centre_error: float
    #: The density of the busy readings at ``centre``.
    density: float

    @property
    def idle_share(self) -> float:
        return self.below - self.hidden

    @property
    def reach(self) -> float:
        return self.top - self.centre

    @property
    def error(self) -> float:
        """The standard error of ``idle_share`` that more readings would not lower."""
        return math.hypot(self.hidden_error, self.density * self.centre_error)

    @property
    def is_sharp(self) -> bool:
        """Whether the readings above it spread so much wider that they cannot be its own tail."""
        return _SHARP * self.hidden <= 1 - self.below and self.hidden <= self.idle_share


class Limits(NamedTuple):
    """What the order of the readings says of a mode, which their distribution does not."""

    #: The noise is known to reach this far, and no further than that.
    least_reach: float
    most_reach: float
    #: More idle time than this would leave neighbouring readings less in common than they have.
    most_idle: float
    #: Whether there is jitter beyond any rounding.
    jitters: bool

    @property
    def likely_reach(self) -> float:
        """Where the noise that the falls show has ended, if they show any."""
        return MOST_REACH * self.least_reach


def find_idle_mode(ordered: Array, step: float, limits: Limits, counts: bool) -> IdleMode | None:
    """The idle mode of the ``ordered`` readings, if one stands out.

    ``step`` is that of their lattice or 0. ``counts`` says that they count things, so that 0 most
    likely means none.
    """
    n = len(ordered)
    modes = [_mode_below(ordered, top, step, counts) for top in _tops(ordered, step)]
    if not modes:
        return None
    lowest = modes[0]
    # The lowest level of a lattice holds the idle readings without standing out.
    one_level = step > 0 and lowest.below >= max(_LOWEST_LEVEL, lowest.near / 2)
    # A queue that is busy at all holds two jobs at times: about half as often as the square.
    two_jobs = 4 * (1 - lowest.below - lowest.near) + 8 / n >= (1 - lowest.below) ** 2
    if one_level and counts and two_jobs:
        return lowest
    one_level &= not (limits.jitters and lowest.near > _SPILT * lowest.far)

    best, to_beat = None, -np.inf
    for k, mode in enumerate(modes):
        if best is not None and (k > best + _FURTHER or 0 < limits.likely_reach < mode.reach):
            break
        is_level = one_level and k == 0
        if not (_is_possible(mode, limits, n) and (is_level or _stands_out(ordered, mode, step))):
            continue
        if (bound := mode.idle_share - math.hypot(mode.error, _chance(mode, n))) > to_beat:
            # Rounding alone spills nothing, so a wider mode must beat the level's upper bound.
            to_beat = mode.idle_share + mode.error if is_level and not limits.jitters else bound
            best = k
    return None if best is None else _with_doubt_of_top(modes, best)


def _is_possible(mode: IdleMode, limits: Limits, n: int) -> bool:
    """Whether the mode keeps to the ``limits``, and ends beyond the noise's own tail."""
    return (
        limits.least_reach <= mode.reach <= limits.most_reach
        and (mode.is_sharp or mode.idle_share - mode.error / 2 <= limits.most_idle)
        and _ratio(mode.near, mode.far, n) <= _NOISE_RATIO
    )


def _with_doubt_of_top(modes: list[IdleMode], k: int) -> IdleMode:
    """The mode at position ``k``, with an error that allows for its neighbours being right."""
    mode, narrower = modes[k], modes[max(k - 1, 0)]
    leak = max(other.idle_share for other in modes[k : k + 1 + _FURTHER]) - mode.idle_share
    # What it holds more than the narrower one may be small jobs rather than noise.
    jobs = min((mode.idle_share - narrower.idle_share) / 2, 3 * mode.hidden**2 / (1 - mode.below))
    return mode._replace(hidden_error=math.hypot(max(mode.hidden_error, jobs), leak))


def _tops(ordered: Array, step: float) -> Iterator[float]:
    """Half octaves above the lowest readings. On a lattice they lie between two levels."""
    n = len(ordered)
    if n <= _FEWEST_ABOVE:
        return
    # A few readings below the rest must not set the origin of the scale.
    lowest, highest = ordered[n // 1000], ordered[-_FEWEST_ABOVE]
    first = max(int(np.searchsorted(ordered, lowest + step / 2, side="right")), n // 100, 5)
    if first >= n:
        return
    distance = max(ordered[first] - lowest - step / 2, 1e-6 * (highest - lowest))
    while distance > 0 and lowest + distance <= highest:
        yield float(lowest + distance)
        wider = distance * np.sqrt(2)
        distance = wider if step == 0 else step * (np.ceil(wider / step - 0.5) + 0.5)


def _mode_below(ordered: Array, top: float, step: float, counts: bool) -> IdleMode:
    n = len(ordered)
    below = int(ordered.searchsorted(top)) / n
    hidden = 0.0
    for _ in range(3):
        rank = max(below - hidden, below / 4) / 2 + _BELOW_CENTRE * min(hidden, below)
        centre = float(ordered[int(rank * n)])
        reach = top - centre
        width = reach if step == 0 else step * max(round(reach / step), 1)
        near, far = (np.diff(ordered.searchsorted(top + width * np.arange(3))) / n).tolist()
        ratio = min(max(_ratio(near, far, n), _FLATTEST), _NOISE_RATIO)
        hidden = _extended(near, ratio, reach / width)
    share = hidden / max(min(1 - below + hidden, below), hidden, 1 / n)
    miss = hidden * (_LEAST_MISS * max(ratio - _STEEPEST_COUNT + 1, 1) + _MISS_BY_WIDTH * share)
    if reach > step:
        density = near / width * ratio ** (0.5 + reach / width)
        # Jitter softens the lattice, so that the way of rounding shows less.
        error = math.hypot(_SKEW * reach, step / 4)
        return IdleMode(centre, top, width, below, near, far, hidden, miss, error, density)
    # The level may end anywhere from just above idle (rounding up) to a step above it (down).
    cell = min(near * max(ratio, _STEEP_CELL), below)
    if counts:
        cell = min(near * min(ratio, _STEEPEST_COUNT), below)
        return IdleMode(
            top, top, width, below, near, far, 0.0, 0.0, step / 2, _COUNT_DOUBT * cell / step
        )
    return IdleMode(
        centre, top, width, below, near, far, hidden, miss, _WAY_OF_ROUNDING * step, cell / step
    )


def _ratio(near: float, far: float, n: int) -> float:
    """How many times as full one cell is as the next. Two more readings in each steady it."""
    return (near * n + 2) / (far * n + 2)


def _extended(near: float, ratio: float, n_cells: float) -> float:
    """The share in the ``n_cells`` below one that holds ``near``, each ``ratio`` times the next."""
    if abs(ratio - 1) < 1e-6:
        return near * n_cells
    return float(near * ratio * (ratio**n_cells - 1) / (ratio - 1))


def _chance(mode: IdleMode, n: int) -> float:
    """The sampling error of the hidden share, for independent readings."""
    return mode.hidden * math.sqrt(4 / (mode.near * n + 1) + 1 / (mode.far * n + 1))


def _stands_out(ordered: Array, mode: IdleMode, step: float) -> bool:
    """Test whether the mode holds more than the density above it explains, down to its foot."""
    n = len(ordered)
    foot = ordered[int(mode.below * n / 20)] - step / 2
    ratio = max(_ratio(mode.near, mode.far, n), 1.0)
    # Far beyond a few cells the line explains any mode, and would overflow.
    n_cells = min((mode.top - foot) / mode.width, 10.0)
    explained = _extended(max(mode.near, mode.far), ratio, n_cells)
    chance = _chance(mode._replace(hidden=explained), n)
    margin = _SURE * np.hypot(np.sqrt(mode.below / n), chance)
    return bool(mode.below - explained > max(_PROMINENCE * mode.below, margin))

"""The share of idle time, where noise or rounding has smeared the idle readings into a hump.

Below the top of the hump lie the idle readings and the shortest queues. Without a Brownian part the
workload has a smooth density just above zero, so the share of those short queues follows from the
two cells above the hump, by extending the logarithm of the density in a straight line. The noise
may have any shape. What the line may miss is kept as a standard error of its own.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lqestim._base import Array

# A queue is seen only if this many readings lie above the hump.
_FEWEST_ABOVE = 20
# Cells that thin out faster than this are the noise's own tail. The line rises no faster than
# the second figure. The lowest level of a count may hide what the third allows.
_NOISE_RATIO, _FLATTEST, _STEEPEST_COUNT = 8.0, 0.7, 3.0
# The line misses the hidden share by the first of these, plus the second times its share of the
# busy or of the lowest readings: the wider the hump beside the jobs, the more the density may bend.
_LEAST_MISS, _MISS_BY_WIDTH = 0.1, 0.4
# The mean of skewed noise is off its median by about this share of its reach.
_SKEW = 0.1
# About this share of the hidden readings falls below the centre, for noise that reaches 3.3 sd.
_BELOW_CENTRE = 0.12
# A hump holds this share more than the line explains, even if that is extended to its foot.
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
# A hump that seems whole is widened at most this many times.
_FURTHER = 3
# Above a sharp hump lie this many times as many busy readings as under it.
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
    """What the order of the readings says of a hump, which their distribution does not."""

    #: The noise is known to reach this far, and no further than that.
    least_reach: float
    most_reach: float
    #: More idle time than this would leave neighbouring readings less in common than they have.
    most_idle: float
    #: Whether there is jitter beyond any rounding.
    jitters: bool


def find_idle_mode(ordered: Array, step: float, limits: Limits, counts: bool) -> IdleMode | None:
    """The narrowest hump that stands out among the ``ordered`` readings and that has ended.

    ``step`` is that of their lattice or 0. ``counts`` says that they count things, so that 0 most
    likely means none.
    """
    n, least_reach = len(ordered), limits.least_reach
    humps = [_hump_below(ordered, top, step, counts) for top in _tops(ordered, step)]
    whole = [
        k
        for k, hump in enumerate(humps)
        if hump.reach <= limits.most_reach
        and (hump.is_sharp or hump.idle_share - hump.error / 2 <= limits.most_idle)
        and _is_whole(ordered, humps, k, step, least_reach, counts)
    ]
    if not whole:
        return None
    if step and limits.jitters and not counts and humps[0].near > _SPILT * humps[0].far:
        whole = [k for k in whole if k] or whole
    # The near side of one-sided noise can stand out by chance, within a far clearer hump.
    first = next(k for k in whole if not any(_swallows(humps[j], humps[k]) for j in whole))
    if first == 0 and step > 0:
        return humps[0]
    # Skewed noise fades slowly, so go on for as long as that clearly finds more idle readings.
    hump, wider = humps[first], humps[first + 1 :]
    for other in wider[:_FURTHER]:
        gain = other.idle_share - hump.idle_share
        if 2 * gain <= hump.error + _chance(other, n) or not _may_widen(other, least_reach, n):
            break
        hump, wider = other, wider[1:]
    leak = max([0.0] + [other.idle_share - hump.idle_share for other in wider[:2]])
    # What was gained on the way may have been small jobs rather than noise.
    narrower = humps[max(humps.index(hump) - 1, 0)]
    lost = min((hump.idle_share - narrower.idle_share) / 2, 3 * hump.hidden**2 / (1 - hump.below))
    error = max(hump.hidden_error, humps[first].hidden_error, lost)
    return hump._replace(hidden_error=float(np.hypot(error, leak)))


def _swallows(wider: IdleMode, hump: IdleMode) -> bool:
    is_clearer = not hump.is_sharp and wider.error < hump.error and wider.hidden <= 1 - wider.below
    return is_clearer and wider.idle_share > hump.idle_share + _SURE * hump.error / 2


def _is_whole(
    ordered: Array, humps: list[IdleMode], k: int, step: float, least_reach: float, counts: bool
) -> bool:
    """Whether the hump at position ``k`` stands out, and holds about all the idle readings."""
    hump, n = humps[k], len(ordered)
    one_level = step > 0 and k == 0 and hump.below >= max(_LOWEST_LEVEL, hump.near / 2)
    # A queue that is busy at all holds two jobs at times: about half as often as the square.
    is_count = counts and 4 * (1 - hump.below - hump.near) + 8 / n >= (1 - hump.below) ** 2
    if not (one_level and is_count) and (hump.reach < least_reach or _is_noise(hump, n)):
        return False
    # Past the end of the noise, a higher top finds no more idle readings.
    return (one_level or _stands_out(ordered, hump, step)) and all(
        other.idle_share - hump.idle_share
        <= max(hump.error, other.error / 2) + 2 * _chance(other, n)
        for other in humps[k + 1 : k + 3]
        if not 0 < MOST_REACH * least_reach < other.reach
    )


def _may_widen(hump: IdleMode, least_reach: float, n: int) -> bool:
    return not (0 < MOST_REACH * least_reach < hump.reach or _is_noise(hump, n))


def _is_noise(hump: IdleMode, n: int) -> bool:
    """Whether the cells above the hump thin out as fast as the noise's own tail."""
    return hump.near * n + 2 > _NOISE_RATIO * (hump.far * n + 2)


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


def _hump_below(ordered: Array, top: float, step: float, counts: bool) -> IdleMode:
    n = len(ordered)
    below = int(ordered.searchsorted(top)) / n
    hidden = 0.0
    for _ in range(3):
        rank = max(below - hidden, below / 4) / 2 + _BELOW_CENTRE * min(hidden, below)
        centre = float(ordered[int(rank * n)])
        reach = top - centre
        width = reach if step == 0 else step * max(round(reach / step), 1)
        near, far = (count / n for count in _two_cells(ordered, top, width))
        ratio = min(max((near * n + 2) / (far * n + 2), _FLATTEST), _NOISE_RATIO)
        steep = _extended(near, ratio, reach / width)
        ratio = min(max(_local_ratio(ordered, top, width, step), _FLATTEST), ratio)
        hidden = _extended(near, ratio, reach / width)
    share = hidden / max(min(1 - below + hidden, below), hidden, 1 / n)
    miss = hidden * (_LEAST_MISS + _MISS_BY_WIDTH * share) + (steep - hidden) / 4
    miss += hidden * _LEAST_MISS * max(ratio - _STEEPEST_COUNT, 0.0)
    if reach > step:
        density = near / width * ratio ** (0.5 + reach / width)
        # Jitter blurs the lattice, so that the way of rounding shows less.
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


def _two_cells(ordered: Array, start: float, width: float) -> tuple[int, int]:
    """How many readings lie in each of two neighbouring cells."""
    low, middle, high = ordered.searchsorted((start, start + width, start + 2 * width)).tolist()
    return middle - low, high - middle


def _local_ratio(ordered: Array, top: float, width: float, step: float) -> float:
    """The most by which a cell may exceed the next, going by the two halves of the first.

    Above the size of equal jobs the density drops at once, which says nothing of it near zero.
    """
    half = width / 2 if step == 0 else step * (round(width / step) // 2)
    if half == 0:
        return np.inf
    first, second = (count + 2 for count in _two_cells(ordered, top, half))
    return (first / second * math.exp(math.sqrt(1 / first + 1 / second))) ** (width / half)


def _extended(near: float, ratio: float, n_cells: float) -> float:
    """The share in the ``n_cells`` below one that holds ``near``, each ``ratio`` times the next."""
    if abs(ratio - 1) < 1e-6:
        return near * n_cells
    return float(near * ratio * (ratio**n_cells - 1) / (ratio - 1))


def _chance(hump: IdleMode, n: int) -> float:
    """The sampling error of the hidden share, for independent readings."""
    return hump.hidden * math.sqrt(4 / (hump.near * n + 1) + 1 / (hump.far * n + 1))


def _stands_out(ordered: Array, hump: IdleMode, step: float) -> bool:
    n = len(ordered)
    foot = ordered[int(hump.below * n / 20)] - step / 2
    ratio = max((hump.near * n + 2) / (hump.far * n + 2), 1.0)
    # Far beyond a few cells the line explains any hump, and would overflow.
    n_cells = min((hump.top - foot) / hump.width, 10.0)
    explained = _extended(max(hump.near, hump.far), ratio, n_cells)
    chance = _chance(hump._replace(hidden=explained), n)
    margin = _SURE * np.hypot(np.sqrt(hump.below / n), chance)
    return bool(hump.below - explained > max(_PROMINENCE * hump.below, margin))

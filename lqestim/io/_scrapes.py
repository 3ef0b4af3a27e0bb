"""Recover a gauge's own samples from an export that shows the latest one at each step of a grid.

Prometheus answers a range query in this way. With a step shorter than the scrape interval it
repeats samples. With a longer one that is no multiple of it, equal steps hide unequal gaps.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from lqestim._base import Array

#: The intervals at which gauges are sampled, in milliseconds, the longest first.
_SECONDS = (
    600,
    300,
    240,
    180,
    120,
    90,
    60,
    50,
    45,
    40,
    30,
    25,
    20,
    15,
    12,
    10,
    8,
    7,
    6,
    5,
    4,
    3,
    2,
    1,
)
_INTERVALS = (*(1000 * seconds for seconds in _SECONDS), 500, 250, 200, 100)
#: The share of scrapes that may come too late for their place on the grid.
_LATE = 0.03
#: How unlikely a pattern must be by chance, given that thousands of series may be tried.
_LEVEL = 1e-9
#: Hidden gaps that differ by less than one part in this many are left alone.
_MOST_SCRAPES_A_STEP = 10
#: A fall shows a long gap only if it is larger by this factor than a short gap allows.
_MARGIN = 1.1
_ROWS_JUDGED = 20_000


def find_samples(
    seconds: Array, values: Array, *, any_step: bool
) -> tuple[Array, Array, float, float] | None:
    """Return the rows of distinct samples, their shifts in time, the step and the interval.

    Returns None unless the times, which are in order, lie on a grid and the values show another
    interval. Steps longer than that are tried only with ``any_step``.

    If a step holds ``k`` or ``k + 1`` scrapes, those with ``k + 1`` fill one arc of the interval.
    They show by a change (for ``k = 0``), or by a fall that ``k`` intervals could not drain.
    """
    ticks = np.round(1000 * (seconds[:_ROWS_JUDGED] - seconds[0])).astype(np.int64)
    gaps = np.diff(ticks)
    step = int(gaps.min()) if len(gaps) else 0
    if step == 0 or (gaps % step).any():
        return None
    ticks, falls = ticks[1:][gaps == step], -np.diff(values[:_ROWS_JUDGED])[gaps == step]
    for interval in _INTERVALS:
        scrapes, arc = divmod(step, interval)
        if not arc or (scrapes and not any_step) or scrapes >= _MOST_SCRAPES_A_STEP:
            continue
        shown = falls > _MARGIN * falls.max() * scrapes / (scrapes + 1) if scrapes else falls != 0
        if shown.mean() > arc / interval * (1 + 2 * _LATE) + 2 / np.sqrt(len(shown)):
            continue
        start = _start_of_arc(ticks % interval, shown, arc, interval)
        if start is not None:
            return *_samples(seconds, start, interval), step / 1000, interval / 1000
    return None


def _start_of_arc(phases: Array, shown: Array, arc: int, interval: int) -> int | None:
    """Return where an arc begins that holds nearly all the ``shown`` phases, beyond chance."""
    marked = np.sort(phases[shown])
    if not len(marked):
        return None
    twice = np.append(marked, marked + interval)
    # A scrape at the very time of a step falls now before it and now after it.
    for width in (arc, arc + 1):
        inside = np.searchsorted(twice, marked + width) - np.searchsorted(twice, marked)
        start, count = int(marked[inside.argmax()]), int(inside.max())
        if count < (1 - _LATE) * len(marked):
            continue
        share = np.mean((phases - start) % interval < width)
        if special.bdtrc(count - 1, len(marked), share) < _LEVEL:
            return start
    return None


def _samples(seconds: Array, start: int, interval: int) -> tuple[Array, Array]:
    ticks = np.round(1000 * (seconds - seconds[0])).astype(np.int64) - start
    _, firsts, counts = np.unique(ticks // interval, return_index=True, return_counts=True)
    # The middle one of the repeats is right even if the scrape was a little early or late.
    rows = firsts + counts // 2
    return rows, -(ticks[rows] % interval) / 1000


def seems_repeated(values: Array) -> bool:
    """Tell whether a gauge that moves by many of its units at once often stands still above 0."""
    changes = np.abs(np.diff(values))[values[1:] != 0]
    moves = changes[changes > 0]
    if len(moves) < 30 or len(moves) > 0.75 * len(changes):
        return False
    return bool(np.median(moves) >= 5 * np.diff(np.unique(values)).min())

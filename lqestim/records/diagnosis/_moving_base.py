"""A base delay that drifts, as between two clocks, or steps, as when the route changes.

A busy queue never rests: it drains, or it jumps. So a window of readings shows the base only if its
lowest ones lie close together, and neighbouring windows agree on their level. Between such windows
the base is carried over, however long the queue stays busy.
"""

from __future__ import annotations

import statistics

import numpy as np
from scipy import ndimage

from lqestim._base import Array
from lqestim.records.diagnosis._rounding import assess_rounding

# A window has the second number of readings, or as few as the first in a short record.
_LEAST_WINDOW, _WINDOW, _MOST_WINDOWS = 10, 40, 1000
# A window rests if the readings between these two shares of it span less than the third figure,
# as a share of the mean change between readings. Its floor is the reading at the first share.
_LOW, _HIGH, _TIGHT = 0.05, 0.2, 0.4
# Floors agree within this many times the median difference of neighbouring ones.
_AGREEMENT = 5
# A level above its neighbours needs this many resting windows, for a long queue of equal jobs can
# touch one level again and again. Any other level needs the second figure.
_FEWEST_RAISED, _FEWEST_LOWERED = 8, 2
# The base is smoothed over this many resting windows.
_SMOOTHING = 15
# A base that moves by less than this share of the mean change hides no work to speak of.
_NEGLIGIBLE = 0.02


def follow_base(values: Array, clock: Array | None = None) -> Array | None:
    """The floor under each of the readings, which are in time order. None if it does not move."""
    n = len(values)
    size = max(min(_WINDOW, n // (3 * _FEWEST_RAISED)), _LEAST_WINDOW, n // _MOST_WINDOWS)
    if n < 2 * _FEWEST_RAISED * size:
        return None
    clock = np.arange(n, dtype=float) if clock is None else clock
    changes = np.abs(np.diff(values))
    scale = float(np.minimum(changes, np.quantile(changes, 0.99)).mean())
    # The windows end with the record, where a short last level would otherwise be cut off.
    starts = np.linspace(0, n - size, -(-n // size)).astype(int)
    rows, times = starts[:, None] + np.arange(size), clock[starts + size // 2]

    def resting(levels: Array) -> tuple[Array, Array, Array]:
        low, high = np.sort(levels[rows])[:, [int(_LOW * size), int(_HIGH * size)]].T
        # Where noise is most of what moves, the windows are all as wide, and their floors agree.
        steady = np.median(np.abs(np.diff(low))) < _TIGHT * scale
        windows = np.flatnonzero(
            high - low < max(_TIGHT * scale, steady * 2 * np.median(high - low))
        )
        return windows, low[windows], (high - low)[windows]

    windows, floors, _ = resting(values)
    if len(windows) < 2 * _FEWEST_RAISED:  # A steep drift tilts every window.
        windows, floors = np.arange(len(starts)), values[rows].min(axis=1)
    lag = max(len(windows) // 8, 1)
    spans = np.maximum(times[windows[lag:]] - times[windows[:-lag]], 1e-300)
    trend = np.median((floors[lag:] - floors[:-lag]) / spans) * (clock - clock[0])
    levels = values - trend
    windows, floors, widths = resting(levels)
    if len(windows) < 2 * _FEWEST_RAISED:
        return None
    step = assess_rounding(np.sort(values)).step
    scatter = float(np.median(np.abs(np.diff(floors))))
    tolerance = max(_AGREEMENT * scatter, 2 * np.median(widths), _NEGLIGIBLE * scale, 0.51 * step)
    if scatter > _TIGHT * scale:
        return None

    stretches = _stretches(floors, tolerance)
    if sum(map(len, stretches)) < len(floors) / 2:
        return None
    base, first = np.empty(n), 0
    for k, stretch in enumerate(stretches):
        smooth = ndimage.median_filter(
            floors[stretch], min(_SMOOTHING, len(stretch)), mode="mirror"
        )
        if np.ptp(smooth) <= tolerance / 2:
            smooth[:] = np.median(floors[stretch])
        last = n
        if k + 1 < len(stretches):
            following = stretches[k + 1]
            begin = max(starts[windows[stretch[-1]]], first)
            between = levels[begin : starts[windows[following[0]]] + size]
            last = begin + _switch(between, smooth[-1], float(np.median(floors[following[:3]])))
        base[first:last] = np.interp(clock[first:last], times[windows[stretch]], smooth)
        first = last
    if np.ptp(trend) > tolerance / 2:
        base += trend
    if step:
        # Whole steps keep the readings on their lattice, where rounding can still be seen.
        base = values.min() + step * np.round((base - values.min()) / step)
    return base if np.ptp(base) > tolerance else None


def _stretches(floors: Array, tolerance: float) -> list[Array]:
    """The runs of resting windows that share a base, without those that only seem to rest."""
    kept = np.arange(len(floors))
    for fewest in range(1, _FEWEST_RAISED + 1):
        runs = np.split(kept, np.flatnonzero(np.abs(np.diff(floors[kept])) > tolerance) + 1)
        shortest = min(map(len, runs))
        if shortest >= _FEWEST_RAISED:
            return runs
        if shortest > fewest:
            continue
        levels = np.array([statistics.median(floors[run].tolist()) for run in runs])
        lowered = levels < np.minimum(np.append(np.inf, levels[:-1]), np.append(levels[1:], np.inf))
        good = [
            run
            for run, low in zip(runs, lowered, strict=True)
            if len(run) > fewest or len(run) >= (_FEWEST_LOWERED if low else _FEWEST_RAISED)
        ]
        if not good:
            return []
        kept = np.concatenate(good)
    return np.split(kept, np.flatnonzero(np.abs(np.diff(floors[kept])) > tolerance) + 1)


def _switch(levels: Array, old: float, new: float) -> int:
    """The first of some readings to lie on the new base. Only the lower base allows the lowest."""
    low = np.flatnonzero(levels < (old + new) / 2)
    if not len(low):
        return len(levels) // 2
    return int(low[0]) if new < old else int(low[-1]) + 1

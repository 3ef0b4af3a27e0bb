"""Telling the nights and closures in a job log from the lulls of bursty traffic.

Lulls come in all lengths, and at any time. Closures stand apart from every other gap, and are
either too few to be part of the traffic, or keep to a timetable.
"""

from __future__ import annotations

import numpy as np

from lqestim._base import SECONDS, Array

#: The shortest closure is this many times the longest other gap: with a timetable, and without.
#: Among lulls with a Pareto(1.5) tail, the second step occurs in fewer than 1 log in 100.
_APART, _FAR_APART = 3.0, 30.0
#: Up to this many closures need no timetable.
_FEW = 4
#: A typical session has this many arrival times at least. With fewer it is a batch.
_FEWEST_ARRIVALS = 10
#: On a timetable, most sessions open within this part of a period of when they should, and last
#: for this part of it at least. A shorter one is a scheduled burst, which the pause helps to serve.
_PUNCTUAL, _MOST, _SHORTEST_SESSION = 0.05, 0.9, 1 / 12
#: Where the clock is known to count seconds: the shortest night, and the shortest session.
_NIGHT, _SESSION = 6 * SECONDS["h"], 15 * SECONDS["min"]


def find_closures(gaps: Array, *, in_seconds: bool = False) -> Array:
    """Mark those of the gaps between distinct times in which the place was plainly shut."""
    longest = np.sort(gaps)[::-1][: len(gaps) // _FEWEST_ARRIVALS + 1]
    times = np.append(0.0, np.cumsum(gaps))
    for last in np.flatnonzero(longest[:-1] >= _APART * longest[1:])[::-1]:
        closed = gaps >= longest[last]
        before = np.flatnonzero(closed)
        firsts, lasts = np.append(0, before + 1), np.append(before, len(gaps))
        if np.median(lasts - firsts + 1) < _FEWEST_ARRIVALS:
            continue
        session = float(np.median(times[lasts] - times[firsts]))
        few = len(before) <= _FEW and longest[last] >= _FAR_APART * longest[last + 1]
        overnight = in_seconds and longest[last] >= _NIGHT and session >= _SESSION
        if few or overnight or _keeps_timetable(times[before + 1], session):
            return closed
    return np.zeros(len(gaps), dtype=bool)


def _keeps_timetable(openings: Array, session: float) -> bool:
    """Whether the openings are whole periods apart, as on working days."""
    steps = np.diff(openings)
    if len(steps) < _FEW - 1:
        return False
    period = np.quantile(steps, 0.5, method="lower")
    periods = steps / period
    punctual = np.abs(periods - np.maximum(np.round(periods), 1)) <= _PUNCTUAL
    return bool(punctual.mean() >= _MOST and session >= _SHORTEST_SESSION * period)

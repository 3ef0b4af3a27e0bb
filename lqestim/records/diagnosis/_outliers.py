"""Readings that cannot be right: a code for "lost", a drop-out, an overflow.

A queue can rise by any amount but falls no faster than it is served. So a large job is no outlier:
it drains. An outlier lies far below the level at which the rest end, or the fall to
it or from it is impossible while its two neighbours fit each other.
"""

from __future__ import annotations

import numpy as np

from lqestim._base import Array, chunks
from lqestim.records.diagnosis._falls import FEWEST_FALLS, noise_size

#: At most this share of the readings are outliers. More are a feature of the record.
MOST_OUTLIERS = 0.05
# The speed of the fastest ordinary falls is taken at this quantile.
_TOP_SPEED = 0.95
# A fall is impossible at this many times the reach of the noise. Exponential errors get there once
# in 8,000.
_IMPOSSIBLE = 3
# A high reading is an outlier only if it is also this many typical changes too high.
_SPIKE = 10
# An unknown service rate may be this many times the speed of the fastest ordinary falls.
_UNKNOWN_RATE = 2
# A floor is judged by at least this many readings on it.
_FLOOR = 20
# Outliers come in runs of at most this many.
_LONGEST_RUN = 10


def far_below(
    values: Array, linked: Array | None = None, beside_queue: bool = True, n_codes: int = 0
) -> Array:
    """Mark the few readings that an empty stretch parts from a floor on which the others rest.

    ``linked`` is False at the holes. With ``beside_queue``, the stretch must not be small beside
    the queue itself. The negative readings, and the lowest ``n_codes``, may be codes for "lost",
    and so need not be few.
    """
    n, none = len(values), np.zeros(len(values), bool)
    least = values.min()
    n_codes = max(n_codes, int(np.count_nonzero(values < 0))) if least < 0 else n_codes
    most, next_few = (
        max(int(MOST_OUTLIERS * n), n_codes * (n_codes < n / 2 - 6)),
        max(n // 100, min(_FLOOR, n // 3)),
    )
    if most == 0 or np.count_nonzero(values == least) > most:
        return none
    lowest = np.sort(np.partition(values, most + next_few)[: most + next_few + 1])
    gaps = np.diff(lowest[: most + 1])
    spreads = lowest[1 + next_few :] - lowest[1 : most + 1]
    for k in np.flatnonzero(gaps > 3 * spreads)[::-1]:
        floor = lowest[k + 1]
        above = values[values > floor] - floor
        # The gap must not be a step of the lattice.
        if len(above) and gaps[k] <= max(2.5 * above.min(), beside_queue * above.mean() / 10):
            continue
        low = values < floor
        # A queue that fills at the start and stays full never falls back.
        if (low[1:] & ~low[:-1] & (True if linked is None else linked)).any():
            return low
    return none


def impossible_rows(values: Array, gaps: Array, linked: Array | None, service_rate: float) -> Array:
    """The positions of the drop-outs and spikes among readings that are ``gaps`` apart.

    A queue that is seen to fall faster than ``service_rate``, which may be 0, is believed.
    """
    none, slack = np.empty(0, int), 1e-9 * service_rate * float(gaps[0])
    starts, ends = values[:-1], values[1:]
    if all(
        (starts[k] - ends[k] - service_rate * gaps[k]).max() <= slack for k in chunks(len(gaps))
    ):
        return none
    falls, linked = starts - ends, np.ones(len(gaps), bool) if linked is None else linked
    excess = np.where(linked, falls - service_rate * gaps, -np.inf)
    typical = float(np.abs(falls).mean())
    if excess.max(initial=0.0) <= 1e-6 * typical:
        return none
    floor = values.min()
    ordinary = linked & (falls > 0) & (values[1:] > floor) & (gaps > 0)
    if np.count_nonzero(ordinary) < FEWEST_FALLS and not service_rate:
        return none
    speed, typical = service_rate, float(np.median(np.abs(falls[falls != 0])))
    if np.count_nonzero(ordinary) >= FEWEST_FALLS:
        # Over short gaps, noise would pass for speed.
        long = ordinary & (gaps >= np.median(gaps[ordinary]))
        speed = max(speed, float(np.quantile(falls[long] / gaps[long], _TOP_SPEED)))
    errors = (falls - (service_rate or speed) * gaps)[ordinary]
    _, reach = noise_size(errors[(errors > 0) & (errors < _SPIKE * typical)])
    # Rounding, or an idle band, makes a fall to the floor larger by the lowest level above it.
    step = float(values[values > floor].min() - floor)
    tolerance = max(_IMPOSSIBLE * reach, typical / 2) + step
    speed *= 1 if service_rate else _UNKNOWN_RATE
    excess = np.where(linked, falls - speed * gaps, -np.inf)
    suspects = np.flatnonzero(excess > tolerance)
    if len(suspects) > MOST_OUTLIERS * len(values):
        return none

    clock, n = np.append(0.0, np.cumsum(gaps)), len(values)

    def fit(first: int, last: int) -> bool:
        served = speed * (clock[last] - clock[first])
        return bool(values[first] - values[last] <= served + tolerance)

    outliers: list[int] = []
    for i in suspects.tolist():
        end = i + 1
        while end < min(n, i + 1 + _LONGEST_RUN) and values[end] == floor:
            end += 1
        start = i
        while start > max(0, i - _LONGEST_RUN) and values[start - 1] == values[i]:
            start -= 1
        if i + 1 < end < n and values[end] > floor and fit(i, end):
            outliers += range(i + 1, end)
        elif excess[i] > max(_SPIKE * typical, 2 * tolerance):
            if start == 0 or fit(start - 1, i + 1):
                outliers += range(start, i + 1)
            elif i + 1 < end < n and fit(start - 1, end):  # A spike, and then a drop-out.
                outliers += range(start, end)
    # The last reading has no fall to show it up, but nothing rests on it either.
    if n > 100 and linked[-1] and -falls[-1] > _SPIKE**2 * np.ptp(values[:-1]) > 0:
        outliers.append(n - 1)
    return np.unique(np.array(outliers, int))

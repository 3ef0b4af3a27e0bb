"""What a record shows of idle time, drainage and the order of its rows."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lqestim._base import CHUNK, Array, chunks, either, message, quantity, warn
from lqestim.exceptions import RowOrderWarning
from lqestim.records._advice import DELAY_ADVICE
from lqestim.records._record import Record

# "Near zero" is within this share of the mean change between readings.
_NEAR = 0.02


class Idleness(NamedTuple):
    """What the lowest readings are like."""

    #: Whether readings of exactly 0 measure the idle time.
    usable: bool
    #: Whether they do not because of jitter.
    jittery: bool
    #: Whether the workload often comes very near zero without resting there, as if by diffusion.
    diffuse: bool = False


class Drainage(NamedTuple):
    """The transitions over which the queue cannot have emptied."""

    n_unreflected: int
    #: The work that vanished faster than the service rate, as a share of the capacity.
    shortfall: float
    #: Whether it mostly vanished rather than appeared, which jitter would not cause.
    one_sided: bool
    #: By what share of the service rate the fastest falls stay below it, if they share one rate.
    slowness: float

    @property
    def too_fast(self) -> bool:
        return self.shortfall > 0.01


def examine_idleness(record: Record) -> Idleness:
    """Judge the idle readings. Raise if the readings rest on a base delay instead."""
    values, near = record.after, _NEAR * record.mean_change
    n_idle = np.count_nonzero(values == 0)
    if n_idle:
        n_near = np.count_nonzero(values <= near) - n_idle
        n_next = np.count_nonzero(values <= 2 * near) - n_idle - n_near
        # Small jobs put some readings near zero, but fewer than at zero, and not in a spike.
        spike = n_near > n_idle / 4 and np.sqrt(n_near) > np.sqrt(4 * n_next) + 4
        jittery = bool(spike or n_near > n_idle + 8)
        return Idleness(not jittery, jittery)

    # An idle queue behind a constant offset piles its lowest readings up just above that offset.
    # Those of a queue that never empties spread like the root of their number.
    rank = min(max(10, len(values) // 100), len(values) - 1)
    floor = values.min()
    spread = np.partition(values, rank)[rank] - floor
    # Those of a Brownian queue start at zero, so that the lowest is about spread / rank.
    piled = spread <= 2.5 * near * np.sqrt(rank) and floor > spread * min(1, 12 / rank)
    if piled and floor > near:
        raise ValueError(
            message(
                "No reading is idle (0), but many rest at about {floor}, as if on a base delay. ",
                floor=quantity(floor, "work"),
            )
            + DELAY_ADVICE
        )
    diffuse = not piled and np.count_nonzero(values <= 2.5 * near) >= 8
    return Idleness(False, bool(piled), bool(diffuse))


def examine_drainage(record: Record, service_rate: float) -> Drainage:
    """Compare the falls of the workload with the service rate. Needs the gaps."""
    n_unreflected, capacity, total_lost, samples = 0, 0.0, 0.0, []
    stride = -(-record.n_transitions // CHUNK)
    for rows in chunks(record.n_transitions):
        reach = service_rate * record.gaps[rows]
        unreflected = (record.before[rows] >= reach) & (reach > 0)
        reach = reach[unreflected]
        inputs = (record.after[rows] - record.before[rows])[unreflected] + reach
        n_unreflected += len(inputs)
        capacity += reach.sum()
        total_lost -= inputs[inputs < 0].sum()
        samples.append(np.array([inputs[::stride], reach[::stride]]))
    inputs, reach = np.hstack(samples)

    lost, one_sided, slowness = -inputs[inputs < 0], False, 0.0
    if lost.size:
        n_mirrored = np.count_nonzero((inputs > 0) & (inputs <= np.quantile(lost, 0.9)))
        one_sided = len(lost) - n_mirrored > len(lost) / 5 + 3 * np.sqrt(len(lost))
    elif len(inputs) >= 100:
        lowest, low = np.quantile(inputs / reach, [0.01, 0.1])
        slowness = lowest if low < 1.1 * lowest else 0.0
    shortfall = total_lost / capacity if capacity else 0.0
    return Drainage(n_unreflected, float(shortfall), bool(one_sided), float(slowness))


def warn_if_shuffled(record: Record, service_rate: float, gap: float, poisson: bool) -> None:
    """Warn if untimed neighbours are uncorrelated, though the queue cannot drain between them."""
    if isinstance(record.steps, np.ndarray):
        return
    rows = slice(0, 4096)
    before, after, reach = record.before[rows], record.after[rows], service_rate * gap
    if _correlated(before, after):
        return
    possible = -reach * np.expm1(-before / reach) if poisson else np.minimum(before, reach)
    excess = np.maximum(before - after, 0) - possible
    if excess.mean() > 4 * excess.std() / np.sqrt(len(excess)):
        warn(
            message(
                "Each reading is unrelated to the one before it, and the workload falls further "
                "than it could in that time. If the rows were shuffled{how}, keep them in order "
                "or add their times.",
                how=either(" (as by train_test_split or KFold(shuffle=True))"),
            ),
            RowOrderWarning,
        )


def _correlated(before: Array, after: Array) -> bool:
    n = len(before)
    level = before.sum() / n
    high, then_high = before > level, after > level
    first, second, both = (np.count_nonzero(x) / n for x in (high, then_high, high & then_high))
    spread = math.sqrt(first * (1 - first) * second * (1 - second) / n)
    return bool(both - first * second > 4 * spread)

"""Finding the ceiling that a full buffer leaves in the readings.

A level is a ceiling if the workload comes up to it time and again, stops there sharply, and would
often have passed it in an unlimited queue. A few readings may lie above it: a real link stalls.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from lqestim._base import Array, check_positive, message, quantity
from lqestim.persistence import Persistent
from lqestim.records._record import Record

# At most this share of the busy readings lie above a ceiling.
_MOST_ABOVE = 0.05
# The band below a level is this share as wide as the way down to the median busy reading.
_BAND = 1 / 8
# It holds this many times the readings of the band above. In an exponential tail it holds twice.
_SHARP = 5.0
# Two visits to the band are separate if the workload is this many bands below the level between.
_DIP = 3
# In an unlimited queue at least this share of the visits go on to pass the level.
_PASSING = 0.4
# So few passes must be this unlikely by the visits, and this unlikely by the sizes of the rises.
_BY_VISITS, _BY_RISES = 0.03, 2e-3
# The rises lead to expect at least this many times the passes that were seen.
_MISSING = 4.0
# The law of the rises is taken from at least this many transitions.
_FEWEST_RISES = 50
# The largest of them, this share, may be scheduled batches, which never come on top of each other.
_SCHEDULED = 0.1
# A queue makes at most this share of falls that are far too fast. Without times, those above this
# quantile of the falls are looked at.
_MOST_IMPOSSIBLE, _LARGE_FALL = 0.1, 0.95
# The median of an overloaded queue is nearer to its ceiling than this share of the way to its low.
_LOPSIDED = 0.5
# A queue on a base delay has this share of its readings in its lowest band, and even noise half.
_RESTING = 0.12
# A stated buffer may be passed by this share of itself, by the few readings that a ceiling allows.
_SOFT = 0.1


@dataclass(frozen=True)
class Buffer(Persistent):
    """A buffer's size, and the range over which its ceiling is soft."""

    size: float
    #: Below this reading the buffer is surely not full.
    clear: float
    #: Only glitches lie above this one.
    top: float


def check_buffer_setting(setting: Any) -> float | str | None:
    """None, "auto" or a positive number. An infinite buffer is none."""
    if isinstance(setting, str):
        if setting != "auto":
            raise ValueError(
                message("{buffer} must be a number or 'auto', got {given!r}.", given=setting)
            )
        return setting
    if setting is None or (isinstance(setting, float) and setting == np.inf):
        return None
    return check_positive("buffer", setting)


def resolve_buffer(setting: Any, record: Record, service_rate: float) -> Buffer | None:
    """The buffer that ``setting`` states, or for "auto" the one that the record shows, if any."""
    size = check_buffer_setting(setting)
    if size is None:
        return None
    found = find_ceiling(record, service_rate)
    if isinstance(size, str):
        return found
    values, step = record.values, record.assessment.rounding.step
    above = np.count_nonzero(values > (1 + _SOFT) * size + step)
    if above > _MOST_ABOVE * np.count_nonzero(values):
        raise ValueError(
            message(
                "{buffer=} cannot be right: {share:.1%} of the readings are well above it, up to "
                "{largest:.4g}. Check its unit, or use {auto}.",
                buffer=size,
                share=above / len(values),
                largest=quantity(values.max(), "work"),
                auto=message("{buffer=}", buffer="auto"),
            )
        )
    if found is None:
        return Buffer(size, size - step, size)
    if found.size + step < (1 - _SOFT) * size:
        raise ValueError(
            message(
                "{buffer=} cannot be right: the readings stop at a ceiling of {found:.4g}. Check "
                "its unit, or use {auto}.",
                buffer=size,
                found=quantity(found.size, "work"),
                auto=message("{buffer=}", buffer="auto"),
            )
        )
    return Buffer(size, min(size, found.clear), size)


def find_ceiling(record: Record, service_rate: float) -> Buffer | None:
    """The ceiling of the readings, if they have one."""
    busy = np.sort(record.values[record.values > 0])
    if len(busy) < _FEWEST_RISES:
        return None
    step = record.assessment.rounding.step
    ranks = np.unique(np.geomspace(1, _MOST_ABOVE * len(busy), 32).astype(int))
    levels = busy[-ranks]
    widths = _BAND * (levels - busy[len(busy) // 2])
    if step:  # Each band then holds a whole number of the levels, and ends between two.
        levels, widths = levels + step / 2, step * np.maximum(np.round(widths / step), 1)
    counts = np.searchsorted(busy, levels + np.outer([-_DIP, -1, 0, 1], widths), side="right")
    lower, below, above = np.diff(counts, axis=0)
    # Wild readings of one value have nothing just below them.
    sharp = (below >= _SHARP * (above + 1)) & (lower >= below / 4)
    if not sharp.any():
        return None
    sharpest = np.argmax(np.where(sharp, np.sqrt(below) - np.sqrt(_SHARP * above), -np.inf))
    drains = _drains(record, service_rate)
    for best in dict.fromkeys([sharpest, sharp.argmax()]):
        level, width = float(levels[best]), float(widths[best])
        if _is_barrier(record, drains, level, width):
            break
    else:
        return None
    # Packed as densely as those just below them, the highest readings would end at the edge.
    density = lower[best] / ((_DIP - 1) * width)
    edge = level - width + (below[best] + above[best]) / density if density else level
    blurred = level - edge > 2 * width * np.sqrt(1 / below[best] + 1 / max(lower[best], 1))
    size = edge if blurred else level - step / 2
    clear = min(2 * size - level, level - width / 2) - step / 2
    return Buffer(float(size), float(clear), level - step / 2)


def _drains(record: Record, service_rate: float) -> Array:
    """What the server can do in each gap. Without times a large fall stands for that."""
    if record.steps is not None:
        return service_rate * record.gaps
    return np.full(record.n_transitions, np.quantile(record.before - record.after, _LARGE_FALL))


def _is_barrier(record: Record, drains: Array, level: float, width: float) -> bool:
    """Whether the workload passes ``level`` far less often than it would without a buffer."""
    values = record.before
    impossible = values - record.after > drains + _DIP * width
    # Noise can have an edge too. It falls at any speed, or lies evenly about a level far from zero.
    lowest, low, median = np.quantile(values, [0, _RESTING, 0.5])
    floats = lowest > level - median > _LOPSIDED * (median - lowest) and low > lowest + width
    if floats or impossible.mean() > _MOST_IMPOSSIBLE:
        return False
    high = (values > level - width) & ~impossible
    marks = np.flatnonzero(high | (values <= level - _DIP * width))
    entries = np.flatnonzero(high[marks] & ~np.append(False, high[marks[:-1]]))
    peaks = np.maximum.reduceat(values[marks], entries)
    passes = np.count_nonzero(peaks > level)
    if not len(peaks) or special.bdtr(passes, len(peaks), _PASSING) > _BY_VISITS:
        return False
    expected = _expected_passes(record, drains, level, ~impossible)
    return bool(expected > _MISSING * passes and special.pdtr(passes, expected) < _BY_RISES)


def _expected_passes(record: Record, drains: Array, level: float, possible: Array) -> float:
    """How often an unlimited queue would have passed ``level``, from the same readings."""
    before, starts = record.before, possible & (record.before <= level)
    free = starts & (before >= drains) & np.append(possible[1:], True)
    if free.sum() >= _FEWEST_RISES:
        rises = np.sort((record.after - before)[free])
        rises = rises[: len(rises) - int(_SCHEDULED * np.count_nonzero(rises > 0))]
        room = level - before[starts]
        return float(np.sum(1 - np.searchsorted(rises, room, side="right") / len(rises)))
    # Readings so far apart are all but independent. The workload is a geometric sum, so that
    # P(V > x + y) ≥ P(V > x) P(V > y). Rounding up may lift a reading over half the level.
    half = (level + record.assessment.rounding.step) / 2
    return float(len(before) * np.mean(before > half) ** 2) if record.n_cycles else 0.0

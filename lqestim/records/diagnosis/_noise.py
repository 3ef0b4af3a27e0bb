"""Whether jitter or rounding blurs a record so much that its readings cannot be taken as exact."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lqestim._base import Array, Message, joined, message, quantity
from lqestim.persistence import Persistent
from lqestim.records.diagnosis._falls import Falls
from lqestim.records.diagnosis._idle_mode import MOST_REACH, IdleMode, Limits, find_idle_mode
from lqestim.records.diagnosis._idleness import Idleness
from lqestim.records.diagnosis._memory import correlation
from lqestim.records.diagnosis._rounding import assess_rounding

# A long record is judged by this many runs of this many transitions.
_N_RUNS, _RUN = 512, 128
# This many readings of exactly 0 are no accident.
_ATOM = 5
# Blur is left alone while the readings that it may misplace are fewer than this many standard
# errors of the idle count, or come in fewer spells than chance gives once in 4,000 records.
_NEGLIGIBLE, _FEWEST_VISITS = 0.6, 12
# Where a lattice or negative readings leave no doubt of the blur, this many spells are enough.
# Readings that reach this share of the median busy one below zero are always blurred.
_FEWEST_KNOWN, _DEEP = 3, 0.05
# That standard error allows for a correlation of neighbours up to this.
_MOST_LASTING = 0.98
# The root of a count has a standard error of one half, so chance does not add this much to it. Near
# zero, a queue's density may exceed a straight line through its logarithm by the second factor.
_ROOT_MARGIN, _BEND = 3, 1.3
# The exponential law has its 5% quantile at 0.074 of its median, which lies well within these.
_EXPONENTIAL = 0.055, 0.095
# Readings count as independent if the correlation of neighbours is below this.
_INDEPENDENT = 0.3
# Above this correlation they follow a path.
_WALKING = 0.6
# n (1 − r), for the correlation r of neighbours, exceeds this for one random walk in 10,000.
_REVERTING = 40
# The correlation of neighbours may owe this much to a base that wanders a little.
_STRAY_MEMORY = 0.1


@dataclass(frozen=True)
class ReadingNoise(Persistent):
    """How the readings differ from the workload, in its unit.

    Attributes
    ----------
    jitter : float
        About the standard deviation of their random error, apart from rounding.
    step : float
        The step to which they were rounded, or 0.
    base : float
        What an idle queue typically reads.
    reach : float
        How far above ``base`` an idle queue may read.
    """

    jitter: float
    step: float
    base: float
    reach: float

    @property
    def description(self) -> Message:
        """What blurs the readings, in a sentence."""
        sizes = {
            "rest on a base of {size:.4g}": self.base if self.base > self.reach else 0.0,
            "have jitter of about {size:.2g}": self.jitter,
            "come in steps of {size:.3g}": self.step,
        }
        parts = [message(text, size=quantity(x, "work")) for text, x in sizes.items() if x > 0]
        if not parts:
            parts = [message("are 0 up to {size:.2g}", size=quantity(self.reach, "work"))]
        listed = [joined(", ", parts[:-1]), parts[-1]] if len(parts) > 1 else parts
        text = "The readings " + joined(" and ", listed) + "."
        if self.step == 1 and self.base == 0:
            return text + " If they count jobs, each is taken to need the mean service time."
        return text


class NoiseModel(NamedTuple):
    """What is known of the errors in a blurred record."""

    noise: ReadingNoise
    #: The idle readings, if they can be told from the rest.
    idle_mode: IdleMode | None
    #: Whether the readings keep returning to a floor, as a queue does that empties.
    reverts: bool
    #: Whether neighbouring readings have next to nothing in common.
    independent: bool
    #: Whether they are whole numbers from 0 up.
    counts: bool
    #: The largest share of idle time that leaves neighbouring readings what they have in common.
    most_idle: float


def spread_runs(n: int) -> slice | Array:
    """The transitions by which a record of ``n`` is judged: all, or evenly spaced runs."""
    if n <= _N_RUNS * _RUN:
        return slice(None)
    return (np.linspace(0, n - _RUN, _N_RUNS).astype(int)[:, None] + np.arange(_RUN)).ravel()


def assess_noise(
    before: Array,
    after: Array,
    falls: Falls | None,
    idleness: Idleness,
    n_all: int,
) -> NoiseModel | None:
    """Judge some of the ``n_all`` transitions of a record. Readings may be negative."""
    ordered, n = np.sort(after), len(after)
    step, undershoot = assess_rounding(ordered).step, max(-float(ordered[n // 100]), 0.0)
    counts = bool(step == 1 and ordered[0] == 0)
    deviation, reach = (falls.deviation, falls.reach) if falls else (0.0, 0.0)

    are_noise = falls.are_noise if falls else None
    n_zeros = int(np.searchsorted(ordered, 0.0, side="right"))
    if n_zeros == n:
        return None
    has_atom = n_zeros >= min(_ATOM, n / 10)
    if has_atom:
        lasting = np.clip(correlation(before <= 0, after <= 0), 0, _MOST_LASTING)
        chance = np.sqrt(n_zeros * (1 - n_zeros / n) * n / n_all * (1 + lasting) / (1 - lasting))
        negligible = _NEGLIGIBLE * chance * (1 + counts)
        # As many busy readings may have been taken for idle as lie this far above the lowest.
        top = ordered[n_zeros] + max(ordered[n_zeros], undershoot) * (1 - 1e-6)
        was_low, is_low = ((ends > 0) & (ends < top) for ends in (before, after))
        n_visits = np.count_nonzero(is_low & ~was_low)
        fewest = _FEWEST_KNOWN if undershoot or step else _FEWEST_VISITS
        coarse = is_low.sum() > negligible and n_visits > fewest
        coarse |= undershoot > _DEEP * ordered[(n + n_zeros) // 2]
        widths = {True: (2, 4), None: (2,), False: (0,)}[are_noise]
        spike = max(_spike(ordered, width * deviation) for width in widths)
        if not (coarse or idleness.jittery or spike > negligible):
            return None
    # Ranks keep a few large jobs from deciding how much neighbours have in common.
    ranks = np.searchsorted(ordered, after)
    memory = correlation(np.searchsorted(ordered, before), ranks)
    independent, reverts = memory < _INDEPENDENT, n * (1 - memory) > _REVERTING
    starts_at_zero = 0 <= 2 * ordered[0] <= ordered[n // 20]
    # A Brownian queue is densest at 0, whereas noise that thins out there has only been shifted.
    if ordered[n // 20] > (2 + 30 / np.sqrt(n)) * (ordered[n // 10] - ordered[n // 20]) and reverts:
        starts_at_zero = starts_at_zero and not (deviation and ordered[0] == 0)
    if are_noise is False and not has_atom and (starts_at_zero or not reverts):
        return None
    if are_noise is False:
        deviation = reach = 0.0

    most_idle = _most_idle(np.sort(ranks), memory - _STRAY_MEMORY - _ROOT_MARGIN / np.sqrt(n))
    limits = Limits(
        reach - step, MOST_REACH * falls.most_error + step if falls else np.inf, most_idle, deviation > 0
    )
    hump = find_idle_mode(ordered, step, limits, counts)
    drains_exactly = bool(falls and falls.are_exact)
    if hump and drains_exactly and not (has_atom or (falls and falls.stop_below(hump.top))):
        hump = None  # The queue drains through those levels like any other.
    if hump and not reverts and (not (hump.is_sharp or step) or _walks(before, after, hump.top)):
        hump = None  # A queue that seldom turns may have lingered there by chance.
    if hump and max(third.min() for third in np.array_split(after, 3)[::2]) >= hump.top:
        hump = None  # A queue that drifts away may linger anywhere on its way.
    if falls is None and starts_at_zero and not (has_atom or idleness.jittery):
        return None  # Without the falls, a Brownian part cannot be ruled out.
    if hump is None and not has_atom and not are_noise:
        # Either a queue that never empties, which moves like a random walk, or a blurred floor.
        scatters = (reverts or independent) and not drains_exactly
        # A Brownian queue scatters too, but its readings are densest at 0, like exponential ones.
        lowest, median = ordered[n // 20], ordered[n // 2]
        brownian = starts_at_zero and _EXPONENTIAL[0] < lowest / median < _EXPONENTIAL[1]
        if independent and falls and starts_at_zero:
            brownian = falls.uneven  # Only the short gaps among uneven ones could show its path.
        if not scatters or brownian:
            return None
    if hump is None:
        base, reach = float(ordered[n // 20]), max(reach, step, undershoot)
        if not deviation and independent:
            base, deviation = float(ordered[n // 2]), float(ordered.std())
            reach = max(reach, float(ordered[-1 - n // 100]) - base)
    else:
        base, reach = (0.0, step) if hump.reach == 0 else (hump.centre, max(hump.reach, step))
        clipped = has_atom and not undershoot
        if not deviation and hump.reach > 2 * step:
            deviation = hump.reach / 3 if clipped else float(ordered[: int(hump.below * n)].std())
    jitter = float(np.sqrt(max(deviation**2 - step**2 / 12, 0.0)))
    noise = ReadingNoise(jitter, step, base, reach)
    return NoiseModel(noise, hump, reverts, independent, counts, most_idle)


def _most_idle(ranks: Array, memory: float) -> float:
    """The largest share of the ordered ``ranks`` that can be pure noise, given their ``memory``.

    What idle readings scatter among themselves, they cannot have in common with their neighbours.
    They scatter least if they are the lowest.
    """
    ranks, sizes = ranks.astype(float), np.arange(1, len(ranks) + 1)
    scatter = np.cumsum(ranks**2) - np.cumsum(ranks) ** 2 / sizes
    return float(np.mean(scatter <= (1 - memory) * scatter[-1]))


def _walks(before: Array, after: Array, top: float) -> bool:
    """Whether neighbouring readings below ``top`` follow a path, which idle ones do not."""
    low = (before < top) & (after < top)
    return bool(low.any() and correlation(before[low], after[low]) > _WALKING)


def _spike(ordered: Array, width: float) -> float:
    """How many more readings lie within ``width`` of zero than a queue's own density explains."""
    first, second, third = np.diff(np.searchsorted(ordered, width * np.arange(4), side="right"))
    expected = second * np.clip((second + 2) / (third + 2), 1, 2)
    beyond_chance = np.sqrt(first) > np.sqrt(expected) + _ROOT_MARGIN
    return float(first - _BEND * expected) if beyond_chance else 0.0

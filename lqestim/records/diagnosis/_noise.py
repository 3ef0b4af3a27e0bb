"""The measurement noise in a record, and whether its readings can be taken as exact despite it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lqestim._base import Array, Message, joined, message, quantity
from lqestim.persistence import Persistent
from lqestim.records.diagnosis._falls import Falls
from lqestim.records.diagnosis._idle_mode import MOST_REACH, IdleMode, Limits, find_idle_mode
from lqestim.records.diagnosis._idleness import Idleness
from lqestim.records.diagnosis._memory import correlation, midranks, rank_correlation

# A long record is judged by this many runs of this many transitions.
_N_RUNS, _RUN = 512, 128
# This many readings of exactly 0 are no accident.
_ATOM = 5
# Noise is left alone while the readings that it may misplace are fewer than this many standard
# errors of the idle count, or come in fewer spells than chance gives once in 4,000 records.
_NEGLIGIBLE, _FEWEST_VISITS = 0.6, 12
# Where a lattice or negative readings leave no doubt of the noise, this many spells are enough.
# Readings that reach this share of the median busy one below zero are always noisy.
_FEWEST_KNOWN, _DEEP = 3, 0.05
# That standard error allows for a correlation of neighbours up to this.
_MOST_LASTING = 0.98
# The root of a count has a standard error of one half, so chance does not add this much to it. Near
# zero, a queue's density may exceed a straight line through its logarithm by the second factor.
_ROOT_MARGIN, _BEND = 3, 1.3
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
        """How the readings are off, in a sentence."""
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
    """What is known of the errors in a noisy record."""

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


class Readings:
    """The readings at both ends of some of the ``n_all`` transitions. They may be negative."""

    def __init__(self, before: Array, after: Array, n_all: int) -> None:
        self.before, self.after, self._n_all = before, after, n_all
        self.ordered = np.sort(after)
        self.n_zeros = int(np.searchsorted(self.ordered, 0.0, side="right"))
        self.has_atom = self.n_zeros >= min(_ATOM, len(after) / 10)
        #: How far the lowest hundredth reaches below zero.
        self.undershoot = max(-float(self.ordered[len(after) // 100]), 0.0)

    @property
    def zeros_error(self) -> float:
        """The standard error of ``n_zeros`` that the whole record leaves, as in a Markov chain."""
        n = len(self.after)
        lasting = np.clip(correlation(self.before <= 0, self.after <= 0), 0, _MOST_LASTING)
        variance = self.n_zeros * (1 - self.n_zeros / n) * (1 + lasting) / (1 - lasting)
        return float(np.sqrt(variance * n / self._n_all))

    @property
    def independent(self) -> bool:
        return self._memory < _INDEPENDENT

    @property
    def reverts(self) -> bool:
        """Whether the test of Dickey and Fuller rejects a random walk."""
        return len(self.after) * (1 - self._memory) > _REVERTING

    @cached_property
    def most_idle(self) -> float:
        """The largest share of the readings that can be pure noise, given their memory.

        What idle readings scatter among themselves, they cannot have in common with their
        neighbours. They scatter least if they are the lowest.
        """
        ranks, sizes = midranks(self.ordered), np.arange(1, len(self.after) + 1)
        scatter = np.cumsum(ranks**2) - np.cumsum(ranks) ** 2 / sizes
        memory = self._memory - _STRAY_MEMORY - _ROOT_MARGIN / np.sqrt(len(ranks))
        return float(np.mean(scatter <= (1 - memory) * scatter[-1]))

    @cached_property
    def _memory(self) -> float:
        return rank_correlation(self.before, self.after)


def spread_runs(n: int) -> slice | Array:
    """The transitions by which a record of ``n`` is judged: all, or evenly spaced runs."""
    if n <= _N_RUNS * _RUN:
        return slice(None)
    return (np.linspace(0, n - _RUN, _N_RUNS).astype(int)[:, None] + np.arange(_RUN)).ravel()


def assess_noise(readings: Readings, falls: Falls | None, step: float) -> NoiseModel:
    """The errors of readings that are rounded to ``step``, whether they matter or not.

    ``falls`` is None without a service rate or without gaps.
    """
    ordered, n = readings.ordered, len(readings.ordered)
    counts = bool(step == 1 and ordered[0] == 0)
    deviation = reach = 0.0
    if falls and falls.are_noise is not False:
        deviation, reach = falls.deviation, falls.reach
    most_reach = MOST_REACH * falls.most_error + step if falls else np.inf
    limits = Limits(reach - step, most_reach, readings.most_idle, deviation > 0)
    mode = find_idle_mode(ordered, step, limits, counts)
    if mode and _only_lingers(mode, readings, falls, step):
        mode = None

    if mode is not None:
        base, reach = (0.0, step) if mode.reach == 0 else (mode.centre, max(mode.reach, step))
        if not deviation and mode.reach > 2 * step:
            clipped = readings.has_atom and not readings.undershoot
            deviation = mode.reach / 3 if clipped else float(ordered[: int(mode.below * n)].std())
    elif readings.independent and not deviation:
        base, deviation = float(ordered[n // 2]), float(ordered.std())
        reach = max(step, readings.undershoot, float(ordered[-1 - n // 100]) - base)
    else:
        base, reach = float(ordered[n // 20]), max(reach, step, readings.undershoot)
    jitter = float(np.sqrt(max(deviation**2 - step**2 / 12, 0.0)))
    noise = ReadingNoise(jitter, step, base, reach)
    return NoiseModel(
        noise, mode, readings.reverts, readings.independent, counts, readings.most_idle
    )


def noise_that_matters(
    readings: Readings, falls: Falls | None, step: float, idleness: Idleness
) -> NoiseModel | None:
    """The errors of the readings, or None if the methods for exact readings can take them."""
    if readings.n_zeros == len(readings.ordered):
        return None
    if readings.has_atom:
        misleads = idleness.jittery or _zeros_mislead(readings, falls, step)
        return assess_noise(readings, falls, step) if misleads else None
    if _is_a_path(readings, falls):
        return None
    model = assess_noise(readings, falls, step)
    if model.idle_mode is not None or (falls and falls.are_noise):
        return model
    # A queue that never empties moves like a random walk, whereas noise on a floor scatters.
    scatters = (model.reverts or model.independent) and not (falls and falls.are_exact)
    return model if scatters else None


def _zeros_mislead(readings: Readings, falls: Falls | None, step: float) -> bool:
    """Whether noise may have moved enough readings to or from 0 to bias the share of idle time."""
    ordered, n_zeros, undershoot = readings.ordered, readings.n_zeros, readings.undershoot
    if undershoot > _DEEP * ordered[(len(ordered) + n_zeros) // 2]:
        return True
    # As many busy readings may have been taken for idle as lie this far above the lowest.
    top = ordered[n_zeros] + max(ordered[n_zeros], undershoot) * (1 - 1e-6)
    was_low, is_low = ((ends > 0) & (ends < top) for ends in (readings.before, readings.after))
    n_visits = np.count_nonzero(is_low & ~was_low)
    fewest = _FEWEST_KNOWN if undershoot or step else _FEWEST_VISITS
    misplaced = float(is_low.sum()) if n_visits > fewest else 0.0
    if falls and falls.deviation and falls.are_noise is not False:
        widths = (2, 4) if falls.are_noise else (2,)
        misplaced = max(misplaced, *(_spike(ordered, width * falls.deviation) for width in widths))
    counts = step == 1 and ordered[0] == 0
    return misplaced > 0 and misplaced > _NEGLIGIBLE * readings.zeros_error * (1 + counts)


def _is_a_path(readings: Readings, falls: Falls | None) -> bool:
    """Whether readings that are never idle scatter by a Brownian part, rather than by noise.

    Such a part spreads the idle readings into a mode, as one-sided noise does. But that mode begins
    at 0 by itself, which noise on a base has no reason to do.
    """
    lowest, n = readings.ordered[0], len(readings.ordered)
    # A flat density from 0 has its 10% quantile at four times its 2.5% one. Two leaves a margin.
    from_zero = lowest >= 0 and 2 * readings.ordered[n // 40] < readings.ordered[n // 10]
    if falls and falls.are_noise is not None:
        return not falls.are_noise and (from_zero or not readings.reverts)
    if falls and not falls.uneven and readings.independent:
        return False  # Only short gaps could show a path.
    # A lowest reading of just 0 is a base that was taken off.
    return bool(from_zero and lowest > 0)


def _only_lingers(mode: IdleMode, readings: Readings, falls: Falls | None, step: float) -> bool:
    """Whether the readings in a ``mode`` are those of a busy queue that stayed there by chance."""
    if falls and falls.are_exact and not (readings.has_atom or falls.stop_below(mode.top)):
        return True  # It drains through those levels like any other.
    before, after = readings.before, readings.after
    if not readings.reverts:
        low = (before < mode.top) & (after < mode.top)
        if not (mode.is_sharp or step) or correlation(before[low], after[low]) > _WALKING:
            return True
    # A queue that drifts away may linger anywhere on its way.
    return max(third.min() for third in np.array_split(after, 3)[::2]) >= mode.top


def _spike(ordered: Array, width: float) -> float:
    """How many more readings lie within ``width`` of zero than a queue's own density explains."""
    first, second, third = np.diff(np.searchsorted(ordered, width * np.arange(4), side="right"))
    expected = second * np.clip((second + 2) / (third + 2), 1, 2)
    beyond_chance = np.sqrt(first) > np.sqrt(expected) + _ROOT_MARGIN
    return float(first - _BEND * expected) if beyond_chance else 0.0

"""The sums of jobs that a record reveals, told apart from measurement jitter."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import optimize

from lqestim._base import Array
from lqestim.records import Record

# Jitter may leave this share of the visible jobs on the wrong side of the floor.
_LEAK = 0.005
# A cluster near zero that holds more of the work than this is made of jobs.
_JITTER_WORK = 0.05
# Such a cluster reaches as far as the density is this many times that of the next two octaves.
_DENSER = 1.7


class JobSums(NamedTuple):
    """The input over each gap in which the queue cannot have emptied."""

    #: J = V′ − V + cT, which is exactly 0 where it is not above ``floor``.
    inputs: Array
    #: The work cT that the server did over each gap.
    drains: Array
    #: The largest input that cannot be told from none.
    floor: float
    #: What a gap without jobs seemed to bring. It has been taken off ``inputs``.
    offset: float = 0.0

    @property
    def load(self) -> float:
        return float(self.inputs.sum() / self.drains.sum())

    def pilot_rate(self) -> float | None:
        """Jobs per unit of drained work from the gaps without any, or None if there are few."""
        busy = self.inputs > 0
        if np.count_nonzero(~busy) < 3 or not self.drains[~busy].any() or not busy.any():
            return None
        quiet, stride = self.drains[~busy].sum(), 1 + np.count_nonzero(busy) // 4096
        shares = np.maximum(self.drains[busy][::stride] / quiet, 1e-300)
        count = np.count_nonzero(busy)

        def score(expected: float) -> float:
            return count * np.mean(shares / np.expm1(np.minimum(expected * shares, 700))) - 1

        return optimize.brentq(score, 1e-6, 2 * count, rtol=1e-12) / quiet


def job_sums(record: Record, service_rate: float) -> JobSums:
    """Collect the unreflected increments of a record. There are none if its gaps are unknown."""
    if record.steps is None:
        return JobSums(np.empty(0), np.empty(0), 0.0)
    drains = service_rate * record.gaps
    unreflected = (record.before >= drains) & (drains > 0)
    before, drains = record.before[unreflected], drains[unreflected]
    inputs = record.after[unreflected] - before + drains
    if not len(inputs):
        return JobSums(inputs, drains, 0.0)
    # Readings and times are rounded, and so were the sums that they came from.
    rounding = 64 * np.finfo(float).eps * (before.max() + service_rate * record.gaps.sum())
    centre, floor = jitter(inputs, rounding)
    # A fall far below the floor is a glitch, such as a flush. It says nothing of the input.
    kept = inputs >= centre - 4 * floor
    inputs = inputs[kept] - centre
    return JobSums(np.where(inputs > floor, inputs, 0.0), drains[kept], floor, centre)


def rounding_step(record: Record) -> float:
    """The step to which the readings were rounded, or 0 if they do not keep repeating."""
    values = record.values[:: 1 + len(record.values) // 2**15]
    busy = values[values > 0]
    levels = np.unique(busy)
    return float(np.diff(levels).min()) if 2 <= len(levels) < len(busy) / 2 else 0.0


def jitter(inputs: Array, rounding: float) -> tuple[float, float]:
    """Return the typical input over a gap without jobs, and how far above it such inputs reach.

    Jitter of both signs shows in the negative inputs. An offset, such as the probe's own size,
    shows as a sharp cluster of tiny inputs that stands where the exact zeros should be.
    """
    ordered = np.sort(inputs)
    positive = ordered[ordered > rounding]
    if not len(positive):
        return 0.0, max(rounding, -float(ordered[0]))
    work = np.cumsum(positive)
    scale = positive[np.searchsorted(work, work[-1] / 2)]
    falls = -ordered[(ordered < -rounding) & (ordered > -scale)]
    n_zeros = np.count_nonzero(np.abs(ordered) <= rounding)
    spare = int(_LEAK * max(len(positive) - len(falls), 0))
    floor = rounding
    if len(falls) > max(spare, n_zeros / 50):
        # Falls far beyond the rest are glitches, which have no mirror image among the rises.
        reach = falls[min(spare, len(falls) // 10)]
        floor = max(rounding, 1.1 * min(reach, 10 * np.median(falls)))
    elif n_zeros >= 0.02 * len(ordered) and not len(falls):
        return 0.0, rounding
    limit = min(positive[np.searchsorted(work, _JITTER_WORK * work[-1])], scale / 8)
    floor = _cluster_end(ordered, floor, limit)
    quiet = ordered[np.abs(ordered) <= floor]
    centre = float(np.median(quiet)) if len(quiet) else 0.0
    return centre, max(floor - centre, rounding)


def _cluster_end(ordered: Array, floor: float, limit: float) -> float:
    """The end of a cluster below ``limit`` that outnumbers what lies within ``floor`` of 0."""
    candidates = ordered[(ordered > floor) & (ordered <= limit)]
    if len(candidates) < max(int(np.searchsorted(ordered, floor, side="right")), 10):
        return floor
    edges = np.median(candidates) * 1.25 * 2.0 ** np.arange(-1, 24, 0.5)
    below = np.searchsorted(ordered, edges, side="right")
    # The next two octaves are six times as wide as the one before them.
    octave, background = below[2:-4] - below[:-6], (below[6:] - below[2:-4]) / 6
    if octave[0] < 4 * background[0] + 10:
        return floor
    wanted = _DENSER * background
    denser = (octave > wanted + 2 * np.sqrt(wanted + 1)) & (edges[2:-4] <= limit)
    return max(floor, float(edges[2:-4][denser].max(initial=min(edges[2], limit))))

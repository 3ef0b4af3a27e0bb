"""The errors of the instrument: rounding, and jitter."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lqestim._base import Array
from lqestim.records.diagnosis._falls import noise_size

# Unrounded readings of constant jobs lie on a lattice too, but on few points of it.
_MANY_LEVELS = 20
# Low readings are on a lattice if this many levels above the lowest repeat this often on average.
_LOW_LEVELS, _REPEATS = 10, 3
# Levels that differ by less than this share of their range are one, but for the floats' own errors.
_DUST = 1e-10

# Jitter may leave this share of the visible jobs on the wrong side of the floor.
_LEAK = 0.005
# Exact zeros speak against jitter if they are this share of the inputs, and falls speak for it
# if they are this share of the zeros.
_TELLING_SHARE = 0.02
# The rises that mirror the falls may by chance reach this much further.
_MARGIN = 1.1
# A cluster near zero is made of jobs if it holds more of the work than this, or if it reaches
# beyond this share of a typical job.
_JITTER_WORK, _JITTER_SIZE = 0.05, 1 / 8
# A cluster has this many inputs more than this many times what the next two octaves lead to expect.
_FEWEST_IN_CLUSTER, _CONTRAST = 10, 4
# It reaches as far as the density is this many times that of the next two octaves.
_DENSER = 1.7
# Its end is sought in half octaves, from a quarter above its median, so that a cluster of nearly
# equal inputs lies within one octave.
_HEADROOM, _LADDER = 1.25, 2.0 ** np.arange(-1, 24, 0.5)


class Rounding(NamedTuple):
    """The lattice on which the readings lie."""

    #: The step to which the readings were rounded, or 0 if they do not keep repeating.
    step: float
    #: How far rounding may have moved a change. A lattice of few levels is not believed.
    error: float


def assess_rounding(ordered: Array) -> Rounding:
    """Find the smallest distance between the levels of some ``ordered`` readings.

    The lowest levels decide if they repeat, for the lattice may be coarser higher up, as when an
    instrument prints three digits.
    """
    rises = np.diff(ordered)
    ends = np.flatnonzero(rises > _DUST * (ordered[-1] - ordered[0]))
    if not len(ends):
        return Rounding(0.0, 0.0)
    # The lowest level may be that of an idle queue, which repeats in any case.
    n_levels = min(len(ends), _LOW_LEVELS)
    n_low = (ends[n_levels] if len(ends) > n_levels else len(rises)) - ends[0]
    low_repeat = n_low >= _REPEATS * n_levels
    spacing = float(f"{rises[ends[: n_levels + 1] if low_repeat else ends].min():.12g}")
    repeat = low_repeat or len(rises) - ends[0] > 2 * len(ends)
    return Rounding(spacing * bool(repeat), spacing * (len(ends) >= _MANY_LEVELS))


class Jitter(NamedTuple):
    """What a gap without jobs seems to bring."""

    #: Its typical input.
    offset: float
    #: How far above ``offset`` such inputs reach. No smaller job can be told from none.
    floor: float


def assess_jitter(inputs: Array, precision: float) -> Jitter:
    """Tell jitter from jobs among exact ``inputs``, which floats move by up to ``precision``.

    Jitter of both signs shows in the negative inputs. An offset, such as the probe's own size,
    shows as a sharp cluster of tiny inputs that stands where the exact zeros should be.
    """
    ordered = np.sort(inputs)
    positive = ordered[ordered > precision]
    if not len(positive):
        return Jitter(0.0, max(precision, -float(ordered[0])))
    work = np.cumsum(positive)
    scale = positive[np.searchsorted(work, work[-1] / 2)]
    falls = -ordered[(ordered < -precision) & (ordered > -scale)]
    n_zeros = np.count_nonzero(np.abs(ordered) <= precision)
    spare = int(_LEAK * max(len(positive) - len(falls), 0))
    floor = precision
    if len(falls) > max(spare, _TELLING_SHARE * n_zeros):
        # The deepest falls, a tenth at most, may leak.
        _, reach = noise_size(falls, 1 - min(spare, len(falls) // 10) / len(falls))
        floor = max(precision, _MARGIN * reach)
    elif n_zeros >= _TELLING_SHARE * len(ordered) and not len(falls):
        return Jitter(0.0, precision)
    limit = min(positive[np.searchsorted(work, _JITTER_WORK * work[-1])], _JITTER_SIZE * scale)
    floor = _cluster_end(ordered, floor, limit)
    quiet = ordered[np.abs(ordered) <= floor]
    offset = float(np.median(quiet)) if len(quiet) else 0.0
    return Jitter(offset, max(floor - offset, precision))


def _cluster_end(ordered: Array, floor: float, limit: float) -> float:
    """The end of a cluster below ``limit`` that outnumbers what lies within ``floor`` of 0."""
    candidates = ordered[(ordered > floor) & (ordered <= limit)]
    n_within = int(np.searchsorted(ordered, floor, side="right"))
    if len(candidates) < max(n_within, _FEWEST_IN_CLUSTER):
        return floor
    edges = np.median(candidates) * _HEADROOM * _LADDER
    below = np.searchsorted(ordered, edges, side="right")
    # The next two octaves are six times as wide as the one before them.
    octave, background = below[2:-4] - below[:-6], (below[6:] - below[2:-4]) / 6
    if octave[0] < _CONTRAST * background[0] + _FEWEST_IN_CLUSTER:
        return floor
    wanted = _DENSER * background
    denser = (octave > wanted + 2 * np.sqrt(wanted + 1)) & (edges[2:-4] <= limit)
    return max(floor, float(edges[2:-4][denser].max(initial=min(edges[2], limit))))

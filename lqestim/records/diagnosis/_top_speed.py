"""The speed at which the workload drains, from the atom of its falls.

Over a gap T without input a busy queue falls by exactly cT, and over any other gap by less. So the
falls pile up at the top speed c. Errors in the readings or the times spread that atom, but they do
so symmetrically, since each enters one fall with a plus and the next with a minus.

An input with small jobs in every gap, such as an inverse Gaussian one, has no atom, and its falls
pile up below c. So the width of a pile counts as an error, unless it is shown to be noise.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from lqestim._base import Array
from lqestim.records._increments import Increments
from lqestim.records._sampling import gaps_look_exponential
from lqestim.records.diagnosis._falls import Falls

# The half-widths of the windows that are tried, as shares of their speed. The first holds ties.
_WIDTHS = np.append(1e-9, np.geomspace(1e-6, 0.35, 24))
# The windows are centred on this many of the speeds, which crowd towards the fastest.
_CENTRES = 96
# A window is a pile if it is this many times as dense as the band below it, which is twice as wide,
# and chance explains that less than a normal variable's being this many standard errors off.
_CONTRAST, _SURE = 1.6, 4.5
# So many distinct transitions share a speed to the last digits only if they bring the same input.
_FEWEST_TIES = 5
# For each fall in a pile, at most this many are faster: its own tail, and late time stamps.
_FASTER = 0.35
# Jobs of one size make a pile for each number of jobs in a gap. A pile of this many for one job
# would come with some faster falls for none.
_FEWEST_IN_COMB = 30
# The mean is taken within this many half-widths of the pile, and at least within this many steps of
# rounded readings: one for the rounding, and a half for spreading them.
_REACH, _STEPS = 2.0, 1.5
# The band is centred anew so many times, and widened to this many standard deviations of the pile.
_ROUNDS, _DEVIATIONS = 5, 2.6
# The density of small inputs changes by at most this factor from one half-width to the next. That
# ratio is drawn towards 1 by adding the second figure to both counts.
_STEEPEST, _STEADYING = 2.0, 30
# This share of the pull of the small inputs counts as its standard error.
_PULL_DOUBT = 0.75
# The scatter of a pile counts as noise if the test for that rejects a path at this level.
_NOISE_LEVEL = 0.025
# Multiples of this, less their whole part, cover the unit interval as evenly as any sequence can.
_GOLDEN = (np.sqrt(5) - 1) / 2


class RateEstimate(NamedTuple):
    """A service rate and its standard error."""

    value: float
    error: float
    #: The part of that error which comes from a guess, so that resampling cannot see it.
    guess_error: float


class _Pile(NamedTuple):
    speed: float
    width: float


def find_top_speed(before: Array, after: Array, gaps: Array, step: float) -> RateEstimate | None:
    """The speed at which the fastest falls of a busy queue pile up, if they do.

    Readings off Poisson times may have been taken on time and only stamped late, so they are also
    tried with all gaps equal.
    """
    n = len(gaps)
    if n < _FEWEST_TIES:
        return None
    # Spreading rounded falls over their step keeps each level from looking like a pile.
    falls = before - after + step * (np.arange(n) * _GOLDEN % 1 - 0.5)
    # A resampled record repeats its transitions.
    distinct = slice(None) if step else np.unique(before, return_index=True)[1]
    clocks = [(gaps, 0.0)]
    if np.ptp(gaps) > _WIDTHS[0] * gaps.mean() and not gaps_look_exponential(gaps):
        clocks.append((np.full(n, gaps.mean()), gaps.std() / gaps.mean() / np.sqrt(n)))
    found = []
    for clock, doubt in clocks:
        pile = _fastest_pile(np.sort((falls / clock)[distinct]))
        if centre := pile and _centre(
            Increments(before, after, clock, pile.speed), falls, pile, step
        ):
            found.append(centre._replace(error=float(np.hypot(centre.error, doubt * centre.value))))
    return min(found, key=lambda each: each.error / each.value, default=None)


def _fastest_pile(speeds: Array) -> _Pile | None:
    """The narrowest window about the fastest pile among ``speeds``, which are in order."""
    n_falls = np.count_nonzero(speeds > 0)
    if n_falls < _FEWEST_TIES:
        return None
    ranks = np.unique(np.geomspace(1, n_falls, _CENTRES).astype(int))
    centres = speeds[-ranks, None]
    floor, low, high = (np.searchsorted(speeds, centres * (1 + k * _WIDTHS)) for k in (-5, -1, 1))
    inside, below, faster = high - low, low - floor, len(speeds) - high
    total = inside + below
    deviance = special.xlogy(inside, 3 * inside / total) + special.xlogy(below, 1.5 * below / total)
    piled = (2 * deviance > _SURE**2) & (2 * inside > _CONTRAST * below)
    piled[:, 0] |= inside[:, 0] >= _FEWEST_TIES * (1 + below[:, 0])
    on_top = piled & (faster <= _FASTER * inside)
    if not on_top.any():
        return None
    on_top &= high > low[on_top].max()
    column = on_top.any(axis=0).argmax()
    row = np.where(on_top[:, column], inside[:, column], 0).argmax()
    is_comb = (piled & (high <= floor[row, column]))[:, : column + 1].any()
    if is_comb and inside[row, column] < max(_FEWEST_IN_COMB, faster[row, column] / _FASTER**2):
        return None
    return _Pile(float(centres[row, 0]), float(_WIDTHS[column]))


def _centre(busy: Increments, falls: Array, pile: _Pile, step: float) -> RateEstimate | None:
    """The mean speed in a band about the pile, less the pull of the small inputs in that band."""
    rate, gaps = pile.speed, busy.gaps
    in_pile = np.abs(falls - rate * gaps) <= pile.width * rate * gaps
    reach = max(_REACH * pile.width * rate * float(np.median(gaps[in_pile])), _STEPS * step)
    variance = 0.0
    for _ in range(_ROUNDS):
        reach = max(reach, _DEVIATIONS * np.sqrt(variance))
        # The sum of two readings tells nothing about the error of their difference.
        usable = busy.before + busy.after > rate * gaps + reach
        usable &= gaps >= min(reach / rate, gaps.mean() / 2)
        excess = np.where(usable, falls - rate * gaps, np.inf)
        inside = np.abs(excess) <= reach
        n_inputs = _small_inputs(excess[usable & ~inside] / reach)
        n_quiet = inside.sum() - n_inputs
        if n_quiet < max(_FEWEST_TIES, n_inputs / 2):
            return None
        time, own = gaps[inside].mean() * n_quiet, excess[inside]
        variance = float(np.mean(own[own >= 0] ** 2)) if own.max() >= 0 else 0.0
        pull = n_inputs * (reach - variance / reach) / 2
        rate += (own.sum() + pull) / time
    # How densely they really do is not known, so most of their pull counts as an error.
    sampling = 2 * (own @ own) + n_inputs * reach**2 / 2
    guess = _PULL_DOUBT * pull
    if Falls(Increments(busy.before, busy.after, gaps, rate), step).pvalue > _NOISE_LEVEL:
        # The scatter may be that of small jobs, and the top speed lie above all of it.
        guess = np.hypot(guess, max(own.max() - _STEPS * step, 0.0) * n_quiet)
    error = max(np.sqrt(sampling + guess**2) / time, _WIDTHS[0] * rate)
    return RateEstimate(float(rate), float(error), float(abs(guess) / time))


def _small_inputs(excess: Array) -> float:
    """How many inputs lie in the slower half of the band, from the ``excess`` outside it.

    That is in half-widths. Their number goes on as it does over the next two half-widths, where
    errors put as many falls as in the mirror image.
    """
    bands = np.minimum(np.abs(excess), 3).astype(int)
    near, far = np.maximum(np.bincount(bands, -np.sign(excess), 4)[1:3], 0.0)
    ratio = np.clip((near + _STEADYING) / (far + _STEADYING), 1 / _STEEPEST, _STEEPEST)
    return float((near + far) * ratio**2 / (1 + ratio))

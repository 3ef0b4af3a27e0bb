"""Jobs for each gap that take the workload from the reading before it to the reading after it.

Time is measured here in the work that the server can do, so a gap from level a to level b lasts D.
Put n jobs at uniform times, a time rₖ before its end, and split their total J at random, with the
share Pₖ for job k and those after it. The gap then ends at

    max(0, a + J − D, maxₖ (J·Pₖ − rₖ)),

so the largest total that ends at b is min(b + D − a, minₖ (b + rₖ)/Pₖ). If b is positive, no
other total does; if b is 0, every smaller one does too. Where a ≥ D that is b + D − a, whatever was
drawn. Elsewhere several fillings are drawn, and one is picked by its likelihood.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from lqestim._base import Array
from lqestim.methods.replay._traffic import Traffic
from lqestim.records import Increments

#: How many fillings are drawn for a gap in which the queue may have emptied.
_CANDIDATES = 6
#: Such gaps are filled in batches of about this many, which bounds memory.
_BATCH = 2**14
#: The number of jobs in a known input is drawn among this many values around the likeliest.
_COUNTS = 7
#: A gap that ends idle is first tried at no more than this load, or few fillings would fit.
_HIGHEST_TRIAL = 0.8
#: The log-likelihood that a filling loses if it had to be shrunk to end idle.
_SHRUNK = 10.0
#: The tilt is sought within this many log-likelihoods per typical difference between fillings,
_STRONGEST_TILT = 30.0
#: by this many halvings.
_HALVINGS = 14


class Jobs(NamedTuple):
    """Jobs, gap by gap and in order within each."""

    #: The position of each job's gap.
    gap: Array
    #: The share of the gap that is left when the job comes.
    left: Array
    sizes: Array


def fill_gaps(gaps: Increments, inputs: Array, traffic: Traffic, rng: np.random.Generator) -> Jobs:
    """Draw jobs that fit both ends of each gap.

    ``inputs`` is the exact work where the queue cannot have emptied. Elsewhere it is right on
    average, and the jobs bring as nearly as they can its total.
    """
    known = np.flatnonzero((gaps.slack >= 0) & (inputs > 0))
    expected = traffic.loads[known] * gaps.drains[known]
    counts = _counts_given_work(inputs[known], expected, traffic, rng)
    jobs, totals = _draw(counts, traffic.shape, rng)
    parts = [Jobs(known[jobs.gap], jobs.left, jobs.sizes * (inputs[known] / totals)[jobs.gap])]
    unknown = np.flatnonzero(gaps.slack < 0)
    if len(unknown):
        for rows in np.array_split(unknown, -(-len(unknown) // _BATCH)):
            parts.append(_fill_unknown(gaps, rows, inputs[rows].sum(), traffic, rng))
    gap, left, sizes = (np.concatenate(column) for column in zip(*parts, strict=True))
    order = np.argsort(gap, kind="stable")
    return Jobs(gap[order], left[order], sizes[order])


def _draw(counts: Array, shape: float, rng: np.random.Generator) -> tuple[Jobs, Array]:
    """So many jobs for each gap, at uniform times and of mean size 1; and each gap's total."""
    gap = np.repeat(np.arange(len(counts)), counts)
    # Sorting within the gaps is a sort of whole numbers plus fractions.
    left = gap + 1 - np.sort(gap + rng.uniform(1e-6, 1 - 1e-6, len(gap)))
    sizes = rng.standard_gamma(shape, len(gap)) / shape + 1e-6
    return Jobs(gap, left, sizes), np.bincount(gap, sizes, len(counts))


def _likeliest_count(work: Array, expected: Array, traffic: Traffic) -> Array:
    """About the likeliest number of jobs in ``work``, where ``expected`` work was due."""
    weight = 1 / (1 + traffic.shape)
    return expected**weight * work ** (1 - weight) / traffic.mean_size


def _log_likelihood(counts: Array, work: Array, expected: Array, traffic: Traffic) -> Array:
    """Of so many jobs, at least one, with that total; up to a term in ``expected`` alone."""
    shape, size = traffic.shape, traffic.mean_size
    each = np.arange(1, counts.max(initial=1) + 1)
    constants = special.gammaln(each + 1) + special.gammaln(each * shape)
    scaled = np.maximum(work * (shape / size), 1e-300)
    logs, rate = np.log(scaled), np.log(np.maximum(expected / size, 1e-300))
    return counts * (rate + shape * logs) - logs - scaled - constants[counts - 1]


def _counts_given_work(
    work: Array, expected: Array, traffic: Traffic, rng: np.random.Generator
) -> Array:
    likeliest = _likeliest_count(work, expected, traffic)
    stride = np.maximum(np.rint(np.sqrt(likeliest / (1 + traffic.shape))), 1)
    lowest = np.maximum(np.rint(likeliest) - stride * (_COUNTS // 2), 1)
    counts = (lowest + stride * np.arange(_COUNTS)[:, None]).astype(int)
    scores = _log_likelihood(counts, work, expected, traffic) + rng.gumbel(size=counts.shape)
    return counts[scores.argmax(axis=0), np.arange(len(work))]


def _fill_unknown(
    gaps: Increments, rows: Array, total: float, traffic: Traffic, rng: np.random.Generator
) -> Jobs:
    """Fill gaps in which the queue may have emptied, by importance resampling."""
    each = np.tile(rows, _CANDIDATES)
    end, drain, room, load = (
        gaps.after[each],
        gaps.drains[each],
        -gaps.slack[each],
        traffic.loads[each],
    )
    busy, expected = end > 0, load * drain
    unhurried = np.minimum(load, _HIGHEST_TRIAL) * room
    likeliest = _likeliest_count(end + unhurried, expected, traffic)
    trial = np.where(busy, likeliest**2 / (likeliest + 1), unhurried / traffic.mean_size) + 1e-12
    extra = rng.poisson(trial)
    counts = extra + busy
    jobs, drawn = _draw(counts, traffic.shape, rng)

    some = np.flatnonzero(counts)
    starts = (np.cumsum(counts) - counts)[some]
    earlier = np.cumsum(jobs.sizes) - jobs.sizes
    earlier -= np.repeat(earlier[starts], counts[some])
    shares = np.maximum(1 - earlier / drawn[jobs.gap], 1e-12)
    limits = (end[jobs.gap] + jobs.left * drain[jobs.gap]) / shares
    most, slope = np.zeros(len(each)), np.ones(len(each))
    most[some] = np.minimum(np.minimum.reduceat(limits, starts), (end + room)[some])
    # How fast the end moves with the total, which turns the total's density into the end's.
    binding = limits == most[jobs.gap]
    slope[jobs.gap[binding]] = shares[binding]

    work = drawn * traffic.mean_size
    shrunk = work > most
    work = np.where(busy, most, np.where(shrunk, most * rng.random(len(each)), work))
    if_busy = _log_likelihood(np.maximum(counts, 1), work, expected, traffic) - np.log(slope)
    if_busy += special.gammaln(np.arange(extra.max() + 1) + 1)[extra] - extra * np.log(trial)
    if_idle = counts * np.log(expected / traffic.mean_size / trial) - _SHRUNK * shrunk
    scores = np.where(busy, if_busy, if_idle) + rng.gumbel(size=len(each))

    choice = _pick(scores.reshape(_CANDIDATES, -1), work.reshape(_CANDIDATES, -1), total)
    chosen = np.zeros(len(each), bool)
    chosen[choice * len(rows) + np.arange(len(rows))] = True
    kept = chosen[jobs.gap]
    of = jobs.gap[kept]
    return Jobs(each[of], jobs.left[kept], jobs.sizes[kept] * work[of] / drawn[of])


def _pick(scores: Array, work: Array, total: float) -> Array:
    """The best filling of each gap, with a bonus for work that brings their sum to ``total``.

    The bonus is an exponential tilt of the input. It makes up for what the picture of the traffic
    gets wrong, so that the load does not rest on it.
    """
    columns, spread = np.arange(work.shape[1]), np.abs(work - work.mean(axis=0))
    scale = (spread * (spread / spread.sum())).sum() if spread.any() else 1.0
    scores, relative = np.ascontiguousarray(scores.T), np.ascontiguousarray(work.T / scale)
    low, high = -_STRONGEST_TILT, _STRONGEST_TILT
    for _ in range(_HALVINGS):
        tilt = (low + high) / 2
        choice = (scores + tilt * relative).argmax(axis=1)
        low, high = (tilt, high) if work[choice, columns].sum() < total else (low, tilt)
    return choice

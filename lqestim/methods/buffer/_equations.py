"""Equations for the input that hold whatever happens at a full buffer.

Let ν be the Lévy measure of the input, M(y) = ∫₀ʸ x ν(dx) the work per unit of time in jobs up to
y, and E(y) = ∫₀ʸ ν(x, ∞) dx the work that is left if every job is cut off at y. Each equation is
linear in these, and looks only at levels that are clear of the ceiling.

- Level crossings. Between two levels a < b, the workload is drained as much as it is lifted:
  f(V′) − f(V) − ∫ [E(b − V) − E(a − V) − c · 1{a < V ≤ b}] dt has mean 0, where f clips to [a, b].
- Sizes. The input J over a gap T has E[J g(J)] = T ∫ E g(J + x) M(dx) for any g. Let g be 0 from b
  on. If the queue starts too high to empty and with room for b, both sides are seen exactly: an
  input that filled the buffer is censored, but it is known to be above b.
- Arrivals. Such a gap brings no job above a small ε with probability exp(−T ν(ε, ∞)).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lqestim._base import Array
from lqestim.methods._variance import block_starts
from lqestim.records import Record

# E and the integral of M are tabulated at these shares of the largest size that matters.
_N_POINTS, _SPAN = 128, 1000.0
POINTS = np.expm1(np.linspace(0, np.log1p(_SPAN), _N_POINTS)) / _SPAN
_MOST_BLOCKS = 300
# The levels lie at these quantiles of the busy readings. The lowest stays clear of the idle band.
_QUANTILES = np.array([1 / 16, 1 / 8, 1 / 4, 3 / 8, 1 / 2, 5 / 8, 3 / 4, 7 / 8, 31 / 32])
# Each g falls from 1 to 0 while the input grows by this factor, and the next g begins there.
_RUNG, _MOST_RUNGS = 1.5, 12
# The smallest input that g tells apart, and ε, as shares of a typical job.
_SMALLEST, _QUIET = 1 / 3, 1 / 24
# An equation needs this many transitions that bring a job.
_FEWEST = 30
# Two equations give the rate and the mean size, and a third tells whether that fits.
_FEWEST_EQUATIONS = 3


class Equations(NamedTuple):
    """For each block of the record and each equation, ``observed − weights @ table``.

    The table holds E, and then the integral of M, at ``unit * POINTS``.
    """

    observed: Array
    weights: Array
    #: What one job may add to each equation, which is no surer than that if it has seen none.
    grains: Array
    unit: float
    #: The least and the largest size of which the record says something.
    smallest: float
    largest: float


def censored_equations(
    record: Record, gaps: Array, service_rate: float, clear: float
) -> Equations | None:
    """The equations from readings below ``clear``. Without times, ``gaps`` holds their mean."""
    before, after = record.before, record.after
    drains = service_rate * gaps
    inputs = after - before + drains
    job = record.work_scale
    unit = min(clear, 2 * float((after - np.maximum(before - drains, 0)).max()))
    free = (before >= drains) & (record.steps is not None)
    noise = _noise(inputs[free], record.assessment.rounding.step)
    builder = _Builder(record, unit)
    room = np.where(free, clear - before, -np.inf)
    smallest, quiet = max(_SMALLEST * job, noise), max(_QUIET * job, noise)
    reach = _high(room[inputs > quiet])
    edge = min(reach, unit)
    for _ in range(_MOST_RUNGS):
        if edge < _RUNG * smallest:
            break
        _add_sizes(builder, np.flatnonzero(room >= edge), inputs, gaps, edge)
        edge /= _RUNG
    if quiet <= _SMALLEST * job and reach > _RUNG * quiet:
        _add_arrivals(builder, np.flatnonzero(room >= _RUNG * quiet), inputs, gaps, quiet)
    levels = _levels(record, noise, clear)
    if not builder.n_equations and record.assessment.idleness.usable:
        # The levels above the idle band alone would fit a fluid that flows in at the service rate.
        levels = np.append(0.0, levels)
    _add_crossings(builder, record, gaps, service_rate, levels)
    if builder.n_equations < _FEWEST_EQUATIONS:
        return None
    largest = max(_high(clear - before[inputs > quiet]), quiet)
    return Equations(*builder.result(), unit, quiet, min(largest, unit))


def _high(rooms: Array) -> float:
    """The room that enough jobs found."""
    return float(np.sort(rooms)[-_FEWEST]) if len(rooms) >= _FEWEST else -np.inf


def _noise(inputs: Array, step: float) -> float:
    """How large an input the errors of the readings can feign. They make as many negative ones."""
    negative = -inputs[inputs < 0]
    return max(step, 1.25 * np.quantile(negative, 0.95) if len(negative) >= _FEWEST else 0.0)


def _levels(record: Record, noise: float, clear: float) -> Array:
    values, step = record.values, record.assessment.rounding.step
    levels = np.append(np.quantile(values[values > 0], _QUANTILES), clear)
    levels = np.clip(levels, min(noise, clear), clear)
    if step:  # Between two levels of rounded readings, the count below is that of true ones.
        first = values[values > 0].min()
        levels = first + step * (np.floor((levels - first) / step - 0.5 + 1e-9) + 0.5)
    return np.unique(levels[levels > 0])


class _Builder:
    """Sums the terms of one equation after another within blocks."""

    def __init__(self, record: Record, unit: float) -> None:
        starts = block_starts(record, martingale=False)
        starts = starts[:: -(-len(starts) // _MOST_BLOCKS)]
        self._n_blocks, self._unit = len(starts), unit
        self._block = np.searchsorted(starts, np.arange(record.n_transitions), side="right") - 1
        self._equations: list[tuple[Array, Array, float]] = []

    @property
    def n_equations(self) -> int:
        return len(self._equations)

    def sums(self, rows: Array | slice, terms: Array) -> Array:
        return np.bincount(self._block[rows], terms, self._n_blocks)

    def look_up(self, rows: Array, sizes: Array, factors: Array) -> Array:
        """Each block's weights on a tabulated function that give Σ factor · function(size)."""
        kept = sizes > 0
        shares = np.minimum(sizes[kept] / self._unit, 1.0)
        cell = (np.log1p(_SPAN * shares) * ((_N_POINTS - 1) / np.log1p(_SPAN))).astype(int)
        cell = np.minimum(cell, _N_POINTS - 2)
        upper = factors[kept] * (shares - POINTS[cell]) / np.diff(POINTS)[cell]
        cell += _N_POINTS * self._block[rows[kept]]
        size = self._n_blocks * _N_POINTS
        weights = np.bincount(cell, factors[kept] - upper, size) + np.bincount(
            cell + 1, upper, size
        )
        return weights.reshape(self._n_blocks, _N_POINTS)

    def add(self, observed: Array, weights: Array, half: int, grain: float) -> None:
        padded = np.zeros((self._n_blocks, 2, _N_POINTS))
        padded[:, half] = weights
        self._equations.append((observed, padded.reshape(self._n_blocks, -1), grain))

    def result(self) -> tuple[Array, Array, Array]:
        observed, weights, grains = zip(*self._equations, strict=True)
        return np.stack(observed, axis=1), np.stack(weights, axis=1), np.array(grains)


def _add_crossings(
    builder: _Builder, record: Record, gaps: Array, service_rate: float, levels: Array
) -> None:
    """One equation between each two ``levels``, with the integral by the trapezoid rule."""
    before, after, rows = record.before, record.after, np.tile(np.arange(len(gaps)), 2)
    ends, times = np.append(before, after), np.tile(gaps / 2, 2)
    observed = [
        builder.sums(slice(None), np.minimum(after, level) - np.minimum(before, level))
        + service_rate * builder.sums(rows, times * (ends <= level))
        for level in levels
    ]
    lifts = [builder.look_up(rows, level - ends, times) for level in levels]
    for j in range(1, len(levels)):
        grain = min(levels[j] - levels[j - 1], record.work_scale)
        builder.add(observed[j] - observed[j - 1], lifts[j] - lifts[j - 1], 0, grain)


def _add_sizes(builder: _Builder, rows: Array, inputs: Array, gaps: Array, edge: float) -> None:
    """The equation whose g is 0 from ``edge`` on."""
    inputs, start = inputs[rows], edge / _RUNG
    factors = gaps[rows] / (edge - start)
    weights = builder.look_up(rows, edge - inputs, factors)
    weights -= builder.look_up(rows, start - inputs, factors)
    builder.add(
        builder.sums(rows, inputs * np.interp(inputs, [start, edge], [1, 0])), weights, 1, edge
    )


def _add_arrivals(builder: _Builder, rows: Array, inputs: Array, gaps: Array, size: float) -> None:
    """The rate of the jobs above about ``size``, with its equation made linear at its root."""
    quiet, gaps = np.interp(inputs[rows], [size, _RUNG * size], [1, 0]), gaps[rows]
    if not _FEWEST <= quiet.sum() <= len(quiet) - 1:
        return
    rate, step = 0.0, np.inf
    while step > 1e-6 * rate:  # Newton's method, which rises to the root of a convex function.
        chances = np.exp(-rate * gaps)
        step = (chances - quiet).sum() / (gaps @ chances)
        if rate * gaps.max() > 1e6:  # Only tied times are quiet.
            return
        rate += step
    slopes = gaps * chances
    factors, edges = slopes / ((_RUNG - 1) * size), np.full(len(rows), size)
    weights = builder.look_up(rows, _RUNG * edges, factors) - builder.look_up(rows, edges, factors)
    builder.add(builder.sums(rows, chances - quiet + rate * slopes), weights, 0, 1.0)

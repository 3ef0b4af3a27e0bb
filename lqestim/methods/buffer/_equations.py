"""Equations for the input that was offered to a queue with a finite buffer.

Let ν be the Lévy measure of the input, M(y) = ∫₀ʸ x ν(dx) the work per unit of time in jobs up to
y, and E(y) = ∫₀ʸ ν(x, ∞) dx the work that is left if every job is cut off at y. Each equation is
linear in these, and looks only at levels that are clear of the ceiling K.

- Level crossings. Between two levels a < b, the workload is drained as much as it is lifted:
  f(V′) − f(V) − ∫ [E(b − V) − E(a − V) − c · 1{a < V ≤ b}] dt has mean 0, where f clips to [a, b].
- Sizes. The input J over a gap T has E[J g(J)] = T ∫ E g(J + x) M(dx) for any g. Let g be 0 from b
  on. If the queue starts too high to empty and with room for b, both sides are seen exactly: an
  input that filled the buffer is censored, but it is known to be above b.
- Arrivals. Such a gap brings no job above a small ε with probability exp(−T ν(ε, ∞)).

A buffer may instead turn away the whole of a job that does not fit, as it does with packets. Such
jobs, of rate ν(K − V, ∞), then neither lift the workload nor show as arrivals.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lqestim._base import Array
from lqestim.methods._variance import block_starts
from lqestim.records import Buffer, Record

_N_POINTS, _SPAN = 128, 1000.0
#: E and the integral of M are tabulated at these shares of the largest size that matters.
POINTS = np.expm1(np.linspace(0, np.log1p(_SPAN), _N_POINTS)) / _SPAN
# For jobs of one size, the table errs by about this share of the capacity where g has a corner.
_TABLE_ERROR = 0.004
_MOST_BLOCKS = 300
# The levels lie at these quantiles of the busy readings. The lowest stays clear of the idle band.
_QUANTILES = np.array([1 / 16, 1 / 8, 1 / 4, 3 / 8, 1 / 2, 5 / 8, 3 / 4, 7 / 8])
# Each g falls from 1 to 0 while the input grows by this factor, and the next g begins there.
_RUNG, _MOST_RUNGS = 1.5, 12
# The smallest input that g tells apart, and ε, as shares of a typical job.
_SMALLEST, _QUIET = 1 / 3, 1 / 24
# An equation needs this many transitions that bring a job.
_FEWEST = 30
# Sizes are well seen up to the room that this share of the jobs found.
_OFTEN = 0.05
# Two equations give the rate and the mean size, and a third tells whether that fits.
_FEWEST_EQUATIONS = 3
# Noise feigns inputs of up to this many times this quantile of the negative ones.
_NOISE_REACH, _NOISE_BULK = 1.25, 0.95
# Of that reach, which is of two readings' errors, one reading's has this share.
_BLURRED_CEILING = 0.7
# Jobs down to this share of that reach still show, in the mean of the inputs.
_UNDER_NOISE = 0.25


class Equations(NamedTuple):
    """For each block of the record and each equation, ``observed − weights @ table``.

    The table holds E, and then the integral of M, at ``unit * POINTS``.
    """

    observed: Array
    weights: Array
    #: What ``weights`` lose if jobs are turned away whole.
    turned_away: Array
    #: What one job may add to each equation, which is no surer than that if it has seen none.
    grains: Array
    unit: float
    #: The least and the largest size of which the record says something.
    smallest: float
    largest: float
    #: The room that jobs found so often that the work beyond it is no more than extrapolated.
    ample: float
    #: The reach of the errors in a change, as a share of the buffer.
    blur: float


def censored_equations(
    record: Record, gaps: Array, service_rate: float, buffer: Buffer
) -> Equations | None:
    """The equations, if there are enough. Without times, ``gaps`` holds their mean."""
    builder = _Builder(record, gaps, service_rate, buffer)
    job, inputs = record.work_scale, builder.inputs
    free = (record.before >= service_rate * gaps) & (record.steps is not None)
    noise = _noise(inputs[free], record.assessment.rounding.step)
    # A full buffer may read this much too low.
    clear = min(buffer.clear, max(buffer.size - _BLURRED_CEILING * noise, buffer.size / 2))
    room = np.where(free, clear - record.before, -np.inf)
    quiet = max(_QUIET * job, noise)
    reach = _found_by_enough(room[inputs > quiet])
    edges = min(reach, builder.unit) / _RUNG ** np.arange(_MOST_RUNGS)
    parts = [
        builder.sizes(np.flatnonzero(room >= edge), edge)
        for edge in edges[edges >= _RUNG * max(_SMALLEST * job, noise)]
    ]
    if quiet <= _SMALLEST * job and reach > _RUNG * quiet:
        parts += builder.arrivals(np.flatnonzero(room >= _RUNG * quiet), quiet)
    levels = _levels(record, noise, clear)
    if not parts and record.assessment.idleness.usable:
        # The levels above the idle band alone would fit a fluid that flows in at the service rate.
        levels = np.append(0.0, levels)
    parts += builder.crossings(levels)
    if len(parts) < _FEWEST_EQUATIONS:
        return None
    observed, weights, turned_away, grains = zip(*parts, strict=True)
    rooms = clear - record.before[inputs > quiet]
    largest = float(np.clip(_found_by_enough(rooms), quiet, builder.unit))
    ample = float(np.clip(np.quantile(rooms, 1 - _OFTEN), quiet, largest)) if len(rooms) else quiet
    return Equations(
        np.stack(observed, axis=1),
        np.stack(weights, axis=1),
        np.stack(turned_away, axis=1),
        np.array(grains),
        builder.unit,
        max(_QUIET * job, _UNDER_NOISE * noise),
        largest,
        ample,
        noise / buffer.size,
    )


def _found_by_enough(rooms: Array) -> float:
    return float(np.sort(rooms)[-_FEWEST]) if len(rooms) >= _FEWEST else -np.inf


def _noise(inputs: Array, step: float) -> float:
    """How large an input the errors of the readings can feign. They make as many negative ones."""
    negative = -inputs[inputs < 0]
    if len(negative) < _FEWEST:
        return step
    # Beyond where exponential errors have that quantile lie spikes.
    median, bulk = np.quantile(negative, [0.5, _NOISE_BULK])
    return max(step, _NOISE_REACH * float(min(bulk, -np.log2(1 - _NOISE_BULK) * median)))


def _levels(record: Record, noise: float, clear: float) -> Array:
    busy, step = record.values[record.values > 0], record.assessment.rounding.step
    levels = np.append(np.quantile(busy, _QUANTILES), clear)
    levels = np.clip(levels, min(noise, clear), clear)
    if step:  # Between two levels of rounded readings, the count below is that of true ones.
        levels = busy.min() + step * (np.floor((levels - busy.min()) / step - 0.5 + 1e-9) + 0.5)
    return np.unique(levels[levels > 0])


class _Equation(NamedTuple):
    observed: Array
    weights: Array
    turned_away: Array
    grain: float


class _Builder:
    """Sums the terms of the equations within blocks."""

    def __init__(self, record: Record, gaps: Array, service_rate: float, buffer: Buffer) -> None:
        self._record, self._gaps, self._service_rate = record, gaps, service_rate
        self._top = buffer.top
        self.inputs = record.after - record.before + service_rate * gaps
        self.unit = min(buffer.top, 2 * float(np.minimum(self.inputs, record.after).max()))
        starts = block_starts(record, martingale=False)
        starts = starts[:: -(-len(starts) // _MOST_BLOCKS)]
        self._n_blocks = len(starts)
        self._block = np.searchsorted(starts, np.arange(record.n_transitions), side="right") - 1

    def crossings(self, levels: Array) -> list[_Equation]:
        """One equation between each two ``levels``, with the integral by the trapezoid rule."""
        record = self._record
        ends, times = np.append(record.before, record.after), np.tile(self._gaps / 2, 2)
        rows, signs = np.tile(np.arange(len(ends) // 2), 2), np.repeat([-1, 1], len(ends) // 2)
        totals = []
        for level in levels:
            below = np.flatnonzero(ends <= level)
            own, depth, time = rows[below], level - ends[below], times[below]
            observed = self._sums(own, self._service_rate * time - signs[below] * depth)
            missing = self._slopes(own, self._top - ends[below], time * depth)
            totals.append((observed, self._values(own, depth, time), missing))
        grains = np.minimum(np.diff(levels), record.work_scale)
        bands = (np.diff(each, axis=0) for each in zip(*totals, strict=True))
        return [_Equation(*parts) for parts in zip(*bands, grains, strict=True)] if totals else []

    def sizes(self, rows: Array, edge: float) -> _Equation:
        """The equation whose g is 0 from ``edge`` on."""
        rows = rows[self.inputs[rows] < edge]
        inputs, start = self.inputs[rows], edge / _RUNG
        factors = self._gaps[rows] / (edge - start)
        weights = self._values(rows, edge - inputs, factors)
        weights -= self._values(rows, start - inputs, factors)
        observed = self._sums(rows, inputs * np.interp(inputs, [start, edge], [1, 0]))
        grain = np.hypot(edge, _TABLE_ERROR * self._service_rate * self._gaps[rows].sum())
        return _Equation(observed, np.roll(weights, _N_POINTS, 1), np.zeros_like(weights), grain)

    def arrivals(self, rows: Array, size: float) -> list[_Equation]:
        """The equation for the jobs above about ``size``, made linear at its root, if any."""
        rows = rows[self._gaps[rows] > 0]
        quiet, gaps = np.interp(self.inputs[rows], [size, _RUNG * size], [1, 0]), self._gaps[rows]
        if not _FEWEST <= quiet.sum() <= len(quiet) - 1:
            return []
        rate, step = 0.0, np.inf
        while step > 1e-6 * rate:  # Newton's method, which rises to the root of a convex function.
            chances = np.exp(-rate * gaps)
            step = (chances - quiet).sum() / (gaps @ chances)
            rate += step
        slopes = gaps * chances
        factors, edges = slopes / ((_RUNG - 1) * size), np.full(len(rows), size)
        weights = self._values(rows, _RUNG * edges, factors) - self._values(rows, edges, factors)
        # The room grows as the queue drains.
        room, drains = self._top - self._record.before[rows], self._service_rate * gaps
        missing = self._values(rows, room + drains, slopes / drains)
        missing -= self._values(rows, room, slopes / drains)
        return [_Equation(self._sums(rows, chances - quiet + rate * slopes), weights, missing, 1.0)]

    def _sums(self, rows: Array, terms: Array) -> Array:
        return np.bincount(self._block[rows], terms, self._n_blocks)

    def _values(self, rows: Array, sizes: Array, factors: Array) -> Array:
        """Each block's weights on the table that give Σ factor · E(size)."""
        shares, cells = self._locate(sizes)
        upper = factors * (shares - POINTS[cells]) / np.diff(POINTS)[cells]
        return self._spread(rows, cells, factors - upper, upper)

    def _slopes(self, rows: Array, sizes: Array, factors: Array) -> Array:
        """Those that give Σ factor · ν(size, ∞), which is the slope of E."""
        shares, cells = self._locate(sizes)
        upper = np.where(shares < 1, factors, 0.0) / (self.unit * np.diff(POINTS))[cells]
        return self._spread(rows, cells, -upper, upper)

    def _locate(self, sizes: Array) -> tuple[Array, Array]:
        shares = np.clip(sizes / self.unit, 0.0, 1.0)
        cells = (np.log1p(_SPAN * shares) * ((_N_POINTS - 1) / np.log1p(_SPAN))).astype(int)
        return shares, np.minimum(cells, _N_POINTS - 2)

    def _spread(self, rows: Array, cells: Array, lower: Array, upper: Array) -> Array:
        places, size = cells + 2 * _N_POINTS * self._block[rows], 2 * _N_POINTS * self._n_blocks
        weights = np.bincount(places, lower, size) + np.bincount(places + 1, upper, size)
        return weights.reshape(self._n_blocks, -1)

"""A queue with a buffer over time, as a Markov chain on evenly spaced levels.

In each step the chain moves one level down or up, with the mean and the variance of the drain and
the Brownian part; without a Brownian part it always moves down, which is exact. Half of the step's
jumps come before that move and half after it. A jump is split between the two nearest levels so
that its mean is kept. Where the answer is smooth, its error falls with the square of the spacing.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import linalg, special

from lqestim._base import Array
from lqestim.distributions import Ramps, gauss_panels
from lqestim.models.inputs._base import LevyInput
from lqestim.models.inputs._components import job_rate, job_streams, small_jump_parts
from lqestim.models.inputs._laplace_exponent import NetInput
from lqestim.models.laws._atoms import discrete_jumps

#: The levels to a typical job, within bounds on their number. The cost grows with its cube.
_LEVELS_PER_JOB, _FEWEST, _MOST = 16, 256, 1024
#: Splitting a job between levels adds 1/(6n²) of its square to the variance, for n levels to a job.
_LEAST_LEVELS_PER_JOB = 4
#: The chain is followed in strides that double after every so many.
_STRIDES = 64
#: A chance or a change that counts as none.
_NEGLIGIBLE = 1e-9
#: Smaller probabilities are dropped, as arithmetic on numbers that underflow is many times slower.
_TINY = 1e-100
#: The halvings of the lowest layer over which the rate of jumps is integrated.
_CUTS = 30


def within_reach(net: NetInput, buffer: float, workload: Array, time: Array | float) -> Array:
    """Mark the workloads from which the buffer may fill within the time, by Chernoff's bound."""
    reached = np.full(np.broadcast(workload, time).shape, net.input.cumulant(2) > 0)
    tilts = 2.0 ** np.arange(4, 40, 0.5) / buffer
    tilts = tilts[tilts * net.work_scale < 20]
    with np.errstate(over="ignore"):
        growths = np.maximum(net.condensed.exponent(-tilts), 0.0)
    for tilt, growth in zip(tilts[growths < np.inf], growths[growths < np.inf], strict=True):
        restarts = np.log1p(tilt * net.service_rate * time)
        reached &= restarts + growth * time - tilt * (buffer - workload) > math.log(_NEGLIGIBLE)
    return reached


def idle_values(levels: Array, _: Array) -> Array:
    """Return values whose mean is P(V = 0): the first state also holds half a busy cell."""
    values = np.zeros(levels.shape)
    values[0], values[1] = 1.0, -0.5
    return values


class LevelChain:
    """The workload on a lattice from 0 to the buffer.

    Attributes
    ----------
    levels : array
        The workloads that the states stand for.
    step : float
        The time from one move to the next.
    resolves_jobs : bool
        Whether a typical job spans enough levels to keep its variance.
    """

    def __init__(self, net: NetInput, buffer: float) -> None:
        self._net = net.condensed
        cells = round(min(max(_LEVELS_PER_JOB * buffer / net.work_scale, _FEWEST), _MOST))
        # A walk turns back half a level beyond its last state, and a drain stops at that state.
        margin = (net.input.sigma * cells / buffer) ** 2 * self._step_for(buffer / cells) / 2
        self._spacing = buffer / (cells + 2 * margin)
        self.levels = (np.arange(cells + 1) + margin) * self._spacing
        self.step = self._step_for(self._spacing)
        self.resolves_jobs = net.work_scale >= _LEAST_LEVELS_PER_JOB * self._spacing

    def after_gap(self, values: Array, column: Array, workload: Array, gap: Array) -> Array:
        """Return the mean after each gap of a ``column`` of ``values``, one for each level."""
        order = np.argsort(gap)
        gaps, result, done = gap[order], np.empty(len(gap)), 0
        for start, end, before, after in self._strides(values, self._matrix):
            rows = order[done : np.searchsorted(gaps, end, side="right")]
            first, last = (self._read(v, column[rows], workload[rows]) for v in (before, after))
            result[rows] = first + (last - first) * (gap[rows] - start) / (end - start)
            if (done := done + len(rows)) == len(gap):
                break
        return result

    def after_exponential_gap(
        self, values: Array, column: Array, workload: Array, rate: float
    ) -> Array:
        """Do as :meth:`after_gap` for an exponential time of the given rate."""
        mean = values.copy()
        for start, end, before, after in self._strides(values, self._matrix):
            if (waiting := math.exp(-rate * start)) < _NEGLIGIBLE:
                break
            mean += (after - before) * waiting * special.exprel(-rate * (end - start))
        return self._read(mean, column, workload)

    def time_to_empty(self, backlog: float | None) -> tuple[Array, Array]:
        """Return times, and the chance of not having been empty since a backlog or since one job.

        There is no Brownian part. The times go on until that chance is gone or falls steadily.
        """
        if backlog is None:
            layers = _layer_inflows(self._net.input, self.levels) / job_rate(self._net.input)
        else:
            layers = np.diff(np.minimum(self.levels, backlog))
        busy, rows = np.sign(self.levels), []
        for start, _, before, after in self._strides(busy, busy[:, None] * self._matrix):
            rows.append((start + self.step / 2, np.diff(before) @ layers / self._spacing))
            reshaping = np.abs(after / max(after[-1], _TINY) - before / before[-1]).max()
            if start > 2 * len(layers) * self.step and reshaping < _NEGLIGIBLE:
                break
        times, chances = np.array(rows).T
        return times, chances

    def _step_for(self, spacing: float) -> float:
        """Return the time over which the drain and the Brownian part have this mean square."""
        variance, drain = self._net.input.sigma**2, self._net.drain
        return 2 * spacing**2 / (variance + math.hypot(variance, 2 * drain * spacing))

    def _read(self, values: Array, column: Array, workload: Array) -> Array:
        position = (workload - self.levels[0]) / self._spacing
        cell = np.clip(position.astype(int), 0, len(self.levels) - 2)
        low, high = values[cell, column], values[cell + 1, column]
        return low + (high - low) * (position - cell)

    def _strides(self, values: Array, matrix: Array) -> Iterator[tuple[float, float, Array, Array]]:
        """Yield stretches of time with the means at both ends. The last one has no end."""
        time, stride = 0.0, self.step
        settled = _NEGLIGIBLE * np.abs(values).max(axis=0)
        while (np.ptp(values, axis=0) > settled).any():
            if time > (2 * _STRIDES - 0.5) * stride:
                matrix, stride = matrix @ matrix, 2 * stride
                matrix[matrix < _TINY] = 0.0
            later = matrix @ values
            yield time, time + stride, values, later
            time, values = time + stride, later
        yield time, math.inf, values, values

    @cached_property
    def _matrix(self) -> Array:
        """The transition probabilities of one step."""
        rises = self._rises(self.step / 2)
        jumps = np.triu(linalg.toeplitz(rises))
        jumps[:, -1] += np.maximum(1 - jumps.sum(axis=1), 0.0)
        down = (1 + self._net.drain * self.step / self._spacing) / 2
        states = np.arange(len(rises))
        below, above = np.maximum(states - 1, 0), np.minimum(states + 1, len(rises) - 1)
        matrix = jumps @ (down * jumps[below] + max(1 - down, 0.0) * jumps[above])
        return np.where(matrix < _TINY, 0.0, matrix)

    def _rises(self, time: float) -> Array:
        """Return the law of the levels that the jumps add within a time, by Panjer's recursion."""
        count = len(self.levels)
        inflows = _layer_inflows(self._net.input, self._spacing * np.arange(count + 1))
        at_least = np.minimum.accumulate(np.maximum(time * inflows / self._spacing, 0.0))
        weights = np.arange(1, count) * -np.diff(at_least)
        rises = np.full(count, math.exp(-at_least[0]))
        for n in range(1, count):
            rises[n] = weights[:n] @ rises[n - 1 :: -1] / n
        return np.where(rises < _TINY, 0.0, rises)


def _layer_inflows(input: LevyInput, edges: Array) -> Array:
    """Return the integral of ν(x, ∞) from each of evenly spaced edges to the next."""
    atoms = discrete_jumps(input)
    inflows = -np.diff(Ramps(atoms).sf(edges))
    # The first layer is cut finer, since whole jobs may fit in it.
    cuts = np.concatenate([[0.0], edges[1] * 2.0 ** np.arange(-_CUTS, 0), edges[1:]])
    x, weights = gauss_panels(cuts)
    rates = sum((s.rate * s.size.sf(x) for s in job_streams(input)), -atoms.sf(x))
    inflows += np.diff(np.cumsum((rates * weights).sum(axis=1))[_CUTS:], prepend=0.0)
    for part in small_jump_parts(input):
        inflows -= np.diff(part._inflow_above(edges))
    return inflows

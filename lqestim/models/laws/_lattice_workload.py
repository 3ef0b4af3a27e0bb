"""The workload at a given time when all job sizes are multiples of one span.

This law has jumps or kinks at every multiple of the span, which an inversion would blur. Count
work in spans, and time in the time it takes to drain one. Takács's formulas for the input J are

    P(V(t) > x) = P(v + J(t) − t > x) + Σ_j P(J(j − x) = j) · P(V(t − j + x) = 0),
    P(V(u) = 0) = E[1 − J(u)/u; J(u) ≤ u − v],

with j over the whole numbers in (x, x + t − v]. For the x with one fractional part, both are sums
of powers of the generating function of J(1) − 1, and one FFT gives them all.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.polynomial import chebyshev
from scipy import fft

from lqestim._base import Array
from lqestim.distributions import ATOM_SLACK
from lqestim.models.inputs._components import job_rate, only_jobs
from lqestim.models.inputs._laplace_exponent import NetInput
from lqestim.models.laws._atoms import discrete_jumps

_NODES = chebyshev.chebpts1(10)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
_MAX_CELLS = 2**16
_MAX_WORK = 2**26
_BLOCK = 2**18
_NOISE = 1e-14


def lattice_tail(net: NetInput, time: float, initial: float) -> LatticeTail | None:
    """Return the tail of the workload; None without a lattice, or for one that is too fine."""
    atoms = discrete_jumps(net.input)
    if not only_jobs(net.input) or atoms.masses.sum() < job_rate(net.input) * (1 - 1e-12):
        return None
    if (span := _common_span(atoms.values)) is None:
        return None
    rates = np.bincount(np.rint(atoms.values / span).astype(int), atoms.masses * span / net.drain)
    time, start = time * net.drain / span, initial / span
    # Bernstein's inequality keeps the net input within these bounds, but for a chance of 1e-17.
    drift, stray = (
        -net.slope / net.drain * time,
        9 * math.sqrt(net.input.cumulant(2) * time / net.drain / span),
    )
    below = int(min(time, max(-drift, 0.0) + stray)) + 3
    above = int(max(drift, 0.0) + stray + start) + 27 * len(rates)
    if below + above > _MAX_CELLS or (below + above) * (time - start) > _MAX_WORK:
        return None
    return LatticeTail(rates, span, time, start, below, above)


def _common_span(values: Array) -> float | None:
    """Return the largest number of which all values are multiples, by Euclid's algorithm."""
    span = top = float(values[-1])
    while span * _MAX_CELLS > top:
        remainders = np.abs(values - np.rint(values / span) * span)
        if remainders.max() <= 1e-13 * top:
            return span
        other = float(remainders.max())
        while other > 1e-9 * top:
            span, other = other, abs(math.remainder(span, other))
        if remainders.max() <= 1e-9 * top:
            break
        span = top / round(top / span)
    return None


class LatticeTail:
    """The tail as a polynomial on each stretch between two of its jumps or kinks.

    ``rates`` holds the arrival rate of each whole size. The net input stays between −``below`` and
    ``above``.
    """

    def __init__(
        self, rates: Array, span: float, time: float, start: float, below: int, above: int
    ) -> None:
        lead = time - start
        whole = round(lead) if abs(lead - round(lead)) <= ATOM_SLACK * time else math.floor(lead)
        part = lead - whole if abs(lead - whole) > ATOM_SLACK * time else 0.0
        cuts = np.array([0.0, 1 - part, 1.0] if part else [0.0, 1.0])
        offsets = (cuts[:-1, None] + np.diff(cuts)[:, None] * (1 + _NODES) / 2).ravel()
        steps = whole + (offsets + part >= 1)
        tails = _tails_at_offsets(rates, time, steps, offsets, below, above)
        values = tails.T.reshape(-1, len(_NODES))
        values = values[: max(np.count_nonzero(np.maximum.accumulate(values[::-1, 0]) > _NOISE), 1)]
        self._coefficients = _TO_COEFFICIENTS @ values.T
        self.edges = span * np.add.outer(np.arange(above + 1), cuts[:-1]).ravel()[: len(values) + 1]

    def sf(self, x: Array) -> Array:
        return self._evaluate(self._coefficients, x)

    def pdf(self, x: Array) -> Array:
        return self._evaluate(-2 * chebyshev.chebder(self._coefficients) / np.diff(self.edges), x)

    def _evaluate(self, coefficients: Array, x: Array) -> Array:
        piece = np.searchsorted(self.edges, x * (1 + ATOM_SLACK), side="right") - 1
        result, inside = np.zeros(x.shape), piece < len(self.edges) - 1
        left, right = self.edges[piece[inside]], self.edges[piece[inside] + 1]
        position = 2 * (x[inside] - left) / (right - left) - 1
        result[inside] = chebyshev.chebval(position, coefficients[:, piece[inside]], tensor=False)
        return result


def _tails_at_offsets(
    rates: Array, time: float, steps: Array, offsets: Array, below: int, above: int
) -> Array:
    """Return P(V > k + offset) for k below ``above``. ``steps`` is ⌊t − v + offset⌋."""
    size = fft.next_fast_len(below + above + 1, real=True)
    shift = 2j * np.pi * np.arange(size // 2 + 1) / size
    exponent = fft.rfft(rates, size)
    exponent -= exponent[0]
    step = exponent + shift

    # P(V(u) = 0) = P(J(u) ≤ i) − Σ_y y · rate_y · P(J(u) ≤ i − y) for i = ⌊u − v⌋. Parseval's
    # identity turns it into a sum over frequencies of e^{i · step} times this kernel.
    at_most_zero = fft.rfft(np.arange(size) <= below) / size
    at_most_zero[1 : (size + 1) // 2] *= 2
    leftover = time + offsets - steps
    kernel = np.exp(np.outer(leftover, exponent)) * at_most_zero
    kernel *= 1 - fft.rfft(rates * np.arange(len(rates)), size)

    count, rows = max(int(steps.max()), 0), max(_BLOCK // len(step), 1)
    powers = np.exp(np.outer(np.arange(min(rows, count)), step))
    idle = np.zeros((len(offsets), count + 1))
    for first in range(0, count, rows):
        block = (kernel * np.exp(first * step)) @ powers[: count - first].T
        idle[:, first : first + block.shape[1]] = block.real
    # The crossing at j, with j − 1 as the power, goes with the idle probability at steps − j.
    index = steps[:, None] - 1 - np.arange(count)
    weights = np.take_along_axis(idle, np.where(index < 0, count, index), axis=1)
    crossings = np.zeros(kernel.shape, dtype=complex)
    for first in range(0, count, rows):
        block = weights[:, first : first + rows] @ powers[: count - first].view(float)
        crossings += block.view(complex) * np.exp(first * step)
    crossings *= np.exp(np.outer(1 - offsets, exponent) + shift)

    free = fft.irfft(np.exp(time * exponent + np.outer(steps, shift)), size)[:, 1 : above + 1]
    return np.cumsum(free[:, ::-1], axis=1)[:, ::-1] + fft.irfft(crossings, size)[:, :above]

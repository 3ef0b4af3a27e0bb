"""What the approximations need of an input: tilted moments and the tail of the Lévy measure."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from lqestim._base import Array
from lqestim.distributions import SERIES_TERMS, Derivatives, JumpMeasure, logarithm
from lqestim.models.inputs._components import job_streams, small_jump_parts
from lqestim.models.inputs._laplace_exponent import NetInput
from lqestim.models.inputs._subordinators import _SmallJumps
from lqestim.models.sizes._discrete import DiscreteSizes
from lqestim.models.sizes._scipy import ScipySizes
from lqestim.models.sizes._size_law import JobSizeLaw

_BLOCK = 2**16
_ORDERS = range(4)
#: A numerical transform has an absolute error, and is not used where it is below this.
_SMALLEST_NUMERICAL = 1e-7
#: Nor is it used further left than this, in units of one over the mean size.
_FARTHEST_NUMERICAL = -1e3
#: Arithmetic on numbers that underflow is many times slower.
_LEAST_EXPONENT = -300.0
_BREAK_LEVELS = np.array([1e-6, 1e-3, 0.02, 0.15, 0.5, 0.85, 0.98, 1 - 1e-3, 1 - 1e-6])


def jump_cumulant_function(net: NetInput) -> Derivatives:
    """Return ``κ(s) = ∫ (exp(sx) − 1) ν(dx)`` over the drain rate, with three derivatives."""
    streams = [(stream.rate, _tilted(stream.size)) for stream in job_streams(net.input)]
    parts = small_jump_parts(net.input)

    def derivatives(s: Array) -> Array:
        total = np.zeros((4, len(s)))
        for rate, tilted in streams:
            total += rate * tilted(s)
            total[0] -= rate
        for part in parts:
            total -= [(-1) ** order * part._jump_exponent(-s, order) for order in _ORDERS]
        return total / net.drain

    return derivatives


def jump_moments(net: NetInput) -> Array:
    """Return ``∫ x^k ν(dx)`` over the drain rate, for k = 1, …, ``SERIES_TERMS``.

    In extreme units of work there are fewer, so that none overflows or underflows.
    """
    digits = abs(math.log10(net.input._jump_moment(2) / net.input._jump_moment(1)))
    count = min(int(280 / (digits + 4)), SERIES_TERMS)
    orders = range(1, count + 1)
    total = np.zeros(count)
    for stream in job_streams(net.input):
        size = stream.size
        if isinstance(size, DiscreteSizes):
            total += stream.rate * (_powers(size.values, count + 1)[1:] @ size.weights)
        elif isinstance(size, ScipySizes):
            # scipy's own high moments are slow, and less accurate than the transform.
            total += [stream.rate * size._transform(np.zeros(1), order)[0] for order in orders]
        else:
            total += [stream.rate * size.moment(order) for order in orders]
    for part in small_jump_parts(net.input):
        total += [part._jump_moment(order) for order in orders]
    return total / net.drain


def excess_cumulant_function(size: JobSizeLaw) -> Derivatives:
    """Return the cumulant generating function of a size less the smallest, with derivatives."""
    start = size.support()[0]
    if start and isinstance(size, DiscreteSizes):
        size, start = DiscreteSizes(size.values - start, size.weights), 0.0
    elif start and type(size) is ScipySizes:
        family, parameters = size.law.dist, size.parameters | {"loc": 0.0}
        parameters["loc"] = -float(family(**parameters).support()[0])
        size, start = ScipySizes(family(**parameters)), 0.0
    tilted = _tilted(size)
    floor = _SMALLEST_NUMERICAL if _is_numerical(size) else 0.0

    def derivatives(s: Array) -> Array:
        values = tilted(s)
        values = logarithm(np.where(values[0] > floor, values, np.nan))
        small = np.abs(values[0]) < 0.1
        values[0, small] = np.log1p(-size._evaluate(-s[small], None))
        values[0] -= start * s
        values[1] -= start
        return values

    return derivatives


def jump_measure(net: NetInput) -> JumpMeasure:
    """Return the Lévy measure over the drain rate."""
    values, rates, breaks, smooth = [np.zeros(0)], [np.zeros(0)], [np.zeros(0)], []
    for stream in job_streams(net.input):
        size = stream.size
        if isinstance(size, DiscreteSizes):
            values.append(size.values[size.values > 0])
            rates.append(stream.rate / net.drain * size.weights[size.values > 0])
        else:
            smooth.append(stream)
            breaks.append(np.append(size.ppf(_BREAK_LEVELS), size.support()))
    parts = small_jump_parts(net.input)

    def tail(x: Array) -> Array:
        tails = [stream.rate * stream.size.sf(x) for stream in smooth]
        tails += [_small_jump_tail(part, x) for part in parts]
        return np.sum(tails, axis=0) / net.drain

    edges = np.concatenate(breaks)
    return JumpMeasure(
        np.concatenate(values),
        np.concatenate(rates),
        tail if smooth or parts else None,
        edges[np.isfinite(edges)],
    )


def _small_jump_tail(part: _SmallJumps, x: Array) -> Array:
    """Return ``ν(x, ∞)``, an incomplete Gamma function of order ``−index``."""
    index, z = part._index, part.decay_limit * x
    if index == 0:
        unit = special.exp1(z)
    else:
        power = np.exp(-z) * z**-index / math.gamma(1 - index)
        unit = np.maximum(power - special.gammaincc(1 - index, z), 0.0) / index
    return part._jump_moment(1) * part.decay_limit * unit


def _is_numerical(size: JobSizeLaw) -> bool:
    return any(isinstance(law, ScipySizes) for law in getattr(size, "laws", [size]))


def _powers(values: Array, count: int) -> Array:
    """Return ``values^k`` for k < count, in rows. Doubling is faster than ``np.vander``."""
    powers, known = np.ones((count, len(values))), 1
    while known < count:
        more = min(known, count - known)
        np.multiply(powers[:more], powers[known - 1] * values, out=powers[known : known + more])
        known += more
    return powers


def _tilted(size: JobSizeLaw) -> Derivatives:
    """Return ``E[X^k exp(sX)]`` for k = 0, …, 3. For a sample, one exponential serves all four."""
    if not isinstance(size, DiscreteSizes):
        farthest = _FARTHEST_NUMERICAL / size.mean() if _is_numerical(size) else -math.inf
        return lambda s: np.where(s > farthest, [size._evaluate(-s, k) for k in _ORDERS], np.nan)
    values = size.values
    weights = (size.weights * _powers(values, 4)).T
    step = max(_BLOCK // len(values), 1)

    def moments(s: Array) -> Array:
        result = np.empty((len(s), 4))
        for start in range(0, len(s), step):
            exponents = s[start : start + step, None] * values
            if exponents[:, -1].min() < _LEAST_EXPONENT:
                np.maximum(exponents, _LEAST_EXPONENT, out=exponents)
            result[start : start + step] = np.exp(exponents, out=exponents) @ weights
        return result.T

    return moments

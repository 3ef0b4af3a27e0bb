"""Tails that are sums of exponentials: the Brownian queue, and M/E_k/1 with M/M/1."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import legendre

from lqestim.distributions import Exponentials
from lqestim.models.inputs._components import job_size_law, job_streams, only_jobs
from lqestim.models.inputs._laplace_exponent import NetInput
from lqestim.models.sizes._gamma import GammaSizes

# With more phases, or at a lighter load, the terms of the expansion cancel.
_MAX_PHASES = 40
_MIN_LOAD = 1e-3


def _erlang(net: NetInput) -> tuple[int, float] | None:
    """Return the number and the mean length of the phases, if the input is Erlang jobs alone."""
    if not only_jobs(net.input) or not job_streams(net.input):
        return None
    size = job_size_law(net.input)
    if not isinstance(size, GammaSizes) or np.ptp(size.shapes) or np.ptp(size.scales):
        return None
    shape = float(size.shapes[0])
    return (int(shape), float(size.scales[0])) if shape.is_integer() else None


def workload_tail(net: NetInput, *, with_job: bool = False) -> Exponentials | None:
    """Return the tail of the stationary workload, or of it plus one job; None if not known.

    The transform αφ′(0)/φ(α) is rational, and each root r ≠ 0 of φ adds the term
    −φ′(0)/φ′(r) · e^{rx}. For Erlang sizes this is Theorem 26 of Chung (2010).
    """
    if net.input.sigma and not net.input._jump_moment(1):
        return Exponentials(np.ones(1), np.array([2 * net.slope / net.input.sigma**2]))
    if (erlang := _erlang(net)) is None:
        return None
    phases, scale = erlang
    load = net.input._jump_moment(1) / net.drain
    if phases == 1:
        rate = net.slope / (net.drain * scale)
        return Exponentials(np.array([1.0 if with_job else load]), np.array([rate]))
    if phases > _MAX_PHASES or load < _MIN_LOAD:
        return None
    # In u = 1 + scale · α the roots solve u^k = (load/k)(1 + u + … + u^{k−1}).
    u = np.roots([1.0, *[-load / phases] * phases]).astype(complex)
    for _ in range(2):
        slopes = 1 - load * u ** -(phases + 1)
        u -= (u - 1 - load / phases * (1 - u**-phases)) / slopes
    rates, coefficients = (1 - u) / scale, (load - 1) / (1 - load * u ** -(phases + 1))
    # The slowest term, from a root that is close to the one at 0 under heavy load.
    slowest = np.argmin(rates.real)
    rates[slowest] = net.tail_decay
    coefficients[slowest] = -net.slope / net.exponent(np.array(-net.tail_decay), 1)
    return Exponentials(coefficients * u**-phases if with_job else coefficients, rates)


def busy_period_tail(net: NetInput) -> Exponentials | None:
    """Return the tail of the M/M/1 busy period; None for any other queue.

    Its Bessel density integrates to (2μ/π) ∫ sin²y · e^{−tγ(y)}/γ(y) dy over [0, π], with
    γ(y) = λ + μ − 2√(λμ) cos y. Gauss rules on panels that halve towards 0 sum that to rounding.
    """
    erlang = _erlang(net)
    if erlang is None or erlang[0] != 1:
        return None
    service = net.drain / erlang[1]
    root = np.sqrt(net.input._jump_moment(1) / net.drain)
    gap = net.slope / net.drain / (1 + root)
    edges = np.append(0.0, np.pi * 2.0 ** np.arange(np.floor(np.log2(gap)) - 7, 1))
    nodes, weights = legendre.leggauss(16)
    half = np.diff(edges)[:, None] / 2
    y = (edges[:-1, None] + half * (1 + nodes)).ravel()
    rates = gap**2 + 4 * root * np.sin(y / 2) ** 2
    coefficients = 2 / np.pi * (half * weights).ravel() * np.sin(y) ** 2 / rates
    return Exponentials(coefficients, service * rates)

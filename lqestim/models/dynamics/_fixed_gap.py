"""The workload a fixed time after it stood at v.

Without a Brownian part the queue cannot empty before v/drain, and until then the answers are
those of the free net input. After that they are inverted from their Laplace transforms in the
time *since* v/drain, which keeps the kink at that moment out of the inversion.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from lqestim._base import Array
from lqestim.distributions import invert_pointwise
from lqestim.models.inputs._laplace_exponent import NetInput
from lqestim.models.laws._atoms import idle_probability_by_totals

#: The absolute error to aim for and the most terms to spend: for many rows, and for a precise one.
_EFFORT = {False: (1e-6, 512), True: (1e-9, 8192)}


def free_time(net: NetInput, workload: Array) -> Array:
    """Return the time for which the queue certainly stays busy."""
    return np.zeros(workload.shape) if net.input.sigma else workload / net.drain


def gap_transform(net: NetInput, alpha: Array, workload: Array, gap: Array) -> Array:
    """Return E[e^{−αV(gap)} | V(0) = workload] for α ≥ 0."""
    alpha, phi, v, gap = np.broadcast_arrays(alpha, net.exponent(alpha), workload, gap)
    shape = v.shape
    alpha, phi, v, gap = (array.reshape(-1) for array in (alpha, phi, v, gap))
    free = np.exp(np.minimum(phi * np.minimum(gap, free_time(net, v)) - alpha * v, 0.0))

    def transform(q: Array, emptied: Array, rows: Array) -> Array:
        return (free[rows, None] - alpha[rows, None] * emptied) / (q - phi[rows, None])

    rows, values = _after_free_time(net, v, gap, transform, np.ones(len(v)), False)
    free[rows] = np.clip(values, 0.0, 1.0)
    return np.where(alpha == 0, 1.0, free).reshape(shape)


def gap_mean(net: NetInput, workload: Array, gap: Array, precise: bool = False) -> Array:
    """Return E[V(gap) | V(0) = workload]: the free mean plus the service that went unused."""
    v, gap = np.broadcast_arrays(workload, gap)
    shape, v, gap = v.shape, v.reshape(-1), gap.reshape(-1)
    if net.slope == -np.inf:
        return np.where(gap > 0, np.inf, v).reshape(shape)
    mean = v - net.slope * gap
    start = v - net.slope * free_time(net, v)

    def transform(q: Array, emptied: Array, rows: Array) -> Array:
        return (start[rows, None] + emptied - net.slope / q) / q

    size = v + np.minimum(net.service_rate * gap, net.work_scale) + net.input.sigma * np.sqrt(gap)
    rows, values = _after_free_time(net, v, gap, transform, size, precise)
    mean[rows] = np.maximum(values, mean[rows])
    return np.maximum(mean, 0.0).reshape(shape)


def gap_idle_probability(
    net: NetInput, workload: Array, gap: Array, precise: bool = False
) -> Array:
    """Return P(V(gap) = 0 | V(0) = workload)."""
    v, gap = np.broadcast_arrays(workload, gap)
    shape, v, gap = v.shape, v.reshape(-1), gap.reshape(-1)
    if net.input.sigma:
        return ((v == 0) & (gap == 0)).astype(float).reshape(shape)
    if (exact := idle_probability_by_totals(net, v, gap)) is not None:
        return exact.reshape(shape)
    # At the first moment at which the queue can be empty, it is so if nothing has come in.
    idle = np.where(gap == free_time(net, v), net.no_input_probability(gap), 0.0)
    rows, values = _after_free_time(
        net, v, gap, lambda q, emptied, rows: emptied / net.drain, np.ones(len(v)), precise
    )
    idle[rows] = np.clip(values, 0.0, 1.0)
    return idle.reshape(shape)


def _after_free_time(
    net: NetInput,
    v: Array,
    gap: Array,
    transform: Callable[[Array, Array, Array], Array],
    size: Array,
    precise: bool,
) -> tuple[Array, Array]:
    """Invert ``transform(q, e^{q · free time − ψv}/ψ, rows)`` in the rows that may have emptied."""
    delay = free_time(net, v)
    rows = np.flatnonzero(gap > delay)
    remaining = np.maximum(gap[rows] - delay[rows], 1e-9 * gap[rows])

    def shifted(q: Array, psi: Array, block: Array) -> Array:
        chosen = rows[block]
        power = q * delay[chosen, None] - psi * v[chosen, None]
        return transform(q, np.exp(power) / psi, chosen)

    tolerance, terms = _EFFORT[precise]
    return rows, invert_pointwise(
        net.condensed.psi, shifted, remaining, tolerance * size[rows], terms
    )

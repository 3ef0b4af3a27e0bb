"""The stationary workload of a queue with a buffer, and the work that it loses."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from lqestim._base import Array
from lqestim.distributions import ATOM_SLACK, Tail, TailLaw
from lqestim.models.inputs._components import job_size_law
from lqestim.models.laws._atoms import discrete_jumps
from lqestim.models.laws._scale_function import StableScale, TiltedScale, scale_function
from lqestim.models.laws._workload import WorkloadLaw

#: The panels of a moment's integral, as shares of the buffer: even, and halving towards each end.
_HALVES = 2.0 ** -np.arange(1, 48, 0.5)
PANELS = np.concatenate([np.linspace(0, 1, 65), _HALVES, 1 - _HALVES])


class BufferedWorkloadLaw(TailLaw):
    """The stationary workload V when work above ``buffer`` is lost: P(V ≤ x) = W(x)/W(K)."""

    def __init__(self, unlimited: WorkloadLaw, buffer: float) -> None:
        self._unlimited, self._buffer = unlimited, buffer

    def __repr__(self) -> str:
        return f"<stationary workload with a buffer of {self._buffer:g}, mean {self.mean():.6g}>"

    @cached_property
    def _scale(self) -> StableScale | TiltedScale:
        return scale_function(self._unlimited, self._buffer)

    @cached_property
    def _tail_at_top(self) -> float:
        return self._scale.tail_once(self._buffer)

    @property
    def unused_rate(self) -> float:
        """The service that goes unused per unit of time, 1/W(K)."""
        scale = self._scale
        return math.exp(-scale.tilt * self._buffer) / (scale.height * (1 - self._tail_at_top))

    @property
    def loss_rate(self) -> float:
        """The work lost per unit of time: what flows in, less what is served."""
        slope, top = self._unlimited._net.slope, self._tail_at_top
        if isinstance(self._scale, StableScale):
            return slope * top / (1 - top)
        return self.unused_rate - slope

    def sf_once(self, x: float) -> float:
        """Return P(V > x) at one point, without a table where that is quicker."""
        if not 0 < x < self._buffer:
            return float(self.sf(x))
        tail = np.array(self._scale.tail_once(x))
        return max(float(_beyond(tail, self._tail_at_top, self._scale.tilt, self._buffer - x)), 0.0)

    def _beyond_zero(self) -> float:
        net = self._unlimited._net
        if net.input.sigma:
            return 1.0
        if isinstance(self._scale, StableScale):
            return max(net.busy_probability - self._tail_at_top, 0.0) / (1 - self._tail_at_top)
        return max(1 - self.unused_rate / net.drain, 0.0)

    def _upper_end(self) -> float:
        return self._buffer if self._beyond_zero() else 0.0

    def _typical_value(self) -> float:
        return min(self._buffer, self._unlimited._net.work_scale or math.inf)

    def _isf(self, p: Array) -> Array:
        return np.minimum(super()._isf(p), self._buffer)

    def _moment(self, order: int) -> float:
        kinks = discrete_jumps(self._unlimited._net.input).values
        edges = np.append(self._buffer * PANELS, kinks[kinks < self._buffer])
        return self._integrated_moment(order, edges)

    def _build_tail(self) -> Tail:
        return _Conditioned(self._scale.tail, self._scale, self._buffer)


class BufferedSojournWorkLaw(BufferedWorkloadLaw):
    """The workload that a job finds plus what fits of its own size: min(V + X, K)."""

    def __repr__(self) -> str:
        return f"<workload after an arrival with a buffer of {self._buffer:g}>"

    def support(self) -> tuple[float, float]:
        smallest = job_size_law(self._unlimited._net.input).support()[0]
        return min(smallest, self._buffer), self._buffer

    def _beyond_zero(self) -> float:
        empty_job = float(job_size_law(self._unlimited._net.input).cdf(0.0))
        return 1 - (1 - super()._beyond_zero()) * empty_job

    def _atoms(self) -> Array:
        return np.unique(np.append(discrete_jumps(self._unlimited._net.input).values, self._buffer))

    def _build_tail(self) -> Tail:
        return _Conditioned(self._scale.tail_with_job(), self._scale, self._buffer)


class _Conditioned:
    """1 − F(x)/W(K) below the buffer K, for a function F that is held in the same form as W."""

    def __init__(self, tail: Tail, scale: StableScale | TiltedScale, buffer: float) -> None:
        self._tail, self._tilt, self._buffer = tail, scale.tilt, buffer
        self._top = float(scale.tail.sf(np.array([buffer]))[0])

    def sf(self, x: Array) -> Array:
        inside = np.minimum(x, self._buffer)
        beyond = _beyond(self._tail.sf(inside), self._top, self._tilt, self._buffer - inside)
        return np.where(x * (1 + ATOM_SLACK) < self._buffer, np.maximum(beyond, 0.0), 0.0)

    def pdf(self, x: Array) -> Array:
        inside = np.minimum(x, self._buffer)
        slope = self._tail.pdf(inside) + self._tilt * (1 - self._tail.sf(inside))
        # The floor keeps a density that is infinite at 0 from being multiplied by 0.
        discount = np.exp(np.maximum(self._tilt * (inside - self._buffer), -700.0))
        return np.where(x <= self._buffer, slope * discount / (1 - self._top), 0.0)


def _beyond(tail: Array, top: float, tilt: float, room: Array | float) -> Array:
    """Return 1 − e^{−tilt · room} (1 − tail)/(1 − top), without cancellation."""
    return (tail - top - (1 - tail) * np.expm1(-tilt * room)) / (1 - top)

"""What to expect of the next reading V′, given the present one: which formula serves which case."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from lqestim._base import Array
from lqestim.models.dynamics import _exponential_gap, _fixed_gap
from lqestim.models.dynamics._level_chain import LevelChain, idle_values, within_reach
from lqestim.models.inputs._laplace_exponent import NetInput

#: An exponential gap is this many times its mean with a chance of 2e-9.
_LONG_GAP = 20.0


class NextReading:
    """V′ in a queue without a buffer.

    It is read after an exponential time of the given ``rate``, or, where that is None, after the
    fixed time ``gap``. Arrays broadcast and are not checked.
    """

    def __init__(self, net: NetInput) -> None:
        self._net = net

    def transform(self, v: Array, rate: float | None, gap: Array, alpha: Array) -> Array:
        """Return E e^{−αV′}."""
        if rate is None:
            return _fixed_gap.gap_transform(self._net, alpha, v, gap)
        return _exponential_gap.transition_transform(
            alpha, v, exponent=self._net.exponent, **self._step(rate)
        )

    def mean(self, v: Array, rate: float | None, gap: Array) -> Array:
        """Return E V′."""
        if rate is None:
            return _fixed_gap.gap_mean(self._net, v, gap)
        return _exponential_gap.transition_mean(v, slope=self._net.slope, **self._step(rate))

    def second_moment(self, v: Array, rate: float, gap: Array) -> Array:
        """Return E V′² after an exponential time."""
        return _exponential_gap.transition_second_moment(
            v, slope=self._net.slope, curvature=self._net.input.cumulant(2), **self._step(rate)
        )

    def idle_probability(self, v: Array, rate: float | None, gap: Array) -> Array:
        """Return P(V′ = 0)."""
        if rate is None:
            return _fixed_gap.gap_idle_probability(self._net, v, gap)
        if self._net.input.sigma:
            return np.zeros(v.shape)
        step = self._step(rate)
        return _exponential_gap.idle_probability(v, service_rate=self._net.drain, **step)

    def _step(self, rate: float) -> dict[str, float]:
        return {"rate": rate, "psi": float(self._net.psi(np.array(rate)))}


class BufferedNextReading(NextReading):
    """V′ in a queue with a buffer: from a chain, in the rows where the buffer may fill."""

    def __init__(self, net: NetInput, buffer: float) -> None:
        super().__init__(net)
        self._buffer = buffer

    def transform(self, v: Array, rate: float | None, gap: Array, alpha: Array) -> Array:
        return self._expect(super().transform, lambda x, a: np.exp(-a * x), v, rate, gap, alpha)

    def mean(self, v: Array, rate: float | None, gap: Array) -> Array:
        return self._expect(super().mean, lambda x, _: x, v, rate, gap)

    def second_moment(self, v: Array, rate: float, gap: Array) -> Array:
        return self._expect(super().second_moment, lambda x, _: x**2, v, rate, gap)

    def idle_probability(self, v: Array, rate: float | None, gap: Array) -> Array:
        # A buffer that has filled takes K/drain to empty, and till then it changes nothing.
        long = True if rate else self._net.drain * gap > self._buffer
        matters = long & (not self._net.input.sigma)
        return self._expect(super().idle_probability, idle_values, v, rate, gap, where=matters)

    @cached_property
    def _chain(self) -> LevelChain:
        return LevelChain(self._net, self._buffer)

    def _expect(
        self,
        unlimited: Callable[..., Array],
        function: Callable[[Array, Array], Array],
        v: Array,
        rate: float | None,
        gap: Array,
        *alpha: Array,
        where: Array | bool = True,
    ) -> Array:
        """Return the mean of ``function(V′, α)``, which is ``unlimited`` far from the buffer."""
        v = np.minimum(v, self._buffer)
        near = where & within_reach(self._net, self._buffer, v, _LONG_GAP / rate if rate else gap)
        if not near.any():
            return unlimited(v, rate, gap, *alpha)
        near, v, gap, *points = np.broadcast_arrays(near, v, gap, *alpha)
        result = np.empty(near.shape)
        if (far := ~near).any():
            result[far] = unlimited(v[far], rate, gap[far], *(array[far] for array in points))
        distinct, column = np.unique(
            points[0][near] if points else 0 * v[near], return_inverse=True
        )
        values = function(self._chain.levels[:, None], distinct)
        if rate is None:
            result[near] = self._chain.after_gap(values, column, v[near], gap[near])
        else:
            result[near] = self._chain.after_exponential_gap(values, column, v[near], rate)
        return result

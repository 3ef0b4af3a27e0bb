"""The net input X(t) = J(t) − ct of a queue: its exponent φ, and the roots of φ."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from lqestim._base import Array
from lqestim.distributions import Lines
from lqestim.models.inputs._base import LevyInput
from lqestim.models.inputs._components import job_streams, small_jump_parts
from lqestim.persistence import Persistent


class NetInput(Persistent):
    """An input less the service. Its methods take arrays and do not check them.

    Attributes
    ----------
    drain : float
        The service rate less the input's drift: the speed at which the workload falls.
    slope : float
        φ′(0), the service rate less the mean input. The queue is stable if it is positive.
    """

    def __init__(self, input: LevyInput, service_rate: float) -> None:
        self.input = input
        self.service_rate = service_rate

    @cached_property
    def drain(self) -> float:
        return self.service_rate - self.input.drift

    @cached_property
    def slope(self) -> float:
        return self.service_rate - self.input.cumulant(1)

    @cached_property
    def busy_probability(self) -> float:
        """P(V > 0) for the stationary workload V."""
        return 1.0 if self.input.sigma else self.input._jump_moment(1) / self.drain

    @property
    def condensed(self) -> NetInput:
        """The net input with large samples of sizes condensed, for the laws that invert it."""
        return self._cheaper or self

    @cached_property
    def _cheaper(self) -> NetInput | None:
        input = self.input._condensed()
        return None if input is self.input else NetInput(input, self.service_rate)

    def exponent(self, alpha: Array, derivative: int = 0) -> Array:
        """Return φ(α) = drain · α + σ²α²/2 − ∫(1 − e^{−αx}) ν(dx), or a derivative of it."""
        variance = self.input.sigma**2
        jumps = self.input._jump_exponent(alpha, derivative)
        if derivative == 0:
            return alpha * (self.drain + variance / 2 * alpha) - jumps
        if derivative == 1:
            return self.drain + variance * alpha - jumps
        return (variance if derivative == 2 else 0.0) - jumps

    def exponent_on_lines(self, lines: Lines) -> Array:
        """Return φ at the nodes of an inversion."""
        alpha, jumps = lines.nodes, self.input._jump_exponent_on_lines(lines)
        return alpha * (self.drain + self.input.sigma**2 / 2 * alpha) - jumps

    def no_input_probability(self, time: Array) -> Array:
        """Return the probability that there is no jump within ``time``."""
        if small_jump_parts(self.input):
            return (time == 0).astype(float)
        rate = sum(stream.rate * stream.size.sf(0.0) for stream in job_streams(self.input))
        return np.exp(-rate * time)

    def psi(self, q: Array) -> Array:
        """Return the root of φ(α) = q farthest right, for Re q above the minimum of φ."""
        flat = q.reshape(-1)
        levels, index = np.unique(flat.real, return_inverse=True)
        roots = self._real_psi(levels)
        if q.dtype.kind != "c":
            return roots[index].reshape(q.shape)
        slope, curvature = self.exponent(roots, 1)[index], self.exponent(roots, 2)[index]
        rise = 1j * flat.imag
        guess = roots[index] + 2 * rise / (slope + np.sqrt(slope**2 + 2 * curvature * rise))
        return self._complex_psi(flat, guess, roots[index]).reshape(q.shape)

    def _without_jumps(self, q: Array) -> Array:
        """Solve drain · α + σ²α²/2 = q. So ψ(q) is a fixed point for q + the jump exponent."""
        variance = self.input.sigma**2
        if not variance:
            return q / self.drain
        root = np.sqrt(self.drain**2 + 2 * variance * q)
        return 2 * q / (self.drain + root) if self.drain > 0 else (root - self.drain) / variance

    def _real_psi(self, q: Array) -> Array:
        # φ is convex, so Newton's method descends to the root from any point on its right.
        alpha = self._without_jumps(np.maximum(q, 0.0))
        if self.slope < 0:
            alpha = np.maximum(alpha, 1 / self.work_scale)
        while (short := self.exponent(alpha) < q).any():
            alpha = np.where(short, 4 * alpha + 1e-300, alpha)
        pending = np.flatnonzero((q != 0) | (self.slope < 0))
        for _ in range(200):
            if not len(pending):
                break
            at = alpha[pending]
            step = (self.exponent(at) - q[pending]) / np.maximum(self.exponent(at, 1), 1e-300)
            alpha[pending] = at - np.maximum(step, 0.0)
            pending = pending[step > 1e-14 * np.abs(at)]
        return alpha

    def _complex_psi(self, q: Array, guess: Array, floor: Array) -> Array:
        """Run Newton's method, with a fixed-point step wherever it strays.

        The root lies right of ``floor`` = ψ(Re q), and there the fixed-point map contracts.
        """
        alpha = self._without_jumps(q + self.input._jump_exponent(guess))
        pending, best = np.arange(len(q)), np.full(len(q), np.inf)
        for _ in range(200):
            if not len(pending):
                break
            at = alpha[pending]
            jumps = self.input._jump_exponent(at)
            residual = at * (self.drain + self.input.sigma**2 / 2 * at) - jumps - q[pending]
            step = residual / self.exponent(at, 1)
            newton = at - step
            done = np.abs(step) <= 1e-9 * np.abs(at)
            trusted = done | ((newton.real >= floor[pending]) & (np.abs(residual) < best[pending]))
            alpha[pending] = np.where(trusted, newton, self._without_jumps(q[pending] + jumps))
            best[pending] = np.where(trusted, np.abs(residual), np.inf)
            pending = pending[~done]
        return alpha

    @cached_property
    def work_scale(self) -> float:
        """An amount of work of the queue's own magnitude."""
        sizes = [stream.size._typical_value() for stream in job_streams(self.input)]
        sizes += [1 / part.decay_limit for part in small_jump_parts(self.input)]
        return max([*sizes, self.input.sigma**2 / self.service_rate])

    @cached_property
    def adjustment_coefficient(self) -> float | None:
        """The R > 0 with φ(−R) = 0, or None if there is none. The queue must be stable."""
        root, limit = self._first_crossing(lambda s: self.exponent(-s) / s), self.input.decay_limit
        if root is None and 0 < limit < math.inf:
            # Where φ diverges slowly, the root can lie closer to the limit than rounding resolves.
            rises = np.diff(self.exponent(-limit * (1 - np.array([1e-9, 1e-12, 1e-15]))))
            return limit * (1 - 1e-15) if rises[1] > rises[0] / 2 else None
        return root

    def required_adjustment_coefficient(self) -> float:
        """Return the adjustment coefficient, or raise an error that says why there is none."""
        if self.adjustment_coefficient is None:
            cause = (
                f"its moment generating function ends at {self.input.decay_limit:g}, before a root"
                if self.input.decay_limit
                else "its job sizes are heavy-tailed and have no moment generating function"
            )
            raise ValueError(
                f"This input has no adjustment coefficient: {cause}. "
                'The laws with method="auto" do not need one.'
            )
        return self.adjustment_coefficient

    @cached_property
    def tail_decay(self) -> float:
        """The exponential rate at which the stationary workload's tail falls; 0 if it is heavy."""
        return self.adjustment_coefficient or self.input.decay_limit

    @cached_property
    def lowest_point(self) -> float:
        """The s ≥ 0 at which φ(−s) is least; 0 for heavy tails and for no random input."""
        if not self.input.decay_limit or not self.input.cumulant(2):
            return 0.0
        root = self._first_crossing(lambda s: -self.exponent(-s, 1))
        return root or self.input.decay_limit * (1 - 1e-9)

    @cached_property
    def busy_decay(self) -> float:
        """−min φ: the exponential rate at which the tail of a busy period falls."""
        return 0.0 - float(self.exponent(np.array(-self.lowest_point)))

    def _first_crossing(self, function: Callable[[Array], Array]) -> float | None:
        """Return where an increasing function of s turns positive, below the decay limit."""
        from scipy.optimize import brentq

        variance = self.input.cumulant(2)
        if not self.input.decay_limit or not variance:
            return None
        # φ(−s) ≥ −φ′(0) s + φ″(0) s²/2, so both crossings lie below this.
        high = min(2.001 * self.slope / variance, self.input.decay_limit * (1 - 1e-15))
        if function(np.array(high)) <= 0:
            return None
        low = high / 4
        while function(np.array(low)) > 0 and low > high * 1e-300:
            high, low = low, low / 4
        ceiling = 1e3 * self.service_rate
        return brentq(
            lambda s: min(float(function(np.array(s))), ceiling), low, high, xtol=1e-15 * low
        )

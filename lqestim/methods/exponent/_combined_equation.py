"""The estimating equation of ``"efficient"``: unreflected increments plus the balance equation.

Without a Brownian part, a queue that starts a gap T with at least cT of work cannot empty, so
J = V′ − V + cT is exactly the input over the gap and E e^{−αJ} = e^{−αρT}, with ρ = c − φ(α)/α.
The estimate of ρ is the root of

    level · Σ aᵢ + Σ (hᵢ − level · overlapᵢ) rᵢ,    rᵢ = (e^{−αJᵢ} − e^{−αρTᵢ}) / α,

where aᵢ are the terms of the balance equation and the second sum is over unreflected transitions.
Both sums have mean zero whatever the weights, which therefore only set the variance:

- hᵢ = e^{αρTᵢ} δTᵢ / (e^{δTᵢ} − 1), with δ = φ(2α) − 2φ(α), is the best weight for rᵢ.
- overlapᵢ · rᵢ is the part of aᵢ that rᵢ explains. Taking it out leaves the two sums uncorrelated.
- ``level`` weighs the two sums by their inverse variances.

For regular and uneven times, aᵢ uses the trapezoid rule. For Poisson times it is the term of
``"direct"`` plus a control variate: the error that this term would make, because the gap is not
the mean gap, on the path along which no work arrives.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from lqestim._base import Array, message, parameter
from lqestim.methods._empirical_transform import decay
from lqestim.methods.exponent._balance_equation import idle_time, level_terms
from lqestim.records import Record

#: Exponents beyond this would overflow, and only arise where a transition carries no information.
MAX_EXPONENT = 300.0


class Weights(NamedTuple):
    """The weights of the equation at one α."""

    #: The weight of the balance equation.
    level: float
    #: The weight of the increments: 1, or 0 to solve the balance equation alone.
    increments: float = 1.0
    #: The weights of the control variate on transitions that start busy, and idle.
    control: tuple[float, float] = (0.0, 0.0)
    #: The pilot estimates of ρ, and of δ/α². Without the latter, h is 1.
    inflow: float = 0.0
    variance: float | None = None
    #: The derivative of the mean balance term in the mean gap, which is itself an estimate.
    gap_effect: float = 0.0


def _over_expm1(x: Array) -> Array:
    """x / (e^x − 1) for x ≥ 0. It takes a fifth of the time of ``scipy.special.exprel``."""
    x = np.clip(x, 1e-300, 2 * MAX_EXPONENT)
    return x / np.expm1(x)


class Transitions:
    """Some transitions, with what every α needs of them."""

    def __init__(
        self, record: Record, rows: slice | Array, service_rate: float, poisson_gap: float | None
    ) -> None:
        self.service_rate, self.poisson_gap = service_rate, poisson_gap
        self.unit = record.mean_change
        exact = record.increments(service_rate, rows)
        self.before, self.after, self.gaps = exact.before, exact.after, exact.gaps
        #: Where the workload would end, and for how long it would be idle, if no work arrived.
        self.drained = exact.drained
        self.drained_idle = (exact.drained - exact.slack) / service_rate
        self.unreflected, self.inputs = exact.unreflected, exact.inputs
        self.negative = np.flatnonzero(self.inputs < 0)
        # On an untimed grid, one number does for every gap.
        regular = isinstance(record.steps, float)
        self.input_gaps = self.gaps[:1] if regular else self.gaps[self.unreflected]
        #: The time that the start and the end of each transition stand for.
        self.weights = (self.gaps / 2,) * 2 if poisson_gap is None else (0.0, poisson_gap)
        self.idle_time = idle_time(self.before, self.after, *self.weights)

    @cached_property
    def starts_busy(self) -> Array:
        """1.0 or 0.0 for each transition."""
        return np.sign(self.before)


class Linear(NamedTuple):
    """Terms of the form ``constant + ρ · exposure``, one per transition."""

    constant: Array
    exposure: Array

    @classmethod
    def balance(cls, data: Transitions, fall: Array | float, idle: Array, time: Array) -> Linear:
        """Terms of the balance equation, fall + c · idle − θ · time, where θ = c − ρ."""
        return cls(fall + data.service_rate * (idle - time), time)

    def at(self, inflow: float) -> Array:
        return self.constant + inflow * self.exposure


class CombinedEquation:
    """The equation on some transitions at one α, as a function of ρ."""

    def __init__(self, data: Transitions, alpha: float) -> None:
        self.data, self.alpha = data, alpha
        gap, start = data.poisson_gap, decay(alpha, data.before, data.unit)
        fall, time = level_terms(start, decay(alpha, data.after, data.unit), *data.weights)
        self._balance = Linear.balance(data, fall, data.idle_time, time)

        self.control: Linear | None = None
        if gap is None:
            self._discount = np.exp(-alpha * data.drained[data.unreflected])
        else:
            fall, time = level_terms(start, decay(alpha, data.drained, data.unit), *data.weights)
            idle = gap * (data.drained == 0)
            self._drained_end = Linear.balance(data, 0.0, idle, time)
            exact_time = data.drained_idle + fall / data.service_rate
            self.control = Linear.balance(data, 0.0, data.drained_idle - idle, exact_time - time)
            self._discount = time[data.unreflected] / gap

        self._observed = self._height(np.abs(data.inputs))
        # Jitter makes some inputs negative. Mirroring them cancels it at every α.
        mirrored = 2 * self._height(np.zeros(1)) - self._observed[data.negative]
        self._observed[data.negative] = mirrored

    def balance(self, control: tuple[float, float]) -> Linear:
        """The terms aᵢ."""
        if self.control is None or not any(control):
            return self._balance
        share = self._shares(control)
        parts = zip(self._balance, self.control, strict=True)
        return Linear(*(own + share * extra for own, extra in parts))

    def gap_effect(self, control: tuple[float, float], inflow: float) -> float:
        """See ``Weights``. At the root, only the control variate depends on the mean gap."""
        if self.data.poisson_gap is None:
            return 0.0
        drained = self._shares(control) * self._drained_end.at(inflow)
        return float(-drained.mean() / self.data.poisson_gap)

    def increments(self, inflow: float) -> tuple[Array, Array]:
        """The terms rᵢ and their derivatives in ρ."""
        gaps = self.data.input_gaps
        factor, height = decay(self.alpha, inflow * gaps, self.data.unit)
        residuals, slopes = self._observed - height, gaps * factor
        return residuals, slopes if len(gaps) > 1 else np.repeat(slopes, len(residuals))

    def overlap(self, inflow: float) -> Array:
        """How much of rᵢ is in the balance equation, counting its effect on later terms."""
        exponent = self.alpha * max(self.data.service_rate - inflow, 0.0)
        if self.data.poisson_gap is not None:
            return self._discount * (1 - exponent * self.data.poisson_gap)
        return self._discount * _over_expm1(exponent * self.data.input_gaps)

    def terms(self, weights: Weights, inflow: float) -> tuple[Array, Array]:
        """Each transition's term and its derivative in ρ."""
        data, balance = self.data, self.balance(weights.control)
        terms = balance.at(inflow)
        if data.poisson_gap is not None:
            terms += weights.gap_effect * (data.gaps - data.poisson_gap)
        terms *= weights.level
        derivatives = weights.level * balance.exposure
        factors, (residuals, slopes) = self._increment_weights(weights), self.increments(inflow)
        terms[data.unreflected] += factors * residuals
        derivatives[data.unreflected] += factors * slopes
        return terms, derivatives

    def solve(self, weights: Weights) -> float:
        """The root, by Newton's method: the equation rises and is concave in ρ."""
        factors = self._increment_weights(weights)
        constant, exposure = (weights.level * part.sum() for part in self.balance(weights.control))
        inflow = weights.inflow
        for _ in range(int(MAX_EXPONENT)):
            residuals, slopes = self.increments(inflow)
            derivative = exposure + factors @ slopes
            if not derivative > 0:
                break
            step = (constant + inflow * exposure + factors @ residuals) / derivative
            previous, inflow = inflow, max(inflow - step, 0.0)
            if abs(inflow - previous) <= 1e-7 * inflow + 1e-13 * self.data.service_rate:
                return inflow
        raise ValueError(
            message(
                "{alpha=:g} is too large for this record: the queue is never seen idle, and "
                "exp(-alpha * input) is 0 over every gap. Use a smaller {name}.",
                alpha=self.alpha,
                name=parameter("alpha"),
            )
        )

    def _shares(self, control: tuple[float, float]) -> Array:
        busy, idle = control
        return idle + (busy - idle) * self.data.starts_busy

    def _height(self, x: Array) -> Array:
        return decay(self.alpha, x, self.data.unit)[1]

    def _increment_weights(self, weights: Weights) -> Array:
        best: Array | float = 1.0
        if weights.variance is not None:
            rate = self.alpha * weights.inflow
            gaps = np.minimum(self.data.input_gaps, MAX_EXPONENT / max(rate, 1e-300))
            best = np.exp(rate * gaps) * _over_expm1(self.alpha**2 * weights.variance * gaps)
        combined = best - weights.level * self.overlap(weights.inflow)
        return weights.increments * np.maximum(combined, 0.0)

"""The method ``"efficient"``: unreflected increments plus the balance equation, best weighted.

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

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from lqestim._base import Array, message, parameter
from lqestim.methods._empirical_transform import decay, discounted
from lqestim.methods._variance import block_groups, block_starts, jackknife
from lqestim.methods.exponent._balance_equation import idle_time, level_terms
from lqestim.methods.exponent._curve import ExponentCurve
from lqestim.persistence import Persistent, stored_result
from lqestim.records import Record

#: Exponents beyond this would overflow, and only arise where a transition carries no information.
MAX_EXPONENT = 300.0
#: The weights are tuned on this many transitions at most. They only set the variance, and more
#: would not lower it. A longer record gives evenly spaced runs of ``_RUN`` transitions.
TUNING_SAMPLE, _RUN = 2**15, 256
# Off Poisson times, the balance equation's variance is judged from sums of this many terms.
_WINDOW = 6


class _WeightFields(NamedTuple):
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


class Weights(_WeightFields, Persistent):
    """The weights of the equation at one α."""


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


def tune(equation: CombinedEquation, use_idle: bool) -> Weights:
    """The weights that minimise the variance, from a pilot estimate with plain weights.

    The variance of the increments comes from the model, not from their own scatter, so that a
    handful of them never gets more weight than it deserves.
    """
    data, alpha = equation.data, equation.alpha
    inflow = equation.solve(Weights(level=float(use_idle)))
    residuals, slopes = equation.increments(inflow)
    overlap = equation.overlap(inflow)

    def unexplained(control: tuple[float, float]) -> Array:
        terms = equation.balance(control).at(inflow)
        terms[data.unreflected] -= overlap * residuals
        return terms

    control, prior, exposure = (0.0, 0.0), 0.0, 0.0
    if use_idle:
        if equation.control is not None:
            control = _regress(unexplained(control), equation.control.at(inflow), data.before > 0)
        prior = min(_stationary_variance(equation), inflow / alpha)
        exposure = max(equation.balance(control).exposure.sum() - overlap @ slopes, 0.0)

    # δ/α² from the stationary law and from the increments' scatter, pooled by exposure.
    spread = special.exprel(np.minimum(alpha**2 * prior * data.input_gaps, MAX_EXPONENT))
    weight = (slopes * np.exp(-alpha * inflow * data.input_gaps) * spread).sum()
    pooled = (residuals @ residuals + prior * exposure) / max(weight + exposure, 1e-300)
    variance = min(pooled, inflow / alpha)

    level = 0.0
    if exposure > 0:
        rest, window = unexplained(control), _WINDOW if data.poisson_gap is None else 1
        sums = np.convolve(rest - rest.mean(), np.ones(window))
        scatter = sums @ sums / window
        # The rest cannot say more than seeing every job during the other transitions would.
        level = max((data.gaps.sum() - data.gaps[data.unreflected].sum()) / exposure, 1.0)
        if 0 < variance * exposure < scatter * level:
            level = float(variance * exposure / scatter)
    return Weights(level, 1.0, control, inflow, variance, equation.gap_effect(control, inflow))


def _regress(terms: Array, control: Array, busy: Array) -> tuple[float, float]:
    """The share of the control variate that leaves least variance, for busy and for idle starts."""
    products, squares = (np.bincount(busy, x * control, 2) for x in (terms, control))
    idle_share, busy_share = np.clip(-products / np.maximum(squares, 1e-300), 0, 1)
    return float(busy_share), float(idle_share)


def _stationary_variance(equation: CombinedEquation) -> float:
    """δ/α² by the Pollaczek-Khinchine formula, in a form without cancellation."""
    data, alpha = equation.data, equation.alpha
    n_idle = np.count_nonzero(data.after == 0)
    if n_idle == 0:
        return 0.0
    factor = np.exp(-alpha * data.after)
    top = 2 * data.service_rate * n_idle * (factor @ discounted(alpha, data.after))
    return float(top / (factor.sum() * (factor @ factor)))


@dataclass(frozen=True, eq=False, repr=False)
class EfficientCurve(ExponentCurve):
    """The root of the combined equation over a whole record, with weights tuned at each α."""

    #: Whether the idle readings can be trusted.
    use_idle: bool
    #: Whether the gaps are exponential.
    poisson: bool

    def slope(self, alpha: Array) -> Array:
        if self.record.n_transitions > TUNING_SAMPLE:
            return self.influence(alpha)[0]
        return self.service_rate - np.array([self._tuned(a)[1] for a in alpha])

    def influence(self, alpha: Array) -> tuple[Array, Array]:
        return self._solve_all([(a, *self._tuned(a)) for a in alpha])

    def disagreement(self) -> tuple[float, Array, Array]:
        """An α, and there θ and its influence by the balance equation and by increments alone."""
        alpha, both = self._base_alpha, self._base_weights
        equation = CombinedEquation(self._sample, alpha)
        parts = both._replace(level=1.0, increments=0.0), both._replace(level=0.0)
        return alpha, *self._solve_all([(alpha, part, equation.solve(part)) for part in parts])

    def _solve_all(self, problems: list[tuple[float, Weights, float]]) -> tuple[Array, Array]:
        """One Newton step on the whole record, from each α's root on the tuning sample."""
        sums, slopes = np.empty((2, len(self._starts), len(problems)))
        for blocks, rows, offsets in block_groups(self._starts, self.record.n_transitions):
            data = self._transitions(rows)
            for j, (alpha, weights, inflow) in enumerate(problems):
                terms, derivatives = CombinedEquation(data, alpha).terms(weights, inflow)
                sums[blocks, j] = np.add.reduceat(terms, offsets)
                slopes[blocks, j] = np.add.reduceat(derivatives, offsets)
        start = np.array([inflow for *_, inflow in problems])
        inflows = np.maximum(start - sums.sum(axis=0) / slopes.sum(axis=0), 0.0)
        influence = jackknife(sums + (inflows - start) * slopes, slopes, self.service_rate)
        return self.service_rate - inflows, influence

    def _tuned(self, alpha: float) -> tuple[Weights, float]:
        """The weights at ``alpha`` and the root that they give on the tuning sample.

        Below the base α the weights stay as they are there. Tuned on unbounded terms, they would
        shun the part of the record that holds the largest jobs, and understate the load.
        """
        equation = CombinedEquation(self._sample, alpha)
        if alpha > self._base_alpha:
            weights = tune(equation, self.use_idle)
            return weights, equation.solve(weights)
        inflow = equation.solve(self._base_weights)
        effect = equation.gap_effect(self._base_weights.control, inflow)
        return self._base_weights._replace(gap_effect=effect), inflow

    @stored_result
    def _base_alpha(self) -> float:
        return 0.5 / (self.record.work_scale or self.service_rate * self._mean_gap)

    @stored_result
    def _base_weights(self) -> Weights:
        return tune(CombinedEquation(self._sample, self._base_alpha), self.use_idle)

    @cached_property
    def _mean_gap(self) -> float:
        return float(self.record.gaps.mean())

    @cached_property
    def _starts(self) -> Array:
        return block_starts(self.record, martingale=self.poisson or not self.use_idle)

    @cached_property
    def _sample(self) -> Transitions:
        n = self.record.n_transitions
        if n <= TUNING_SAMPLE:
            return self._transitions(slice(None))
        firsts = np.linspace(0, n - _RUN, TUNING_SAMPLE // _RUN).astype(int)
        return self._transitions((firsts[:, None] + np.arange(_RUN)).ravel())

    def _transitions(self, rows: slice | Array) -> Transitions:
        gap = self._mean_gap if self.poisson and self.use_idle else None
        return Transitions(self.record, rows, self.service_rate, gap)

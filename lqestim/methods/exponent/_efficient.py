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

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, wraps
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from lqestim._base import Array, chunks, message, parameter
from lqestim.methods._empirical_transform import Decay, decay
from lqestim.methods._log_lattice import lattice_weights
from lqestim.methods._variance import block_groups, block_starts, jackknife
from lqestim.methods.exponent._balance_equation import Ends, idle_time
from lqestim.methods.exponent._curve import ExponentCurve, WarmStart
from lqestim.persistence import Persistent, stored_result
from lqestim.records import Record

#: Exponents beyond this would overflow, and only arise where a transition carries no information.
MAX_EXPONENT = 300.0
#: The weights are tuned on this many transitions at most. They only set the variance, and more
#: would not lower it. A longer record gives evenly spaced runs of ``_RUN`` transitions.
TUNING_SAMPLE, _RUN = 2**15, 256
# Off Poisson times, the balance equation's variance is judged from sums of this many terms.
_WINDOW = 6
# Gaps that differ by less than this share of their length differ by the rounding of their times.
_SAME_GAP = 1e-6
# Gaps within a bin share their weights, which then take few exponentials to tune. The final step
# to the root uses each gap as it is.
_BINS_PER_OCTAVE = 32
# The search for a root ends with a step over which the derivative changes by less than this share.
# The error left is about its square times the step, and a Newton step then squares that.
_STRAIGHT = 0.01
# A curve remembers its solutions at this many α, which take up to 32 kB each.
_REMEMBERED = 256
# With this many cycles and unreflected transitions the weights are known so well that resamples may
# share them. With fewer, their error is part of the estimate's.
_SETTLED = 400

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")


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
    x = x.clip(1e-300, 2 * MAX_EXPONENT)
    return x / np.expm1(x)


def _keeps_latest(
    method: Callable[[CombinedEquation, _Key], _Value],
) -> Callable[[CombinedEquation, _Key], _Value]:
    """Cache a method's result for its latest argument. It lives no longer than the equation."""

    @wraps(method)
    def cached(self: CombinedEquation, key: _Key) -> _Value:
        latest = self._latest.get(method.__name__)
        if latest is None or latest[0] != key:
            latest = self._latest[method.__name__] = key, method(self, key)
        return latest[1]

    return cached


class Transitions:
    """Some transitions, with what every α needs of them."""

    def __init__(
        self, record: Record, rows: slice | Array, service_rate: float, gap: float, poisson: bool
    ) -> None:
        self.service_rate, self.poisson_gap = service_rate, gap if poisson else None
        self.unit = record.mean_change
        exact = record.increments(service_rate, rows)
        self.after, self.gaps = exact.after, exact.gaps
        self.starts_busy = np.sign(exact.before)
        self.ends = Ends(exact.before, self.after, self.unit)

        self.unreflected, self.inputs = exact.unreflected, np.abs(exact.inputs)
        self.negative = np.flatnonzero(exact.inputs < 0)
        gaps = self.gaps[self.unreflected]
        self.reflected_time = float(self.gaps.sum() - gaps.sum())
        #: The gaps of the unreflected transitions, and the bins of gaps that share their weights.
        self.input_gaps = self.bin_gaps = np.array([gap])
        self._bins: Array | None = None
        if np.abs(gaps - gap).max(initial=0.0) > _SAME_GAP * gap:
            octaves = np.log2(np.maximum(gaps / gap, _SAME_GAP))
            bins = np.rint(_BINS_PER_OCTAVE * octaves).astype(int)
            self.input_gaps, self._bins = gaps, bins - bins.min()
            self.bin_gaps = gap * 2.0 ** (np.arange(bins.min(), bins.max() + 1) / _BINS_PER_OCTAVE)
        self.bin_counts = self.by_bin(np.ones(len(gaps)))

        #: Where the workload would end if no work arrived.
        self.drained = exact.drained
        if not poisson:
            self.half_gaps = self.gaps / 2
            self.idle_time = idle_time(exact.before, self.after, self.half_gaps, self.half_gaps)
        else:
            self.idle_time = gap * (self.after == 0)
            self.drains_fully = (self.drained == 0).astype(float)
            #: For how long it would be idle, and by how much a mean gap misjudges that.
            self.drained_idle = (self.drained - exact.slack) / service_rate
            self.idle_error = self.drained_idle - gap * self.drains_fully

    def by_bin(self, terms: Array) -> Array:
        """Sum the terms of the unreflected transitions within each bin."""
        return terms.sum(keepdims=True) if self._bins is None else np.bincount(self._bins, terms)

    def from_bins(self, values: Array) -> Array:
        """Give each unreflected transition the value of its bin, or one value for all."""
        return values if self._bins is None else values.take(self._bins)


class Linear(NamedTuple):
    """Terms of the form ``constant + ρ · exposure``, one per transition."""

    constant: Array
    exposure: Array

    def at(self, inflow: float) -> Array:
        return self.constant + inflow * self.exposure


class CombinedEquation:
    """The equation on some transitions at one α, as a function of ρ.

    Tuning, solving and summing ask for the same pieces in turn, so the latest of each is kept.
    """

    def __init__(self, data: Transitions, alpha: float) -> None:
        self.data, self.alpha = data, alpha
        gap, rate = data.poisson_gap, data.service_rate
        start, end = data.ends.decay(alpha)
        #: e^{−αV} at the end of each transition.
        self.factor = end.factor

        self.control: Linear | None = None
        if gap is None:
            time = data.half_gaps * (start.factor + end.factor)
            self._discount = np.exp(-alpha * data.drained.take(data.unreflected))
        else:
            time = gap * end.factor
            self._drained, drained_height = self._decay(data.drained)
            self._discount = self._drained.take(data.unreflected)
            error = data.drained_idle + (drained_height - start.height) / rate - gap * self._drained
            self.control = Linear(rate * (data.idle_error - error), error)
        # The balance equation's terms are fall + c · idle − θ · time, where θ = c − ρ.
        self._plain = Linear(end.height - start.height + rate * (data.idle_time - time), time)

        #: The first part of each rᵢ.
        self.observed = self._decay(data.inputs).height
        # Jitter makes some inputs negative. Mirroring them cancels it at every α.
        mirrored = 2 * self._decay(np.zeros(1)).height - self.observed[data.negative]
        self.observed[data.negative] = mirrored
        self._latest: dict[str, tuple[object, Any]] = {}

    @_keeps_latest
    def shares(self, control: tuple[float, float]) -> Array:
        """Each transition's weight of the control variate."""
        busy, idle = control
        return idle + (busy - idle) * self.data.starts_busy

    @_keeps_latest
    def balance(self, control: tuple[float, float]) -> Linear:
        """The terms aᵢ."""
        if self.control is None or not any(control):
            return self._plain
        share = self.shares(control)
        parts = zip(self._plain, self.control, strict=True)
        return Linear(*(own + share * extra for own, extra in parts))

    def gap_effect(self, control: tuple[float, float], inflow: float) -> float:
        """See ``Weights``. At the root, only the control variate depends on the mean gap."""
        if self.control is None:
            return 0.0
        share, rate = self.shares(control), self.data.service_rate
        effect = (rate - inflow) * (share @ self._drained) - rate * (share @ self.data.drains_fully)
        return float(effect / len(share))

    def expected(self, inflow: float) -> Decay:
        """The ``Decay`` of ρT, for each bin of gaps."""
        return self._decay(inflow * self.data.bin_gaps)

    @_keeps_latest
    def overlap(self, inflow: float) -> Array:
        """How much of rᵢ is in the balance equation, counting its effect on later terms."""
        exponent = self.alpha * max(self.data.service_rate - inflow, 0.0)
        if self.data.poisson_gap is not None:
            return self._discount * (1 - exponent * self.data.poisson_gap)
        return self._discount * self.data.from_bins(_over_expm1(exponent * self.data.bin_gaps))

    def terms(self, weights: Weights, inflow: float) -> tuple[Array, Array]:
        """Each transition's term and its derivative in ρ."""
        data, balance = self.data, self.balance(weights.control)
        terms = balance.at(inflow)
        if data.poisson_gap is not None:
            terms += weights.gap_effect * (data.gaps - data.poisson_gap)
        terms *= weights.level
        derivatives = weights.level * balance.exposure
        factors, expected = self._increment_weights(weights), self._decay(inflow * data.input_gaps)
        np.add.at(terms, data.unreflected, factors * (self.observed - expected.height))
        np.add.at(derivatives, data.unreflected, factors * (data.input_gaps * expected.factor))
        return terms, derivatives

    def solve(self, weights: Weights) -> float:
        """The root with the gaps in bins, by Halley's method: it rises and is concave in ρ."""
        data, factors = self.data, self._increment_weights(weights)
        constant, exposure = self._linear_part(weights)
        inflow, totals = weights.inflow, data.by_bin(factors)
        for _ in range(int(MAX_EXPONENT)):
            factor, height = self.expected(inflow)
            slopes = data.bin_gaps * factor
            derivative = exposure + totals @ slopes
            if not derivative > 0:
                break
            step = (constant + inflow * exposure - totals @ height) / derivative
            bend = self.alpha * (totals @ (slopes * data.bin_gaps)) / derivative
            # Far below the root, Halley's step could overshoot it without bound.
            previous, inflow = inflow, max(inflow - step / max(1 + bend * step / 2, 0.5), 0.0)
            if bend * abs(inflow - previous) <= _STRAIGHT:
                return inflow
        raise ValueError(
            message(
                "{alpha=:g} is too large for this record: the queue is never seen idle, and "
                "exp(-alpha * input) is 0 over every gap. Use a smaller {name}.",
                alpha=self.alpha,
                name=parameter("alpha"),
            )
        )

    def refine(self, weights: Weights, inflow: float) -> float:
        """One Newton step towards the root with each gap as it is."""
        gaps, factors = self.data.input_gaps, self._increment_weights(weights)
        constant, exposure = self._linear_part(weights)
        factor, height = self._decay(inflow * gaps)
        totals = factors if len(gaps) > 1 else factors.sum(keepdims=True)
        step = (constant + inflow * exposure - totals @ height) / (
            exposure + totals @ (gaps * factor)
        )
        return max(inflow - step, 0.0)

    @_keeps_latest
    def _linear_part(self, weights: Weights) -> tuple[float, float]:
        """The sum of the terms is constant + ρ · exposure, less the second part of each rᵢ."""
        constant, exposure = (weights.level * part.sum() for part in self._plain)
        if self.control is not None and any(weights.control):
            share = self.shares(weights.control)
            constant += weights.level * (share @ self.control.constant)
            exposure += weights.level * (share @ self.control.exposure)
        return constant + self._increment_weights(weights) @ self.observed, exposure

    def _decay(self, x: Array) -> Decay:
        return decay(self.alpha, x, self.data.unit)

    @_keeps_latest
    def _increment_weights(self, weights: Weights) -> Array:
        best: Array | float = 1.0
        if weights.variance is not None:
            rate = self.alpha * weights.inflow
            spread = self.alpha * (self.alpha * weights.variance)
            gaps = np.minimum(self.data.bin_gaps, MAX_EXPONENT / max(rate, 1e-300))
            best = self.data.from_bins(np.exp(rate * gaps) * _over_expm1(spread * gaps))
        combined = best - weights.level * self.overlap(weights.inflow)
        return weights.increments * np.maximum(combined, 0.0)


def tune(equation: CombinedEquation, use_idle: bool) -> Weights:
    """The weights that minimise the variance, from a pilot estimate with plain weights.

    The variance of the increments comes from the model, not from their own scatter, so that a
    handful of them never gets more weight than it deserves.
    """
    data, alpha = equation.data, equation.alpha
    inflow = equation.solve(Weights(level=float(use_idle)))
    factor, height = equation.expected(inflow)
    residuals, slopes = equation.observed - data.from_bins(height), data.bin_gaps * factor
    overlap = equation.overlap(inflow)
    unexplained = equation.balance((0.0, 0.0)).at(inflow)
    np.subtract.at(unexplained, data.unreflected, overlap * residuals)

    control, prior, exposure = (0.0, 0.0), 0.0, 0.0
    if use_idle:
        if equation.control is not None:
            variate = equation.control.at(inflow)
            control = _regress(unexplained, variate, data.starts_busy)
            unexplained += equation.shares(control) * variate
        prior = min(_stationary_variance(equation), inflow / alpha)
        exposure = equation.balance(control).exposure.sum() - data.by_bin(overlap) @ slopes
        exposure = max(exposure, 0.0)

    # δ/α² from the stationary law and from the increments' scatter, pooled by exposure.
    spread = _over_expm1(np.minimum(alpha * (alpha * prior) * data.bin_gaps, MAX_EXPONENT))
    weight = data.bin_counts @ (slopes * factor / spread)
    pooled = (residuals @ residuals + prior * exposure) / max(weight + exposure, 1e-300)
    variance = min(pooled, inflow / alpha)

    level = 0.0
    if exposure > 0:
        sums, window = unexplained - unexplained.mean(), 1
        if data.poisson_gap is None:
            sums, window = np.convolve(sums, np.ones(_WINDOW)), _WINDOW
        scatter = sums @ sums / window
        # The rest cannot say more than seeing every job during the other transitions would.
        level = max(data.reflected_time / exposure, 1.0)
        if 0 < variance * exposure < scatter * level:
            level = float(variance * exposure / scatter)
    return Weights(level, 1.0, control, inflow, variance, equation.gap_effect(control, inflow))


def _regress(terms: Array, control: Array, busy: Array) -> tuple[float, float]:
    """The share of the control variate that leaves least variance, for busy and for idle starts."""
    on_busy = control * busy
    busy_share, idle_share = (
        float(min(max(-(terms @ part) / max(part @ part, 1e-300), 0), 1))
        for part in (on_busy, control - on_busy)
    )
    return busy_share, idle_share


def _stationary_variance(equation: CombinedEquation) -> float:
    """δ/α² by the Pollaczek-Khinchine formula."""
    data, factor = equation.data, equation.factor
    n_idle = np.count_nonzero(data.after == 0)
    if n_idle == 0:
        return 0.0
    top = 2 * data.service_rate * n_idle * (factor @ (1 - factor)) / equation.alpha
    return float(top / (factor.sum() * (factor @ factor)))


def _block_sums(parts: tuple[Array, Array], starts: Array) -> Array:
    return np.array([np.add.reduceat(part, starts) for part in parts])


class _Tuning(NamedTuple):
    """The weights of a curve with these ``use_idle`` and ``poisson``, by α."""

    kind: tuple[bool, bool]
    base_alpha: float
    weights: dict[float, Weights]


class _Problem(NamedTuple):
    """An equation on the tuning sample, its weights and its root there."""

    equation: CombinedEquation
    weights: Weights
    inflow: float


@dataclass(frozen=True, eq=False, repr=False)
class EfficientCurve(ExponentCurve):
    """The root of the combined equation over a whole record, with weights tuned at each α.

    On a long record, closely spaced α are interpolated from a lattice, which moves them by a few
    parts in a million.
    """

    #: Whether the idle readings can be trusted.
    use_idle: bool
    #: Whether the gaps are exponential.
    poisson: bool

    def slope(self, alpha: Array) -> Array:
        if self._given and not self._is_long:  # A replicate's influence is seldom asked for.
            return self.service_rate - np.array([self._root(a) for a in alpha.tolist()])
        nodes, weights = self._nodes(alpha)
        slope = np.empty(len(nodes))
        for group in chunks(len(nodes), _REMEMBERED):
            slope[group] = self._at(nodes[group])[0]
        return slope if weights is None else weights @ slope

    def influence(self, alpha: Array) -> tuple[Array, Array]:
        nodes, weights = self._nodes(alpha)
        slope, influence = self._at(nodes)
        return (slope, influence) if weights is None else (weights @ slope, influence @ weights.T)

    def disagreement(self) -> tuple[float, Array, Array]:
        """An α, and there θ and its influence by the balance equation and by increments alone."""
        alpha, both = self._base_alpha, self._base_weights
        equation = CombinedEquation(self._sample, alpha)
        parts = both._replace(level=1.0, increments=0.0), both._replace(level=0.0)
        return alpha, *self._solve_all(_Problem(equation, w, equation.solve(w)) for w in parts)

    def warm_start(self) -> WarmStart:
        if min(self.record.n_cycles, len(self._sample.unreflected)) < _SETTLED:
            return super().warm_start()
        alpha, _, metric = self._target(self._large_jobs())
        weights = {a: self._tuned(a).weights for a in alpha.tolist() if a > self._base_alpha}
        kind = self.use_idle, self.poisson
        tuning = _Tuning(kind, self._base_alpha, weights | {self._base_alpha: self._base_weights})
        return super().warm_start()._replace(alpha=alpha, metric=metric, tuning=tuning)

    def follow(self, start: WarmStart | None) -> Self:
        if start is not None and start.tuning is not None:
            kind, base, weights = start.tuning
            if kind == (self.use_idle, self.poisson):
                vars(self).update(_given=weights, _base_alpha=base, _base_weights=weights[base])
        return super().follow(start)

    def _root(self, alpha: float) -> float:
        """ρ on a record that is its own tuning sample."""
        equation = CombinedEquation(self._sample, alpha)
        weights = self._weights(equation)
        return equation.refine(weights, equation.solve(weights))

    def _nodes(self, alpha: Array) -> tuple[Array, Any]:
        """Where to solve the equation, and the weights that interpolate ``alpha`` if need be."""
        if self._is_long:
            nodes, weights = lattice_weights(alpha, self._base_alpha)
            if len(nodes) < len(alpha):
                return nodes, weights
        return alpha, None

    def _at(self, alpha: Array) -> tuple[Array, Array]:
        """θ and its influence from the equation at each α itself."""
        slope, influence = np.empty(len(alpha)), np.empty((len(alpha), len(self._starts)))
        known = dict(self._solutions)
        new = [a for a in dict.fromkeys(alpha.tolist()) if a not in known]
        if new:
            slopes, influences = self._solve_all(map(self._tuned, new))
            known.update(
                zip(new, zip(slopes, map(np.copy, influences.T), strict=True), strict=True)
            )
            vars(self)["_solutions"] = dict(list(known.items())[-_REMEMBERED:])
        for j, a in enumerate(alpha.tolist()):
            slope[j], influence[j] = known[a]
        return slope, influence.T

    def _solve_all(self, problems: Iterable[_Problem]) -> tuple[Array, Array]:
        """One Newton step on the whole record, from each α's root on the tuning sample."""
        tuned, blocks = [], []
        for equation, weights, inflow in problems:
            tuned.append((equation.alpha, weights, inflow))
            if not self._is_long:
                blocks.append(_block_sums(equation.terms(weights, inflow), self._starts))
        if self._is_long:
            blocks = list(np.empty((len(tuned), 2, len(self._starts))))
            for group, rows, offsets in block_groups(self._starts, self.record.n_transitions):
                data = self._transitions(rows)
                for own, (alpha, weights, inflow) in zip(blocks, tuned, strict=True):
                    terms = CombinedEquation(data, alpha).terms(weights, inflow)
                    own[:, group] = _block_sums(terms, offsets)
        sums, slopes = np.stack(blocks, axis=1).swapaxes(1, 2)
        start = np.array([inflow for *_, inflow in tuned])
        inflows = np.maximum(start - sums.sum(axis=0) / slopes.sum(axis=0), 0.0)
        influence = jackknife(sums + (inflows - start) * slopes, slopes, self.service_rate)
        return self.service_rate - inflows, influence

    def _tuned(self, alpha: float) -> _Problem:
        """The weights at ``alpha`` and the root that they give on the tuning sample."""
        equation = CombinedEquation(self._sample, alpha)
        weights = self._weights(equation)
        inflow = equation.solve(weights)
        if alpha <= self._base_alpha:
            weights = weights._replace(gap_effect=equation.gap_effect(weights.control, inflow))
        return _Problem(equation, weights, inflow)

    def _weights(self, equation: CombinedEquation) -> Weights:
        """The weights, which below the base α stay as they are there.

        Tuned on unbounded terms, they would shun the part of the record that holds the largest
        jobs, and understate the load.
        """
        if equation.alpha <= self._base_alpha:
            return self._base_weights
        return self._given.get(equation.alpha) or tune(equation, self.use_idle)

    @property
    def _is_long(self) -> bool:
        return self.record.n_transitions > TUNING_SAMPLE

    @cached_property
    def _given(self) -> dict[float, Weights]:
        """The weights that were taken over from another fit."""
        return {}

    @cached_property
    def _solutions(self) -> dict[float, tuple[float, Array]]:
        return {}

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
        if not self._is_long:
            return self._transitions(slice(None))
        firsts = np.linspace(0, n - _RUN, TUNING_SAMPLE // _RUN).astype(int)
        return self._transitions((firsts[:, None] + np.arange(_RUN)).ravel())

    def _transitions(self, rows: slice | Array) -> Transitions:
        poisson = self.poisson and self.use_idle
        return Transitions(self.record, rows, self.service_rate, self._mean_gap, poisson)

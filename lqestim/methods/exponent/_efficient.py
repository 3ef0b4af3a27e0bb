"""The estimate of ``"efficient"``: the combined equation, tuned and solved over a whole record."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lqestim._base import CHUNK, Array
from lqestim.methods._variance import block_groups, block_starts, jackknife
from lqestim.methods.exponent._combined_equation import CombinedEquation, Transitions, Weights
from lqestim.methods.exponent._curve import ExponentCurve
from lqestim.methods.exponent._tuning import tune

# Longer records are tuned on runs of this many transitions, a chunk's worth in all.
_RUN = 256


@dataclass(frozen=True, eq=False, repr=False)
class EfficientCurve(ExponentCurve):
    """``use_idle``: idle readings can be trusted. ``poisson``: the gaps are exponential."""

    use_idle: bool
    poisson: bool

    def slope(self, alpha: Array) -> Array:
        if self.record.n_transitions > CHUNK:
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

    @cached_property
    def _base_alpha(self) -> float:
        return 0.5 / (self.record.work_scale or self.service_rate * self._mean_gap)

    @cached_property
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
        if n <= CHUNK:
            return self._transitions(slice(None))
        firsts = np.linspace(0, n - _RUN, CHUNK // _RUN).astype(int)
        return self._transitions((firsts[:, None] + np.arange(_RUN)).ravel())

    def _transitions(self, rows: slice | Array) -> Transitions:
        gap = self._mean_gap if self.poisson and self.use_idle else None
        return Transitions(self.record, rows, self.service_rate, gap)

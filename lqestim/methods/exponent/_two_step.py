"""Ravner, Boxma and Mandjes's (12): the balance equation with an estimate of ψ."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lqestim._base import Array, chunks
from lqestim.methods._variance import block_starts
from lqestim.methods.exponent._balance_equation import DirectCurve
from lqestim.models import transition_mean
from lqestim.persistence import Persistent


def expected_unused(psi: Array | float, workload: Array) -> Array:
    """e^{−ψv}/ψ: the capacity that goes unused, on average, before the next Poisson reading."""
    return np.exp(-psi * workload) / psi


def unused_sensitivity(psi: float, workload: Array) -> Array:
    """Minus the derivative in ψ of the logarithm of ``expected_unused``."""
    return 1 / psi + workload


class PsiEstimate(Persistent):
    """An estimate of ψ(ξ), and what the second step needs to know of its error."""

    psi: float
    #: "lower" or "upper" if the estimate lies on that end of its range.
    boundary: str | None = None
    #: Whether the estimate is valid with a Brownian part.
    allows_brownian = True

    def influence(self, rows: slice) -> Array:
        """The share of the error that is due to each of these transitions."""
        raise NotImplementedError

    def blocks(self, curve: TwoStepCurve) -> Array:
        """The first transition of each block, such that blocks are uncorrelated."""
        return block_starts(curve.record, martingale=True)


@dataclass(frozen=True, eq=False, repr=False)
class TwoStepCurve(DirectCurve):
    """The exponent from readings at Poisson times, given an estimate of ψ as the first step.

    This is the estimator (12) of Ravner, Boxma and Mandjes (2019). The unused capacity in the
    balance equation is its conditional expectation, so that no reading need be idle.
    """

    first_step: PsiEstimate

    @property
    def allows_brownian(self) -> bool:
        return self.first_step.allows_brownian

    def predict(self, workload: Array) -> Array:
        """The expected workload at the next reading: (6) of Ravner, Boxma and Mandjes."""
        slope = self.service_rate * (1 - self.load)
        psi = self.first_step.psi
        return transition_mean(workload, rate=self.sampling_rate, psi=psi, slope=slope)

    def psi_influence(self) -> Array:
        """Each block's share of the error of ψ, as one column."""
        terms = [self.first_step.influence(rows) for rows in chunks(self.record.n_transitions)]
        return np.add.reduceat(np.concatenate(terms), self._starts)[:, None]

    @cached_property
    def _starts(self) -> Array:
        return self.first_step.blocks(self)

    @cached_property
    def _unused_and_derivative(self) -> tuple[float, float]:
        psi, total, derivative = self.first_step.psi, 0.0, 0.0
        for rows in chunks(self.record.n_transitions):
            before = self.record.before[rows]
            unused = expected_unused(psi, before)
            total += unused.sum()
            derivative -= unused @ unused_sensitivity(psi, before)
        return total, derivative

    def _total_unused(self) -> float:
        return self._unused_and_derivative[0]

    def _unused(self, rows: slice) -> Array:
        unused = expected_unused(self.first_step.psi, self.record.before[rows])
        return unused + self._unused_and_derivative[1] * self.first_step.influence(rows)

"""What every estimate of the exponent offers, whichever equation it solves."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from lqestim._base import Array
from lqestim.methods.exponent._queue_fit import fit_queue, fitting_alphas, fitting_metric
from lqestim.methods.tails._assessment import LargeJobs, TailAssessment, assess_rises, extend
from lqestim.models import LevyQueue
from lqestim.persistence import Persistent, stored_result
from lqestim.records import ReadingNoise, Record


class WarmStart(NamedTuple):
    """What the fit to a whole record has decided, for the fits to its resamples to take over."""

    #: Whether the tail is extended. A resample repeats the largest rises, and so looks heavier.
    extends: bool
    #: Whether the readings were taken as exact. A resample may look noisy by chance.
    is_exact: bool
    #: The α and the metric of ``queue``, and the method's own tuning, if they are taken over.
    alpha: Array | None = None
    metric: Array | None = None
    tuning: Any = None


@dataclass(frozen=True, eq=False, repr=False)
class ExponentCurve(Persistent, ABC):
    """An estimate of the slope θ(α) = φ(α)/α, for any α ≥ 0.

    Dividing by α makes the load an ordinary point of the curve: θ(0) = φ′(0) = c(1 − load).
    """

    record: Record
    service_rate: float

    @abstractmethod
    def slope(self, alpha: Array) -> Array:
        """The estimate of θ at each α."""

    @abstractmethod
    def influence(self, alpha: Array) -> tuple[Array, Array]:
        """The estimate, and each block's share of its error, of shape (n_blocks, n_alphas)."""

    @property
    def allows_brownian(self) -> bool:
        """Whether the estimate leaves room for a Brownian part in the input."""
        return False

    @property
    def noise(self) -> ReadingNoise | None:
        """The errors of the readings that the estimate allows for, if any."""
        return None

    def most_load(self, level: float) -> float:
        """An upper limit for the load with jobs that the readings can hide, if they can."""
        return -np.inf

    def redrawn(self, rng: np.random.Generator) -> Self:
        """The estimate, moved at random by those of its errors that resampling cannot see."""
        return self

    @stored_result
    def load(self) -> float:
        """The load. Only a Brownian part's drift can make it negative."""
        load = 1 - self._slope_at_zero() / self.service_rate
        return load if self.allows_brownian else max(load, 0.0)

    def _slope_at_zero(self) -> float:
        return float(self.slope(np.zeros(1))[0])

    @stored_result
    def queue(self) -> LevyQueue:
        """The true Lévy queue nearest to the estimate."""
        large, start = self._large_jobs(), self.followed
        if start is None or start.alpha is None or start.metric is None:
            alpha, slope, metric = self._target(large)
        else:
            alpha, slope, metric = start.alpha, self.slope(start.alpha), start.metric
        slope[0] = self.service_rate * (1 - self.load)
        return fit_queue(
            self.record, self.service_rate, alpha, slope, metric, self.allows_brownian, large
        )

    def warm_start(self) -> WarmStart:
        """What the estimates from resamples of this record take over."""
        return WarmStart(self._tail.can_extend, self.noise is None)

    def follow(self, start: WarmStart | None) -> Self:
        """Take over the decisions of another fit, before anything has been worked out."""
        vars(self)["followed"] = start
        return self

    @cached_property
    def followed(self) -> WarmStart | None:
        """What ``follow`` was given."""
        return None

    def _large_jobs(self) -> LargeJobs | None:
        allowed = self.followed is None or self.followed.extends
        return extend(self._tail)[1] if allowed and self._tail.can_extend else None

    def _target(self, large: LargeJobs | None) -> tuple[Array, Array, Array]:
        """The α at which ``queue`` is fitted, the estimate there, and the metric of the fit."""
        alpha = self._within_sight(fitting_alphas(self.record, large))
        slope, influence = self._to_fit(alpha)
        return alpha, slope, fitting_metric(self.service_rate - slope, influence)

    def _within_sight(self, alpha: Array) -> Array:
        """Those of the α about which the method can learn from this record."""
        return alpha

    def _to_fit(self, alpha: Array) -> tuple[Array, Array]:
        """The estimate, and the influence by which ``queue`` weighs it. ``alpha[0]`` is 0."""
        return self.influence(alpha)

    @cached_property
    def _tail(self) -> TailAssessment:
        untimed = self.record.steps is None
        gap = 1 / vars(self)["sampling_rate"] if untimed else float(self.record.gaps.mean())
        return assess_rises(self.record, self.service_rate, self.load, gap)

    @property
    def tail(self) -> TailAssessment:
        """Whether the jobs are heavy-tailed, and whether ``queue`` is."""
        extended = self._tail.can_extend and not self.queue.input.decay_limit
        return extend(self._tail)[0] if extended else self._tail

    def cumulant(self, order: int) -> float:
        """A cumulant of the input over one unit of time."""
        return float(self.queue.input.cumulant(order))

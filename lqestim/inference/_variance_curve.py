"""The variance per observation of the estimated exponent, as the sampling scheme changes."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.polynomial import Polynomial

from lqestim._base import Array, message, silenced
from lqestim.estimators import GridProbeExponentEstimator, PoissonProbeExponentEstimator
from lqestim.methods import direct_covariance, two_step_covariance
from lqestim.models import LevyQueue, NetInput, job_streams, poisson_times

#: A simulated record holds about this many busy readings, within these bounds on its length.
_BUSY_READINGS, _SHORTEST, _LONGEST = 30_000, 60_000, 400_000
_MOST_JOBS = 5e7
_MOST_RUNGS = 14
_QUANTILES = 4000


class VarianceModel:
    """n · Var of the estimate of φ(``alpha``) by ``method``, for a stable ``queue``."""

    def __init__(
        self, queue: LevyQueue, alpha: float, method: str, rng: np.random.Generator
    ) -> None:
        self.queue, self.method, self._rng = queue, method, rng
        self._net = NetInput(queue.input, queue.service_rate)
        law = queue.workload()
        self._busy = float(law.sf(0.0))
        level = float(law.isf(self._busy / 2))
        #: One over the time that a typical backlog takes to drain.
        self.natural_rate = self._net.drain / level
        #: φ(α)/α tends to the spare capacity, so an α far below the queue's scale stands for 0.
        self.alpha = alpha or 1e-4 / level
        self._closed = method in ("direct", "two_step") and not queue.input.sigma

    def on_poisson_times(self, rate: float, /) -> float:
        """The variance per observation at one sampling rate."""
        if self._closed:
            return self._closed_form(rate)
        times = poisson_times(rate, self._length(1 / rate), self._rng)
        return self._simulated(PoissonProbeExponentEstimator(method=self.method), times)

    def on_grid(self, step: float, /) -> float:
        """The variance per observation on a grid."""
        times = step * np.arange(self._length(step))
        return self._simulated(GridProbeExponentEstimator(method=self.method), times)

    def curve(self) -> Callable[[float], float]:
        """The variance per observation as a smooth function of the sampling rate."""
        if self._closed:
            return self._closed_form
        rates, variances = self._ladder()
        # Over this reference, what is left to smooth is nearly flat.
        reference = Polynomial([variances.min(), self._limit])
        shape = Polynomial.fit(
            np.log(rates), np.log(variances / reference(rates)), min(len(rates) // 2, 5)
        )

        def smooth(rate: float) -> float:
            return float(reference(rate) * np.exp(shape(np.log(rate))))

        # Beyond the ladder the variance is linear in the rate, as in the papers' closed forms.
        low, high = rates[0], rates[-1]
        low_slope = min((smooth(2 * low) - smooth(low)) / low, smooth(low) / low / 2)
        high_slope = self._limit
        if smooth(high) > 2 * self._limit * high:
            high_slope = max(2 * (smooth(high) - smooth(high / 2)) / high, self._limit)
        high_slope = min(high_slope, 0.97 * smooth(high) / high)

        def variance(rate: float) -> float:
            inside = min(max(rate, low), high)
            return smooth(inside) + (rate - inside) * (low_slope if rate < low else high_slope)

        return variance

    def _ladder(self) -> tuple[Array, Array]:
        """Double the rate until probes see about all there is; halve it until they see apart."""
        found = {}

        def waste(rung: int) -> float:
            rate = self.natural_rate * 2.0**rung
            if rate not in found:
                found[rate] = self.on_poisson_times(rate)
            return found[rate] / (self._limit * rate)

        for rung in range(_MOST_RUNGS):
            if waste(rung) < (2 if self.queue.input.sigma else 1.2) and rung >= 1:
                break
        for rung in range(0, -_MOST_RUNGS, -1):
            if waste(rung) > max(12, 1.8 * waste(rung + 1)):
                break
        rates = np.array(sorted(found))
        return rates, np.array([found[rate] for rate in rates])

    @cached_property
    def _limit(self) -> float:
        """Duration times variance for an observer who sees all the input: φ(2α) − 2φ(α)."""
        return float(self.queue.exponent(2 * self.alpha) - 2 * self.queue.exponent(self.alpha))

    def _length(self, gap: float) -> int:
        wanted = max(_BUSY_READINGS / self._busy, _BUSY_READINGS / (4 * self.natural_rate * gap))
        jobs = gap * sum(stream.rate for stream in job_streams(self.queue.input))
        length = min(np.clip(wanted, _SHORTEST, _LONGEST), _MOST_JOBS / max(jobs, 1))
        if length < 1000:
            raise ValueError(
                message(
                    "The queue has {jobs:.3g} jobs between two readings, too many to simulate. "
                    "Check the units, or use {method=} on Poisson times, which has a closed form.",
                    jobs=jobs,
                    method="direct",
                )
            )
        return int(length)

    def _simulated(
        self, estimator: PoissonProbeExponentEstimator | GridProbeExponentEstimator, times: Array
    ) -> float:
        X = np.column_stack([times, self.queue.simulate(times, random_state=self._rng)])
        with silenced():
            estimator.set_params(service_rate=self._net.drain).fit(X)
            variance = float(len(X) * estimator.covariance([self.alpha])[0, 0])
        # Readings cannot tell more than all the input does, whatever one record suggests.
        return max(variance, self._limit * len(times) / times[-1])

    def _closed_form(self, rate: float) -> float:
        queue, alpha = self.queue, np.array([self.alpha])
        known = {"slope": self._net.slope, "rate": rate, "service_rate": self._net.drain}
        if self.method == "direct":
            return float(direct_covariance(alpha, queue.exponent, **known)[0, 0])
        known["psi"] = float(queue.psi(rate))
        return float(
            two_step_covariance(alpha, queue.exponent, workloads=self._workloads, **known)[0, 0]
        )

    @cached_property
    def _workloads(self) -> Array:
        """Evenly spaced quantiles of the stationary workload."""
        return self.queue.workload().ppf((np.arange(_QUANTILES) + 0.5) / _QUANTILES)

"""The exponent from noisy readings, by how they move while the queue is surely busy.

Let Y = base + V + ε, with independent errors ε of any law. If the queue cannot empty between two
readings Y and Y′ that are T apart, then

    E z (e^{−αY′ − φ(α)T} − e^{−αY}) = 0

for any weight z that depends on earlier readings only, because the base and the transform of ε
are factors of both terms. At α = 0 this says that the readings fall at the rate c(1 − load).
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from lqestim._base import Array
from lqestim.methods._empirical_transform import discounted
from lqestim.persistence import Persistent
from lqestim.records import NoiseModel, Record

# The equation needs this many transitions.
_FEWEST = 30
# A rounded reading may choose its own transition if a gap serves this many steps of the lattice.
_STEPS_IN_A_GAP = 8
# The chosen transitions may end idle this often, or a third of the load's standard error.
_LEAK = 0.004
# The lowest readings stand for the idle ones as if the queue were idle at least this often.
_LEAST_IDLE = 0.1
# Over many gaps a queue moves at least this many times as far as over one. Noise does not.
_WANDERING = 1.5
_MAX_EXPONENT = 100.0


class BusyDrift(Persistent):
    """The transitions that start so far above idle that the queue cannot have emptied.

    Attributes
    ----------
    rows : ndarray of int
        The reading at which each starts. There are none if too few qualify.
    """

    def __init__(self, record: Record, service_rate: float, model: NoiseModel) -> None:
        self._service_rate, noise, values = service_rate, model.noise, record.values
        self._noise = noise
        assert record.steps is not None
        steps = np.broadcast_to(record.steps, len(values) - 1)
        linked = np.ones(len(steps), bool) if record.linked is None else record.linked
        # Each transition is chosen by the reading before its start, whose error it does not share.
        expected = np.append(-np.inf, values[:-2] - service_rate * steps[:-1])
        expected[1:][~linked[:-1]] = -np.inf
        if noise.jitter == 0 and noise.step > 0:
            long = service_rate * steps >= _STEPS_IN_A_GAP * noise.step
            expected[long] = values[:-1][long]
        rows = np.flatnonzero(linked & (expected > -np.inf))
        expected = expected[rows]
        changes = record.after - record.before
        # A job that shows as a rise has on average been served for half of the gap.
        rises = changes + np.minimum(service_rate * record.gaps / 2, changes)
        self._rises, self._time = rises[changes > noise.reach], record.gaps.sum()

        unit = noise.reach or record.mean_change / 10 or np.inf
        clearance = (expected - service_rate * steps[rows] - noise.base) / unit
        idle_share = max(model.idle_mode.idle_share if model.idle_mode else 0.0, _LEAST_IDLE)
        ordered, margin = np.sort(values), 0.5
        # The noise's tail is unknown, so the margin grows until next to no transition ends idle.
        while True:
            chosen = np.flatnonzero(clearance > margin)
            self._weights = np.minimum(clearance[chosen] - margin, 1.0)
            self.rows, self._gaps = rows[chosen], steps[rows[chosen]]
            if self._weights.sum() < _FEWEST or not self._gaps.any():
                break
            self._earlier_gaps = steps[self.rows - 1]
            self._changes = values[self.rows + 1] - values[self.rows]
            self._surprises = values[self.rows] - expected[chosen]
            times = self._weights * self._gaps
            self._slope_at_zero = float(-(self._weights @ self._changes) / times.sum())
            idle = min(max(self._slope_at_zero / service_rate, idle_share), 1.0)
            low = ordered[int(idle / 2 * len(values))]
            usual = np.searchsorted(ordered, low, side="right") / len(values)
            leak = idle * (times @ (values[self.rows + 1] <= low)) / (usual * times.sum())
            if leak <= min(max(_LEAK, self.least_error(0.0) / service_rate / 3), idle / 10):
                if self._wanders(values):
                    return
                break
            margin = 1.5 * margin + 0.25
        self.rows = self.rows[:0]

    def solve(self, alpha: float) -> tuple[float, Array]:
        """The estimate of φ(α)/α, and each transition's share of its error."""
        gaps, slope = self._gaps, self._slope_at_zero
        inflow = max(self._service_rate - slope, 0.0)
        # Long gaps nearly always bring work, so e^{−αJ} says little about them.
        weights = self._weights / (1 + (alpha * inflow * gaps) ** 2)
        weights = weights * np.exp(np.minimum(-alpha * self._surprises, _MAX_EXPONENT))
        lowest = -_MAX_EXPONENT / alpha if alpha else -np.inf
        for _ in range(int(2 * _MAX_EXPONENT)):
            residuals = discounted(alpha, np.maximum(self._changes + slope * gaps, lowest))
            derivative = (weights * gaps) @ (1 - alpha * residuals)
            if not derivative > 0:
                return slope, np.full(len(gaps), self._service_rate)
            step = np.clip(
                weights @ residuals / derivative, -self._service_rate, self._service_rate
            )
            slope -= step
            if abs(step) < 1e-7 * self._service_rate:
                break
        return float(slope), -weights * residuals / derivative

    def least_error(self, alpha: float) -> float:
        """The standard error that the jobs of the whole record lead to expect.

        Under light load the chosen transitions may hold no job, and so show no error of their own.
        """
        rises, times = discounted(alpha, self._rises), self._weights * self._gaps
        return float(np.sqrt(rises @ rises / self._time * (self._weights @ times)) / times.sum())

    def rounding_error(self, alpha: float) -> float:
        """What rounding may add to the estimate, since its errors are not independent.

        Over a gap without a job they are tied by the share f of a step h that the gap serves. That
        multiplies E e^{−αY} by about 1 + α²h² (f(1 − f)/2 − 1/12), which cancels only in part
        between the two ends of a transition. Jitter loosens the tie.
        """
        return alpha * self._rounding_bias

    @cached_property
    def _rounding_bias(self) -> float:
        step = self._noise.step
        if not step:
            return 0.0
        spans = np.array([self._earlier_gaps, self._earlier_gaps + self._gaps])
        shares = self._service_rate * spans / step % 1
        start, end = np.mean(shares * (1 - shares) / 2 - 1 / 12, axis=1)
        # The chance of a gap without a job is not known, so the worst one is taken.
        quiet = np.linspace(0, 1, 9)
        worst = np.abs(quiet**2 * end - quiet * start).max()
        tie = np.exp(-((2 * np.pi * self._noise.jitter / step) ** 2) / 2)
        return float(worst * tie * step**2 / self._gaps.mean())

    def _wanders(self, values: Array) -> bool:
        """Whether the high readings move on as a queue does, rather than rest on a higher base."""
        one = np.median(np.abs(self._changes))
        lag = int(max(8, 4 * one / (self._service_rate * self._gaps.mean())))
        lag = min(lag, max(len(values) // 4, 8))
        later = values[np.minimum(self.rows + lag, len(values) - 1)]
        return bool(np.median(np.abs(later - values[self.rows])) > _WANDERING * one)
